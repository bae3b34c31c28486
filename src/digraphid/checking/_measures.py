"""Measurements of a candidate answer, all relative, from its arrays and the problem alone."""

from typing import Any

import numpy as np

from digraphid.core import Array, Labels
from digraphid.model import (
    L1,
    Constraint,
    ConvexProblem,
    FilterProblem,
    JointProblem,
    Problem,
    TopologyProblem,
    built_in_region,
    centred_filter,
    is_local,
    is_polyhedral,
    lightest,
    proximal,
    varied,
)
from digraphid.spectral import identifiability

Checkable = Problem | ConvexProblem

# Where exact data make an objective 0, gaps are relative to this share of its natural size.
_FLOOR = 1e-4
_ROUNDED = 1e-12  # of the largest weight: a total below this is a sum that should have been 0


def violations(problem: Checkable, candidate: Any, exact: Any) -> dict[str, float]:
    """By what is broken. Those of a matrix are relative to the reference's largest entry."""
    found: dict[str, float] = {}
    block: Any = problem
    if isinstance(problem, FilterProblem | JointProblem):
        fit = problem if isinstance(problem, FilterProblem) else problem.filter_problem
        found["the orthogonality of the rotations"] = fit._skewness(candidate)
        if problem._modelled:
            term = problem._filter_term(candidate.shift)
            amount = term._all_constraints[-1]._distance(candidate.filter, term.labels)
            found["the constraints on the filter"] = amount / (np.abs(exact.filter).max() or 1)
        if isinstance(problem, FilterProblem):
            return found
        block = problem._shift_block(candidate.filter)
    size, labels = float(np.abs(exact.shift).max()) or 1.0, problem.labels
    for shift in np.reshape(candidate.shift, (-1, len(labels), len(labels))):
        for rule in problem.constraints:
            amounts = rule._distance(shift, labels) / size, _of_own_total(rule, shift, labels)
            name = type(rule).__name__
            found[name] = max(*amounts, found.get(name, 0))
    if isinstance(block, ConvexProblem):
        own = block._all_constraints[-1]._distance(block._stacked(candidate), labels)
        return found | {"the model's own constraints": own / size}
    if block.epsilon is not None:
        bare = varied(block, constraints=(), penalty=L1)
        found["the bound epsilon"] = bare.violation(candidate) / size
    return found | {type(block.penalty).__name__: block.penalty._violation(candidate.shift) / size}


def _of_own_total(rule: Constraint, shift: Array, labels: Labels) -> float:
    """A sum that fixes the scale must hold on its own, however heavy the other weights are."""
    sums = built_in_region([rule], labels).sums if is_polyhedral(rule) else []
    zero = _ROUNDED * np.abs(shift).max()
    parts = [(shift.ravel()[cells], total) for cells, total in sums if abs(total) > zero]
    return max((abs(x.sum() - t) / (np.abs(x).sum() + abs(t)) for x, t in parts), default=0.0)


def objective_unit(problem: Checkable, exact: Any) -> float:
    """What gaps are relative to: the reference's objective, or a floor where that is near 0."""
    if isinstance(problem, FilterProblem):
        return max(
            abs(exact.objective), _FLOOR * problem.weights.sum() * (exact.filter**2).sum() / 2
        )
    if isinstance(problem, ConvexProblem):
        return _model_unit(problem, exact)
    cancelled = _FLOOR * np.abs(exact.shift).sum() * is_local(problem)
    return max(abs(exact.objective), cancelled) or 1.0


def _model_unit(problem: ConvexProblem, exact: Any) -> float:
    """A model's terms may cancel or vanish, so also see how much its objective varies."""

    def change(shift: Array) -> float:
        amount = abs(problem.objective(shift) - exact.objective)
        return amount if np.isfinite(amount) else 0.0

    unit = max(abs(exact.objective), 0.1 * change(2 * exact.shift))
    floor = _FLOOR * change(np.broadcast_to(lightest(_plain(problem)), exact.shift.shape))
    # A steep penalty makes either change huge, and the cheapest term does not.
    most = getattr(exact._optima, "unit", abs(exact.objective))
    return min(floor if unit < 1e-5 * floor else unit, most) or 1.0


def _plain(problem: ConvexProblem) -> TopologyProblem:
    return TopologyProblem(
        np.eye(problem.n_nodes), mu=1, constraints=problem.constraints, labels=problem.labels
    )


