"""What annealed chains aim at, and how they measure a miss."""

import numpy as np

from digraphid.core import Array, polar
from digraphid.likelihood._free_filter import Target

_RATE, _MOMENTUM = 0.6, 0.8  # a relaxed sign settles in some ten steps
_HEAT, _OVERSHOOT = 0.1, 0.3  # its first noise, and how far past 1 it may go if hot
_HARDENING, _PRIOR = 0.1, 1e-3  # each step's pull to an orthogonal matrix, and to a likely turn
# Variances of an angle. A chain bears a lesser turn as noise, and a wider one is any turn at all.
_LEAST_TURN, _WIDEST_TURN = 0.01, 0.3
_MOST_TURNS = 200  # the widest, since their solver's cost is cubic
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
    """Each chain's own target, here the same but for any open scales.

    Attributes:
        centres, matrices: as the likelihood has them, and as the chains do.
    """

    def __init__(self, target: Target, centres: Array) -> None:
        self.target = target
        self._aim(centres)

    def _aim(self, centres: Array) -> None:
        self.centres, matrices = centres, traceless(centres.copy())
        self._size = rms(matrices)
        self.matrices = np.round(matrices / self._size, _DIGITS).astype(np.float32)

    def settled(self) -> Array:
        """The centres to cool at."""
        return self.centres

    def rescale(self, polynomials: Array) -> None:
        """Where scales are open, take those that give the target each polynomial's diagonal."""
        if (axis := self.target.scaled_axis) is not None:
            diagonals = np.nan_to_num(np.einsum("bii->bi", polynomials)) * self._size[:, 0]
            scales = np.clip(1 + diagonals, 1 / _WIDEST_SCALE, _WIDEST_SCALE)
            self._aim(self.target.centre * np.expand_dims(scales, -3 - axis))


class OpenAims(Aims):
    """The targets left @ U @ right, where U is orthogonal: it holds the open signs, and the turns
    of the terms that are hardly told apart. It is relaxed while the chains are hot.
    """

    def __init__(
        self,
        target: Target,
        weighting: Weighting,
        guess: Array | None,
        n_chains: int,
        rng: np.random.Generator,
    ) -> None:
        eye = np.eye(n := len(target.left))
        variances = np.where(eye, 1, np.minimum(target.turns, _WIDEST_TURN))
        least = max(_LEAST_TURN, np.sort(variances, axis=None)[-(n + _MOST_TURNS) :][0])
        self._places = rows, columns = np.nonzero((variances > least) | (eye > 0))
        unknowns = np.where(rows == columns, target.groups[rows], n + np.arange(len(rows)))
        self._members = 1.0 * (unknowns[:, None] == np.unique(unknowns))
        self._spreads = np.sqrt(variances[rows, columns])
        self._solver = _solver(
            target.left[:, rows], target.right[columns], self._members, weighting
        )
        self.target, self._values = target, self._noise(n_chains, rng)
        if guess is None:  # a quarter of the chains keep the free filter's signs
            self._values[: n_chains // 4] = rows == columns
        else:
            known = np.linalg.solve(target.left, guess) @ np.linalg.inv(target.right)
            self._values = _TRUST * known[rows, columns] + np.sqrt(1 - _TRUST**2) * self._values
        self._velocity = np.zeros_like(self._values)
        super().__init__(target, target.left @ self._turns(self._values) @ target.right)

    def _noise(self, count: int, rng: np.random.Generator) -> Array:
        return rng.normal(size=(count, self._members.shape[1])) @ self._members.T * self._spreads

    def _turns(self, values: Array) -> Array:
        turns = np.zeros((len(values), *self.target.left.shape))
        turns[:, self._places[0], self._places[1]] = values
        return turns

    def settled(self) -> Array:
        turns = np.nan_to_num(self._turns(self._values))
        return self.target.left @ polar(turns) @ self.target.right

    def follow(self, slopes: Array, heat: float, rng: np.random.Generator) -> None:
        """Move each U towards the polynomial whose miss has these slopes."""
        values, (left, right) = self._values, (self.target.left, self.target.right)
        pull = (left.T @ slopes @ right.T)[:, *self._places] @ self._solver * self._size[:, 0]
        pull -= values * ((pull * values).sum(axis=1) / (values**2).sum(axis=1))[:, None]
        moved = values + _MOMENTUM * self._velocity + _RATE * pull
        moved += _HEAT * heat * self._noise(len(values), rng)
        moved /= 1 + _PRIOR * (self._spreads**-2 - 1)
        turns = self._turns(moved * np.sqrt(len(left) / (moved**2).sum(axis=1, keepdims=True)))
        for axis in (1, 2):
            lengths = np.linalg.norm(turns, axis=axis, keepdims=True)
            turns /= np.maximum(lengths / (1 + _OVERSHOOT * heat), 1)
        self._values = (turns + _HARDENING * (turns - turns @ turns.mT @ turns))[:, *self._places]
        self._velocity = self._values - values
        self._aim(left @ self._turns(self._values) @ right)


def _solver(left: Array, right: Array, members: Array, weighting: Weighting) -> Array:
    """The map from the slopes by each term of the target to their least-squares factors."""
    both = weighting.right @ weighting.left
    gram = (left.T @ weighting.left @ left) * (right @ weighting.right @ right.T)
    gram -= np.outer(*[np.diag(right @ both @ left)] * 2) / np.trace(both)
    return members @ np.linalg.pinv(members.T @ gram @ members, 1e-9) @ members.T
