"""The graph of dynamics that are faster than the rows, where they explain the rows best."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, InputError, chi2_bar, chi2_tail
from digraphid.engine import (
    CONTRADICTED,
    FINELY,
    REJECTED,
    Point,
    Prices,
    admitted,
    fit,
    resample,
    select,
)
from digraphid.geometry import Layout
from digraphid.observations import Design, given
from digraphid.series import _checks
from digraphid.series._choices import has_room, with_skew
from digraphid.series._problem import DENSE, Problem, surprises
from digraphid.series._regression import Regression
from digraphid.series._result import Leftover, SeriesAnalysis, measured
from digraphid.series._slow import CONTINUOUS, Pairs, SlowModel, repeated
from digraphid.series._starts import steady_graph

# The steps in a row that are tried. Past 32, no usual record tells them from continuous time.
_LADDER = [*np.geomspace(2, 32, 10).round().astype(int).tolist(), CONTINUOUS]
_FIRST_EDGES = 5  # a node, with which the fit of a large graph starts
_RESTARTS = 12  # A's roots are many where nodes hardly persist, and the likeliest may be far off
# Shares of all the dependence that a fit may miss beyond the noise: after a glance, to be worth
# other starts, and to be the answer.
_HOPELESS, _PROMISING, _NEARLY = 0.25, 0.1, 0.02
_GLANCE = FINELY._replace(share=0.1)  # it lasts while the fit still falls fast


@dataclass(frozen=True)
class _Fit:
    model: SlowModel
    point: Point
    deviance: float
    price: float
    fits_whole: bool = False  # before its edges were chosen, when no light one was missing

    @property
    def edges(self) -> Array:
        return self.point.layout.edges(self.point.shift != 0)

    @property
    def criterion(self) -> float:
        return self.deviance + self.price * self.edges.sum()

    @property
    def freedom(self) -> int:
        n = len(self.edges)
        return max(n * n + n * (n + 1) // 2 - self.point.n_parameters, 1)

    @property
    def leftover(self) -> Leftover:
        return Leftover.of(self.deviance, self.freedom)

    def misses_under(self, share: float) -> bool:
        return self.deviance < self.freedom + share * self.model.pairs.dependence


def slowly_sampled(problem: Problem) -> SeriesAnalysis | None:
    """The graph of faster dynamics, if it nearly explains the rows and no other does better."""
    settings, design = problem.settings, problem.data.design(1, 1)
    n, steps = design.n_nodes, settings.steps
    if (steps or 1) > 1 and (problem.lags.given or settings.ranked):
        raise InputError("With steps above 1, no constraint may name a lag, and ranked is False.")
    unsuited = max(*problem.depths, settings.horizon or 1) > 1 or not has_room(design)
    unsuited |= any([settings.window, settings.least_gain, settings.ranked, problem.lags.given])
    if steps == 1 or (
        not steps and (unsuited or not surprises(design)[1] or not _remembers(design))
    ):
        return None
    best, chance = None, chi2_bar(settings.error_rate / n**2, 1)
    price = float(np.median(with_skew(chance, design)))
    for layout in problem.layouts:
        found = _best(problem, Pairs(design), layout, price)
        if found and (best is None or found.criterion < best.criterion - price):
            best = found
        if found and found.leftover.fits:
            break
    if best is None and steps:
        raise InputError(f"No dynamics of {steps} steps in a row could be fitted. Leave out steps.")
    if best and not steps:
        dense = best.edges.sum() > max(DENSE * n * (n - 1), n)
        near = best.leftover.fits or best.fits_whole or best.misses_under(_NEARLY)
        if dense or not near or not _beats_row_by_row(best, problem):
            return None
    return _described(best, problem) if best else None


def _best(problem: Problem, pairs: Pairs, layout: Layout, price: float) -> _Fit | None:
    steps, clock, rng = problem.settings.steps, problem.clock, problem.rng
    prices = Prices.each(layout, price * (1 + layout.mirrored))

    def fitted(count: int, rates: Array, noises: Array, to_beat: float = np.inf) -> list[_Fit]:
        """The fit from a start, unless that is hopeless or runs away."""
        model = SlowModel(pairs, count, problem.units)
        with suppress(np.linalg.LinAlgError):
            point = _start(model, layout, rates, noises)
            found = _Fit(model, *fit(model, point, _GLANCE, clock, widen=layout.small), price)
            if steps or found.misses_under(_HOPELESS):
                found = _Fit(model, *fit(model, found.point, FINELY, clock, widen=True), price)
                if found.deviance < to_beat:
                    chosen = select(model, found.point, prices, FINELY, clock)
                    return [_Fit(model, *chosen, price, found.leftover.fits)]
        return []

    noises, firsts = np.log(np.diag(pairs.noise)), [steps] if steps else [2, CONTINUOUS]
    fits = [
        f for k in firsts for rates in _roots(pairs, k, layout) for f in fitted(k, rates, noises)
    ]
    if not fits:
        return None
    best = min(fits, key=lambda one: one.criterion)
    for _ in range(_RESTARTS if layout.small and best.misses_under(_PROMISING) else 0):
        if best.leftover.p_value < CONTRADICTED and best.edges.any() and not clock.expired:
            rates = _shaken(best.model.rates(best.point), best.edges, rng)
            others = fitted(best.model.steps, rates, best.point.extras, best.deviance)
            best = min([best, *others], key=lambda one: one.criterion)
    for count in [] if steps else _LADDER[1:] if best.model.steps == 2 else _LADDER[-2::-1]:
        others = fitted(count, best.model.rates(best.point), best.point.extras)
        if not others or others[0].criterion > best.criterion + price:
            break
        if others[0].criterion < best.criterion - price / 4:
            best = others[0]
    return best


def _start(model: SlowModel, layout: Layout, rates: Array, noises: Array) -> Point:
    """Rates may explode, so they are halved until they do not."""
    for share in (1, 1 / 2, 1 / 4, 1 / 8, 0):
        weights = layout.collect(model.shift(np.nan_to_num(rates) * share)) / (1 + layout.mirrored)
        signs = np.where(weights > 0, layout.upper > 0, layout.lower < 0)
        if np.isfinite(model.deviance(point := Point(layout, weights * signs, noises))):
            break
    return admitted(point, model.expand(point))


def _roots(pairs: Pairs, steps: int, layout: Layout) -> Iterator[Array]:
    """The rates of the principal root, which is wrong if A rotates fast, and of a linear one."""
    transition, n = pairs.transition, len(pairs.noise)
    eye, (values, vectors) = np.eye(n, dtype=bool), np.linalg.eig(transition)
    root = vectors * values.astype(complex) ** (1 / steps) @ np.linalg.pinv(vectors)
    own = np.maximum(np.diag(transition), 0.05)
    across = transition / np.sqrt(np.outer(own, own)) ** (1 - 1 / steps)
    spread = np.sqrt(np.outer(np.diag(pairs.noise), np.diag(np.linalg.inv(pairs.past))))
    for rates in steps * (root.real - eye), np.where(eye, steps * (own ** (1 / steps) - 1), across):
        allowed = np.where(
            rates > 0, layout.shift(layout.upper > 0), layout.shift(layout.lower < 0)
        )
        sizes = np.where(eye, np.inf, np.abs(rates) / spread * allowed)
        yield (
            rates
            if layout.small
            else rates * (sizes >= np.sort(sizes, None)[-(_FIRST_EDGES + 1) * n])
        )


def _shaken(rates: Array, edges: Array, rng: np.random.Generator) -> Array:
    """The same links, with their weights shared out at random between the two directions."""
    dust = rng.exponential(np.abs(rates[edges]).mean() / 8, rates.shape)
    shaken = (rates + rates.T) * rng.random(rates.shape) + dust
    return np.where(np.eye(len(rates)), rates, shaken)


def _remembers(design: Design) -> bool:
    """Whether a row says anything of the next. If not, many fast dynamics give the same rows."""
    n, past = design.n_nodes, [*range(design.width, design.width + design.n_nodes)]
    rest = [c for c in range(n, design.constant + 1) if c not in past]
    before, after = (given(design.moments, range(n), known) for known in (rest, rest + past))
    gain = len(design) * (np.linalg.slogdet(before)[1] - np.linalg.slogdet(after)[1])
    return bool(chi2_tail(gain, n * n) < REJECTED)


def _beats_row_by_row(found: _Fit, problem: Problem) -> bool:
    pairs = found.model.pairs
    graph = steady_graph(problem, problem.layouts[-1], 0, found.edges.sum() + 1)
    deviance = graph.deviance - len(pairs.design) * pairs.saturated
    return bool(
        found.criterion < deviance + found.price * (graph.edges.sum() + graph.within.sum() / 2)
    )


def _described(found: _Fit, problem: Problem) -> SeriesAnalysis:
    model, point, design = found.model, found.point, found.model.pairs.design
    n, steps, layout = design.n_nodes, model.steps, found.point.layout
    explained, forecast = _checks.held_out(design, found.edges, found.edges, robust=False)
    prices = Prices.each(layout, found.price * (1 + layout.mirrored))
    shares = resample(model, point, prices, problem.rng, problem.clock)[1]
    note = f"The dynamics take {steps} steps in each row, and the weights are those of one step."
    if steps == CONTINUOUS:
        note = "The dynamics run in continuous time, and the weights are rates per row."
    transition, noise = repeated(model.step(point), steps)
    effects = Regression.free(design).effects
    effects[:, design.width :][:, :n] = transition
    return SeriesAnalysis(
        **measured(model, point, problem),
        gain=model.pairs.dependence - found.deviance,
        lag=found.edges.astype(int),
        filter=np.eye(n) + transition / problem.units,
        stability=None if shares is None else layout.edges(layout.shift(shares)),
        noise=np.sqrt(np.exp(point.extras) / model.per_step) * problem.data.spreads[:n],
        regression=Regression(design, effects, noise),
        leftover=found.leftover,
        explained=explained,
        forecast=forecast,
        rows=len(design),
        parameters={"lags": 1, "memory": 1, "horizon": 1, "window": 0, "steps": steps}
        | {"least_gain": 0.0},
        notes=(note,),
    )
