"""Least squares on a face where most entries are free: one contract, and a form for each size."""

from digraphid.fast.dense._contract import MOST_CONDITIONS, Conditions, Inverse
from digraphid.fast.dense._eigen import diagonalised
from digraphid.fast.dense._images import Diagonalised
from digraphid.fast.dense._roots import Roots
from digraphid.fast.dense._whole import Whole

__all__ = [
    "MOST_CONDITIONS",
    "Conditions",
    "Diagonalised",
    "Inverse",
    "Roots",
    "Whole",
    "diagonalised",
]
