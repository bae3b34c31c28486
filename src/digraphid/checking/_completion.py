"""From whatever a solver returned to checked arrays, with the parts that it left out filled in."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, milp

from digraphid.checking._measures import Checkable
from digraphid.checking._standard import quietly
from digraphid.core import Array, InputError, aligned_matrix, polar, real_array, square_matrix
from digraphid.model import (
    ConvexProblem,
    Custom,
    FilterProblem,
    JointProblem,
    Solution,
    best_rotation,
    varied,
)
from digraphid.results import GraphEstimate

_WILD = 1e30  # times the reference's entries: beyond it, squares and products overflow
_SEARCHES = 6  # for the rotations behind a bare filter, each from two starts for each process
_BRANCHES = 1000  # in choosing among what they find: a handful do, unless processes are many


def given(problem: Checkable, answer: Any) -> Solution:
    """The answer as a ``Solution``.

    Raises:
        InputError: if it is not one, nor an array.
    """
    if answer is None:
        raise InputError("The solver returned None, which says that no answer exists. One does.")
    if isinstance(answer, Solution):
        return answer
    if isinstance(answer, GraphEstimate):
        return Solution(shift=answer.shift, filter=answer.filter)
    if type(answer).__module__.startswith("cvxpy."):
        raise InputError("The solver returned a CVXPY expression. Return its .value.")
    stacked = real_array(answer, f"The answer, a {type(answer).__name__},").ndim == 3
    part = ("filter", "rotations")[stacked] if isinstance(problem, FilterProblem) else "shift"
    return Solution(**{part: answer})


def completed(problem: Checkable, answer: Solution, exact: Any) -> Solution:
    """Checked copies of an answer's arrays, with the best values for those that it leaves out.

    Raises:
        InputError: if the answer has the wrong type or shape, or is not finite.
    """
    if isinstance(problem, FilterProblem):
        return _with_filter(problem, answer, exact, None, problem._modelled)
    if answer.shift is None:
        raise InputError("The answer has no shift.")
    if isinstance(problem, ConvexProblem) and problem.filter.ndim == 3:
        return Solution(
            shift=_tame(problem._stacked(answer), exact.shift).reshape(problem.filter.shape)
        )
    shift = _tame(_square(answer.shift, problem.labels, "shift"), exact.shift)
    if not isinstance(problem, JointProblem):
        return Solution(shift=shift)
    if answer.filter is None and answer.rotations is None:
        rest = varied(problem, constraints=(Custom(lambda S: [shift == S]),))
        answer = quietly(rest, start=exact)
    whole: Any = _with_filter(problem.filter_problem, answer, exact, shift, problem._modelled)
    return replace(whole, filter=_best_filter(problem, whole)) if answer.filter is None else whole


def _best_filter(problem: JointProblem, candidate: Any) -> Array:
    """For the candidate's shift and rotations, whose mean proposal is the candidate's filter."""
    S, eye = candidate.shift, np.eye(problem.n_nodes)
    if problem._modelled:
        return problem._filter_block(S, candidate.rotations).minimiser(candidate.filter)
    commutator = np.kron(eye, S.T) - np.kron(S, eye)
    ratio = problem.mu / (problem.lam * problem.weights.sum())
    gains, modes = np.linalg.eigh(commutator.T @ commutator)
    shares = candidate.filter.ravel() @ modes / (1 + ratio * np.maximum(gains, 0))
    return (modes @ shares).reshape(S.shape)


def _square(matrix: Any, labels: Any, name: str) -> Array:
    shape, n = real_array(matrix, f"The {name}").shape, len(labels)
    if shape != (n, n):
        found = " x ".join(map(str, shape)) if shape[1:] else f"of shape {shape}"
        raise InputError(f"The {name} is misshapen: it is {found}, and must be {n} x {n}.")
    return square_matrix(aligned_matrix(matrix, labels, f"the {name}"), f"The {name}", n)


def _with_filter(
    problem: FilterProblem, answer: Solution, exact: Any, shift: Any, signed: bool
) -> Solution:
    """Unless a model may mind it, and it is ``signed``, H takes the sign of its rotations."""
    labels = problem.observations.labels
    filter = None if answer.filter is None else _square(answer.filter, labels, "filter")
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
    return Solution(shift=shift, filter=H if signed or np.vdot(H, mean) >= 0 else -H, rotations=U)


def _tame(array: Array, exact: Array) -> Array:
    if np.abs(array).max() > _WILD * (np.abs(exact).max() or 1):
        raise InputError(f"The answer has diverged: it holds {np.abs(array).max():.1e}.")
    return array


def own_rotations(
    problem: FilterProblem | JointProblem, candidate: Any, accuracy: float
) -> Array | None:
    """Rotations with which the candidate's filter is stationary, if any can be found.

    A solver that stopped at a poor local minimum held rotations that are not the best ones for its
    filter. Each was still a local minimum of |H - Y U X|, and together they averaged to H (less
    the commutator's pull, in a joint problem). So collect such minima, and pick one of each.
    """
    H = mean = candidate.filter
    if isinstance(problem, JointProblem):
        S, m = candidate.shift, problem.weights.sum()
        R = H @ S - S @ H
        mean = H + problem.mu / (problem.lam * m) * (R @ S.T - S.T @ R)
        problem = problem.filter_problem
    Y, X = problem.output_roots, problem.input_inverse_roots
    shares = (problem.weights / problem.weights.sum())[:, None, None]
    pool, size = [candidate.rotations], np.abs(H).max() or 1
    for starts in _starts(Y @ H @ np.linalg.inv(X)):
        pool += [np.array([*map(best_rotation, [H] * len(Y), Y, X, start)]) for start in starts]
        stacks = np.array(pool)
        terms = (shares * (Y @ stacks @ X)).reshape(len(pool), len(Y), -1)
        chosen = _one_of_each(terms / size, mean.ravel() / size, accuracy)
        if chosen is not None:
            return stacks[chosen, np.arange(len(Y))]
    return None


def _one_of_each(terms: Array, total: Array, accuracy: float) -> Array | None:
    """For each m, the k for which the vectors ``terms[k, m]`` add up to ``total``, if any do."""
    k, m, _ = terms.shape
    rules = [
        LinearConstraint(terms.reshape(k * m, -1).T, total - accuracy, total + accuracy),
        LinearConstraint(np.tile(np.eye(m), k), 1, 1),
    ]
    limit = {"node_limit": _BRANCHES}
    found = milp(np.zeros(k * m), integrality=1, constraints=rules, options=limit).x
    return None if found is None else found.reshape(k, m).argmax(axis=0)


def _starts(products: Array) -> Iterator[list[Array]]:
    """Pairs of stacks with opposite determinants, which no descent can change."""
    left, _, right = np.linalg.svd(products)
    rng, flip = np.random.default_rng(0), np.ones(products.shape[-1])
    flip[-1] = -1
    yield [left @ right, left * flip @ right]
    for _ in range(_SEARCHES - 1):
        start = polar(rng.normal(size=products.shape))
        yield [start, start * flip]
