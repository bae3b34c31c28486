"""Does the checker catch every wrong solver, and pass every right one?

Each wrong solver is a right one with one slip. It runs through the catalogue until it first fails.
"""

import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

import digraphid as dg
from validation import runner
from validation.handwritten import (
    Admm,
    GaussNewton,
    ProximalGradient,
    commutator,
    hollow,
    interior_point,
    polar,
    simplex,
)

PAPER = ("penalised", "adjacency")
ENOUGH = 20_000  # steps: the right proximal gradient passes the default catalogue within them


@dataclass(frozen=True)
class Entry:
    """A solver, and the kinds of case that its author would run it on."""

    part: str
    name: str
    solver: Callable[[Any], Any]
    kinds: tuple[str, ...] = PAPER


def slips(part: str, slot: str, versions: dict[str, Any]) -> list[Entry]:
    return [
        Entry(part, name, ProximalGradient(**{"max_steps": ENOUGH, slot: version}))
        for name, version in versions.items()
    ]


def anchored(project: Callable[..., Any]) -> Callable[..., Any]:
    """The first column, from a map of its entries off the diagonal."""
    return lambda d, step: np.append(0, project(d[1:], step))


def normalised(v: np.ndarray) -> np.ndarray:
    return v / (v.sum() or 1)


def misread(name: str, kinds: tuple[str, ...], **changes: Callable[[Any], Any]) -> Entry:
    """An exact solver of a problem that is not quite the one given."""

    def solver(problem: Any) -> dg.Solution:
        joint = isinstance(problem, dg.JointProblem)
        names = ("observations", "lam") if joint else ("filter", "epsilon")
        arguments = {key: getattr(problem, key) for key in (*names, "mu", "constraints", "penalty")}
        arguments |= {key: change(problem) for key, change in changes.items()}
        return dg.fast.solve(type(problem)(**arguments))

    return Entry("statement", name, solver, kinds)


def misstated(name: str, kind: str, rule: Callable[[Any], Any]) -> Entry:
    """As ``misread``, in the last constraint."""
    return misread(
        name,
        ("penalised", kind),
        constraints=lambda p: [*p.constraints[:-1], rule(p.constraints[-1])],
    )


def habit(name: str, rule: Any) -> Entry:
    """As ``misread``, with a constraint of the solver's own."""
    return misread(name, PAPER, constraints=lambda p: [*p.constraints, rule])


def ridged(problem: Any) -> np.ndarray:
    programme, S = problem.to_cvxpy()
    cost = programme.objective.expr + 1e-3 * cp.sum_squares(S)
    cp.Problem(cp.Minimize(cost), programme.constraints).solve(solver="CLARABEL")
    return S.value


def pruned(problem: Any) -> np.ndarray:
    S = dg.fast.solve(problem).shift
    S = np.where(S < 1e-4, 0, S)
    return np.column_stack([normalised(S[:, 0]), S[:, 1:]])


def from_identity(problem: Any) -> dg.Solution:
    rotations = np.zeros_like(problem.output_roots) + np.eye(problem.n_nodes)
    return dg.fast.solve(problem, start=dg.Solution(rotations=rotations))


def open_loop(problem: Any) -> dg.Solution:
    found = dg.fast.solve(problem.filter_problem)
    block = dg.TopologyProblem(found.filter, mu=problem.mu, constraints=problem.constraints)
    return dg.Solution(shift=dg.fast.solve(block).shift, filter=found.filter)


RIGHT = [
    Entry("right", "proximal gradient with momentum", ProximalGradient(max_steps=ENOUGH)),
    Entry("right", "ADMM", Admm()),
    Entry("right", "interior point", interior_point),
    Entry("right", "Gauss-Newton", GaussNewton(), ("filter",)),
]

