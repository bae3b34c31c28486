"""The tuned solver of min norm(S) subject to |HS - SH|_F^2 <= epsilon."""

import math
from collections.abc import Iterator

from digraphid.core import Array, Clock
from digraphid.fast._commutator import Commutator
from digraphid.fast._exact import Exact
from digraphid.fast._loop import Iterate
from digraphid.fast._search import Search
from digraphid.geometry import Projector
from digraphid.model import TopologyProblem


def tuned_constrained(
    problem: TopologyProblem,
    commutator: Commutator,
    region: Projector,
    start: Array,
    tolerance: float,
    mu: float | None,
    clock: Clock,
) -> Iterator[Iterate]:
    """Solve from the N x N ``start``, until the relative duality gap is at most ``tolerance``.

    ``mu`` is the multiplier of a like problem that ``start`` solves, if there is one.

    Raises:
        InfeasibleError: if no admissible shift meets the bound.
    """
    assert problem.epsilon is not None
    radius = math.sqrt(problem.epsilon) / commutator.scale
    search, scale = Search(commutator, region, radius, tolerance), commutator.scale**2
    first = mu * scale if mu and math.isfinite(mu) else 0.0
    if search.is_exact:
        exact = Exact(problem.filter, region, math.sqrt(problem.epsilon), tolerance, clock)
        progress = exact.progress(search, start, first)
    else:
        progress = search.progress(start, first)
    for shift, weight, done in progress:
        yield Iterate(region.norm(shift), done, shift, problem.filter, multiplier=weight / scale)
