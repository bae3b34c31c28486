import numpy as np
import pytest

import digraphid as dg
from digraphid import simulation
from digraphid.spectral._start import starting_point


@pytest.mark.parametrize("n", [2, 8, 9, 30])
@pytest.mark.parametrize("seed", range(4))
def test_the_closed_form_is_exact_on_exact_data(n, seed):
    truth = simulation.experiment(n, 3, seed=seed)
    found = dg.spectral_filter(truth.observations)
    assert simulation.filter_error(found, truth.filter) < 1e-14
    assert np.trace(found) >= 0


def test_its_error_falls_in_proportion_to_the_samples():
    truths = [simulation.experiment(10, 4, p, seed=1) for p in (10**3, 10**6)]
    few, many = (
        simulation.filter_error(dg.spectral_filter(t.observations), t.filter) for t in truths
    )
    assert 300 < few / many < 3000


@pytest.mark.parametrize(("m", "inputs"), [(2, "generic"), (3, "diagonal")])
def test_where_signs_are_open_it_still_fits_the_covariances(m, inputs):
    data = simulation.experiment(6, m, inputs=inputs).observations
    found = dg.spectral_filter(data)
    np.testing.assert_allclose(found @ data.input_covs @ found.T, data.output_covs, atol=1e-8)


@pytest.mark.parametrize("m", [2, 4])
def test_units_and_order_change_nothing(m):
    data, order = simulation.experiment(10, m, 1000).observations, np.roll(np.arange(10), 3)
    stacks = (
        1e-9 * covs[::-1][:, order][:, :, order] for covs in (data.input_covs, data.output_covs)
    )
    found = dg.spectral_filter(dg.Observations.from_covariances(*stacks))
    np.testing.assert_allclose(found, dg.spectral_filter(data)[order][:, order], atol=1e-7)


def test_every_start_is_on_the_manifold():
    truth = simulation.experiment(5, 3, 500)
    problem = dg.FilterProblem(truth.observations)
    for start in ("spectral", "random", dg.Solution(filter=truth.filter)):
        assert problem.violation(starting_point(problem, start, 0)[1]) < 1e-12
    with pytest.raises(dg.InputError, match="5 x 5"):
        starting_point(problem, dg.Solution(filter=np.eye(4)), 0)
