"""Fitting the search's best graphs again, under a prior that the search could not carry."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from digraphid.core import Array
from digraphid.likelihood._families import Family
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._losses import Loss
from digraphid.likelihood._newton import Effort
from digraphid.likelihood._polynomial import Linearisation, Polynomial
from digraphid.likelihood._selection import stepwise
from digraphid.likelihood._sweeps import Sweeps, tables
from digraphid.likelihood.priors._admissible import Admissible
from digraphid.likelihood.search._fitting import Candidate, Fitter

_REFITTED, _REACH = 3, 30  # the most candidates to refit, and how far behind: three edges
_ROUGH, _FINE, _FINAL = Effort(3, 0.02), Effort(10, 1e-3), Effort(15, 1e-7)
_SELECTIONS = 5
_DAMPINGS = (1e-8, 1e-4, 1e-2, 1.0)  # of a matrix with a unit diagonal, tried in turn
# The data fix no scale, so a floor on a weight could be escaped by scaling the rest up for ever.
# A change of the scale by a factor f costs (_DRIFT log f)^2 of deviance, and a step that would
# take it past _MOST_GROWTH times the scale at which the set was first met costs far more.
_DRIFT, _MOST_GROWTH, _WALL = 1.0, 4, 1e6


def best_of(fitter: Fitter) -> list[Candidate]:
    """The best few candidates that differ in their form or their edges."""
    distinct: dict[tuple[Family, int, bytes], Candidate] = {}
    for one in fitter.candidates:
        if one.criterion <= fitter.best.criterion + _REACH:
            distinct.setdefault(
                (one.family, one.point.order, (one.point.weights != 0).tobytes()), one
            )
    return list(distinct.values())[:_REFITTED]


class PriorFitter(Fitter):
    """Every point is admissible at its own scale, and its layout has the conditions that bind."""

    def __init__(self, searched: Fitter, admissible: Admissible) -> None:
        vars(self).update(vars(searched), candidates=[])
        self.admissible = admissible
        self._held: dict[bytes, float] = {}  # for weights that the set moved, their ``_size``
        self._size = 1.0  # the norm of the weights where they first met the set

    def polished(self, candidate: Candidate) -> Polynomial:
        point, loss = candidate.point, self.views[candidate.family].loss
        if point.weights.tobytes() not in self._held:  # polished before it was found admissible
            return point
        self._size = self._held[point.weights.tobytes()]
        found = self._descend(point, loss, point.weights != 0, _FINAL, admissible=True)
        return found or point

    def refit(self, candidate: Candidate) -> None:
        family, point, loss = candidate.family, candidate.point, self.views[candidate.family].loss
        self.clock.report("fitting under the constraints")
        with suppress(np.linalg.LinAlgError):
            if point.weights.any():
                point = super().polished(candidate)
        if (self.layout.lower == -self.layout.upper).all():  # the data do not tell S from -S
            both = point, point.scaled(-1)
            point = min(both, key=lambda one: self.admissible.distance(one.weights))
        factor, inside = self.admissible.multiple(point.weights)
        point = point.scaled(factor)
        if inside:
            self.record(family, replace(point, layout=self.admissible.face(point.weights)))
            return
        nearest, is_first = self.admissible.nearest(point.weights), not self.candidates
        self._size, found = float(np.linalg.norm(point.weights)), None
        with suppress(np.linalg.LinAlgError):
            if found := self._descend(point, loss, point.weights != 0, _FINE):
                self.record(family, found := self._selected(found, loss))
            if is_first or not found:  # edges that an equation ties cannot enter one at a time
                start, wide = found or point, nearest != 0
                wide[Linearisation(start, loss).working_set()] = True
                if opened := self._descend(start, loss, wide, _ROUGH, admissible=bool(found)):
                    self.record(family, self._selected(opened, loss))
        if not self.candidates:  # no step from the graph reaches the set
            face = self.admissible.face(nearest)
            start = Polynomial.fitted(face, nearest, point.order, point.matrix)
            self._size = float(np.linalg.norm(nearest))
            with suppress(np.linalg.LinAlgError):
                start = self._descend(start, loss, nearest != 0, _FINE, admissible=True) or start
                start = self._selected(start, loss)
            self.record(family, start)

    def _selected(self, point: Polynomial, loss: Loss) -> Polynomial:
        """Choose edges on the face of the set, and keep the choice if its refit is better."""

        def criterion(point: Polynomial) -> float:
            return loss.value(point.matrix) + self.penalty.total(point.weights)

        for _ in range(_SELECTIONS):
            if self.clock.expired or not point.weights.any():
                break
            edges, precision = point.weights != 0, None
            for table in tables(point, loss):
                sweeps = stepwise(Sweeps(table), self.penalty, self.clock)
                edges[table.chosen] = sweeps.inside[: table.size]
                precision = sweeps.precision(precision)
            assert precision is not None
            edges = self.admissible.completed(edges, precision.scores)
            if np.array_equal(edges, point.weights != 0):
                break
            trial = self._descend(point, loss, edges, _FINE)
            if trial is None or criterion(trial) >= criterion(point):
                break
            point = trial
        return point

    def _descend(
        self, point: Polynomial, loss: Loss, edges: Array, effort: Effort, admissible: bool = False
    ) -> Polynomial | None:
        """The best admissible point on these edges, from one that need not be ``admissible``."""
        value = self._cost(point, loss) if admissible else np.inf
        for _ in range(effort.steps):
            if not point.weights.any() or (self.clock.expired and np.isfinite(value)):
                break
            local = Linearisation(point, loss)
            for damping in _DAMPINGS:
                trial = self._step(local, edges, damping)
                cost = np.inf if trial is None else self._cost(trial, loss)
                if cost < value * (1 + effort.tolerance):
                    break
            if trial is None or not cost < value:
                break
            gain, point, value = value - cost, trial, cost
            if gain <= effort.tolerance * value:
                break
        if not np.isfinite(value):
            return None
        self._held[point.weights.tobytes()] = self._size
        return replace(point, layout=self._face(point, loss))

    def _face(self, point: Polynomial, loss: Loss) -> Layout:
        if not self.admissible.prior.curved:
            return self.admissible.face(point.weights)
        force = Linearisation(point, loss).gradient[: len(self.layout)]
        return self.admissible.face(point.weights, force)

    def _drift(self, weights: Array) -> tuple[float, float]:
        """The root of the scale's cost, and its slope by the scale's logarithm."""
        growth = float(np.log(np.linalg.norm(weights) / self._size + 1e-300))
        beyond = max(growth - np.log(_MOST_GROWTH), 0)
        return _DRIFT * growth + _WALL * beyond, _DRIFT + _WALL * (beyond > 0)

    def _cost(self, point: Polynomial, loss: Loss) -> float:
        return loss.value(point.matrix) + self._drift(point.weights)[0] ** 2

    def _step(self, local: Linearisation, edges: Array, damping: float) -> Polynomial | None:
        """One Gauss-Newton step within the set, which also takes out the weights off ``edges``."""
        point = local.point
        chosen = np.flatnonzero(edges | (point.weights != 0))
        matrix, units = local.information(chosen)
        start = np.append(point.weights[chosen], point.taps) / units
        growth = np.pad(point.weights[chosen], (0, len(point.taps))) * units
        growth /= point.weights @ point.weights
        root, slope = self._drift(point.weights)
        gradient = local.gradient[local.with_taps(chosen)] * units + root * slope * growth
        matrix += slope**2 * np.outer(growth, growth) + damping * np.eye(len(matrix))
        kept = np.append(edges[chosen], np.ones(len(point.taps), bool))
        gradient = gradient[kept] - matrix[np.ix_(kept, ~kept)] @ start[~kept]
        chosen, matrix = chosen[edges[chosen]], matrix[np.ix_(kept, kept)]
        found = self.admissible.minimum(chosen, units[kept], matrix, gradient, start[kept])
        if found is None or (scale := float(growth[kept] @ found)) <= 0:
            return None
        weights = np.zeros(len(self.layout))
        weights[chosen], taps = np.split(found * units[kept], [len(chosen)])
        # The step took a change of scale to first order in the taps. Make that exact.
        powers = np.arange(len(taps))
        taps = point.taps + (taps - point.taps * (1 - powers * (scale - 1))) / scale
        return Polynomial(self.layout, self.admissible.cleaned(weights), taps / scale**powers)


def under_prior(searched: Fitter, admissible: Admissible) -> Fitter:
    """Raises ``InfeasibleError`` if the set is empty."""
    # Steps through CVXPY are too dear to spend on a runner-up.
    fitter = PriorFitter(searched, admissible)
    for candidate in best_of(searched)[: 1 if admissible.prior.curved else None]:
        if not (fitter.candidates and fitter.clock.expired):
            fitter.refit(candidate)
    return fitter


def under_prices(searched: Fitter, prices: Array) -> Fitter:
    """The edges chosen again, each at this multiple of its usual price."""
    candidates, searched.candidates = best_of(searched), []
    searched.penalty.reprice(prices, candidates[0].point.weights)
    for candidate in candidates:
        searched.record(candidate.family, candidate.point)
        with suppress(np.linalg.LinAlgError):
            searched.finish(candidate.family, candidate.point)
    return searched
