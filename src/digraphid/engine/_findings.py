"""What a test of the data or of a graph gives: findings, and the figures behind them."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

Verdict = Literal["supported", "ambiguous", "misfit"]
REJECTED = 1e-4  # a p-value so low that a right model is all but never refused
TOLERATED = 1.25  # times the noise: many samples reject even a harmless departure from the model
SAME_EDGES = 0.94  # the F-score of two graphs that differ by one edge in nine
REAL_SHARE = 0.1  # of the outputs' variance: under this, any slight flaw outweighs the graph


class Finding(NamedTuple):
    """A sentence, and the best verdict that it allows. A "supported" one is only a remark."""

    verdict: Verdict
    reason: str


Findings = Iterator[Finding | dict[str, float]]
NO_EDGE = Finding("ambiguous", "No edge stands out from the noise.")
