"""Tests of the data, before any graph: does one filter explain them, and are there enough?"""

from digraphid.engine import Finding, Findings
from digraphid.likelihood import EXACT, ROUNDING, Analysis
from digraphid.verdict._matrices import rounding

_FEWEST = 150  # samples in all, below which the tests' large-sample laws do not hold
_NOISE_FREE = 1e-4  # a relative squared error of the filter at which no test is needed


def one_filter(analysis: Analysis) -> Findings:
    observations, free = analysis.measurements.observations, analysis.free
    if free.freedom:
        yield {"filter_misfit": free.misfit, "filter_p_value": free.p_value}
    if observations.shrinkage:
        yield Finding(
            "ambiguous", "Shrinkage has biased the covariances. Collect enough samples to drop it."
        )
    elif not analysis.finished:
        return
    elif observations.n_samples is None and observations.n_input_samples is None:
        if free.misfit * free.freedom > ROUNDING:
            yield rounding(analysis.screening.observations, free.excess) or Finding(
                "misfit",
                "The covariances were given as exact, but no one filter explains them "
                f"all: they are off like estimates from {EXACT / free.misfit:.1g} samples. "
                "If they are estimates, give n_samples.",
            )
    elif free.is_rejected:
        yield rounding(analysis.screening.observations, free.excess) or Finding(
            "misfit",
            f"No one filter explains all the processes: the best misses by {free.misfit:.3g} "
            f"times the sampling noise. Look for {analysis.measurements.misfit_causes}.",
        )


def scarcity(analysis: Analysis) -> Finding | None:
    """With too few samples the tests' levels do not hold, so none can contradict the model."""
    total = sum(analysis.measurements.observations.n_samples or [_FEWEST])
    if total < _FEWEST and analysis.free.direct.relative_noise > _NOISE_FREE:
        return Finding(
            "ambiguous",
            f"The tests need {_FEWEST} samples in all, and there are only {total}. Take any other "
            "reason as a hint.",
        )
    return None
