"""Finishing a stalled solve of a quadratic programme, on the conditions that seem to bind."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from digraphid.conic._backends import Raw
from digraphid.conic._cones import Zero
from digraphid.conic._form import Form

# On x and on the duals. They let redundant conditions be factorised, and refinement takes their
# effect out again. With no curvature beside them, their product must be above rounding.
RIDGES, LINEAR_RIDGES = (1e-13, -1e-19), (1e-7, -1e-7)
PIVOTS = 8  # changes of the binding set: a nearly right one needs two or three
MOST_ENTRIES = 200_000  # in G: past some 45 nodes, a pivoted factorisation outlasts the solve


@np.errstate(all="ignore")
def polished(form: Form, raw: Raw) -> Raw | None:
    """Solve the optimality conditions as equations; ``None`` if the form is not of that kind.

    With pivoting, this keeps digits that an interior-point solver loses at a very large mu.
    """
    if not all(cones.linear for cones in form.cones) or form.G.nnz > MOST_ENTRIES:
        return None
    signs, n = form.by_cones(lambda cones: cones.signs()), len(form.q)
    equal = form.rows_that(lambda cones: isinstance(cones, Zero))
    level = np.abs(form.q).max(initial=0) or 1.0
    x, z = raw.x, raw.duals / level
    binding = equal | (signs * (z - form.slacks(x)) > 0)
    for _ in range(PIVOTS):
        z, G = z * binding, form.G[np.flatnonzero(binding)]
        system = sparse.block_array([[form.P / level, -G.T], [-G, None]], format="csc")
        target = np.concatenate([-form.q / level, form.h[binding]])
        ridge = sparse.diags_array(
            np.repeat(RIDGES if form.P.nnz else LINEAR_RIDGES, [n, G.shape[0]])
        )
        try:
            factor = splu(sparse.csc_array(system + ridge))
        except RuntimeError:  # singular to working precision
            return None
        point = np.concatenate([x, z[binding]])
        for _ in range(5):
            point += factor.solve(target - system @ point)
        x, z[binding] = point[:n], point[n:]
        before, binding = binding, equal | (signs * (z - form.slacks(x)) > 0)
        if (before == binding).all():
            break
    return replace(raw, x=x, slacks=form.slacks(x), duals=z * level)
