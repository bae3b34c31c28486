import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from digraphid.checking import _standard, catalogue, crosscheck
from digraphid.reference import solve

CASES = catalogue()
PENALISED = CASES["topology/penalised/adjacency/noisy"]
CONSTRAINED = CASES["topology/constrained/adjacency/noisy"]
FILTER = CASES["filter/noisy/weighted"]
JOINT = CASES["joint/adjacency/tiny"]


def from_scratch(problem, half=0.5, transposed=False, root=np.sqrt):
    """The paper's topology problem over the paper's set, as a user would write it."""
    H = problem.filter.T if transposed else problem.filter
    S = cp.Variable(H.shape)
    cost, rules = cp.norm1(S), [S >= 0, cp.diag(S) == 0, cp.sum(S[:, 0]) == 1]
    if problem.mu is None:
        rules.append(cp.norm(H @ S - S @ H, "fro") <= root(problem.epsilon))
    else:
        cost += half * problem.mu * cp.sum_squares(H @ S - S @ H)
    cp.Problem(cp.Minimize(cost), rules).solve(solver="CLARABEL")
    return S.value


def only(solver, problem, **options):
    report = crosscheck(solver, problem, **options)
    (row,) = report.to_frame().itertuples()
    assert row.passed == report.passed
    return row


@pytest.mark.slow
def test_a_right_solver_written_from_scratch_passes():
    report = crosscheck(from_scratch, kinds=["topology", "adjacency"])
    report.assert_passed()
    assert len(report.to_frame()) == 21


def test_the_fast_solvers_decline_no_affine_set():
    report = dg.crosscheck(dg.fast.solve, kinds=["custom", "matrix-bounds"])
    report.assert_passed()
    assert set(report.to_frame().outcome) == {"agrees"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "problem", "outcome", "detail"),
    [
        (lambda p: from_scratch(p, transposed=True), PENALISED, "suboptimal", "transposed filter"),
        (lambda p: from_scratch(p).T, PENALISED, "infeasible", "transpose of the right shift"),
        (lambda p: from_scratch(p, half=1), PENALISED, "suboptimal", "1/2 missing"),
        (lambda p: from_scratch(p, half=0.25), PENALISED, "suboptimal", "twice"),
        (lambda p: 0.99 * from_scratch(p), PENALISED, "infeasible", "ColumnSum"),
        (lambda p: 0.99 * from_scratch(p), CONSTRAINED, "infeasible", "ColumnSum"),
        (
            lambda p: from_scratch(p, root=lambda e: 1.1 * e**0.5),
            CONSTRAINED,
            "infeasible",
            "bound",
        ),
        (lambda p: from_scratch(p) + 1e-5 * np.eye(6), PENALISED, "infeasible", "NoSelfLoops"),
        (lambda p: from_scratch(p) * np.nan, PENALISED, "invalid", "NaN"),
        (lambda p: from_scratch(p) * 1e200, PENALISED, "invalid", "diverged"),
        (lambda p: from_scratch(p)[1:], PENALISED, "invalid", "6 x 6"),
        (lambda p: None, PENALISED, "invalid", "None"),
        (lambda p: "done", PENALISED, "invalid", "str"),
        (lambda p: dg.Solution(filter=p.filter), PENALISED, "invalid", "no shift"),
        (lambda p: solve(p, max_iterations=3), PENALISED, "suboptimal", "above the optimum"),
        (lambda p: solve(p).filter.T, FILTER, "not stationary", "transpose of the right filter"),
        (lambda p: dg.spectral_filter(p.observations), FILTER, "not stationary", "descent"),
        (lambda p: 0.99 * solve(p).rotations, FILTER, "infeasible", "orthogonality"),
        (lambda p: np.zeros((4, 4)), FILTER, "not stationary", "descent"),
        (lambda p: np.full((3, 4, 4), np.nan), FILTER, "invalid", "finite"),
        (lambda p: solve(p, max_iterations=1), JOINT, "not stationary", "descent"),
    ],
)
def test_wrong_solvers_are_caught_and_explained(solver, problem, outcome, detail):
    row = only(solver, problem)
    assert (row.passed, row.outcome) == (False, outcome)
    assert detail in row.detail


