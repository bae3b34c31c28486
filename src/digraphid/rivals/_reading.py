"""A fit of noisy sensors and hidden factors, as a graph and in words."""

from dataclasses import replace

import numpy as np

from digraphid.core import Array
from digraphid.engine import SAME_EDGES, resample
from digraphid.observations import Design, some
from digraphid.rivals._starts import Explanation
from digraphid.series import Problem, Regression, SeriesAnalysis, held_out

_SLOW = 0.01  # the haste of a factor that lasts ten rows, so that a delay of it changes little


def oriented_in(found: SeriesAnalysis) -> Array:
    stability = 0 * found.weights if found.stability is None else found.stability
    return found.support & (stability >= SAME_EDGES)


def _in_words(rival: Explanation, problem: Problem) -> str:
    def named(mask: Array) -> str:
        return some(sorted(repr(problem.data.names[k]) for k in np.flatnonzero(mask)), 6)

    shared = rival.touched.sum(axis=0) > 1
    parts = [f"a hidden factor behind {named(nodes)}" for nodes in rival.touched.T[shared]]
    if (noisy := (rival.parts.sensors > 0) | rival.touched[:, ~shared].any(axis=1)).any():
        parts.append(f"noise in the sensors of {named(noisy)}")
    return "; and ".join(parts) or "room for noisy sensors and hidden factors, and has none"


def doubt_from(rival: Explanation, edges: Array, problem: Problem, how: str) -> str:
    changes = [
        f"{words} {problem.data.arrows(mask)}"
        for words, mask in [("without", edges & ~rival.edges), ("with", rival.edges & ~edges)]
        if mask.any()
    ]
    return (
        f"A graph {' and '.join(changes) or 'with other weights'} explains the rows {how}, given "
        f"{_in_words(rival, problem)}. To settle it, record what those nodes share (inputs=), or "
        "measure them with less noise."
    )


def delay_doubts(rival: Explanation, problem: Problem) -> list[str]:
    quick = rival.touched[:, (rival.parts.haste > _SLOW) | rival.parts.entering.any(axis=0)]
    between = rival.edges & np.outer(quick.any(axis=1), quick.any(axis=1))
    return [
        "If a hidden factor reaches some nodes later than others, it could be all that is behind "
        f"{problem.data.arrows(between)}. To settle it, record what those nodes share (inputs=)."
    ] * bool(between.any())


def analysis_of(
    rival: Explanation, found: SeriesAnalysis, design: Design, problem: Problem
) -> SeriesAnalysis:
    model, point, parts, n = rival.model, rival.point, rival.parts, design.n_nodes
    layout, eye = problem.layouts[-found.signed], np.eye(n, dtype=bool)
    signs = np.array([layout.shift(layout.upper > 0), layout.shift(layout.lower < 0)])[:, :, None]
    sizes = np.abs(parts.effects) * np.where(parts.effects > 0, *signs)
    slots, edges = np.where(eye, 1, sizes.argmax(axis=1)), sizes.any(axis=1) & ~eye
    errors, shares = resample(model, point, rival.prices, problem.rng, problem.clock)

    def leading(figures: Array) -> Array:
        effects = model.parts(point, point.layout.shift(figures)).effects
        return np.take_along_axis(effects, slots[:, None], 1)[:, 0] * (edges | eye) / problem.units

    stability = None
    if shares is not None:
        stability = model.parts(point, point.layout.shift(shares)).effects.max(axis=1) * ~eye
        link = np.maximum(stability, stability.T)
        unknown = edges & (slots == 0) & ~oriented_in(found)
        stability = np.where(unknown | unknown.T, link / 2, stability)
    delays = (np.arange(model.slots)[:, None] * (parts.effects != 0)).max(axis=1)
    lags, memory = int(delays[~eye].max(initial=1)), int(delays.max(initial=1))
    within = np.linalg.inv(eye - parts.effects[:, 0])
    explained, forecast = held_out(design.cut(lags), edges, slots == 0, False)
    return replace(
        found,
        weights=(weights := leading(point.weights)),
        lag=slots * edges,
        support=edges,
        stderr=leading(errors.stderr),
        filter=(within + within @ parts.effects[:, 1] @ within) / problem.units,
        stability=stability,
        noise=np.sqrt(parts.disturbances) * problem.data.spreads[:n],
        sensor_noise=np.sqrt(parts.sensors) * problem.data.spreads[:n],
        leftover=rival.leftover,
        explained=explained,
        forecast=forecast,
        regression=Regression.free(design),
        parameters={"hidden": True, "lags": lags, "memory": memory, "horizon": 1, "window": 0}
        | {"steps": 1, "least_gain": 0.0},
        notes=(f"The graph was fitted with {_in_words(rival, problem)} (hidden).",),
        statistics=None,
        ranking=None,
        structure=parts.effects.mT,
        strain=0.0,
        equations=0,
        signed=found.signed and bool((weights[edges] < 0).any()),
    )
