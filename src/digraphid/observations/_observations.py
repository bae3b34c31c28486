"""Second-order observations of M diffusion processes on N nodes."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels, frozen
from digraphid.observations import _tables
from digraphid.observations._covariances import Shrinkage, checked_covariance
from digraphid.observations._in_memory import Tables, require_column, series_tables, tidied
from digraphid.observations._processes import (
    Process,
    Signal,
    check_overlap,
    sampled_processes,
    side_name,
)
from digraphid.observations._series import Series, read_series, run_covariances
from digraphid.observations.cleaning._counters import counter_doubts, is_counter
from digraphid.observations.cleaning._settings import Cleaning


@dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """Checked, immutable covariances of M processes y_m = H x_m on N nodes.

    Make one with ``from_covariances``, ``from_samples`` or ``from_series``.

    Attributes:
        input_covs, output_covs: (M, N, N), symmetric and positive definite, though paired
            outputs may be singular. For outputs alone,
            ``input_covs`` is ``None``.
        n_samples: the samples behind each output covariance, or ``None`` if they are exact.
        n_input_samples: the same for the inputs; ``None`` if their covariances are known.
        labels: the N node labels, or positions where none were given.
        processes: the M process names, or positions.
        shrinkage: the largest weight that was moved to a covariance's diagonal; usually 0.
    """

    input_covs: Array | None
    output_covs: Array
    n_samples: tuple[int, ...] | None
    n_input_samples: tuple[int, ...] | None
    labels: Labels
    processes: Labels
    shrinkage: float
    _sources: tuple[Process, ...]
    _series: Series | None = None
    _doubts: tuple[str, ...] = ()  # on nodes of samples that may be a time or a process

    @property
    def n_nodes(self) -> int:
        """N, the number of nodes."""
        return len(self.labels)

    @property
    def n_processes(self) -> int:
        """M, the number of processes, or of runs in a series."""
        return len(self.processes)

    @property
    def paired(self) -> bool:
        """Whether each output sample is known to come from one input sample."""
        return self._sources[0].cross is not None

    def __repr__(self) -> str:
        if self._series is not None:
            size = f"{self.n_processes} runs, {len(self._series.ticks)} rows"
            return f"Observations({self.n_nodes} nodes, {size}, series)"
        samples = "exact" if self.n_samples is None else f"samples={list(self.n_samples)}"
        return (
            f"Observations({self.n_nodes} nodes, {self.n_processes} processes, {samples}"
            f"{', paired' * self.paired}{', outputs alone' * (self.input_covs is None)})"
        )

    @classmethod
    def from_covariances(
        cls,
        input_covs: Any = None,
        output_covs: Any = None,
        n_samples: Any = None,
        labels: Iterable[Any] | None = None,
        *,
        n_input_samples: Any = None,
        shrinkage: Shrinkage = None,
    ) -> "Observations":
        """Observations from the covariances Cx_m and Cy_m = H Cx_m H'.

        Args:
            input_covs, output_covs: (M, N, N) arrays, or lists or dicts (by process name) of
                N x N arrays or DataFrames. DataFrames and dicts are aligned by label. With
                ``input_covs=None`` these are outputs alone, as in ``from_samples``.
            n_samples: the samples behind the output covariances: one number, one for each
                process, or ``None`` if they are exact.
            labels: N node labels. By default the DataFrames' columns, or positions.
            n_input_samples: as ``n_samples``, where the input covariances are estimates too.
            shrinkage: "auto", or a weight from 0 to 1 to move from each estimated covariance
                to its diagonal. It lets too few samples through, and biases the answer.

        Raises:
            InputError: for mismatched shapes or labels, NaN or infinity, an asymmetric,
                indefinite or singular covariance, too few samples, or inputs for a single process.
        """
        if output_covs is None:
            raise InputError(
                "There are no output covariances. For outputs alone, call "
                "from_covariances(None, output_covs, n_samples)."
            )
        if input_covs is None and n_input_samples is not None:
            raise InputError("n_input_samples was given, but no input_covs. Give both or neither.")
        xs, ys, names = _tables.matched(
            _input_covariances(input_covs), _tables.covariance_tables(output_covs, "The outputs")
        )
        nodes = _tables.node_labels(ys + xs, labels)
        x_counts = _tables.sample_counts(n_input_samples, names, "n_input_samples")
        y_counts = _tables.sample_counts(n_samples, names, "n_samples")
        sources = []
        for m, name in enumerate(names):
            y = _tables.covariance_array(ys[m], nodes, side_name("outputs", name))
            x_count, y_count = (None if c is None else c[m] for c in (x_counts, y_counts))
            x = None
            if input_covs is not None:
                x = Signal(
                    _tables.covariance_array(xs[m], nodes, side_name("inputs", name)), x_count
                )
            sources.append(Process(x, Signal(y, y_count)))
        return assemble(sources, nodes, names, shrinkage)

    @classmethod
    def from_samples(
        cls,
        outputs: Any,
        input_covs: Any = None,
        *,
        inputs: Any = None,
        paired: bool = False,
        labels: Iterable[Any] | None = None,
        shrinkage: Shrinkage = None,
        fill_missing: bool | None = None,
        by: Hashable | None = None,
        node: Hashable | None = None,
        value: Hashable | None = None,
    ) -> "Observations":
        """Observations from samples, which are centred process by process.

        With neither ``input_covs`` nor ``inputs``, these are outputs alone. The unseen inputs must
        then be uncorrelated across nodes, with variances whose ratios differ between processes.
        One table will do, if they are independent and not Gaussian.

        DataFrames are cleaned as files are. Dates, text, units and totals are left out, a code
        such as -9999 is a missing cell, and a ``ReadingNote`` warning says so.

        Args:
            outputs: a list or dict with one (P_m, N) array or DataFrame for each process; a
                ``groupby``; one DataFrame with a ``by`` column; or one table.
            input_covs: the known input covariances, as in ``from_covariances``; or else
            inputs: input samples, laid out as ``outputs``.
            paired: row k of the outputs came from row k of the inputs. One process is then
                enough. DataFrames are paired by their dates or their index, and rows with no
                partner are left out.
            labels, shrinkage: as in ``from_covariances``.
            fill_missing: NaN is a cell missing at random, and the covariances are then
                maximum-likelihood estimates from all the cells that there are. ``True`` does so
                without a warning, and ``False`` refuses NaN.
            by: the column that names each row's process.
            node, value: the columns of a long table that name the node and hold its value, where
                they are not plain.

        Raises:
            InputError: for mismatched shapes or labels, infinity, a constant, empty or
                duplicated column, too few samples, or unpaired inputs for a single process.

        DataFrames:
            - A column of numbers is a node, unless its name and its values both show that it counts
              the rows.
            - If paired sides are equally long, and their order ties outputs to inputs more closely
              than their labels do, as with today's inputs and tomorrow's outputs, they pair by
              position.
        """
        if inputs is not None and input_covs is not None:
            raise InputError("Give either inputs (samples) or input_covs, and not both.")
        if paired and inputs is None:
            raise InputError("paired=True needs the input samples: pass them as inputs.")
        settings = Cleaning(by, node, value, fill_missing=fill_missing)
        with settings.noting(None, stacklevel=2):
            if not any(isinstance(_tables.as_frame(t), pd.DataFrame) for t in (outputs, inputs)):
                require_column([], by, "by", "the outputs")
            sides = _input_covariances(input_covs), tidied(outputs, "the outputs", settings)
            if inputs is not None:
                sides = tidied(inputs, "the inputs", settings), sides[1]
            xs, ys, names = _tables.matched(*sides)
            sources, nodes = sampled_processes(xs, ys, names, labels, paired, settings)
            return assemble(sources, nodes, names, shrinkage)

    @classmethod
    def from_series(
        cls,
        table: Any,
        inputs: Any = None,
        *,
        time: Hashable | None = None,
        by: Hashable | None = None,
        labels: Iterable[Any] | None = None,
        node: Hashable | None = None,
        value: Hashable | None = None,
    ) -> "Observations":
        """Observations from a recording: a row for each time, and a column for each node.

        Each run or subject is one of the ``processes``. NaN is a missing cell. Rows with times
        may come in any order, and those on either side of a gap are never taken as neighbours.
        DataFrames are cleaned as in ``from_samples``. A column that may be a time or a run, and
        was not understood, is named in the verdict, which is then never "supported".

        Args:
            table: a (T, N) array or DataFrame, or a list or dict with one for each run.
            inputs: known drivers, any number of columns, laid out as ``table``. They are matched
                by time if both have times, and else by place.
            time: the column of times. By default, an index or a column that plainly holds them.
            by: the column that names each row's run. By default, one called subject, run or so.
            labels: N node labels. By default the DataFrame's columns, or positions.
            node, value: the columns of a long table, as in ``from_samples``.

        Raises:
            InputError: for times that are unreadable, repeated or often irregular, text or
                infinity in a cell, a constant or duplicated column, or too few rows. A few
                irregular times, or a clock change, give a ``ReadingNote`` warning.

        Runs:
            - A column called subject, patient, run, session, trial or the like is used unasked, and
              a second one too if the times start again with it.
            - An array with three axes is read as runs, times and nodes. With no more times than
              nodes it is not "supported", unless ``labels`` confirms the order.

        Faults of a recording:
            - Rows with a missing cell are gaps. If that would lose over half of the rows and leave
              few long stretches, ``infer`` draws the cells from up to four rows on either side,
              unless ``missing_cells=False``. Past 2% of a node, that costs the graph its support.
            - A lone cell far beyond the rest is named and taken as missing, unless
              ``wild_rows=False``.
            - A spell at one value is taken as missing, unless the node often rests there, or comes
              or goes by the next level of its rounding.
            - A slow sensor that was filled forward or interpolated is named, since its edges may go
              to its neighbours.
            - At a clock change the missing hour is a gap, and the repeated hour is left out. Where
              the times have a zone, cycles are taken out by both the sun and the clock.
            - Irregular times are gaps, and are refused beyond a tenth of the steps.
        """
        settings = Cleaning(by, node, value, series=True, time=time)
        with settings.noting(None, stacklevel=2):
            return series_observations(*series_tables(table, inputs, settings), labels, settings)


def series_observations(
    runs: Tables, drivers: Tables | None, labels: Any, settings: Cleaning
) -> Observations:
    series, nodes, names = read_series(runs, drivers, labels, settings)
    covariances, counts = run_covariances(series, nodes), tuple(np.diff(series.runs).tolist())
    signals = map(Signal, covariances, counts)
    sources = tuple(Process(None, signal) for signal in signals)
    return Observations(None, frozen(covariances), counts, None, nodes, names, 0.0, sources, series)


def assemble(
    sources: Sequence[Process],
    labels: Labels,
    names: Labels,
    shrinkage: Shrinkage = None,
    keep: Sequence[str] = (),
) -> Observations:
    """Check aligned processes and make their ``Observations``. Every route in ends here."""
    if len(sources) < 2 and sources[0].input is not None and sources[0].cross is None:
        raise InputError(
            f"There is a single process, {names[0]!r}, and one process leaves the filter open up "
            "to a rotation. Give at least two (better three) processes with different input "
            "covariances or, if each output row came from an input row, pass paired=True "
            "(--paired)."
        )
    inputs, outputs = [], []
    for source, name in zip(sources, names, strict=True):
        x, y = source.input, source.output
        check_overlap(source, labels, name)
        if x is not None:
            amount, where = None if x.count is None else shrinkage, side_name("inputs", name)
            inputs.append(checked_covariance(x.covariance, where, labels, x.count, amount))
        where, paired = side_name("outputs", name), source.cross is not None
        outputs.append(checked_covariance(y.covariance, where, labels, y.count, shrinkage, paired))
    return Observations(
        input_covs=frozen(np.array([matrix for matrix, _ in inputs])) if inputs else None,
        output_covs=frozen(np.array([matrix for matrix, _ in outputs])),
        n_samples=_counts([source.output for source in sources]),
        n_input_samples=_counts([source.input for source in sources if source.input]),
        labels=labels,
        processes=names,
        shrinkage=max(amount for _, amount in inputs + outputs),
        _sources=tuple(sources),
        _doubts=counter_doubts(_counting(sources, labels), keep, "by= (--by) or --row-id"),
    )


def _counting(sources: Sequence[Process], labels: Labels) -> list[Hashable]:
    """The nodes whose outputs count in every process."""
    records = filter(None, (source.pairs or source.output.record for source in sources))
    heads = [record.head[:, -len(labels) :].T for record in records]
    return [
        label
        for label, *own in zip(labels, *heads, strict=True)
        if own and all(map(is_counter, own))
    ]


def require_observations(value: Any) -> Observations:
    if not isinstance(value, Observations):
        raise InputError(
            f"Expected Observations, not {type(value).__name__}. Make them with "
            "Observations.from_covariances or Observations.from_samples."
        )
    return value


def require_inputs(observations: Any, user: str) -> Array:
    """The input covariances, which ``user`` cannot do without."""
    covariances = require_observations(observations).input_covs
    if observations._series is not None:
        raise InputError(
            f"{user} needs the covariances of inputs and outputs, and these observations hold a "
            'time series. Use infer with its default method, "likelihood".'
        )
    if covariances is None:
        raise InputError(
            f"{user} needs the inputs, and these observations hold outputs alone. Give the inputs "
            'or their covariances, or use infer with its default method, "likelihood".'
        )
    return covariances


def _input_covariances(tables: Any) -> tuple[list[Any], Labels | None] | None:
    return None if tables is None else _tables.covariance_tables(tables, "The inputs")


def _counts(signals: list[Signal]) -> tuple[int, ...] | None:
    return tuple(signal.count for signal in signals if signal.count is not None) or None
