"""What a failed check says: why, where, and how to run it again."""

import re
from functools import partial
from html.parser import HTMLParser

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from digraphid.checking import _progress, catalogue
from validation.checker import LOGIC
from validation.handwritten import ProximalGradient

PAPER = ["penalised", "adjacency"]
NOISY, EASY = "topology/penalised/adjacency/noisy", "topology/penalised/adjacency/noisy/easy"
THRESHOLDED = LOGIC[0].solver


def rows(solver, *arguments, **options):
    return dg.crosscheck(solver, *arguments, **options).to_frame().set_index("case")


def test_a_first_column_that_is_thresholded_before_its_projection_fails():
    report = dg.crosscheck(THRESHOLDED, kinds=[*PAPER, "noisy"])
    assert not report.passed
    assert "It is wrong" in report.to_frame().set_index("case").detail[EASY]
    assert "check_prox" in str(report)
    assert "check_gradient" in str(report)


def test_a_right_solver_that_stops_early_is_called_slow():
    table = rows(ProximalGradient(momentum=False, max_steps=2000), kinds=[*PAPER, "noisy"])
    assert list(table.index[~table.passed]) == [NOISY]
    assert "probably slow" in table.detail[NOISY]


def test_a_history_tells_slow_from_wrong_on_one_problem_and_the_report_asks_for_it():
    problem = catalogue()[NOISY]
    slow = dg.crosscheck(partial(dg.fast.solve, variant="paper", max_iterations=2000), problem)
    assert "still falling" in slow.to_frame().detail[0]
    shift = dg.fast.solve(dg.TopologyProblem(problem.filter, mu=1.3 * problem.mu)).shift
    settled = dg.Solution(shift=shift, history=problem.objective(shift) + 0.5 ** np.arange(99))
    assert "wrong, not slow" in rows(lambda p: settled, problem).detail.item()
    dying = dg.Solution(shift=shift, history=problem.objective(shift) + 0.8 ** np.arange(99))
    assert "probably wrong" in rows(lambda p: dying, problem).detail.item()
    assert "ten times the steps" in str(dg.crosscheck(lambda p: shift, problem))


@pytest.mark.parametrize("name", catalogue("filter", exclude="badly-scaled"))
def test_a_bare_filter_from_a_random_start_is_judged_as_its_rotations_are(name):
    found = dg.fast.solve(catalogue()[name], start="random")
    expected = "agrees" if "ties" in name else "worse local minimum"
    assert rows(lambda p: found, name).outcome.item() == expected
    report = dg.crosscheck(lambda p: found.filter, name)
    assert report.to_frame().outcome.item() == expected
    assert "check_gradient" not in str(report)


def test_so_is_a_joint_answer_without_rotations():
    name = "joint/adjacency/tiny"
    found = dg.fast.solve(catalogue()[name], start="random")
    for answer in (found, dg.Solution(shift=found.shift, filter=found.filter)):
        assert rows(lambda p, a=answer: a, name).outcome.item() == "worse local minimum"
    assert "return the filter" in rows(lambda p: found.shift, name).detail.item()


def test_an_error_is_placed_at_the_last_line_of_the_users_own_code():
    def invert(problem):
        return np.linalg.inv(0 * problem.filter)

    line = invert.__code__.co_firstlineno + 1
    place = f"LinAlgError at {__file__}, line {line}, in invert"
    assert place in rows(lambda p: invert(p), EASY).detail.item()
    assert __file__ in dg.checking.check_prox(lambda D, step: 1 / 0).to_frame().detail[0]


def test_progress_names_a_case_before_it_runs(capsys, monkeypatch):
    seen = []
    dg.crosscheck(lambda p: seen.append(capsys.readouterr().err), EASY, progress=True)
    assert re.fullmatch(rf"Checking 1 of 1 \(\d+ s so far\): {EASY}\n", seen[0])
    dg.crosscheck(dg.fast.solve, EASY)
    monkeypatch.setattr(_progress, "_PATIENCE", -1)
    dg.crosscheck(dg.fast.solve, EASY, progress=False)
    assert capsys.readouterr().err == ""
    dg.crosscheck(dg.fast.solve, EASY)
    assert EASY in capsys.readouterr().err


def rerun(report, **names):
    (line,) = re.findall(r"dg\.crosscheck\(.*", str(report))
    return eval(line, {"dg": dg, **names}).to_frame()


