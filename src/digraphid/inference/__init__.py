"""The front doors, which only join the stages."""

from digraphid.inference._bootstrap import bootstrap
from digraphid.inference._infer import infer
from digraphid.inference._path import path

__all__ = ["bootstrap", "infer", "path"]