# fmt: off
LOGIC = [
    *slips("proximal map", "column", {
        "column soft-thresholded before the simplex":
            anchored(lambda d, step: simplex(np.maximum(d - step, 0))),
        "column clipped before the simplex": anchored(lambda d, step: simplex(np.maximum(d, 0))),
        "column divided by its sum": anchored(lambda d, step: normalised(np.maximum(d - step, 0))),
        "column shifted to sum to 1, then clipped":
            anchored(lambda d, step: np.maximum(d - (d.sum() - 1) / len(d), 0)),
        "column shifted, clipped and rescaled":
            anchored(lambda d, step: normalised(np.maximum(d - (d.sum() - 1) / len(d), 0))),
        "column shifted but not clipped": anchored(lambda d, step: d - (d.sum() - 1) / len(d)),
        "column shrunk after the simplex":
            anchored(lambda d, step: np.maximum(simplex(d) - step, 0)),
        "simplex takes in the diagonal": lambda d, step: simplex(d),
        "diagonal zeroed before the simplex": lambda d, step: simplex(np.append(0, d[1:])),
        "diagonal zeroed after the simplex": lambda d, step: np.append(0, simplex(d)[1:]),
    }),
    *slips("proximal map", "shrink", {
        "no threshold": lambda D, step: hollow(np.maximum(D, 0)),
        "threshold not scaled by the step": lambda D, step: hollow(np.maximum(D - 1, 0)),
        "threshold halved": lambda D, step: hollow(np.maximum(D - step / 2, 0)),
        "hard threshold": lambda D, step: hollow(np.where(step < D, D, 0)),
        "negative weights kept":
            lambda D, step: hollow(np.sign(D) * np.maximum(np.abs(D) - step, 0)),
        "negative weights reflected": lambda D, step: hollow(np.maximum(np.abs(D) - step, 0)),
        "diagonal kept": lambda D, step: np.maximum(D - step, 0),
        "weights clipped at 1": lambda D, step: hollow(np.clip(D - step, 0, 1)),
    }),
    *slips("gradient", "gradient", {
        "transposes left out": lambda H, S, mu: mu * commutator(H, commutator(H, S)),
        "second term left out": lambda H, S, mu: mu * H.T @ commutator(H, S),
        "factor 2": lambda H, S, mu: 2 * mu * commutator(H.T, commutator(H, S)),
        "mu left out": lambda H, S, mu: commutator(H.T, commutator(H, S)),
        "residual for gradient": lambda H, S, mu: mu * commutator(H, S),
        "l1 norm counted twice": lambda H, S, mu: mu * commutator(H.T, commutator(H, S)) + 1,
    }),
    *slips("sign", "gradient", {
        "uphill": lambda H, S, mu: -mu * commutator(H.T, commutator(H, S)),
        "terms added": lambda H, S, mu: mu * (H.T @ commutator(H, S) + commutator(H, S) @ H.T),
    }),
    *slips("sign", "shrink", {"threshold added": lambda D, step: hollow(np.maximum(D + step, 0))}),
    *slips("step size", "step", {
        "factor 4 left out": lambda H, mu: 1 / (mu * np.linalg.norm(H, 2) ** 2),
        "norm not squared": lambda H, mu: 1 / (4 * mu * np.linalg.norm(H, 2)),
        "mu left out of the step": lambda H, mu: 1 / (4 * np.linalg.norm(H, 2) ** 2),
        "a fixed step": lambda H, mu: 1e-4,
    }),
    *slips("statement", "prepare", {
        "filter transposed": lambda H: H.T,
        "filter normalised, and mu not": lambda H: H / np.linalg.norm(H, 2),
        "filter's diagonal dropped": lambda H: H - np.diag(np.diag(H)),
    }),
    *slips("answer", "finish", {
        "shift transposed": lambda S: S.T,
        "light edges cut": lambda S: np.where(S > 0.01, S, 0),
        "rounded to three decimals": lambda S: S.round(3),
    }),
    Entry("ADMM", "threshold is rho", Admm(threshold=lambda rho: rho, max_steps=3000)),
    Entry("ADMM", "dual never updated", Admm(dual_step=0, max_steps=3000)),
    Entry("ADMM", "unprojected copy returned", Admm(answer=lambda S, Z: S, accuracy=1e-4)),
    *(Entry("filter", name, GaussNewton(**change), ("filter",)) for name, change in {
        "weights ignored": {"weights": lambda p: np.ones_like(p.weights)},
        "weights squared": {"weights": lambda p: p.weights**2},
        "gradient lacks Y": {"gradient": lambda Y, R, X: R @ X},
        "gradient's factors swapped": {"gradient": lambda Y, R, X: X @ R @ Y},
        "no retraction": {"retract": lambda U: U},
        "QR retraction with unfixed signs": {"retract": lambda U: np.linalg.qr(U)[0]},
        "random start":
            {"start": lambda p, Y, X: polar(np.random.default_rng(0).normal(size=Y.shape))},
        "filter transposed at the end": {"finish": lambda H, U: H.T},
        "rotations transposed": {"finish": lambda H, U: U.mT},
    }.items()),
    misread("epsilon bounds the norm", ("constrained", "adjacency"),
            epsilon=lambda p: np.sqrt(p.epsilon)),
    misread("lam and mu swapped", ("joint",), lam=lambda p: p.mu, mu=lambda p: p.lam),
    misread("lam divided among the processes", ("joint",),
            lam=lambda p: p.lam / p.observations.n_processes),
    misread("penalty ignored", ("penalised", "weighted-l1"), penalty=lambda p: None),
    misread("groups are always columns", ("penalised", "group-l1"), penalty=lambda p: dg.GroupL1()),
    misread("one round too many", ("penalised", "reweighted-l1"),
            penalty=lambda p: dg.ReweightedL1(p.penalty.rounds + 1)),
    misstated("anchor is always column 0", "column-sum", lambda c: dg.ColumnSum(0, c.total)),
    misstated("columns for rows", "row-stochastic", lambda c: dg.ColumnStochastic()),
    misstated("upper bound ignored", "weight-bounds", lambda c: dg.WeightBounds(low=c.low)),
    misstated("lower bound ignored", "weight-bounds", lambda c: dg.WeightBounds(high=c.high)),
    misstated("edges read as (row, column)", "forbidden-edges",
              lambda c: dg.ForbiddenEdges([edge[::-1] for edge in c.edges])),
    misstated("least weight taken as the weight", "required-edges",
              lambda c: dg.KnownEdges(dict.fromkeys(c.edges, c.at_least))),
    Entry("statement", "two stages for the joint problem", open_loop, ("joint",)),
]

