"""What users know beforehand: constraints that the search cannot carry, and prices of edges."""
