"""Users' models: calling them with a block as the variable, and checking what they return."""

import re
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, NamedTuple

import numpy as np

from digraphid.core import Array, InputError
from digraphid.model import _cvxpy
from digraphid.model._transforms import is_transform, nodes, plain_rules, written_out

Model = Callable[[Any, Any], Any]
FilterModel = Callable[[Any], Any]


class Terms(NamedTuple):
    """A model's cost and constraints, and those that the cost held, as an indicator does."""

    cost: Any
    rules: list[Any]
    held: list[Any]

    @property
    def parts(self) -> list[Any]:
        return [self.cost, *self.rules, *self.held]

    def plus(self, other: "Terms") -> "Terms":
        return Terms(self.cost + other.cost, self.rules + other.rules, self.held + other.held)

    def replaced(self, replacements: dict[int, Any]) -> "Terms":
        """With other expressions in place of the nodes that have these ``id``s."""
        rules, held = ([rule.tree_copy(replacements) for rule in some] for some in self[1:])
        return Terms(self.cost.tree_copy(replacements), rules, held)


def model_terms(model: Model, H: Any, S: Any, shift: Any) -> Terms:
    """The terms of ``model(H, S)`` for a known H. ``shift`` is the variable behind S."""
    terms = _convex(_called(model, "The model", H=H, S=S), "The model", "S", {"H": H})
    require_use(terms, shift, "The model")
    return terms


def block_terms(model: Model, H: Any, S: Any) -> Terms:
    """The same where both are unknown: one is the variable, and the other is held at an array.

    That becomes a constant of CVXPY's, so that S <= 0.4 is still a constraint. It is then dropped.
    """
    import cvxpy as cp

    block, other, array = ("H", "S", S) if isinstance(H, cp.Variable) else ("S", "H", H)
    terms = _called(model, "The model", **{"H": H, "S": S, other: cp.Constant(array)})
    cost, *lists = _convex(terms, "The model", block, {other: array})
    return Terms(cost, *([rule for rule in some if rule.variables()] for some in lists))


def filter_terms(filter_model: FilterModel, H: Any) -> Terms:
    """The terms of ``filter_model(H)``, which may be constraints alone."""
    terms = _called(filter_model, "The filter model", costless=True, H=H)
    terms = _convex(terms, "The filter model", "H", {})
    require_use(terms, H, "The filter model")
    return terms


def multiplied(filter_model: FilterModel, factor: float) -> FilterModel:
    """The same function, with its name and keywords, at ``factor`` times the cost."""

    @wraps(filter_model)
    def weighed(H: Any, **keywords: Any) -> tuple[Any, list[Any]]:
        cost, rules, held = filter_terms(partial(filter_model, **keywords), H)
        return factor * cost, [*rules, *held]

    weighed.__name__ = function_name(filter_model)
    return weighed


def lifted(model: Model, H: Any, S: Any) -> tuple[Terms, list[Any]] | None:
    """The terms with both as variables, and the products of the two that keep them from being
    convex. ``None`` if the model fails so, or couples them in another way."""
    import cvxpy as cp

    from digraphid import conic

    try:
        terms = _plain(_called(model, "The model", H=H, S=S), "The model")
    except InputError:
        return None
    products = {
        id(node): node
        for part in terms.parts
        for node in nodes(part)
        if conic.is_product(node) and not any(x.is_constant() for x in node.args)
    }
    rest = terms.replaced({key: cp.Variable(node.shape) for key, node in products.items()})
    factors = [factor for node in products.values() for factor in node.args]
    convex = rest.cost.is_convex() and all(rule.is_dcp() for rule in rest.parts[1:])
    bilinear = all(factor.is_affine() for factor in factors)
    return (terms, list(products.values())) if convex and bilinear else None


def function_name(function: Any) -> str:
    inner = getattr(function, "func", function)  # a functools.partial has no name
    return str(getattr(inner, "__name__", type(inner).__name__))


def named(**functions: Any) -> str:
    """The functions that were given, for the end of a problem's ``repr``."""
    return "".join(f", {key}={function_name(f)}" for key, f in functions.items() if f is not None)


def require_model(model: Any, **replaced: Any) -> None:
    """Refuse what is no function, or comes with arguments whose place it takes."""
    if not callable(model):
        raise InputError(
            "The model must be a function of H and S, such as "
            "lambda H, S: cp.norm1(S) + 10 * cp.norm(H @ S - S @ H, 'fro')."
        )
    if given := [name for name, value in replaced.items() if value is not None]:
        raise InputError(
            f"A model takes the place of {' and '.join(given)}. Write those terms in the model, "
            "or leave the model out."
        )


