"""Whether to believe a graph: a ``Fit`` in, findings out."""

from digraphid.verdict._diagnostics import Diagnostics
from digraphid.verdict._directions import Links
from digraphid.verdict._judge import judge

__all__ = ["Diagnostics", "Links", "judge"]
