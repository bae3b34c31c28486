"""The hand-written gradients and information, against autograd."""

import autograd
import autograd.numpy as anp
import numpy as np
import pytest

import digraphid as dg
from digraphid.geometry import Layout
from digraphid.likelihood._losses import Inverted
from digraphid.likelihood._polynomial import Linearisation, Polynomial
from digraphid.likelihood.measurements._gaussian import Gaussian
from digraphid.likelihood.measurements._outputs import Uncorrelated
from digraphid.model._constraints import built_in_region

N, P, Q = 5, np.array([50.0, 80, 200]), np.array([90.0, 60, 70])
TAPS = np.array([1, 0.4, -0.2, 0.1])


def deviance(inverse, inputs, outputs, q):
    """From the Gaussian density itself, with an estimated input covariance profiled out."""
    total = 0
    for m, (x, y) in enumerate(zip(inputs, outputs, strict=True)):
        z = inverse @ y @ inverse.T
        truth = x if q is None else (q[m] * x + P[m] * z) / (q[m] + P[m])
        for count, sample in [(P[m], z), *([] if q is None else [(q[m], x)])]:
            ratio = anp.linalg.solve(truth, sample)
            total = total + count * (anp.trace(ratio) - anp.linalg.slogdet(ratio)[1] - N)
    return total


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("family", ["polynomial", "inverse"])
@pytest.mark.parametrize("q", [None, Q])
def test_gradient_and_information(family, q, symmetric):
    rng = np.random.default_rng(0)
    rules = [dg.Nonnegative(), dg.NoSelfLoops()] + [dg.Symmetric()] * symmetric
    layout = Layout(built_in_region(rules, tuple(range(N))))
    point = Polynomial(layout, rng.random(len(layout)) / 2, TAPS)
    filter = point.matrix if family == "polynomial" else np.linalg.inv(point.matrix)
    inputs = dg.simulation.input_covariances(N, 3, seed=1) + np.eye(N)
    outputs = filter @ inputs @ filter.T
    units = np.array([layout.shift(unit) for unit in np.eye(len(layout))])

    def function(values):
        shift, matrix = anp.tensordot(values[: len(layout)], units, 1), np.zeros((N, N))
        for k in range(len(TAPS)):
            matrix = matrix @ shift + values[-1 - k] * np.eye(N)
        inverse = anp.linalg.inv(matrix) if family == "polynomial" else matrix
        return deviance(inverse, inputs, outputs, q)

    loss = Gaussian(inputs, outputs, P, q)
    loss = Inverted(loss) if family == "polynomial" else loss
    away = Polynomial(layout, point.weights * 1.2, TAPS + 0.03)
    values = np.append(away.weights, away.taps)
    assert loss.value(away.matrix) == pytest.approx(function(values))
    assert 2 * Linearisation(away, loss).gradient == pytest.approx(autograd.grad(function)(values))

    # Where the model fits exactly, the information is half the Hessian.
    hessian = autograd.hessian(function)(np.append(point.weights, TAPS)) / 2
    local = Linearisation(point, loss)
    for chosen in (np.arange(len(layout)), np.array([1, 4, 7])):  # both ways to form a block
        matrix, scales = local.information(chosen)
        wanted = hessian[np.ix_(local.with_extras(chosen), local.with_extras(chosen))]
        assert matrix / scales / scales[:, None] == pytest.approx(wanted, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("family", ["polynomial", "inverse"])
def test_gradient_and_information_of_outputs_alone(family):
    rng, eye = np.random.default_rng(0), np.eye(N)
    layout = Layout(built_in_region([dg.NoSelfLoops()], tuple(range(N))))
    point, k = Polynomial(layout, rng.random(len(layout)) / 2, TAPS), len(layout)
    filter = point.matrix if family == "polynomial" else np.linalg.inv(point.matrix)
    outputs = filter @ dg.simulation.input_covariances(N, 3, "diagonal") @ filter.T
    units = np.array([layout.shift(unit) for unit in np.eye(k)])

    def inverse(values):
        shift, matrix = anp.tensordot(values[:k], units, 1), np.zeros((N, N))
        for power in range(len(TAPS)):
            matrix = matrix @ shift + values[-1 - power] * eye
        return anp.linalg.inv(matrix) if family == "polynomial" else matrix

    def function(values):
        g = inverse(values)
        return deviance(g, [g @ y @ g.T * eye for y in outputs], outputs, None)

    loss = Uncorrelated(outputs, P)
    loss = Inverted(loss) if family == "polynomial" else loss
    away = Polynomial(layout, point.weights * 1.2, TAPS + 0.03)
    values = np.append(away.weights, away.taps)
    assert loss.value(away.matrix) == pytest.approx(function(values))
    assert 2 * Linearisation(away, loss).gradient == pytest.approx(autograd.grad(function)(values))

    # The information also holds the overall scale, which the deviance leaves open.
    values, local = np.append(point.weights, TAPS), Linearisation(point, loss)
    scale = autograd.grad(lambda v: anp.linalg.slogdet(inverse(v))[1])(values)
    wanted = autograd.hessian(function)(values) / 2 + 2 * P.sum() / N * np.outer(scale, scale)
    matrix, scales = local.information(np.arange(k))
    assert matrix / scales / scales[:, None] == pytest.approx(wanted, rel=1e-6, abs=1e-6)
    assert local.curvatures() == pytest.approx(np.diag(wanted)[:k])


def test_expected_deviance_is_exact_in_small_samples():
    inputs, eye = dg.simulation.input_covariances(N, 3, seed=1), np.eye(N)
    draws = [dg.simulation.observe(eye, inputs, 9, seed=s).output_covs for s in range(300)]
    losses = [Gaussian(inputs, outputs, np.full(3, 8.0), None) for outputs in draws]
    assert np.mean([loss.value(eye) for loss in losses]) == pytest.approx(
        losses[0].expected(), 0.04
    )
    assert losses[0].expected() > 1.25 * 3 * N * (N + 1) / 2
