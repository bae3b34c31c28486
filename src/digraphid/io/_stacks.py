"""From the arrays of a NumPy or MATLAB file to one matrix for each process."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels, as_labels
from digraphid.io import _limits
from digraphid.io._options import Options
from digraphid.observations import Block, Part, trimmed

_BLOCK_CELLS = 500_000
_LETTERS = "M is the process, N the node and P the sample"


class Matrix(Part):
    """A covariance, or samples by rows."""

    grouped = False

    def __init__(
        self, values: Array, where: str, name: Hashable, labels: Labels | None, gaps: bool
    ) -> None:
        """``gaps`` says whether NaN is let through."""
        self.where, self.name, self.width = where, name, values.shape[1]
        self._values, self._gaps = values, gaps
        self.identifiers = {}
        _limits.check_width(self.width, "nodes", where)
        if labels is not None and len(labels) != self.width:
            raise InputError(f"{where} has {self.width} nodes, but there are {len(labels)} labels.")
        self.labels = labels

    def blocks(self, identifiers: Sequence[str] = ()) -> Iterator[Block]:
        step = _BLOCK_CELLS // self.width
        for start in range(0, len(self._values), step):
            values = self._values[start : start + step].astype(float)
            bad = np.isinf(values) if self._gaps else ~np.isfinite(values)
            if bad.any():
                i, j = np.argwhere(bad)[0]
                node = f"column {j + 1}" if self.labels is None else f"node {self.labels[j]!r}"
                raise InputError(
                    f"{self.where}, process {self.name!r}, row {start + i + 1}, {node}: "
                    f"{values[i, j]} is not a finite number (NaN or infinity). Correct it."
                )
            rows = np.arange(start + 1, start + len(values) + 1)
            yield Block(values, rows, rows, pd.DataFrame(index=rows))


def names_in(value: Any, where: str, what: str) -> Labels:
    """Labels from an array of text or numbers, or from a cell array."""
    items = value if isinstance(value, list) else np.ravel(value)
    names = []
    for item in items:
        if np.size(item) != 1:
            raise InputError(f"{where} must hold one name for each {what}.")
        name = np.asarray(item).item()
        name = name.decode(errors="replace") if isinstance(name, bytes) else name
        whole = isinstance(name, float) and name.is_integer()
        names.append(trimmed(name) if isinstance(name, str) else int(name) if whole else name)
    return as_labels(names, len(names), what)


def covariances(value: Any, where: str, options: Options) -> list[Array]:
    """The N x N matrices of a stack in either order, of a cell array, or of one matrix."""
    if isinstance(value, list) or np.ndim(value) != 3:
        return _matrices(value, where)
    stack = _real(value, where)
    stacks = {"MNN": stack, "NNM": np.moveaxis(stack, 2, 0)}
    orders = [axes for axes, each in stacks.items() if each.shape[1] == each.shape[2]]
    if options.axes in stacks:
        orders = [axes for axes in orders if axes == options.axes]
    if not orders:
        wanted = options.axes if options.axes in stacks else "(M, N, N) or N x N x M"
        raise InputError(f"{where} has shape {stack.shape}, but covariances must be {wanted}.")
    if len(orders) > 1:
        orders = [axes for axes in orders if _symmetric(stacks[axes])]
        if len(orders) != 1:
            raise InputError(
                f"{where} has shape {stack.shape}, and neither that nor symmetry tells which axis "
                "is the process. Pass --axes MNN if it is the first, or --axes NNM if the last."
            )
        options.note(f"read as {orders[0]}, the order with symmetric matrices (--axes).", where)
    stack = stacks[orders[0]]
    _limits.check_processes(len(stack), stack.shape[1], where)
    return list(stack)


def _symmetric(stack: Array) -> bool:
    sizes = np.abs(np.nan_to_num(stack.astype(float), posinf=0, neginf=0))
    return bool((np.abs(sizes - sizes.mT) <= 1e-5 * sizes.max(axis=(1, 2), keepdims=True)).all())


def samples(
    value: Any, where: str, options: Options, *, n_nodes: int | None, matlab: bool
) -> list[Array]:
    """(P, N) matrices. NumPy files are taken as (M, P, N) where that fits; MATLAB has no custom."""
    readings: dict[str, Any]
    if not isinstance(value, list) and np.ndim(value) == 3:
        stack = _real(value, where)
        shape, orders = str(stack.shape), ("MPN", "MNP", "NPM", "PNM")
        readings = {axes: stack.transpose([axes.index(a) for a in "MPN"]) for axes in orders}
    else:
        matrices = _matrices(value, where)
        shape = ", ".join(str(matrix.shape) for matrix in matrices[:3])
        readings = {"PN": matrices, "NP": [matrix.T for matrix in matrices]}
    told = options.axes if "PN" not in readings else (options.axes or "").replace("M", "")
    axes = told if told in readings else _order(readings, n_nodes, matlab, options.few_samples)
    if axes is None:
        raise InputError(
            f"{where} has shape {shape}, which does not tell which axis is which. Pass --axes "
            f"with one of {', '.join(readings)}, where {_LETTERS}."
        )
    chosen = readings[axes]
    _limits.check_processes(len(chosen), chosen[0].shape[1], where)
    if axes != told and (matlab or axes not in ("MPN", "PN")):
        options.note(f"the axes were read as {axes}, where {_LETTERS} (--axes).", where)
    return list(chosen)


def _order(readings: dict[str, Any], n_nodes: int | None, matlab: bool, few: bool) -> str | None:
    custom = next(iter(readings))
    shapes = {axes: {m.shape for m in matrices[:1000]} for axes, matrices in readings.items()}
    fitting = [
        axes
        for axes, sizes in shapes.items()
        if len({n for _, n in sizes} | ({n_nodes} - {None})) == 1
    ]
    tall = [axes for axes in fitting if few or all(p > n for p, n in shapes[axes])]
    if len(fitting) <= 1:
        return fitting[0] if fitting else custom
    if not matlab and custom in tall:
        return custom
    if matlab or n_nodes is not None:
        # Of the two readings of N x P x M, say, in one the samples would serve as processes.
        longest = max((min(shapes[axes])[0] for axes in tall), default=0)
        tall = [axes for axes in tall if few or min(shapes[axes])[0] == longest]
        return tall[0] if len(tall) == 1 else None
    return None


def _matrices(value: Any, where: str) -> list[Array]:
    matrices = [_real(item, where) for item in (value if isinstance(value, list) else [value])]
    if not matrices or any(matrix.ndim != 2 for matrix in matrices):
        shape = f"has shape {matrices[0].shape}" if matrices else "is empty"
        raise InputError(f"{where} {shape}, but must hold one matrix for each process.")
    return matrices


def _real(value: Any, where: str) -> Array:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
        raise InputError(f"{where} must hold real numbers, not text, complex numbers or objects.")
    if not value.size:
        raise InputError(f"{where} is empty.")
    return value
