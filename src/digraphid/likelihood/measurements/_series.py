"""One time series: what is known of the inputs is the signals' own past."""

from digraphid.core import Array
from digraphid.likelihood.measurements._contract import Kind
from digraphid.observations import Observations, Series, series_of


class TimeSeries(Kind):
    """Rows in time order. A node's equation has weight 1 on itself, which fixes scale and sign."""

    fixes_scale = True

    @staticmethod
    def describes(observations: Observations) -> bool:
        return series_of(observations) is not None

    @property
    def series(self) -> Series:
        series = series_of(self.observations)
        assert series is not None
        return series

    def filter_sign(self, filter: Array) -> float:
        return 1.0
