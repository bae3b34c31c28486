"""Is the reference ever wrong? Rescaled problems, against plain CVXPY on their well-scaled twins.

    python -m validation.reference_trust [--problems 600] [--seed 0] [--solver scs]

Each problem has one or two of the constraints in ``reference_sets``. The weights, the filter and
each constraint get a unit of their own, from 1e-9 to 1e9.
"""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd

import digraphid as dg
from validation.reference_sets import FOR_PLAIN_CVXPY, KINDS, N, constraint

RESULTS = Path(__file__).parent / "results"
AGREEMENT = 1e-5  # plain CVXPY is itself no nearer where a cone has no interior


@dataclass(frozen=True)
class Draw:
    filter: np.ndarray
    form: dict
    kinds: tuple
    size: float
    gain: float
    factors: tuple
    idle: float | None  # a bound that never binds, in units of the weights

    def problem(self, scaled=True):
        s, g = (self.size, self.gain) if scaled else (1.0, 1.0)
        rules = [dg.Nonnegative(), dg.NoSelfLoops(), dg.ColumnSum(0, s)]
        for kind, factor in zip(self.kinds, self.factors, strict=True):
            plain_form = FOR_PLAIN_CVXPY.get(kind, constraint(kind))
            rules.append(constraint(kind, s, factor) if scaled else plain_form)
        if scaled and self.idle:
            rules.append(dg.WeightBounds(high=self.idle * s))
        units = {"mu": 1 / (g * g * s), "epsilon": (g * s) ** 2}
        form = {name: value * units[name] for name, value in self.form.items()}
        return dg.TopologyProblem(g * self.filter, **form, constraints=rules)


def draw(number, seed=0):
    rng = np.random.default_rng([seed, number])
    shift = dg.simulation.erdos_renyi(N, 0.4, weighted=True, seed=rng)
    H = dg.simulation.graph_filter(shift, [1, 0.6, 0.25])
    H = H / np.linalg.norm(H, 2) + 10 ** rng.uniform(-4, -2) * rng.normal(size=H.shape)
    form = {"mu": 10 ** rng.uniform(1, 6)}
    if rng.random() < 0.35:
        form = {"epsilon": 10 ** rng.uniform(-2.5, 0)}
    kinds = (KINDS[number % len(KINDS)], *map(str, rng.choice(KINDS, rng.integers(2))))
    size, gain, *factors = 10 ** rng.uniform(-9, 9, 2 + len(kinds))
    idle = 10 ** rng.uniform(3, 15) if rng.random() < 0.3 else None
    return Draw(H, form, kinds, size, gain, tuple(factors), idle)


def plain(problem):
    """The optimum by plain CVXPY: infinite if it is infeasible, NaN if the solvers cannot say."""
    H, S = problem.filter, cp.Variable((N, N))
    rules = [rule for part in problem.constraints for rule in part.to_cvxpy(S, problem.labels)]
    cost = cp.norm1(S)
    if problem.mu is None:
        rules.append(cp.norm(H @ S - S @ H, "fro") <= problem.epsilon**0.5)
    else:
        cost += problem.mu / 2 * cp.sum_squares(H @ S - S @ H)
    programme = cp.Problem(cp.Minimize(cost), rules)
    for solver, options in ("CLARABEL", {}), ("SCS", {"eps": 1e-8, "max_iters": 50_000}):
        try:
            programme.solve(solver=solver, **options)
        except (cp.SolverError, ValueError):
            continue
        if programme.status in (cp.OPTIMAL, cp.INFEASIBLE):
            return programme.value
    return np.nan


def judge(case, solver=None):
    """One row: what the reference said of the rescaled problem, and whether that was false."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        twin = case.problem(scaled=False)
        optimum, gap, violation = plain(twin), np.nan, np.nan
        try:
            found = dg.reference.solve(case.problem(), solver)
            said = found.status.value
        except dg.InfeasibleError:
            said = "infeasible"
        except dg.InputError:  # CVXPY cannot mix complex numbers with every cone
            said = "refused"
        if said == "converged":
            gap = twin.objective(found.shift / case.size) / optimum - 1
            violation = twin.violation(found.shift / case.size)
    wrong = said == "infeasible" and optimum < np.inf
    wrong |= said == "converged" and (abs(gap) > AGREEMENT or violation > AGREEMENT)
    row = {"kinds": " + ".join(case.kinds), "form": next(iter(case.form)), "plain": optimum}
    return row | {"reference": said, "gap": gap, "violation": violation, "false": bool(wrong)}


def summary(table):
    feasible, infeasible = table["plain"] < np.inf, table["plain"] == np.inf
    converged, refused = table["reference"] == "converged", table["reference"] == "infeasible"
    return {
        "problems": len(table),
        "feasible": feasible.sum(),
        "feasible and converged": (feasible & converged).sum(),
        "infeasible": infeasible.sum(),
        "infeasible and proved so": (infeasible & refused).sum(),
        "undecided by plain CVXPY": table["plain"].isna().sum(),
        "false converged": (table["false"] & converged).sum(),
        "false infeasible": (table["false"] & refused).sum(),
        "largest gap": float(f"{table['gap'].abs().max():.2g}"),
    }


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--solver", default="clarabel")
    parser.add_argument("--out", type=Path, default=RESULTS / "reference_trust.csv")
    options = parser.parse_args(argv)
    cases = (draw(number, options.seed) for number in range(options.problems))
    table = pd.DataFrame(judge(case, options.solver) for case in cases)
    odd = table["false"] | ~table["reference"].isin(["converged", "infeasible"])
    if odd.any():
        print(table[odd].to_string(), end="\n\n")
    figures = pd.Series(summary(table), dtype=object, name="count").rename_axis("measure")
    figures.to_csv(options.out)
    print(figures.to_string())


if __name__ == "__main__":
    main()
