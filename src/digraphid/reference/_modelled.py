"""Filter and joint problems with a user's model: descent by convex steps in H and S together.

Alternating between the blocks crawls along HS = SH, and stops for good at a kink that they share.
So each step solves one convex problem in both, in which every product of the two is linearised and
the U_m follow H to first order: the prox-linear method of Lewis and Wright (2016). The U_m and S
are then solved again exactly, and the step is kept only if the true objective falls.
"""

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from digraphid import conic
from digraphid.core import Array, InfeasibleError, trace_sign
from digraphid.model import (
    FEASIBLE,
    L1,
    Block,
    FilterProblem,
    JointProblem,
    Rounds,
    Solution,
    Statement,
    Status,
    Terms,
    TopologyProblem,
    filter_terms,
    least_residual,
    lifted,
    require_feasible,
    varied,
)
from digraphid.reference._convex import solve_convex
from digraphid.reference._run import Run
from digraphid.reference._topology import solve_topology

# Of the data's own curvature in H. The least only keeps a step finite where the data are silent.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e-9, 1e6
_LENGTHS = (1, 0.3, 0.1)  # of a step. If none gains, the next is damped more
_AIM = 1e-3  # of the tolerance: a predicted gain is only an estimate of what is left
_CRITICAL = 0.1  # the same, once no step gains: the rest is below the accuracy of the block solves
_EXACT = 1e-8  # of the data's term at H = 0: an objective below this is as good as 0
_BLOCK_ITERATIONS = 200_000  # enough for SCS, the slowest solver of a block

Modelled = FilterProblem | JointProblem


def solve_modelled(problem: Any, starts: list[Solution], run: Run) -> Solution:
    """The best of the minima that the starts lead to. They may differ in sign alone."""
    if problem.filter_model is not None:
        require_feasible(getattr(problem, "filter_problem", problem)._own_term._statement())
    if not _minds_sign(problem, starts[0]):
        return _signed(_in_rounds(problem, starts[0], run), len(starts) > 1)
    firsts = [_Descent(problem, run).stepped(start) for start in starts]
    return _in_rounds(problem, min(firsts, key=lambda point: point.objective), run)


def _minds_sign(problem: Modelled, start: Solution) -> bool:
    """Whether a model tells H from -H, as far as one shift with nothing special about it shows."""
    n = problem.n_nodes
    term = problem._filter_term(np.random.default_rng(0).random((n, n)) / n)
    H = np.asarray(start.filter)
    plus, minus = ((term.objective(side), term.violation(side)) for side in (H, -H))
    return not np.allclose(plus, minus, rtol=FEASIBLE, atol=0)


def _signed(found: Any, free: bool) -> Solution:
    sign = trace_sign(found.filter) if free else 1
    return replace(found, filter=sign * found.filter, rotations=sign * found.rotations)


def _in_rounds(problem: Modelled, point: Solution, run: Run) -> Solution:
    rounds = Rounds(getattr(problem, "penalty", L1), point.shift)
    while True:
        stage = (
            problem
            if isinstance(problem, FilterProblem)
            else varied(problem, penalty=rounds.penalty)
        )
        point, critical = _Descent(stage, run).minimum(point)
        if not (critical and rounds.advance(point.shift)):
            break
    if not np.isfinite(point.objective):
        arrays = {"shift": point.shift, "filter": point.filter, "rotations": point.rotations}
        return replace(run.solution(np.inf, False, **arrays), status=Status.UNKNOWN)
    parts = ("shift", "filter", "rotations", "variables", "prices")
    answer = {name: getattr(point, name) for name in parts}
    return run.solution(problem.objective(point), critical and rounds.settled, **answer)


