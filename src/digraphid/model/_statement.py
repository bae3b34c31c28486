"""A convex problem in the shift as CVXPY objects, with each condition traced to its source."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from digraphid.core import Array, Labels
from digraphid.model import _symmetry
from digraphid.model._contract import Constraint

FILTER_ROUNDING = 1e-14  # of its largest entry: the error of computing it in double precision


@dataclass(frozen=True, eq=False, repr=False)
class Condition(Constraint):
    """A condition that a problem or a model makes by itself, under a name that users can read."""

    name: str
    rules: list[Any]

    def to_cvxpy(self, shift: Any, labels: Labels) -> list[Any]:
        return self.rules

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Statement:
    """Minimise ``cost`` over the variable ``shift``, subject to the rules of each of ``parts``.

    ``units`` are those of the shift's entries, where one unit for all would hide some equations.
    """

    labels: Labels
    shift: Any
    cost: Any
    parts: tuple[tuple[Constraint, list[Any]], ...]
    units: Array | None = None

    @classmethod
    def of(
        cls, constraints: Iterable[Constraint], labels: Labels, shift: Any = None
    ) -> "Statement":
        """The set alone, at no cost, on this variable or a new N x N one."""
        import cvxpy as cp

        shift = cp.Variable((len(labels), len(labels)), name="S") if shift is None else shift
        parts = tuple((rule, rule._rules(shift, labels)) for rule in constraints)
        return cls(labels, shift, 0, parts)

    def minimising(self, cost: Any, *conditions: Condition) -> "Statement":
        added = ((condition, condition.rules) for condition in conditions)
        return replace(self, cost=cost, parts=(*self.parts, *added))

    def programme(self, *more: Any) -> Any:
        """The ``cp.Problem``, with ``more`` CVXPY constraints if any are given."""
        import cvxpy as cp

        rules = [rule for _, rules in self.parts for rule in rules]
        return cp.Problem(cp.Minimize(self.cost), [*rules, *more])

    def require_symmetric(self) -> None:
        """Raise ``InputError`` if CVXPY would take for symmetric a matrix that need not be so."""
        import cvxpy as cp

        named = [
            (f"The {part}" if isinstance(part, Condition) else f"The constraint {part!r}", rule)
            for part, rules in self.parts
            for rule in rules
        ]
        cost = [("The model's cost", self.cost)] * isinstance(self.cost, cp.Expression)
        _symmetry.require_symmetric(cost + named, [rule for _, rule in named], self.shift)

    def overshoot(self) -> float:
        """How far, at the variables' values, any curved function passes a constant bound.

        It is relative to the bound, or to the change that doubling the shift makes. A solver does
        not notice a norm beside far larger weights, or the logarithm of a weight near zero.
        """
        from cvxpy.constraints import Inequality

        worst, shift = 0.0, self.shift.value
        for rule in (rule for _, rules in self.parts for rule in rules):
            if not isinstance(rule, Inequality) or rule.expr.is_affine():
                continue
            for bound in (side.value for side in rule.args if side.is_constant()):
                with np.errstate(all="ignore"):
                    excess = rule.expr.value
                    self.shift.value = 2 * shift
                    change, self.shift.value = rule.expr.value - excess, shift
                    scale = np.fmax(np.abs(bound), np.abs(change)) * (bound != 0)
                    shares = np.asarray(excess / scale)
                worst = max(worst, shares[np.isfinite(shares)].max(initial=0))
        return worst

    def own_values(self) -> dict[str, Array]:
        """The values of the variables other than the shift, by name."""
        values = {name: x.value for name, x in own_variables(self.programme(), self.shift).items()}
        return {
            name: value.toarray() if hasattr(value, "toarray") else np.array(value)
            for name, value in values.items()
            if value is not None
        }


def own_variables(programme: Any, *known: Any) -> dict[str, Any]:
    """A CVXPY problem's other variables, by name. Unnamed ones are var0, var1, ..."""
    own: dict[str, Any] = {}
    for variable in programme.variables():
        if not any(variable is other for other in known):
            name = variable.name()
            name = f"var{len(own)}" if name == f"var{variable.id}" else name
            own[f"{name} ({len(own)})" if name in own else name] = variable
    return own


def without_rounding(filter: Array) -> Array:
    """A copy in which entries that are zero, or equal on the diagonal, up to rounding are so.

    Otherwise HS = SH would have equations made of rounding alone, which cut off true solutions.
    """
    noise = FILTER_ROUNDING * np.abs(filter).max()
    clean = np.where(np.abs(filter) > noise, filter, 0.0)
    diagonal = np.diag(clean)
    np.fill_diagonal(clean, diagonal[(np.abs(diagonal[:, None] - diagonal) <= noise).argmax(1)])
    return clean
