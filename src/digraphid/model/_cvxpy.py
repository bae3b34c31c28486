"""Users' CVXPY constraints: checking them, and measuring an array against them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from digraphid.core import Array, InputError
from digraphid.model._transforms import plain_rules

# A solver's zeros may be this large beside the largest weight, and negative. They must not put its
# answer outside the domain of a square root. Further outside, a violation is infinite.
NEAR = 1e-6


def listed_rules(made: Any, who: str) -> list[Any]:
    """What a user's function returned, as a list of CVXPY constraints."""
    import cvxpy as cp

    rules = list(made) if isinstance(made, list | tuple | Iterator) else [made]
    for rule in rules:
        if not isinstance(rule, cp.Constraint):
            raise InputError(f"{who} must return CVXPY constraints, not {type(rule).__name__}.")
    return rules


def checked_rules(made: Any, who: str) -> list[Any]:
    """The same, as plain and convex ones."""
    rules = listed_rules(made, who)
    plain = plain_rules(rules, who)
    for rule in rules:
        require_continuous(rule, who)
        if not rule.is_dcp():
            raise InputError(f"{who} returned {rule}, which is not convex by CVXPY's rules.")
    # CVXPY calls an indicator convex whatever it holds.
    return plain if len(plain) == len(rules) else checked_rules(plain, who)


def require_continuous(part: Any, who: str) -> None:
    """Refuse a constraint or a cost that needs integers, or a parameter's missing value."""
    import cvxpy as cp

    whole = any(x.attributes["boolean"] or x.attributes["integer"] for x in part.variables())
    if whole or isinstance(part, cp.FiniteSet):
        raise InputError(
            f"{who} needs integer variables (it has a FiniteSet, or a Boolean or integer "
            "variable), so it is not convex. Relax it to a range, or solve it for each choice."
        )
    for parameter in part.parameters():
        if parameter.value is None:
            raise InputError(f"{who} uses the parameter {parameter.name()}, which has no value.")


def has_own_variables(parts: list[Any], variable: Any) -> bool:
    return any(other is not variable for part in parts for other in part.variables())


def violation(rules: list[Any], variable: Any, shift: Array) -> float:
    """The largest entry by which the array ``shift``, in place of ``variable``, breaks a rule.

    Sets with variables of their own, and cones with no plain residual, give their ``distance``.
    """
    if has_own_variables(rules, variable) or not all(map(_is_plain, rules)):
        return distance(rules, variable, shift)
    domain = [part for rule in rules for side in rule.args for part in side.domain]
    if place(variable, shift, domain):
        amount = _largest(rules)
        if np.isfinite(amount):
            return max(amount, float(np.abs(variable.value - shift).max()))
    amount = distance(rules, variable, shift)
    return amount if amount <= NEAR * np.abs(shift).max() else np.inf


def is_near(rules: list[Any], variable: Any, shift: Array) -> bool:
    """Whether ``shift`` meets the rules, or misses them by no more than a solver's answer may."""
    if not violation(rules, variable, shift):
        return True
    return bool(distance(rules, variable, shift) <= NEAR * np.abs(shift).max())


def place(variable: Any, shift: Array, domain: list[Any]) -> bool:
    """Give the variable this value, without its dust if need be. False outside the ``domain``."""
    dust = np.abs(shift) <= NEAR * np.abs(shift).max()
    for dropped in False, dust & (shift < 0), dust & (shift > 0), dust:
        variable.value = np.where(dropped, 0.0, shift)
        if _largest(domain) == 0:
            return True
    variable.value = shift
    return False


def distance(rules: list[Any], variable: Any, shift: Array) -> float:
    """The least that the largest change of an entry can be, to meet the rules."""
    import cvxpy as cp

    from digraphid import conic

    change, size = cp.Variable(), float(np.abs(shift).max())
    box = [variable - shift <= change, shift - variable <= change]
    # With the size added, the solve is accurate relative to the shift and not to a distance of 0.
    programme = cp.Problem(cp.Minimize(change + size), [*rules, *box])
    found = conic.solve(programme, variable, size=size)
    if found.violation > NEAR:
        return np.inf
    amount = float(change.value)
    return 0.0 if found.bound <= size and amount < NEAR * found.unit else max(amount, 0.0)


def _is_plain(rule: Any) -> bool:
    from cvxpy import constraints as kinds

    linear = kinds.Equality | kinds.Inequality | kinds.Zero | kinds.NonNeg | kinds.NonPos
    return isinstance(rule, linear | kinds.PSD)


def _largest(rules: list[Any]) -> float:
    """NaN where CVXPY cannot evaluate a rule. Its residuals have signs from release 1.10 on."""
    try:
        with np.errstate(all="ignore"):
            amounts = [np.max(np.abs(rule.residual), initial=0) for rule in rules]
            return float(np.max(amounts, initial=0))
    except (ValueError, TypeError, NotImplementedError, np.linalg.LinAlgError):
        return np.nan
