import numpy as np
import pytest

import digraphid as dg
from digraphid import simulation

SHIFT = simulation.erdos_renyi(6, 0.4, seed=1)


@pytest.mark.parametrize(
    "draw", [simulation.erdos_renyi, simulation.barabasi_albert, simulation.block_model]
)
def test_graphs_are_directed_hollow_and_seeded(draw):
    plain, weighted = draw(30, seed=1), draw(30, weighted=True, seed=1)
    assert set(np.unique(plain)) == {0, 1}
    assert not np.diag(plain).any()
    assert (plain != plain.T).any()
    assert (plain != draw(30, seed=2)).any()
    np.testing.assert_array_equal(weighted > 0, plain)
    assert 0.1 <= weighted[plain > 0].min() < weighted.max() < 1


def test_graphs_have_the_stated_densities():
    assert simulation.erdos_renyi(200, 0.2).mean() == pytest.approx(0.2, abs=0.01)
    blocks = simulation.block_model(200, 2, 0.6, 0.1).reshape(2, 100, 2, 100).mean(axis=(1, 3))
    np.testing.assert_allclose(blocks, [[0.6, 0.1], [0.1, 0.6]], atol=0.03)
    hubs = simulation.barabasi_albert(200, 2)
    assert hubs.sum() == 3 + 4 * 197
    assert hubs.sum(axis=0).max() > 5 * hubs.sum(axis=0).mean()


def test_the_three_filters():
    powers = np.array([np.eye(6), SHIFT, SHIFT @ SHIFT]).reshape(3, -1).T
    np.testing.assert_allclose(
        simulation.graph_filter(SHIFT, [1, 2, 3]).ravel(), powers @ [1, 2, 3]
    )

    def taps(matrix):
        found = np.linalg.lstsq(powers, matrix.ravel())[0]
        np.testing.assert_allclose(powers @ found, matrix.ravel(), atol=1e-10)
        return found.round(10)

    assert taps(simulation.graph_filter(SHIFT, "H1")).all()
    one, a, zero = taps(np.linalg.inv(simulation.graph_filter(SHIFT, "H2")))
    assert 1 == one > a > zero == 0
    h0, h1, h2 = taps(simulation.graph_filter(SHIFT, "H3"))
    assert 1 == h0 > h1 > h2 > 0


def test_theorem_1_inputs_share_eigenvectors_in_pairs():
    a, b, c, d = simulation.input_covariances(5, 4, "theorem1")
    np.testing.assert_allclose(a @ b, b @ a, atol=1e-10)
    np.testing.assert_allclose(c @ d, d @ c, atol=1e-10)
    assert abs(a @ c - c @ a).max() > 0.1


def test_samples_are_the_filter_applied_to_the_inputs():
    H, inputs = np.eye(6) + SHIFT / 2, simulation.input_covariances(6, 2, "diagonal")
    xs, ys = simulation.samples(H, inputs, [10, 20_000])
    np.testing.assert_allclose(ys[0][3], H @ xs[0][3])
    np.testing.assert_allclose(np.cov(xs[1].T), inputs[1], atol=0.03 * inputs[1].max())
    xs, ys = simulation.samples(H, inputs, 5000, noise=0.3)
    assert np.std(ys[0] - xs[0] @ H.T) == pytest.approx(0.3, rel=0.03)


def test_drawn_covariances_have_the_mean_and_variance_of_sample_covariances():
    H, p = np.array([[1, 0], [2, 1]]), 6
    drawn, true = simulation.observe(H, [np.eye(2)] * 3000, p).output_covs, H @ H.T
    np.testing.assert_allclose(drawn.mean(axis=0), true, rtol=0.05)
    variance = (true**2 + np.outer(np.diag(true), np.diag(true))) / (p - 1)
    np.testing.assert_allclose(drawn.var(axis=0), variance, rtol=0.15)


def test_an_experiment_keeps_its_truth_whatever_the_samples():
    exact, drawn = simulation.experiment(8, 3), simulation.experiment(8, 3, 1e12)
    np.testing.assert_array_equal(exact.filter, simulation.experiment(8, 5, 100).filter)
    np.testing.assert_allclose(
        drawn.observations.output_covs, exact.observations.output_covs, atol=0.01
    )


def test_scores_by_hand():
    truth, found = np.eye(3, k=1), np.array([[5, 2, 2], [0, 0, 0], [0, 0, 0]])
    assert simulation.f_score(found, truth) == 0.5
    assert simulation.f_score(truth.T, truth) == 0
    assert simulation.shift_error(7 * truth, truth) == pytest.approx(0)
    assert simulation.shift_error(found, truth) == pytest.approx(1 - 4 / 66)
    assert simulation.shift_error(-truth, truth) == simulation.shift_error(0 * truth, truth) == 1
    assert simulation.filter_error(-1.1 * truth, truth) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulation.erdos_renyi(1), "n_nodes"),
        (lambda: simulation.erdos_renyi(5, 2), "probability"),
        (lambda: simulation.erdos_renyi(5, seed=-1), "seed"),
        (lambda: simulation.barabasi_albert(3, 3), "at least 4"),
        (lambda: simulation.graph_filter(SHIFT, "H4"), "'H3'"),
        (lambda: simulation.graph_filter(SHIFT, []), "taps"),
        (lambda: simulation.samples(SHIFT, [np.eye(5)], 9), "shape"),
        (lambda: simulation.samples(SHIFT, [-np.eye(6)], 9), "semidefinite"),
        (lambda: simulation.samples(SHIFT, [np.eye(6)], 9, noise=np.nan), "noise"),
        (lambda: simulation.experiment(6, 3, 6), "Too few samples"),
        (lambda: simulation.shift_error(SHIFT, 0 * SHIFT), "zero"),
        (lambda: simulation.f_score(np.eye(2), SHIFT), "6 x 6"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(dg.InputError, match=message):
        call()
