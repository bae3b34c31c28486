"""Common slips that would make a wrong answer the right one."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from digraphid.checking._measures import Checkable
from digraphid.checking._standard import QUICK_NODES, quietly
from digraphid.core import Array, InfeasibleError
from digraphid.model import L1, FilterProblem, TopologyProblem, varied


def cause(
    problem: Checkable, candidate: Any, exact: Any, tolerance: float, solving: bool = True
) -> str:
    """A sentence on the first slip that fits, or none. Some are found only by ``solving``."""

    def close(found: Array, right: Array) -> bool:
        return bool(np.linalg.norm(found - right) < tolerance**0.5 * np.linalg.norm(right))

    if candidate.filter is not None:
        H = candidate.filter
        if not close(H, H.T) and (close(H.T, exact.filter) or close(-H.T, exact.filter)):
            return (
                "It is transposed, being the transpose of the right filter: the model is y = H x."
            )
    if isinstance(problem, FilterProblem):
        return ""
    S = candidate.shift
    if close(S, exact.shift):
        return _rounding(S)
    if close(S.mT, exact.shift) or _ties(problem, S.mT, exact, tolerance):
        return (
            "It is transposed, being the transpose of the right shift: S[i, j] is the edge j -> i."
        )
    if not _is_admissible(problem, S, tolerance) and _is_admissible(problem, S.mT, tolerance):
        return "Its transpose meets the constraints: is a rule on a column applied to a row?"
    if solving and isinstance(problem, TopologyProblem) and problem.n_nodes <= QUICK_NODES:
        for sentence, twin in _twins(problem):
            try:
                answer = quietly(twin)
            except InfeasibleError:
                continue
            if close(S, answer.shift) or _ties(twin, S, answer, tolerance):
                return sentence
    return ""


def _ties(problem: Checkable, shift: Array, exact: Any, tolerance: float) -> bool:
    """Whether this is another optimum of a topology problem."""
    return bool(
        isinstance(problem, TopologyProblem)
        and problem.objective(shift) <= exact.objective * (1 + tolerance)
        and problem.violation(shift) <= tolerance * np.abs(exact.shift).max()
    )


def _is_admissible(problem: Any, shifts: Array, tolerance: float) -> bool:
    return all(
        rule._distance(shift, problem.labels) <= tolerance * np.abs(shift).max()
        for shift in shifts.reshape(-1, *shifts.shape[-2:])
        for rule in problem.constraints
    )


def _rounding(shift: Array) -> str:
    if all(float(f"{weight:.6g}") == weight for weight in shift.flat):
        return "It is rounded to six digits or fewer: save it with 17."
    if np.abs(shift).max() < np.finfo(np.float32).max and (shift.astype(np.float32) == shift).all():
        return "It is in single precision."
    return ""


def _twins(problem: TopologyProblem) -> Iterator[tuple[str, TopologyProblem]]:
    mu, epsilon = problem.mu, problem.epsilon
    yield "It is the answer for the transposed filter.", varied(problem, filter=problem.filter.T)
    if mu is not None:
        yield "It is the answer for 2 mu: is the factor 1/2 missing?", varied(problem, mu=2 * mu)
        sentence = "It is the answer for mu / 2: is a factor 1/2 applied twice?"
        yield sentence, varied(problem, mu=mu / 2)
    elif epsilon:
        sentence = "It bounds the norm by epsilon, where the problem bounds the squared norm."
        yield sentence, varied(problem, epsilon=min(epsilon, 1e150) ** 2)
    if problem.penalty != L1:
        sentence = "It is the answer for the l1 norm: is problem.penalty ignored?"
        yield sentence, varied(problem, penalty=L1)
