"""From observations to a graph, and whether to believe it."""
