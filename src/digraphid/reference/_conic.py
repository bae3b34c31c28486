"""CVXPY, made safe: normalised units, named solvers, and no trust in a reported status."""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

from digraphid.core import Array, Clock, InfeasibleError
from digraphid.model import TopologyProblem, centred_filter
from digraphid.reference._run import Run


@dataclass(frozen=True)
class Scaled:
    """A topology problem in units in which the filter and the shift are both of order 1.

    The caller's filter is ``spread * filter`` plus a multiple of the identity, which commutes
    with everything. The caller's shift is ``size`` times the one here.
    """

    problem: TopologyProblem
    filter: Array
    spread: float
    size: float
    mu: float | None
    radius: float  # sqrt(epsilon), or 0 in the penalised form

    @classmethod
    def of(cls, problem: TopologyProblem) -> "Scaled":
        n = problem.n_nodes
        centred = centred_filter(problem.filter)
        spread = float(np.linalg.norm(centred, 2)) or 1.0
        size = problem.violation(np.zeros((n, n)))
        size = size if 0 < size < np.inf else 1.0
        mu = None if problem.mu is None else problem.mu * spread**2 * size
        radius = min(float(np.sqrt(problem.epsilon or 0)) / (spread * size), 1e12)
        return cls(problem, centred / spread, spread, size, mu, radius)

    def admissible(self, shift: Any) -> list[Any]:
        """The CVXPY constraints on a variable in these units, themselves in these units."""
        rules, labels = [], self.problem.labels
        for constraint in self.problem.constraints:
            for rule in constraint.to_cvxpy(shift if self.size == 1 else self.size * shift, labels):
                if isinstance(rule, cp.constraints.Equality):
                    rule = rule.expr / self.size == 0
                elif isinstance(rule, cp.constraints.Inequality):
                    rule = rule.expr / self.size <= 0
                rules.append(rule)
        return rules

    def residual(self, shift: Array) -> float:
        return float(np.linalg.norm(self.filter @ shift - shift @ self.filter))

    def objective(self, shift: Array) -> float:
        return float(np.abs(shift).sum()) + (self.mu or 0) / 2 * self.residual(shift) ** 2

    def violation(self, shift: Array) -> float:
        """Of the constraint set alone."""
        rules, labels = self.problem.constraints, self.problem.labels
        return max((c.violation(self.size * shift, labels) for c in rules), default=0) / self.size

    def rounding(self, shift: Array) -> float:
        """The residual that cannot be told from zero, by the solvers or in the caller's filter."""
        cancellation = np.linalg.norm(self.problem.filter) / self.spread
        return float(max(1e-10, 1e-15 * cancellation) * np.linalg.norm(shift))


def attempt(programme: cp.Problem, run: Run) -> bool:
    """Run the solver well past ``run``'s tolerance. True if it left finite values to examine."""
    left, seconds = max(run.max_iterations - run.iterations, 1), run.clock.remaining
    options: dict[str, Any]
    if run.solver == "scs":
        accuracy = max(run.tolerance * 1e-3, 1e-12)
        options = {"eps_abs": accuracy, "eps_rel": accuracy, "max_iters": left}
        options |= {} if seconds is None else {"time_limit_secs": seconds}
    else:
        accuracy = max(run.tolerance * 1e-5, 1e-14)
        options = {"tol_gap_abs": accuracy / 1e3, "tol_gap_rel": accuracy, "tol_feas": accuracy}
        options |= {"max_iter": min(left, 200)}
        if hasattr(CLARABEL, "ACCEPT_UNKNOWN"):  # older CVXPY discards an iterate that stalled
            options["accept_unknown"] = True
        options |= {} if seconds is None else {"time_limit": seconds}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            programme.solve(solver=run.solver.upper(), warm_start=False, **options)
        except cp.SolverError:
            return False
    run.iterations += programme.solver_stats.num_iters or 0
    return all(x.value is not None and np.isfinite(x.value).all() for x in programme.variables())


def exactly(programme: cp.Problem, clock: Clock | None = None) -> bool:
    """``attempt`` for a side problem, whose iterations do not count."""
    return attempt(programme, Run("clarabel", 1e-7, 200, clock or Clock()))


def lightest(scaled: Scaled) -> Array:
    """An admissible shift of least l1 norm; ``InfeasibleError`` if there is none."""
    S = cp.Variable(scaled.filter.shape)
    programme = cp.Problem(cp.Minimize(cp.norm1(S)), scaled.admissible(S))
    if exactly(programme) and scaled.violation(S.value) <= 1e-8 * max(1, np.abs(S.value).max()):
        return S.value
    names = ", ".join(type(rule).__name__ for rule in scaled.problem.constraints)
    raise InfeasibleError(
        f"The constraints are infeasible: no shift satisfies all of {names}. Drop or loosen one."
    )


def least_residual(scaled: Scaled, clock: Clock) -> Array:
    """An admissible shift that minimises |HS - SH|_F; ``InfeasibleError`` if there is none."""
    fallback = lightest(scaled)
    H, S = scaled.filter, cp.Variable(scaled.filter.shape)
    programme = cp.Problem(cp.Minimize(cp.norm(H @ S - S @ H, "fro")), scaled.admissible(S))
    if not exactly(programme, clock):
        return fallback
    return proximal(scaled, S.value) if clock.expired else S.value


def proximal(scaled: Scaled, point: Array, step: float = 0.0) -> Array:
    """The admissible S that minimises step |S|_1 + 1/2 |S - point|_F^2: a projection by default."""
    S = cp.Variable(point.shape)
    objective = cp.sum_squares(S - point) / 2 + (step * cp.norm1(S) if step else 0)
    programme = cp.Problem(cp.Minimize(objective), scaled.admissible(S))
    solved = exactly(programme)
    if step and not (solved and programme.status == cp.OPTIMAL):  # an old Clarabel can stall here
        solved = attempt(programme, Run("scs", 1e-8, 100_000, Clock()))
    return S.value if solved else lightest(scaled)
