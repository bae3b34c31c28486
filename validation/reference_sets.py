"""A constraint of every kind that CVXPY has, and each built-in one, in any units.

An entry of ``CUSTOM`` is a function of the variable S, the size ``s`` of the weights and a factor
``k`` on the whole constraint. At any s and k it describes the same set of S / s, which cuts into
the paper's set on six nodes.
"""

import cvxpy as cp
import numpy as np
from cvxpy.constraints.exponential import RelEntrConeQuad

import digraphid as dg

N = 6
EYE, ONES = np.eye(N), np.ones(N)
OFF = np.nonzero(1 - EYE)
SHAPE = np.array([[2.0, 0.5], [0.5, 1.0]])


def _lifted(S, s, k):
    T = cp.Variable((N, N))
    return [k * cp.abs(S) <= T, cp.sum(T[1]) <= 0.3 * s * k]


def _factored(S, s, k):
    P = cp.Variable((N, N), PSD=True)
    return [k * (0.6 * s * EYE + S + S.T) == P]


def _attributes(S, s, k):
    t, u = cp.Variable(N, nonneg=True), cp.Variable(bounds=[0, 0.4 * s * k])
    return [k * cp.sum(S, axis=1) + t == u]


def _parameter(S, s, k):
    return [cp.Parameter(value=k) * S[2, 1] >= cp.Parameter(value=0.5 * s * k)]


def _complex(S, s, k):
    return [cp.abs(k * (S[1, 0] + 1j * S[2, 0] - 0.5 * s)) <= 0.1 * s * k]


CUSTOM = {
    "inequality": lambda S, s, k: [k * S[2, 1] >= 0.5 * s * k],
    "equality": lambda S, s, k: [k * (S[2, 1] + S[3, 4]) == 0.7 * s * k],
    "matrix inequality": lambda S, s, k: [k * S <= k * (S.T + 0.1 * s)],
    "balance": lambda S, s, k: [k * (cp.sum(S, axis=0) - cp.sum(S, axis=1)) == 0],
    "Zero": lambda S, s, k: [cp.Zero(k * (S[1] - S[:, 1]))],
    "NonNeg": lambda S, s, k: [cp.NonNeg(k * (0.25 * s - S))],
    "NonNeg, scalar": lambda S, s, k: [cp.NonNeg(k * (cp.sum(S) - 8 * s))],
    "parameter": _parameter,
    "own variable": _lifted,
    "own matrix, PSD": _factored,
    "own bounds": _attributes,
    "complex": _complex,
    "abs": lambda S, s, k: [k * cp.abs(S - S.T) <= 0.1 * s * k],
    "max": lambda S, s, k: [cp.max(k * S) <= 0.25 * s * k],
    "sum_largest": lambda S, s, k: [cp.sum_largest(k * S, 3) <= 0.8 * s * k],
    "norm": lambda S, s, k: [k * cp.norm(S, "fro") <= 0.55 * s * k],
    "3-norm": lambda S, s, k: [cp.pnorm(k * S[:, 0], 3) <= 0.4 * s * k],
    "sum_squares": lambda S, s, k: [k * cp.sum_squares(S) <= 0.3 * s**2 * k],
    "square": lambda S, s, k: [cp.square(k * S) <= (0.25 * s * k) ** 2],
    "cube": lambda S, s, k: [k * cp.sum(cp.power(S, 3)) <= 0.07 * s**3 * k],
    "quad_form": lambda S, s, k: [cp.quad_form(S[1:3, 0] - 0.4 * s, k * SHAPE) <= 0.01 * s**2 * k],
    "quad_over_lin": lambda S, s, k: [k * cp.quad_over_lin(S[:, 0], S[0, 1]) <= 0.5 * s * k],
    "huber": lambda S, s, k: [k * cp.sum(cp.huber(S, 0.1 * s)) <= 0.2 * s**2 * k],
    "sqrt": lambda S, s, k: [k * cp.sum(cp.sqrt(S)) >= 10 * s**0.5 * k],
    "power": lambda S, s, k: [k * cp.sum(cp.power(S[0, 1:], 0.3)) >= 3.2 * s**0.3 * k],
    "inv_pos": lambda S, s, k: [k * cp.inv_pos(S[0, 1]) <= 2 * k / s],
    "geo_mean": lambda S, s, k: [cp.geo_mean(k * S[0, 1:]) >= 0.2 * s * k],
    "harmonic_mean": lambda S, s, k: [k * cp.harmonic_mean(S[0, 1:]) >= 0.2 * s * k],
    "SOC": lambda S, s, k: [cp.SOC(k * (0.46 * s + 0.1 * S[0]), k * S, axis=0)],
    "log": lambda S, s, k: [k * cp.sum(cp.log(S[OFF])) >= k * 30 * np.log(0.1 * s)],
    "log1p": lambda S, s, k: [k * cp.log1p(S[0, 1] / s) >= 0.4 * k],
    "exp": lambda S, s, k: [k * cp.sum(cp.exp(5 * S[:, 0] / s)) <= 16 * k],
    "entr": lambda S, s, k: [k * cp.sum(cp.entr(S[:, 0] / s)) >= 1.5 * k],
    "kl_div": lambda S, s, k: [k * cp.sum(cp.kl_div(S[1:, 0], 0.2 * s)) <= 0.1 * s * k],
    "log_sum_exp": lambda S, s, k: [k * cp.log_sum_exp(10 * S[:, 0] / s) <= 4 * k],
    "logistic": lambda S, s, k: [k * cp.logistic(-S[0, 1] / s) <= 0.45 * k],
    "ExpCone": lambda S, s, k: [cp.ExpCone(k * S[1, 0], k * 0.5 * s, k * S[0, 1])],
    "RelEntrConeQuad": lambda S, s, k: [
        RelEntrConeQuad(cp.Constant([0.5 * s * k]), k * S[0, 1:2], k * 0.1 * S[1:2, 0], 3, 3)
    ],
    "PowCone3D": lambda S, s, k: [cp.PowCone3D(k * S[0, 1], k * S[1, 2], 0.4 * s * k, 0.3)],
    "PowConeND": lambda S, s, k: [
        cp.PowConeND(k * S[0, 1:4], cp.Constant(0.3 * s * k), np.array([0.2, 0.3, 0.5]))
    ],
    "PSD": lambda S, s, k: [k * (0.6 * s * EYE + S + S.T) >> 0],
    "sigma_max": lambda S, s, k: [cp.sigma_max(k * S) <= 0.5 * s * k],
    "nuclear norm": lambda S, s, k: [k * cp.normNuc(S) <= 0.7 * s * k],
    "lambda_max": lambda S, s, k: [k * cp.lambda_max(S + S.T) <= 0.6 * s * k],
    "log_det": lambda S, s, k: [k * cp.log_det(EYE + (S + S.T) / s) >= -0.3 * k],
    "matrix_frac": lambda S, s, k: [k * cp.matrix_frac(S[:, 0], s * EYE + S + S.T) <= 0.2 * s * k],
}

