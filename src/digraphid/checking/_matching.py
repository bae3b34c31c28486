"""One array from a user's function, held against the right one."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from digraphid.checking._report import Outcome, Row
from digraphid.checking._trial import described
from digraphid.core import Array, real_array

Slips = Mapping[str, Array]  # what each common mistake gives, under the sentence that names it


def result(name: str, call: Callable[[], Any], shape: tuple[int, ...]) -> Array | Row:
    """The finite array of this shape that ``call`` returns, or else the row of its failure."""
    try:
        found = real_array(call(), "The result")
    except Exception as error:
        return Row(name, Outcome.ERROR, detail=described(error))
    if found.shape != shape:
        return Row(name, Outcome.INVALID, detail=f"Its shape is {found.shape}, not {shape}.")
    if not np.isfinite(found).all():
        return Row(name, Outcome.INVALID, detail="It holds NaN or infinity.")
    return found


def matched(
    name: str,
    found: Array | Row,
    exact: Array,
    tolerance: float,
    floor: float = 0.0,
    slips: Slips | None = None,
) -> Row:
    """The distance is relative to the norm of ``exact``, or to ``floor`` if that is larger."""
    if isinstance(found, Row):
        return found
    unit = max(float(np.linalg.norm(exact)), floor) or 1.0
    distance = float(np.linalg.norm(found - exact)) / unit
    if distance <= tolerance:
        return Row(name, Outcome.AGREES, True, distance=distance)
    detail = _how(found, exact, tolerance * unit, slips or {})
    return Row(name, Outcome.DIFFERS, distance=distance, detail=detail)


def _how(found: Array, exact: Array, allowed: float, slips: Slips) -> str:
    for sentence, slip in slips.items():
        if np.linalg.norm(found - slip) <= allowed:
            return sentence
    factor = np.vdot(found, exact) / (np.vdot(exact, exact) or 1)
    if np.linalg.norm(found - factor * exact) <= allowed:
        return f"It is {factor:.6g} times the right answer."
    turned = found.mT if found.ndim > 1 else found
    if turned.shape == exact.shape and np.linalg.norm(turned - exact) <= allowed:
        return "It is the transpose of the right answer."
    worst = np.unravel_index(np.abs(found - exact).argmax(), exact.shape)
    return f"Entry {list(map(int, worst))} is {found[worst]:.8g}, and should be {exact[worst]:.8g}."
