"""A user's model as JSON: its conic form, which holds no code, and a function that restates it."""

import json
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from digraphid import conic
from digraphid.core import InputError
from digraphid.model import ConvexProblem, Terms, lifted, own_variables

_PRODUCTS = {"matrix": lambda A, B: A @ B, "entrywise": cp.multiply}


def block_json(problem: ConvexProblem) -> str:
    """Of a model in one variable. A filter that it was given is among its numbers."""
    variable = problem._variable()
    return _json(problem._terms(variable), {variable.name(): variable}, [])


def joint_json(model: Callable[..., Any], n: int) -> str:
    """Each product of H and S is one more variable, beside the maps that give its two factors."""
    blocks = {name: cp.Variable((n, n), name=name) for name in "HS"}
    if (found := lifted(model, *blocks.values())) is None:
        raise InputError(
            "Its model cannot be saved, as it fails when H and S are both variables, or joins them "
            "otherwise than by products."
        )
    return _json(found[0], blocks, found[1])


def saved_model(text: str) -> Callable[..., Any]:
    """The function of H, or of H and S, that states the same problem."""
    plain = json.loads(text)

    def saved(H: Any, S: Any = None) -> tuple[Any, list[Any]]:
        blocks = {"H": H, "S": cp.vstack(S) if isinstance(S, list) else S}
        given = {name: blocks[name] for name in plain["blocks"]}
        for name, kind, factors in plain["products"]:
            given[name] = _PRODUCTS[kind](*(_affine(factor, blocks) for factor in factors))
        return conic.from_plain(plain, given)

    return saved


def _json(terms: Terms, blocks: dict[str, Any], products: list[Any]) -> str:
    stand_ins = {f"product {k}": cp.Variable(one.shape) for k, one in enumerate(products)}
    named = blocks | stand_ins
    cost, *rules = terms.replaced(
        dict(zip(map(id, products), stand_ins.values(), strict=True))
    ).parts
    others = own_variables(cp.Problem(cp.Minimize(cost), rules), *named.values())
    for name, variable in others.items():  # CVXPY would replace one that has attributes
        name = name + " (own)" * (name in named)
        named[name] = cp.Variable(variable.shape)
        rules.append(named[name] == variable)
    described = [
        [name, "entrywise" if isinstance(one, cp.multiply) else "matrix", _factors(one, blocks)]
        for name, one in zip(stand_ins, products, strict=True)
    ]
    plain = conic.to_plain(cp.Problem(cp.Minimize(cost), rules), named)
    return json.dumps({"blocks": list(blocks), "products": described, **plain})


def _factors(product: Any, blocks: dict[str, Any]) -> list[dict[str, Any]]:
    for variable in blocks.values():
        variable.value = np.zeros(variable.shape)
    return [
        {
            "constant": np.asarray(factor.value).tolist(),
            "slopes": {x.name(): conic.triplets(slope.T) for x, slope in factor.grad.items()},
        }
        for factor in product.args
    ]


def _affine(factor: dict[str, Any], blocks: dict[str, Any]) -> Any:
    total = constant = np.array(factor["constant"])
    for name, slopes in factor["slopes"].items():
        entries = cp.vec(blocks[name], order="F")
        change = conic.matrix(slopes, (constant.size, entries.size)) @ entries
        total = cp.reshape(change, constant.shape, order="F") + total
    return total
