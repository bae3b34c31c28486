import numpy as np
import pytest

import digraphid as dg
from digraphid.core._clock import Clock
from digraphid.methods.baselines._titd import mixing_matrix, structural_weights
from digraphid.spectral._start import closed_form


def test_the_fit_improves_on_its_start_in_noise():
    weights = 0.15 * dg.simulation.erdos_renyi(12, seed=1)
    inputs = dg.simulation.input_covariances(12, 6, "diagonal")
    outputs = dg.simulation.observe(np.linalg.inv(np.eye(12) - weights), inputs, 3000).output_covs
    mixing, status = mixing_matrix(inputs, outputs, 1e-6, 1000, Clock())
    fitted, start = (
        dg.simulation.shift_error(structural_weights(found), weights)
        for found in (mixing, closed_form(inputs, outputs))
    )
    assert status is dg.Status.CONVERGED
    assert fitted < min(start / 2, 0.1)


def test_the_weights_ignore_the_size_and_sign_of_each_input():
    weights = 0.2 * dg.simulation.erdos_renyi(5, 0.5, weighted=True)
    mixing = np.linalg.inv(np.eye(5) - weights) * [3, -1, 0.1, 2, -7]
    np.testing.assert_allclose(structural_weights(mixing), weights, atol=1e-12)


def test_degenerate_filters():
    assert np.isfinite(structural_weights(np.eye(3)[[1, 2, 0]])).all()
    with pytest.raises(dg.InputError, match="singular"):
        structural_weights(np.ones((3, 3)))
