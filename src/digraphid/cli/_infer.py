"""``digraphid infer``: from files to edges, a verdict and a folder of results."""

import argparse
import codecs
import json
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd

from digraphid.cli import _constraints
from digraphid.cli._terminal import describe_data, describe_graph, print_edges, say, say_left
from digraphid.core import InputError, positive_number, quietly, whole_number
from digraphid.inference import bootstrap, infer
from digraphid.io import csv_bytes, locate, read_observations, read_true_edges
from digraphid.methods import METHODS
from digraphid.results import KEY, GraphEstimate, check_folder, write_folder

_SIDES = ("inputs", "outputs", "input_covs", "output_covs", "series")
_READING = (
    *_SIDES,
    *("time", "node", "value"),
    *("by", "paired", "n_samples", "n_input_samples", "shrinkage", "row_id", "ignore", "keep"),
    *("drop_missing", "fill_missing", "encoding", "delimiter", "decimal", "header_row", "axes"),
)
_OWN_FLAGS = {"observations", "method", "constraints", "seed", "time_limit", "progress"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s DATA.npz [options]\n"
        "       %(prog)s --inputs X.csv --outputs Y.csv --by COLUMN [--paired] [options]\n"
        "       %(prog)s --outputs Y.csv --by COLUMN [options]\n"
        "       %(prog)s --series Y.csv [--time COLUMN] [--by COLUMN] [options]"
    )
    parser.epilog = "The edges go to standard output as CSV, and the verdict to standard error."
    _add_data(parser)
    _add_estimation(parser)
    _constraints.add_arguments(parser)
    _add_reading(parser)


def _add_data(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "data",
        "CSV, TSV, .xlsx, Parquet, .npz, .npy or .mat, packed or not. FILE:NAME picks a sheet, "
        "a variable or a file of an archive.",
    ).add_argument
    files: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "FILE"}
    counts: dict[str, Any] = {"nargs": "+", "type": float, "metavar": "P"}
    add("path", nargs="?", metavar="DATA", help="one file with input_covs and output_covs")
    add("--inputs", **files, help="input samples: one table, or a file for each process")
    add("--outputs", **files, help="output samples, laid out in the same way; they may come alone")
    add("--input-covs", **files, help="input covariances, in place of --inputs")
    add("--output-covs", **files, help="output covariances, in place of --outputs")
    add("--series", **files, help="rows in time order; --inputs are then its known drivers")
    add("--time", metavar="COLUMN", help="the column of a series' times, if it is not plain")
    add("--by", metavar="COLUMN", help="the column that names each row's process, run or subject")
    add("--node", metavar="COLUMN", help="in a long table, the column that names each row's node")
    add("--value", metavar="COLUMN", help="in a long table, the column of that node's values")
    add("--paired", action="store_true", help="each output row came from one input row")
    add("--n-samples", **counts, help="samples behind the output covariances: one, or one each")
    add("--n-input-samples", **counts, help="the same, if the input covariances are estimates")


def _add_estimation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("estimation and results").add_argument
    add("--method", default="auto", choices=METHODS, metavar="NAME", help=", ".join(METHODS))
    add("--seed", type=int, default=0, help="the source of all randomness (default 0)")
    add("--out", type=Path, metavar="DIR", help="write tables, a picture and a report here")
    add("--truth", metavar="FILE", help="score against these edges; with --out, draw them too")
    add("--shrinkage", type=_value, metavar="AMOUNT", help="'auto' or 0 to 1, for too few samples")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop with the best graph so far; reading and --bootstrap do not count",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a parameter, as in threshold=0.1 or taps=1,0.7; may be repeated. VALUE is "
        "read as JSON if it can be, so quote a label that is a number: 'anchor=\"12\"'",
    )
    add("--bootstrap", type=int, metavar="COUNT", help="add each edge's frequency in resamples")
    add("--jobs", type=int, default=1, metavar="COUNT", help="cores for --bootstrap; -1 for all")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading, where a file leaves room for doubt").add_argument
    columns: dict[str, Any] = {"action": "append", "default": [], "metavar": "COLUMN"}
    add("--row-id", **columns, help="a column that identifies a row")
    add("--ignore", **columns, help="a column to leave out")
    add("--keep", **columns, help="a column that is a node, though it looks like a counter")
    add("--drop-missing", action="store_true", help="drop rows with a gap or with no partner")
    add("--fill-missing", action="store_const", const=True, help="estimate gaps without a note")
    add("--encoding", metavar="NAME", help="such as utf-8, cp1250 or shift_jis")
    add("--delimiter", metavar="MARK", help="one character, 'tab' or 'space'")
    add("--decimal", metavar="MARK", help="'point' or 'comma'")
    add("--header-row", type=int, metavar="ROW", help="the row that names the columns; 0 for none")
    add("--axes", metavar="ORDER", help="such as NNM or MPN: M process, N node, P sample")


