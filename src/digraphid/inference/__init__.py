"""The front doors, which only join the stages."""

from digraphid.inference._bootstrap import bootstrap
from digraphid.inference._infer import infer

__all__ = ["bootstrap", "infer"]
