import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest

import digraphid as dg

TRUTH = dg.simulation.experiment(8, 4, 10**5, filter="H3", seed=5)
H = dg.spectral_filter(TRUTH.observations)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalty": dg.GroupL1()},
        {"constraints": [*dg.adjacency(), dg.Custom(lambda S: cp.norm(S, "fro") <= 0.8)]},
    ],
)
def test_each_step_is_the_answer_at_its_mu_in_the_order_given(options):
    values = [1e3, 10, 1e5, 10]
    path = dg.path(dg.TopologyProblem(H, epsilon=1, **options), mu=values)
    frame = path.to_frame()
    assert list(frame) == ["mu", "edges", "objective", "residual"]
    assert list(frame["mu"]) == values
    for shift, row in zip(path.shifts, frame.itertuples(), strict=True):
        problem = dg.TopologyProblem(H, mu=row.mu, **options)
        assert row.objective == pytest.approx(dg.reference.solve(problem).objective, rel=1e-6)
        assert row.residual == pytest.approx(problem.residual(shift))


def test_its_own_values_span_the_path_in_any_units():
    path, other = (dg.path(dg.TopologyProblem(gain * H, mu=1)) for gain in (1, 1e6))
    np.testing.assert_allclose(other.mu * 1e12, path.mu)
    assert np.abs(path.shifts[0]).sum() == pytest.approx(1)
    assert dg.simulation.shift_error(path.shifts[-1], TRUTH.shift) < 1e-2
    assert len(path.plot().lines) == np.count_nonzero(path.shifts.any(axis=0))
    plt.close("all")


def test_a_joint_problem_has_a_path():
    path = dg.path(dg.JointProblem(TRUTH.observations, lam=1e3, mu=1), mu=[10, 1e3])
    assert path.to_frame()["residual"].is_monotonic_decreasing


@pytest.mark.parametrize("mu", [[], [1, 0], [np.nan], [[1, 2]], "many"])
def test_bad_values_are_refused(mu):
    with pytest.raises(dg.InputError, match="mu"):
        dg.path(dg.TopologyProblem(H, mu=1), mu=mu)


def test_a_problem_without_a_mu_is_refused():
    with pytest.raises(dg.InputError, match="not ConvexProblem"):
        dg.path(dg.ConvexProblem(H, lambda H, S: cp.norm1(S)))


def test_a_keyword_is_named_where_it_collides_or_leaves_no_answer():
    import cvxpy as cp

    def model(H, S, lam=1, cap=1):
        return cp.norm1(S) + lam * cp.sum_squares(H @ S - S @ H), [cap >= S]

    truth = dg.simulation.experiment(4)
    with pytest.raises(dg.InputError, match="lam is both"):
        dg.path(dg.JointProblem(truth.observations, lam=1, model=model), lam=[1, 2])
    with pytest.raises(dg.InfeasibleError, match=r"At cap = 0\.1:"):
        dg.path(dg.ConvexProblem(truth.filter, model), cap=[0.1, 1])
