"""Tests of known inputs: do they explain the outputs, and are they diverse enough?"""

import numpy as np

from digraphid.core import Array
from digraphid.engine import Finding, Findings
from digraphid.likelihood import LEAST_DIVERSITY, Analysis, Paired, Unpaired
from digraphid.observations import Observations, for_tests, row_pairs
from digraphid.verdict._common_cause import in_covariances, in_residuals
from digraphid.verdict._rows import in_rows

_REAL_SHARE = 0.1  # of the outputs' variance: under this, any slight flaw outweighs the graph
_FOLDS = 5  # so a fit sees 80% of the rows
_LOOKS_PAIRED = 0.1  # a held-out R^2 that unrelated rows do not reach


def of_pairs(data: Paired, analysis: Analysis, filter: Array, shift: Array) -> Findings:
    observations, residual = data.observations, data.residual()
    if analysis.free.noise is not None:
        count = sum(observations.n_samples or ()) - observations.n_nodes
        yield from in_residuals(residual, count, filter, observations.labels)
        pairs = [np.hsplit(rows, 2) for rows in row_pairs(for_tests(observations)) or ()]
        misses = [y - x @ analysis.free.filter.T for x, y in pairs]
        yield from in_rows(
            misses, [x for x, _ in pairs], np.ones(filter.shape, bool), observations.labels
        )
    if (r2 := held_out_r2(data.observations)) is None:
        return
    yield {"held_out_r2": r2}
    if r2 > _REAL_SHARE:
        yield Finding(
            "supported", f"Regression explains {r2:.0%} of the variance of held-out outputs."
        )
    elif r2 > 0:
        yield Finding(
            "ambiguous",
            f"The inputs explain {r2:.1%} of the variance of held-out outputs, which is too "
            "little to trust a graph. Something else drives these signals.",
        )
    else:
        yield Finding(
            "ambiguous",
            f"Regression predicts held-out rows no better than their mean (R^2 = {r2:.2f}). "
            "Check that the rows are really paired, or collect more.",
        )


def of_covariances(data: Unpaired, analysis: Analysis, filter: Array, shift: Array) -> Findings:
    yield from in_covariances(data.observations, analysis.free)
    yield {"input_diversity": (spread := data.diversity())}
    if analysis.free.undetermined:
        yield Finding(
            "ambiguous",
            "The input covariances leave the filter open up to a rotation, so countless graphs "
            "fit. Use inputs whose covariances differ in shape, or paired samples.",
        )
    elif spread < LEAST_DIVERSITY:
        yield Finding(
            "ambiguous",
            f"The input covariances differ by only {spread:.2g} times their sampling noise, "
            "which is too little to fix the filter.",
        )
    r2 = held_out_r2(data.observations)
    if r2 is not None and r2 > _LOOKS_PAIRED:
        yield {"held_out_r2": r2}
        yield Finding(
            "supported",
            f"The rows look paired: regression explains {r2:.0%} of the variance of held-out "
            "outputs. If they are, paired=True (--paired) gets the filter by regression, "
            "which needs fewer samples and no diversity among the inputs.",
        )


def held_out_r2(observations: Observations) -> float | None:
    """The share of the outputs' variance that regression explains on rows that it has not seen.

    Each fold is a run of consecutive rows from every process. ``None`` unless inputs and outputs
    have equally many rows, and enough of them.
    """
    pairs = row_pairs(observations)
    if pairs is None or min(map(len, pairs)) < _FOLDS:
        return None
    n, missed, total = observations.n_nodes, 0.0, 0.0
    for fold in range(_FOLDS):
        seen, unseen = [], []
        for rows in pairs:
            held = np.arange(len(rows)) * _FOLDS // len(rows) == fold
            centred = rows - rows[~held].mean(axis=0)
            seen.append(centred[~held])
            unseen.append(centred[held])
        train, test = np.vstack(seen), np.vstack(unseen)
        slopes = np.linalg.lstsq(train[:, :n], train[:, n:])[0]
        missed += ((test[:, n:] - test[:, :n] @ slopes) ** 2).sum()
        total += (test[:, n:] ** 2).sum()
    return float(1 - missed / total)