def run(arguments: argparse.Namespace) -> int:
    overrides = _overrides(arguments.set)
    if arguments.signed and "signed" in overrides:
        raise InputError("Give --signed or --set signed=..., and not both.")
    _check(arguments)
    progress = sys.stderr.isatty()
    notes: list[str] = []
    settings = {name: getattr(arguments, name) for name in _READING}
    observations = read_observations(
        arguments.path, **settings, progress=progress, on_note=notes.append
    )
    rules = _constraints.chosen(arguments, observations.labels, notes.append)
    true_edges = None
    if arguments.truth is not None:
        true_edges = read_true_edges(
            arguments.truth, observations.labels, encoding=arguments.encoding, on_note=notes.append
        )
    if arguments.bootstrap and observations.n_samples is None:
        raise InputError("--bootstrap cannot resample exact covariances. Give their --n-samples.")
    summary = [describe_data(observations), *notes]
    say("\n- ".join(summary))

    began = time.perf_counter()
    shared = {"seed": arguments.seed, "progress": progress, **overrides}
    graph = infer(observations, arguments.method, rules, time_limit=arguments.time_limit, **shared)
    say(describe_graph(graph, time.perf_counter() - began))
    edges, truth = graph.edges, None if true_edges is None else graph.compare(true_edges)
    if truth is not None:
        say(f"Against the truth: {truth}.")
        say(f"Average precision of the scores: {truth.average_precision:.3f}.")
    if arguments.bootstrap:
        shared |= {"n_resamples": arguments.bootstrap, "n_jobs": arguments.jobs}
        edges = _with_frequency(edges, bootstrap(observations, arguments.method, rules, **shared))
    try:
        if arguments.out is not None:
            _write(arguments.out, graph, edges, summary, truth)
            say(f"Results: {arguments.out}. Open {arguments.out / 'report.html'} in a browser.")
    finally:
        print_edges(edges)  # a full disk must not cost the answer
    return 0


def _write(
    folder: Path, graph: GraphEstimate, edges: pd.DataFrame, notes: list[str], truth: Any
) -> None:
    """The results, and a key to any nodes that the pictures could only number."""
    import matplotlib.style

    from digraphid.plotting import LabelWarning, lettering

    with matplotlib.style.context("default"):  # as the pictures are drawn
        key = lettering(graph.labels, whole=True).key
    # The mark lets a spreadsheet see that the text is UTF-8.
    table = codecs.BOM_UTF8 + csv_bytes([("number", "label"), *key.items()])
    with quietly(LabelWarning):
        say_left(write_folder(folder, graph, edges, notes, truth, {KEY: table} if key else {}))
    if key:
        say(
            f"No installed font has the names of {len(key)} of the nodes, so graph.png numbers "
            f"them. The key is {folder / KEY}. Install a font such as Noto Sans CJK to see them."
        )


def _check(arguments: argparse.Namespace) -> None:
    """Find slips before a long read, not after it."""
    names = [name for side in _SIDES for name in getattr(arguments, side) or ()]
    if arguments.path is None and not names:
        raise InputError(
            "No data were given. Run 'digraphid infer DATA.npz', or 'digraphid infer --inputs "
            "X.csv --outputs Y.csv --by COLUMN'. The inputs may be left out. For rows in time "
            "order, run 'digraphid infer --series Y.csv'."
        )
    whole_number(arguments.seed, "--seed", least=0)
    if arguments.time_limit is not None:
        positive_number(arguments.time_limit, "--time-limit")
    if arguments.bootstrap is not None:
        whole_number(arguments.bootstrap, "--bootstrap")
    if arguments.jobs < 1 and arguments.jobs != -1:
        raise InputError("--jobs must be a number of cores, or -1 for all of them.")
    names += [arguments.path, arguments.known_edges, arguments.forbidden_edges, arguments.truth]
    paths = [locate(name).path for name in names if name is not None]
    if arguments.out is not None:
        check_folder(arguments.out, paths)


def _overrides(settings: list[str]) -> dict[str, Any]:
    overrides = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or not name:
            raise InputError(f"Write --set NAME=VALUE, such as threshold=0.1, not {setting!r}.")
        if name in _OWN_FLAGS or name in ("n_resamples", "n_jobs"):
            raise InputError(f"{name!r} is not for --set: it has a flag. See 'infer --help'.")
        parts = [_value(part.strip()) for part in value.split(",")]
        numbers = len(parts) > 1 and all(isinstance(part, int | float) for part in parts)
        is_label = name == "anchor"  # which may itself be spelled 1,2
        overrides[name] = parts if numbers and not is_label else _value(value)
    return overrides


def _value(text: str) -> Any:
    """A number, true, false or a JSON list or string; anything else is text."""
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        try:
            return text if text.isdecimal() else float(text)  # 007 is a label, .5 a number
        except ValueError:
            return text


def _with_frequency(edges: pd.DataFrame, counted: pd.DataFrame) -> pd.DataFrame:
    frequency = {(source, target): f for source, target, f in counted.itertuples(index=False)}
    pairs = zip(edges["source"], edges["target"], strict=True)
    table = edges.assign(frequency=[frequency.get(pair, 0.0) for pair in pairs])
    # Programs may read the CSV by position, and frequency was there before stability.
    return table[sorted(table, key=lambda name: name in ("stability", "lag"))]
