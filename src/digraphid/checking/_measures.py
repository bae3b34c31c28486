"""Measurements of a candidate answer, all relative, from its arrays and the problem alone."""

import warnings
from typing import Any

import numpy as np

from digraphid.core import (
    Array,
    ConvergenceWarning,
    InputError,
    aligned_matrix,
    real_array,
    square_matrix,
)
from digraphid.model import (
    Custom,
    FilterProblem,
    JointProblem,
    Problem,
    Solution,
    TopologyProblem,
    best_rotation,
    centred_filter,
    is_polyhedral,
    polyhedron,
)
from digraphid.reference import solve
from digraphid.reference._tools import proximal
from digraphid.spectral import identifiability

_WILD = 1e30  # times the reference's entries: beyond it, squares and products overflow


def quietly(problem: Problem, **options: Any) -> Any:
    """The reference's ``Solution``, whose status the caller reads in place of a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return solve(problem, **options)


def completed(problem: Problem, answer: Any, exact: Any) -> Solution:
    """Checked copies of an answer's arrays, with the best values for those that it leaves out.

    Raises:
        InputError: if the answer has the wrong type or shape, or is not finite.
    """
    if answer is None:
        raise InputError("The solver returned None, not a Solution or an array.")
    if not isinstance(answer, Solution):
        name = f"The answer, a {type(answer).__name__},"
        stacked = real_array(answer, name).ndim == 3
        part = ("filter", "rotations")[stacked] if isinstance(problem, FilterProblem) else "shift"
        answer = Solution(**{part: answer})
    if isinstance(problem, FilterProblem):
        return _with_filter(problem, answer, exact, None)
    if answer.shift is None:
        raise InputError("The answer has no shift.")
    shift = aligned_matrix(answer.shift, problem.labels, "the shift")
    shift = _tame(square_matrix(shift, "The shift", problem.n_nodes), exact.shift)
    if isinstance(problem, TopologyProblem):
        return Solution(shift=shift)
    if answer.filter is None:
        fixed = [Custom(lambda S: [shift == S])]
        rest = JointProblem(problem.observations, lam=problem.lam, mu=problem.mu, constraints=fixed)
        answer = quietly(rest, start=exact if answer.rotations is None else answer)
    return _with_filter(problem.filter_problem, answer, exact, shift)


def _with_filter(problem: FilterProblem, answer: Solution, exact: Any, shift: Any) -> Solution:
    filter = aligned_matrix(answer.filter, problem.observations.labels, "the filter")
    H, U = problem._given(Solution(filter=filter, rotations=answer.rotations))
    Y, X = problem.output_roots, problem.input_inverse_roots
    if H is not None:
        _tame(H, exact.filter)
    if U is None:
        # The search is local, so it also starts from the reference's rotations, in either sign.
        U = np.empty_like(Y)
        for m, known in enumerate(exact.rotations):
            sign = 1 if np.vdot(H, exact.filter) >= 0 else -1
            found = [best_rotation(H, Y[m], X[m], start) for start in (None, sign * known)]
            U[m] = found[np.argmin([np.linalg.norm(H - Y[m] @ one @ X[m]) for one in found])]
    mean = problem._completed(_tame(U, exact.rotations))[0]
    H = mean if H is None else H
    return Solution(shift=shift, filter=H if np.vdot(H, mean) >= 0 else -H, rotations=U)


def _tame(array: Array, exact: Array) -> Array:
    if np.abs(array).max() > _WILD * (np.abs(exact).max() or 1):
        raise InputError(f"The answer has diverged: it holds {np.abs(array).max():.1e}.")
    return array


def violations(problem: Problem, candidate: Any, exact: Any) -> dict[str, float]:
    """By what is broken. Those of the shift are relative to the reference's largest weight."""
    found: dict[str, float] = {}
    if not isinstance(problem, TopologyProblem):
        fit = problem if isinstance(problem, FilterProblem) else problem.filter_problem
        found["the orthogonality of the rotations"] = fit.violation(candidate)
    if isinstance(problem, FilterProblem):
        return found
    size = float(np.abs(exact.shift).max()) or 1.0
    for rule in problem.constraints:
        name, amount = type(rule).__name__, rule.violation(candidate.shift, problem.labels) / size
        found[name] = max(amount, found.get(name, 0))
    if isinstance(problem, TopologyProblem) and problem.epsilon is not None:
        bound = TopologyProblem(problem.filter, epsilon=problem.epsilon, constraints=[])
        found["the bound epsilon"] = bound.violation(candidate) / size
    return found