# The same set where the diagonal is zero. Plain CVXPY needs this form: it leaves 1e-9 on the
# diagonal, and the roots of that put its optimum up to 1e-4 too low.
FOR_PLAIN_CVXPY = {"sqrt": dg.Custom(lambda S: [cp.sum(cp.sqrt(S[OFF])) >= 10])}

BUILT_IN = {
    "Symmetric": lambda s: dg.Symmetric(),
    "TotalWeight": lambda s: dg.TotalWeight(5 * s),
    "ColumnSum": lambda s: dg.ColumnSum(3, 2 * s),
    "WeightBounds": lambda s: dg.WeightBounds(0.01 * s, 0.3 * s),
    "KnownEdges": lambda s: dg.KnownEdges({(1, 2): 0.4 * s}),
    "ForbiddenEdges": lambda s: dg.ForbiddenEdges([(0, 1), (2, 3), (4, 5)]),
    "RequiredEdges": lambda s: dg.RequiredEdges([(1, 0), (3, 2)], 0.2 * s),
    "DegreeBounds": lambda s: dg.DegreeBounds(0.3 * s, 0.6 * s),
    "BalancedFlow": lambda s: dg.BalancedFlow(),
    "NodeOrder": lambda s: dg.NodeOrder([0, [1, 2], [3, 4]]),
}

KINDS = [*CUSTOM, *BUILT_IN]


def constraint(kind, size=1.0, factor=1.0):
    if kind in BUILT_IN:
        return BUILT_IN[kind](size)
    return dg.Custom(lambda S: CUSTOM[kind](S, size, factor))
