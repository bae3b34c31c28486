"""The rows of a series, as a model predicts them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.observations import Design, given


@dataclass(frozen=True)
class Regression:
    """The N x columns ``effects`` with which a model predicts each node, and the covariance of its
    misses. The nodes are in the design's order.
    """

    design: Design
    effects: Array
    covariance: Array

    @classmethod
    def free(cls, design: Design) -> "Regression":
        """On all of the past."""
        n, moments = design.n_nodes, design.moments
        effects = np.zeros((n, len(moments)))
        effects[:, n:] = np.linalg.solve(moments[n:, n:], moments[n:, :n]).T
        return cls(design, effects, given(moments, range(n), range(n, len(moments))))

    @cached_property
    def residuals(self) -> Array:
        return self.design.combined(np.eye(*self.effects.shape) - self.effects)
