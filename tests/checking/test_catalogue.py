import numpy as np
import pytest

import digraphid as dg
from digraphid.checking import catalogue
from digraphid.checking._catalogue import GROUPS
from digraphid.model import L1, varied

PUBLIC = [getattr(dg, name) for name in dg.__all__ if name[0].isupper()]
CONSTRAINTS = {kind for kind in PUBLIC if issubclass(kind, dg.Constraint)} - {dg.Constraint}
FIRST_SETS = GROUPS[2][: GROUPS[2].index("custom") + 1]


@pytest.mark.parametrize("problem", GROUPS[0])
@pytest.mark.parametrize("data", sorted(set(GROUPS[3]) - {"degenerate", "infeasible"}))
def test_each_problem_comes_with_each_kind_of_data(problem, data):
    cases = catalogue([problem, data])
    assert {type(case).__name__ for case in cases.values()} == {f"{problem.title()}Problem"}


@pytest.mark.parametrize("form", GROUPS[1])
def test_each_built_in_constraint_appears_in_each_form(form):
    used = {type(rule) for case in catalogue(form).values() for rule in case.constraints}
    assert used == CONSTRAINTS


@pytest.mark.slow
def test_every_constraint_binds_in_one_default_case_and_is_slack_in_another():
    """It binds if the optimum falls without it, and is slack if the optimum stays."""
    binding, slack = set(), set()
    for problem in catalogue("penalised", exclude="badly-scaled").values():
        optimum = dg.reference.solve(problem).objective
        for rule in problem.constraints:
            if type(rule) in binding & slack:
                continue
            rest = varied(problem, constraints=[c for c in problem.constraints if c is not rule])
            empty = rest.violation(0 * rest.filter) == 0
            gain = 1 if empty else 1 - dg.reference.solve(rest).objective / optimum
            binding |= {type(rule)} if gain > 1e-4 else set()
            slack |= {type(rule)} if gain < 1e-7 else set()
    assert binding == CONSTRAINTS
    assert slack == CONSTRAINTS


@pytest.mark.parametrize("kind", ["weight-bounds", "matrix-bounds", "degree-bounds"])
def test_both_sides_of_a_bound_bind(kind):
    problem = catalogue(["penalised", kind])[f"topology/penalised/{kind}/noisy"]
    *others, rule = problem.constraints
    for half in (type(rule)(low=rule.low), type(rule)(high=rule.high)):
        found = dg.reference.solve(varied(problem, constraints=(*others, half)))
        assert rule.violation(found.shift) > 1e-3


def test_cases_named_slack_are_so():
    for name, problem in catalogue("penalised").items():
        if name.endswith("slack"):
            found = dg.reference.solve(dg.TopologyProblem(problem.filter, mu=problem.mu))
            assert problem.violation(found) < 1e-8, name


def test_algorithm_2_passes_the_easy_cases_in_the_steps_that_the_report_quotes():
    easy = {n: p for n, p in catalogue(["penalised", "adjacency"]).items() if "easy" in n}
    report = dg.crosscheck(lambda p: dg.fast.solve(p, "paper", max_iterations=500), easy)
    report.assert_passed()
    for problem in easy.values():
        column = dg.reference.solve(problem).shift[1:, 0]
        assert column.min() < 1e-9 < np.sort(column)[-2]


def test_kinds_add_up_within_a_group_and_narrow_across_groups():
    assert list(catalogue(["tiny", "filter", "joint"])) == ["filter/tiny", "joint/adjacency/tiny"]
    assert list(catalogue(["tiny", "penalised"])) == ["topology/penalised/adjacency/tiny"]
    assert list(catalogue(["tiny", "penalised", "filter", "topology"])) == [
        "filter/tiny",
        "topology/penalised/adjacency/tiny",
    ]
    assert list(catalogue("tiny", exclude=["topology", "joint"])) == ["filter/tiny"]


def test_a_solver_meets_nothing_that_it_could_not_know_to_decline():
    for problem in catalogue(["topology", "joint"], size="large").values():
        assert problem.penalty == L1
        bounds = [rule for rule in problem.constraints if isinstance(rule, dg.WeightBounds)]
        assert all(np.isscalar(rule.low) and np.isscalar(rule.high) for rule in bounds)
    for kind in FIRST_SETS:
        sets = {tuple(map(type, p.constraints)) for p in catalogue(kind, size="large").values()}
        assert len(sets) == 1, kind


def test_a_penalty_that_is_named_replaces_the_l1_norm_unless_that_is_named_too():
    def penalties(*kinds):
        return {type(problem.penalty) for problem in catalogue(["topology", *kinds]).values()}

    assert penalties("group-l1") == {dg.GroupL1}
    assert penalties("reweighted-l1", "l1") == {dg.ReweightedL1, dg.WeightedL1}


def test_large_adds_cases_of_20_to_60_nodes():
    small, large = catalogue(), catalogue(size="large")
    assert small.items() <= large.items()
    assert max(problem.n_nodes for problem in small.values()) == 6
    sizes = [problem.n_nodes for name, problem in large.items() if name not in small]
    assert (min(sizes), max(sizes)) == (20, 60)
    assert catalogue("degenerate", size="large")