def require_repeatable(make: Callable[[], Terms], who: str) -> None:
    first, second = (_constants(make()) for _ in range(2))
    if len(first) != len(second) or not all(map(np.array_equal, first, second)):
        raise InputError(
            f"{who} states another problem each time that it is called. Draw its random numbers "
            "once, outside the function."
        )


def require_use(terms: Terms, variable: Any, who: str) -> None:
    if not any(x is variable for part in terms.parts for x in part.variables()):
        raise InputError(
            f"{who} does not use {variable.name()}. It must build on the variable it is given."
        )


def _called(function: Callable[..., Any], who: str, costless: bool = False, **blocks: Any) -> Terms:
    import cvxpy as cp

    try:
        made = function(*blocks.values())
    except Exception as error:
        raise InputError(_failure(who, blocks, error)) from error
    parts = list(made) if isinstance(made, tuple | list) else [made]
    if costless and all(isinstance(part, cp.Constraint) for part in parts):
        cost, rules = 0, parts
    else:
        cost, rules = parts if len(parts) == 2 else (made, [])
    if isinstance(cost, cp.Minimize | cp.Maximize):
        cost = cost.expr if isinstance(cost, cp.Minimize) else -cost.expr
    cost = cp.Constant(cost) if isinstance(cost, int | float) else cost
    if not isinstance(cost, cp.Expression):
        raise InputError(
            f"{who} must return a CVXPY expression, {'a list of constraints, ' * costless}or one "
            f"and a list of constraints; not {type(cost).__name__}."
        )
    if not cost.is_scalar() or cost.is_complex():
        raise InputError(f"{who}'s cost must be one real number, not shape {cost.shape}.")
    return Terms(cost, _cvxpy.listed_rules(rules, who), [])


def _plain(terms: Terms, who: str) -> Terms:
    cost, held = written_out(terms.cost, f"{who}'s cost")
    return Terms(cost, plain_rules(terms.rules, who), held)


def _failure(who: str, blocks: dict[str, Any], error: Exception) -> str:
    import cvxpy as cp

    name = "H" if isinstance(blocks["H"], cp.Variable) else "S"
    advice = " H is unknown here too, so use CVXPY's functions on it, and not NumPy's."
    return (
        f"{who} failed with the CVXPY variable {name} ({type(error).__name__}: {error})."
    ) + advice * (name == "H")


def _convex(terms: Terms, who: str, block: str, held: dict[str, Array]) -> Terms:
    """The terms without transforms. CVXPY calls an indicator convex whatever it holds."""
    plain = _plain(terms, who)
    _cvxpy.require_continuous(terms.cost, f"{who}'s cost")
    if not terms.cost.is_convex():
        raise InputError(
            f"{who}'s cost is not convex in {block} by CVXPY's rules, because of the term "
            f"{_spelled(_first_bent(terms.cost), held)}."
        )
    for rule in (*terms.rules, *plain.parts[1:]):
        _cvxpy.require_continuous(rule, who)
        if not rule.is_dcp():
            raise InputError(
                f"{who} returned {_spelled(rule, held)}, which is not convex in {block} by "
                "CVXPY's rules."
            )
    return plain


def _first_bent(cost: Any) -> Any:
    from digraphid import conic

    while conic.is_sum(cost):
        cost = next(term for term in cost.args if not term.is_convex())
    return cost


def _spelled(part: Any, held: dict[str, Array]) -> str:
    """With each matrix by its name or its shape, where CVXPY would print its entries."""
    import cvxpy as cp

    def name(constant: Any) -> str:
        known = (name for name, x in held.items() if np.array_equal(x, constant.value))
        return next(known, f"<{' x '.join(map(str, constant.shape))}>")

    if not any(map(is_transform, nodes(part))):  # CVXPY cannot copy one
        matrices = (x for x in part.constants() if x.size > 1)
        part = part.tree_copy({id(x): cp.Parameter(x.shape, name=name(x)) for x in matrices})
    text = str(part).replace(", None, False", "")  # the defaults of axis and keepdims
    return re.sub(r"quad_over_lin\((.*?), 1\.0\)", r"sum_squares(\1)", text)[:200]


def _constants(terms: Terms) -> list[Array]:
    values = (one.value for part in terms.parts for one in part.constants())
    return [np.nan_to_num(value.data if hasattr(value, "toarray") else value) for value in values]
