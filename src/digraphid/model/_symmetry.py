"""CVXPY's atoms for symmetric matrices, which would silently change a problem on a digraph."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from digraphid.core import Array, InputError
from digraphid.model._transforms import nodes

_FORCES = "adds the constraint that the matrix is symmetric"
_HALF = "sees only the symmetric part of the matrix"
_TRIANGLE = "reads one triangle of the matrix, or only its symmetric part"
_RADIUS = (
    "To bound the eigenvalues of a digraph, use cp.sigma_max(S), or cap the row sums with "
    "cp.sum(cp.abs(S), axis=1). "
)
_SPREAD = "For the singular values of a digraph, use cp.sigma_max(S) or cp.normNuc(S). "


class Habit(NamedTuple):
    """How users write an atom, which arguments it takes for symmetric, and what it does to them."""

    written: str
    places: tuple[int, ...]
    effect: str
    advice: str = ""


# By the name of CVXPY's class, since not every release that we allow has them all.
HABITS = {
    "lambda_max": Habit("cp.lambda_max or cp.lambda_min", (0,), _FORCES, _RADIUS),
    "lambda_sum_largest": Habit(
        "cp.lambda_sum_largest or cp.lambda_sum_smallest", (0,), _FORCES, _SPREAD
    ),
    "gen_lambda_max": Habit("cp.gen_lambda_max", (0, 1), _TRIANGLE, _RADIUS),
    "condition_number": Habit("cp.condition_number", (0,), _TRIANGLE, _SPREAD),
    "log_det": Habit("cp.log_det", (0,), _HALF, _RADIUS),
    "tr_inv": Habit("cp.tr_inv", (0,), _HALF, _RADIUS),
    "MatrixFrac": Habit("cp.matrix_frac", (1,), _FORCES),
    "QuadForm": Habit("cp.quad_form", (1,), _TRIANGLE),
    "von_neumann_entr": Habit("cp.von_neumann_entr", (0,), _TRIANGLE),
    "quantum_rel_entr": Habit("cp.quantum_rel_entr or cp.quantum_cond_entr", (0, 1), _TRIANGLE),
    "OpRelEntrConeQuad": Habit("OpRelEntrConeQuad", (0, 1, 2), _FORCES),
    "PSD": Habit("a semidefinite constraint (>>, << or PSD)", (0,), _HALF, _RADIUS),
}

_SIZES = (1e-12, 1.0, 1e12)  # of the variables, so that neither they nor a constant hide the other
_ROUNDING = 1e-12  # of a matrix's largest entry: what a long product may leave
_DRAWS = 4  # so that no entry's asymmetry is small in all of them by chance
_SOLVED = 1e-6  # the share of an asymmetry that a conic solve may leave where equations remove it


def require_symmetric(parts: Iterable[tuple[str, Any]], rules: list[Any], shift: Any) -> None:
    """Refuse an atom that takes a matrix for symmetric, unless the matrix is so anyway.

    Args:
        parts: CVXPY expressions and constraints, each after the words that name its source.
        rules: all the problem's CVXPY constraints, whose equations may make a matrix symmetric.
        shift: the variable from whose unit the others' follow.
    """
    from digraphid import conic

    for who, part in parts:
        for node in nodes(part):
            for variable, own in conic.support_sets(node):  # each is a problem apart
                require_symmetric([(who, rule) for rule in own], own, variable)
            for habit, matrix in _assumptions(node):
                judged = (
                    _without_spare_skew(matrix, rules, shift) if habit is HABITS["PSD"] else matrix
                )
                if not _is_symmetric(judged, rules, shift):
                    raise InputError(_refusal(who, habit, matrix))


def _assumptions(node: Any) -> Iterator[tuple[Habit, Any]]:
    known = (HABITS[kind.__name__] for kind in type(node).__mro__ if kind.__name__ in HABITS)
    if habit := next(known, None):
        yield from ((habit, node.args[place]) for place in habit.places)


def _without_spare_skew(matrix: Any, rules: list[Any], shift: Any) -> Any:
    """A semidefinite constraint forces nothing, so the skew part of a variable that only helps to
    state it does no harm. One that an equation ties to the shift is part of the graph."""
    import cvxpy as cp

    kinds = cp.constraints.Equality | cp.constraints.Zero
    equations = [{x.id for x in rule.variables()} for rule in rules if isinstance(rule, kinds)]
    tied = {shift.id}.union(*(ids for ids in equations if shift.id in ids))
    square = (x for x in matrix.variables() if x.ndim == 2 and x.shape[0] == x.shape[1])
    return matrix.tree_copy({id(x): (x + x.H) / 2 for x in square if x.id not in tied})


def _is_symmetric(matrix: Any, rules: list[Any], shift: Any) -> bool:
    """By value: CVXPY's own flag misses S + S.T, and believes cp.symmetric_wrap(S)."""
    rng = np.random.default_rng(0)
    return all(
        _is_within(_value_at_random(matrix, size, rng), 0)
        or _equations_make_symmetric(matrix, rules, shift, size, rng)
        for size in _SIZES
    )


