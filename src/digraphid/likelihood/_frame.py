"""The order and the units in which the search sees the nodes.

The search is random, so the data alone must decide these. Its answer then does not depend on how
the caller happened to list or measure them.
"""

import numpy as np

from digraphid.core import Array
from digraphid.geometry import Region
from digraphid.likelihood.measurements._kinds import measurements_of
from digraphid.observations import Observations, rearranged


class Frame:
    """``measurements``, ``region`` and its ``cone`` are the caller's, as the search sees them."""

    def __init__(self, observations: Observations, region: Region) -> None:
        # New units turn S into inv(D) S D. The search's signs and zeros survive that.
        cone = region.relaxed()
        unitless = not cone.sums and not cone.symmetric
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
        ratios = units[nodes, None] / units[nodes]
        self.region, self.cone = region.rearranged(nodes, ratios), cone.rearranged(nodes, ratios)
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
