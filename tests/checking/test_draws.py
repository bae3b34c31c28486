"""Drawn problems: which a run gets, what they cover, how they shrink, and when they count."""

import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg
from digraphid.checking import _cases, _failure, _fairness, _standard, draws
from digraphid.checking._cases import Selection, by_name
from digraphid.checking._catalogue import GROUPS, admits, kinds_of
from digraphid.checking._trial import attempt
from digraphid.checking.draws._choices import CHOICES
from digraphid.checking.draws._naming import _DATA, _SETS
from digraphid.model import projector
from validation.checker import HABITS

PAPER = ["penalised", "adjacency"]
EVERY = [*GROUPS[0], *GROUPS[2], *GROUPS[4]]


def sample(count, kinds=None, exclude=None, seed=0, large=False):
    return draws.sampled(count, seed, admits(kinds, exclude), large=large, modelled=False)


def row_of(solver, name, **options):
    (row,) = dg.crosscheck(solver, name, **options).to_frame().itertuples()
    return row


def rerun_name(report):
    (name,) = re.findall(r"dg\.crosscheck\(\w+, '(.*?)'", str(report))
    return name


def capped(problem):
    return np.minimum(dg.fast.solve(problem).shift, 10)


@pytest.mark.parametrize("solve", [dg.fast.solve, dg.reference.solve], ids=["fast", "reference"])
def test_our_solvers_pass_a_few_draws(solve):
    outcomes = {draw.name: row_of(solve, draw.name).outcome for draw in sample(24, EVERY, seed=3)}
    assert {name: found for name, found in outcomes.items() if found != "agrees"} == {}


def test_fewer_draws_are_a_prefix_of_more_and_the_seed_changes_them():
    assert sample(50) == sample(200)[:50] != sample(50, seed=1)


def test_a_name_alone_rebuilds_its_problem():
    (*_, case) = Selection(["penalised", "symmetric", "noisy"], draws=3, seed=5).cases()
    draws.drawn.cache_clear()
    (again,) = by_name(case.name, None)
    assert again.problem is not case.problem
    assert repr(again.problem) == repr(case.problem)
    np.testing.assert_array_equal(again.problem.filter, case.problem.filter)
    assert all(draws.parsed(draw.name) == draw for draw in sample(100, EVERY, large=True))


@pytest.mark.parametrize(
    "name",
    [
        "filter/noisy/draw-0-0/n1",
        "filter/noisy/draw-0-0/n999",
        "filter/adjacency/noisy/draw-0-0/n3",
        "filter/noisy/draw-0-0/n3/only-luck",
        "filter/infeasible/draw-0-0/n3",
        "topology/adjacency/noisy/draw-0-0/n3",
        "joint/signed/laplacian/noisy/draw-0-0/n3",
    ],
)
def test_a_name_that_no_draw_has_is_refused(name):
    with pytest.raises(dg.InputError, match="nor the name of a case"):
        dg.crosscheck(dg.fast.solve, name)


def test_draws_have_the_kinds_that_the_catalogue_names():
    assert (set(_SETS), set(_DATA)) == (set(GROUPS[2]), set(GROUPS[3]))
    for kind in (kind for group in GROUPS for kind in group):
        assert [kind in kinds_of(draw.name) for draw in sample(3, kind)] == [True] * 3


def test_draws_keep_to_the_selection():
    pair = {draw.sets for draw in sample(40, ["symmetric", "known-edges"])}
    assert pair == {("symmetric",), ("known-edges",), ("known-edges", "symmetric")}
    seen = set().union(*(kinds_of(d.name) for d in sample(300, exclude=["joint", "custom"])))
    assert {"filter", "redundant", "infeasible"} <= seen
    assert not seen & {"joint", "custom", "matrix-bounds", *GROUPS[4][1:]}
    for draw in sample(20, PAPER):
        assert draws.drawn(draw).problem.constraints == tuple(dg.adjacency())
    assert sample(5, []) == sample(5, [*PAPER, "infeasible"]) == []
    largest = [max(draw.n_nodes for draw in sample(60, large=large)) for large in (False, True)]
    assert largest[0] == 12 < 20 < largest[1]


@pytest.mark.slow
def test_every_choice_is_made_and_every_set_is_feasible_unless_it_is_not_meant_to_be():
    made = set()
    for draw in (
        sample(150, EVERY) + sample(20, "filter") + sample(30, ["any-sign", "total-weight"])
    ):
        built = draws.drawn(draw)
        made |= set(built.made)
        if draw.sets and draw.form != "constrained":
            try:
                projector(built.problem.constraints, built.problem.labels)(built.filter)
            except dg.InfeasibleError:
                assert draw.data == "infeasible", draw.name
            else:
                assert draw.data != "infeasible", draw.name
    assert made == set(CHOICES)


