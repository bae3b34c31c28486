"""A global search for shifts whose polynomial is near a target, by noisy descent in many chains.

Each chain holds its own random taps, and runs heavy-ball steps on |p(S) - T|_F^2 while noise
cools to zero. Plain descent fails where p is nearly a square, since S and its mirror image about
the mean then fit alike. The noise, and a cap on the weights in half of the chains, get past that.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, Clock
from digraphid.likelihood._free_filter import Target
from digraphid.likelihood._layout import Layout

# These were set by trial on the paper's graphs. Weights are in units of a typical edge.
_MOMENTUM = 0.8  # carries a chain along the narrow valleys of a quadratic
_HEAT = 0.08  # the first noise on a weight or a sign: an edge can come or go in some ten steps
_HEATED_NODES = 20  # past this, noise on each absent edge would add up to more than the edges
_THINNING = 3  # the weight of sparsity against the residual, once the noise is gone
_HOT_STEPS, _COLD_STEPS = 300, 150  # to cool, and then to settle
_LINEAR_STEPS = 5  # at order 1 the residual is quadratic, and settles at once
_TAP_PERIOD = 3  # steps between refits of the taps, each of which costs about a step
_TIGHT_CAP, _LOOSE_CAP = 1, 10  # on the weights: for graphs of equal weights, and for the rest
_DEGREES = 2.5, 12  # chains start at mean degrees in this range, which spans sparse graphs
_DENSITIES = 5, 2.2  # but at no more than N over these, in a small graph
_LEADING_SIGN = 0.6  # the chance of flipping a last tap whose sign opposes the target's mean
_SIGN_RATE, _SIGN_OVERSHOOT = 0.6, 0.3  # a relaxed sign's step, and how far past 1 it may go if hot
_OVERSTEP = 2.5  # past order 1 the bound on the curvature is loose by about this factor
_LAPLACIAN_NODES = 16  # with this many nodes, a Laplacian's diagonal doubles the curvature
_WIDEST_SCALE = 4  # bounds a stray chain's open scales; two-way edges move them less
_DIGITS = 4  # chains are chaotic: rounding gives data that differ in their last digits one answer
_SPARE_NOISE = 9973  # noise is drawn once, and read from a random offset of up to this
_TAP_RIDGE = 1e-6  # single precision cannot tell powers apart more finely


@dataclass(frozen=True)
class ChainEnd:
    """A shift of any scale, the target's signs and scales, and the relative squared residual."""

    shift: Array
    signs: Array
    scales: Array
    residual: float


def anneal(
    target: Target,
    layout: Layout,
    order: int,
    rng: np.random.Generator,
    clock: Clock,
    n_chains: int,
    seeds: Sequence[Array],
) -> list[ChainEnd]:
    """The chains' end points, best first. The shifts in ``seeds`` join once the noise is gone."""
    chains = _Chains(target, layout, order, n_chains, rng)
    with np.errstate(all="ignore"):  # a chain that diverges is dropped
        for step in range(_HOT_STEPS if n_chains and (order > 1 or target.n_signs > 1) else 0):
            if clock.expired:
                break
            chains.advance(1 - step / _HOT_STEPS)
        chains.cool(seeds)
        for step in range(_COLD_STEPS if order > 1 else _LINEAR_STEPS):
            if clock.expired:
                break
            if step % _TAP_PERIOD == 0:
                chains.refit_taps()
            chains.advance(0)
        residuals = chains.refit_taps()
    shifts = chains.shifts(centred=False).astype(float)
    return [
        ChainEnd(shifts[k], chains.aims.hard[k], chains.aims.scales[k], float(residuals[k]))
        for k in np.argsort(residuals, kind="stable")
        if np.isfinite(residuals[k]) and shifts[k].any()
    ]


def _traceless(matrices: Array) -> Array:
    """Take the multiple of the identity out of each matrix, in place."""
    diagonals = np.einsum("...ii->...i", matrices)
    diagonals -= diagonals.mean(axis=-1, keepdims=True)
    return matrices


def _rms(matrices: Array) -> Array:
    squares = np.einsum("...ij,...ij->...", matrices, matrices)[..., None, None]
    return np.sqrt(squares / matrices.shape[-1] ** 2 + 1e-30)


