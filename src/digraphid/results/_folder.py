"""The folder of results that ``digraphid infer --out`` writes."""

import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from digraphid.core import Array, InputError
from digraphid.io import csv_bytes, write_atomically, xlsx_bytes, xml_text
from digraphid.results._archive import archive_bytes
from digraphid.results._comparison import Comparison
from digraphid.results._record import GraphRecord
from digraphid.results._report import page, picture

FILES = (
    "graph.npz",
    "edges.csv",
    "edges.xlsx",
    "shift.csv",
    "filter.csv",
    "graph.graphml",
    "graph.png",
    "report.html",
)
COMPARISON = "comparison.png"  # only beside a truth
NODES = "nodes.csv"  # only if something was fitted to each


def check_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, a folder that cannot or must not be written to."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, and --out needs a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} cannot be written to. Choose another folder for --out.")
    for source in inputs:
        for name in (*FILES, COMPARISON, NODES):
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
) -> None:
    """Write all of ``FILES``. Earlier ones stay until every new one is complete."""
    table = [list(edges.columns), *edges.itertuples(index=False)]
    contents = {
        "graph.npz": archive_bytes(graph),
        "edges.csv": csv_bytes(table),
        "edges.xlsx": xlsx_bytes("edges", table),
        "shift.csv": _matrix(graph.shift, graph),
        "filter.csv": _matrix(graph.filter, graph),
        "graph.graphml": _graphml(graph),
        "graph.png": picture(graph.plot, graph.labels, "png"),
        "report.html": page(graph, edges, notes, truth).encode(),
    }
    if graph.node_figures:
        contents[NODES] = csv_bytes([["node", *graph.node_figures], *graph.nodes.itertuples()])
    if truth is not None:
        contents[COMPARISON] = picture(truth.plot, graph.labels, "png")
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically({folder / name: content for name, content in contents.items()})


def _matrix(matrix: Array, graph: GraphRecord) -> bytes:
    rows = ([label, *row] for label, row in zip(graph.labels, matrix.tolist(), strict=True))
    return csv_bytes([["target \\ source", *graph.labels], *rows])


def _graphml(graph: GraphRecord) -> bytes:
    import networkx as nx

    nx.write_graphml_xml(nx.relabel_nodes(graph.to_networkx(), xml_text), stream := io.BytesIO())
    return stream.getvalue()
