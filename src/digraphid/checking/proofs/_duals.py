"""The search for the multipliers of a topology problem whose constraints are affine."""

import itertools
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from digraphid import conic
from digraphid.checking.proofs._topology_check import Limits, proved_bound
from digraphid.core import Array, Clock
from digraphid.model import (
    TopologyProblem,
    affine_region,
    centred_filter,
    weight_units,
    without_rounding,
)

_ACCURACY = 1e-9  # asked of each solve: well within any tolerance that rounding lets a proof meet


def bounds(problem: TopologyProblem, best: Array, clock: Clock) -> Iterator[float]:
    """Proved lower bounds, from one solve after another. ``best`` only gives the scale.

    Raises:
        InputError: if a constraint is not affine.
    """
    dual = _Dual(problem, best, clock)
    H, S, R = centred_filter(without_rounding(problem.filter)), dual.S, cp.Variable(best.shape)
    misses = H @ S - S @ H - (0 if problem.epsilon == 0 else R)
    link = misses == 0  # its dual is W
    misfit = problem.mu * cp.sum_squares(R) / 2 if problem.mu else 0
    radius = [cp.norm(R, "fro") <= np.sqrt(problem.epsilon)] if problem.epsilon else []
    convex = problem.penalty._round(None)
    units = weight_units(problem.filter) if problem.epsilon == 0 else None
    for penalty in filter(None, (convex._milder(problem.labels), convex)):
        for _ in dual.solves(penalty.to_cvxpy(S, problem.labels) + misfit, [link, *radius], units):
            yield dual.bound(link.dual_value)


def bound_from(problem: TopologyProblem, best: Array, W: Array, clock: Clock) -> float:
    """The bound that W proves as the multiplier of HS - SH. It needs no N^2 x N^2 commutator."""
    dual, H = _Dual(problem, best, clock), centred_filter(problem.filter)
    cost = problem.penalty._round(None).to_cvxpy(dual.S, problem.labels)
    lagrangian = cost + cp.sum(cp.multiply(H.T @ W - W @ H.T, dual.S))
    solves = dual.solves(lagrangian, [cost <= dual.ceiling])
    return next((dual.bound(W) for outcome in solves if outcome.error <= _ACCURACY), -np.inf)


def dual_point(problem: TopologyProblem, shift: Array, mu: float) -> Array:
    """mu (HS - SH), which is the best W if S solves the penalised form with that mu."""
    H = centred_filter(problem.filter)
    return mu * (H @ shift - shift @ H)


class _Dual:
    """The admissible set as CVXPY's rules, whose duals are then read as the check's y."""

    def __init__(self, problem: TopologyProblem, best: Array, clock: Clock) -> None:
        self._problem, self._clock, self._limits = problem, clock, _limits(problem)
        self._best, self.ceiling = best, problem.objective(best)
        self.S = cp.Variable(best.shape)
        A, low, high = self._limits.A, self._limits.low, self._limits.high
        entries, equal = cp.vec(self.S, order="C"), low == high
        self._rules = []
        for sign, sides, chosen in (-1, low, equal), (1, low, ~equal), (-1, high, ~equal):
            if len(rows := np.flatnonzero(chosen & np.isfinite(sides))):
                excess = -sign * (A[rows] @ entries - sides[rows])
                self._rules.append((sign, rows, excess == 0 if chosen is equal else excess <= 0))

    def solves(
        self, cost: Any, rules: list[Any], units: Array | None = None
    ) -> Iterator[conic.Outcome]:
        programme = cp.Problem(cp.Minimize(cost), [*(rule for *_, rule in self._rules), *rules])
        budget = conic.Budget.aside(self._clock, _ACCURACY)
        size = np.abs(self._best if units is None else self._best / units).max()
        attempts = conic.attempts(programme, self.S, budget, size=size, units=units)
        for outcome in itertools.chain.from_iterable(attempts):
            if outcome.has_point:
                outcome.publish()
                yield outcome

    def bound(self, W: Array) -> float:
        y = np.zeros(len(self._limits.low))
        for sign, rows, rule in self._rules:
            y[rows] += sign * rule.dual_value
        reach = conic.REACH * float(np.abs(self._best).max())
        return proved_bound(self._problem, self._limits, y, W, self.ceiling, reach)


def _limits(problem: TopologyProblem) -> Limits:
    region = affine_region(problem.constraints, problem.labels)
    entries = sparse.eye_array(region.entries.size, format="csr")
    parts: list[Any] = [(entries, region.lower.ravel(), region.upper.ravel()), *region.rows]
    for cells, total in region.sums:
        parts.append((sparse.csr_array(entries[cells].sum(axis=0)[None]), [total], [total]))
    if region.symmetric:
        above = np.triu_indices(problem.n_nodes, 1)
        mirror = entries[region.entries[above]] - entries[region.entries.T[above]]
        parts.append((mirror, np.zeros(len(above[0])), np.zeros(len(above[0]))))
    rows, low, high = zip(*parts, strict=True)
    return Limits(sparse.csr_array(sparse.vstack(rows)), np.concatenate(low), np.concatenate(high))
