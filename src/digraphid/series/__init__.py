"""Models of rows in time order, and their starts. Internal."""

from digraphid.series._analysis import TimeSeries, analyse_series, for_caller, series_problem
from digraphid.series._checks import held_out
from digraphid.series._choices import STRONG, SeriesSettings, has_room, with_skew
from digraphid.series._graph import in_loop
from digraphid.series._lags import LagPriors
from digraphid.series._problem import Problem
from digraphid.series._regression import Regression
from digraphid.series._result import Change, Leftover, SeriesAnalysis
from digraphid.series._starts import steady_graph

__all__ = [
    "STRONG",
    "Change",
    "LagPriors",
    "Leftover",
    "Problem",
    "Regression",
    "SeriesAnalysis",
    "SeriesSettings",
    "TimeSeries",
    "analyse_series",
    "for_caller",
    "has_room",
    "held_out",
    "in_loop",
    "series_problem",
    "steady_graph",
    "with_skew",
]
