"""Drawn problems at the edge of what the tuned solvers' mechanisms can take."""

import pytest

import digraphid as dg
from digraphid.checking import draws


def check(name):
    problem = draws.drawn(draws.parsed(f"topology/{name}")).problem
    found = dg.fast.solve(problem)
    assert found.status is dg.Status.CONVERGED
    assert dg.crosscheck(lambda _: found, problem, progress=False).passed


@pytest.mark.parametrize(
    "name",
    [
        "constrained/node-order/self-loops/badly-scaled/group-l1/draw-902-29/n11",
        "constrained/degree-bounds/badly-scaled/reweighted-l1/draw-901-2286/n7",
    ],
)
def test_a_rough_solve_is_on_the_right_side_of_a_bound_that_costs_little(name):
    check(name)


@pytest.mark.slow
def test_a_subproblem_whose_face_changes_slowly_is_solved():
    check("penalised/total-weight/badly-scaled/group-l1/draw-1256438300-47/n11")