def test_a_bound_on_the_norm_in_place_of_its_square_is_explained():
    problem = dg.TopologyProblem(CONSTRAINED.filter, epsilon=0.2)
    assert "squared norm" in only(lambda p: from_scratch(p, root=float), problem).detail


def test_a_gain_bought_by_a_violation_below_the_tolerance_is_caught():
    problem = dg.TopologyProblem(
        CASES["topology/penalised/adjacency/exact"].filter + 1e-7 * np.tri(6), mu=1e15
    )
    loose = [dg.NoSelfLoops(), dg.ColumnSum(0), dg.WeightBounds(low=-5e-7)]
    row = only(lambda p: solve(dg.TopologyProblem(p.filter, mu=p.mu, constraints=loose)), problem)
    assert row.violation < 1e-6
    assert (row.passed, row.outcome) == (False, "infeasible")


def test_nothing_that_the_solver_reports_is_believed():
    right = solve(PENALISED)
    assert not only(lambda p: replace(right, shift=right.shift.T), PENALISED).passed

    def modest(problem):
        warnings.warn("unsure", dg.ConvergenceWarning, stacklevel=1)
        return replace(right, objective=np.nan, status=dg.Status.INACCURATE, filter=None)

    assert only(modest, PENALISED).passed


def test_every_form_of_a_filter_answer_and_either_sign_passes():
    right = solve(FILTER)
    for answer in (-right.filter, right.rotations, replace(right, filter=-right.filter)):
        row = only(lambda problem, answer=answer: answer, FILTER)
        assert row.passed
        assert max(row.distance, row.stationarity) < 1e-6


@pytest.mark.slow
def test_a_joint_answer_may_leave_out_the_rotations_or_the_filter():
    right = solve(JOINT)
    assert only(lambda p: replace(right, rotations=None), JOINT).passed
    assert only(lambda p: right.shift, JOINT).passed
    assert not only(lambda p: right.shift * [1, 0.9], JOINT).passed


def test_a_labelled_answer_is_aligned():
    labels = list("abcdef")
    problem = dg.TopologyProblem(PENALISED.filter, mu=PENALISED.mu, labels=labels)
    table = pd.DataFrame(from_scratch(problem), labels, labels).iloc[::-1, ::-1]
    assert only(lambda p: table, problem).passed


def test_ties_between_optima_are_allowed():
    vertex = np.zeros((6, 6))
    vertex[4, 0] = 1
    row = only(lambda p: vertex, CASES["topology/constrained/adjacency/noisy/ties"])
    assert row.passed
    assert np.isnan(row.distance)
    truth = dg.simulation.experiment(5, 2, filter=[0.2, 1, 0.5], seed=1)
    problem = dg.FilterProblem(truth.observations)
    assert dg.simulation.filter_error(solve(problem).filter, truth.filter) > 0.01
    assert only(lambda p: truth.filter, problem).passed


def test_a_flat_objective_does_not_hide_a_distant_answer():
    problem = dg.TopologyProblem(
        [[0, 2e-4], [1e-4, 0]],
        mu=1e3,
        constraints=[dg.NoSelfLoops(), dg.Nonnegative(), dg.TotalWeight(3)],
    )
    row = only(lambda p: np.array([[0, 2.05], [0.95, 0]]), problem)
    assert abs(row.gap) < 1e-6
    assert (row.passed, row.outcome) == (False, "differs")


def other_component(problem):
    """No descent changes a determinant's sign, so this start ends at another local minimum."""
    rotations = solve(problem).rotations.copy()
    rotations[0, :, 0] *= -1
    return solve(problem, start=dg.Solution(rotations=rotations))


def test_a_worse_local_minimum_is_told_from_an_unfinished_descent():
    row = only(other_component, CASES["filter/tiny"])
    assert (row.passed, row.outcome) == (False, "worse local minimum")
    assert row.stationarity < 1e-7 < row.gap


