"""Starts that follow from the best graph so far."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from digraphid.core import trace_sign
from digraphid.engine import EXACTLY, FINELY, fit, holds_paths, select
from digraphid.likelihood._families import FAMILIES
from digraphid.likelihood._free_filter import BLURRED, share_missed
from digraphid.likelihood._polynomial import Polynomial, effective_count
from digraphid.likelihood.search._draws import Explorer
from digraphid.likelihood.search._fitting import HALF_EDGE, REACH, Candidate, Fitter
from digraphid.likelihood.search._square_root import sparsest_root
from digraphid.likelihood.search._starts import Form, placed

_FAR = 0.05  # a form that misses this share of a fitting filter on its edges will not fit on them
_TIMES_NOISE = 30  # nor will one that misses it by so many times its noise
_FEW_EDGES = 3  # so many can be chosen from pure noise


def nearby_orders(explorer: Explorer) -> None:
    """The best graph at the orders next to its own, for as long as that helps."""
    fitter = explorer.fitter
    for _ in range(fitter.best.family.highest_order):
        best, order = fitter.best, fitter.best.point.order
        if not best.is_close and (best.is_dense or fitter.wider or _is_astray(fitter, best)):
            break
        for form in explorer.forms(order - 1, order + 1):
            if form.family is best.family:
                _in_form(fitter, best, form)
        if fitter.best.point.order == order:
            break


def other_families(explorer: Explorer) -> None:
    """A high order in one family can imitate a low one in another, with some false edges."""
    best = explorer.fitter.best
    if best.is_close and not best.could_hide_order:
        for form in explorer.forms(*([explorer.order] if explorer.order else [1, 2])):
            if form.family is not best.family and form.family.highest_order > 1:
                _in_form(explorer.fitter, best, form)


def square_roots(explorer: Explorer) -> None:
    """The best graph may be a sparser one together with its paths of two edges."""
    fitter, layout, best = explorer.fitter, explorer.fitter.layout, explorer.fitter.best
    if fitter.solved and not layout.small and not holds_paths(best.point.shift):
        return
    filter = best.family.filter(best.point.matrix)
    for name, target in ("polynomial", filter), ("inverse", np.linalg.pinv(filter)):
        if Form(family := FAMILIES[name], 2) in explorer.forms(2):
            for root in sparsest_root(target, fitter.clock, layout.region.self_weights):
                with suppress(np.linalg.LinAlgError):
                    start = Polynomial.fitted(layout, placed(layout, root), 2, target)
                    fitter.from_afar(family, start, target)


def heavy_edges(explorer: Explorer) -> None:
    """At order 1, the light edges may be only the paths of two heavy ones."""
    fitter, layout, best = explorer.fitter, explorer.fitter.layout, explorer.fitter.best
    weights, count = best.point.weights, round(effective_count(best.point.weights))
    linear = best.point.order == 1 and Form(best.family, 2) in explorer.forms(2)
    if fitter.solved and linear and 0 < count < np.count_nonzero(weights):
        light = layout.is_edge & (np.abs(weights) < np.sort(np.abs(weights))[-count])
        with suppress(np.linalg.LinAlgError):
            heavy = layout.nearest(weights * ~light, 1.0 * (light | (weights == 0)))
            fitter.finish(best.family, Polynomial.fitted(layout, heavy, 2, best.point.matrix))


def no_edges(explorer: Explorer) -> None:
    """Selection keeps the scale fixed, so it cannot drop the last edges. This starts from none, and
    so also finds the few that stand out in a filter which is mostly noise.
    """
    fitter, layout = explorer.fitter, explorer.fitter.layout
    family, view = next(iter(fitter.views.items()))
    few = not fitter.candidates or fitter.prices.count(fitter.best.point.weights) <= _FEW_EDGES
    if few or (layout.small and view.relative_noise > BLURRED):
        level = np.abs(np.diag(view.target.centre)).mean() * trace_sign(view.target.centre)
        empty = Polynomial(layout, np.zeros(len(layout)), np.array([level, 0]))
        with suppress(np.linalg.LinAlgError):
            empty = fit(model := fitter.model(family), empty, EXACTLY, fitter.clock)[0]
            if fitter.scored(family, empty).fits:
                fitter.record(family, empty)
            for sign in (1, -1):
                start = replace(empty, extras=empty.taps[0] * np.array([1, sign]))
                found = select(model, start, fitter.prices, FINELY, fitter.clock)[0]
                if found.weights.any():
                    fitter.record(family, found)


def adopt(fitter: Fitter, other: Fitter) -> None:
    """The best graph of a wider or a narrower variant."""
    layout, family, point = fitter.layout, other.best.family, other.best.point
    edges = point.layout.edges(point.shift)
    if family in fitter.views and edges.any() and not fitter.clock.expired:
        shift = point.shift if layout.region.self_weights else edges
        turned = (layout.lower[layout.is_edge] >= 0).all() and edges.sum() < 0
        with suppress(np.linalg.LinAlgError):
            weights = placed(layout, -shift if turned else shift)
            start = Polynomial.fitted(layout, weights, point.order, point.matrix)
            spared = max(other.variant.cost - fitter.variant.cost, 0)
            fitter.from_near(family, start, other.best.deviance + spared + REACH, widen=False)


def _in_form(fitter: Fitter, best: Candidate, form: Form) -> None:
    (family, order), point = form, best.point
    with suppress(np.linalg.LinAlgError):
        target = point.matrix
        if family is not best.family:
            target = family.link(best.family.filter(target))
        start = Polynomial.fitted(fitter.layout, point.weights, order, target)
        higher = order > point.order
        reach, widen = REACH, higher and not best.fits
        if best.is_close and not fitter.layout.small:  # a fit is dear, and seldom wins
            noise = fitter.views[family].relative_noise
            if share_missed(start.matrix - target, target) > min(
                _FAR + noise, _TIMES_NOISE * noise
            ):
                return
            reach, widen = -HALF_EDGE if higher else REACH, False
        fitter.from_near(family, start, best.deviance + reach, widen)


def _is_astray(fitter: Fitter, best: Candidate) -> bool:
    """Whether it misses most of the filter, which no other order will mend."""
    target = fitter.views[best.family].target
    misses = (sign * best.point.matrix - target.centre for sign in (1, -1))
    return target.is_known and min(share_missed(miss, target.centre) for miss in misses) > 1 / 2