def _equations_make_symmetric(
    matrix: Any, rules: list[Any], shift: Any, size: float, rng: np.random.Generator
) -> bool:
    """The matrix is affine, so one random solution of the equations speaks for all of them."""
    import cvxpy as cp

    from digraphid import conic

    kinds = cp.constraints.Equality | cp.constraints.Zero
    equations = [rule for rule in rules if isinstance(rule, kinds)]
    variables = cp.Problem(cp.Minimize(0 * cp.sum(shift)), [*equations, matrix == 0]).variables()
    for _ in range(2):  # the first pass finds the size that the equations give the variables
        distance = sum(cp.sum_squares(x - _drawn(x, size, rng)) for x in variables)
        found = conic.solve(cp.Problem(cp.Minimize(distance), equations), shift, size=size)
        if not found.has_point:
            return found.infeasible  # which a solver will report, with the constraints to blame
        size = max(size, *(np.abs(_value(x)).max() for x in variables))
    value = _value(matrix)
    unheld = np.max([_asymmetry(_value_at_random(matrix, size, rng)) for _ in range(_DRAWS)], 0)
    return _is_within(value, _SOLVED * unheld)


def _is_within(value: Array, allowed: Array | float) -> bool:
    """Whether each entry's asymmetry is at most what is ``allowed`` it, but for rounding."""
    return bool(np.all(_asymmetry(value) <= allowed + _ROUNDING * np.abs(value).max()))


def _value_at_random(matrix: Any, size: float, rng: np.random.Generator) -> Array:
    import cvxpy as cp

    drawn = {id(x): cp.Constant(_drawn(x, size, rng)) for x in matrix.variables()}
    return _value(matrix.tree_copy(drawn))


def _drawn(variable: Any, size: float, rng: np.random.Generator) -> Array:
    """A random value, which is symmetric if the variable was declared so."""
    real, imaginary = size * rng.normal(size=(2, *variable.shape))
    value = real + 1j * imaginary if variable.is_complex() else real
    declared = any(variable.attributes[kind] for kind in ("symmetric", "hermitian", "PSD", "NSD"))
    return value + value.conj().mT if declared else value


def _value(expression: Any) -> Array:
    value = expression.value
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)


def _asymmetry(value: Array) -> Array:
    value = np.atleast_2d(value)
    return np.abs(value - value.conj().mT)


def _refusal(who: str, habit: Habit, matrix: Any) -> str:
    own = any(x.name() != "S" and x.ndim > 1 for x in matrix.variables())
    return (
        f"{who} uses {habit.written} on a matrix that is not symmetric, and CVXPY silently "
        f"{habit.effect}. {habit.advice}If the symmetric part of a matrix A is meant, write "
        "(A + A.T) / 2, as in (S + S.T) / 2. If the graph is undirected, add dg.Symmetric()."
    ) + " Declare a symmetric variable of your own with symmetric=True." * own