def test_a_better_answer_is_reported_as_that(monkeypatch):
    monkeypatch.setattr(_standard, "quietly", other_component)
    row = only(solve, CASES["filter/tiny"])
    assert (row.passed, row.outcome) == (True, "beats reference")
    row = only(lambda p: 1.01 * solve(p).filter, CASES["filter/tiny"])
    assert (row.passed, row.outcome) == (False, "beats reference")
    assert "not stationary" in row.detail


def test_an_unfinished_reference_vouches_for_nothing(monkeypatch):
    quietly = _standard.quietly
    monkeypatch.setattr(_standard, "quietly", lambda p: quietly(p, max_iterations=4))
    assert only(lambda p: quietly(p, max_iterations=4), PENALISED).outcome == "unverified"
    assert only(solve, PENALISED).outcome == "beats reference"


def test_a_reference_that_does_not_know_vouches_for_nothing(monkeypatch):
    lost = replace(solve(PENALISED), status=dg.Status.UNKNOWN, objective=1e9)
    monkeypatch.setattr(_standard, "quietly", lambda problem: lost)
    assert only(solve, PENALISED).outcome == "unverified"


def test_a_solver_that_raises_fails_that_case_alone():
    def brittle(problem):
        return from_scratch(problem) if problem.mu else 1 / 0

    table = crosscheck(brittle, [CONSTRAINED, PENALISED]).to_frame()
    assert list(table.outcome) == ["error", "agrees"]
    assert "ZeroDivisionError" in table.detail[0]


@pytest.mark.slow
def test_only_optional_cases_of_the_catalogue_may_be_declined():
    def refuse(problem):
        raise dg.InputError("no")

    assert set(crosscheck(refuse, kinds=["topology", "tiny"]).to_frame().outcome) == {"error"}
    assert only(refuse, CASES["topology/penalised/custom/noisy"]).outcome == "error"
    newer = ["degree-bounds", "balanced-flow", "node-order", "required-edges", "redundant"]
    report = crosscheck(refuse, kinds=["custom", *newer])
    assert set(report.to_frame().outcome) == {"declined"}
    assert not report.passed


def test_an_infeasible_problem_must_be_reported_as_such():
    problem = dg.TopologyProblem(PENALISED.filter, epsilon=0)
    assert only(solve, problem).passed
    assert only(lambda p: np.ones((6, 6)), problem).outcome == "infeasible"


@pytest.mark.parametrize(
    "selection", [{"problems": []}, {"kinds": []}, {"kinds": ["custom", "tiny"]}]
)
def test_a_run_with_no_cases_does_not_pass(selection):
    report = crosscheck(solve, **selection)
    assert not report.passed
    assert "no case" in str(report)
    assert report.to_frame().empty


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((PENALISED, solve), {}, "must be a function"),
        ((solve, "topology"), {}, "kinds="),
        ((solve, PENALISED), {"kinds": "tiny"}, "or problems"),
        ((solve,), {"kinds": "huge"}, "'tiny'"),
        ((solve,), {"size": "huge"}, "'large'"),
        ((solve, PENALISED), {"model": abs}, "ConvexProblem"),
        ((solve, "convex/adjacency/tiny"), {}, "needs a model"),
        ((solve,), {"tolerance": -1}, "tolerance"),
    ],
)
def test_bad_arguments_are_named(arguments, options, message):
    with pytest.raises(dg.InputError, match=message):
        crosscheck(*arguments, **options)


def test_the_report_prints_asserts_and_escapes():
    def solver(problem):
        raise RuntimeError("<script>x</script>")

    report = crosscheck(solver, {"<b>mine</b>": PENALISED})
    assert not report
    assert "<b>mine</b>  FAIL" in str(report)
    page = report._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "<b>mine" not in page
    with pytest.raises(AssertionError, match="1 of 1 case failed"):
        report.assert_passed()
