"""What the caller says of an edge at one lag."""

from typing import NamedTuple

import numpy as np

from digraphid.core import Array, InputError


class LagPriors(NamedTuple):
    """N x N x lags from 0: the effects that are zero, and those that are there."""

    barred: Array
    needed: Array

    @property
    def given(self) -> bool:
        return bool(self.barred.any() or self.needed.any())

    @property
    def later(self) -> Array:
        """The edges that may not act within a row."""
        return self.barred[..., 0]

    def least(self, required: Array) -> int:
        """The lags that it takes to hold what is needed, and some effect of each required edge."""
        first_open = np.append(self.barred, 0 * self.barred[..., :1], axis=2).argmin(axis=2)
        return int(max(np.nonzero(self.needed)[2].max(initial=0), (first_open * required).max()))

    def by_slot(self, delays: tuple[int, ...]) -> "LagPriors":
        """With a place for each of these delays alone."""
        padded = np.pad(self, [(0, 0)] * 3 + [(0, delays[-1])])
        kept = LagPriors(*padded[..., list(delays)])
        if kept.needed.sum() < self.needed.sum():
            raise InputError("The constraints require a lag that the horizon skips.")
        return kept
