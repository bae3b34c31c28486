import itertools

import numpy as np
import pytest

from digraphid import simulation
from digraphid.methods.baselines._gfi import best_signs, symmetric_filter, symmetric_regression


@pytest.mark.parametrize("n_processes", [2, 3, 5])
@pytest.mark.parametrize("inputs", ["generic", "diagonal"])
def test_an_indefinite_filter_is_exact_on_exact_covariances(n_processes, inputs):
    filter = np.random.default_rng(n_processes).normal(size=(10, 10))
    filter += filter.T
    seen = simulation.observe(filter, simulation.input_covariances(10, n_processes, inputs))
    found = symmetric_filter(seen.input_covs, seen.output_covs)
    assert simulation.filter_error(found, filter) < 1e-14
    assert np.trace(found) >= 0


@pytest.mark.parametrize("seed", range(5))
def test_the_signs_match_an_exhaustive_search(seed):
    factor = np.random.default_rng(seed).normal(size=(10, 10))
    form = factor @ factor.T
    every = np.array(list(itertools.product([-1, 1], repeat=10)))
    signs = best_signs(form)
    assert signs @ form @ signs == pytest.approx((every @ form * every).sum(axis=1).min())


def test_symmetric_regression_is_stationary_among_symmetric_matrices():
    x, y = np.random.default_rng(0).normal(size=(2, 30, 4))
    found = symmetric_regression(np.linalg.lstsq(x, y)[0].T, x.T @ x)
    gradient = (x @ found.T - y).T @ x
    assert np.abs(gradient + gradient.T).max() < 1e-10 < np.abs(gradient).max()
    assert np.array_equal(found, found.T)
