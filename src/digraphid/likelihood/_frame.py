"""The order and the units in which the search sees the nodes.

The search is random, so the data alone must decide these. Its answer then does not depend on how
the caller happened to list or measure them.
"""

import copy

import numpy as np

from digraphid.core import Array
from digraphid.geometry import Region
from digraphid.likelihood.measurements._kinds import measurements_of
from digraphid.observations import Observations, rearranged


class Frame:
    """``measurements`` and ``region`` are the caller's, as the search sees them."""

    def __init__(self, observations: Observations, region: Region, free_scale: bool) -> None:
        # New units turn S into inv(D) S D. Signs and zeros survive that, but no other constraint.
        unitless = free_scale and not region.sums and not region.symmetric
        units = measurements_of(observations).units if unitless else np.ones(observations.n_nodes)
        sides = [observations.input_covs, observations.output_covs]
        stack = np.concatenate([side for side in sides if side is not None]) / np.outer(
            units, units
        )
        variances = np.diagonal(stack, axis1=1, axis2=2)
        shares = (variances / variances.sum(axis=1, keepdims=True)).sum(axis=0)
        outputs = stack[-observations.n_processes :]
        shapes = (outputs**2).sum(axis=(1, 2)) / np.trace(outputs, axis1=1, axis2=2) ** 2
        nodes, processes = np.argsort(shares, kind="stable"), np.argsort(shapes, kind="stable")
        self.measurements = measurements_of(rearranged(observations, processes, nodes, units))
        self.region = _reordered(region, nodes)
        self._places, self._units = np.argsort(nodes), units
        self.labels, self.processes = observations.labels, observations.processes
        self._process_places = np.argsort(processes)

    def in_order(self, matrix: Array) -> Array:
        """An N x N matrix in the caller's order of nodes."""
        return matrix[np.ix_(self._places, self._places)]

    def from_caller(self, matrix: Array) -> Array:
        """The inverse of ``in_order``."""
        nodes = np.argsort(self._places)
        return matrix[np.ix_(nodes, nodes)]

    def restored(self, matrix: Array) -> Array:
        """A shift or a filter in the caller's order and units."""
        return self.in_order(matrix) * (self._units[:, None] / self._units)

    def entered(self, matrix: Array) -> Array:
        """The inverse of ``restored``."""
        nodes = np.argsort(self._places)
        return (matrix * (self._units / self._units[:, None]))[np.ix_(nodes, nodes)]

    def by_node(self, values: Array) -> Array:
        """A figure for each node, in the caller's order."""
        return values[self._places]

    def sizes(self, values: Array) -> Array:
        """The size of a signal at each node, in the caller's order and units."""
        return self.by_node(values) * self._units

    def by_process(self, values: Array) -> Array:
        """A figure for each process, in the caller's order."""
        return values[self._process_places]


def _reordered(region: Region, nodes: Array) -> Region:
    moved, square = copy.copy(region), np.ix_(nodes, nodes)
    moved.lower, moved.upper = region.lower[square], region.upper[square]
    places = np.argsort(region.entries[square], axis=None)
    moved.sums = [(places[entries], total) for entries, total in region.sums]
    return moved
