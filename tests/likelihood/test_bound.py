import numpy as np
import pytest

import digraphid as dg
from digraphid.core._clock import Clock
from digraphid.likelihood import _bound, measurements_of

sim = dg.simulation
TRUTH = sim.experiment(6, 4, filter="H3", seed=2)
INPUTS = TRUTH.observations.input_covs


@pytest.mark.slow
@pytest.mark.parametrize("estimated", [False, True])
def test_the_free_filter_attains_the_bound(estimated):
    errors, rng = [], np.random.default_rng(0)
    for _ in range(80):
        inputs = sim.observe(np.eye(6), INPUTS, 3000, seed=rng).output_covs if estimated else INPUTS
        outputs = sim.observe(TRUTH.filter, INPUTS, 5000, seed=rng).output_covs
        counts = {"n_input_samples": 3000} if estimated else {}
        observations = dg.Observations.from_covariances(inputs, outputs, 5000, **counts)
        free = measurements_of(observations).free_filter(rng, Clock())
        errors.append(sim.filter_error(free.filter, TRUTH.filter))
    bound = dg.cramer_rao_bound(INPUTS, 5000, TRUTH.filter, **counts)
    assert np.mean(errors) == pytest.approx(bound, rel=0.2)


def test_the_bound_falls_as_one_over_the_samples():
    assert dg.cramer_rao_bound(INPUTS, 100) == pytest.approx(10 * dg.cramer_rao_bound(INPUTS, 1000))


def test_the_estimate_for_large_graphs_agrees_with_the_exact_bound(monkeypatch):
    truth = sim.experiment(16, 4, seed=1)
    exact = dg.cramer_rao_bound(truth.observations, 100, truth.filter)
    monkeypatch.setattr(_bound, "_DENSE", 0)
    assert dg.cramer_rao_bound(truth.observations, 100, truth.filter) == pytest.approx(exact, 0.1)


def test_proportional_inputs_have_no_finite_bound():
    assert dg.cramer_rao_bound([INPUTS[0], 2 * INPUTS[0]], 100) == np.inf


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((None,), "n_samples"), ((10, np.zeros((6, 6))), "singular"), ((10, np.eye(3)), "6 x 6")],
)
def test_bad_input(arguments, cause):
    with pytest.raises(dg.InputError, match=cause):
        dg.cramer_rao_bound(INPUTS, *arguments)
