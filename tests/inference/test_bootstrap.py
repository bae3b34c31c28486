import threading
import warnings

import joblib
import numpy as np
import pytest

import digraphid as dg
from digraphid.core import quietly

sim = dg.simulation
SHIFT = np.roll(np.eye(5), 1, axis=0) + np.eye(5, k=1) * [0, 1, 0, 0.6, 0]
INPUTS = sim.input_covariances(5, 4)
FILTER = sim.graph_filter(SHIFT, [1, 0.5, 0.1])
EDGES = {(int(j), int(i)) for i, j in np.argwhere(SHIFT)}


def frequencies(observations, **settings):
    table = dg.bootstrap(observations, n_resamples=8, **settings)
    return {(source, target): value for source, target, value in table.itertuples(index=False)}


@pytest.mark.slow
@pytest.mark.parametrize("form", ["covariances", "rows", "many rows", "pairs"])
def test_strong_edges_are_always_chosen_and_others_seldom(form):
    noise = 0.3 * (form == "pairs")
    xs, ys = sim.samples(FILTER, INPUTS, 8000 if form == "many rows" else 2000, noise=noise)
    observations = {
        "covariances": lambda: sim.observe(FILTER, INPUTS, 2000),
        "pairs": lambda: dg.Observations.from_samples(ys, inputs=xs, paired=True),
    }.get(form, lambda: dg.Observations.from_samples(ys, INPUTS))()
    found = frequencies(observations)
    assert {edge for edge, value in found.items() if value == 1} == EDGES
    assert all(value <= 0.5 for edge, value in found.items() if edge not in EDGES)


@pytest.mark.slow
def test_weak_edges_are_chosen_some_of_the_time_and_the_seed_decides():
    observations = sim.observe(np.eye(5) + 0.1 * SHIFT, INPUTS, 100)
    found = frequencies(observations, order=1)
    assert any(0 < found.get(edge, 0) < 1 for edge in EDGES)
    assert found == frequencies(observations, order=1) != frequencies(observations, order=1, seed=1)


def test_exact_covariances_are_refused():
    with pytest.raises(dg.InputError, match="n_samples"):
        dg.bootstrap(sim.observe(FILTER, INPUTS))


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_other_back_ends_agree_and_leave_the_warning_filters_alone(backend):
    observations = sim.observe(FILTER, INPUTS, 2000)
    rules = [dg.Custom(lambda S: [S >= 0]), dg.NoSelfLoops()]
    settings = {"constraints": rules, "family": "polynomial", "order": 2}
    alone, before = frequencies(observations, **settings), list(warnings.filters)
    with joblib.parallel_config(backend=backend):
        assert frequencies(observations, n_jobs=2, **settings) == alone
    assert warnings.filters == before


def test_one_threads_silence_is_not_anothers():
    entered, done = threading.Event(), threading.Event()

    def work():
        with quietly(dg.ConvergenceWarning):
            entered.set()
            done.wait()

    before, thread = list(warnings.filters), threading.Thread(target=work)
    try:
        with quietly(dg.ConvergenceWarning):
            thread.start()
            entered.wait()
            warnings.warn("unheard", dg.ConvergenceWarning, stacklevel=1)
        with pytest.raises(dg.ConvergenceWarning):  # warnings are errors in tests
            warnings.warn("heard", dg.ConvergenceWarning, stacklevel=1)
    finally:
        done.set()
        thread.join()
    assert warnings.filters == before
