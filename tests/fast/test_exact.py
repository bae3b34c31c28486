"""With epsilon = 0, against a linear programme over the matrices that commute with the graph."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import linprog

import digraphid as dg
from digraphid.fast import _exact
from digraphid.fast._equations import commutes
from digraphid.model import balancing_units

sim = dg.simulation


def rescaled(matrix, units):
    return units[:, None] * matrix / units


def least_norm(shift, units):
    """Over ``adjacency()``. The commutant is found before the units spoil its conditioning."""
    n = len(shift)
    commutator = np.kron(shift, np.eye(n)) - np.kron(np.eye(n), shift.T)
    basis = null_space(np.vstack([commutator, np.eye(n * n)[:: n + 1]]))
    basis[np.abs(basis) < 1e-12] = 0
    weights = rescaled(np.ones((n, n)), units).reshape(-1, 1) * basis
    column = weights[::n].sum(axis=0, keepdims=True)
    size = np.abs(column).max()
    found = linprog(weights.sum(axis=0), -basis, np.zeros(n * n), column / size, [1], (None, None))
    return found.fun / size


@pytest.mark.parametrize("solve", [dg.fast.solve, dg.reference.solve], ids=["fast", "reference"])
def test_absent_edges_are_exactly_zero(solve):
    shift = sim.erdos_renyi(10, 0.3, seed=5)
    found = solve(dg.TopologyProblem(sim.graph_filter(shift, [1, 0.7, 0.4]), epsilon=0))
    assert sim.f_score(found.shift, shift) == 1


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [None, dg.GroupL1(), dg.ReweightedL1()], ids=repr)
@pytest.mark.parametrize("name", ["adjacency", "signed", "undirected", "bounded", "Laplacian"])
def test_so_they_are_under_any_set_and_penalty(name, penalty):
    shift = sim.erdos_renyi(10, 0.3, seed=5) * np.random.default_rng(0).uniform(0.3, 1, (10, 10))
    if name == "undirected":
        shift = shift + shift.T
    if name == "Laplacian":
        shift = np.diag(shift.sum(axis=1)) - shift
    total = shift[:, 0].sum()
    rules = {
        "adjacency": dg.adjacency(),
        "signed": [dg.NoSelfLoops(), dg.ColumnSum(0)],
        "undirected": [*dg.adjacency(), dg.Symmetric()],
        "bounded": [*dg.adjacency(), dg.WeightBounds(high=shift.max() / (total or 1))],
        "Laplacian": [
            dg.Laplacian(trace=1),
            dg.ForbiddenEdges((shift == 0) & np.tri(10, dtype=bool)),
        ],
    }[name]
    filter = sim.graph_filter(shift, [1, 0.3, 0.1])
    problem = dg.TopologyProblem(filter, epsilon=0, constraints=rules, penalty=penalty)
    found, best = dg.fast.solve(problem), dg.reference.solve(problem).shift
    assert sim.f_score(found.shift, best * (np.abs(best) > 1e-6)) == 1
    np.testing.assert_allclose(found.shift, best, atol=1e-7)
    assert problem.violation(found) < 1e-13


def test_an_edge_as_light_as_dust_stays():
    shift = sim.erdos_renyi(10, 0.3, seed=5)
    shift[tuple(np.argwhere(shift)[3])] = 5e-7
    found = dg.fast.solve(dg.TopologyProblem(np.eye(10) + shift, epsilon=0))
    assert sim.f_score(found.shift, shift) == 1


@pytest.mark.parametrize("spread", [1, 1e2, 1e5, 1e-5])
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 6, 7])
def test_nodes_in_other_units(seed, spread):
    shift, units = sim.erdos_renyi(6, 0.4, seed=seed), np.geomspace(1, spread, 6)
    problem = dg.TopologyProblem(rescaled(np.eye(6) + shift, units), epsilon=0)
    found = dg.fast.solve(problem)
    assert found.objective == pytest.approx(least_norm(shift, units), rel=1e-6)
    plain = rescaled(found.shift, 1 / units)
    assert np.abs(shift @ plain - plain @ shift).max() < 1e-12 * plain.max()


def uneven(seed=1, **form):
    shift, units = sim.erdos_renyi(6, 0.4, seed=seed), np.geomspace(1, 1e5, 6)
    return dg.TopologyProblem(rescaled(np.eye(6) + shift, units), **form), least_norm(shift, units)


@pytest.mark.parametrize("seed", [1, 3])
def test_the_reference_agrees_and_so_does_a_bound_too_small_to_matter(seed):
    problem, least = uneven(seed, epsilon=0)
    assert dg.reference.solve(problem).objective == pytest.approx(least, rel=1e-6)
    assert dg.fast.solve(uneven(seed, epsilon=1e-40)[0]).objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("seed", [1, 3])
def test_the_search_alone_does_not_claim_what_it_missed(seed, monkeypatch):
    monkeypatch.setattr(_exact, "SIMPLEX_NODES", 0)
    problem, least = uneven(seed, epsilon=0)
    with pytest.warns(dg.ConvergenceWarning):
        found = dg.fast.solve(problem, max_iterations=1000)
    assert found.status is not dg.Status.CONVERGED and found.objective < least


def test_an_uncertified_vertex_is_the_answer_where_the_search_fails(monkeypatch):
    def hopeless(*_):
        raise dg.InfeasibleError("The residual stopped falling.")

    vertex = _exact.vertex
    monkeypatch.setattr(_exact, "vertex", lambda *given: vertex(*given)._replace(value=0))
    monkeypatch.setattr(_exact.Search, "progress", hopeless)
    problem, least = uneven(epsilon=0)
    with pytest.warns(dg.ConvergenceWarning, match="inaccurate"):
        assert dg.fast.solve(problem).objective == pytest.approx(least)


@pytest.mark.parametrize("noise", [1e-14, 1e-12, 1e-11])
def test_a_filter_with_the_noise_of_a_long_computation_still_gives_the_graph(noise):
    shift = sim.erdos_renyi(10, 0.3, seed=5)
    filter = sim.graph_filter(shift, [1, 0.7, 0.4])
    filter = filter + noise * np.random.default_rng(0).normal(size=(10, 10))
    assert sim.f_score(dg.fast.solve(dg.TopologyProblem(filter, epsilon=0)).shift, shift) == 1


def test_each_equation_is_judged_on_its_own_scale():
    shift, units = np.roll(np.eye(4), 1, axis=0), np.geomspace(1, 1e5, 4)
    filter, right = rescaled(np.eye(4) + shift, units), rescaled(shift, units)
    wrong = np.where(right < 1e-4, 0, right)
    assert np.linalg.norm(filter @ wrong - wrong @ filter) < 1e-6 * np.linalg.norm(filter) ** 2
    assert commutes(filter, right) and not commutes(filter, wrong)
    found = balancing_units(filter)
    np.testing.assert_allclose(found / found[0], units, rtol=0.02)


def ring_in_units(octaves):
    """A filter of a ring of three, in binary fractions, and the least norm of its two powers."""
    units = 2.0 ** np.array([-octaves, -octaves // 4, 0])
    ring = rescaled(np.roll(np.diag([0.5, 0.75, 1]), 1, axis=0), units)
    least = min(power.sum() / power[:, 0].sum() for power in (ring, ring @ ring))
    return 2 * np.eye(3) + ring + ring @ ring / 2, least


@pytest.mark.parametrize("solve", [dg.fast.solve, dg.reference.solve], ids=["fast", "reference"])
def test_entries_that_units_have_shrunk_to_rounding_void_the_certificate(solve):
    filter, least = ring_in_units(20)
    assert solve(dg.TopologyProblem(filter, epsilon=0)).objective == pytest.approx(least)
    with pytest.warns(dg.ConvergenceWarning, match="like units"):
        found = solve(dg.TopologyProblem(ring_in_units(25)[0], epsilon=0))
    assert found.status is dg.Status.INACCURATE


def test_and_no_bound_is_proved_from_the_filter_without_them():
    filter, _ = ring_in_units(25)
    problem = dg.TopologyProblem(filter, epsilon=0, penalty=dg.WeightedL1(1 - np.eye(3, k=-2)))
    with pytest.warns(dg.ConvergenceWarning):
        found = dg.reference.solve(problem)
    assert dg.certify(problem, found).lower_bound == 0


def test_true_rounding_beside_heavy_acyclic_weights_raises_no_doubt():
    shift = 50 * np.eye(4, k=-1)
    problem = dg.TopologyProblem(np.eye(4) + shift + 1e-16 * np.eye(4, k=3), epsilon=0)
    assert dg.reference.solve(problem).objective == pytest.approx(1)
