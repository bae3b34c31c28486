"""What observations keep besides their covariances, and new observations made from them."""

from dataclasses import replace
from typing import Any

import numpy as np

from digraphid.core import Array, symmetric_power
from digraphid.observations._gaps import stretched
from digraphid.observations._moments import sample_covariance
from digraphid.observations._observations import Observations, assemble
from digraphid.observations._processes import Process, Signal
from digraphid.observations._series import Series


def cross_covariances(observations: Observations) -> Array:
    """E[y x'] of paired samples, (M, N, N)."""
    return np.array([source.cross for source in observations._sources])


def output_rows(observations: Observations) -> list[Array | None]:
    """The centred output rows that were kept of each process; ``None`` for a bare covariance."""
    return [source.output.rows for source in observations._sources]


def for_tests(observations: Observations) -> Observations:
    """The same with rows that have the estimated covariance.

    A filled cell is a conditional mean, so rows with many would contradict the very model that
    their covariance fits.
    """
    return replace(observations, _sources=tuple(map(_with_stretched_rows, observations._sources)))


def _with_stretched_rows(source: Process) -> Process:
    def signal(old: Any) -> Any:
        is_filled = old is not None and old.is_filled
        return replace(old, rows=stretched(old.rows, old.covariance)) if is_filled else old

    x, y = source.input, source.output
    if x is None or source.cross is None:
        return replace(source, input=signal(x), output=signal(y))
    x_rows, y_rows = np.hsplit(signal(_together(source)).rows, 2)
    return replace(source, input=replace(x, rows=x_rows), output=replace(y, rows=y_rows))


def _together(paired: Process) -> Signal:
    """The rows [x, y] as one signal."""
    x, y, cross = paired.input, paired.output, paired.cross
    assert x is not None and x.rows is not None and y.rows is not None and cross is not None
    joint = np.block([[x.covariance, cross.T], [cross, y.covariance]])
    return Signal(joint, y.count, np.hstack([x.rows, y.rows]), is_filled=y.is_filled)


def series_of(observations: Observations) -> Series | None:
    """The rows in time order, if the observations are a recording."""
    return observations._series


def row_pairs(observations: Observations) -> list[Array] | None:
    """The kept rows [x, y] of each process, if inputs and outputs have equally many."""
    pairs = []
    for source in observations._sources:
        x, y = source.input, source.output
        if x is None or x.rows is None or y.rows is None or x.count != y.count:
            return None
        pairs.append(np.hstack([x.rows, y.rows]))
    return pairs


def rearranged(
    observations: Observations, processes: Array, nodes: Array, units: Array
) -> Observations:
    """The same data in these orders of processes and nodes, with node i measured in units[i]."""

    def matrix(covariance: Any) -> Any:
        if covariance is None:
            return None
        return (covariance / units / units[:, None])[np.ix_(nodes, nodes)]

    def stack(covariances: Any) -> Any:
        if covariances is None:
            return None
        return np.array([matrix(covariances[m]) for m in processes])

    def signal(old: Any) -> Any:
        if old is None:
            return None
        rows = None if old.rows is None else (old.rows / units)[:, nodes]
        return Signal(matrix(old.covariance), old.count, rows, is_filled=old.is_filled)

    def in_order(values: Any) -> Any:
        return None if values is None else tuple(values[m] for m in processes)

    return replace(
        observations,
        input_covs=stack(observations.input_covs),
        output_covs=stack(observations.output_covs),
        n_samples=in_order(observations.n_samples),
        n_input_samples=in_order(observations.n_input_samples),
        labels=tuple(observations.labels[i] for i in nodes),
        processes=in_order(observations.processes),
        _sources=tuple(
            Process(signal(source.input), signal(source.output), matrix(source.cross))
            for source in in_order(observations._sources)
        ),
    )


def amplified(observations: Observations, gains: Array) -> Observations:
    """The same data with each process's inputs multiplied by its gain."""
    sources = []
    for source, gain in zip(observations._sources, gains, strict=True):
        x = source.input
        assert x is not None
        rows = None if x.rows is None else gain * x.rows
        x = replace(x, covariance=gain**2 * x.covariance, rows=rows)
        cross = None if source.cross is None else gain * source.cross
        sources.append(replace(source, input=x, cross=cross))
    inputs = gains[:, None, None] ** 2 * observations.input_covs
    return replace(observations, input_covs=inputs, _sources=tuple(sources))


def resampled(
    observations: Observations, rng: np.random.Generator, by_halves: bool = False
) -> Observations:
    """Rows reweighted at random, with pairs kept together; bare covariances drawn anew. A method
    that reads the rows themselves gets a half of them, ``by_halves``.
    """
    if observations._series is not None:  # half of the blocks vary as much as a bootstrap would
        half = replace(observations._series, half=int(rng.integers(2**32)))
        return replace(observations, _series=half)
    sources = []
    for source in observations._sources:
        x, y = source.input, source.output
        if by_halves and y.rows is not None:
            count = max(len(y.rows) // 2, observations.n_nodes + 1)
            rows = rng.permutation(y.rows)[:count]
            sources.append(Process(None, Signal(np.cov(rows.T), count, rows - rows.mean(axis=0))))
            continue
        if source.cross is None:
            sources.append(Process(x and _redrawn(x, rng), _redrawn(y, rng)))
            continue
        n, both = observations.n_nodes, _redrawn(_together(source), rng).covariance
        inputs, outputs = Signal(both[:n, :n], y.count), Signal(both[n:, n:], y.count)
        sources.append(Process(inputs, outputs, both[n:, :n]))
    shrinkage = observations.shrinkage or None
    resample = assemble(sources, observations.labels, observations.processes, shrinkage)
    if by_halves:
        return resample
    # A resample is twice as far from the truth as the data are, so it is worth half the samples.
    return replace(
        resample,
        n_samples=_halved(resample.n_samples),
        n_input_samples=_halved(resample.n_input_samples),
    )


def _halved(counts: tuple[int, ...] | None) -> tuple[int, ...] | None:
    return None if counts is None else tuple(count // 2 + 1 for count in counts)


def _redrawn(signal: Signal, rng: np.random.Generator) -> Signal:
    if signal.count is None:
        return signal
    if signal.rows is None:
        root = symmetric_power(signal.covariance, 0.5)
        return Signal(sample_covariance(root, signal.count, rng), signal.count)
    rows, weights = signal.rows, rng.exponential(size=len(signal.rows))
    change = np.cov(rows.T, aweights=weights) - np.cov(rows.T)
    if len(rows) == signal.count:
        return Signal(signal.covariance + change, signal.count)
    # Only some rows were kept. Carry their change over to the whole, at the whole's size.
    carry = symmetric_power(signal.covariance, 0.5) @ symmetric_power(np.cov(rows.T), -0.5)
    change = carry @ change @ carry.T * np.sqrt(len(rows) / signal.count)
    return Signal(signal.covariance + change, signal.count)
