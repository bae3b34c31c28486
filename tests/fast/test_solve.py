import subprocess
import sys

import numpy as np
import pytest

import digraphid as dg
from digraphid.core._clock import Clock
from digraphid.fast._loop import Iterate, run

TRUTH = dg.simulation.experiment(6, 4, 1000, filter="H3", seed=1)
TOPOLOGY = dg.TopologyProblem(TRUTH.filter, mu=1e4)
PROBLEMS = [
    dg.FilterProblem(TRUTH.observations),
    TOPOLOGY,
    dg.JointProblem(TRUTH.observations, lam=100, mu=100),
]
each_problem = pytest.mark.parametrize("problem", PROBLEMS, ids=["filter", "topology", "joint"])
each_variant = pytest.mark.parametrize("variant", ["tuned", "paper"])


def test_the_tuned_solvers_pass_the_whole_catalogue():
    statuses = set()

    def solver(problem):
        found = dg.fast.solve(problem)
        statuses.add(found.status)
        return found

    report = dg.crosscheck(solver, exclude="custom")
    assert report.passed, str(report)
    assert statuses == {dg.Status.CONVERGED}


@each_problem
@each_variant
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iterations": 1}, dg.Status.ITERATION_LIMIT),
        ({"time_limit": 1e-9}, dg.Status.TIME_LIMIT),
    ],
)
def test_a_limit_gives_a_status_a_warning_and_a_true_record(problem, variant, limit, status):
    with pytest.warns(dg.ConvergenceWarning, match=str(status)):
        found = dg.fast.solve(problem, variant, **limit)
    assert found.status is status
    assert problem.violation(found) < 1e-10
    assert len(found.history) == len(found.timeline) == found.iterations + 1
    assert found.history[-1] == found.objective == pytest.approx(problem.objective(found))


@each_problem
@each_variant
@pytest.mark.filterwarnings("ignore::digraphid.ConvergenceWarning")
def test_a_random_start_follows_the_seed(problem, variant):
    first, again, other = (
        dg.fast.solve(problem, variant, start="random", seed=seed, max_iterations=2).history
        for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first, again)
    assert first[0] != other[0]


@each_problem
def test_an_earlier_solution_is_taken_up(problem):
    found = dg.fast.solve(problem)
    assert dg.fast.solve(problem, start=found).history[0] == pytest.approx(found.objective)


@each_variant
def test_a_curved_set_is_refused_with_a_pointer(variant):
    rules = [*dg.adjacency(), dg.Custom(lambda S: [S**2 <= 1])]
    for problem in (
        dg.TopologyProblem(TRUTH.filter, mu=1, constraints=rules),
        dg.JointProblem(TRUTH.observations, lam=1, mu=1, constraints=rules),
    ):
        with pytest.raises(dg.InputError, match=r"reference\.solve"):
            dg.fast.solve(problem, variant)


def test_contradictory_constraints_are_infeasible():
    rules = [*dg.adjacency(), dg.WeightBounds(0, 0.01)]
    with pytest.raises(dg.InfeasibleError) as caught:
        dg.fast.solve(dg.TopologyProblem(TRUTH.filter, epsilon=1, constraints=rules))
    assert caught.value.smallest_epsilon is None


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (TRUTH.filter, {}, "Expected a FilterProblem"),
        (TOPOLOGY, {"variant": "quick"}, "variant"),
        (TOPOLOGY, {"start": "warm"}, "start"),
        (TOPOLOGY, {"start": dg.Solution(shift=np.eye(2))}, "6 x 6"),
        (TOPOLOGY, {"tolerance": 0}, "tolerance"),
        (TOPOLOGY, {"max_iterations": 0}, "max_iterations"),
        (TOPOLOGY, {"time_limit": -1}, "time_limit"),
        (dg.TopologyProblem(TRUTH.filter, epsilon=1), {"variant": "paper"}, "penalised form"),
    ],
)
def test_bad_arguments_are_named(problem, options, words):
    with pytest.raises(dg.InputError, match=words):
        dg.fast.solve(problem, **options)


def test_the_loop_keeps_the_last_finite_point():
    found = run(iter([Iterate(2.0, False), Iterate(np.nan, True)]), 10, Clock())
    assert (found.objective, found.status) == (2.0, dg.Status.INACCURATE)


@pytest.mark.slow
def test_fast_shares_nothing_with_the_reference():
    script = (
        "import sys, digraphid as dg\n"
        "truth = dg.simulation.experiment(4, 3, 1000, filter='H3')\n"
        "dg.fast.solve(dg.JointProblem(truth.observations, lam=10, mu=10))\n"
        "print(*{'cvxpy', 'pymanopt', 'digraphid.reference'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script], text=True).strip()
