import pytest

import digraphid as dg
from digraphid.checking import catalogue
from digraphid.checking._catalogue import GROUPS


@pytest.mark.parametrize("problem", GROUPS[0])
@pytest.mark.parametrize("data", GROUPS[3])
def test_each_problem_comes_with_each_kind_of_data(problem, data):
    cases = catalogue([problem, data])
    assert {type(case).__name__ for case in cases.values()} == {f"{problem.title()}Problem"}


@pytest.mark.parametrize("form", GROUPS[1])
def test_each_built_in_constraint_appears_in_each_form(form):
    used = {type(rule) for case in catalogue(form).values() for rule in case.constraints}
    public = (getattr(dg, name) for name in dg.__all__ if name[0].isupper())
    assert used == {kind for kind in public if issubclass(kind, dg.Constraint)} - {dg.Constraint}


@pytest.mark.parametrize("form", GROUPS[1])
def test_each_constraint_set_cuts_off_the_answer_of_the_papers_set(form):
    plain = dg.reference.solve(catalogue(form)[f"topology/{form}/adjacency/noisy"])
    for name, problem in catalogue(form, exclude="adjacency").items():
        if "signed" in name:
            assert dg.reference.solve(problem).shift.min() < -0.01
        else:
            assert max(rule.violation(plain.shift) for rule in problem.constraints) > 0.005, name


def test_kinds_add_up_within_a_group_and_narrow_across_groups():
    assert list(catalogue(["tiny", "filter", "joint"])) == ["filter/tiny", "joint/adjacency/tiny"]
    assert list(catalogue(["tiny", "penalised"])) == ["topology/penalised/adjacency/tiny"]
    assert list(catalogue(["tiny", "penalised", "filter", "topology"])) == [
        "filter/tiny",
        "topology/penalised/adjacency/tiny",
    ]
    assert list(catalogue("tiny", exclude=["topology", "joint"])) == ["filter/tiny"]
