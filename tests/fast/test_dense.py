"""The three forms of the inverse of A'A, and the pivots and steps that rest on them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import digraphid as dg
from digraphid.fast import _commutator, _holding, dense
from digraphid.fast._commutator import Commutator
from digraphid.fast._dominant import deflation
from digraphid.fast._gap import Penalised, penalised
from digraphid.fast._holding import holding_points
from digraphid.fast.dense import _images, _learned
from digraphid.model import projector

N = 7
LABELS = tuple(range(N))
H = dg.spectral_filter(dg.simulation.experiment(N, 3, 10**4, seed=1).observations)
H = H / np.linalg.norm(H, 2)
FORMS = {  # TINY and ROOTED_NODES
    dense.Whole: (N, N),
    dense.Roots: (0, N),
    dense.Diagonalised: (0, 0),
}
SETS = {
    "adjacency": dg.adjacency(),
    "signed": [dg.NoSelfLoops(), dg.ColumnSum(0)],
    "boxed": [dg.NoSelfLoops(), dg.TotalWeight(1), dg.WeightBounds(-0.01, 0.06)],
    "degrees": [*dg.adjacency(), dg.DegreeBounds(0.3, 0.7)],
}


@pytest.fixture(params=FORMS, ids=lambda form: form.__name__)
def form(request, monkeypatch):
    monkeypatch.setattr(_commutator, "TINY", FORMS[request.param][0])
    monkeypatch.setattr(_commutator, "ROOTED_NODES", FORMS[request.param][1])
    return request.param


def operator(filter):
    eye = np.eye(len(filter))
    return np.kron(filter, eye) - np.kron(eye, filter.T)


@pytest.mark.parametrize("filter", [H, H + H.T], ids=["complex eigenvalues", "real ones"])
@pytest.mark.parametrize("cramped", [False, True])
def test_each_form_solves_least_squares_under_conditions(form, filter, cramped, monkeypatch):
    if cramped:  # the block must grow, then forget, and the images come with no table
        monkeypatch.setattr(_learned, "SPARE_PER_NODE", 0)
        monkeypatch.setattr(_learned, "MOST_CONDITIONS", 24)
        monkeypatch.setattr(_images, "TABLED_NODES", 0)
        monkeypatch.setattr(_images, "CHUNK", 1)
    commutator, region = Commutator(filter), projector(SETS["degrees"], LABELS)
    conditions, rng = commutator.conditions(region), np.random.default_rng(0)
    assert type(conditions.inverse) is form
    gram = operator(commutator.matrix).T @ operator(commutator.matrix)
    every = np.vstack([np.eye(N * N), region.rows.matrix])
    for _ in range(4):
        entries = np.union1d(rng.choice(N * N, 17), [0])
        chosen = np.concatenate([entries, N * N + np.sort(rng.choice(len(region.rows), 3, False))])
        C, pull = every[chosen], rng.normal(size=(N, N))
        system = np.block([[gram, C.T], [C, np.zeros((len(C),) * 2)]])
        expected = np.linalg.solve(system, np.append(pull, np.zeros(len(C))))[: N * N]
        found = conditions.within(chosen)(pull).ravel()
        assert np.linalg.norm(found - expected) < 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("rules", SETS)
@pytest.mark.parametrize("mu", [1e3, 1e6])
@pytest.mark.parametrize("all_eased", [False, True])
def test_holding_alone_reaches_the_reference(form, rules, mu, all_eased, monkeypatch):
    if all_eased:
        pivots = _holding._pivots
        monkeypatch.setattr(_holding, "_pivots", lambda *given, eased: pivots(*given, eased=True))
    costs = np.random.default_rng(1).uniform(0, 2, (N, N)).round()  # some are zero
    problem = dg.TopologyProblem(H, mu=mu, constraints=SETS[rules], penalty=dg.WeightedL1(costs))
    region = projector(problem.constraints, LABELS).under(problem.penalty._norm(LABELS))
    points = holding_points(penalised(Commutator(H), region, mu), region(np.zeros((N, N))), None)
    found = next(point for point in points if point is not None and point.gap < 1e-7)
    assert problem.violation(found.shift) < 1e-10
    assert problem.objective(found.shift) == pytest.approx(
        dg.reference.solve(problem).objective, rel=1e-6
    )


@pytest.mark.parametrize("rules", ["adjacency", "signed"])
def test_holding_does_not_cycle_on_random_problems(rules):
    for seed in range(20):
        truth = dg.simulation.experiment(N, 3, 10**4, filter="H2", seed=seed)
        commutator = Commutator(dg.spectral_filter(truth.observations))
        for mu in 1e4, 1e6:
            problem = Penalised(commutator, projector(SETS[rules], LABELS), mu)
            points = holding_points(problem, problem.region.smallest(), None)
            assert any(point is not None and point.gap < 1e-7 for point in points), (seed, mu)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(arrays(float, (4, 4), elements=st.integers(-2, 2).map(float)))
def test_the_bound_holds_for_any_filter(filter):
    commutator = Commutator(filter)
    assert np.linalg.norm(operator(commutator.matrix), 2) ** 2 <= commutator.bound + 1e-12


def test_the_product_in_single_precision_is_the_gradient():
    filter, shift = np.random.default_rng(0).normal(size=(2, 6, 6))
    commutator = Commutator(filter)
    found = commutator.rough_normal(0.3)(shift.astype(np.float32))
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, 0.3 * commutator.normal(shift), atol=1e-5)


def test_deflation_improves_the_condition_of_a_face():
    rng, n = np.random.default_rng(0), 12
    commutator = Commutator(np.ones((n, n)) + 0.3 * rng.normal(size=(n, n)))
    free = (rng.random((n, n)) < 0.4) & ~np.eye(n, dtype=bool)
    columns = operator(commutator.matrix)[:, free.ravel()]
    apply, units = deflation(commutator, free), np.eye(n * n, dtype=np.float32)[free.ravel()]
    inverse = np.array([apply(unit.reshape(n, n))[free] for unit in units])
    before, after = (
        np.linalg.eigvals(m @ columns.T @ columns).real for m in (units @ units.T, inverse)
    )
    assert after.min() > 0 and after.max() / after.min() < before.max() / before.min() / 10
    assert deflation(Commutator(np.roll(np.eye(n), 1, axis=0)), free) is None


def test_a_defective_filter_is_not_diagonalised():
    assert dense.diagonalised(np.eye(N, k=1), 1e7) is None


def test_a_remembered_set_is_known_by_its_contents():
    def solved(*rules):
        return dg.fast.solve(
            dg.TopologyProblem(H, mu=1e3, constraints=[*dg.adjacency()[:2], *rules])
        )

    for node, total in (0, 1), (0, 2), (1, 2), (0, 1):
        assert solved(dg.ColumnSum(node, total)).shift[:, node].sum() == pytest.approx(total)
    assert solved(dg.ColumnSum(0), dg.WeightBounds(0, 0.2)).shift.max() == 0.2
    mirrored = solved(dg.ColumnSum(0), dg.Symmetric()).shift
    np.testing.assert_array_equal(mirrored, mirrored.T)