def test_the_line_in_the_report_reruns_the_smallest_failure():
    again = rerun(dg.crosscheck(THRESHOLDED, kinds=[*PAPER, "noisy"]), solver=THRESHOLDED)
    assert (again.case.item(), again.outcome.item()) == (EASY, "suboptimal")


def test_a_failure_on_your_own_problem_is_cut_down_and_saved(tmp_path):
    def capped(problem):
        return np.minimum(dg.fast.solve(problem).shift, 0.1)

    filter = catalogue(size="large")["topology/penalised/adjacency/noisy/n20"].filter
    problem = dg.TopologyProblem(filter[:12, :12], mu=1e3, labels=list("abcdefghijkl"))
    report = dg.crosscheck(capped, problem, out=tmp_path)
    assert "first 2 nodes" in str(report)
    assert rerun(report, capped=capped).outcome.item() == "infeasible"
    assert dg.crosscheck(dg.fast.solve, tmp_path / "smallest-failure.npz").passed


def test_a_failure_that_arrays_cannot_hold_still_gets_its_page(tmp_path):
    ball = dg.Custom(lambda S: [cp.norm(S, "fro") <= 9])
    problem = dg.TopologyProblem(np.tri(2), mu=1, constraints=[*dg.adjacency(), ball])
    assert "not affine" in str(dg.crosscheck(lambda p: np.eye(2), problem, out=tmp_path))
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "report.csv"}


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def test_the_page_stands_alone_with_three_solvers_and_users_text_stays_text(tmp_path):
    name, problem = "=<script>alert(1)</script>", catalogue()[NOISY]
    slow = partial(dg.fast.solve, variant="paper", max_iterations=300)
    dg.crosscheck(slow, {name: problem}, out=tmp_path / "new")
    page = (tmp_path / "new" / "report.html").read_text("utf-8")
    tags = Tags(page).found
    assert "&lt;script&gt;" in page
    assert not [tag for tag, held in tags if tag == "script" or {"src", "href"} & set(held)]
    reference, fast, yours = (held for tag, held in tags if tag == "circle")
    assert float(yours["cy"]) < min(float(reference["cy"]), float(fast["cy"]))
    assert yours["fill"] == "#fff" != fast["fill"]
    assert len([held for tag, held in tags if tag == "polyline"][-1]["points"].split()) > 20
    assert pd.read_csv(tmp_path / "new" / "report.csv").case[0] == f"'{name}"


def test_a_folder_that_cannot_be_made_is_refused_before_any_case_runs(tmp_path):
    (tmp_path / "file").write_text("kept")
    with pytest.raises(dg.InputError, match="Cannot make the folder"):
        dg.crosscheck(lambda p: pytest.fail("it ran"), out=tmp_path / "file")


def test_a_missing_half_is_named_where_the_optima_tie():
    def without_the_half(problem):
        H, S = problem.filter, cp.Variable(problem.filter.shape)
        cost = cp.norm1(S) + problem.mu * cp.sum_squares(H @ S - S @ H)
        cp.Problem(cp.Minimize(cost), [S >= 0, cp.diag(S) == 0, cp.sum(S[:, 0]) == 1]).solve(
            "CLARABEL"
        )
        return S.value

    problem = dg.TopologyProblem(dg.simulation.experiment(6).filter, mu=10)
    assert "is the factor 1/2 missing?" in str(dg.crosscheck(without_the_half, problem))
    report = dg.crosscheck(without_the_half, kinds=["penalised", "adjacency", "l1", "noisy"])
    assert "Mend this first" in str(report) and "ten times the steps" not in str(report)


def test_a_rule_on_a_row_in_place_of_a_column_is_named():
    def on_a_row(problem):
        return dg.fast.solve(dg.TopologyProblem(problem.filter.T, mu=3 * problem.mu)).shift.T

    assert "is a rule on a column applied to a row?" in rows(on_a_row, NOISY).detail.item()
    assert "a row" not in rows(lambda p: 2 * dg.fast.solve(p).shift, NOISY).detail.item()


@pytest.mark.parametrize("also_noisy", [False, True])
def test_failures_on_extreme_data_alone_are_put_down_to_scaling(also_noisy):
    def stalling(problem):
        stalls = problem.mu >= 1e9 or (also_noisy and problem.mu == catalogue()[NOISY].mu)
        return dg.fast.solve(dg.TopologyProblem(problem.filter, mu=problem.mu / 7**stalls)).shift

    report = dg.crosscheck(stalling, kinds=[*PAPER, "l1"])
    assert not report.passed
    assert ("Only badly scaled" in str(report)) != also_noisy
    assert ("check_prox" in str(report)) == also_noisy
