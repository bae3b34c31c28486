"""A global search for shifts whose polynomial is near a target, by noisy descent in many chains.

Each chain holds its own taps, and runs heavy-ball steps on the miss p(S) - T while noise cools to
zero. Plain descent fails where p is nearly a square, since S and its mirror image about the mean
then fit alike. The noise, and a cap on the weights in most of the chains, get past that.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, Clock
from digraphid.geometry import Layout
from digraphid.likelihood._free_filter import View
from digraphid.likelihood.search._aims import Aims, OpenAims, Weighting, rms, rounded
from digraphid.likelihood.search._shifts import Shifts
from digraphid.likelihood.search._taps import first_taps

# These were set by trial on random graphs of 12 to 40 nodes.
_MOMENTUM = 0.9  # carries a chain along the narrow valleys of a quadratic
_STEP = 2.5  # over the largest curvature; with that momentum, 3.8 would diverge
_HEAT = 0.15  # the first noise on a weight: an edge can come or go in a few steps
_HEATED_NODES = 20  # past this, noise on each absent edge would add up to more than the edges
_THINNING = 3  # the weight of sparsity against the miss, once the noise is gone
_FIXED_TAPS, _TAP_RATE = 0.6, 0.15  # below this heat the taps follow, by so much at each refit
_LINEAR_STEPS = 5  # at order 1 the miss is quadratic, and settles at once
_TAP_PERIOD, _STEP_PERIOD = 3, 10  # steps between refits and new lengths; each costs about a step
_FIRST_PROBES = 4  # power iterations for the first length of step
_LOOSE_CAP = 10  # on the weights of every fourth chain. The others have 1, which suits even weights
_HOT, _COLD = 120, 50  # steps in which a chain cools, and then settles
_GUIDED = 0.7  # the share of the chains whose first taps are guided by the target
_SPARE_NOISE = 9973  # noise is drawn once, and read from a random offset of up to this


@dataclass(frozen=True)
class ChainEnd:
    """A shift of any scale, and the target as its chain's signs and scales left it.

    Attributes:
        residual, noise: the squared miss and the target's squared error, relative to the target.
    """

    shift: Array
    centre: Array
    residual: float
    noise: float


def anneal(
    view: View,
    layout: Layout,
    order: int,
    count: int,
    patience: int,
    seeds: Sequence[Array],
    rng: np.random.Generator,
    clock: Clock,
) -> list[ChainEnd]:
    """The end points of so many chains, best first, after ``patience`` times the usual steps. The
    shifts in ``seeds`` join once the noise is gone.
    """

    def run(chains: _Chains, patience: float, seeds: Sequence[Array]) -> list[ChainEnd]:
        hot = round(patience * _HOT) if len(chains.weights) else 0
        for step in range(hot):
            if not clock.expired:
                chains.advance(step, 1 - step / hot)
        chains.cool(seeds)
        for step in range(round(patience * _COLD) if order > 1 else _LINEAR_STEPS):
            if not clock.expired:
                chains.advance(step, 0)
        return chains.ends()

    with np.errstate(all="ignore"):  # a chain that diverges is dropped
        scouts = []
        if view.target.n_signs > 1 and order > 1 and count:
            # A short run finds most open signs, though seldom the graph.
            scouts = run(_Chains(view, layout, order, count // 2, 0, None, rng), 1 / 2, [])
        # Real graphs may look like no random one, so some chains go unguided.
        guided, guess = round(_GUIDED * count) * (order > 1), scouts[0].centre if scouts else None
        return run(_Chains(view, layout, order, count, guided, guess, rng), patience, seeds)


class _Chains:
    def __init__(
        self,
        view: View,
        layout: Layout,
        order: int,
        count: int,
        guided: int,
        guess: Array | None,
        rng: np.random.Generator,
    ) -> None:
        n, target = layout.n_nodes, view.target
        self.view, self.order, self.rng, self.shifts = view, order, rng, Shifts(layout)
        self.centre = centre = target.centre if guess is None else guess
        self.weighting = Weighting(centre, active=order > 1)
        self.aims = Aims(target, np.broadcast_to(centre, (count, n, n)))
        if target.n_signs > 1 and count:
            self.aims = OpenAims(target, self.weighting, guess, count, rng)
        self.taps, degrees = np.ones((0, order), "f4"), np.ones((0, 1, 1))
        if count:
            self.taps, degrees = first_taps(rounded(centre), self.shifts, order, guided, count, rng)
        self.bounds = self.shifts.bounds(
            np.resize(np.array([1, 1, 1, _LOOSE_CAP], "f4"), count)[:, None, None]
        )
        self._begin(rng.random((count, n, n)) * 2 * degrees / n)
        self.heat = _HEAT * min(1, (_HEATED_NODES / n) ** 0.5)
        self.noise = rng.standard_normal(self.weights.size + _SPARE_NOISE, "f4")

    def _begin(self, weights: Array) -> None:
        self.weights = self.shifts.admissible(weights, self.bounds)
        self.velocity = np.zeros_like(self.weights)
        self.probe = self.rng.random(self.weights.shape, "f4")

    def cool(self, seeds: Sequence[Array]) -> None:
        """Lift the caps, fix the signs, and take in the seeds."""
        self.bounds, sign = self.shifts.bounds(), -1 if self.shifts.layout.laplacian else 1
        extra = [sign * seed[None] / (np.abs(seed).max() or 1) for seed in seeds]
        self._begin(np.concatenate([self.weights, *extra]))
        centres = np.concatenate([self.aims.settled(), *[self.centre[None]] * len(seeds)])
        self.aims = Aims(self.view.target, centres)

    def ends(self) -> list[ChainEnd]:
        polynomials = self._fitted_taps()[1]
        aims, size = self.aims, self.weighting.size
        residuals = size(polynomials - aims.matrices) / size(aims.matrices)
        noise = float(size(self.view.error) / max(size(self.centre), 1e-300))
        shifts = self.shifts.of(self.weights, centred=False).astype(float)
        return [
            ChainEnd(shifts[k], aims.centres[k], max(float(residuals[k]), 0), noise)
            for k in np.argsort(residuals, kind="stable")
            if np.isfinite(residuals[k]) and shifts[k].any()
        ]

    def _fitted_taps(self) -> tuple[Array, Array]:
        """Each chain's least-squares taps and their polynomial, to which its aim is rescaled."""
        powers, flat = self.shifts.powers(self.weights, self.order), self.shifts.n**2
        shape, eye = (len(powers), self.order, flat), np.eye(self.order)
        images, powers = self.weighting(powers).reshape(shape), powers.reshape(shape)
        ridge = np.finfo("f4").resolution * eye  # single precision tells powers no further apart
        gram = np.nan_to_num((images @ powers.mT).astype(float)) * (1 + ridge)
        wanted = images @ self.aims.matrices.reshape(len(powers), flat, 1)
        gram += 1e-20 * eye
        gram[~np.isfinite(np.linalg.slogdet(gram)[1])] = np.nan  # a chain that has diverged
        taps = np.linalg.solve(gram, wanted).astype("f4")
        polynomials = (taps.mT @ powers).reshape(self.weights.shape)
        self.aims.rescale(polynomials)
        return taps[..., 0], polynomials

    def advance(self, step: int, heat: float) -> None:
        if step % _TAP_PERIOD == 0 and heat < _FIXED_TAPS:
            fitted = self._fitted_taps()[0]
            self.taps = self.taps + _TAP_RATE * (fitted - self.taps) if heat else fitted
        local = _Horner(self.shifts.of(self.weights), self.taps)
        if step % _STEP_PERIOD == 0:
            for _ in range(1 if step else _FIRST_PROBES):
                image = self.weighting(local.forward(self.shifts.of(self.probe / rms(self.probe))))
                self.probe = self.shifts.pull(local.backward(image))
            self.rates = (_STEP if self.order > 1 else 1) / rms(self.probe)
        missed = local.matrix - self.aims.matrices
        slope = self.weighting(missed)
        if isinstance(self.aims, OpenAims):
            self.aims.follow(slope, heat, self.rng)
        gradient = self.shifts.pull(local.backward(slope))
        if not heat:
            gradient += self._thinning(np.einsum("bij,bij->b", missed, slope) / self.shifts.n**2)
        gradient *= self.rates
        move = self.velocity * (_MOMENTUM if self.order > 1 else 0) - gradient
        if heat:
            offset = self.rng.integers(_SPARE_NOISE)
            move += self.heat * heat * self.noise[offset : offset + move.size].reshape(move.shape)
        moved = self.shifts.admissible(self.weights + move, self.bounds)
        self.velocity, self.weights = moved - self.weights, moved

    def _thinning(self, misses: Array) -> Array:
        """The gradient of (|S|_1 / |S|_F)^2, a smooth count of the edges, in proportion to the
        mean squared miss. Without it a noisy target draws every chain to a dense shift.
        """
        ratio = np.abs(self.weights).mean(axis=(1, 2), keepdims=True) / rms(self.weights) ** 2
        slope = np.sign(self.weights + 1e-20) - ratio * self.weights
        return _THINNING * misses[:, None, None] * ratio * slope


class _Horner:
    """The polynomials of a stack of shifts, with no constant, and their derivative."""

    def __init__(self, shifts: Array, taps: Array) -> None:
        self._shifts, self._taps = shifts, taps.T[:, :, None, None]
        self._transposed = np.ascontiguousarray(shifts.mT)
        self._partials = [self._taps[-1] * shifts]
        for tap in self._taps[-2::-1]:
            self._partials.append(self._partials[-1] @ shifts + tap * shifts)
        self.matrix = self._partials.pop()

    def forward(self, change: Array) -> Array:
        image = self._taps[-1] * change
        for tap, partial in zip(self._taps[-2::-1], self._partials, strict=True):
            image = image @ self._shifts + partial @ change + tap * change
        return image

    def backward(self, slope: Array) -> Array:
        gradient = self._taps[0] * slope
        for tap, partial in zip(self._taps[1:], self._partials[::-1], strict=True):
            gradient += np.ascontiguousarray(partial.mT) @ slope
            slope = slope @ self._transposed
            gradient += tap * slope
        return gradient