@pytest.mark.slow
@pytest.mark.parametrize("entry", HABITS, ids=lambda entry: entry.name)
def test_a_habit_fails_both_the_catalogue_and_a_draw(entry):
    for names in (dg.checking.catalogue(entry.kinds), [d.name for d in sample(50, entry.kinds)]):
        cases = (by_name(name, None)[0] for name in names)
        assert any(attempt(entry.solver, case, 1e-6).row.failed for case in cases)


@pytest.mark.slow
def test_a_failure_is_shrunk_to_its_cause_and_its_line_runs_it_again():
    report = dg.crosscheck(capped, kinds=[*PAPER, "badly-scaled"], draws=12)
    name = rerun_name(report)
    assert name.endswith("/n2/only-heavy")
    assert "special about it: weights outside the anchor's column are" in str(report)
    assert row_of(capped, name).outcome == "suboptimal"
    assert row_of(dg.fast.solve, name).passed


def test_shrinking_drops_the_constraints_that_do_not_matter():
    def directed(problem):
        rules = [rule for rule in problem.constraints if rule != dg.Symmetric()]
        options = {"mu": problem.mu, "constraints": rules, "labels": problem.labels}
        return dg.fast.solve(dg.TopologyProblem(problem.filter, **options))

    name = "topology/penalised/laplacian/degree-bounds/symmetric/noisy/draw-0-1/n7"
    assert re.fullmatch(
        r"topology/penalised/symmetric/noisy/draw-0-1/n[23]/plain",
        rerun_name(dg.crosscheck(directed, name)),
    )


def test_shrinking_has_a_bounded_cost(monkeypatch):
    monkeypatch.setattr(_failure, "_MOST_TRIES", 3)
    calls = []

    def wrong_once(problem):
        calls.append(problem)
        return None if len(calls) == 1 else dg.fast.solve(problem)

    name = "topology/penalised/adjacency/badly-scaled/draw-0-0/n9"
    assert rerun_name(dg.crosscheck(wrong_once, name)) == name
    assert len(calls) == 4


def test_a_catalogue_case_is_cut_down_with_no_folder():
    def halved(problem):
        return dg.fast.solve(problem).shift / 2

    name = rerun_name(dg.crosscheck(halved, "topology/penalised/adjacency/noisy"))
    assert name == "topology/penalised/adjacency/noisy/first-2"
    assert row_of(halved, name).outcome == "infeasible"


def test_a_long_report_sums_up_its_draws(tmp_path):
    tiny = [*PAPER, "tiny"]
    passed = dg.crosscheck(dg.fast.solve, kinds=tiny, draws=12, out=tmp_path)
    assert "Of 12 draws, 12 passed." in str(passed)
    assert "draw-" not in str(passed) + passed._repr_html_()
    assert len(passed.to_frame()) == 13
    assert (tmp_path / "report.html").read_text("utf-8").count("<figure") == 1
    failed = str(dg.crosscheck(lambda problem: None, kinds=tiny, draws=12))
    assert "Of 12 draws, 12 failed. The first 10" in failed
    assert failed.count("  FAIL  ") == 11


def test_only_a_catalogue_that_passed_with_no_draws_suggests_them():
    assert "draws=200" in str(dg.crosscheck(dg.fast.solve, kinds="tiny"))
    assert "draws=200" not in str(dg.crosscheck(dg.fast.solve, kinds="tiny", draws=1))
    assert "draws=200" not in str(dg.crosscheck(dg.fast.solve, "filter/tiny"))
    assert "draws=200" not in str(dg.crosscheck(lambda problem: None, kinds="tiny"))


def test_infeasible_draws_pass_a_solver_that_says_so_in_either_way():
    for solver, passes in [(dg.fast.solve, 6), (lambda p: None, 6), (lambda p: np.eye(2), 0)]:
        assert dg.crosscheck(solver, kinds="infeasible", draws=6).to_frame().passed.sum() == passes


def test_a_draw_on_which_the_reference_fails_does_not_count(monkeypatch):
    quietly = _standard.quietly
    monkeypatch.setattr(_cases, "_lasting_standard", _standard.standard)
    monkeypatch.setattr(_standard, "quietly", lambda p: quietly(p, max_iterations=2))
    report = dg.crosscheck(lambda p: None, "topology/penalised/adjacency/noisy/draw-0-0/n5")
    assert report.to_frame().outcome.item() == "set aside"
    assert "FAIL " not in str(report)


def test_a_poor_minimum_counts_only_where_good_starts_agree(monkeypatch):
    def from_the_other_side(problem):
        rotations = dg.reference.solve(problem).rotations.copy()
        rotations[0, :, 0] *= -1
        return dg.reference.solve(problem, start=dg.Solution(rotations=rotations))

    name = "filter/noisy/draw-0-0/n3"
    assert row_of(from_the_other_side, name).outcome == "worse local minimum"
    monkeypatch.setattr(_fairness, "_NUDGE", 100)  # which makes the other starts random
    assert row_of(from_the_other_side, name).outcome == "set aside"


