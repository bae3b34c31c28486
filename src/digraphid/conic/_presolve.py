"""Removing, exactly, what leaves a problem no interior: fixed entries and flattened cones.

With a zero diagonal, ``sqrt(S)`` sits where its slope is infinite and ``S >= 0`` has no unique
dual. Interior-point solvers then lose half their digits, and no certificate closes.
"""

from dataclasses import dataclass, replace

import numpy as np

from digraphid.conic._cones import Orthant, Zero
from digraphid.conic._form import Form, rescaled
from digraphid.core import Array

# Terms that cancel to this share of their size are taken to cancel exactly. It is far above the
# rounding of a long sum, and below the violation that any answer is allowed.
CANCELLED = 1e-11


@dataclass(frozen=True)
class Reduction:
    """A form without its fixed entries. The rows keep their places."""

    original: Form
    form: Form
    free: Array
    values: Array  # of the fixed entries; 0 elsewhere
    rounds: list[tuple[Array, Array, Array]]  # entries, and the rows that held them up and down

    def whole(self, x: Array) -> Array:
        """The original's point."""
        whole = self.values.copy()
        whole[self.free] = x
        return whole

    def restored(self, x: Array, duals: Array) -> tuple[Array, Array]:
        """The original's point and duals. The row that fixed an entry takes the force on it."""
        whole, duals, form = self.whole(x), duals.copy(), self.original
        gradient = form.P @ whole + form.q
        for columns, floors, ceilings in reversed(self.rounds):
            force = (gradient - form.G.T @ duals)[columns]
            rows = np.where(force > 0, floors, ceilings)
            duals[rows] += force / np.ravel(form.G[rows, columns])
        return whole, duals


def reduced(original: Form) -> Reduction | None:
    """``None`` if the fixed entries alone contradict a constraint."""
    finite = _finite(original)
    if finite is None:
        return None
    form, rounds = finite, []
    free, values = np.ones(len(form.q), dtype=bool), np.zeros(len(form.q))
    terms = np.abs(form.h)
    while True:
        simpler = _without_constants(form, terms)
        if simpler is None:
            return None
        form = simpler
        lower, upper, floors, ceilings = form.bounds
        closed = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper))
        width, margin = (upper - lower)[closed], CANCELLED * np.abs(lower[closed])
        if (width < -margin).any():
            return None
        fixed = closed[width <= margin]
        if not len(fixed):
            break
        values[fixed], free[fixed] = lower[fixed], False
        rounds.append((fixed, floors[fixed], ceilings[fixed]))
        terms = np.abs(finite.h) + finite.slopes @ np.abs(values)
        h, G = finite.slacks(values), rescaled(finite.G, columns=1.0 * free)
        form = replace(form, G=G, h=np.where(np.abs(h) > CANCELLED * terms, h, 0.0))
    kept = np.flatnonzero(free)
    P, q = original.P[kept][:, kept], (original.q + original.P @ values)[kept]
    constant = original.objective(values)
    form = Form(P, q, constant, form.G[:, kept], form.h, form.cones, form.owners[kept])
    return Reduction(finite, form, free, values, rounds)


def _finite(form: Form) -> Form | None:
    """Without bounds such as ``S <= inf``; ``None`` for any other infinite constant."""
    open_ended = (form.h == np.inf) & form.rows_that(lambda cones: isinstance(cones, Orthant))
    if not (np.isfinite(form.h) | open_ended).all():
        return None
    kept = (cones.only(~open_ended[cones.rows[:, 0]]) for cones in form.cones)
    h = np.where(open_ended, 0.0, form.h)
    return replace(form, h=h, cones=tuple(cones for cones in kept if cones.rows.size))


def _without_constants(form: Form, terms: Array) -> Form | None:
    """Flattened cones give way to their faces, and constant ones are checked and dropped."""
    constant = np.diff(form.G.indptr) == 0
    flat, kept = constant & (form.h <= 0), []
    for whole in form.cones:
        for cones in whole.faces(flat[whole.rows]):
            if not cones.rows.size:
                continue
            settled = constant[cones.rows].all(axis=1)
            done = cones.only(settled)
            error = np.abs(done.into(form.h[done.rows]) - form.h[done.rows])
            if isinstance(cones, Zero | Orthant) and error.any():
                return None
            # ``into`` may overstate the distance to a curved cone, so the solver judges those.
            settled[settled] = (error <= CANCELLED * terms[done.rows]).all(axis=1)
            kept.append(cones.only(~settled))
    return replace(form, cones=tuple(cones for cones in kept if cones.rows.size))
