"""A series made ready for a likelihood: cells mended, cycles out, and its past beside it."""
