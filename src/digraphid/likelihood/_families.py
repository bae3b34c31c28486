"""The families of filters. Each says which function of H is a polynomial in S."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import expm

from digraphid.core import Array, InputError, trace_sign
from digraphid.likelihood._free_filter import FreeFilter, Target, View
from digraphid.likelihood._losses import Exponentiated

# Gauss and Legendre's rule for the logarithm. SciPy's own draws from the global random state.
_TIMES, _SHARES = np.polynomial.legendre.leggauss(24)
_LOST_IN_NOISE = 0.05  # of the largest eigenvalue: one no further below 0 may truly be positive


class Family(ABC):
    """The filters H for which link(H) = sum_k taps[k] S^k.

    Attributes:
        name: as in ``infer(family=...)`` and ``graph.parameters``.
        subject: link(H) in words, to begin a sentence of the verdict.
        highest_order: the search stops here. Higher orders can imitate almost any filter.
        handicap: added to the criterion, so that an earlier family wins a tie.
    """

    name: str
    subject: str
    highest_order = 5
    handicap = 0.0

    @abstractmethod
    def view(self, free: FreeFilter) -> View | None:
        """The likelihood as a function of link(H); ``None`` if the free filter has no link."""

    @abstractmethod
    def link(self, filter: Array) -> Array:
        """The function of H that is a polynomial in S."""

    @abstractmethod
    def filter(self, matrix: Array) -> Array:
        """The H whose link is ``matrix``."""

    def levelled(self, taps: Array) -> Array:
        """The taps of the multiple of the filter that is I on a graph without edges."""
        return taps / (taps[0] or 1)

    def multiplied(self, taps: Array) -> Array:
        """The direction in which the taps move as the filter is multiplied."""
        return taps

    def origin(self, self_weights: Array, taps: Array) -> float:
        """The self-weight to call zero, since the taps absorb any that all nodes share."""
        return float(self_weights.min())


class PolynomialFamily(Family):
    """H = p(S): diffusion for a few steps."""

    name, subject = "polynomial", "The filter"

    def view(self, free: FreeFilter) -> View:
        return free.direct

    def link(self, filter: Array) -> Array:
        return filter

    def filter(self, matrix: Array) -> Array:
        return matrix


class InverseFamily(Family):
    """inv(H) = p(S): a steady state, as of y = S y + x."""

    name, subject, handicap = "inverse", "The filter's inverse", 0.1

    def view(self, free: FreeFilter) -> View | None:
        return free.inverse

    def link(self, filter: Array) -> Array:
        return np.linalg.inv(filter)

    def filter(self, matrix: Array) -> Array:
        return np.linalg.inv(matrix)


class ExponentialFamily(Family):
    """log(H) = p(S): diffusion in continuous time. With self-weights it holds exp(-t L), which is
    heat or consensus on a directed Laplacian.
    """

    name, subject, handicap, highest_order = "exponential", "The filter's logarithm", 0.2, 1

    def view(self, free: FreeFilter) -> View | None:
        direct = free.direct
        filter = direct.target.likeliest
        try:
            centre = self.link(filter)
            error = np.linalg.solve(filter, direct.error)
        except np.linalg.LinAlgError:
            return None
        loss, regularised = Exponentiated(direct.loss), Exponentiated(direct.regularised)
        return View(loss, regularised, Target.unique(centre), error)

    def link(self, filter: Array) -> Array:
        """The integral of (H - I) inv(I + t (H - I)), with H scaled to a determinant of 1."""
        eye, filter = np.eye(len(filter)), filter * trace_sign(filter)
        values = np.linalg.eigvals(filter)
        lowest = values.real[values.imag == 0].min(initial=1)
        if lowest < -_LOST_IN_NOISE * np.abs(values).max() or not values.all():
            raise np.linalg.LinAlgError("The filter has no real logarithm.")
        lift = max(-2 * lowest, 0)
        level = np.log(np.abs(values + lift)).mean()
        change = (filter + lift * eye) / np.exp(level) - eye
        terms = np.linalg.inv(eye + (_TIMES[:, None, None] + 1) / 2 * change)
        return level * eye + change @ np.tensordot(_SHARES / 2, terms, 1)

    def filter(self, matrix: Array) -> Array:
        return expm(matrix)

    def levelled(self, taps: Array) -> Array:
        return np.append(0, taps[1:])

    def multiplied(self, taps: Array) -> Array:
        return np.eye(len(taps))[0]

    def origin(self, self_weights: Array, taps: Array) -> float:
        """That which leaves no first tap, so that exp(-t L) gives minus the degrees."""
        return float(-taps[0] / taps[1]) if taps[1] else 0.0


FAMILIES: dict[str, Family] = {
    family.name: family for family in (PolynomialFamily(), InverseFamily(), ExponentialFamily())
}


def views_of(free: FreeFilter, name: str | None) -> dict[Family, View]:
    """The likelihood in the family of that name, or in each that the free filter could be of."""
    families = FAMILIES.values() if name is None else [FAMILIES[name]]
    views = {family: view for family in families if (view := family.view(free)) is not None}
    if not views:
        raise InputError(
            f"The filter is singular or has no real logarithm, so it is not of the {name} family. "
            "Leave out family."
        )
    return views
