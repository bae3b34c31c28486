"""The kinds of data that measure one filter."""

from digraphid.likelihood.measurements._contract import Measurements
from digraphid.likelihood.measurements._outputs import OutputsAlone
from digraphid.likelihood.measurements._paired import Paired
from digraphid.likelihood.measurements._unpaired import Unpaired
from digraphid.observations import Observations

KINDS: list[type[Measurements]] = [Paired, Unpaired, OutputsAlone]


def measurements_of(observations: Observations) -> Measurements:
    """The observations as the first kind that describes them."""
    return next(kind for kind in KINDS if kind.describes(observations))(observations)
