"""Choosing how to read this release of CVXPY, by a problem of which everything is known."""

from functools import cache

import cvxpy as cp
import numpy as np

from digraphid.conic._compiled import Compiled
from digraphid.conic._internals import Inspected


@cache
def compiler() -> type[Compiled]:
    """By CVXPY's internals if they still mean what they did, and else by its public interface."""
    for kind in Inspected, Compiled:
        if not (cause := fault(kind)):
            return kind
    raise RuntimeError(
        f"digraphid cannot read the problems that CVXPY {cp.__version__} compiles: {cause}. "
        "Install an earlier CVXPY, or a later digraphid."
    )


def fault(kind: type[Compiled]) -> str | None:
    """What this way of reading gets wrong, if anything."""
    try:
        wrong = [name for name, right in _findings(kind).items() if not right]
    except Exception as error:  # a changed interface may fail in any way
        return f"{type(error).__name__}: {error}"
    return f"wrong {', '.join(wrong)}" if wrong else None


def _findings(kind: type[Compiled]) -> dict[str, bool]:
    """Each number differs from the others, so that a wrong order or sign shows."""
    X, v = cp.Variable((2, 3)), cp.Variable(2)
    at_X, at_v = np.array([[1.0, 2, 3], [4, 5, 6]]), np.array([7.0, 8])
    cost = cp.sum(cp.multiply(at_X**2, X)) + cp.sum_squares(v) + 9
    limit, equation = 2 * X <= 30, 3 * v == 10
    compiled = kind(cp.Problem(cp.Minimize(cost), [limit, equation]))
    data, (starts, cuts) = compiled.data, compiled.layout()
    x = np.zeros(len(data["c"]))
    for variable, value in (X, at_X), (v, at_v):
        x[starts[variable.id] + np.arange(value.size)] = value.ravel("F")
    objective = x @ (data["P"] @ x / 2 + data["c"]) + compiled.constant()
    compiled.publish(x, data["b"] - data["A"] @ x)  # each slack stands for its own dual
    return {
        "places of the variables": list(cuts) == sorted([starts[X.id], starts[v.id]]),
        "objective": np.allclose(objective, (at_X**3).sum() + at_v @ at_v + 9),
        "values": np.allclose(X.value, at_X) and np.allclose(v.value, at_v),
        "duals": np.allclose(limit.dual_value, 30 - 2 * at_X)
        and np.allclose(equation.dual_value, 10 - 3 * at_v),
    }
