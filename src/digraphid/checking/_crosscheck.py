"""The front door: which cases, and which solver."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from digraphid.checking._case_files import read_case
from digraphid.checking._cases import Case, Selection, by_name
from digraphid.checking._catalogue import Kinds
from digraphid.checking._measures import Checkable
from digraphid.checking._report import Report
from digraphid.checking._run import Settings, run
from digraphid.checking._trial import Solver, attempt
from digraphid.core import InputError

PathName = str | os.PathLike[str]


def crosscheck(
    solver: Solver,
    problems: Checkable | Iterable[Checkable] | Mapping[Any, Checkable] | PathName | None = None,
    *,
    kinds: Kinds = None,
    exclude: Kinds = None,
    tolerance: float = 1e-6,
    size: str = "small",
    model: Callable[[Any, Any], Any] | None = None,
    progress: bool | None = None,
    out: PathName | None = None,
    draws: int = 0,
    seed: int = 0,
) -> Report:
    """Check a solver against the reference. Only the arrays that it returns are believed.

    After a failure, the solver is also run on simpler problems, to find a small one that fails.

    Args:
        solver: ``solver(problem)`` returns a ``Solution`` or a bare array: the N x N shift of a
            topology, convex or joint problem, or the N x N filter (or the (M, N, N) rotations) of
            a filter problem. If it raises, or returns anything else, that case fails.
        problems: one problem, a list, a dict by name, the name of a built-in case or draw, or a
            case's file; by default the ``catalogue``. There, a solver may decline ``Custom``
            constraints, priors and redundant sets by raising ``InputError``.
        kinds, exclude, size: the part of the catalogue to run, as in ``catalogue``.
        tolerance: the relative violation and objective gap that are allowed.
        model: as in ``ConvexProblem``. The solver then gets one for each filter and constraint set
            among the catalogue's topology cases.
        progress: name each case on standard error as it starts. By default that begins once the
            run has taken ten seconds.
        out: a folder for report.html, which plots gap against time for this solver, the fast one
            and the reference; report.csv; and the smallest failing case.
        draws: how many fresh problems of the chosen kinds to run after the catalogue.
        seed: for those. With one seed, more draws begin with the same problems as fewer.

    Returns:
        A ``Report``. It has ``passed`` if no case failed and at least one was run.

    Raises:
        InputError: for a bad argument, or a problem past the reference's size limit.

    Scoring:
        - ``ReweightedL1`` is not convex, so an answer is scored on the last round's problem, with
          the costs that exact earlier rounds give.
        - Under a model, a shift is scored at the best values of the model's own variables. Those in
          ``Solution.variables`` must be feasible and optimal too.
        - Above 20 nodes, ``fast.solve`` proposes a topology problem's optimum, which is used only
          if a proved lower bound agrees with it to 1e-7. Otherwise the reference solves it, slowly.
        - A failure is tested for a transposed or rounded answer and, up to 20 nodes, for a
          transposed filter, mu doubled or halved, epsilon on the norm, or an ignored penalty.
        - The smallest failing case cannot be saved if it has ``Smooth`` or a curved constraint.

    Draws:
        - They have 2 to 12 nodes, or up to 7 for a joint problem. With ``size="large"``, a quarter
          have up to 30, or 10. They vary the graph's kind, the filter, signals, penalty and labels,
          up to three constraints together, and units and weights over many powers of ten.
        - A draw follows from its name, but only within one release: ``out`` saves the problem
          itself. A failing one is simplified for up to 60 solves or 30 seconds, and its name then
          ends in the choices that are left.
        - A miss is set aside if the reference did not converge, if the tolerance does not pin the
          answer, or if an earlier round of reweighting nearly ties. So is that of a filter or joint
          problem whose starts near the closed form and at the truth reach different minima, in
          any round.
    """

    def rerun(case: str) -> str:
        options = f", tolerance={tolerance:g}" * (tolerance != 1e-6)
        options += f", model={_spelled(model, 'model')}" * (model is not None)
        return f"dg.crosscheck({_spelled(solver, 'solver')}, {case!r}{options})"

    settings = Settings(tolerance, progress, out, rerun)
    selection = Selection(kinds, exclude, size, draws, seed)
    return check_solver(solver, problems, selection, model, settings)


def check_solver(
    solver: Solver, problems: Any, selection: Selection, model: Any, settings: Settings
) -> Report:
    if not callable(solver):
        raise InputError(
            f"The solver must be a function that takes a problem, not {type(solver).__name__}."
        )
    if problems is None:
        cases = selection.cases(model)
    elif not selection.is_default:
        raise InputError(
            "kinds, exclude, size and draws select the built-in cases: give them or problems."
        )
    elif isinstance(problems, str) and (found := by_name(problems, model)):
        cases = found
    elif model is not None:
        raise InputError("model is for the catalogue. For your own filter, give a ConvexProblem.")
    else:
        cases = _given(problems)
    return run(
        cases,
        lambda case: attempt(solver, case, settings.tolerance),
        settings,
        live=True,
        undrawn=problems is None and not selection.draws,
    )


def _given(problems: Any) -> list[Case]:
    if isinstance(problems, str | os.PathLike):
        if not os.path.isfile(os.path.expanduser(problems)):
            raise InputError(
                f"{str(problems)!r} is neither a file nor the name of a case. To select from the "
                "catalogue, pass kinds= (--kinds)."
            )
        return [Case(*read_case(problems))]
    if isinstance(problems, Mapping):
        cases = [Case(str(name), problem) for name, problem in problems.items()]
    else:
        listed = enumerate(problems if isinstance(problems, Iterable) else [problems])
        cases = [Case(f"{type(problem).__name__} {index}", problem) for index, problem in listed]
    for case in cases:
        if not isinstance(case.problem, Checkable):
            raise InputError(
                "Expected a FilterProblem, a TopologyProblem, a JointProblem or a ConvexProblem, "
                f"not {type(case.problem).__name__}. To select from the catalogue, pass kinds=."
            )
    return cases


def _spelled(function: Any, otherwise: str) -> str:
    name = getattr(function, "__name__", "")
    return name if isinstance(name, str) and name.isidentifier() else otherwise
