"""A topology problem with a cost, and perhaps variables and constraints, of the user's own."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import Array, Labels
from digraphid.model import _cvxpy
from digraphid.model._candidates import squared_commutator
from digraphid.model._constraints import listed_constraints
from digraphid.model._contract import Constraint
from digraphid.model._graphs import OnGraph, Stacked, candidate_shifts, labelled_filters, split
from digraphid.model._models import (
    Model,
    Terms,
    function_name,
    model_terms,
    require_model,
    require_repeatable,
)
from digraphid.model._solution import Solution
from digraphid.model._statement import Condition, Statement, without_rounding


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ConvexProblem:
    """Minimise any convex cost of the shift, as in

        def hidden_nodes(H, S):
            K = cp.Variable(H.shape, name="K")
            return cp.norm1(S) + 5 * cp.normNuc(K), [H @ S - S @ H == K]

    Attributes:
        filter: H, N x N. A DataFrame brings its labels. For K graphs on the same nodes, give a
            list of K filters: the model then gets two lists, and a shift is (K, N, N).
        model: ``model(H, S)`` takes that array and the N x N CVXPY variable. It returns a cost, or
            a cost and a list of CVXPY constraints. It may make variables of its own.
        constraints: what S, or each S, must satisfy as well; ``adjacency()`` by default.
        labels: the names by which constraints refer to nodes.

    Raises:
        InputError: for a filter that is not finite and square, or a model that fails, is not
            convex by CVXPY's rules, needs integers, or gives an atom for symmetric matrices, such
            as ``cp.lambda_max``, one that need not be symmetric.

    Atoms for symmetric matrices:
        - ``lambda_max``, ``lambda_min``, ``lambda_sum_largest``, ``lambda_sum_smallest``,
          ``matrix_frac`` and ``OpRelEntrConeQuad`` would make the graph undirected.
        - ``log_det``, ``tr_inv``, ``>>``, ``<<``, ``von_neumann_entr``, ``quantum_rel_entr``,
          ``quantum_cond_entr``, ``gen_lambda_max``, ``condition_number`` and ``quad_form`` with
          ``assume_PSD`` would see only the symmetric part, or one triangle.
        - Each is allowed on a matrix that is symmetric anyway, as ``S + S.T`` is, or by the
          problem's equations. ``cp.symmetric_wrap`` does not make it so. In ``>>`` and ``<<``, a
          variable of the model's own need not be symmetric, unless an equation ties it to S.
        - ``cp.sigma_max(S)`` bounds the eigenvalues' moduli, and ``cp.lambda_max((S + S.T) / 2)``
          their real parts.

    Notes:
        ``cp.transforms.indicator``, ``partial_optimize``, ``cp.suppfunc`` and ``cp.perspective``
        work, but for either of the first two inside a perspective. What CVXPY cannot reduce to
        cones is refused. Variables with no name are "var0", "var1" and so on.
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
        require_model(model)
        matrix, nodes = labelled_filters(filter, labels)
        rules = listed_constraints(constraints, nodes)
        vars(self).update(filter=matrix, model=model, constraints=rules, labels=nodes)
        self._check("The model")

    @property
    def n_nodes(self) -> int:
        """N, the number of nodes."""
        return len(self.labels)

    def residual(self, candidate: Solution | Any) -> float:
        """|HS - SH|_F^2 for a ``Solution`` or a shift, summed over the graphs."""
        shape = (-1, self.n_nodes, self.n_nodes)
        shifts = self._stacked(candidate).reshape(shape)
        return sum(map(squared_commutator, self.filter.reshape(shape), shifts))

    def objective(self, candidate: Solution | Any) -> float:
        """The cost of a ``Solution`` or a shift, at the best values of the own variables.

        It is infinite outside the cost's domain, and where no values of them are feasible.
        """
        return self._best(candidate)[0]

    def violation(self, candidate: Solution | Any) -> float:
        """The largest violation of a constraint, the model's own and its domain included."""
        shift = self._stacked(candidate)
        return max(rule.violation(shift, self.labels) for rule in self._all_constraints)

    def to_cvxpy(self) -> tuple[Any, Any]:
        """A new, plain ``cp.Problem``, and its variable S; a list of them for several graphs."""
        statement = self._statement()
        return statement.programme(), split(statement.shift, self.filter)

    @property
    def _admissible(self) -> tuple[Constraint, ...]:
        """``constraints``, as conditions on the variable that holds the graphs one over another."""
        if self.filter.ndim == 2:
            return self.constraints
        return tuple(OnGraph(k, rule) for k in range(len(self.filter)) for rule in self.constraints)

    @property
    def _all_constraints(self) -> tuple[Constraint, ...]:
        return (*self._admissible, ModelConstraints(self))

    def _stacked(self, candidate: Solution | Any) -> Array:
        return candidate_shifts(candidate, self.filter, self.labels).reshape(-1, self.n_nodes)

    def _variable(self) -> Any:
        import cvxpy as cp

        return cp.Variable((self.filter.size // self.n_nodes, self.n_nodes), name="S")

    def _statement(self) -> Statement:
        admissible = Statement.of(self._admissible, self.labels, self._variable())
        cost, rules, held = self._terms(admissible.shift)
        named = [Condition(f"model constraint {k}", [rule]) for k, rule in enumerate(rules)]
        named += [Condition(f"cost constraint {k}", [rule]) for k, rule in enumerate(held)]
        return admissible.minimising(cost, *named)

    def _terms(self, shift: Any) -> Terms:
        """The model's cost and constraints on this variable, checked."""
        many = self.filter.ndim == 3
        H = [*map(without_rounding, self.filter)] if many else without_rounding(self.filter)
        return model_terms(self.model, H, split(shift, self.filter), shift)

    def _check(self, who: str) -> None:
        statement = self._statement()
        require_repeatable(lambda: self._terms(statement.shift), who)
        statement.require_symmetric()

    def _best(self, candidate: Solution | Any) -> tuple[float, dict[str, Array]]:
        """The least cost at this shift, and the own variables that give it."""
        from digraphid import conic

        shift, blank = self._stacked(candidate), Statement.of((), self.labels, self._variable())
        S = blank.shift
        cost, rules, held = self._terms(S)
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
        size = f"{len(self.filter)} graphs of " * (self.filter.ndim == 3) + f"{self.n_nodes} nodes"
        return f"ConvexProblem({size}, {function_name(self.model)}, {list(self.constraints)})"


class Block(ConvexProblem):
    """The convex problem in one matrix of a larger problem. Its "shift" is that matrix.

    ``terms`` takes the variable, which goes by ``name``.
    """

    _function: Callable[[Any], Terms]
    _name: str

    def __init__(
        self,
        terms: Callable[[Any], Terms],
        name: str,
        labels: Labels,
        constraints: tuple[Constraint, ...] = (),
        filter: Array | None = None,
    ) -> None:
        filter = np.zeros((len(labels),) * 2) if filter is None else filter
        vars(self).update(filter=filter, model=terms, constraints=constraints, labels=labels)
        vars(self).update(_function=terms, _name=name)

    def _variable(self) -> Any:
        import cvxpy as cp

        return cp.Variable(self.filter.shape, name=self._name)

    def _terms(self, shift: Any) -> Terms:
        return self._function(shift)

    def plus(self, cost: Callable[[Any], Any]) -> "Block":
        """With one more cost of the variable."""

        def terms(variable: Any) -> Terms:
            return self._terms(variable).plus(Terms(cost(variable), [], []))

        return Block(terms, self._name, self.labels, self.constraints, self.filter)

    def minimiser(self, near: Array) -> Array:
        """The best matrix, which is about as large as ``near``; that itself if none is found."""
        from digraphid import conic

        statement = self._statement()
        found = conic.solve(statement.programme(), statement.shift, size=float(np.abs(near).max()))
        return np.array(statement.shift.value) if found.has_point else near


@dataclass(frozen=True, repr=False)
class ModelConstraints(Stacked):
    """The shifts at which a model's own constraints can be met, and its cost is defined."""

    problem: ConvexProblem

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        cost, rules, held = self.problem._terms(shift)
        return [*rules, *held, *(rule for rule in cost.domain if rule.is_dcp())]

    def _stated(self, labels: Labels) -> tuple[list[Any], Any]:
        variable = self.problem._variable()
        return self._rules(variable, labels), variable
