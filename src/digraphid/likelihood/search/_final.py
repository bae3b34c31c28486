"""The caller's problem: the whole admissible set, the known taps and the prices, all at once.

The search works in the set's cone of signs with free taps, where a graph has any scale. Its best
graphs are the starts here, and their criteria are bounds on what those can reach.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from digraphid.core import Array, chi2_tail
from digraphid.engine import (
    REJECTED,
    ROUGHLY,
    Prices,
    admitted,
    fit,
)
from digraphid.geometry import Layout, Region
from digraphid.likelihood._frame import Frame
from digraphid.likelihood._polynomial import Polynomial, recentred
from digraphid.likelihood.search._fitting import EDGE, REACH, Candidate, Fitter
from digraphid.model import Penalty

_STARTS = 3  # that differ in their form or their edges
# The data fix no scale, so a floor on a weight could be escaped by scaling the rest up for ever.
_MOST_GROWTH = 4


def within(
    searched: Fitter,
    region: Region,
    frame: Frame,
    error_rate: float,
    taps: Array | None,
    penalty: Penalty | None,
) -> Fitter:
    """``region`` is in the search's frame."""
    for option in searched.variant.options:
        region = option.shifts(region)
    if taps is not None and region.self_weights:  # the taps fix their origin
        region = region.with_self_weights()
    layout, best = Layout(region), searched.best.point.shift
    prices = Prices.at_rate(layout, error_rate)
    if penalty:
        factors = frame.from_caller(penalty._prices(frame.restored(best), frame.labels))
        prices = prices.times(layout.weights(factors), layout.weights(best))
    variant = replace(searched.variant, layout=layout)
    fitter = Fitter(variant, searched.views, prices, searched.clock, wider=False)
    for candidate in _distinct(searched)[: 1 if region.curved else _STARTS]:  # CVXPY is dear
        if fitter.candidates and fitter.clock.expired:
            break
        with suppress(np.linalg.LinAlgError):
            if taps is None:
                _finish(fitter, candidate, _multiples(candidate.point, layout, frame))
            else:
                _finish(fitter, candidate, _with_taps(candidate, taps, fitter))
    return fitter


def contradicts_taps(free: Fitter, held: Fitter) -> bool:
    """Whether a sparse graph fits far better with free taps. Both have the usual prices."""
    if not free.solved or not held.candidates:
        return free.solved
    loss = (held.best.criterion - free.best.criterion) / free.free.inflation
    return bool(chi2_tail(loss - EDGE, free.best.point.order + 1) < REJECTED)


def at_usual_scale(point: Polynomial, frame: Frame) -> Polynomial:
    """The multiple in the set, or near it, whose largest weight is nearest to 1."""
    largest = np.abs(frame.restored(point.layout.edges(point.shift))).max() or 1
    return point.scaled(point.layout.multiple(point.weights / largest) / largest)


def _distinct(searched: Fitter) -> list[Candidate]:
    found: dict[tuple[str, int, bytes], Candidate] = {}
    for one in searched.candidates:
        if one.criterion <= searched.best.criterion + REACH:
            key = one.family.name, one.point.order, (one.point.weights != 0).tobytes()
            found.setdefault(key, one)
    return list(found.values())


def _finish(fitter: Fitter, candidate: Candidate, guesses: list[Polynomial]) -> None:
    family, model = candidate.family, fitter.model(candidate.family)
    pairs = [(admitted(guess, model.expand(guess)), guess) for guess in guesses]
    start, guess = min(pairs, key=lambda pair: model.deviance(pair[0]))
    if start is not guess and start.any_scale:
        start = Polynomial.fitted(_capped(start), start.weights, start.order, guess.matrix)
    fitter.finish(family, start)
    if start is not guess:  # edges that an equation ties cannot enter one at a time
        fitter.finish(family, fit(model, start, ROUGHLY, fitter.clock, widen=True)[0])


def _capped(point: Polynomial) -> Layout:
    if point.layout.fixes_scale:
        return point.layout
    region, edges = point.layout.region.copy(), point.layout.edges(point.shift).ravel()
    region.limit(edges[None], -np.inf, _MOST_GROWTH * edges @ edges)
    return Layout(region)


def _multiples(point: Polynomial, layout: Layout, frame: Frame) -> list[Polynomial]:
    """The data do not tell S from -S, if the cone has both."""
    signs = (1, -1) if (point.layout.lower == -point.layout.upper).all() else (1,)
    moved = replace(point, layout=layout, weights=layout.weights(point.shift))
    return [at_usual_scale(moved.scaled(sign), frame) for sign in signs]


def _with_taps(candidate: Candidate, taps: Array, fitter: Fitter) -> list[Polynomial]:
    """Where the filter's multiple is free it must stay so, as its metric has it."""
    layout, held, direction = fitter.layout, np.eye(len(taps)), candidate.family.multiplied(taps)
    any_level = fitter.free.any_scale or fitter.free.process_gains is not None
    shifts = list(_matching_shifts(candidate, taps, any_level))
    if any_level:
        held = null_space([direction]).T
        if direction[0] and not layout.region.self_weights:
            taps = taps + direction * (candidate.point.taps[0] - taps[0]) / direction[0]
    signs = layout.region.relaxed()
    weights = (layout.weights(shift.clip(signs.lower, signs.upper)) for shift in shifts)
    guesses = (Polynomial(layout, each, taps, held) for each in weights)
    return [min(guesses, key=fitter.model(candidate.family).deviance)]


def _matching_shifts(candidate: Candidate, taps: Array, any_level: bool) -> Iterator[Array]:
    """The multiples of a candidate's shift at which one of its taps is the given one."""
    point, eye = candidate.point, np.eye(len(candidate.point.shift))
    yield point.shift
    wanted = candidate.family.levelled(taps) if any_level else taps
    for sign in (1, -1):  # covariances do not tell the filter's
        origins = [0.0]
        if point.layout.region.self_weights:
            origins += list(
                np.roots(np.append(point.taps[:0:-1], point.taps[0] - sign * taps[0])).real
            )
        for origin in origins:
            found = recentred(sign * point.taps, origin)
            found = candidate.family.levelled(found) if any_level else found
            for k in range(1, min(len(found), len(wanted))):
                if wanted[k]:
                    size = abs(found[k] / wanted[k]) ** (1 / k)
                    yield from (side * size * (point.shift - origin * eye) for side in (1, -1))
