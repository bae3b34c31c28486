"""Fitting the search's best graphs again, with the taps held at the caller's values."""

import copy
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import null_space

from digraphid.core import Array
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._polynomial import Polynomial, recentred
from digraphid.likelihood.search._fitting import Candidate, Fitter

_REFITTED = 3  # the best candidates, which with free taps may differ by a whole curve of shifts


def under_taps(searched: Fitter, taps: Array) -> Fitter:
    """The taps fix the scale of the weights, and the origin of any self-weights."""
    old, region = searched.layout, copy.deepcopy(searched.layout.region)
    if old.self_weights:
        region.lower[0, 0], region.upper[0, 0] = -np.inf, np.inf
    layout = Layout(region, False, old.self_weights)
    fitter = Fitter(searched.free, searched.views, layout, searched.error_rate, searched.clock)
    for candidate in searched.candidates[:_REFITTED]:
        family, layout.held_taps = candidate.family, np.eye(len(taps))
        if searched.free.any_scale:  # the filter's multiple must stay free, as its metric has it
            layout.held_taps = null_space([family.multiplied(taps)]).T
        starts = [
            Polynomial(layout, layout.nearest(shift), taps)
            for shift in _shifts(candidate, taps, searched.free.any_scale)
        ]
        start = min(starts, key=lambda start: fitter.views[family].loss.value(start.matrix))
        with suppress(np.linalg.LinAlgError):
            fitter.finish(family, start)
    return fitter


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
