"""The contract by which each class of analysis brings its own tests to the verdict."""

from functools import singledispatch

from digraphid.core import Array
from digraphid.engine import Evidence, Finding, Findings
from digraphid.likelihood import Analysis, Measurements
from digraphid.methods import Fit

Results = list[Finding | dict[str, float]]


@singledispatch
def tests(analysis: Evidence, fit: Fit, shared: Results) -> tuple[Results, str | None]:
    """The ``shared`` results with this analysis's own, and any advice for an ambiguous graph."""
    return [*shared, Finding("ambiguous", "The graph was not tested.")], None


@singledispatch
def own_tests(data: Measurements, analysis: Analysis, filter: Array, shift: Array) -> Findings:
    """Those that only one kind of measurements has, given the best filter and its graph, if any."""
    yield from ()
