"""The engine's model of a series that is seen through noisy sensors, and driven by hidden factors.

    x_t = sum_s A_s x_(t-s) + e_t + L f_t        y_t = x_t + M f_t + n_t

Each factor follows its own last value. The deviance is Whittle's, between this model's spectrum
and that of a long free autoregression, which holds the rows' moments whatever their gaps.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digraphid.core import Array
from digraphid.engine import Expansion, Point
from digraphid.observations import Design
from digraphid.series import Regression

_BANDS = 48  # enough to integrate the product of two filters of 16 lags
_SPOTS = (np.arange(_BANDS) + 0.5) / _BANDS  # squared below, since slow drivers need close bands
PHASES, SHARES = np.exp(-1j * np.pi * _SPOTS**2), 2 * _SPOTS / _BANDS
_STEPS = np.abs(1 - PHASES) ** 2  # the spectrum of a difference
_SLOW = 1e-3  # a squared frequency, under which a walk far outweighs what settles in ten rows
_EXPLODING = 1.02  # a root that no fit of a walk reaches
_OFFERED = 6  # absent entries for each node that a selection weighs, besides the nodes' own
_CHUNK = 2**18  # products that are formed at once, and so stay in the cache


def response(effects: Array) -> Array:
    """At each frequency, inv(I - A) for N x slots x N effects."""
    powers = PHASES[:, None] ** np.arange(effects.shape[1])
    return np.linalg.inv(np.eye(len(effects)) - np.tensordot(powers, effects, (1, 1)))


def _largest_root(effects: Array) -> float:
    n, slots = len(effects), np.flatnonzero(effects.any(axis=(0, 2))).max(initial=1) + 1
    companion = np.eye(n * (slots - 1), k=-n)
    companion[:n] = np.linalg.solve(np.eye(n) - effects[:, 0], effects[:, 1:slots].reshape(n, -1))
    return float(max(np.abs(np.linalg.eigvals(each)).max() for each in (companion, effects[:, 0])))


def _power(haste: Array) -> Array:
    """Bands x factors. Any process that follows its own last value has such a spectrum."""
    return 1 / ((1 - haste) * _STEPS[:, None] + haste)


def adjoint(matrices: Array) -> Array:
    return matrices.conj().mT


class Spectrum:
    """That of the free autoregression of a design, given any drivers.

    Attributes:
        rows: what they are worth in a test, by Bartlett's correction.
        figures: the autoregression's parameters.
        surprises: the variance of what it leaves of each node.
    """

    def __init__(self, design: Design) -> None:
        n, free = design.n_nodes, Regression.free(design)
        effects, noise = free.effects, free.covariance
        self.roots = response(design.gathered(effects).mT) @ np.linalg.cholesky(noise)
        self.rows, self.surprises = len(design) - design.constant / 2, noise.diagonal()
        self.figures = design.lags * n * n + n * (n + 1) // 2
        self._noise = noise
        self._volume = 2 * SHARES @ np.linalg.slogdet(self.roots)[1]

    def walks(self) -> Array:
        """N x N, the loadings of walks that would give its slow changes, the strongest first."""
        weights = SHARES * (_STEPS < _SLOW)
        steps = np.tensordot(weights * _STEPS, self.roots @ adjoint(self.roots), 1).real
        return self._components(steps / weights.sum())

    def causes(self) -> Array:
        """The same, of causes that would give the nodes their surprises together."""
        return self._components(
            self._noise - np.diag(1 / np.linalg.inv(self._noise).diagonal()) / 2
        )

    def _components(self, covariance: Array) -> Array:
        spreads = np.sqrt(self.surprises)[:, None]
        values, vectors = np.linalg.eigh(covariance / spreads / spreads.T)
        return (spreads * vectors * np.sqrt(values.clip(0)))[:, ::-1]

    def deviance(self, density: Array) -> float:
        try:
            factors = np.linalg.cholesky(density)
        except np.linalg.LinAlgError:
            return np.inf
        seen = (np.abs(np.linalg.solve(factors, self.roots)) ** 2).sum(axis=(1, 2))
        volumes = 2 * np.log(np.einsum("bii->bi", factors).real).sum(axis=1)
        cost = SHARES @ (seen + volumes) - self._volume - len(self.surprises)
        return float(self.rows * cost) if np.isfinite(cost) else np.inf


class Parts(NamedTuple):
    """The model's unknowns, or any figure for each. They lie side by side in
    one square matrix, so that the engine bounds, prices and selects them all as it does edges.
    """

    effects: Array  # N x slots x N
    disturbances: Array  # N variances
    sensors: Array  # N variances
    entering: Array  # N x factors: L
    read: Array  # N x factors: M
    haste: Array  # of each factor: 0 for a walk, and 1 for white noise

    @classmethod
    def of(cls, matrix: Array, n: int, slots: int) -> "Parts":
        effects, variances, loadings = np.hsplit(matrix[:n], [slots * n, slots * n + 2])
        entering, read = np.hsplit(loadings, 2)
        haste = matrix[n, : read.shape[1]]
        return cls(effects.reshape(n, slots, n), *variances.T, entering, read, haste)  # type: ignore[call-arg]

    def matrix(self) -> Array:
        rows = np.column_stack([self.effects.reshape(len(self.effects), -1), *self[1:-1]])
        matrix = np.pad(rows, ((0, rows.shape[1] - len(rows)), (0, 0)))
        matrix[len(rows), : len(self.haste)] = self.haste
        return matrix


class _Density:
    """Attributes:
    response, carried: how a disturbance, and a factor, reach the sensors.
    powers: the factors' own spectra.
    across, whole: the spectra of x with y, and of y.
    """

    def __init__(self, parts: Parts) -> None:
        self.response = response(parts.effects)
        self.powers = _power(parts.haste)[:, None]
        entered = self.response @ parts.entering
        self.carried = entered + parts.read
        self.across = (self.response * parts.disturbances) @ adjoint(self.response)
        self.across += (entered * self.powers) @ adjoint(self.carried)
        self.whole = self.across + (parts.read * self.powers) @ adjoint(self.carried)
        self.whole += np.diag(parts.sensors)


@dataclass(frozen=True)
class HiddenModel:
    """A point's shift is the matrix of its ``Parts``."""

    spectrum: Spectrum
    slots: int

    def parts(self, point: Point, matrix: Array | None = None) -> Parts:
        matrix = point.shift if matrix is None else matrix
        return Parts.of(matrix, len(self.spectrum.surprises), self.slots)

    def deviance(self, point: Point) -> float:
        """Dynamics that explode have a spectrum too: that of others which run backwards."""
        try:
            if not _largest_root((parts := self.parts(point)).effects) < _EXPLODING:
                return np.inf
            return self.spectrum.deviance(_Density(parts).whole)
        except np.linalg.LinAlgError:
            return np.inf

    def expand(self, point: Point) -> "HiddenExpansion":
        return HiddenExpansion(self, point)


