"""Models of rows in time order, and their starts. Internal."""

from digraphid.series._analysis import TimeSeries, analyse_series
from digraphid.series._choices import SeriesSettings
from digraphid.series._result import SeriesAnalysis

__all__ = ["SeriesAnalysis", "SeriesSettings", "TimeSeries", "analyse_series"]
