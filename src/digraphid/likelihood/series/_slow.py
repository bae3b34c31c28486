"""Fitting sparse dynamics that are faster than the rows, as ``_steps`` states them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from digraphid.core import Array, Clock
from digraphid.likelihood._findings import REJECTED, TOLERATED
from digraphid.likelihood._stability import RESAMPLES
from digraphid.likelihood.series._design import Design, given
from digraphid.likelihood.series._graphs import Allowed
from digraphid.likelihood.series._prepared import BLOCKS
from digraphid.likelihood.series._result import Leftover
from digraphid.likelihood.series._steps import CONTINUOUS, SlowFit, Step, repeated, slopes
from digraphid.likelihood.series._wald import pruned, resampled

_LADDER = (2, 3, 4, 5, 8, 16, 32, CONTINUOUS)
_CANDIDATES = 5  # edges a node that a fit starts with, or all of them up to
_ALL = 240
_ITERATIONS, _ROUNDS, _RESTARTS = 40, 4, 12
_HOPELESS = 0.25  # the share of all dependence that may still be unexplained when a fit slows down
_PROMISING = 0.1  # and the share under which other starts are worth trying


def _information(first: Array, second: Array) -> Array:
    information = (first @ first.T + second @ second.T / 2).astype(float)
    return information + 1e-6 * np.diag(np.diag(information) + 1e-6)  # for single precision


def _pairs(design: Design) -> Array:
    """The covariance of a row and the row before, given any drivers."""
    n, width = design.n_nodes, design.width
    drivers = [c for j in range(n, width) for c in design.of(j, True)]
    return given(design.moments, [*range(n), *range(width, width + n)], [*drivers, design.constant])


class SlowSampling:
    """Fits the model to the moments of a design, by Fisher scoring within the allowed signs."""

    def __init__(
        self, design: Design, allowed: Allowed, price: float, rng: np.random.Generator, clock: Clock
    ) -> None:
        n, both = design.n_nodes, _pairs(design)
        self.allowed, self.price, self.clock, self.rows = allowed, price, clock, len(design)
        self._rng = rng
        self._past, self._eye = both[n:, n:], np.eye(n, dtype=bool)
        self._root = np.linalg.cholesky(self._past)
        self.transition = np.linalg.solve(self._past, both[n:, :n]).T
        self.noise = both[:n, :n] - self.transition @ both[n:, :n]
        self.saturated = np.linalg.slogdet(self.noise)[1]
        alone = np.diag(both)[:n] - np.diag(both, n) ** 2 / np.diag(self._past)
        self.dependence = self.rows * (np.log(alone).sum() - self.saturated)
        self._open = (allowed.positive | allowed.negative) & ~self._eye

    def criterion(self, fit: SlowFit) -> float:
        return fit.deviance + self.price * fit.edges.sum()

    def freedom(self, fit: SlowFit) -> int:
        n = len(self.noise)
        return max(n * n + n * (n - 1) // 2 - int(fit.free.sum()), 1)

    def leftover(self, fit: SlowFit) -> Leftover:
        misfit = fit.deviance / self.freedom(fit)
        p_value = float(stats.chi2.sf(fit.deviance, self.freedom(fit)))
        return Leftover(misfit, p_value, p_value > REJECTED or misfit < TOLERATED)

    def stability(self, fit: SlowFit, design: Design) -> Array | None:
        """The share of resamples of whole blocks in which each edge is worth its price, and more
        than its opposite would be. The rates follow the blocks' scores, to first order.
        """
        wide = replace(fit, free=fit.free | (fit.free.T & self._open))
        first, second = self._slopes(wide)
        (transition, _), whitener = repeated(fit.step, fit.steps), self._residuals(fit)[1]
        n, scores = len(transition), []
        errors, past = np.hstack([whitener, -whitener @ transition]), np.linalg.inv(self._root)
        for rows in np.array_split(design.rows, BLOCKS):
            if self.clock.expired:
                return None
            both = _pairs(design.on(rows))
            missed, excess = errors @ both[:, n:] @ past.T, errors @ both @ errors.T - self._eye
            scores.append(first @ missed.ravel() + second @ excess.ravel() / 2)
        inverse, k = np.linalg.inv(_information(first, second)), wide.free.sum()
        rates = np.zeros((RESAMPLES, n, n))
        rates[:, wide.free] = fit.rates[wide.free] + (resampled(scores, self._rng) @ inverse)[:, :k]
        variances = replace(wide, covariance=inverse / self.rows).errors ** 2
        worth = (rates * np.sign(fit.rates)).clip(0) ** 2
        opposite = np.where(fit.edges, 0, self._bounded(rates) ** 2 / variances).transpose(0, 2, 1)
        kept = (worth > self.price * fit.errors**2) & ~(opposite > worth / variances)
        return np.where(self.allowed.required, 1, kept.mean(axis=0)) * fit.edges

    def best(self, steps: int | None) -> SlowFit | None:
        """The best sparse fit; ``None`` if none comes near the data and ``steps`` are not given."""
        firsts = (2, CONTINUOUS) if steps is None else (steps,)
        fits = [self._fitted(start, steps is None) for k in firsts for start in self._starts(k)]
        near = [fit for fit in fits if steps or fit.deviance < self._hopeless]
        if not near:
            return None
        best = min(map(self._selected, near), key=self.criterion)
        promising = best.deviance < self.freedom(best) + _PROMISING * self.dependence
        for _ in range(promising * _RESTARTS if self._open.sum() <= _ALL else 0):
            if self.leftover(best).p_value > 0.01 or not best.edges.any() or self.clock.expired:
                break
            # A's roots are many where nodes hardly persist, and the likeliest may be far off.
            sizes = (
                self._rng.exponential(size=best.rates.shape) * np.abs(best.rates[best.edges]).mean()
            )
            rates = np.where(self._eye, best.rates, self._bounded(best.rates + best.rates.T) / 2)
            rates = (
                rates * self._rng.uniform(0, 2, rates.shape) ** ~self._eye
                + self._bounded(sizes / 8) * self._open
            )
            other = self._fitted(replace(best, rates=rates, free=self._open | self._eye))
            if other.deviance < best.deviance:
                best = min(best, self._selected(other), key=self.criterion)
        if steps is None:
            ladder = _LADDER[1:] if best.steps == 2 else _LADDER[-2::-1]
            for count in ladder:
                fit = self._selected(self._fitted(replace(best, steps=count)))
                if self.criterion(fit) > self.criterion(best) + self.price:
                    break
                if self.criterion(fit) < self.criterion(best) - self.price / 4:
                    best = fit
        return best

    @property
    def _hopeless(self) -> float:
        return _HOPELESS * self.dependence + 2 * self.noise.size

    def _starts(self, steps: int) -> Iterator[SlowFit]:
        """The principal root, which is wrong if A rotates fast, and a root to first order."""
        n, eye = len(self.noise), self._eye
        values, vectors = np.linalg.eig(self.transition)
        roots = vectors * values.astype(complex) ** (1 / steps) @ np.linalg.pinv(vectors)
        own = np.maximum(np.diag(self.transition), 0.05)
        plain = np.where(eye, steps * (own ** (1 / steps) - 1), self.transition)
        plain = np.where(eye, plain, plain / np.sqrt(np.outer(own, own)) ** (1 - 1 / steps))
        spread = np.sqrt(np.outer(np.diag(self.noise), np.diag(np.linalg.inv(self._past))))
        for rates in (steps * (roots.real - eye), plain):
            signed = np.where(rates > 0, self.allowed.positive, self.allowed.negative)
            promise = np.abs(rates) / spread * signed
            free = eye | self.allowed.required | self._top(promise, max(_CANDIDATES * n, _ALL))
            rates = self._bounded(rates * free)
            noises = np.log(np.diag(self.noise))
            yield SlowFit(steps, rates, noises, free)

    def _top(self, promise: Array, count: int) -> Array:
        ranks = np.argsort(np.argsort(-np.where(self._open, promise, -1).ravel(), kind="stable"))
        return (ranks.reshape(promise.shape) < count) & self._open

    def _bounded(self, rates: Array) -> Array:
        fine = np.where(rates > 0, self.allowed.positive, self.allowed.negative) | self._eye
        return rates * fine

    def _residuals(self, fit: SlowFit) -> tuple[float, Array, Array, Array]:
        """The deviance, a whitener of the noise, and what is missed of transition and noise."""
        transition, noise = repeated(fit.step, fit.steps)
        whitener = np.linalg.inv(np.linalg.cholesky(noise))
        missed = whitener @ (self.transition - transition) @ self._root
        seen = whitener @ self.noise @ whitener.T + missed @ missed.T
        cost = np.trace(seen) - len(seen) - 2 * np.log(np.diag(whitener)).sum() - self.saturated
        return self.rows * cost, whitener, missed, seen - self._eye

    def _deviance(self, fit: SlowFit) -> float:
        try:
            deviance = self._residuals(fit)[0]
        except np.linalg.LinAlgError:
            return np.inf
        return deviance if deviance > -1 else np.inf

    def _scoring(self, fit: SlowFit) -> tuple[Array, Array]:
        """The score and the information of a row."""
        first, second = self._slopes(fit)
        missed, excess = (part.ravel().astype(np.float32) for part in self._residuals(fit)[2:])
        return (first @ missed + second @ excess / 2).astype(float), _information(first, second)

    def _slopes(self, fit: SlowFit) -> Step:
        """The derivatives of the whitened transition and noise, a row for each unknown."""
        return slopes(fit, self._residuals(fit)[1], self._root)

    def _fitted(self, fit: SlowFit, may_give_up: bool = False) -> SlowFit:
        fit, damping = replace(fit, deviance=self._deviance(fit)), 1e-3
        for shrink in (0.5, 0.5, 0.5, 0.0):  # a start may explode; one with no rates cannot
            if not np.isfinite(fit.deviance):
                rates = np.nan_to_num(fit.rates) * shrink
                fit = replace(fit, rates=rates, noises=np.log(np.diag(self.noise)))
                fit = replace(fit, deviance=self._deviance(fit))
        for _ in range(_ITERATIONS):
            score, information = self._scoring(fit)
            k, last = fit.free.sum(), fit.deviance
            pushed = np.zeros_like(fit.rates)
            pushed[fit.free] = score[:k]
            held = (fit.rates == 0) & (self._bounded(pushed) == 0)
            moving = np.r_[~held[fit.free], np.ones(len(fit.rates), bool)]
            block = information[np.ix_(moving, moving)]
            while damping < 1e4:
                move, rates = np.zeros(len(score)), fit.rates.copy()
                damped = block + damping * np.diag(np.diag(block))
                move[moving] = np.linalg.solve(damped, score[moving])
                rates[fit.free] += move[:k]
                noises = fit.noises + np.clip(move[k:], -2, 2)
                trial = replace(fit, rates=self._bounded(rates), noises=noises)
                if (deviance := self._deviance(trial)) < last:
                    fit, damping = replace(trial, deviance=deviance), damping / 10
                    break
                damping = max(10 * damping, 1e-3)
            fall = last - fit.deviance
            lost = may_give_up and fit.deviance - 3 * fall > self._hopeless
            if fall < 0.1 + 1e-3 * fit.deviance or lost or self.clock.expired:
                break
        return replace(fit, covariance=np.linalg.inv(information) / self.rows)

    def _selected(self, fit: SlowFit) -> SlowFit:
        """Drop edges by Wald's test and offer those that the residuals suggest, until stable."""
        best = self._fitted(self._pruned(fit))
        for _ in range(_ROUNDS):
            if self.clock.expired:
                break
            _, whitener, missed, excess = self._residuals(best)
            size = np.sqrt((whitener**2).sum(axis=0))
            promise = np.abs(whitener.T @ missed @ self._root.T) / size[:, None]
            promise += np.abs(whitener.T @ excess @ whitener) / np.outer(size, size)
            offered = self._top(promise * ~best.free, 2 * len(size)) | (best.free.T & self._open)
            wider = self._fitted(replace(best, free=best.free | offered))
            fit = self._fitted(self._pruned(wider))
            if self.criterion(fit) > self.criterion(best) - 1:
                break
            best = fit
        return best

    def _pruned(self, fit: SlowFit) -> SlowFit:
        assert fit.covariance is not None
        k, optional = fit.free.sum(), (fit.edges & ~self.allowed.required)[fit.free]
        rates, alive = pruned(fit.rates[fit.free], fit.covariance[:k, :k], self.price * optional)
        free, placed = np.zeros_like(fit.free), np.zeros_like(fit.rates)
        free[fit.free], placed[fit.free] = alive, rates
        return replace(fit, rates=self._bounded(placed), free=free)
