"""``GraphEstimate``, and its archive, report and folder."""

from digraphid.results._estimate import GraphEstimate, load
from digraphid.results._folder import DEMO, KEY, check_folder, write_folder
from digraphid.results._path import SolutionPath
from digraphid.results._report import picture

__all__ = [
    "DEMO",
    "KEY",
    "GraphEstimate",
    "SolutionPath",
    "check_folder",
    "load",
    "picture",
    "write_folder",
]
