"""Models of one filter, their starts, and the bound on its error. Internal."""

from digraphid.likelihood._analysis import Analysis, BestGraph, analyse
from digraphid.likelihood._bound import cramer_rao_bound
from digraphid.likelihood._families import FAMILIES
from digraphid.likelihood._free_filter import EXACT, FreeFilter
from digraphid.likelihood._from_guess import edges_from_guess
from digraphid.likelihood._turned import lead_over_turned
from digraphid.likelihood.measurements._contract import Measurements
from digraphid.likelihood.measurements._kinds import measurements_of
from digraphid.likelihood.measurements._outputs import OutputsAlone, Uncorrelated
from digraphid.likelihood.measurements._paired import Paired, regression_filter
from digraphid.likelihood.measurements._unpaired import Unpaired
from digraphid.likelihood.measurements._wishart import (
    LEAST_DIVERSITY,
    ROUNDING,
    output_freedom,
    root,
)
from digraphid.likelihood.options._variants import OPTIONS

__all__ = [
    "EXACT",
    "FAMILIES",
    "LEAST_DIVERSITY",
    "OPTIONS",
    "ROUNDING",
    "Analysis",
    "BestGraph",
    "FreeFilter",
    "Measurements",
    "OutputsAlone",
    "Paired",
    "Uncorrelated",
    "Unpaired",
    "analyse",
    "cramer_rao_bound",
    "edges_from_guess",
    "lead_over_turned",
    "measurements_of",
    "output_freedom",
    "regression_filter",
    "root",
]
