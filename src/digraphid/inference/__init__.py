"""The front doors, which only join the stages."""

from digraphid.inference._bootstrap import bootstrap
from digraphid.inference._compare import compare
from digraphid.inference._infer import infer
from digraphid.inference._path import path

__all__ = ["bootstrap", "compare", "infer", "path"]
