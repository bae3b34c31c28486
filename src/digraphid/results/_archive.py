"""The saved form of a graph: a NumPy .npz archive of a few arrays and one JSON text."""

import datetime
import decimal
import io
import json
import math
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any, get_args

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, as_labels, frozen
from digraphid.engine import Verdict
from digraphid.forecasting import Dynamics
from digraphid.io import locate, parsing
from digraphid.model import Status
from digraphid.results._record import GraphRecord
from digraphid.verdict import Diagnostics

FORMAT = "digraphid-graph"
# Version 2 had no changes, scores or dynamics, and version 1 no stability, lag or node figures.
VERSION = 3
_DYNAMICS = "coefficients", "predictor", "offsets", "levels", "level_spreads", "noise"

# What JSON lacks is written {"$type": name, "value": ...}. A subclass comes before its base.
_TYPES: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "float": (float, repr, float),
    "tuple": (tuple, list, tuple),
    "frozenset": (frozenset, list, frozenset),
    "dict": (Mapping, lambda mapping: [list(pair) for pair in mapping.items()], dict),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "complex": (complex, repr, complex),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "datetime": (datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
}


def archive_bytes(graph: GraphRecord) -> bytes:
    metadata: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "labels": list(graph.labels),
        "method": graph.method,
        "parameters": graph.parameters,
        "status": graph.status.value,
        "verdict": graph.diagnostics.verdict,
        "reasons": list(graph.diagnostics.reasons),
        "measures": graph.diagnostics.measures,
        "has_stderr": graph.stderr is not None,
        "has_stability": graph.stability is not None,
        "has_lag": graph.lag is not None,
        "changes": [list(change) for change in graph._changes],
        "nodes": {name: values.tolist() for name, values in graph.node_figures.items()},
    }
    arrays: dict[str, Any] = {"shift": graph.shift, "filter": graph.filter}
    arrays["support"] = np.asarray(graph.support, dtype=bool)
    if graph.stderr is not None:
        arrays["stderr"] = graph.stderr
    if graph.stability is not None:
        arrays["stability"] = graph.stability
    if graph.lag is not None:
        arrays["lag"] = graph.lag
    arrays["scores"] = graph._score_matrices
    if graph._dynamics is not None:
        parts = vars(graph._dynamics)
        arrays |= {f"dynamics_{name}": parts[name] for name in _DYNAMICS}
        metadata["dynamics"] = {name: parts[name] for name in parts if name not in _DYNAMICS}
    text = json.dumps(_encoded(metadata), allow_nan=False)
    np.savez_compressed(stream := io.BytesIO(), metadata=np.array(text), **arrays)
    return stream.getvalue()


def read_archive(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of the ``GraphRecord`` in a file of any version so far."""
    file = locate(path)
    foreign = InputError(f"{file} is damaged, or is not a graph that digraphid saved.")
    if file.format != "npz":
        raise foreign
    with parsing(file), file.path.open("rb") as stream, np.load(stream) as archive:
        if "metadata" not in archive:
            raise foreign
        text = archive["metadata"].item()
        stamp = json.loads(text)
        if stamp.get("format") != FORMAT:
            raise foreign
        if stamp["version"] > VERSION:
            raise InputError(
                f"{file} has format version {stamp['version']}, which is newer than this digraphid "
                f"reads (version {VERSION}). Upgrade digraphid."
            )
        try:
            return _fields(json.loads(text, object_hook=_decoded), archive)
        except InputError as error:
            raise ValueError(error) from None


def _fields(metadata: dict[str, Any], archive: Any) -> dict[str, Any]:
    labels = as_labels(metadata["labels"], len(metadata["labels"]))
    if metadata["verdict"] not in get_args(Verdict):
        raise ValueError(f"unknown verdict {metadata['verdict']!r}")

    def matrix(name: str, kind: type, *layers: int) -> Array:
        if (array := archive[name]).shape != (*layers, len(labels), len(labels)):
            raise ValueError(f"{name} has shape {array.shape} for {len(labels)} nodes")
        return frozen(array.astype(kind, casting="safe"))

    reasons = tuple(map(str, metadata["reasons"]))
    has_stability = metadata["version"] > 1 and metadata["has_stability"]
    nodes = {
        str(name): frozen(np.array(values, dtype=float).reshape(len(labels)))
        for name, values in metadata.get("nodes", {}).items()
    }
    return {
        "shift": matrix("shift", float),
        "filter": matrix("filter", float),
        "support": matrix("support", bool),
        "stderr": matrix("stderr", float) if metadata["has_stderr"] else None,
        "stability": matrix("stability", float) if has_stability else None,
        "lag": matrix("lag", int) if metadata.get("has_lag") else None,
        "node_figures": nodes,
        "_changes": tuple(
            (int(row), time, source, target, float(before), float(after))
            for row, time, source, target, before, after in metadata.get("changes", [])
        ),
        "_scores": matrix("scores", float, 2) if "scores" in archive else None,
        "_dynamics": _dynamics(metadata["dynamics"], archive) if "dynamics" in metadata else None,
        "labels": labels,
        "method": str(metadata["method"]),
        "parameters": dict(metadata["parameters"]),
        "status": Status(metadata["status"]),
        "diagnostics": Diagnostics(metadata["verdict"], reasons, dict(metadata["measures"])),
    }


def _dynamics(plain: dict[str, Any], archive: Any) -> Dynamics:
    arrays: dict[str, Any] = {
        name: frozen(archive[f"dynamics_{name}"].astype(float)) for name in _DYNAMICS
    }
    n = len(archive["shift"])
    width = n + len(plain["drivers"])
    shapes = [(n, n), (n, width), (width,), (width,), (width,), (n,)]
    for (name, array), shape in zip(arrays.items(), shapes, strict=True):
        if array.shape[array.ndim > 1 :] != shape:
            raise ValueError(f"{name} has shape {array.shape} for {n} nodes")
    return Dynamics(**(plain | arrays))


def _encoded(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, list):
        return [_encoded(item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(k, str) and k != "$type" for k in value):
        return {key: _encoded(item) for key, item in value.items()}
    for name, (kind, write, _) in _TYPES.items():
        if isinstance(value, kind):
            return {"$type": name, "value": _encoded(write(value))}
    warnings.warn(f"{value!r} is saved as text: the format has no such type.", stacklevel=2)
    return str(value)


def _decoded(entry: dict[str, Any]) -> Any:
    return _TYPES[entry["$type"]][2](entry["value"]) if "$type" in entry else entry
