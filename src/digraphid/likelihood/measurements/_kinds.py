"""The kinds of data that there are."""

from digraphid.likelihood.measurements._contract import Kind, Measurements
from digraphid.likelihood.measurements._outputs import OutputsAlone
from digraphid.likelihood.measurements._paired import Paired
from digraphid.likelihood.measurements._series import TimeSeries
from digraphid.likelihood.measurements._unpaired import Unpaired
from digraphid.observations import Observations

KINDS: list[type[Kind]] = [TimeSeries, Paired, Unpaired, OutputsAlone]


def kind_of(observations: Observations) -> Kind:
    """The observations as the first kind that describes them."""
    return next(kind for kind in KINDS if kind.describes(observations))(observations)


def measurements_of(observations: Observations) -> Measurements:
    """The same, for observations that are known to measure one filter."""
    kind = kind_of(observations)
    assert isinstance(kind, Measurements)
    return kind
