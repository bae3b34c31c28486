"""Filled cells must neither pass for a slow common driver, nor hide one."""

import numpy as np
import pytest

import digraphid as dg
from digraphid.observations import for_tests, output_rows

pytestmark = pytest.mark.filterwarnings("ignore:.*missing at random")

N, ROWS = 5, 4000
FILTER = dg.simulation.graph_filter(0.8 * np.roll(np.eye(N), 1, axis=0), [1, 0.7, 0.4])


def with_gaps(paired, driver=0.0, units=1.0):
    rng = np.random.default_rng(0)
    xs = rng.normal(size=(4, ROWS, N)) * rng.uniform(0.5, 2, (4, 1, N))
    xs[..., :2] += driver * np.sin(np.arange(ROWS) / 200)[:, None]
    ys = xs @ FILTER.T + paired * 0.5 * rng.normal(size=xs.shape)
    xs, ys = (units * np.where(rng.random(xs.shape) < 0.25, np.nan, side) for side in (xs, ys))
    known = {"inputs": list(xs), "paired": True} if paired else {}
    return dg.Observations.from_samples(list(ys), **known)


@pytest.mark.parametrize("paired", [False, True])
def test_the_rows_for_tests_have_the_estimated_covariance_in_any_units(paired):
    observations = with_gaps(paired, units=np.logspace(-6, 6, N))
    filled, spread = (output_rows(data)[0] for data in (observations, for_tests(observations)))
    np.testing.assert_allclose(np.cov(spread.T), observations.output_covs[0], rtol=1e-6)
    assert (filled.var(axis=0) < 0.95 * spread.var(axis=0)).any()


@pytest.mark.parametrize("paired", [False, True])
def test_filled_cells_raise_no_doubt(paired):
    assert dg.infer(with_gaps(paired)).diagnostics.verdict == "supported"


def test_a_slow_driver_is_still_seen_through_filled_cells():
    assert "something slow drove both" in str(dg.infer(with_gaps(False, driver=1.0)).diagnostics)