def objective_unit(problem: Problem, exact: Any) -> float:
    """What gaps are relative to: the reference's objective, or a floor where that is near 0."""
    if isinstance(problem, FilterProblem):
        return max(exact.objective, 1e-4 * problem.weights.sum() * (exact.filter**2).sum() / 2)
    return exact.objective or 1.0


def stationarity(problem: Problem, candidate: Any, exact: Any) -> float:
    """The largest first-order residual of any block, as a step relative to that block's size."""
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
        steps.append(_proximal_step(_shift_block(problem, H), S, exact))
    return float(max(*steps, np.linalg.norm(pull) / (curvature * size)))


def _shift_block(problem: JointProblem, filter: Array) -> TopologyProblem:
    return TopologyProblem(
        filter, mu=problem.mu, constraints=problem.constraints, labels=problem.labels
    )


def _proximal_step(problem: TopologyProblem, shift: Array, exact: Any) -> float:
    """How far one step of Algorithm 2 moves; at the linking multiplier in the constrained form."""
    H, size = centred_filter(problem.filter), np.linalg.norm(exact.shift) or 1
    mu = min(problem.mu or exact.multiplier, 1e100)
    step = 1 / max(4 * mu * np.linalg.norm(H, 2) ** 2, 1 / size)
    R = H @ shift - shift @ H
    moved = proximal(problem, shift - step * mu * (H.T @ R - R @ H.T), step)
    return float(np.linalg.norm(moved - shift) / size)


def distance(problem: Problem, candidate: Any, exact: Any) -> tuple[float, bool]:
    """To the reference's answer, allowing for the filter's sign; NaN if other answers may tie.

    Also whether the optimum is sharp, so that an accurate answer is bound to be near it.
    """
    distances, sharpness = [], np.inf
    if not isinstance(problem, TopologyProblem):
        if identifiability(problem.observations).kind != "unique":
            return np.nan, False
        distances.append(min(_relative(s * candidate.filter, exact.filter) for s in (1, -1)))
    if not isinstance(problem, FilterProblem):
        if isinstance(problem, JointProblem):
            problem = _shift_block(problem, exact.filter)
        sharpness = _sharpness(problem, exact)
        distances.append(_relative(candidate.shift, exact.shift))
    return max(distances) if sharpness > 1e-11 else np.nan, sharpness > 1e-4


def _relative(found: Array, exact: Array) -> float:
    return float(np.linalg.norm(found - exact) / (np.linalg.norm(exact) or 1))


def _sharpness(problem: TopologyProblem, exact: Any) -> float:
    """The least squared effect of a unit move away from the optimum: 0 if others may tie.

    An interior-point answer has the widest support of any optimum. All optima share |S|_1 and,
    unless the bound is slack, HS - SH. So those, with the set's equations, must pin the support.
    """
    n, shift = problem.n_nodes, exact.shift
    region = polyhedron(filter(is_polyhedral, problem.constraints), problem.labels)
    free = (np.abs(shift) > 1e-8 * np.abs(shift).max()) & (region.lower < region.upper)
    if not free.any():
        return np.inf
    moves = np.zeros((free.sum(), n, n))
    moves[(np.arange(len(moves)), *np.nonzero(free))] = 1
    flat, H = moves.reshape(len(moves), -1), centred_filter(problem.filter)
    H = H / (np.linalg.norm(H, 2) or 1)
    changes = [flat @ np.sign(shift).ravel(), *(flat[:, cells].sum(1) for cells, _ in region.sums)]
    if region.symmetric:
        changes.append((moves - moves.mT).reshape(flat.shape))
    if exact.multiplier != 0:
        changes.append((H @ moves - moves @ H).reshape(flat.shape))
    effect = np.column_stack(changes)
    return float(np.linalg.eigvalsh(effect @ effect.T)[0])
