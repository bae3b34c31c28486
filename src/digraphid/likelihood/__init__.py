"""Models of one filter, their starts, and the bound on its error. Internal."""

from digraphid.likelihood._analysis import Analysis, BestGraph, analyse
from digraphid.likelihood._bound import cramer_rao_bound
from digraphid.likelihood._families import FAMILIES
from digraphid.likelihood._free_filter import EXACT
from digraphid.likelihood._from_guess import edges_from_guess
from digraphid.likelihood.measurements._contract import Measurements
from digraphid.likelihood.measurements._kinds import measurements_of
from digraphid.likelihood.measurements._paired import regression_filter
from digraphid.likelihood.measurements._wishart import ROUNDING
from digraphid.likelihood.options._variants import OPTIONS

__all__ = [
    "EXACT",
    "FAMILIES",
    "OPTIONS",
    "ROUNDING",
    "Analysis",
    "BestGraph",
    "Measurements",
    "analyse",
    "cramer_rao_bound",
    "edges_from_guess",
    "measurements_of",
    "regression_filter",
]
