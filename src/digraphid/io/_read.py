"""The front door: files in, observations out."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from digraphid.core import InputError, Labels
from digraphid.io import _signals
from digraphid.io._files import File, locate
from digraphid.io._names import Position, process_order
from digraphid.io._options import Options, reading
from digraphid.io._pairing import Pairing
from digraphid.io._series import read_series
from digraphid.io._sources import Sources
from digraphid.io._streams import Side, node_labels
from digraphid.observations import (
    Observations,
    Part,
    Process,
    Shrinkage,
    Table,
    assemble,
    matching_keys,
    sample_counts,
)

PathName = str | os.PathLike[str]
Paths = PathName | Iterable[PathName] | None
Names = str | Sequence[str]
_COUNTS = {"n_samples": "output", "n_input_samples": "input"}


def read_observations(
    path: PathName | None = None,
    *,
    inputs: Paths = None,
    outputs: Paths = None,
    input_covs: Paths = None,
    output_covs: Paths = None,
    series: Paths = None,
    time: str | None = None,
    by: str | None = None,
    paired: bool = False,
    n_samples: Any = None,
    n_input_samples: Any = None,
    shrinkage: Shrinkage = None,
    row_id: Names = (),
    ignore: Names = (),
    keep: Names = (),
    drop_missing: bool = False,
    fill_missing: bool | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    axes: str | None = None,
    progress: bool = False,
    on_note: Callable[[str], Any] | None = None,
    node: str | None = None,
    value: str | None = None,
) -> Observations:
    """Observations from CSV, TSV, .xlsx, Parquet, .npz, .npy or .mat files, packed or not.

    Give one ``path`` that holds both sides, or else the inputs and the outputs, each as samples
    or as covariances. The inputs may be left out, as in ``Observations.from_samples``.
    Text and Parquet tables are streamed. Messages name the command's flags, and each flag
    is the argument of the same name here: ``--header-row`` is ``header_row``.

    Args:
        path: a file with variables or sheets named ``input_covs`` or ``inputs``, and
            ``output_covs`` or ``outputs``.
        inputs, outputs: samples, a row for each and a column for each node. One table with a
            ``by`` column, or a file or sheet for each process. "FILE:NAME" picks a sheet or a
            variable.
        input_covs, output_covs: N x N covariances, in the same layouts or as a stack.
        series: in place of outputs, rows in time order, as for ``Observations.from_series``.
            ``inputs`` are then its known drivers, and ``time`` names the column of times.
        by: the column that names each row's process, or its run in a series.
        node, value: the columns of a long table that name the node and hold its value, where
            they are not plain.
        paired: each output row came from one input row: that with the same identifier, or else
            that in the same place.
        n_samples, n_input_samples, shrinkage: as in ``Observations.from_covariances``.
        row_id, ignore, keep: columns that identify a row, that are left out, and that are nodes.
        drop_missing: drop rows with missing values, and paired rows that have no partner.
        fill_missing: missing values are otherwise estimated, with a note. ``True`` does so without
            one, and ``False`` refuses them.
        encoding, delimiter, decimal: of text tables. By default they are detected.
        header_row: the row that names the columns, counted from 1; 0 if there is none.
        axes: the order of an array's axes, such as "NNM" or "MPN": M is the process, N the node
            and P the sample.
        progress: count the rows on standard error.
        on_note: is given each sentence about what was decided or left out, such as a column that
            is not a node. By default each is a ``ReadingNote`` warning.

    Raises:
        InputError: for a file that is missing, damaged, too large or ambiguous, for a bad cell,
            and for whatever ``Observations`` refuses.

    Matching:
        - Labels and process names match whatever their order, case and stray spaces. Labels stay
          text, so 007 is not 7.
        - A file's process is the part of its name that differs from the others. If no names match,
          order decides. Unnamed matrices go with a process column's values in numerical order, or
          else in order of first appearance.
        - Paired rows match within each process by the identifier columns that both sides have, and
          by a pandas index only if nothing else serves. Each side may spell its dates in its own
          way, unless neither tells day from month. A row with no partner is refused.
        - In a long table, rows with the same process and date or identifier form one sample. A node
          that it lacks is missing, and one that it has twice is refused.

    Files:
        - They may be compressed by gzip, bzip2 or xz, or be in a zip or tar archive, whose files
          are read as one side. Parquet must be single files. NumPy object arrays are refused.
        - A covariance table may have a header and row labels. Several can be stacked, with ``by``.
        - One file without inputs is read as outputs alone only if it holds nothing else, since that
          might be the inputs. Covariances are used where a side has both forms, unless ``paired``.
          If M equals N, the order of axes that gives symmetric matrices is taken.
        - MATLAB v7.3 files, sparse matrices and the fields of one struct are read, but ``table``
          and ``string`` objects cannot be. A workbook's formula needs a saved value.

    Mess that needs no argument:
        - UTF-8, UTF-16, UTF-32 and Windows-1252. Other Latin code pages cannot be told from the
          last, so check the labels when a note names it.
        - Commas, semicolons, tabs, bars or spaces between cells, or a Markdown table.
        - Decimal commas, thousands marks, full-width digits, and negatives written as (12.5).
        - Empty rows, a title, units, a repeated header, a remark, totals, and a process or date
          that is named only on its first row.
        - An index, a counter, dates or text beside the nodes. The first 1,000 rows decide what each
          column is, and one with no name is "column 1" and so on.

    Missing values:
        - These are an empty cell, NaN, NA, null, "-" and the like, and a word among numbers. A word
          with a digit, as in "12 kg", is refused, and so are words in over a fifth of a column.
        - A code such as -9999 or 1e30 is missing, unless it lies near the column's other values.
          ``fill_missing=False`` leaves its row out.
        - So are the last cells of a short line. If spaces divide the cells, the row is left out. A
          lone short line at the end is refused, as the file may be cut short.
        - A covariance may have none. A node with no values in some process is refused, and so are
          two nodes that are never seen together.

    Large tables:
        Up to 5,000 rows of each process are kept for the verdict and the bootstrap. Paired rows in
        different orders need about 20 bytes a number in the temporary folder. Workbooks, and blocks
        with words or thousands marks, are read cell by cell and take much longer.
    """
    options = Options(
        by=by,
        time=time,
        node=node,
        value=value,
        row_id=row_id,
        ignore=ignore,
        keep=keep,
        drop_missing=drop_missing,
        fill_missing=fill_missing,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        axes=axes,
        few_samples=bool(shrinkage),
    )
    if series is not None:
        others = path, outputs, input_covs, output_covs, n_samples, n_input_samples, shrinkage
        if paired or any(other is not None for other in others):
            raise InputError(
                "--series takes no other data but --inputs, and no --paired or --shrinkage."
            )
        with reading(options, on_note):
            return read_series(_located(series), _located(inputs), options)
    if time is not None:
        raise InputError("--time names the times of a --series. For samples, use --row-id.")
    named = {"input_covs": input_covs, "inputs": inputs}
    named |= {"output_covs": output_covs, "outputs": outputs}
    with reading(options, on_note):
        if progress:
            bar = tqdm(desc="reading", unit=" rows", unit_scale=True, leave=False)
            options.advance = options.open_files.enter_context(bar).update
        sources = Sources(options)
        files = _files(path, named, paired, sources)
        x, y, labels = _sides(files, sources)
        if x and set(files) == {"inputs", "outputs"}:
            x.keys, y.keys = matching_keys(x.identifiers(), y.identifiers(), certain=paired)
        given = {"n_samples": n_samples, "n_input_samples": n_input_samples}
        counts = sources.counts | {name: n for name, n in given.items() if n is not None}
        for name, side in _COUNTS.items():
            if name in counts and f"{side}_covs" not in files:
                why = f"the {side}s are samples" if f"{side}s" in files else "there are no inputs"
                raise InputError(f"--{name.replace('_', '-')} is for covariances, but {why}.")
        processes, names = _paired(x, y) if x and paired else _unpaired(x, y, files, counts)
        if not names:
            raise InputError(f"{y.parts[0].where} has no rows of data.")
        if len(names) == 1 and x and not paired and by is None and isinstance(y.parts[0], Table):
            raise InputError(
                f"{y.parts[0].where} is a single process, and at least two conditions are needed. "
                "Name the column that gives each row's process with --by, or give a file for each "
                "process. If each output row came from an input row, pass --paired. A row must be "
                "a sample, and a column a node."
            )
        names = tuple(int(name) if isinstance(name, Position) else name for name in names)
        return assemble(processes, labels, names, shrinkage, options.keep)


def _files(
    path: PathName | None, named: dict[str, Paths], paired: bool, sources: Sources
) -> dict[str, list[File]]:
    """The files of the inputs and of the outputs, in that order, by role."""
    files = {role: found for role, names in named.items() if (found := _located(names))}
    if path is not None and files:
        raise InputError("Give either one file with everything, or inputs and outputs; not both.")
    if path is not None:
        files = sources.roles(locate(path), paired)
    for side in ("input", "output"):
        count = (f"{side}s" in files) + (f"{side}_covs" in files)
        if count > 1 or (side == "output" and not count):
            raise InputError(
                f"Give the {side}s once: as samples (--{side}s) or as covariances (--{side}-covs)."
            )
    if paired and set(files) != {"inputs", "outputs"}:
        raise InputError("--paired needs samples of both the inputs and the outputs.")
    return files


def _located(names: Any) -> list[File]:
    if names is None:
        return []
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [
        locate(name) for name in (names if several and not hasattr(names, "shape") else [names])
    ]


def _sides(files: dict[str, list[File]], sources: Sources) -> tuple[Side | None, Side, Labels]:
    parts: dict[str, list[Part]] = {}
    for role in sorted(files, key=lambda role: not role.endswith("covs")):
        n_nodes = next((found[0].width for found in parts.values()), None)
        parts[role] = sources.parts(files[role], role, n_nodes)
    xs, ys = (
        parts.get(f"{side}s") or parts.get(f"{side}_covs", []) for side in ("input", "output")
    )
    sources.check_columns(xs, ys)
    first = next((part for part in xs + ys if part.labels is not None), (xs + ys)[0])
    if first.width < 2:
        raise InputError(f"{first.where} has one node, and a graph needs at least two.")
    x, y = Side(xs, first, sources.options) if xs else None, Side(ys, first, sources.options)
    return x, y, node_labels(first)


def _paired(x: Side, y: Side) -> tuple[list[Process], Labels]:
    if not x.parts[0].grouped and not y.parts[0].grouped:
        x_names, y_names = ([part.name for part in side.parts] for side in (x, y))
        order = process_order(x_names, y_names, x.options, listed_so=True)
        x.parts, x.orders = [x.parts[i] for i in order], [x.orders[i] for i in order]
        for part, name in zip(x.parts, y_names, strict=True):
            part.name = name
    return Pairing(x, y).processes()


def _unpaired(
    x: Side | None, y: Side, files: dict[str, list[File]], counts: dict[str, Any]
) -> tuple[list[Process], Labels]:
    xs = _read_side(x, "input_covs" in files, counts, "n_input_samples") if x else []
    ys = _read_side(y, "output_covs" in files, counts, "n_samples")
    x_names, y_names = (tuple(found.name for found in side) for side in (xs, ys))
    if x is None:
        return [Process(None, found.signal) for found in ys], y_names
    listed_so = not x.parts[0].grouped and not y.parts[0].grouped
    order = process_order(x_names, y_names, x.options, listed_so=listed_so)
    processes = [
        Process(_signals.beside(xs[i], found), found.signal)
        for i, found in zip(order, ys, strict=True)
    ]
    unnamed = any(isinstance(name, Position) for name in y_names)
    return processes, tuple(x_names[i] for i in order) if unnamed else y_names


def _read_side(side: Side, square: bool, counts: dict[str, Any], name: str) -> list[_signals.Found]:
    if not square:
        return _signals.from_samples(side)
    found = _signals.from_covariances(side)
    numbers = sample_counts(counts.get(name), tuple(each.name for each in found), name)
    if numbers is None:
        return found
    return [
        replace(each, signal=replace(each.signal, count=count))
        for each, count in zip(found, numbers, strict=True)
    ]
