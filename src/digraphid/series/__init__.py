"""Models of rows in time order, and their starts. Internal."""

from digraphid.series._analysis import TimeSeries, analyse_series
from digraphid.series._result import SeriesAnalysis
from digraphid.series._settings import SeriesSettings, checked_settings

__all__ = ["SeriesAnalysis", "SeriesSettings", "TimeSeries", "analyse_series", "checked_settings"]
