"""Filling cells must stay exact where the joint covariance is singular."""

import numpy as np
import pytest

import digraphid as dg
from digraphid.observations import cross_covariances


@pytest.mark.filterwarnings("ignore:.*missing at random")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "rows"), [(5, 4000), (9, 1000)])
def test_noise_free_pairs_with_many_gaps_give_the_exact_filter(n, rows, seed):
    rng = np.random.default_rng(seed)
    filter = dg.simulation.graph_filter(0.8 * np.roll(np.eye(n), 1, axis=0), [1, 0.7, 0.4])
    whole = rng.normal(size=(rows, n)) * rng.uniform(0.5, 2, n)
    x, y = (np.where(rng.random(whole.shape) < 0.25, np.nan, a) for a in (whole, whole @ filter.T))
    found = dg.Observations.from_samples([y], inputs=[x], paired=True)
    np.testing.assert_allclose(found.input_covs[0], np.cov(whole.T), atol=0.05)
    regressed = cross_covariances(found)[0] @ np.linalg.inv(found.input_covs[0])
    np.testing.assert_allclose(regressed, filter, atol=1e-8)