class _Aims:
    """Each chain's own target. Its signs are relaxed to real numbers that harden as it cools."""

    def __init__(self, target: Target, n_chains: int, rng: np.random.Generator) -> None:
        self.target, self.open = target, target.n_signs > 1
        self.values = np.ones((n_chains, target.n_signs))
        self.scales = np.ones((n_chains, len(target.left)))
        if self.open:  # a quarter of the chains keep the free filter's signs
            self.values[n_chains // 4 :] = rng.normal(size=self.values[n_chains // 4 :].shape)
            left, right = target.left, target.right
            self.members = np.eye(target.n_signs)[target.groups]
            traces = np.einsum("ij,ji->i", right, left)
            gram = (left.T @ left) * (right @ right.T) - np.outer(traces, traces) / len(left)
            self.solver = self.members @ np.linalg.pinv(self.members.T @ gram @ self.members, 1e-9)
        self.velocity = np.zeros_like(self.values)
        self._aim()

    @property
    def hard(self) -> Array:
        return np.where(self.values < 0, -1.0, 1.0)

    def harden(self, extra: int) -> None:
        self.values, self.open = np.pad(self.hard, ((0, extra), (0, 0)), constant_values=1), False
        self.scales = np.pad(self.scales, ((0, extra), (0, 0)), constant_values=1)
        self._aim()

    def _aim(self) -> None:
        matrices = _traceless(self.target.at(self.values, self.scales))
        self.size = _rms(matrices)
        self.matrices = np.round(matrices / self.size, _DIGITS).astype(np.float32)

    def rescale(self, polynomials: Array) -> None:
        """Where scales are open, take those that give the target each polynomial's diagonal."""
        if self.target.scaled_axis is not None:
            diagonals = np.nan_to_num(np.einsum("bii->bi", polynomials)) * self.size[:, 0]
            self.scales = np.clip(1 + diagonals, 1 / _WIDEST_SCALE, _WIDEST_SCALE)
            self._aim()

    def follow(self, residuals: Array, heat: float, rng: np.random.Generator) -> None:
        values = self.values
        pull = (self.target.left.T @ residuals * self.target.right).sum(axis=2) @ self.solver
        pull *= self.size[:, 0]
        pull -= values * ((pull * values).sum(axis=1) / (values**2).sum(axis=1))[:, None]
        kick = _HEAT * heat * rng.normal(size=values.shape)
        moved = values + _MOMENTUM * self.velocity + _SIGN_RATE * pull + kick
        moved /= np.sqrt((moved**2).mean(axis=1, keepdims=True))
        self.values = np.clip(moved, -1 - _SIGN_OVERSHOOT * heat, 1 + _SIGN_OVERSHOOT * heat)
        self.velocity = self.values - values
        self._aim()


class _Chains:
    """Weights are in units of a typical edge, and in single precision, which a start can afford."""

    def __init__(
        self, target: Target, layout: Layout, order: int, n_chains: int, rng: np.random.Generator
    ) -> None:
        n, self.layout, self.rng = layout.n_nodes, layout, rng
        self.aims = _Aims(target, n_chains, rng)
        low, high = layout.directions()
        self.cone = (np.where(low, -np.inf, 0).astype("f4"), np.where(high, np.inf, 0).astype("f4"))
        caps = np.where(np.arange(n_chains) % 4 < 2, _TIGHT_CAP, _LOOSE_CAP).astype("f4")[
            :, None, None
        ]
        self.low, self.high = np.maximum(self.cone[0], -caps), np.minimum(self.cone[1], caps)
        fewest, most = (min(d, n / k) for d, k in zip(_DEGREES, _DENSITIES, strict=True))
        degrees = fewest * (most / fewest) ** rng.random((n_chains, 1, 1))
        self.weights = self._admissible(rng.random((n_chains, n, n)) < degrees / n)
        self.taps = self._random_taps(order, np.sqrt(degrees[:, 0]))
        self.weights = self._admissible(rng.random((n_chains, n, n)) * 2 * degrees / n)
        self.velocity = np.zeros_like(self.weights)
        self.probe = np.ones((n_chains, n, 1), "f4")
        self.noise = rng.standard_normal(self.weights.size + _SPARE_NOISE, "f4")
        self.heat = _HEAT * min(1, (_HEATED_NODES / n) ** 0.5)

    def _admissible(self, weights: Array) -> Array:
        weights = weights.astype("f4", copy=False)
        if self.layout.region.symmetric:
            weights = (weights + weights.mT) / 2
        return np.minimum(np.maximum(weights, self.low, out=weights), self.high, out=weights)

    def shifts(self, centred: bool = True) -> Array:
        if not self.layout.laplacian:
            return self.weights
        shifts = -self.weights
        np.einsum("...ii->...i", shifts)[:] = self.weights.sum(axis=2)
        return _traceless(shifts) if centred else shifts

    def _powers(self, order: int) -> Array:
        powers = [self.shifts()]
        while len(powers) < order:
            powers.append(powers[-1] @ powers[0])
        return _traceless(np.stack(powers, axis=1))

    def _random_taps(self, order: int, radius: Array) -> Array:
        """Taps from the first on, at which a random graph's polynomial has the target's size."""
        count = len(radius)
        taps = self.rng.normal(size=(count, order))
        if order == 2:  # spread the balance of the two evenly
            angles = 2 * np.pi * (self.rng.permutation(count) + self.rng.random()) / max(count, 1)
            taps = np.column_stack([np.sin(angles), np.cos(angles)])
        taps /= radius ** np.arange(order)
        if not self.aims.open and not self.layout.laplacian:
            # The highest power usually decides the sign of the target's mean.
            leading = self.aims.matrices.sum(axis=(1, 2)) * taps[:, -1]
            taps[(leading < 0) & (self.rng.random(count) < _LEADING_SIGN), -1] *= -1
        size = _rms(np.einsum("bk,bkij->bij", taps, self._powers(order)))
        return (taps / size[:, 0]).astype("f4")

    def cool(self, seeds: Sequence[Array]) -> None:
        """Lift the caps, fix the signs, and take in the seeds."""
        self.low, self.high = self.cone
        sign = -1 if self.layout.laplacian else 1
        extra = [sign * seed[None] / (np.abs(seed).max() or 1) for seed in seeds]
        self.weights = self._admissible(np.concatenate([self.weights, *extra]))
        self.velocity = np.zeros_like(self.weights)
        self.probe = np.ones((*self.weights.shape[:2], 1), "f4")
        self.aims.harden(len(seeds))

    def refit_taps(self) -> Array:
        """Give each chain its least-squares taps, and return its mean squared residual."""
        order, count = self.taps.shape[1], len(self.weights)
        powers = self._powers(order).reshape(count, order, self.layout.n_nodes**2)
        wanted = self.aims.matrices.reshape(count, powers.shape[2], 1)
        gram = np.nan_to_num((powers @ powers.mT).astype(float)) * (1 + _TAP_RIDGE * np.eye(order))
        self.taps = np.linalg.solve(gram + 1e-20 * np.eye(order), powers @ wanted)[..., 0].astype(
            "f4"
        )
        polynomials = (powers.mT @ self.taps[..., None]).reshape(self.weights.shape)
        self.aims.rescale(polynomials)
        return ((polynomials - self.aims.matrices) ** 2).reshape(wanted.shape).mean(axis=(1, 2))

    def advance(self, heat: float) -> None:
        shifts, taps = self.shifts(), self.taps.T[:, :, None, None]
        transposed = np.ascontiguousarray(shifts.mT)
        partials = [taps[-1] * shifts]  # Horner's rule, and then its steps in reverse
        for tap in taps[-2::-1]:
            partials.append(partials[-1] @ shifts + tap * shifts)
        back = missed = _traceless(partials.pop() - self.aims.matrices)
        if self.aims.open:
            self.aims.follow(back, heat, self.rng)
        gradient = taps[0] * back
        for tap, partial in zip(taps[1:], partials[::-1], strict=True):
            gradient += np.ascontiguousarray(partial.mT) @ back
            back = back @ transposed
            gradient += tap * back
        rates = self._rates(shifts, transposed)
        if self.layout.laplacian:
            gradient = np.diagonal(_traceless(gradient), axis1=1, axis2=2)[..., None] / 4 - gradient
            rates /= 1 + self.layout.n_nodes / _LAPLACIAN_NODES
        if not heat:
            gradient += self._thinning(missed)
        move = _MOMENTUM * self.velocity - rates * gradient
        if heat:
            offset = self.rng.integers(len(self.noise) - move.size)
            move += self.heat * heat * self.noise[offset : offset + move.size].reshape(move.shape)
        moved = self._admissible(self.weights + move)
        self.velocity, self.weights = moved - self.weights, moved

    def _thinning(self, missed: Array) -> Array:
        """The gradient of (|S|_1 / |S|_F)^2, a smooth count of the edges, in proportion to the
        mean squared residual. Without it a noisy target draws every chain to a dense shift.
        """
        ratio = np.abs(self.weights).mean(axis=(1, 2), keepdims=True) / _rms(self.weights) ** 2
        slope = ratio * (np.sign(self.weights + 1e-20) - ratio * self.weights)
        return _THINNING * _rms(missed) ** 2 * slope

    def _rates(self, shifts: Array, transposed: Array) -> Array:
        """Steps near the limit of stability, from a running power iteration for each |S|_2."""
        image = transposed @ (shifts @ self.probe) + 1e-3
        square = np.sqrt((image**2).sum(axis=1, keepdims=True))
        self.probe = image / square
        orders = np.arange(self.taps.shape[1], dtype="f4")
        slopes = (orders + 1) * np.abs(self.taps) * np.maximum(square[:, 0], 1) ** (orders / 2)
        return (_OVERSTEP if len(orders) > 1 else 1) / slopes.sum(axis=1)[:, None, None] ** 2
