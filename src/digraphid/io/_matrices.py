"""Bare matrices, as a solver saves its answer: the variables of a file, or one table of numbers."""

import contextlib
import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from digraphid.core import Array, InputError
from digraphid.io._files import locate
from digraphid.io._options import Options, reading
from digraphid.io._sheets import sheets
from digraphid.io._text import Row
from digraphid.io._variables import Variables
from digraphid.observations import kind, number_format, refuse_unsaved, shown

_MOST_ROWS = 100_000  # far more than any square matrix that can be judged
_REMARK = re.compile(r"%|#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #DIV/0!


def read_arrays(path: Any) -> dict[str, Any]:
    """The arrays in a NumPy or MATLAB file, by name. A struct's fields go by their own names.

    What cannot be read, such as an object in a saved workspace, is left out unless it is all.
    """
    options, file = Options(), locate(path)
    if not file.holds_arrays:
        raise InputError(f"{file} is not a .npz or .mat file.")
    with reading(options, lambda note: None):
        variables = Variables(file, options)
        arrays, errors = {}, []
        for name in sorted(variables.names, key=lambda name: "." not in name):
            try:
                value = variables[name]
            except InputError as error:
                errors.append(error)
                continue
            if isinstance(value, np.ndarray):
                arrays[name.rpartition(".")[2]] = value
        if errors and (not arrays or file.format != "mat"):
            raise errors[0]
        return arrays


def read_matrix(path: Any, n: int) -> Array:
    """The numbers in a text table that should be n x n, in whatever shape they have.

    Titles and remarks are left out. So are a header and an index, and where those number the nodes
    they also put them in order. Where both hold the same names, the columns follow the rows.
    """
    options, file = Options(), locate(path)
    if file.holds_arrays:
        raise InputError(f"{file} holds arrays, not text. Give it the extension .{file.format}.")
    with reading(options, lambda note: None):
        sheet = sheets(file, options)[0]
        with contextlib.closing(sheet.rows()) as lines:  # type: ignore[type-var]
            rows = _without_margins(list(islice(lines, _MOST_ROWS)))
        refuse_unsaved((cell for _, line in rows for cell in line), sheet.where)
        header, index, body = _split(rows, n)
        if not body:
            raise InputError(f"{file} holds no table of numbers.")
        cells = ((row, cell) for row, line in body for cell in line)
        numbers = number_format(cells, sheet.delimiter, sheet.where, options)
        for row, line in body:
            if len(line) != len(body[0][1]):
                raise InputError(
                    f"{file} is misshapen: row {row} has {len(line)} numbers, and row {body[0][0]} "
                    f"has {len(body[0][1])}."
                )
            for cell in (cell for cell in line if numbers.value(cell) is None):
                hint = " Use one decimal mark throughout." * (kind(cell) == "number")
                raise InputError(f"{file}, row {row}: {shown(cell)} is not a finite number.{hint}")
        matrix = np.array([[numbers.value(cell) for cell in line] for _, line in body])
    if matrix.shape != (n, n):
        return matrix
    if len(set(index)) == n and set(index) == set(header):  # one node to a name, on both axes
        matrix, header = matrix[:, [header.index(name) for name in index]], index
    return matrix[np.ix_(_order(index, n), _order(header, n))]


def _without_margins(rows: list[Row]) -> list[Row]:
    """Without empty cells at either end of a row, and rows that are only a remark."""
    kept = []
    for number, cells in rows:
        filled = [j for j, cell in enumerate(cells) if cell]
        if not _REMARK.match(cells[filled[0]]):
            kept.append((number, cells[filled[0] : filled[-1] + 1]))
    return kept


def _split(rows: list[Row], n: int) -> tuple[list[str], list[str], list[Row]]:
    """The names of the columns, those of the rows, and the numbers."""
    numeric = [
        k for k, (_, cells) in enumerate(rows) if 2 * sum(map(_is_number, cells)) >= len(cells)
    ]
    if not numeric:
        return [], [], []
    body = rows[numeric[0] : numeric[-1] + 1]
    header = rows[numeric[0] - 1][1] if numeric[0] else []
    if len(body) == n + 1 and _counts(body[0][1][-n:], n):
        header, body = body[0][1], body[1:]
    columns = list(zip(*(cells for _, cells in body), strict=False))
    names = [j for j, column in enumerate(columns) if not any(map(_is_number, column))]
    if not names and len(columns) == n + 1 and _counts(columns[0], n):
        names = [0]

    def rest(cells: list[str]) -> list[str]:
        return [cell for j, cell in enumerate(cells) if j not in names]

    header = rest(header) if len(header) == len(columns) else header  # it may lack its corner
    index = list(columns[names[0]]) if names else []
    return header, index, [(number, rest(cells)) for number, cells in body]


def _is_number(cell: str) -> bool:
    """Also what a failed solver leaves in place of one."""
    return kind(cell) == "number" or cell.casefold().lstrip("+-") in ("nan", "inf")


def _counts(names: Sequence[str], n: int) -> bool:
    """Whether these are the numbers of n nodes, from 0 or from 1, in any order."""
    return set(names) in ({str(k + start) for k in range(n)} for start in (0, 1))


def _order(names: list[str], n: int) -> Array:
    """Names such as 0, 1, 2 or V1, V2, V3 give the order. Any others leave it as it is."""
    digits = [re.sub(r"^\D*", "", name) for name in names]
    return (
        np.argsort([int(d) for d in digits])
        if len(digits) == n and _counts(digits, n)
        else np.arange(n)
    )
