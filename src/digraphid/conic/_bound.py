"""The final check of a lower bound for any conic ``Form``. It believes nothing of the solver.

For z in the dual cones, convexity gives every feasible y

    f(y) >= f(x) - z'(Gx + h) + r'(y - x),    with r = Px + q - G'z.

The last term is charged as far as each entry's bounds or its own curvature let it go. But rounding
keeps r from being 0, and a user's model need not bound its variables. So where the terms of r
cancel, it is charged only for every y within ``REACH``.
"""

import numpy as np

from digraphid.conic._form import Form
from digraphid.core import Array, Ball, below

REACH = 1000  # times the largest entry of each variable: any more, and rounding outweighs the gap
_CANCELLED = 1e-8  # of its terms: a larger slope is no rounding, however small those are
_EPS = np.finfo(float).eps
_RESCALING = 8 * _EPS  # what the change of units has done to each coefficient


@np.errstate(all="ignore")
def proved_bound(form: Form, x: Array, duals: Array) -> float:
    """A number that the objective is not below, at any feasible point within reach of ``x``."""
    z = form.into_dual(duals)
    forces = form.cone_maxima(np.abs(z))  # a dual is known only beside the rest of its cone
    # A point that was put on a curved boundary is this near to one that is truly inside.
    slip = form.by_cones(lambda cones: np.array(16 * _EPS * cones.rows.shape[1] ** 0.5))
    slip *= form.rows_that(lambda cones: not cones.linear) * forces
    z_, x_, q = _blurred(z, slip), _blurred(x), _blurred(form.q)
    bent = x_.mapped(form.P)
    value = (x_ * (0.5 * bent + q)).sum() + _blurred(np.array(form.constant))
    slackness = (z_ * (x_.mapped(form.G) + _blurred(form.h))).sum()
    slope = (bent + q - z_.mapped(form.G.T)).double()
    r, terms = slope.size, abs(form.P) @ np.abs(x) + np.abs(form.q) + form.slopes.T @ forces
    lower, upper, *_ = form.bounds
    room = np.maximum(np.where(slope.centre > 0, x - lower, upper - x), 0)
    reach = (REACH + 1) * np.maximum(form.variable_maxima(np.abs(x)), 1)
    cancelled = np.abs(slope.centre) <= _CANCELLED * terms
    moves = np.where(cancelled, reach, 2 * room)  # twice, for the rounding of the bounds
    curvature = form.P.diagonal() * (np.diff(form.P.indptr) == 1)
    drift = (Ball.of(r) * np.fmin(moves, r / curvature)).sum()  # r^2 / 2p would do, for the second
    return below((value - slackness - drift).low)


def _blurred(values: Array, radius: Array | float = 0.0) -> Ball:
    exact = Ball.of(values)
    return Ball(exact.centre, radius + _RESCALING * np.abs(exact.centre))
