"""Reading observations and edge lists from files as people save them."""

from digraphid.io._edges import read_forbidden_edges, read_known_edges
from digraphid.io._options import ReadingNote
from digraphid.io._read import read_observations

__all__ = ["ReadingNote", "read_forbidden_edges", "read_known_edges", "read_observations"]
