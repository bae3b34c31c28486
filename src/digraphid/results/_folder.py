"""The folder of results that ``digraphid infer --out`` writes."""

import hashlib
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from digraphid.core import Array, InputError
from digraphid.io import csv_bytes, write_atomically, writing, xlsx_bytes, xml_text
from digraphid.results._archive import archive_bytes
from digraphid.results._comparison import Comparison
from digraphid.results._record import GraphRecord
from digraphid.results._report import page, picture

FILES = (
    "graph.npz",
    "edges.csv",
    "edges.xlsx",
    "scores.csv",
    "shift.csv",
    "filter.csv",
    "graph.graphml",
    "graph.png",
    "report.html",
)
COMPARISON = "comparison.png"  # only beside a truth
NODES = "nodes.csv"  # only if something was fitted to each
KEY = "graph-key.csv"  # only if the pictures number some nodes
DEMO = "demo.png"
_OCCASIONAL = (COMPARISON, NODES, KEY, DEMO)
# The report ends with one for each occasional file, so that a later run can tell it for its own.
_RECEIPT = "<!-- written with {name}, SHA-256 {digest} -->\n"


def check_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, a folder that cannot or must not be written to."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, and --out needs a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} cannot be written to. Choose another folder for --out.")
    for source in inputs:
        for name in (*FILES, *_OCCASIONAL):
            if (folder / name).exists() and (folder / name).samefile(source):
                raise InputError(
                    f"The results would overwrite the input {source}. Choose another folder for "
                    "--out."
                )


def write_folder(
    folder: Path,
    graph: GraphRecord,
    edges: pd.DataFrame,
    notes: Sequence[str] = (),
    truth: Comparison | None = None,
    extras: Mapping[str, bytes] | None = None,
) -> list[Path]:
    """Write all of ``FILES``, and any ``extras``. Earlier ones stay until all are complete.

    What only an earlier run wrote is then removed. Files of such a name that may be the user's are
    kept, and returned.
    """
    table = [list(edges.columns), *edges.itertuples(index=False)]
    with writing(folder / "edges.xlsx"):  # which passes through the temporary folder
        workbook = xlsx_bytes("edges", table)
    scores = graph.scores
    contents = {
        "graph.npz": archive_bytes(graph),
        "edges.csv": csv_bytes(table),
        "edges.xlsx": workbook,
        "scores.csv": csv_bytes([list(scores), *scores.itertuples(index=False)]),
        "shift.csv": _matrix(graph.shift, graph),
        "filter.csv": _matrix(graph.filter, graph),
        "graph.graphml": _graphml(graph),
        "graph.png": picture(graph.plot, graph.labels, "png"),
        "report.html": page(graph, edges, notes, truth).encode(),
        **(extras or {}),
    }
    if graph.node_figures:
        contents[NODES] = csv_bytes([["node", *graph.node_figures], *graph.nodes.itertuples()])
    if truth is not None:
        contents[COMPARISON] = picture(truth.plot, graph.labels, "png")
    for name in (name for name in _OCCASIONAL if name in contents):
        contents["report.html"] += _receipt(name, contents[name])
    left = [folder / n for n in _OCCASIONAL if n not in contents and (folder / n).is_file()]
    stale = list(filter(_is_ours, left))
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically({folder / name: content for name, content in contents.items()})
    for path in stale:
        path.unlink(missing_ok=True)
    return [path for path in left if path not in stale]


def _receipt(name: str, content: bytes) -> bytes:
    return _RECEIPT.format(name=name, digest=hashlib.sha256(content).hexdigest()).encode()


def _is_ours(path: Path) -> bool:
    """Whether the report beside it was written with this very file."""
    with suppress(OSError):
        return _receipt(path.name, path.read_bytes()) in path.with_name("report.html").read_bytes()
    return False


def _matrix(matrix: Array, graph: GraphRecord) -> bytes:
    rows = ([label, *row] for label, row in zip(graph.labels, matrix.tolist(), strict=True))
    return csv_bytes([["target \\ source", *graph.labels], *rows])


def _graphml(graph: GraphRecord) -> bytes:
    import networkx as nx

    nx.write_graphml_xml(nx.relabel_nodes(graph.to_networkx(), xml_text), stream := io.BytesIO())
    return stream.getvalue()