def stationarity(problem: Checkable, candidate: Any, exact: Any) -> float:
    """The largest first-order residual of any block, as a step relative to that block's size."""
    if isinstance(problem, ConvexProblem) or is_local(problem):
        return np.nan
    if isinstance(problem, TopologyProblem):
        return _proximal_step(problem, candidate.shift, exact)
    fit = problem if isinstance(problem, FilterProblem) else problem.filter_problem
    Y, X, w = fit.output_roots, fit.input_inverse_roots, fit.weights[:, None, None]
    H, U, S = candidate.filter, candidate.rotations, candidate.shift
    misfits, size = w * (H - Y @ U @ X), np.linalg.norm(exact.filter)
    turns = U.mT @ Y @ misfits @ X
    steps = [np.linalg.norm(turns - turns.mT) / (2 * w.sum() * size**2)]
    pull, curvature = misfits.sum(axis=0), w.sum()
    if isinstance(problem, JointProblem):
        R, ratio = H @ S - S @ H, problem.mu / problem.lam
        pull = pull + ratio * (R @ S.T - S.T @ R)
        curvature += 4 * ratio * np.linalg.norm(S, 2) ** 2
        steps.append(_proximal_step(problem._shift_block(H), S, exact))
    return float(max(*steps, np.linalg.norm(pull) / (curvature * size)))


def _proximal_step(problem: TopologyProblem, shift: Array, exact: Any) -> float:
    """How far one step of Algorithm 2 moves; at the linking multiplier in the constrained form."""
    H, size = centred_filter(problem.filter), float(np.abs(exact.shift).max()) or 1.0
    lipschitz = 4 * float(np.linalg.norm(H, 2) or 1) ** 2
    mu = problem.mu or exact.multiplier or 0
    R = H @ shift - shift @ H
    moved = shift - min(mu * size, 1 / lipschitz) * (H.T @ R - R @ H.T)
    step = proximal(problem, moved, 1 / max(mu * lipschitz, 1 / size)) - shift
    return float(np.linalg.norm(step) / (np.linalg.norm(exact.shift) or 1))


def distance(problem: Checkable, candidate: Any, exact: Any) -> tuple[float, bool]:
    """To the reference's answer, allowing for the filter's sign; NaN if other answers may tie.

    Also whether the optimum is sharp, so that an accurate answer is bound to be near it.
    """
    if isinstance(problem, ConvexProblem) or is_local(problem):
        return np.nan, False
    distances, sharpness = [], np.inf
    if not isinstance(problem, TopologyProblem):
        if identifiability(problem.observations).kind != "unique":
            return np.nan, False
        distances.append(min(relative(s * candidate.filter, exact.filter) for s in (1, -1)))
    if not isinstance(problem, FilterProblem):
        if isinstance(problem, JointProblem):
            problem = problem._shift_block(exact.filter)
        sharpness = _sharpness(problem, exact)
        distances.append(relative(candidate.shift, exact.shift))
    return max(distances) if sharpness > 1e-11 else np.nan, sharpness > 1e-4


def relative(found: Array, exact: Array) -> float:
    return float(np.linalg.norm(found - exact) / (np.linalg.norm(exact) or 1))


def _sharpness(problem: TopologyProblem, exact: Any) -> float:
    """The least squared effect of a unit move away from the optimum: 0 if others may tie.

    An interior-point answer has the widest support of any optimum. All optima share the penalty
    and, unless the bound is slack, HS - SH. So those, with the set's equations, must pin the
    support. An equation that is left out can only make a unique optimum look tied.
    """
    n, shift = problem.n_nodes, exact.shift
    region = built_in_region(filter(is_polyhedral, problem.constraints), problem.labels)
    free = (np.abs(shift) > 1e-8 * np.abs(shift).max()) & (region.lower < region.upper)
    if not free.any():
        return np.inf
    moves = np.zeros((free.sum(), n, n))
    moves[(np.arange(len(moves)), *np.nonzero(free))] = 1
    flat, H = moves.reshape(len(moves), -1), centred_filter(problem.filter)
    H = H / (np.linalg.norm(H, 2) or 1)
    changes = [flat @ np.sign(shift).ravel() * (problem.penalty == L1)]
    changes += [flat[:, cells].sum(1) for cells, _ in region.sums]
    if region.symmetric:
        changes.append((moves - moves.mT).reshape(flat.shape))
    if exact.multiplier != 0:
        changes.append((H @ moves - moves @ H).reshape(flat.shape))
    effect = np.column_stack(changes)
    return float(np.linalg.eigvalsh(effect @ effect.T)[0])
