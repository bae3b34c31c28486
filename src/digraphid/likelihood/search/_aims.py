"""What annealed chains aim at, and how they measure a miss."""

import numpy as np

from digraphid.core import Array
from digraphid.likelihood._free_filter import Target

_SIGN_RATE, _SIGN_MOMENTUM = 0.6, 0.8  # a relaxed sign settles in some ten steps
_SIGN_HEAT, _SIGN_OVERSHOOT = 0.1, 0.3  # its first noise, and how far past 1 it may go if hot
_TRUST = 0.7  # the correlation of each chain's first signs with a guess at them
_WIDEST_SCALE = 4  # bounds a stray chain's open scales; two-way edges move them less
_DIGITS = 4  # chains are chaotic: rounding gives data that differ in their last digits one answer
_LEAST_WEIGHT = 0.1  # of the leading mode, which still has to fix the mean degree


def traceless(matrices: Array) -> Array:
    """Take the multiple of the identity out of each matrix, in place."""
    diagonals = np.einsum("...ii->...i", matrices)
    diagonals -= diagonals.mean(axis=-1, keepdims=True)
    return matrices


def rms(matrices: Array) -> Array:
    squares = np.einsum("...ij,...ij->...", matrices, matrices)[..., None, None]
    return np.sqrt(squares / matrices.shape[-1] ** 2 + 1e-30)


def rounded(matrices: Array) -> Array:
    """Traceless, at a root mean square of 1 and in single precision."""
    centred = traceless(matrices.copy())
    return np.round(centred / rms(centred), _DIGITS).astype(np.float32)


class Weighting:
    """The squared miss <R, A R B>, at the best multiple of I to add to R.

    Powers of a nonnegative shift share one mode that dwarfs the rest. It holds most of the noise
    and would dictate the length of a step, so A and B bring it down to the size of the next.
    """

    def __init__(self, matrix: Array, active: bool) -> None:
        left, values, right = np.linalg.svd(rounded(matrix))
        ratio = values[1] / values[0] if active and values[0] else 1.0
        eye = np.eye(len(matrix), dtype=np.float32)
        self.left = eye - (1 - max(ratio**2, _LEAST_WEIGHT)) * np.outer(left[:, 0], left[:, 0])
        self.right = eye - (1 - max(ratio, _LEAST_WEIGHT**0.5)) * np.outer(right[0], right[0])
        self._identity = self.left @ self.right / np.trace(self.left @ self.right)

    def __call__(self, misses: Array) -> Array:
        """Half the gradient, for each matrix of a stack."""
        images = self.left @ (misses.reshape(-1, len(self.left)) @ self.right).reshape(misses.shape)
        images -= np.einsum("...ii", images)[..., None, None] * self._identity
        return images

    def size(self, misses: Array) -> Array:
        """The mean square of each."""
        return (misses * self(misses)).mean(axis=(-2, -1))


class Aims:
    """Each chain's own target. Its signs are relaxed to real numbers that harden as it cools."""

    def __init__(
        self,
        target: Target,
        weighting: Weighting,
        guess: Array | None,
        n_chains: int,
        rng: np.random.Generator,
    ) -> None:
        self.target, self.open = target, target.n_signs > 1
        self.values = np.ones((n_chains, target.n_signs))
        self.scales = np.ones((n_chains, len(target.left)))
        if self.open:
            noise = rng.normal(size=self.values.shape)
            if guess is None:  # a quarter of the chains keep the free filter's signs
                self.values[n_chains // 4 :] = noise[n_chains // 4 :]
            else:
                self.values = _TRUST * guess + np.sqrt(1 - _TRUST**2) * noise
            self._solver = _sign_solver(target, weighting)
        self._velocity = np.zeros_like(self.values)
        self._aim()

    @property
    def hard(self) -> Array:
        return np.where(self.values < 0, -1.0, 1.0)

    def harden(self, extra: int, signs: Array) -> None:
        """Fix the signs, and add so many targets with these."""
        self.values, self.open = np.vstack([self.hard, np.tile(signs, (extra, 1))]), False
        self.scales = np.pad(self.scales, ((0, extra), (0, 0)), constant_values=1)
        self._aim()

    def _aim(self) -> None:
        matrices = traceless(self.target.at(self.values, self.scales))
        self._size = rms(matrices)
        self.matrices = np.round(matrices / self._size, _DIGITS).astype(np.float32)

    def rescale(self, polynomials: Array) -> None:
        """Where scales are open, take those that give the target each polynomial's diagonal."""
        if self.target.scaled_axis is not None:
            diagonals = np.nan_to_num(np.einsum("bii->bi", polynomials)) * self._size[:, 0]
            self.scales = np.clip(1 + diagonals, 1 / _WIDEST_SCALE, _WIDEST_SCALE)
            self._aim()

    def follow(self, slopes: Array, heat: float, rng: np.random.Generator) -> None:
        """Move the signs towards the polynomials whose misses have these slopes."""
        values = self.values
        pull = (self.target.left.T @ slopes * self.target.right).sum(axis=2) @ self._solver
        pull *= self._size[:, 0]
        pull -= values * ((pull * values).sum(axis=1) / (values**2).sum(axis=1))[:, None]
        kick = _SIGN_HEAT * heat * rng.normal(size=values.shape)
        moved = values + _SIGN_MOMENTUM * self._velocity + _SIGN_RATE * pull + kick
        moved /= np.sqrt((moved**2).mean(axis=1, keepdims=True))
        self.values = np.clip(moved, -1 - _SIGN_OVERSHOOT * heat, 1 + _SIGN_OVERSHOOT * heat)
        self._velocity = self.values - values
        self._aim()


def _sign_solver(target: Target, weighting: Weighting) -> Array:
    """The map from the slopes by each term of the target to the least-squares signs."""
    left, right, both = target.left, target.right, weighting.right @ weighting.left
    members, traces = np.eye(target.n_signs)[target.groups], np.diag(right @ both @ left)
    gram = (left.T @ weighting.left @ left) * (right @ weighting.right @ right.T)
    gram -= np.outer(traces, traces) / np.trace(both)
    return members @ np.linalg.pinv(members.T @ gram @ members, 1e-9)
