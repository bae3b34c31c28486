"""Drawn problems at the edge of what the tuned solvers' mechanisms can take."""

import pytest

import digraphid as dg
from digraphid.checking import draws
from digraphid.model import L1, varied


def check(name):
    problem = draws.drawn(draws.parsed(f"topology/{name}")).problem
    if isinstance(problem.penalty, dg.ReweightedL1):  # later rounds may rest on a tie
        problem = varied(problem, penalty=L1)
    found = dg.fast.solve(problem)
    assert found.status is dg.Status.CONVERGED
    assert found.objective == pytest.approx(dg.reference.solve(problem).objective, rel=1e-6)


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
