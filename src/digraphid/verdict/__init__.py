"""Whether to believe a graph: a ``Fit`` in, findings out."""
