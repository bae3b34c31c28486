from dataclasses import replace

import numpy as np
import pytest

import digraphid as dg
from digraphid.checking import catalogue
from digraphid.checking._certificate import is_optimal
from digraphid.checking._standard import standard
from digraphid.checking.proofs import bound_from, dual_point
from digraphid.core import Clock

SMALL = catalogue(["topology", "signed", "symmetric", "l1", "group-l1"], exclude="exact")
LARGE = "topology/penalised/adjacency/degenerate/twins/n24"


@pytest.mark.parametrize("name", SMALL)
def test_no_dual_point_bounds_above_the_optimum_and_the_best_one_reaches_it(name):
    problem, rng = SMALL[name], np.random.default_rng(0)
    exact = dg.reference.solve(problem)
    best = dual_point(problem, exact.shift, exact.multiplier)
    ceiling = exact.objective
    assert bound_from(problem, exact.shift, best, Clock()) == pytest.approx(ceiling, rel=1e-3)
    for dual in (-best, 1.1 * best, best + 0.01 * rng.normal(size=best.shape)):
        assert bound_from(problem, exact.shift, dual, Clock()) < ceiling


@pytest.mark.slow
def test_only_an_admissible_optimum_is_proved():
    problem = catalogue("degenerate", size="large")[LARGE]
    found = standard(problem)
    shift = found.best.shift
    dual = dual_point(problem, shift, problem.mu)
    assert found.proved
    assert found.best.objective == pytest.approx(dg.reference.solve(problem).objective, rel=1e-7)
    assert not is_optimal(problem, shift * np.append(1, np.full(23, 1.001)), dual)
    assert not is_optimal(problem, shift + 1e-8 * np.eye(24), dual)


@pytest.mark.parametrize("lie", ["shift", "infeasible"])
def test_a_fault_in_the_fast_solver_cannot_pass_itself(monkeypatch, lie):
    problem, honest = catalogue("degenerate", size="large")[LARGE], dg.fast.solve
    wrong = replace(honest(dg.TopologyProblem(problem.filter, mu=1.1 * problem.mu)), objective=0)

    def faulty(problem, **options):
        if lie == "infeasible":
            raise dg.InfeasibleError("none")
        return wrong

    monkeypatch.setattr(dg.fast, "solve", faulty)
    (outcome,) = dg.crosscheck(faulty, problem).to_frame().outcome
    assert outcome == ("suboptimal" if lie == "shift" else "error")
