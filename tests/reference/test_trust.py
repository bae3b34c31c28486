"""The reference calls nothing infeasible or converged that is not, in any units."""

import signal
import subprocess
import sys
import time
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.constraints.exponential import OpRelEntrConeQuad
from hypothesis import given
from hypothesis import strategies as st

import digraphid as dg
from digraphid.reference import solve
from validation import reference_sets, reference_trust

H = dg.spectral_filter(dg.simulation.experiment(n_nodes=6, n_samples=10**4, seed=1).observations)
H = H / np.linalg.norm(H, 2)


def problem(*rules, alone=False, mu=1e3):
    rules = [rule if isinstance(rule, dg.Constraint) else dg.Custom(rule) for rule in rules]
    return dg.TopologyProblem(H, mu=mu, constraints=rules if alone else [*dg.adjacency(), *rules])


def lifted(S):
    T = cp.Variable(S.shape, name="T")
    return [cp.abs(S) <= T, cp.sum(T) <= 30]


@pytest.mark.parametrize(
    ("posed", "optimum"),
    [
        (problem(dg.WeightBounds(high=1e12)), 3.81985),
        (problem(lambda S: np.inf >= S), 3.81985),
        (problem(lifted), 3.81985),
        (problem(lambda S: cp.NonNeg(30 - cp.sum(S))), 3.81985),
        (problem(lambda S: cp.sum_squares(S) <= 1e24), 3.81985),
        (problem(lambda S: 1e6 * S[2, 1] >= 5e5), 9.86321),
        (problem(lambda S: cp.inv_pos(S[0, 1] - 1) <= 2, alone=True), 8.82105),
    ],
)
def test_known_optima(posed, optimum):
    found = solve(posed)
    assert found.status is dg.Status.CONVERGED
    assert found.objective == pytest.approx(optimum, abs=2e-5)
    assert posed.violation(found) < 1e-6


def test_a_square_root_of_weights_that_must_be_zero():
    """Plain CVXPY gives 3.83755: it leaves 1e-9 on the diagonal, and the root of that counts."""
    found = solve(problem(lambda S: cp.sum(cp.sqrt(S)) >= 8))
    edges_only = problem(lambda S: cp.sum(cp.sqrt(S[reference_sets.OFF])) >= 8).to_cvxpy()[0]
    assert found.objective == pytest.approx(edges_only.solve(solver="CLARABEL"), rel=1e-7)
    assert found.objective == pytest.approx(3.83755, rel=1e-5)
    assert np.sqrt(found.shift).sum() == pytest.approx(8, abs=1e-8)


def test_a_set_with_its_own_variables_may_admit_zero():
    with pytest.warns(UserWarning, match="nothing fixes the scale"):
        found = solve(problem(lifted, alone=True))
    assert found.status is dg.Status.CONVERGED
    assert not found.shift.any()


@pytest.mark.parametrize("number", range(len(reference_sets.KINDS)), ids=reference_sets.KINDS)
def test_every_kind_of_constraint_in_wild_units(number):
    case = reference_trust.draw(number, seed=7)
    case = replace(case, kinds=case.kinds[:1], factors=case.factors[:1], form={"mu": 1e3})
    row = reference_trust.judge(case)
    assert row["reference"] == "converged"
    assert not row["false"]


def test_the_operator_entropy_cone_is_solved_or_refused_as_cvxpy_does():
    def rules(S):
        X, Y, Z = (cp.Variable((2, 2), symmetric=True) for _ in range(3))
        sides = [X - np.eye(2) == 0, Y - (S + S.T + np.eye(6))[:2, :2] == 0]
        return [*sides, OpRelEntrConeQuad(X, Y, Z, 2, 2), cp.trace(Z) <= 0.01]

    try:
        optimum = problem(rules).to_cvxpy()[0].solve(solver="CLARABEL")
    except cp.SolverError:
        with pytest.raises(dg.InputError, match="conic form"):
            solve(problem(rules))
    else:
        assert solve(problem(rules)).objective == pytest.approx(optimum, rel=1e-5)


