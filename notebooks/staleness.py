"""Compare a notebook's stored outputs with those of a fresh run."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import zip_longest
from typing import Any

Cell = dict[str, Any]

RELATIVE = 1e-4  # well above the solvers' tolerances, within which another processor may differ
ABSOLUTE = 1e-7  # below this, a gap or a violation is rounding

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|\w+|\S")


def stale_cells(stored: list[Cell], fresh: list[Cell]) -> Iterator[str]:
    """For each cell whose outputs differ: its place, counted from 1, and the first difference."""
    for place, (old, new) in enumerate(zip(stored, fresh, strict=True), start=1):
        if found := difference(old, new):
            opening = "".join(old["source"]).partition("\n")[0]
            yield f"cell {place}, which begins `{opening}`\n{found}"


def difference(stored: Cell, fresh: Cell) -> str | None:
    """Words must be the same, numbers close, and pictures as many. Spacing does not count."""
    if pictures(stored) != pictures(fresh):
        return f"    pictures: {pictures(stored)} stored, {pictures(fresh)} fresh"
    pairs = zip_longest(tokens(stored), tokens(fresh), fillvalue=("", "(no more output)"))
    for (old, old_line), (new, new_line) in pairs:
        if not agree(old, new):
            return f"    stored: {old_line}\n    fresh:  {new_line}"
    return None


def pictures(cell: Cell) -> int:
    return sum(map(is_picture, cell.get("outputs", ())))


def is_picture(output: dict[str, Any]) -> bool:
    return any(kind.startswith("image/") for kind in output.get("data", ()))


def tokens(cell: Cell) -> Iterator[tuple[str, str]]:
    """Each word, number and mark of a cell's text outputs, with its line."""
    for output in cell.get("outputs", ()):
        # Standard error is never stored, and a slow machine writes progress and notices to it.
        if is_picture(output) or output.get("name") == "stderr":
            continue
        text = output.get("text") or output.get("data", {}).get("text/plain", "")
        for line in "".join(text).splitlines():
            yield from ((token, line) for token in _TOKEN.findall(line))


def agree(old: str, new: str) -> bool:
    if not (_NUMBER.fullmatch(old) and _NUMBER.fullmatch(new)):
        return old == new
    if old.lstrip("-").isdigit() and new.lstrip("-").isdigit():  # a count, a node or a date
        return int(old) == int(new)
    # A value that lies between two roundings may fall either way: one step of the last decimal.
    last = min(int(Decimal(each).as_tuple().exponent) for each in (old, new))
    step = 1.001 * 10.0**last if "." in old and "." in new else 0
    return math.isclose(float(old), float(new), rel_tol=RELATIVE, abs_tol=max(step, ABSOLUTE))
