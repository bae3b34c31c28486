"""The five kinds of cone to which CVXPY reduces every convex problem.

Each object stands for k cones of one kind and size d, and ``rows`` (k x d) says where they lie in
the vector of slacks. The methods take and return k x d arrays.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from digraphid.core import Array

# Entries of a sparse linear map on the slacks: rows, columns and values, of shapes that broadcast.
Entries = list[tuple[Array, Array, Array | float]]
# From the sizes of duals and of their slacks, where the dual is the one that is not zero.
Pressure = Callable[[Array, Array], Array]


class Face(NamedTuple):
    """Where optimal duals confine every optimum.

    A move of the slacks must meet the ``equations``. The ``cones`` still limit it, and hold the
    slacks as the map ``view`` shows them.
    """

    equations: Entries
    cones: list["Cones"]
    view: Entries


@dataclass(frozen=True, eq=False)
class Cones(ABC):
    rows: Array

    linear = False

    @abstractmethod
    def into(self, slacks: Array) -> Array:
        """A point of each cone: the same if it is inside, and otherwise one near it."""

    def into_dual(self, duals: Array) -> Array:
        """The same for the dual cones."""
        return self.into(duals)

    @abstractmethod
    def freedom(self) -> Array:
        """k x d x p. Rows may be scaled by exp(freedom @ anything), and the cone stays itself."""

    @abstractmethod
    def scaling(self, sizes: Array) -> Entries:
        """A map of each cone onto itself that brings rows of these positive sizes near to 1."""

    def signs(self) -> Array:
        """For each of the d rows: 1 if the cone keeps it nonnegative, -1 nonpositive, else 0."""
        return np.zeros(self.rows.shape[1])

    def faces(self, flat: Array) -> list["Cones"]:
        """What the cones come to if the rows that ``flat`` marks cannot be positive."""
        return [self]

    def exposed(self, slacks: Array, duals: Array, presses: Pressure) -> Face:
        """A dual that is not zero leaves only the ray that the slacks are on, or the tip."""
        force, length = np.linalg.norm(duals, axis=1), np.linalg.norm(slacks, axis=1)
        depth = np.abs((slacks * duals).sum(axis=1)) / np.where(force > 0, force, 1)
        held = presses(force, depth)
        on_ray = held & ~presses(force, length)
        rows, ray = self.rows[on_ray], slacks[on_ray]
        leading = np.abs(ray).argmax(axis=1, keepdims=True)
        shares = ray / np.take_along_axis(ray, leading, axis=1)
        equations: Entries = [
            (self.rows[held], self.rows[held], 1.0),
            (rows, np.take_along_axis(rows, leading, axis=1), -shares),
        ]
        cones = [self.only(~held), Orthant(rows[:, self.signs() > 0].reshape(-1, 1))]
        return Face(equations, cones, [(self.rows, self.rows, 1.0)])

    def only(self, kept: Array) -> Self:
        return replace(self, rows=self.rows[kept])


class _Linear(Cones):
    linear = True

    def freedom(self) -> Array:
        return np.ones((len(self.rows), 1, 1))

    def scaling(self, sizes: Array) -> Entries:
        return [(self.rows, self.rows, 1 / sizes)]


class Zero(_Linear):
    """s = 0."""

    def into(self, slacks: Array) -> Array:
        return np.zeros_like(slacks)

    def into_dual(self, duals: Array) -> Array:
        return duals

    def exposed(self, slacks: Array, duals: Array, presses: Pressure) -> Face:
        return Face([(self.rows, self.rows, 1.0)], [], [])


@dataclass(frozen=True, eq=False)
class Orthant(_Linear):
    """sign * s >= 0."""

    sign: float = 1.0

    def into(self, slacks: Array) -> Array:
        return np.where(self.sign * slacks > 0, slacks, 0.0)

    def signs(self) -> Array:
        return np.array([self.sign])


@dataclass(frozen=True, eq=False)
class Power(Cones):
    """(u, v, w) with u^alpha v^(1 - alpha) >= |w|. At alpha = 1/2, a rotated second-order cone."""

    alpha: Array  # k x 1

    def into(self, slacks: Array) -> Array:
        return self._shrunk(slacks, 1.0)

    def into_dual(self, duals: Array) -> Array:
        return self._shrunk(duals, 1 / self._mean(np.hstack([self.alpha, 1 - self.alpha])))

    def _mean(self, values: Array) -> Array:
        return values[:, :1] ** self.alpha * values[:, 1:2] ** (1 - self.alpha)

    def _shrunk(self, point: Array, width: Array | float) -> Array:
        sides, tail = np.maximum(point[:, :2], 0), point[:, 2:]
        room, length = width * self._mean(sides), np.linalg.norm(tail, axis=1, keepdims=True)
        share = np.divide(room, length, out=np.ones_like(room), where=length > room)
        return np.hstack([sides, share * tail])

    def freedom(self) -> Array:
        freedom = np.empty((*self.rows.shape, 2))
        freedom[:, :2], freedom[:, 2:, 0], freedom[:, 2:, 1] = np.eye(2), self.alpha, 1 - self.alpha
        return freedom

    def scaling(self, sizes: Array) -> Entries:
        factors = np.exp(self.freedom() @ -np.log(sizes[:, :2, None]))[:, :, 0]
        return [(self.rows, self.rows, factors)]

    def signs(self) -> Array:
        return 1.0 * (np.arange(self.rows.shape[1]) < 2)

    def faces(self, flat: Array) -> list[Cones]:
        thin = flat[:, 0] | flat[:, 1]
        sides, tail = self.rows[thin, :2], self.rows[thin, 2:]
        return [self.only(~thin), Orthant(sides.reshape(-1, 1)), Zero(tail.reshape(-1, 1))]

    def only(self, kept: Array) -> Self:
        return replace(self, rows=self.rows[kept], alpha=self.alpha[kept])


class Exponential(Cones):
    """(x, y, z) with y exp(x / y) <= z and y > 0, and their limits."""

    def into(self, slacks: Array) -> Array:
        z = np.maximum(slacks[:, 2], 0)
        y = np.where(z > 0, np.maximum(slacks[:, 1], 0), 0)
        ratio = np.divide(z, y, out=np.ones_like(z), where=y > 0)
        return np.column_stack([np.minimum(slacks[:, 0], y * np.log(ratio)), y, z])

    def into_dual(self, duals: Array) -> Array:
        u, v, w = duals.T  # in the dual cone exactly if (u - v, -u, w) is in the cone
        x, y, z = self.into(np.column_stack([u - v, -u, w])).T
        return np.column_stack([-y, -y - x, z])

    def freedom(self) -> Array:
        # z can be scaled alone, if a multiple of y is added to x.
        return np.broadcast_to([[1.0, 0], [1, 0], [0, 1]], (len(self.rows), 3, 2))

    def scaling(self, sizes: Array) -> Entries:
        (x, y, z), first, last = self.rows.T, 1 / sizes[:, :2].max(axis=1), 1 / sizes[:, 2]
        return [(x, x, first), (y, y, first), (z, z, last), (x, y, first * np.log(last / first))]

    def signs(self) -> Array:
        return np.array([0.0, 1, 1])

    def faces(self, flat: Array) -> list[Cones]:
        thin = flat[:, 1] | flat[:, 2]
        x, y, z = self.rows[thin].T[:, :, None]
        return [self.only(~thin), Orthant(x, -1.0), Zero(y), Orthant(z)]

    def exposed(self, slacks: Array, duals: Array, presses: Pressure) -> Face:
        """A dual with no force on x exposes no ray: it is on the flat side y = 0, or so far out
        along exp(x) that nothing holds x there."""
        return super().exposed(slacks, duals * presses(-duals[:, :1], 0 * duals[:, :1]), presses)


class Semidefinite(Cones):
    """A positive semidefinite matrix: its upper triangle by rows, off the diagonal times sqrt 2."""

    @property
    def order(self) -> int:
        return int((2 * self.rows.shape[1]) ** 0.5)

    @cached_property
    def places(self) -> tuple[Array, ...]:
        return np.triu_indices(self.order)

    def _matrices(self, slacks: Array) -> Array:
        i, j = self.places
        matrices = np.zeros((len(slacks), self.order, self.order))
        matrices[:, i, j] = matrices[:, j, i] = slacks / np.where(i == j, 1, np.sqrt(2))
        return matrices

    def _slacks(self, matrices: Array) -> Array:
        i, j = self.places
        return matrices[:, i, j] * np.where(i == j, 1, np.sqrt(2))

    def into(self, slacks: Array) -> Array:
        values, vectors = np.linalg.eigh(self._matrices(slacks))
        return slacks - self._slacks(vectors * np.minimum(values, 0)[:, None] @ vectors.mT)

    def exposed(self, slacks: Array, duals: Array, presses: Pressure) -> Face:
        """The matrix moves only within the null space of its dual, and is a smaller one there."""
        face, eye = Face([], [], []), np.eye(self.rows.shape[1])
        for rows, S, Z in zip(self.rows, *map(self._matrices, (slacks, duals)), strict=True):
            forces, axes = np.linalg.eigh(Z)
            loose = axes[:, ~presses(forces, np.abs(np.diag(axes.T @ S @ axes)))]
            blocks = loose.T @ self._matrices(eye) @ loose
            face.equations.append(
                (rows[:, None], rows, eye - self._slacks(loose @ blocks @ loose.T))
            )
            order = loose.shape[1]
            smaller = Semidefinite(rows[None, : order * (order + 1) // 2])
            face.cones.append(smaller)
            face.view.append((smaller.rows, rows[:, None], smaller._slacks(blocks)))
        return face

    def freedom(self) -> Array:
        (i, j), eye = self.places, np.eye(self.order)
        return np.broadcast_to((eye[i] + eye[j]) / 2, (*self.rows.shape, self.order))

    def scaling(self, sizes: Array) -> Entries:
        (i, j), roots = self.places, np.sqrt(sizes[:, self.signs() > 0])
        return [(self.rows, self.rows, 1 / (roots[:, i] * roots[:, j]))]

    def signs(self) -> Array:
        return 1.0 * np.equal(*self.places)

    def faces(self, flat: Array) -> list[Cones]:
        (i, j), gone = self.places, flat[:, self.signs() > 0]
        faces: list[Cones] = [self.only(gone.sum(axis=1) == 0)]
        for k in np.flatnonzero(gone.any(axis=1)):
            lost = gone[k, i] | gone[k, j]
            faces += [Zero(self.rows[k, lost, None]), Semidefinite(self.rows[k, ~lost][None])]
        return faces
