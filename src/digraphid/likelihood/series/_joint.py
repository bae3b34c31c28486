"""The equations of all the nodes fitted together by Newton's method, and chosen by Wald's test.

A trial of one change to a loop passes over the rows of all its nodes. One Hessian instead tests
every coefficient at once, which serves where bursts leave no doubt about the directions.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from digraphid.core import Array, Clock
from digraphid.likelihood.series._bursts import Bursts
from digraphid.likelihood.series._design import Design
from digraphid.likelihood.series._prepared import BLOCKS
from digraphid.likelihood.series._wald import pruned, resampled, strongest

_STEPS, _ROUNDS = 12, 4
_SETTLED = 1.0  # a fall in deviance, still to be had, that no decision depends on
_LEAD = 4  # in deviance: how far a direction must be ahead of its opposite to count as chosen


@dataclass(frozen=True)
class JointFit:
    """``coefficients @ columns`` are the disturbances, each on the scale of the bursts' prior.

    Attributes:
        coefficients, free: N x columns.
        covariance: of the free ones, row by row; ``None`` if this is no clear maximum.
        scores: for each block of rows, half the slope of its cost in the free ones.
    """

    coefficients: Array
    free: Array
    deviance: float
    covariance: Array | None
    scores: Array

    @property
    def variances(self) -> Array:
        assert self.covariance is not None
        variances = np.full(self.free.shape, np.inf)
        variances[self.free] = np.diag(self.covariance)
        return variances

    def covariance_of(self, cells: list[tuple[int, int]]) -> Array:
        """That of some (node, column) effects, where each node's own coefficient is 1."""
        nodes, columns = np.transpose(cells)
        places = (np.cumsum(self.free) - 1).reshape(self.free.shape)
        own, each = self.coefficients[nodes, nodes], np.arange(len(cells))
        slopes = np.zeros((len(cells), self.free.sum()))
        slopes[each, places[nodes, columns]] = 1 / own
        slopes[each, places[nodes, nodes]] = -self.coefficients[nodes, columns] / own**2
        return slopes @ self.covariance @ slopes.T