def test_a_logarithm_of_a_tiny_weight_is_held_to_its_own_bound():
    row = reference_trust.judge(reference_trust.draw(29, seed=2))
    assert row["reference"] != "infeasible"
    assert not row["false"]


def test_the_study_notices_a_wrong_reference(monkeypatch):
    case = reference_trust.draw(0)
    monkeypatch.setattr(
        dg.reference, "solve", lambda p, _: replace(solve(p), shift=solve(p).shift.T)
    )
    assert reference_trust.judge(case)["false"]


EXPONENTS = st.floats(-9, 9)


@pytest.mark.slow
@given(st.sampled_from(sorted(reference_sets.CUSTOM)), EXPONENTS, st.floats(2, 15))
def test_rescaling_a_constraint_or_adding_an_idle_one_changes_nothing(kind, exponent, far):
    plain = solve(problem(reference_sets.constraint(kind)))
    idle = dg.Custom(lambda S: [cp.norm(S, "fro") <= 10**far, S[1, 2] >= -(10**far)])
    found = solve(problem(reference_sets.constraint(kind, factor=10**exponent), idle))
    assert found.objective == pytest.approx(plain.objective, rel=3e-7)
    np.testing.assert_allclose(found.shift, plain.shift, atol=1e-3)
    assert not found.prices["binds"].iloc[-1]


HUGE = [dg.KnownEdges({(2, 3): 1e12}), dg.RequiredEdges([(2, 3)], 1e12)]


@pytest.mark.slow
@pytest.mark.parametrize("huge", HUGE)
@pytest.mark.parametrize(
    "clash", [dg.ColumnSum(0, 2), dg.Custom(lambda S: cp.norm(S[:, 0]) <= 0.1)], ids=repr
)
def test_a_conflict_is_not_lost_beside_a_huge_weight(huge, clash):
    with pytest.raises(dg.InfeasibleError) as caught:
        solve(problem(clash, huge))
    assert caught.value.conflict == (dg.ColumnSum(0), clash)


@pytest.mark.parametrize("huge", HUGE)
def test_a_small_sum_is_met_beside_a_huge_weight(huge):
    assert solve(problem(huge, mu=1e-9)).shift[:, 0].sum() == pytest.approx(1, abs=1e-8)


@pytest.mark.filterwarnings("ignore::digraphid.ConvergenceWarning")
def test_solutions_that_are_merely_large_are_not_called_infeasible():
    rule = dg.Custom(lambda S: [1e-12 * S[0, 1] + S[1, 2] >= 1, S[1, 2] <= 0.5])
    assert rule.violation(solve(problem(rule, alone=True, mu=1e-12)).shift) < 1e-8


def test_the_error_names_a_smallest_conflict_and_nothing_else():
    def thin(S):
        return [cp.sum(S, axis=1) <= 0.1]

    with pytest.raises(dg.InfeasibleError, match=r"TotalWeight.* and Custom\(thin\)") as caught:
        solve(problem(dg.Symmetric(), dg.TotalWeight(4), thin))
    assert len(caught.value.conflict) == 2
    assert "Symmetric" not in str(caught.value)


@pytest.mark.parametrize(
    "rule",
    [
        lambda S: cp.FiniteSet(S[0, 1], [0, 1]),
        lambda S: S[0, 1] <= cp.Variable(boolean=True),
        lambda S: S[0, 1] == cp.Variable(integer=True),
    ],
)
def test_integers_are_refused(rule):
    with pytest.raises(dg.InputError, match="needs integer"):
        problem(rule)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_stops_scs():
    program = """
import numpy as np, scs, digraphid as dg
honest = scs.solve
def endless(*arguments, **options):
    print(flush=True)
    return honest(*arguments, **options | {"eps_abs": 0, "eps_rel": 0, "max_iters": 10**7})
scs.solve = endless
try:
    dg.reference.solve(dg.TopologyProblem(np.random.default_rng(0).random((8, 8)), mu=1e6), "scs")
except KeyboardInterrupt:
    raise SystemExit(42)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        time.sleep(0.5)  # so that the signal arrives inside SCS
        child.send_signal(signal.SIGINT)
        try:
            assert child.wait(60) == 42
        finally:
            child.kill()
