"""What a run's failures say when taken together: slow or wrong, and which part to check."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.checking._catalogue import kinds_of
from digraphid.checking._measures import objective_unit
from digraphid.checking._report import Outcome, Row
from digraphid.checking._small import EASY_STEPS
from digraphid.checking._trial import Trial
from digraphid.core import InputError, real_array
from digraphid.model import FilterProblem, JointProblem, TopologyProblem

# What the last tenth of a history gained, as a share of the gap that is left.
_FALLING, _SETTLED = 1e-4, 1e-8
_DYING = 0.7  # gains that shrink by this from one tenth to the next add up to almost nothing more
_PLAIN = {"penalised", "adjacency", "l1"}  # the kinds for which the easy cases speak
_EXTREME = {"badly-scaled", "ill-conditioned"}
_STALLED = {Outcome.SUBOPTIMAL, Outcome.NOT_STATIONARY, Outcome.DIFFERS}
_ONLY_EXTREME = (
    "Only badly scaled or ill-conditioned cases fail, so the formulas are probably right. Look for "
    "an absolute tolerance or a stray bound. Then scale the cost to about 1, and prefer a "
    "second-order method. In a topology problem, subtract trace(H) / N from the diagonal of H, and "
    "put sqrt(mu) inside the square.\n"
    'If you will never meet such data, exclude the kinds "badly-scaled" and "ill-conditioned".'
)


def paced(trials: list[Trial]) -> list[Row]:
    """The rows, in which unexplained suboptimal answers are called slow or wrong if that shows."""
    easy = [trial.row.passed for trial in trials if _is_plain(trial, "easy")]
    sound = bool(easy) and all(easy)
    return [
        replace(trial.row, detail=f"{trial.row.detail} {_pace(trial, sound)}".strip())
        if _is_open(trial.row)
        else trial.row
        for trial in trials
    ]


def pointers(trials: list[Trial]) -> Iterator[str]:
    """Paragraphs on what to try next."""
    slips = Counter(trial.row.slip for trial in trials if trial.row.failed and trial.row.slip)
    for slip, count in slips.most_common(1):
        if count > 1 and 2 * count > sum(trial.row.failed for trial in trials):
            yield f"Mend this first, since {count} failures have it: {slip}"
            return
    unexplained = [trial for trial in trials if trial.row.failed and not trial.row.explained]
    if unexplained and _only_extreme_cases_stall(trials):
        yield _ONLY_EXTREME
        return
    if doubtful := [trial for trial in unexplained if _is_open(trial.row)]:
        blind = any(np.isnan(_late_shares(trial)[0]) for trial in doubtful)
        yield (
            "To tell a slow solver from a wrong one, allow it ten times the steps and a tighter "
            "stopping rule: a slow one's gap shrinks, and a wrong one's stays."
        ) + " It also helps to return dg.Solution(shift=S, history=each step's objective)." * blind
    parts = []
    if any(trial.row.outcome in _STALLED for trial in unexplained):
        parts.append("dg.checking.check_gradient(cost, gradient, point) tests a gradient.")
    if any(
        isinstance(trial.case.problem, FilterProblem | JointProblem)
        and trial.row.outcome in {*_STALLED, Outcome.INFEASIBLE}
        for trial in unexplained
    ):
        parts += [
            'dg.checking.check_gradient(cost, gradient, U, manifold="orthogonal") tests a '
            "Riemannian gradient.",
            "dg.checking.check_retraction(retract, n) tests a retraction.",
        ]
    if any(
        isinstance(trial.case.problem, TopologyProblem | JointProblem)
        and trial.row.outcome in {*_STALLED, Outcome.INFEASIBLE}
        for trial in unexplained
    ):
        parts.append("dg.checking.check_prox(prox, n_nodes, constraints) tests a proximal map.")
    if parts:
        yield "\n  ".join(["To find the faulty part:", *parts])


def _only_extreme_cases_stall(trials: list[Trial]) -> bool:
    """Whether every failure is such a stall, and some ordinary case has passed."""
    failures = (trial for trial in trials if trial.row.failed)
    stalls = all(_is_extreme(trial) and trial.row.outcome in _STALLED for trial in failures)
    return stalls and any(trial.row.passed and not _is_extreme(trial) for trial in trials)


def _is_extreme(trial: Trial) -> bool:
    return bool(_EXTREME & kinds_of(trial.case.name))


def _is_open(row: Row) -> bool:
    return row.outcome is Outcome.SUBOPTIMAL and not row.explained


def _is_plain(trial: Trial, *more: str) -> bool:
    return _PLAIN.union(more) <= kinds_of(trial.case.name)


def _pace(trial: Trial, sound: bool) -> str:
    before, share = _late_shares(trial)
    if share > _FALLING:
        return "It is unfinished, and may only be slow: its history was still falling."
    if abs(share) < _SETTLED:
        return "It is wrong, not slow: its history had settled."
    if _is_plain(trial, "easy"):
        return (
            f"It is wrong, unless it stops short of the {EASY_STEPS} steps in which Algorithm 2 "
            "passes this case."
        )
    if sound and _is_plain(trial) and not _is_extreme(trial):
        return (
            "It passes the easy cases, so it is probably slow. If more steps do not help, look for "
            "a stray bound."
        )
    levelling = abs(share) < _DYING * abs(before)
    return "It is probably wrong: its history is levelling off above the optimum." * levelling


def _late_shares(trial: Trial) -> list[float]:
    """The falls over the last two tenths of the solver's history, over the gap; NaN without one."""
    try:
        history = real_array(getattr(trial.answer, "history", ()), "The history").ravel()
    except InputError:
        history = np.empty(0)
    if not (tenth := len(history) // 10) or not np.isfinite(history).all():
        return [np.nan, np.nan]
    standard: Any = trial.case.standard
    excess = trial.row.gap * objective_unit(standard.problem, standard.best)
    return (-np.diff(history[-1 - 2 * tenth :: tenth]) / excess).tolist()
