"""What a test of the data or of a graph gives: findings, and the figures behind them."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

Verdict = Literal["supported", "ambiguous", "misfit"]
# Every test is made at one of three levels. Below the first a rival is worth a look, below the
# second a model is in doubt, and below the third a right one all but never falls.
CONTRADICTED, DOUBTED, REJECTED = 1e-2, 1e-3, 1e-4
TOLERATED = 1.25  # times the noise: many samples reject even a harmless departure from the model
SAME_EDGES = 0.94  # the F-score of two graphs that differ by one edge in nine


class Finding(NamedTuple):
    """A sentence, and the best verdict that it allows. A "supported" one is only a remark."""

    verdict: Verdict
    reason: str


Findings = Iterator[Finding | dict[str, float]]
NO_EDGE = Finding("ambiguous", "No edge stands out from the noise.")
