"""What an answer is held against: the reference's answer, or a proved one where that is slow."""

import contextlib
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from digraphid import fast, reference
from digraphid.checking._certificate import is_optimal
from digraphid.checking._measures import Checkable
from digraphid.checking.proofs import dual_point
from digraphid.core import ConvergenceWarning, InfeasibleError, InputError
from digraphid.model import JointProblem, Solution, Status, TopologyProblem, is_local, varied

# The reference's time grows as N^6. Up to this size it takes about a second from cold.
QUICK_NODES = 20
_PROPOSAL = {"tolerance": 1e-9}  # well within what the certificate allows
# The objective's error goes as the square of the shift's, but the dual bound's only as its size.
_POLISH = {"tolerance": 1e-14, "max_iterations": 200}


@dataclass(frozen=True)
class Standard:
    """The ``problem`` on which answers are scored, and its ``best`` known answer.

    ``best`` is the reference's own, unless it was ``proved`` by a certificate. ``earlier`` has the
    penalty's rounds before this one, on whose answers its costs rest.
    """

    problem: Checkable
    best: Solution
    proved: bool = False
    earlier: tuple["Standard", ...] = ()


def quietly(problem: Checkable, solve: Callable[..., Any] = reference.solve, **options: Any) -> Any:
    """A ``Solution``, whose status the caller reads in place of a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "The answer is S = 0")
        return solve(problem, **options)


def standard(problem: Checkable) -> Standard | InfeasibleError:
    """A penalty that takes several rounds is scored on the convex problem of its last one."""
    penalty: Any = getattr(problem, "penalty", None)
    try:
        if penalty is None or is_local(problem):
            best = quietly(problem)
            # A model's objective takes a solve of its own, so have one function score both sides.
            return Standard(problem, replace(best, objective=problem.objective(best)))
        rounds: list[Standard] = []
        for _ in range(penalty.rounds):
            previous = rounds[-1].best if rounds else None
            convex = penalty._round(None if previous is None else previous.shift)
            rounds.append(_one_round(varied(problem, penalty=convex), previous))
            if rounds[-1].best.status is not Status.CONVERGED:
                break  # later rounds would rest on it; its status keeps it from vouching
    except InfeasibleError as error:
        return error
    return replace(rounds[-1], earlier=tuple(rounds[:-1]))


def _one_round(problem: Checkable, previous: Solution | None) -> Standard:
    if isinstance(problem, TopologyProblem) and problem.n_nodes > QUICK_NODES:
        proved = _proved(problem)
        if proved is not None:
            return Standard(problem, proved, proved=True)
    if isinstance(problem, JointProblem) and previous is not None:
        return Standard(problem, quietly(problem, start=previous))
    return Standard(problem, quietly(problem))


def _proved(problem: TopologyProblem) -> Solution | None:
    found = _proposal(problem, **_PROPOSAL)
    if found is None or not 0 <= (mu := found.multiplier or 0) < math.inf:
        return None
    shift = found.shift
    proved = is_optimal(problem, shift, dual_point(problem, shift, mu))
    if not proved and mu:
        closer = _proposal(varied(problem, mu=mu, epsilon=None), start=found, **_POLISH)
        proved = closer and is_optimal(problem, shift, dual_point(problem, closer.shift, mu))
    best = Solution(shift=shift, objective=problem.objective(shift), multiplier=mu)
    return best if proved else None


def _proposal(problem: Checkable, **options: Any) -> Any:
    """The fast solver's answer, if it has one. Its refusals are not believed either."""
    with contextlib.suppress(InputError, InfeasibleError):
        return quietly(problem, fast.solve, **options)
    return None
