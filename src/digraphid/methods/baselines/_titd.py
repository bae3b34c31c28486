"""TITD: a structural equation model from the tensor of output covariances.

A reconstruction of Shen, Baingana and Giannakis (2017) that was not checked against their text.
If y = A y + B x, with A hollow, B diagonal and inputs that are uncorrelated across nodes, then
Cy_m = F diag(r_m) F', where F = inv(I - A) B and r_m = diag(Cx_m).
"""

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from digraphid.core import Array, Clock, InputError
from digraphid.geometry import Region, project
from digraphid.model import Status
from digraphid.spectral import closed_form, whiten


def mixing_matrix(
    input_covs: Array, output_covs: Array, tolerance: float, max_iterations: int, clock: Clock
) -> tuple[Array, Status]:
    """The N x N factor F of least sum_m |W (Cy_m - F diag(r_m) F') W|_F^2, and how the fit ended.

    W whitens the pooled outputs. Without it a few strong directions take the whole fit, and
    inv(F), which holds the graph, is noise. The start is the generalised eigenvectors of the
    outputs, matched to the sorted ratios of the r_m, and is exact on exact data.
    """
    n = input_covs.shape[1]
    diagonal = input_covs * np.eye(n)
    wx, tx = whiten(diagonal, diagonal)
    wy, ty = whiten(output_covs, diagonal)
    shares = np.diagonal(tx, axis1=1, axis2=2)
    start = wy @ closed_form(diagonal, output_covs) / np.diag(wx)
    factor, status = _least_squares(start, shares, ty, tolerance, max_iterations, clock)
    mixing = np.linalg.solve(wy, factor @ wx)
    return mixing * np.where(np.diag(_inverse(mixing)) < 0, -1, 1), status


def structural_weights(mixing: Array) -> Array:
    """The hollow N x N matrix A = I - inv(Diag(inv F)) inv(F)."""
    unmixing = _inverse(mixing)
    own = np.diag(unmixing)
    # A node that does not respond to its own input would otherwise get infinite weights.
    floor = 1e-12 * np.abs(unmixing).max(axis=1)
    weights = -unmixing / np.copysign(np.maximum(np.abs(own), floor), own)[:, None]
    np.fill_diagonal(weights, 0)
    return weights


def fitting_scale(weights: Array, region: Region) -> float:
    """The factor c that brings c A nearest to the region, measured in the units of A.

    It is 1 or -1 unless the region excludes the zero matrix, and so dictates a scale.
    """

    def moves(scale: float) -> Array:
        return ((project(region, scale * weights) / scale - weights) ** 2).sum(axis=1)

    scales = [1.0, -1.0]
    least = np.abs(project(region, np.zeros_like(weights))).max()
    if least > 1e-12 and weights.any():
        unit = least / np.abs(weights).max()
        for side in (unit, -unit):
            # The distance is convex in 1 / c, so it has one valley on a logarithmic axis.
            found = minimize_scalar(
                lambda power, side=side: moves(side * np.exp(power)).sum(),
                bounds=(-5, 15),
                options={"xatol": 1e-9},
            )
            scales.append(float(side * np.exp(found.x)))
    # Noise can inflate a whole row of A, and one row must not decide the sign.
    sizes = (weights**2).sum(axis=1)
    sizes += np.median(sizes) + 1e-6 * sizes.max() or 1
    distances = np.array([(moves(scale) / sizes).mean() for scale in scales])
    return scales[np.argmax(distances <= distances.min() + 1e-12)]


def _least_squares(
    start: Array, shares: Array, targets: Array, tolerance: float, max_iterations: int, clock: Clock
) -> tuple[Array, Status]:
    """Minimise sum_m |U diag(t_m) U' - T_m|_F^2 over U = start (I + E), by L-BFGS.

    Turning columns i and j into each other changes the fit only as much as t_i and t_j differ,
    which is why alternating least squares crawls. The skew part of E is scaled to make up for it.
    """
    n = len(start)
    gaps = ((shares[:, :, None] - shares[:, None, :]) ** 2).sum(axis=0)
    noise = ((start * shares[:, None] @ start.T - targets) ** 2).sum() / n**2
    stretch = 2 / np.sqrt(len(shares) * (gaps + noise + 1e-12))

    def scaled(step: Array) -> Array:
        return (step + step.T + stretch * (step - step.T)) / 2

    def factor(flat: Array) -> Array:
        return start + start @ scaled(flat.reshape(n, n))

    def cost(flat: Array) -> tuple[float, Array]:
        u = factor(flat)
        weighted = u * shares[:, None]
        residuals = weighted @ u.T - targets
        gradient = 4 * (residuals @ weighted).sum(axis=0)
        return (residuals**2).sum(), scaled(start.T @ gradient).ravel()

    def watch(_: Array) -> None:
        if clock.expired:
            raise StopIteration

    limits = {"maxiter": max_iterations, "maxfun": 20 * max_iterations}
    options = {"gtol": tolerance, "ftol": 0, **limits}
    found = minimize(
        cost, np.zeros(n * n), jac=True, method="L-BFGS-B", callback=watch, options=options
    )
    if np.abs(cost(found.x)[1]).max() <= tolerance:
        status = Status.CONVERGED
    elif clock.expired:
        status = Status.TIME_LIMIT
    else:
        status = Status.ITERATION_LIMIT if found.nit >= max_iterations else Status.INACCURATE
    return factor(found.x), status


def _inverse(mixing: Array) -> Array:
    try:
        return np.linalg.inv(mixing)
    except np.linalg.LinAlgError:
        raise InputError(
            'The filter is singular, which the model behind method="titd" cannot be. '
            'Use method="auto".'
        ) from None
