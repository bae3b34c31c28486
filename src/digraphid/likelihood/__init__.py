"""The maximum-likelihood filter and graph, with their standard errors and bounds."""

from digraphid.likelihood._analysis import ERROR_RATE, Analysis, BestGraph, analyse
from digraphid.likelihood._bound import cramer_rao_bound
from digraphid.likelihood._confidence import agreement, two_steps
from digraphid.likelihood._evidence import CONTRADICTED, Evidence, criterion, p_value_beside
from digraphid.likelihood._families import FAMILIES
from digraphid.likelihood._findings import (
    NO_EDGE,
    REJECTED,
    SAME_EDGES,
    TOLERATED,
    Finding,
    Findings,
    Verdict,
)
from digraphid.likelihood._free_filter import EXACT
from digraphid.likelihood._from_guess import edges_from_guess
from digraphid.likelihood.measurements._contract import Kind, Measurements
from digraphid.likelihood.measurements._kinds import kind_of, measurements_of
from digraphid.likelihood.measurements._paired import regression_filter
from digraphid.likelihood.measurements._series import TimeSeries
from digraphid.likelihood.measurements._wishart import ROUNDING
from digraphid.likelihood.options._choice import OPTIONS
from digraphid.likelihood.series._analysis import analyse_series
from digraphid.likelihood.series._result import SeriesAnalysis
from digraphid.likelihood.series._settings import SeriesSettings, checked_settings

__all__ = [
    "CONTRADICTED",
    "ERROR_RATE",
    "EXACT",
    "FAMILIES",
    "NO_EDGE",
    "OPTIONS",
    "REJECTED",
    "ROUNDING",
    "SAME_EDGES",
    "TOLERATED",
    "Analysis",
    "BestGraph",
    "Evidence",
    "Finding",
    "Findings",
    "Kind",
    "Measurements",
    "SeriesAnalysis",
    "SeriesSettings",
    "TimeSeries",
    "Verdict",
    "agreement",
    "analyse",
    "analyse_series",
    "checked_settings",
    "cramer_rao_bound",
    "criterion",
    "edges_from_guess",
    "kind_of",
    "measurements_of",
    "p_value_beside",
    "regression_filter",
    "two_steps",
]
