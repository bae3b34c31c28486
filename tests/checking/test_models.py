"""Checks under a user's own convex model, and under the penalties."""

import re

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg

FILTER = dg.checking.catalogue()["topology/penalised/adjacency/noisy"].filter


def hidden_nodes(H, S, weight=5):
    K = cp.Variable(H.shape, name="K")
    return cp.norm1(S) + weight * cp.normNuc(K), [H @ S - S @ H == K]


def by_hand(problem, weight=5):
    H, S = problem.filter, cp.Variable(problem.filter.shape)
    cost = cp.sum(S) + weight * cp.normNuc(H @ S - S @ H)
    rules = [S >= 0, cp.diag(S) == 0, cp.sum(S[:, 0]) == 1]
    cp.Problem(cp.Minimize(cost), rules).solve(solver="CLARABEL")
    return S.value


def outcome(answer, problem):
    return dg.crosscheck(lambda p: answer, problem).to_frame().outcome.item()


@pytest.mark.slow
def test_the_catalogue_goes_under_a_model():
    report = dg.crosscheck(by_hand, model=hidden_nodes, kinds=["adjacency"])
    report.assert_passed()
    cases = list(report.to_frame().case)
    assert len(cases) == len(set(cases)) == 12
    assert all(case.startswith("convex/adjacency/") for case in cases)


def test_a_slip_under_a_model_fails_and_can_be_run_again():
    def solver(problem):
        return by_hand(problem, weight=2.5)

    report = dg.crosscheck(solver, model=hidden_nodes, kinds=["adjacency", "noisy"])
    (line,) = re.findall(r"dg\.crosscheck\(.*", str(report))
    again = eval(line, {"dg": dg, "solver": solver, "hidden_nodes": hidden_nodes})
    assert again.to_frame().outcome.item() == "suboptimal"


@pytest.mark.parametrize("optimum", [-7, 0])
def test_an_optimum_may_be_negative_or_zero(optimum):
    plain = dg.TopologyProblem(FILTER, mu=200)
    right, wrong = (dg.fast.solve(dg.TopologyProblem(FILTER, mu=mu)) for mu in (200, 250))
    offset = optimum - plain.objective(right)
    problem = dg.ConvexProblem(
        FILTER, lambda H, S: cp.norm1(S) + 100 * cp.sum_squares(H @ S - S @ H) + offset
    )
    assert (outcome(right, problem), outcome(wrong, problem)) == ("agrees", "suboptimal")


def test_a_models_own_constraints_and_its_domain_are_held():
    free = dg.fast.solve(dg.TopologyProblem(FILTER, mu=1))
    capped = dg.ConvexProblem(FILTER, lambda H, S: (cp.norm1(S), [1e-9 * S <= 3e-10]))
    barrier = dg.ConvexProblem(FILTER, lambda H, S: cp.norm1(S) - cp.sum(cp.log(cp.sum(S, axis=1))))
    assert outcome(free, capped) == outcome(free, barrier) == "infeasible"


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_rescaling_a_custom_constraint_changes_no_outcome(factor):
    rule = dg.Custom(lambda S: [factor * cp.sum(S, axis=1) <= factor * 0.6])
    problem = dg.TopologyProblem(FILTER, mu=1e3, constraints=[*dg.adjacency(), rule])
    right = dg.reference.solve(dg.checking.catalogue()["topology/penalised/custom/noisy"])
    wrong = dg.reference.solve(dg.TopologyProblem(FILTER, mu=1e3))
    assert (outcome(right, problem), outcome(wrong, problem)) == ("agrees", "infeasible")


def test_a_model_that_fits_one_size_is_told_which_case_it_failed():
    with pytest.raises(dg.InputError, match=r"2 nodes of topology/.*/tiny"):
        dg.crosscheck(by_hand, model=lambda H, S: cp.norm1(S - np.eye(6)), kinds="tiny")


@pytest.mark.slow
def test_the_fast_solvers_pass_under_every_penalty():
    kinds = ["weighted-l1", "group-l1", "reweighted-l1"]
    report = dg.crosscheck(dg.fast.solve, kinds=kinds)
    report.assert_passed()
    assert set(report.to_frame().outcome) == {"agrees"}


@pytest.mark.parametrize(("rounds", "passes"), [(1, False), (2, True), (3, False)])
def test_reweighting_is_held_to_the_same_number_of_rounds(rounds, passes):
    def problem(count):
        return dg.TopologyProblem(FILTER, mu=100, penalty=dg.ReweightedL1(count))

    assert dg.crosscheck(lambda p: dg.reference.solve(problem(rounds)), problem(2)).passed == passes
