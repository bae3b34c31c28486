"""The check of a retraction onto the orthogonal matrices, by the properties that define one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.checking._matching import matched, result
from digraphid.checking._orthogonal import departure, tangent_part
from digraphid.checking._report import Outcome, Report, Row
from digraphid.core import Array, InputError, Seed, generator, polar, positive_number, whole_number

Retraction = Callable[[Array, Array], Any]

_POINTS = 8  # of each determinant: a slip of sign shows at about every other point
_LENGTHS = (1e-8, 1e-2, 1, 100)  # from a solver's last step to a line search's wildest first try
_NUDGE = 1e-5  # near the cube root of rounding, where a second-order difference errs least


def check_retraction(
    retract: Retraction, n: int, *, tolerance: float = 1e-6, seed: Seed = 0
) -> Report:
    """Test that ``retract(U, tangent)`` is a retraction onto the orthogonal n x n matrices.

    At points of both determinants, it must return U for a zero tangent, agree with U + tangent to
    first order, and stay orthogonal with the determinant of U for steps of length 1e-8 to 100.

    Args:
        retract: maps an orthogonal U, and a tangent U A with A skew-symmetric, to an n x n array.
        n: the number of rows.
        tolerance: the relative error that is allowed in each.
        seed: for the random points and tangents.

    Raises:
        InputError: for a bad argument.
    """
    tolerance, rng = positive_number(tolerance, "tolerance"), generator(seed)
    n = whole_number(n, "n", 2)
    if not callable(retract):
        raise InputError("retract must be a function of U and a tangent at U.")
    rows = []
    for sign in 1, -1:
        trials = []
        for U in polar(rng.normal(size=(_POINTS, n, n))):
            U[:, 0] *= sign * np.sign(np.linalg.det(U))
            tangent = tangent_part(U, rng.normal(size=(n, n)))
            trials.append(list(_tests(retract, U, tangent / np.linalg.norm(tangent), tolerance)))
        for same_test in zip(*trials, strict=True):
            worst = max(same_test, key=lambda row: (row.failed, row.distance))
            rows.append(replace(worst, case=f"determinant {sign:+}, {worst.case}"))
    return Report(tuple(rows), tolerance)


def _tests(retract: Retraction, U: Array, tangent: Array, tolerance: float) -> Iterator[Row]:
    """A row for each property, at one point and along a tangent of length 1."""

    def moved(name: str, length: float) -> Array | Row:
        return result(name, lambda: retract(U.copy(), length * tangent), U.shape)

    yield _at_rest(moved("zero step", 0), U, tolerance)
    near, far = moved("first order", _NUDGE), moved("first order", 2 * _NUDGE)
    yield _first_order(near, far, U, tangent, tolerance)
    for length in _LENGTHS:
        name = f"step of {length:g}"
        yield _on_manifold(name, moved(name, length), U, tolerance)


def _at_rest(found: Array | Row, U: Array, tolerance: float) -> Row:
    if isinstance(found, Row):
        return found
    slips = {
        "retract(U, 0) is U with some columns negated. After Q, R = qr(U + tangent), multiply "
        "each column of Q by the sign of R's diagonal.": U * np.sign((U * found).sum(axis=0)),
        "retract(U, 0) is I, and should be U. A factor U is missing.": np.eye(len(U)),
    }
    return matched("zero step", found, U, tolerance, slips=slips)


def _first_order(
    near: Array | Row, far: Array | Row, U: Array, tangent: Array, tolerance: float
) -> Row:
    """The derivative along the tangent, from steps of one and two nudges, must be the tangent."""
    if isinstance(near, Row):
        return near
    if isinstance(far, Row):
        return far
    derivative = (4 * near - far - 3 * U) / (2 * _NUDGE)
    slips = {
        "It takes the tangent for the skew-symmetric U' tangent.": U @ tangent,
        "It takes the tangent for the skew-symmetric tangent U'.": tangent @ U,
        "It turns U from the wrong side: U' tangent belongs on the right.": U.T @ tangent @ U,
        "It turns U from the wrong side: tangent U' belongs on the left.": U @ tangent @ U.T,
    }
    row = matched("first order", derivative, tangent, tolerance, slips=slips)
    if row.passed:
        return row
    if np.linalg.norm(near - U) > np.sqrt(_NUDGE):  # hundreds of times the step
        return replace(row, detail=f"A step of {_NUDGE:g} lands far from U.")
    return replace(row, detail=f"Its derivative should be the tangent. {row.detail}")


def _on_manifold(name: str, found: Array | Row, U: Array, tolerance: float) -> Row:
    if isinstance(found, Row):
        return found
    distance = departure(found)
    if distance > tolerance:
        detail = f"The result Q is not orthogonal: Q'Q - I has an entry of {distance:.2g}."
    elif np.linalg.det(U.T @ found) < 0:
        detail = "The determinant changes sign, which it cannot along a continuous path."
    else:
        return Row(name, Outcome.AGREES, True, distance=distance)
    return Row(name, Outcome.INFEASIBLE, distance=distance, detail=detail)