@pytest.mark.parametrize(
    "name",
    [
        "topology/constrained/column-sum/noisy/reweighted-l1/draw-0-32/n4",
        "topology/constrained/row-stochastic/badly-scaled/reweighted-l1/draw-0-131/n9",
    ],
)
def test_reweighting_from_another_optimum_of_the_first_round_does_not_fail(name):
    assert row_of(dg.fast.solve, name).outcome in ("agrees", "set aside")


def test_draws_go_under_a_model():
    def unsquared(H, S):
        return cp.norm1(S) + 20 * cp.norm(H @ S - S @ H, "fro")

    def doubled(problem):
        return replace(found := dg.reference.solve(problem), shift=2 * found.shift)

    options = {"model": unsquared, "kinds": ["laplacian", "degenerate"], "draws": 3}
    assert dg.crosscheck(dg.reference.solve, **options).to_frame().passed.sum() == 3
    name = rerun_name(dg.crosscheck(doubled, **options))
    assert re.fullmatch(r"convex/laplacian/degenerate/draw-0-\d/n2/plain", name)
    assert row_of(doubled, name, model=unsquared).outcome == "infeasible"
    with pytest.raises(dg.InputError, match="needs a model"):
        dg.crosscheck(doubled, name)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": -1}, "draws must be a whole number"),
        ({"draws": "many"}, "draws must be"),
        ({"draws": 1, "seed": 0.5}, "seed must be a whole number"),
        ({"draws": 1, "problems": "filter/tiny"}, "or problems"),
        ({"problems": "filter/noisy/draw-0-0/n3", "model": abs}, "takes no model"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(dg.InputError, match=message):
        dg.crosscheck(dg.fast.solve, **options)


def test_every_sampled_name_is_accepted_again():
    sample = draws.sampled(300, 1, lambda name: "/infeasible" in name, large=False, modelled=False)
    assert [draws.parsed(draw.name) for draw in sample] == sample


def test_another_minimum_beside_the_closed_form_does_not_count():
    from validation.draws import from_nudged

    report = dg.crosscheck(from_nudged, "joint/total-weight/badly-scaled/draw-592467769-61/n3")
    assert report.to_frame().outcome.tolist() == ["set aside"]


def test_a_total_that_is_a_rounded_zero_fixes_no_scale():
    name = "topology/penalised/laplacian/balanced-flow/redundant/noisy/weighted-l1"
    dusty = dg.crosscheck(
        lambda p: dg.reference.solve(p).shift + 1e-11, f"{name}/draw-2246587717-64/n7"
    )
    dusty.assert_passed()


def test_a_rounded_zero_does_not_contradict_a_true_one():
    rules = [dg.Laplacian(trace=3), dg.Symmetric()]
    nearest = projector([*rules, dg.ColumnSum(0, -3e-17)], (0, 1, 2))(np.eye(3))
    assert nearest == pytest.approx(1.5 * np.eye(3) - 0.5)
    with pytest.raises(dg.InfeasibleError):
        projector([*rules, dg.ColumnSum(0, -1e-12)], (0, 1, 2))


def test_a_run_passes_over_a_draw_whose_outputs_are_singular_to_rounding():
    with pytest.raises(dg.InputError, match="singular"):
        draws.drawn(draws.parsed("filter/badly-scaled/draw-3405998857-16/n9"))
    found = draws.sampled(
        18, 3405998857, lambda name: name.startswith("filter"), large=False, modelled=False
    )
    assert [draw.index for draw in found] == [*range(16), 17, 18]


def test_a_laplacian_may_take_its_scale_from_a_known_edge():
    found = draws.sampled(
        40, 2, admits(["topology", "laplacian", "known-edges"], ()), large=False, modelled=False
    )
    traces = {
        rule.trace is None
        for draw in found
        if draw.form == "penalised"
        for rule in draws.drawn(draw).problem.constraints
        if isinstance(rule, dg.Laplacian)
    }
    assert traces == {True, False}


def test_a_joint_solver_that_drops_the_weights_fails_a_draw():
    def unweighted(problem):
        given = {name: getattr(problem, name) for name in ("lam", "mu", "constraints", "penalty")}
        return dg.fast.solve(dg.JointProblem(problem.observations, **given))

    name = "joint/adjacency/noisy/draw-0-3/n2/only-weights"
    assert dg.crosscheck(dg.fast.solve, name).passed
    assert not dg.crosscheck(unweighted, name).passed


@pytest.mark.slow
def test_another_minimum_in_an_earlier_round_does_not_count():
    name = "joint/total-weight/weight-bounds/node-order/noisy/reweighted-l1/draw-3987459970-74/n6"
    problem = draws.drawn(draws.parsed(name)).problem
    other = dg.fast.solve(problem)
    assert other.objective > 1.05 * dg.reference.solve(problem).objective
    assert row_of(lambda _: other, name).outcome == "set aside"
    assert "an earlier round" in str(dg.crosscheck(lambda _: other, problem))
