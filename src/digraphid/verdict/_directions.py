"""Links and directions, judged apart from the resamples in which each pair is joined either way."""

from typing import NamedTuple

import numpy as np

from digraphid.core import Array

STABLE = 0.9  # the share of resamples in which a stable link or direction holds


class Links(NamedTuple):
    """N x N, for each edge: the share of resamples that join its ends, and the share of those in
    which it runs this way. Each edge of a two-way pair is a link of its own.
    """

    link: Array
    direction: Array

    @classmethod
    def of(cls, support: Array, stability: Array) -> "Links":
        either = np.minimum(stability + stability.T * ~support.T, 1)  # some resamples hold both
        direction = np.divide(stability, either, out=np.ones_like(either), where=either > 0)
        return cls(either * support, np.where(support, direction, 1))

    @property
    def unoriented(self) -> Array:
        return self.direction < STABLE
