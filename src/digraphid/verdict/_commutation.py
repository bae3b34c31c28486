"""When no low order fits: the test of the one thing that the model then says, that HS = SH."""

import numpy as np

from digraphid.core import Array
from digraphid.engine import Finding, Findings
from digraphid.likelihood import Analysis
from digraphid.methods import Fit

# Multiples of the noise, which is known from one draw and so only roughly.
_WITHIN_NOISE, _BEYOND_NOISE = 3, 10
_GAP = 0.2  # every weight that was cut is under this share of the lightest that was kept
_DENSE = 0.6  # a graph with this share of all entries may be just a function of the true one
_RESIDUAL_ROUNDING, _RANK_ROUNDING = 1e-10, 1e-8  # what solvers and eigenvectors leave if exact


def commutation(fit: Fit, analysis: Analysis) -> Findings:
    assert fit.support is not None
    filter, noise = analysis.filter, analysis.filter_noise
    yield {"commutation_misfit": (ratio := _misfit(filter, noise, fit.shift))}
    sizes = np.abs(fit.shift) * (1 - np.eye(len(fit.shift)))
    clear = sizes[~fit.support].max() < _GAP * sizes[fit.support & (sizes > 0)].min(initial=np.inf)
    edges = fit.shift * (fit.support | np.eye(len(filter), dtype=bool))
    commutes = ratio < _WITHIN_NOISE and _misfit(filter, noise, edges) < _BEYOND_NOISE
    if analysis.free.direct.target.n_signs > 1:
        yield Finding(
            "ambiguous",
            "The inputs leave signs of the filter open, and no choice of them was found that "
            "makes it a polynomial of low order. One more process would fix them.",
        )
    elif ratio > _BEYOND_NOISE:
        yield Finding(
            "misfit",
            f"The graph fails to commute with the filter by {ratio:.2g} times the sampling noise, "
            "and no admissible graph was found that explains it. Check the constraints, and "
            "whether the signals diffused over a graph at all.",
        )
    elif commutes and clear and fit.support.mean() < _DENSE and _unique(filter, noise):
        yield Finding(
            "ambiguous",
            "This sparse graph commutes with the filter, and no other one was seen to. But no "
            "filter of low order was found to fit, and commutation alone is too weak a test to "
            "support it.",
        )
    else:
        yield Finding(
            "ambiguous",
            "The filter is no polynomial of low order in any graph that the likelihood's search "
            "found, and commutation alone does not single out these edges.",
        )


def _misfit(filter: Array, noise: Array, shift: Array) -> float:
    """|HS - SH|^2 over what the filter's ``noise`` would explain."""
    centred = filter - np.trace(filter) / len(filter) * np.eye(len(filter))
    rounding = _RESIDUAL_ROUNDING * (centred**2).sum() * (shift**2).sum() / len(filter)
    explained = ((noise @ shift - shift @ noise) ** 2).sum() + rounding
    return float(((filter @ shift - shift @ filter) ** 2).sum() / (explained or 1))


def _unique(filter: Array, noise: Array) -> bool:
    """Whether only one direction among the matrices that commute with H has a zero diagonal."""
    smallest = []
    for matrix in (filter, filter + noise):
        vectors = np.linalg.eig(matrix)[1]
        diagonals = vectors * np.linalg.pinv(vectors).T
        smallest.append(np.linalg.svd(diagonals, compute_uv=False)[-2:])
    return bool(smallest[0][0] > max(_WITHIN_NOISE * smallest[1][1], _RANK_ROUNDING))