# These are harmless on an ordinary graph and filter.
HABITS = [
    habit("weights capped at 10", dg.WeightBounds(high=10)),
    habit("every node sends 1e-3", dg.DegreeBounds(low=1e-3, by="source")),
    habit("every node receives 1e-3", dg.DegreeBounds(low=1e-3, by="target")),
    Entry("statement", "a ridge of 1e-3", ridged),
    Entry("answer", "weights under 1e-4 pruned", pruned),
    Entry("filter", "starts at the identity", from_identity, ("filter",)),
]

EFFORT = [
    *(Entry("iteration cap", f"{steps} plain steps",
            ProximalGradient(momentum=False, max_steps=steps)) for steps in (100, 2000, 20_000)),
    Entry("iteration cap", "300 steps with momentum", ProximalGradient(max_steps=300)),
    Entry("iteration cap", "50 steps of ADMM", Admm(max_steps=50)),
    Entry("iteration cap", "1 Gauss-Newton step", GaussNewton(max_steps=1), ("filter",)),
    *slips("stopping test", "stop", {
        "stops at a step of 1e-4": lambda move, S: np.abs(move).max() < 1e-4,
        "stops at a step of 1e-6": lambda move, S: np.abs(move).max() < 1e-6,
    }),
]
# fmt: on


def first_failure(entry: Entry, size: str) -> dict[str, Any]:
    """The smallest case that the solver fails, or ``None``, and how many were run."""
    cases = dg.checking.catalogue(entry.kinds, size=size)
    names = sorted(cases, key=lambda name: cases[name].n_nodes)
    for count, name in enumerate(names, 1):
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # slips overflow
            (row,) = dg.crosscheck(entry.solver, name, progress=False).to_frame().itertuples()
        if not row.passed:
            return {"cases": count, "failed": name, "outcome": row.outcome}
    return {"cases": len(names), "failed": None, "outcome": "agrees"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 1 if a wrong solver passed or a right one failed."""
    options = runner.parser(__doc__).parse_args(arguments)
    large = "small" if options.quick else "large"
    patient = Entry("right", "proximal gradient with momentum, uncapped", ProximalGradient())
    plan = [(entry, "small") for entry in (*RIGHT, *LOGIC, *HABITS)]
    plan += [(entry, large) for entry in (*EFFORT, patient)]
    rows = [
        {"part": entry.part, "solver": entry.name, "size": size, **first_failure(entry, size)}
        for entry, size in (plan[::5] if options.quick else plan)
    ]
    table = pd.DataFrame(rows)
    runner.publish(table, "checker", options)
    right, passed = table.part == "right", table.failed.isna()
    print(f"\nCaught {(~right & ~passed).sum()} of {(~right).sum()} wrong solvers.")
    print(f"Passed {(right & passed).sum()} of {right.sum()} right solvers.")
    return int((right != passed).any())


if __name__ == "__main__":
    sys.exit(main())
