"""The contract by which each class of analysis brings its own tests to the verdict."""

from functools import singledispatch

from digraphid.engine import Evidence, Finding
from digraphid.methods import Fit

Results = list[Finding | dict[str, float]]


@singledispatch
def tests(analysis: Evidence, fit: Fit, shared: Results) -> tuple[Results, str | None]:
    """The ``shared`` results with this analysis's own, and any advice for an ambiguous graph."""
    return [*shared, Finding("ambiguous", "The graph was not tested.")], None