class Joint:
    """Fits coefficients to one design."""

    def __init__(self, design: Design, bursts: Bursts, clock: Clock) -> None:
        self.design, self.bursts, self.clock = design, bursts, clock
        self._counts = bursts.freedom + bursts.sizes

    def selected(self, fit: JointFit, kept: Array, open: Array, price: float) -> JointFit | None:
        """Drop what is not ``kept`` nor worth its price, and offer what is ``open``, in turn."""
        best = self._pruned(fit, kept, price)
        for _ in range(_ROUNDS):
            if best is None or self.clock.expired:
                return None
            offered = strongest(self._promise(best) * (open & ~best.free), 2 * len(kept))
            wider = self.fitted(best.coefficients, self._both_ways(best.free, open) | offered)
            other = self._pruned(wider, kept, price, best)
            if other is None:
                return None
            if other.deviance + price * (other.free.sum() - best.free.sum()) > best.deviance - 1:
                break
            best = other
        return best

    def stability(
        self, fit: JointFit, open: Array, price: float, rng: np.random.Generator
    ) -> Array:
        """N x N, the share of resamples of whole blocks in which an edge is worth its price, and
        more than its opposite would be. The coefficients follow the blocks' scores, to first order.
        """
        n, width = len(open), self.design.width
        wide = self.fitted(fit.coefficients, self._both_ways(fit.free, open))
        if wide.covariance is None or fit.covariance is None:
            return np.zeros((n, n))
        scores = wide.scores - wide.scores.mean(axis=0)
        moves = resampled(scores, rng) @ wide.covariance * len(self.design)
        one_way, shares = (fit.free & ~(self._turned(fit.free)))[:, :n], np.zeros((n, n))
        loose, tight = wide.variances[:, :n], fit.variances
        for move in moves:
            squares = wide.coefficients.copy()
            squares[wide.free] -= move
            squares **= 2
            worth = (squares > price * tight)[:, :-1].reshape(n, -1, width)[:, :, :n].any(axis=1)
            within = squares[:, :n] / loose
            shares += worth & ~(one_way & (within < within.T + _LEAD))
        return shares / len(moves)

    def fitted(self, coefficients: Array, free: Array) -> JointFit:
        coefficients, rows, damping = coefficients * free, len(self.design), 0.0
        cost = self._cost(coefficients, free)
        for _ in range(_STEPS):
            scores, hessian = self._expanded(coefficients, free)
            slope, root = scores.mean(axis=0), _root(hessian)
            fall = np.inf if root is None else rows * slope @ linalg.cho_solve(root, slope)
            if fall < _SETTLED or self.clock.expired:
                break
            while damping < 1e3:
                if damped := _root(hessian + damping * np.diag(np.abs(np.diag(hessian)))):
                    trial = coefficients.copy()
                    trial[free] -= linalg.cho_solve(damped, slope)
                    if (lower := self._cost(trial, free)) < cost:
                        coefficients, cost, damping = trial, lower, damping / 10
                        break
                damping = max(10 * damping, 1e-3)
        covariance = root and linalg.cho_solve(root, np.eye(len(slope)) / rows)
        return JointFit(coefficients, free, rows * cost, covariance, scores)

    def _pruned(
        self, fit: JointFit, kept: Array, price: float, known: JointFit | None = None
    ) -> JointFit | None:
        if fit.covariance is None:
            return None
        coefficients, free = np.zeros_like(fit.coefficients), fit.free.copy()
        prices = price * ~kept[fit.free]
        coefficients[fit.free], free[fit.free] = pruned(
            fit.coefficients[fit.free], fit.covariance, prices
        )
        return known if known and (known.free == free).all() else self.fitted(coefficients, free)

    def _turned(self, free: Array) -> Array:
        turned = np.zeros_like(free)
        turned[:, : len(free)] = free[:, : len(free)].T
        return turned

    def _both_ways(self, free: Array, open: Array) -> Array:
        return free | (self._turned(free) & open)

    def _node(self, coefficients: Array, free: Array) -> tuple[Array, Array, Array]:
        """A node's columns, its disturbances, and each window's energy with the prior's."""
        table = self.design.columns(np.flatnonzero(free).tolist())
        errors = coefficients[free] @ table
        return table, errors, self.bursts.freedom + np.add.reduceat(errors**2, self.bursts.starts)

    def _cost(self, coefficients: Array, free: Array) -> float:
        nodes = map(self._node, coefficients, free)
        cost = sum(self._counts @ np.log(energy) for _, _, energy in nodes) / len(self.design)
        return float(cost - 2 * np.linalg.slogdet(coefficients[:, : len(free)])[1])

    def _expanded(self, coefficients: Array, free: Array) -> tuple[Array, Array]:
        """Half the cost's slope in each block of rows, and half its Hessian."""
        (nodes, columns), n, rows = np.nonzero(free), len(free), len(self.design)
        starts, sizes = self.bursts.starts, self.bursts.sizes
        blocks, scores, bends = np.searchsorted(starts, np.arange(BLOCKS) * rows // BLOCKS), [], []
        for table, errors, energy in map(self._node, coefficients, free):
            precisions = self._counts / energy
            pulls = np.add.reduceat(table * errors, starts, axis=1) * precisions
            scores.append(np.add.reduceat(pulls, blocks.clip(max=len(starts) - 1), axis=1))
            weighted = table * np.repeat(precisions, sizes)
            bends.append((weighted @ table.T - 2 * (pulls / self._counts) @ pulls.T) / rows)
        response = np.zeros((free.shape[1], n))
        response[:n] = np.linalg.inv(coefficients[:, :n])
        across = response[np.ix_(columns, nodes)]
        slopes = np.vstack(scores).T * BLOCKS / rows - np.diag(across)
        return slopes, linalg.block_diag(*bends) + across * across.T

    def _promise(self, fit: JointFit) -> Array:
        """N x columns: about what each coefficient would save, were it free."""
        n, start = len(fit.free), 0
        pulls = np.empty((n, len(self.design)), np.float32)
        for node, (_, errors, energy) in enumerate(map(self._node, fit.coefficients, fit.free)):
            pulls[node] = errors * np.repeat(self._counts / energy, self.bursts.sizes)
        slopes = np.zeros(fit.free.shape)
        for block in self.design.blocks():
            slopes += pulls[:, start : start + block.shape[1]] @ block.T / len(self.design)
            start += block.shape[1]
        slopes[:, :n] -= np.linalg.inv(fit.coefficients[:, :n]).T
        return slopes**2 / pulls.var(axis=1, keepdims=True)


def _root(matrix: Array) -> tuple[Array, bool] | None:
    try:
        return linalg.cho_factor(matrix)
    except ValueError:  # not positive definite, or not finite
        return None
