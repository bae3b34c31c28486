"""What was done to the covariances before they came: rounding, and scaling to a unit diagonal."""

import numpy as np

from digraphid.core import Array
from digraphid.engine import Finding, Findings
from digraphid.likelihood import EXACT
from digraphid.observations import Observations

_DIGITS = range(2, 9)  # fewer are a made-up matrix, and more cost no fit
_ON_GRID = 1e-6  # of a step
_MARGIN = 5  # times its mean, since rounding's deviance may all lie in one direction
_UNIT = 1e-3  # a correlation matrix at three decimals is this near to a unit diagonal


def rounding(observations: Observations, excess: float) -> Finding | None:
    """A remark, if the covariances' last digit accounts for this ``excess`` of deviance."""
    outputs, inputs = observations.output_covs, observations.input_covs
    counts = np.array(observations.n_samples or [EXACT] * observations.n_processes)
    if (found := _precision(outputs)) is None:
        return None
    words, steps = found
    expected = counts @ _deviances(outputs, steps)
    if inputs is not None and (same := _precision(inputs)) and same[0] == words:
        expected += counts @ _deviances(inputs, same[1])
    if excess > _MARGIN * expected:
        return None
    return Finding(
        "supported",
        f"The covariances seem rounded to {words}. That accounts for their misfit, and the "
        "standard errors allow for it. More digits would sharpen the weights.",
    )


def _precision(matrices: Array) -> tuple[str, Array] | None:
    """The coarsest rounding that leaves them as they are, in words, and each entry's step."""
    sizes = 10 ** np.ceil(np.log10(np.abs(matrices) + (matrices == 0)))
    found = []
    for kind, unit in (("decimals", np.ones_like(matrices)), ("significant digits", sizes)):
        for digits in _DIGITS:
            counts = matrices / (steps := unit / 10**digits)
            if np.abs(counts - np.round(counts)).max() < _ON_GRID < np.abs(counts).max():
                found.append((f"{digits} {kind}", steps))
                break
    return max(found, key=lambda pair: np.log(pair[1]).mean(), default=None)


def _deviances(matrices: Array, steps: Array) -> Array:
    """The mean deviance of each matrix, for each sample, when errors are uniform over a step."""
    precisions = np.linalg.inv(matrices)
    diagonals = np.diagonal(precisions, axis1=1, axis2=2)
    weights = diagonals[:, :, None] * diagonals[:, None] + precisions**2
    return (weights * steps**2 / 24).sum(axis=(1, 2))


def correlations(observations: Observations) -> Findings:
    """Names a unit diagonal in every process, for a fit that has already failed."""
    variances = np.diagonal(observations.output_covs, axis1=1, axis2=2)
    counts = np.array(observations.n_samples or [np.inf])[:, None]
    if observations.n_processes > 1 and (np.abs(variances - 1) < _UNIT + 1 / (counts - 1)).all():
        yield Finding(
            "misfit",
            "The outputs' covariances all have a unit diagonal, so they seem to be correlation "
            "matrices, or of tables that were each standardised. That gives each process a filter "
            "of its own. Give the covariances, or the rows as they were measured.",
        )
