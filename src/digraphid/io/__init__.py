"""Reading observations and edge lists from files as people save them."""

from digraphid.core import ReadingNote
from digraphid.io._edges import (
    read_forbidden_edges,
    read_known_edges,
)
from digraphid.io._edges import read_true_edges as read_true_edges
from digraphid.io._files import locate as locate
from digraphid.io._files import parsing as parsing
from digraphid.io._matrices import read_arrays as read_arrays
from digraphid.io._matrices import read_matrix as read_matrix
from digraphid.io._names import positions as positions
from digraphid.io._read import read_observations
from digraphid.io._write import csv_bytes as csv_bytes
from digraphid.io._write import folder as folder
from digraphid.io._write import write_atomically as write_atomically
from digraphid.io._write import writing as writing
from digraphid.io._write import xlsx_bytes as xlsx_bytes
from digraphid.io._write import xml_text as xml_text

# The public names. Those imported with "as" serve the other parts only, and may change.
__all__ = ["ReadingNote", "read_forbidden_edges", "read_known_edges", "read_observations"]