class HiddenExpansion(Expansion):
    """Each unknown changes the whitened spectrum by u v* + v u*, for a column u of ``_lefts`` and
    a column v of ``_rights``.
    """

    def __init__(self, model: HiddenModel, point: Point) -> None:
        parts, self._rows = model.parts(point), model.spectrum.rows
        (n, slots, _), k = parts.effects.shape, len(parts.haste)
        density = _Density(parts)
        white = np.linalg.inv(np.linalg.cholesky(density.whole))
        entering, carried = white @ density.response, white @ density.carried
        past = white @ adjoint(density.across)
        slopes = density.powers**2 * (_STEPS[:, None, None] - 1) / 2
        rights = [past * PHASES[:, None, None].conj() ** slot for slot in range(slots)]
        rights += [entering / 2, white / 2, carried * density.powers, carried * slopes]
        self._lefts, self._rights = np.dstack([entering, white, carried]), np.dstack(rights)
        nodes, factors, edges = np.arange(n), np.arange(k), slots * n
        each, loadings = np.tile(nodes[:, None], k), np.tile(edges + 2 * n + factors, (n, 1))
        sources, last = np.tile(np.arange(edges), (n, 1)), edges + 2 * n + k + factors
        self._effects = Parts(
            sources + 1, 0 * nodes, 0 * nodes, 0 * each, 0 * each, 0 * last
        ).matrix()
        self._left = Parts(
            0 * sources + nodes[:, None], nodes, n + nodes, each, n + each, 2 * n + factors
        ).matrix()
        self._right = Parts(
            sources, edges + nodes, edges + n + nodes, loadings, loadings, last
        ).matrix()
        seen = white @ model.spectrum.roots
        self._excess = seen @ adjoint(seen) - np.eye(n)
        pulls = adjoint(self._excess @ self._lefts) @ self._rights
        gradient = -self._rows * np.tensordot(SHARES, pulls.real, 1)
        super().__init__(point, gradient[self._left, self._right], np.zeros(0))

    def between(self, rows: Array, columns: Array) -> Array:
        """In single precision, for which a ridge allows."""
        weights = SHARES[:, None, None] ** 0.25
        u = (self._lefts * weights)[..., self._left[rows, columns]]
        v = (self._rights * weights)[..., self._right[rows, columns]]
        u, v, matrix = u.astype("c8"), v.astype("c8"), np.zeros((u.shape[2],) * 2)
        for bands in np.array_split(range(_BANDS), min(_BANDS * matrix.size // _CHUNK + 1, _BANDS)):
            left, right = u[bands], v[bands]
            mixed, straight = adjoint(right) @ left, adjoint(right) @ right
            straight *= left.mT @ left.conj()
            matrix += (mixed * mixed.mT + straight).real.sum(axis=0)
        matrix.flat[:: len(matrix) + 1] *= 1 + 1e-5
        return self._rows * (matrix + matrix.T) / 2

    def alone(self) -> Array:
        left, right = ((np.abs(side) ** 2).sum(axis=1) for side in (self._lefts, self._rights))
        mixed = np.tensordot(SHARES, (adjoint(self._lefts) @ self._rights) ** 2, 1).real
        return self._rows * ((SHARES * left.T) @ right + mixed)[self._left, self._right]

    def working_set(self, least: float = 0) -> Array:
        """Those that are present, the variances and loadings, and the effects that promise most."""
        layout, n, chosen = self.layout, self._excess.shape[1], self.present()
        chosen |= layout.weights(self._effects) == 0
        promises = self.promises() * ~chosen
        best = np.argsort(-promises, kind="stable")[: _OFFERED * n]
        chosen[best[promises[best] > least]] = True
        return np.flatnonzero(chosen)

    def best_factor(self, haste: float, entering: bool) -> tuple[float, Array]:
        """The score of one more factor, in standard deviations, and loadings to start it with."""
        n = self._excess.shape[1]
        sides = self._lefts[..., :n] if entering else self._lefts[..., n : 2 * n]
        power = _power(np.array([haste]))[:, 0]
        pull = np.tensordot(SHARES * power, (adjoint(sides) @ self._excess @ sides).real, 1)
        sizes = (adjoint(sides) @ sides).real * power[:, None, None]
        white = np.linalg.inv(np.linalg.cholesky(np.tensordot(SHARES, sizes, 1)))
        values, vectors = np.linalg.eigh(white @ pull @ white.T)
        loadings = white.T @ vectors[:, -1]
        information = SHARES @ (sizes @ loadings @ loadings) ** 2
        size = max(values[-1], 0) / information
        return float(size * np.sqrt(self._rows * information / 2)), loadings * np.sqrt(size)
