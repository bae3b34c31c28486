"""What a test of the data or of a graph gives: findings, and the figures behind them."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

Verdict = Literal["supported", "ambiguous", "misfit"]
REAL_SHARE = 0.1  # of the outputs' variance: under this, any slight flaw outweighs the graph


class Finding(NamedTuple):
    """A sentence, and the best verdict that it allows. A "supported" one is only a remark."""

    verdict: Verdict
    reason: str


Findings = Iterator[Finding | dict[str, float]]