@dataclass(frozen=True)
class _Descent:
    """Its points are ``Solution``s, with an infinite objective unless they are feasible."""

    problem: Any
    run: Run

    @property
    def _is_joint(self) -> bool:
        return isinstance(self.problem, JointProblem)

    @property
    def _fit(self) -> FilterProblem:
        return self.problem.filter_problem if self._is_joint else self.problem

    @property
    def _lam(self) -> float:
        return self.problem.lam if self._is_joint else 1.0

    def stepped(self, start: Solution) -> Solution:
        """The start, after one step."""
        point = self._point(start.filter, start)
        return self._lower(point, self._step(point, _FIRST_DAMPING))[0] or point

    def minimum(self, start: Solution) -> tuple[Solution, bool]:
        """Where descent ends, and whether no step can gain there."""
        run, damping = self.run, _FIRST_DAMPING
        point = self._point(start.filter, start)
        while True:
            run.record(point.objective)
            step = self._step(point, damping)
            # A heavily damped step shows only that share of the gain.
            gain = self._gain(point, step) * max(damping, 1)
            if gain <= _AIM * run.tolerance or run.spent:
                break
            lower, length = self._lower(point, step)
            if lower is None and (gain <= _CRITICAL * run.tolerance or damping >= _MOST_DAMPING):
                break
            damping = max(damping / 10, _LEAST_DAMPING) if length == 1 else max(10 * damping, 0.01)
            point, run.iterations = lower or point, run.iterations + 1
        return point, gain <= _CRITICAL * run.tolerance and point.status is Status.CONVERGED

    def _gain(self, point: Any, step: Solution | None) -> float:
        if step is None or not np.isfinite(point.objective):
            return np.inf
        floor = _EXACT * self._lam * self._fit.weights.sum() * (point.filter**2).sum() / 2
        return (point.objective - step.objective) / (max(abs(point.objective), floor) or 1)

    def _lower(self, point: Any, step: Any) -> tuple[Solution | None, float]:
        """The first point along the step that is lower, and how far along it is."""
        for length in _LENGTHS if step is not None else ():
            trial = self._point(point.filter + length * (step.filter - point.filter), point)
            if not np.isfinite(trial.objective) and self._is_joint:
                # A constraint on both blocks leaves this filter no shift, so hold the shift.
                shift = point.shift + length * (step.shift - point.shift)
                held = self._step(replace(trial, shift=shift), _FIRST_DAMPING, together=False)
                trial = trial if held is None else self._point(held.filter, trial)
            if trial.objective < point.objective:
                return trial, length
        return None, 0.0

    def _point(self, H: Any, near: Any) -> Solution:
        """This filter, with the best shift for it and the best rotations near the last ones."""
        fit, run = self._fit, self.run
        U = fit._rotations_for(H, near.rotations, run.clock)
        block = self._shift_block(H, near.shift) if self._is_joint else Solution(objective=0.0)
        objective, variables = block.objective + self._lam * fit._misfit(H, U), block.variables
        if fit.filter_model is not None:
            cost, own = fit._own_term._best(H)
            objective, variables = objective + cost, variables | own
        if (
            self.problem._filter_term(block.shift).violation(H)
            > self.run.tolerance * np.abs(H).max()
        ):
            objective = np.inf
        return replace(block, filter=H, rotations=U, objective=objective, variables=variables)

    def _shift_block(self, H: Array, last: Array | None) -> Solution:
        """Where no shift is feasible, it holds one from which a step may find a better filter."""
        block, run = self.problem._shift_block(H), self.run
        inner = Run(run.solver, run.tolerance, _BLOCK_ITERATIONS, run.clock)
        try:
            found = (solve_convex if isinstance(block, Block) else solve_topology)(block, inner)
        except InfeasibleError:
            plain = TopologyProblem(H, mu=1, constraints=block.constraints, labels=block.labels)
            shift = least_residual(plain) if last is None else last
            return Solution(shift=shift, objective=np.inf, status=Status.UNKNOWN)
        return replace(found, objective=np.inf) if found.status is Status.UNKNOWN else found

    def _step(self, point: Any, damping: float, together: bool = True) -> Solution | None:
        """The minimiser of the convex model at this point, with the model's value there."""
        fit, H0 = self._fit, point.filter
        H, change = cp.Variable(H0.shape, name="H"), cp.Variable(H0.shape)
        found = self._linearised(point, H) if together and self._is_joint else None
        S, terms = found or (None, self.problem._filter_term(point.shift)._terms(H))
        cost, *rules = terms.replaced({id(H): H0 + change}).parts
        misses = H0 - fit.output_roots @ point.rotations @ fit.input_inverse_roots
        slopes = np.tensordot(fit.weights, misses, 1).ravel()
        curvature = (1 + damping) * fit.weights.sum() * np.eye(H0.size)
        curvature -= fit._turning(point.rotations)
        d = cp.vec(change, order="C")
        data = slopes @ d + cp.quad_form(d, cp.psd_wrap((curvature + curvature.T) / 2)) / 2
        data += fit._misfit(H0, point.rotations)
        programme = cp.Problem(cp.Minimize(cost + self._lam * data), rules)
        principal, size = (change, H0) if S is None else (S, point.shift)
        budget = conic.Budget(
            self.run.solver, self.run.tolerance, _BLOCK_ITERATIONS, self.run.clock
        )
        outcome = conic.solve(programme, principal, budget, size=float(np.abs(size).max()))
        if outcome.violation > FEASIBLE:
            return None
        shift = point.shift if S is None else S.value
        return Solution(shift=shift, filter=H0 + change.value, objective=outcome.value)

    def _linearised(self, point: Any, H: Any) -> tuple[Any, Terms] | None:
        """The variable S, and every term but the data's as a convex one in both blocks."""
        problem = self.problem
        admissible = Statement.of(problem.constraints, problem.labels)
        S = admissible.shift

        def papers(H: Any, S: Any) -> Any:
            sparsity = problem.penalty._round(None).to_cvxpy(S, problem.labels)
            return sparsity + problem.mu / 2 * cp.sum_squares(H @ S - S @ H)

        if (found := lifted(problem.model or papers, H, S)) is None:
            return None
        terms, products = found
        H.value, S.value = point.filter, point.shift
        terms = terms.replaced({id(product): _tangent(product) for product in products})
        terms = terms.plus(Terms(0, admissible.programme().constraints, []))
        own = problem.filter_model
        return S, terms if own is None else terms.plus(filter_terms(own, H))


def _tangent(product: Any) -> Any:
    """A B to first order, around the variables' values."""
    (A, B), (A0, B0) = product.args, (cp.Constant(factor.value) for factor in product.args)
    return product.copy([A0, B]) + product.copy([A - A0, B0])
