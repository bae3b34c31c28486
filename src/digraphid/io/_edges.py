"""Lists of known, of forbidden and of true edges."""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from digraphid.core import InputError, node_index
from digraphid.io._files import locate
from digraphid.io._options import Options, reading
from digraphid.io._read import PathName
from digraphid.io._sheets import Sheet, sheets
from digraphid.io._text import Row
from digraphid.io._write import spreadsheet_text
from digraphid.model import Edge, ForbiddenEdges, KnownEdges
from digraphid.observations import folded, is_summary, kind, number_format, refuse_unsaved, shown

_HEADINGS = (
    {"source", "from", "src", "origin"},
    {"target", "to", "dst", "destination"},
    {"weight", "value"},
)


def read_forbidden_edges(
    path: PathName,
    labels: Iterable[Hashable],
    *,
    encoding: str | None = None,
    on_note: Callable[[str], Any] | None = None,
) -> ForbiddenEdges:
    """The constraint that the edges in a text table or a sheet are absent.

    The table has columns ``source`` and ``target``, or no header and those two first. Its nodes
    are matched to ``labels``, the observations' labels, whatever their case. ``encoding`` and
    ``on_note`` are as in ``read_observations``.

    Raises:
        InputError: for a file that cannot be read, or a row that names no known node.
    """
    options = Options(encoding=encoding)
    with reading(options, on_note):
        _, edges = _edges(path, tuple(labels), 2, options)
        return ForbiddenEdges(dict.fromkeys(edge for _, edge, _ in edges))


def read_known_edges(
    path: PathName,
    labels: Iterable[Hashable],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    on_note: Callable[[str], Any] | None = None,
) -> KnownEdges:
    """The constraint that the edges in a table have its weights.

    As ``read_forbidden_edges``, with a third column, ``weight``.

    Raises:
        InputError: also for a weight that is no number, or an edge with two weights.
    """
    options = Options(encoding=encoding, decimal=decimal)
    weights: dict[Edge, float] = {}
    with reading(options, on_note):
        sheet, edges = _edges(path, tuple(labels), 3, options)
        cells = ((row, cell) for row, _, cell in edges)
        numbers = number_format(cells, sheet.delimiter, sheet.where, options)
        for row, edge, cell in edges:
            weight = numbers.value(cell)
            if weight is None or math.isnan(weight):
                raise InputError(
                    f"{sheet.where}, row {row}, column 'weight': {shown(cell)} is not a number. "
                    "A known edge needs a source, a target and a weight."
                )
            if weights.setdefault(edge, weight) != weight:
                raise InputError(
                    f"{sheet.where}, row {row}: the edge {edge[0]!r} -> {edge[1]!r} already has "
                    f"the weight {weights[edge]:g}. Keep one of the two rows."
                )
        return KnownEdges(weights)


def read_true_edges(
    path: PathName,
    labels: Iterable[Hashable],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    on_note: Callable[[str], Any] | None = None,
) -> list[Edge]:
    """The edges to score against, laid out as in ``read_forbidden_edges``.

    Lists of all pairs mark the absent ones by a weight of 0, so such rows are no edges.
    """
    options = Options(encoding=encoding, decimal=decimal)
    with reading(options, on_note):
        sheet, rows = _edges(path, tuple(labels), 2, options)
        cells = ((row, cell) for row, _, cell in rows if cell)
        numbers = number_format(cells, sheet.delimiter, sheet.where, options)
        edges = [edge for _, edge, cell in rows if numbers.value(cell) != 0]
        if len(edges) < len(rows):
            options.note("rows with a weight of 0 are not edges.", sheet.where)
        if any(source == target for source, target in edges):
            options.note("edges from a node to itself are not scored.", sheet.where)
        return edges


def _edges(
    path: PathName, labels: tuple[Hashable, ...], count: int, options: Options
) -> tuple[Sheet, list[tuple[int, Edge, str]]]:
    """The sheet, and each row's number, edge and weight, which only a ``count`` of 3 requires."""
    file = locate(path)
    if file.holds_arrays:
        raise InputError(f"{file} holds arrays. Give edges as a table with source and target.")
    sheet, *others = sheets(file, options)
    if others:
        raise InputError(f"{file} has several sheets. Name one, as in {sheet.where}.")
    everything = list(sheet.rows())
    columns, rows = _layout(everything, count, sheet.where)
    exact = {text: label for label in labels for text in (spreadsheet_text(label), str(label))}
    loose: dict[str, list[Hashable]] = {}
    for label in labels:
        loose.setdefault(folded(label), []).append(label)

    def node(row: int, cell: str) -> Hashable:
        if not cell:
            raise InputError(f"{sheet.where}, row {row}: the source or the target is missing.")
        if cell in exact or len(loose.get(folded(cell), ())) == 1:
            return exact[cell] if cell in exact else loose[folded(cell)][0]
        try:
            return labels[node_index(cell, labels)]
        except InputError as error:
            hint = " A header must say source and target." * (row == everything[0][0])
            raise InputError(f"{sheet.where}, row {row}: {error}{hint}") from None

    if not rows:
        options.note("there are no edges.", sheet.where)
    edges = []
    for row, cells in rows:
        own = [cells[j] if 0 <= j < len(cells) else "" for j in columns]
        refuse_unsaved(own, sheet.where)
        # With no target beside it, that is a row of units or of totals.
        if (
            not own[1]
            and (kind(own[0]) == "missing" or is_summary(own[0]))
            and folded(own[0]) not in loose
        ):
            options.note(f"row {row} names no edge and was left out.", sheet.where)
            continue
        edges.append((row, (node(row, own[0]), node(row, own[1])), own[-1]))
    return sheet, edges


def _layout(rows: list[Row], count: int, where: str) -> tuple[list[int], list[Row]]:
    """The positions of the source, target and weight columns, and the rows below any header."""
    for index, (_, header) in enumerate(rows[:30]):
        names = list(map(folded, header))
        found = [next((j for j, n in enumerate(names) if n in each), -1) for each in _HEADINGS]
        if min(found[:2]) < 0:
            continue
        body = [row for row in rows[index + 1 :] if list(map(folded, row[1])) != names]
        if min(found[:count]) < 0:
            raise InputError(f"{where} has no column 'weight', and a known edge needs its weight.")
        width = len(header)
        for number, cells in body:
            if any(cells[width:]):
                raise InputError(
                    f"{where}, row {number}: there are {len(cells)} cells, but {width} columns. "
                    "Put quotes round cells that hold the delimiter."
                )
        return found, body
    for number, cells in rows:
        if any(cells[3:]) or (any(cells[2:]) and kind(cells[2]) != "number"):
            raise InputError(
                f"{where}, row {number}: without a header that says source and target, a row must "
                "hold just a source, a target and perhaps a weight."
            )
    return [0, 1, 2], rows
