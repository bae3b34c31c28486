"""The fitted equations of a series, in the table's own units and order."""

from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, Labels, frozen
from digraphid.observations import Design, Prepared


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """The series are the N nodes and then any ``drivers``. Effects are on deviations from a level.

    Attributes:
        coefficients: delays x N x N, between the nodes.
        predictor: delays x N x series, the effects that predict the next recorded row. They differ
            from the coefficients where sensors are noisy, or a factor is hidden.
        offsets: for each series, what was added before its logarithm; NaN if none was taken.
        levels, level_spreads: the mean of each series, and how much it varies between runs.
        noise: the spread of each node's disturbances.
        step: the seconds from one row to the next, if the rows were dated.
        curve, frequencies, breaks, course: what of a ``Drift`` was taken out.
    """

    coefficients: Array
    predictor: Array
    offsets: Array
    levels: Array
    level_spreads: Array
    noise: Array
    drivers: Labels
    step: float | None
    curve: int
    frequencies: tuple[float, ...]
    breaks: bool
    course: bool

    @classmethod
    def of(
        cls, data: Prepared, design: Design, effects: Array, noise: Array, structure: Array | None
    ) -> "Dynamics":
        """From N x columns ``effects`` and any N x N x delays ``structure``, both standardised."""
        n, back, series = data.n_nodes, np.argsort(data.order), data.series
        units = (data.spreads[:n, None] / data.spreads)[np.ix_(back[:n], back)]
        by_delay = np.zeros((design.delays[-1] + 1, n, design.width))
        by_delay[list(design.delays)] = effects[:, :-1].reshape(n, -1, design.width).swapaxes(0, 1)
        predictor = by_delay[:, back[:n]][:, :, back] * units
        between = by_delay[..., :n] if structure is None else np.moveaxis(structure, 2, 0)
        between = between[: np.flatnonzero(between.any(axis=(1, 2))).max(initial=1) + 1]
        values = on_fitted_scale(series.values, data.offsets[back])
        levels = np.nanmean(np.where(data.history >= 0, values, np.nan), axis=1)
        runs = np.split(np.nan_to_num(values - levels[:, None]), series.runs[1:-1], axis=1)
        means = np.array([run.mean(axis=1) for run in runs])
        coefficients = between[:, back[:n]][:, :, back[:n]] * units[:, :n]
        return cls(  # laid out as they are once saved, since products round by the layout
            coefficients=frozen(np.ascontiguousarray(coefficients)),
            predictor=np.ascontiguousarray(predictor),
            offsets=data.offsets[back],
            levels=levels,
            level_spreads=means.std(axis=0) * (data.drift.curve >= 0),
            noise=noise,
            drivers=series.drivers,
            step=series.step,
            curve=data.drift.curve,
            frequencies=tuple(map(float, data.drift.frequencies)),
            breaks=bool(data.drift.breaks),
            course=data.drift.course,
        )

    def effects(self, horizon: int) -> Array:
        own = np.eye(self.coefficients.shape[1])
        responses = [within := np.linalg.inv(own - self.coefficients[0])]
        for _ in range(horizon):
            earlier = zip(self.coefficients[1:], reversed(responses), strict=False)
            responses.append(within @ sum(matrix @ response for matrix, response in earlier))
        return np.array(responses)


def on_fitted_scale(values: Array, offsets: Array) -> Array:
    """A value that has no logarithm is missing."""
    logged, values = ~np.isnan(offsets), values.copy()
    shifted = values[logged] + offsets[logged, None]
    values[logged] = np.log(np.where(shifted > 0, shifted, np.nan))
    return values
