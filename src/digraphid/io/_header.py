"""Finding the row that names the columns, under any title, or finding that there is none."""

import re
from collections import Counter

from digraphid.core import InputError
from digraphid.io._options import Options
from digraphid.io._text import Row, TextSheet
from digraphid.observations import NoTable, folded, kind, shown, usual_kind


def split_header(
    rows: list[Row], where: str, options: Options, *, square: bool
) -> tuple[list[str] | None, list[Row]]:
    """The column names, if any, and the rows below them. ``square`` is for covariances."""
    if options.header_row is not None:
        return _as_told(rows, where, options.header_row)
    counts = [sum(kind(cell) == "number" for cell in cells[:50]) for _, cells in rows]
    # A long table has one column of numbers, and so has a single driver.
    least = 2 if 2 * sum(count > 1 for count in counts) > sum(map(bool, counts)) else 1
    numeric = [
        cells
        for (_, cells), count in zip(rows, counts, strict=True)
        if count >= least and _filled(cells) > 1
    ]
    if not numeric:
        raise _no_table(where)
    start = _top(rows, Counter(map(_filled, numeric)).most_common(1)[0][0], options.by)
    if least == 1 and counts[start] == 1:  # notes, such as a version and a year
        raise _no_table(where)
    if start:
        options.note(f"the rows above row {rows[start][0]} are a title (--header-row).", where)
    first, body = rows[start], rows[start + 1 :]
    if not body:
        raise NoTable(f"{where} has only one row. A row must be a sample and a column a node.")
    if _lacks_corner(first[1], body):
        return ["", *first[1]], body
    if _names_columns(first, body, where, options, square):
        return first[1], body
    options.note("there is no header, so nodes go by position (--header-row).", where)
    return None, rows[start:]


def uncommented(
    header: list[str], body: list[Row], sheet: TextSheet, options: Options
) -> list[str] | None:
    """Without the comment mark that NumPy puts before a header; ``None`` if it is only a remark.

    A # is part of a name if others have one too, if it reads "# of", or with ``--header-row``.
    """
    (first, *rest), width = header, max(_filled(cells) for _, cells in body)
    if first == "#" and sheet.delimiter == " " and _filled(header) != width:
        if _filled(rest) == width:
            return rest
        options.note("the first row is a remark, so nodes go by position.", sheet.where)
        return None
    marked = re.match("# (?!of )", first) and not any(name.startswith("#") for name in rest)
    if not marked or options.header_row is not None:
        return header
    name = first[1:].lstrip()
    options.note(
        f"{shown(first)} is read as {shown(name)} (--header-row keeps the #).", sheet.where
    )
    return [name, *rest]


def _no_table(where: str) -> NoTable:
    return NoTable(
        f"{where} holds no table with two or more columns of numbers. A row must be a sample "
        "and a column a node. If it is so, name the delimiter with --delimiter."
    )


def _as_told(rows: list[Row], where: str, number: int) -> tuple[list[str] | None, list[Row]]:
    header, body = dict(rows).get(number), [row for row in rows if row[0] > number]
    if not body or (number and header is None):
        raise NoTable(f"{where} has no table with its header in row {number} (--header-row).")
    return header, body


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _top(rows: list[Row], width: int, by: str | None) -> int:
    """The index of the first row that is about as wide as the rows of numbers."""
    wide = [i for i, (_, cells) in enumerate(rows) if _filled(cells) >= max(2, 0.6 * width)]
    if width == 2 and wide[0] == 1 and rows[0][1][1:] and not rows[0][1][0]:
        return 0  # one name, beside the empty corner above an index
    for index in wide[:30]:
        cells = rows[index][1]
        if by is not None and _filled(cells) > 2 and folded(by) in map(folded, cells):
            return index
    start = wide[0]
    for index in wide[1:30]:  # a title with commas in it is narrower than the header below it
        cells = rows[index][1]
        if usual_kind(cells) != "text" or 2 * list(map(kind, cells)).count("number") >= _filled(
            cells
        ):
            break
        if _filled(cells) > _filled(rows[start][1]):
            start = index
    return start


def _lacks_corner(first: list[str], body: list[Row]) -> bool:
    """R's write.table leaves out the name of the column of row names."""
    names = [cells[0] for _, cells in body]
    return (
        all(len(cells) == len(first) + 1 and cells[-1] for _, cells in body)
        and usual_kind(first) == "text"
        and len(set(names)) == len(names)
        and (usual_kind(names) != "number" or names == [str(i + 1) for i in range(len(names))])
    )


def _names_columns(first: Row, body: list[Row], where: str, options: Options, square: bool) -> bool:
    number, cells = first
    below = [[row[j] for _, row in body[:100] if j < len(row)] for j in range(len(cells))]
    pairs = [(kind(cell), usual_kind(column)) for cell, column in zip(cells, below, strict=True)]
    numbers = [cell for cell, pair in zip(cells, pairs, strict=True) if pair == ("number",) * 2]
    whole = all(cell.isdecimal() for cell in numbers)
    words = pairs.count(("text", "number")) + pairs.count(("date", "number"))
    if options.by is not None and folded(options.by) in map(folded, cells):
        return True
    if ("text", "date") in pairs or (words and (whole or words >= len(numbers))):
        return True
    if not cells[0] and all(below[0]) and (whole or len(set(below[0])) == len(below[0])):
        return True  # the empty corner above an index
    if not words:
        if not whole or len(set(numbers)) < len(numbers) or ("date", "date") in pairs:
            return False
        if square and len(body) < 999 and len(numbers) == _filled(cells):
            return (len(body) + 1) % len(numbers) != 0
        counted = [[str(i + start) for i in range(len(numbers))] for start in (0, 1)]
        fractions = [
            any(re.search(r"[.,]\d*[1-9]", cell) for cell in column)
            for column, pair in zip(below, pairs, strict=True)
            if pair == ("number",) * 2
        ]
        if numbers in counted or all(fractions) or any(re.match(r"0\d", n) for n in numbers):
            options.note(f"the numbers in row {number} name the columns (--header-row).", where)
            return True
    raise InputError(
        f"{where}: row {number}, which starts {shown(', '.join(cells))}, could be names or data. "
        f"Pass --header-row {number} if it names the columns, or --header-row 0 if none does."
    )
