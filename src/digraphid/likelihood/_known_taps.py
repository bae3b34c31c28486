"""Fitting the search's best graphs again, with the taps held at the caller's values."""

import copy
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import null_space
from scipy.special import chdtrc

from digraphid.core import Array
from digraphid.likelihood._findings import REJECTED
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._polynomial import Polynomial, recentred
from digraphid.likelihood.search._fitting import RIVAL, Candidate, Fitter

_REFITTED = 3  # the best candidates, which with free taps may differ by a whole curve of shifts


def under_taps(searched: Fitter, taps: Array) -> Fitter:
    """The taps fix the scale of the weights, and the origin of any self-weights."""
    old, region = searched.layout, copy.deepcopy(searched.layout.region)
    if old.self_weights:
        region.lower[0, 0], region.upper[0, 0] = -np.inf, np.inf
    layout = Layout(region, False, old.self_weights)
    fitter = Fitter(searched.free, searched.views, layout, searched.error_rate, searched.clock)
    any_scale = searched.free.any_scale or searched.free.process_gains is not None
    for candidate in searched.candidates[:_REFITTED]:
        family, layout.held_taps = candidate.family, np.eye(len(taps))
        if any_scale:  # the filter's multiple must stay free, as its metric has it
            layout.held_taps = null_space([family.multiplied(taps)]).T
        starts = [
            Polynomial(layout, layout.nearest(shift), _at_level(candidate, taps, any_scale))
            for shift in _shifts(candidate, taps, any_scale)
        ]
        start = min(starts, key=lambda start: fitter.views[family].loss.value(start.matrix))
        with suppress(np.linalg.LinAlgError):
            fitter.finish(family, start)
    return fitter


def contradicts_taps(free: Fitter, held: Fitter) -> bool:
    """Whether a sparse graph fits far better with free taps."""
    if not free.solved or not held.candidates:
        return free.solved
    loss = (held.best.criterion - free.best.criterion) / free.free.inflation
    return bool(chdtrc(free.best.point.order + 1, max(loss - RIVAL, 0)) < REJECTED)


def _at_level(candidate: Candidate, taps: Array, any_scale: bool) -> Array:
    """Where the filter's multiple is free, the taps with the first that the candidate has."""
    direction = candidate.family.multiplied(taps)
    if not any_scale or not direction[0] or candidate.point.layout.self_weights:
        return taps
    return taps + direction * (candidate.point.taps[0] - taps[0]) / direction[0]


def _shifts(candidate: Candidate, taps: Array, any_scale: bool) -> Iterator[Array]:
    """The multiples of a candidate's shift at which one of its taps is the given one."""
    point, eye = candidate.point, np.eye(len(candidate.point.shift))
    yield point.shift
    wanted = candidate.family.levelled(taps) if any_scale else taps
    for sign in (1, -1):  # covariances do not tell the filter's
        origins = [0.0]
        if point.layout.self_weights:
            origins += list(
                np.roots(np.append(point.taps[:0:-1], point.taps[0] - sign * taps[0])).real
            )
        for origin in origins:
            found = recentred(sign * point.taps, origin)
            found = candidate.family.levelled(found) if any_scale else found
            for k in range(1, min(len(found), len(wanted))):
                if wanted[k]:
                    size = abs(found[k] / wanted[k]) ** (1 / k)
                    yield from (side * size * (point.shift - origin * eye) for side in (1, -1))
