"""The contract of a model: a deviance, its score and its information."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from digraphid.core import Array, InputError
from digraphid.geometry import Layout

_GROWTH = 3  # a step may add one edge for every three, which about doubles its cost
_LEAST_ROOM = 200  # but always this many, which cost next to nothing


@dataclass(frozen=True)
class Point:
    """A shift, as the ``weights`` of its layout, and the model's other unknowns.

    ``known`` has rows whose products with the extras no fit may change.
    """

    layout: Layout
    weights: Array
    extras: Array
    known: Array | None = None

    @cached_property
    def shift(self) -> Array:
        return self.layout.shift(self.weights)

    @property
    def held(self) -> Array:
        return np.zeros((0, len(self.extras))) if self.known is None else self.known

    @property
    def any_scale(self) -> bool:
        """Whether other extras would make any multiple of the weights fit alike."""
        return False

    @property
    def n_parameters(self) -> int:
        """How many figures the data had to fix."""
        unknowns = int(np.count_nonzero(self.weights)) + len(self.extras) - len(self.held)
        return unknowns - self.layout.count_ties(self.weights, self.any_scale)

    def moved(self, weights: Array, extras: Array) -> Self:
        """Where a step to these values ends."""
        return replace(self, weights=weights, extras=extras)

    def with_held(self, rows: Array) -> Array:
        """These rows on some weights, and then the ``held`` ones, on those and the extras."""
        both = np.zeros((len(rows) + len(self.held), rows.shape[1] + len(self.extras)))
        both[: len(rows), : rows.shape[1]], both[len(rows) :, rows.shape[1] :] = rows, self.held
        return both


class Expansion(ABC):
    """A deviance near a point, as a quadratic.

    A subclass speaks of the shift's entries, and needs only ``between``. The rest speaks of the
    point's unknowns: its weights, and then its extras.

    Attributes:
        gradient: half the deviance's, by the unknowns.
    """

    def __init__(self, point: Point, by_shift: Array, by_extras: Array) -> None:
        self.point, self.layout = point, point.layout
        self.gradient = np.append(self.layout.collect(by_shift), by_extras)

    @abstractmethod
    def between(self, rows: Array, columns: Array) -> Array:
        """The information, or half the expected Hessian, about these entries and the extras."""

    def alone(self) -> Array:
        """N x N, the information about each entry if all else were known."""
        n = self.layout.n_nodes
        return self.between(*np.divmod(np.arange(n * n), n)).diagonal()[: n * n].reshape(n, n)

    def times(self, weights: Array, extras: Array) -> Array:
        """The information times a change of all the unknowns. Large models do without a matrix."""
        matrix, units = self.information(np.arange(len(weights)))
        return matrix @ (np.append(weights, extras) / units) / units

    def gradient_at(self, trial: Any) -> Array | None:
        """A cheap estimate of the gradient at a nearby point that sees how the model bends."""
        return None

    def block_scores(self, chosen: Array) -> Array | None:
        """Each block of rows' part in the gradient by these weights and the extras: a row each."""
        return None

    def with_extras(self, chosen: Array) -> Array:
        return np.append(chosen, len(self.layout) + np.arange(len(self.point.extras)))

    def curvatures(self) -> Array:
        return np.maximum(self.layout.collect(self.alone()), 1e-300)

    def information(self, chosen: Array) -> tuple[Array, Array]:
        """The information about the chosen weights and the extras, in the units that give it a
        unit diagonal, and those units.
        """
        rows, columns = self.layout.rows[chosen], self.layout.columns[chosen]
        pairs = np.flatnonzero(self.layout.mirrored[chosen])
        matrix = self.between(np.append(rows, columns[pairs]), np.append(columns, rows[pairs]))
        if len(pairs):
            mirrors = len(chosen) + np.arange(len(pairs))
            matrix[pairs] += matrix[mirrors]
            matrix[:, pairs] += matrix[:, mirrors]
            matrix = np.ascontiguousarray(np.delete(np.delete(matrix, mirrors, 0), mirrors, 1))
        if not np.isfinite(matrix).all():
            raise np.linalg.LinAlgError("The information overflowed.")
        units = np.where(np.diag(matrix) > 1e-200, np.diag(matrix), 1) ** -0.5
        matrix *= units
        matrix *= units[:, None]
        return matrix, units

    def promises(self) -> Array:
        """What each weight would save if it moved alone; negative if its sign forbids the move."""
        layout, gradient = self.layout, self.gradient[: len(self.layout)]
        allowed = np.where(gradient < 0, layout.upper > 0, layout.lower < 0)
        return gradient**2 / self.curvatures() * np.where(allowed, 1, -1)

    def present(self) -> Array:
        """The mask of the weights that are in the graph, and free to move."""
        layout = self.layout
        return (layout.lower < layout.upper) & ((self.point.weights != 0) | layout.own)

    def working_set(self, least: float = 0) -> Array:
        """The weights worth solving for: all of them in a small graph, and in a large one those
        that are present and the absent ones that promise most, and more than ``least``.
        """
        layout, present = self.layout, self.present()
        movable = layout.lower < layout.upper
        if layout.small:
            return np.flatnonzero(movable)
        scores = self.promises() * (movable & ~present)
        if len(layout.low):  # a condition's force may outweigh a gradient of the wrong sign
            scores = np.abs(scores)
        room = max(present.sum() // _GROWTH, _LEAST_ROOM)
        best = np.argpartition(-scores, min(room, len(scores) - 1))[:room]
        present[best[scores[best] > least]] = True
        return np.flatnonzero(present)


class Dense(Expansion):
    """From half the gradient and the information, by ``shift.ravel()`` and then the extras."""

    def __init__(self, point: Point, gradient: Array, information: Array) -> None:
        size, count = point.shift.size, point.shift.size + len(point.extras)
        if (np.shape(gradient), np.shape(information)) != ((count,), (count, count)):
            raise InputError(
                f"The shift and the extras are {count} unknowns, but the gradient has shape "
                f"{np.shape(gradient)} and the information {np.shape(information)}."
            )
        super().__init__(point, gradient[:size].reshape(point.shift.shape), gradient[size:])
        self._information = information

    def between(self, rows: Array, columns: Array) -> Array:
        extras = np.arange(self.point.shift.size, len(self._information))
        places = np.append(rows * self.layout.n_nodes + columns, extras)
        return self._information[np.ix_(places, places)]


class Model(Protocol):
    """The likelihood of some data, as a function of a ``Point``."""

    def deviance(self, point: Any) -> float:
        """Twice the negative log-likelihood, less any constant. Infinite outside its domain."""

    def expand(self, point: Any) -> Expansion: ...
