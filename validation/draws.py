"""Do our solvers pass thousands of drawn problems, and do right solvers that are not ours?

A failure of ours is a fault to mend. A failure of another's is a false alarm, unless that solver
really fell short. One that the solver reports itself counts as giving up. Each is
listed under the name that rebuilds its problem.
"""

import functools
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

import digraphid as dg
from validation import runner
from validation.handwritten import Admm, Conic, GaussNewton, interior_point, polar

SETS = (
    *("adjacency", "signed", "column-sum", "total-weight", "row-stochastic", "column-stochastic"),
    *("symmetric", "laplacian", "weight-bounds", "known-edges", "forbidden-edges", "custom"),
    *("degree-bounds", "balanced-flow", "node-order", "required-edges", "redundant"),
    *("matrix-bounds", "self-loops", "any-sign"),
)
PAPER = ("penalised", "adjacency")
LINEAR = ("l1", "weighted-l1")
CONVEX = (*LINEAR, "group-l1")
SHIFTS = ("topology", "joint", *SETS, *CONVEX, "reweighted-l1")
EVERY = ("filter", *SHIFTS)
BATCH = 100  # draws in a trial, which must also run the catalogue


@dataclass(frozen=True)
class Entry:
    """A solver, and the kinds that it is written for."""

    solver: Callable[[Any], Any]
    kinds: tuple[str, ...]
    ours: bool = False
    share: float = 1  # of the draws, for a solver that is slow


def nudged(problem: Any) -> np.ndarray:
    """Another good start: the closed form with errors of 5%, and of the other sign."""
    H = dg.spectral_filter(problem.observations)
    return -H - 0.05 * np.random.default_rng(0).normal(size=H.shape) @ H / np.sqrt(len(H))


def from_nudged(problem: Any) -> dg.Solution:
    return dg.reference.solve(problem, start=dg.Solution(filter=nudged(problem)))


def as_a_model(problem: Any) -> dg.Solution:
    """The joint problem in a user's words, which takes another solver."""

    def model(H: Any, S: Any) -> Any:
        misfit = problem.mu / 2 * cp.sum_squares(H @ S - S @ H)
        return problem.penalty.to_cvxpy(S, problem.labels) + misfit

    given = {"lam": problem.lam, "constraints": problem.constraints, "weights": problem.weights}
    return dg.reference.solve(dg.JointProblem(problem.observations, model=model, **given))


SOLVERS = {
    "fast": Entry(dg.fast.solve, EVERY, ours=True),
    "reference": Entry(dg.reference.solve, EVERY, ours=True),
    "reference-scs": Entry(
        functools.partial(dg.reference.solve, solver="scs"), SHIFTS, ours=True, share=0.25
    ),
    "reference-modelled": Entry(as_a_model, ("joint", *SETS, *CONVEX), ours=True, share=0.15),
    "clarabel": Entry(
        Conic("CLARABEL", dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10)),
        ("topology", *SETS, *CONVEX),
    ),
    "scs": Entry(Conic("SCS", {"eps": 1e-9}), ("topology", *SETS, *CONVEX)),
    "osqp": Entry(
        Conic("OSQP", {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 200_000}),
        ("penalised", *SETS, *LINEAR),
        share=0.2,
    ),
    "highs": Entry(Conic("HIGHS", {"time_limit": 2.0}), ("penalised", *SETS, *LINEAR), share=0.2),
    "plain-cvxpy": Entry(interior_point, PAPER),
    # Its 20,000 steps leave it truly short of the optimum on one badly scaled draw in seven.
    "admm": Entry(Admm(), (*PAPER, "exact", "noisy", "degenerate", "tiny")),
    "gauss-newton": Entry(
        GaussNewton(start=lambda p, Y, X: polar(Y @ nudged(p) @ np.linalg.inv(X))), ("filter",)
    ),
    "joint-nudged": Entry(from_nudged, ("joint", *SETS, *CONVEX), share=0.2),
}


def trial(seed: int, method: str, draws: int, size: str, narrow: bool) -> dict[str, Any]:
    """The rows of the draws. ``narrow`` leaves out the kinds that fill the catalogue."""
    entry = SOLVERS[method]
    exclude = ("exact", "noisy", "badly-scaled", "ill-conditioned") if narrow else ()
    report = dg.crosscheck(
        entry.solver,
        kinds=entry.kinds,
        exclude=exclude,
        size=size,
        draws=draws,
        seed=seed,
        progress=False,
    )
    table = report.to_frame().tail(draws)[["case", "outcome", "passed", "detail"]]
    missed = ~table.passed & ~table.outcome.isin(["set aside", "declined"])
    table["gave_up"] = [
        bad and gives_up(entry.solver, case) for bad, case in zip(missed, table.case, strict=True)
    ]
    return {"rows": table.to_dict("records")}


def gives_up(solver: Callable[[Any], Any], case: str) -> bool:
    """Whether the solver itself says that it has not solved this case."""
    said = []

    def asked(problem: Any) -> Any:
        try:
            status = getattr(solver(problem), "status", dg.Status.CONVERGED)
            said.append(status is not dg.Status.CONVERGED)
        except Exception as error:
            said.append(isinstance(error, cp.SolverError))
        return dg.reference.solve(problem)  # a pass, so that nothing is shrunk

    dg.crosscheck(asked, case, progress=False)
    return said[0]


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 1 if any solver failed a draw."""
    flags = runner.parser(__doc__)
    flags.add_argument("--ours", type=runner.at_least(0), help="draws for each solver of ours")
    flags.add_argument("--others", type=runner.at_least(0), help="draws for each other solver")
    flags.add_argument("--only", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    flags.add_argument("--size", choices=("small", "large"), default="small")
    options = runner.parse(
        flags, arguments, {"ours": 1000, "others": 1000}, {"ours": 2, "others": 2}
    )
    counts = {
        name: math.ceil(entry.share * (options.ours if entry.ours else options.others))
        for name, entry in SOLVERS.items()
        if name in options.only
    }
    cases = [
        {"method": name, "repeat": repeat, "draws": min(BATCH, count - done)}
        for name, count in counts.items()
        for repeat, done in enumerate(range(0, count, BATCH))
    ]
    trials = runner.run(trial, cases, options, size=options.size, narrow=options.quick)
    finished = trials[trials.failure == ""]
    rows = pd.DataFrame(
        [{"solver": one.method, **row} for one in finished.itertuples() for row in one.rows],
        columns=["solver", "case", "outcome", "passed", "detail", "gave_up"],
    ).astype({"passed": bool, "gave_up": bool})
    rows["set_aside"], rows["declined"] = rows.outcome == "set aside", rows.outcome == "declined"
    rows["failed"] = ~(rows.passed | rows.set_aside | rows.declined | rows.gave_up)
    results = ["passed", "failed", "gave_up", "set_aside", "declined"]
    table = rows.assign(draws=1).groupby("solver", sort=False)[["draws", *results]].sum()
    runner.publish(table.reset_index(), "draws", options)
    runner.publish(
        rows[rows.failed | rows.gave_up][["solver", "case", "outcome", "gave_up", "detail"]],
        "draws_not_passed",
        options,
    )
    return int(rows.failed.any() or len(finished) < len(trials))


if __name__ == "__main__":
    sys.exit(main())
