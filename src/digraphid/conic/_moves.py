"""Moves from one optimum of a convex problem towards any others."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from digraphid.conic._backends import Budget, Care, run
from digraphid.conic._cones import Orthant
from digraphid.conic._form import Form, sparse_map
from digraphid.core import Array

TIE = 1e-9  # the relative gap and violation that a rival may have beyond the optimum's own
FORCE = 1e-8  # of the objective: a smaller dual may be the solver's rounding of zero
_CLEARLY = 30  # times its slack. A dual that is wrongly taken for zero costs only a push.
_FIRM = 1e-4  # a coefficient above the error of any cone's equations
_TILT = 1e-6  # the root of the solver's accuracy: a tie's end and a curved minimum err alike


@dataclass(frozen=True)
class Moves(ABC):
    moving: Array  # which entries of x are the shift's, and may move

    @abstractmethod
    def pushed(self, along: Array, limit: float) -> Array | None:
        """The move that raises ``along @ x`` most, up to ``limit``; ``None`` if none is found."""

    def extremes(self, limit: float) -> list[Array | None]:
        """Moves as far as one random mixture of the weights goes, both ways."""
        if not self.moving.any():
            return []
        along = self.moving * np.random.default_rng(0).normal(size=len(self.moving))
        return [self.pushed(side * along / np.linalg.norm(along), limit) for side in (1, -1)]


@dataclass(frozen=True)
class Within(Moves):
    """The moves ``directions`` @ t, for the t that are feasible in ``form``."""

    directions: Array
    form: Form

    @classmethod
    def of(cls, equations: sparse.csr_array, limits: Form, flat: float, noise: float) -> "Within":
        """Moves that change the ``equations`` by less than ``flat``, and are known to ``noise``."""
        directions = _null_space(equations, flat)
        moving = (limits.owners == 0) & (np.linalg.norm(directions, axis=1) > noise)
        slopes, count = limits.G @ directions, directions.shape[1]
        slopes[np.linalg.norm(slopes, axis=1) < noise] = 0
        touched = (part.only(slopes.any(axis=1)[part.rows].any(axis=1)) for part in limits.cones)
        kept = tuple(part for part in touched if part.rows.size)
        G, P = sparse.csr_array(slopes), sparse.csr_array((count, count))
        form = Form(P, np.zeros(count), 0.0, G, limits.h, kept, np.zeros(count, int))
        room = form.by_cones(lambda part: part.signs() * (not part.linear))  # solvers need some
        return cls(moving, directions, replace(form, h=form.into(form.h) + TIE / 10 * room))

    def pushed(self, along: Array, limit: float) -> Array | None:
        gains = along @ self.directions
        t = _lowest(replace(self.form, q=-gains), gains, limit, float(np.abs(gains).max()))
        return None if t is None else self.directions @ t


@dataclass(frozen=True)
class Tilt(Moves):
    """Solves the whole problem again with a slight slope, which needs no equations of the optima.

    The objective is of the order of ``unit``, and the shift of ``size``.
    """

    form: Form
    x: Array
    unit: float
    size: float

    def pushed(self, along: Array, limit: float) -> Array | None:
        form = self.form
        slopes = form.P @ self.x + form.q - _TILT * self.unit / self.size * along
        return _lowest(replace(form, q=slopes, h=form.slacks(self.x)), along, limit, self.unit)


def _lowest(form: Form, along: Array, limit: float, level: float) -> Array | None:
    """The minimiser among the points with ``along @ x <= limit``."""
    G = sparse.csr_array(sparse.vstack([form.G, -along[None] / limit]))
    cones = (*form.cones, Orthant(np.array([[len(form.h)]])))
    capped = replace(form, G=G, h=np.append(form.h, 1.0), cones=cones)
    found = run(capped, Budget.aside(), level, Care.REFINED)
    return None if found is None or found.claim != "point" else found.x


def confinement(form: Form, x: Array, duals: Array) -> tuple[sparse.csr_array, Form]:
    """The equations that every move to another optimum meets, and the form that limits it."""

    def presses(forces: Array, slacks: Array) -> Array:
        return forces > np.maximum(FORCE, _CLEARLY * slacks)

    slacks, shape = form.slacks(x), (len(form.h),) * 2
    faces = [cones.exposed(slacks[cones.rows], duals[cones.rows], presses) for cones in form.cones]
    pins = sparse_map([entry for face in faces for entry in face.equations], shape)
    view = sparse_map([entry for face in faces for entry in face.view], shape)
    cones = tuple(cones for face in faces for cones in face.cones if cones.rows.size)
    diagonal = form.P.diagonal()
    squares = sparse.diags_array(1 / np.where(diagonal > 0, diagonal, 1)) @ form.P
    equations = sparse.csr_array(sparse.vstack([pins @ form.G, squares]))
    return equations, replace(form, G=view @ form.G, h=view @ slacks, cones=cones)


def _null_space(equations: sparse.csr_array, flat: float) -> Array:
    """Orthonormal columns. Most entries are fixed by an equation of their own, and go first."""
    free, terms = np.ones(equations.shape[1], dtype=bool), 1.0 * (equations != 0)
    while True:
        alone = equations[np.flatnonzero(terms @ free == 1)]
        fixed = free & ((abs(alone) > _FIRM).sum(axis=0) > 0)
        if not fixed.any():
            break
        free &= ~fixed
    rest = equations[np.flatnonzero(terms @ free)][:, np.flatnonzero(free)].toarray()
    axes = np.eye(free.sum())
    if rest.size:
        triangle = linalg.qr(rest, mode="r")[0][: free.sum()]
        try:
            _, gains, axes = linalg.svd(triangle)
        except linalg.LinAlgError:  # the quick driver may fail where many singular values are equal
            _, gains, axes = linalg.svd(triangle, lapack_driver="gesvd")
        axes = axes[(gains > flat).sum() :]
    directions = np.zeros((len(free), len(axes)))
    directions[free] = axes.T
    return directions
