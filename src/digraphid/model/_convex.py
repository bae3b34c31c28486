"""A topology problem with a cost, and perhaps variables and constraints, of the user's own."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from digraphid.core import Array, InputError, Labels
from digraphid.model import _cvxpy
from digraphid.model._constraints import listed_constraints
from digraphid.model._contract import Constraint
from digraphid.model._problems import candidate_shift, labelled_filter, squared_commutator, worst
from digraphid.model._solution import Solution
from digraphid.model._statement import Condition, Statement, without_rounding
from digraphid.model._transforms import written_out

Model = Callable[[Array, Any], Any]


class _Made(NamedTuple):
    """A model's cost and constraints, and those that the cost held, as an indicator does."""

    cost: Any
    rules: list[Any]
    held: list[Any]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ConvexProblem:
    """Minimise any convex cost of the shift, as in

        def hidden_nodes(H, S):
            K = cp.Variable(H.shape, name="K")
            return cp.norm1(S) + 5 * cp.normNuc(K), [H @ S - S @ H == K]

    Attributes:
        filter: H, N x N. A DataFrame brings its labels.
        model: ``model(H, S)`` takes that array and the N x N CVXPY variable. It returns a cost, or
            a cost and a list of CVXPY constraints. It may make variables of its own.
        constraints: what S must satisfy as well; ``adjacency()`` by default.
        labels: the names by which constraints refer to nodes.

    Raises:
        InputError: for a filter that is not finite and square, or a model that fails, is not
            convex by CVXPY's rules, needs integers, or gives an atom for symmetric matrices, such
            as ``cp.lambda_max``, one that need not be symmetric.
    """

    filter: Array
    model: Model
    constraints: tuple[Constraint, ...]
    labels: Labels

    def __init__(
        self,
        filter: Any,
        model: Model,
        constraints: Iterable[Constraint] | None = None,
        *,
        labels: Iterable[Any] | None = None,
    ) -> None:
        if not callable(model):
            raise InputError(
                "The model must be a function of H and S, such as "
                "lambda H, S: cp.norm1(S) + 10 * cp.norm(H @ S - S @ H, 'fro')."
            )
        matrix, nodes = labelled_filter(filter, labels)
        rules = listed_constraints(constraints, nodes)
        vars(self).update(filter=matrix, model=model, constraints=rules, labels=nodes)
        statement = self._statement()
        first, second = (_constants(self._made(statement.shift)) for _ in range(2))
        if len(first) != len(second) or not all(map(np.array_equal, first, second)):
            raise InputError(
                "The model states another problem each time that it is called. Draw its random "
                "numbers once, outside the function."
            )
        statement.require_symmetric()

    @property
    def n_nodes(self) -> int:
        """N, the number of nodes."""
        return len(self.labels)

    def residual(self, candidate: Solution | Any) -> float:
        """|HS - SH|_F^2 for a ``Solution`` or an N x N shift."""
        return squared_commutator(self.filter, candidate_shift(candidate, self.labels))

    def objective(self, candidate: Solution | Any) -> float:
        """The cost of a ``Solution`` or an N x N shift, at the best values of the own variables.

        It is infinite outside the cost's domain, and where no values of them are feasible.
        """
        return self._best(candidate_shift(candidate, self.labels))[0]

    def violation(self, candidate: Solution | Any) -> float:
        """The largest violation of a constraint, the model's own and its domain included."""
        return worst(self._all_constraints, candidate_shift(candidate, self.labels), self.labels)

    def to_cvxpy(self) -> tuple[Any, Any]:
        """A new, plain ``cp.Problem``, and its variable S."""
        statement = self._statement()
        return statement.programme(), statement.shift

    @property
    def _all_constraints(self) -> tuple[Constraint, ...]:
        return (*self.constraints, ModelConstraints(self))

    def _statement(self) -> Statement:
        admissible = Statement.of(self.constraints, self.labels)
        cost, rules, held = self._made(admissible.shift)
        named = [Condition(f"model constraint {k}", [rule]) for k, rule in enumerate(rules)]
        named += [Condition(f"cost constraint {k}", [rule]) for k, rule in enumerate(held)]
        return admissible.minimising(cost, *named)

    def _made(self, shift: Any) -> _Made:
        """The model's cost and constraints on this variable, checked."""
        import cvxpy as cp

        try:
            made = self.model(without_rounding(self.filter), shift)
        except Exception as error:
            raise InputError(
                f"The model failed on a {self.n_nodes} x {self.n_nodes} filter H and CVXPY "
                f"variable S ({type(error).__name__}: {error})."
            ) from error
        cost, rules = made if isinstance(made, tuple | list) and len(made) == 2 else (made, [])
        if isinstance(cost, cp.Minimize | cp.Maximize):
            cost = cost.expr if isinstance(cost, cp.Minimize) else -cost.expr
        cost = cp.Constant(cost) if isinstance(cost, int | float) else cost
        if not isinstance(cost, cp.Expression):
            raise InputError(
                "The model must return a CVXPY expression, or one and a list of constraints; not "
                f"{type(cost).__name__}."
            )
        if not cost.is_scalar() or cost.is_complex():
            raise InputError(f"The model's cost must be one real number, not shape {cost.shape}.")
        plain, held = written_out(cost, "The model's cost")
        _cvxpy.require_continuous(cost, "The model's cost")
        if not cost.is_convex():
            raise InputError(f"The model's cost is not convex by CVXPY's rules: {str(cost)[:200]}")
        rules, held = (_cvxpy.checked_rules(some, "The model") for some in (rules, held))
        if not any(x is shift for part in (cost, *rules, *held) for x in part.variables()):
            raise InputError("The model does not use S. It must build on the variable it is given.")
        return _Made(plain, rules, held)

    def _best(self, shift: Array) -> tuple[float, dict[str, Array]]:
        """The least cost at this shift, and the own variables that give it."""
        from digraphid import conic

        blank = Statement.of((), self.labels)
        S = blank.shift
        cost, rules, held = self._made(S)
        limits = [rule for rule in held if not _cvxpy.has_own_variables([rule], S)]
        if not _cvxpy.is_near(limits, S, shift):
            return np.inf, {}
        rules = [rule for rule in (*rules, *held) if _cvxpy.has_own_variables([rule], S)]
        domain = [*cost.domain, *(part for r in rules for side in r.args for part in side.domain)]
        inside = _cvxpy.place(S, shift, [r for r in domain if not _cvxpy.has_own_variables([r], S)])
        if inside and not _cvxpy.has_own_variables([cost, *rules], S):
            with np.errstate(all="ignore"):
                return float(np.nan_to_num(cost.value, nan=np.inf, posinf=np.inf).item()), {}
        statement = blank.minimising(cost, Condition("model", rules))
        shift, size = np.array(S.value), float(np.abs(shift).max())
        # A solver's answer may lie just outside the set in which the own variables have values.
        # Zeros stay, since a root would turn the least move of one into a large gain.
        for share in 0, *_cvxpy.NEAR * 10.0 ** np.arange(-4, 1, 2):
            near = [S - shift >= -share * np.abs(shift), S - shift <= share * np.abs(shift)]
            found = conic.solve(statement.programme(*near), S, size=size)
            if found.error <= _cvxpy.NEAR:
                return found.value, statement.own_values()
        return -np.inf if found.unbounded else np.inf, {}

    def __repr__(self) -> str:
        name = getattr(self.model, "__name__", type(self.model).__name__)
        return f"ConvexProblem({self.n_nodes} nodes, {name}, {list(self.constraints)})"


@dataclass(frozen=True, repr=False)
class ModelConstraints(Constraint):
    """The shifts at which a model's own constraints can be met, and its cost is defined."""

    problem: ConvexProblem

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        cost, rules, held = self.problem._made(shift)
        return [*rules, *held, *(rule for rule in cost.domain if rule.is_dcp())]


def _constants(made: _Made) -> list[Array]:
    values = (
        one.value for part in (made.cost, *made.rules, *made.held) for one in part.constants()
    )
    return [np.nan_to_num(value.data if hasattr(value, "toarray") else value) for value in values]
