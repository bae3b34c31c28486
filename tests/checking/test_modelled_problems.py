"""Problems with a user's model are certified, cross-checked and saved as built-in ones are."""

from dataclasses import replace
from pathlib import Path

import autograd.numpy as anp
import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg
from digraphid import simulation as sim
from digraphid.checking._case_files import case_bytes, read_case

DATA = sim.experiment(4, 4, 1000, filter="H3", seed=2).observations
H = dg.spectral_filter(DATA)


def hidden_nodes(H, S):
    K = cp.Variable(H.shape, name="K")
    return cp.norm1(S) + 5 * cp.normNuc(K), [H @ S - S @ H == K, S <= 0.9]


def every_cone(H, S):
    t = cp.Variable(4, nonneg=True, name="t")
    cost = cp.sum(cp.exp(S)) + cp.norm(H @ S - S @ H, "fro") + cp.sum_squares(S - 1) + cp.sum(t)
    return cost + cp.sigma_max(S), [cp.PowCone3D(t, np.ones(4), S[:, 0], 0.3)]


def entrywise(H, S):
    return cp.norm1(S) + 9 * cp.sum_squares(H @ S - S @ H) + cp.sum_squares(cp.multiply(H - 1, S.T))


def two_graphs(H, S):
    return cp.norm1(S[0] - S[1]) + sum(
        9 * cp.sum_squares(h @ s - s @ h) for h, s in zip(H, S, strict=True)
    )


PROBLEMS = {
    "convex": dg.ConvexProblem(H, every_cone),
    "two graphs": dg.ConvexProblem([H, H.T], two_graphs),
    "filter": dg.FilterProblem(DATA, filter_model=lambda H: (0.01 * cp.norm1(H), [H >= 0])),
    "joint": dg.JointProblem(DATA, lam=100, model=hidden_nodes),
    "entrywise": dg.JointProblem(DATA, lam=100, model=entrywise),
    "joint filter": dg.JointProblem(DATA, lam=100, mu=10, filter_model=lambda H: [H >= 0]),
    "weighted": dg.JointProblem(DATA, lam=100, mu=10, weights=[1, 2, 3, 4]),
    "acyclic": dg.TopologyProblem(H, mu=100, penalty=dg.Acyclic()),
    "smooth": dg.TopologyProblem(H, mu=100, penalty=dg.Smooth(lambda S: anp.sum(anp.cos(S)) - 99)),
}
SLOW = ("joint", "entrywise", "joint filter")


def spoiled(problem, answer):
    """A feasible answer that is a little worse."""
    if isinstance(problem, dg.FilterProblem | dg.JointProblem):
        return replace(answer, filter=1.02 * answer.filter, variables={})
    return dg.Solution(shift=answer.shift * [1, 0.9, 0.9, 0.9])


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in PROBLEMS],
)
def solved(request):
    problem = PROBLEMS[request.param]
    return problem, dg.reference.solve(problem)


@pytest.mark.slow
def test_the_right_answer_passes_and_a_worse_one_is_refuted(solved):
    problem, answer = solved
    proof, worse = dg.certify(problem, answer), spoiled(problem, answer)
    assert proof.optimal is not False and proof.lower_bound <= answer.objective + 1e-9
    assert all(block.optimal for block in proof.blocks.values())
    refuted = dg.certify(problem, worse)
    assert refuted.optimal is False
    assert problem.objective(refuted.rival) == pytest.approx(answer.objective, rel=1e-6)
    assert dg.crosscheck(lambda _: answer, problem).passed
    assert not dg.crosscheck(lambda _: worse, problem).passed


@pytest.mark.parametrize("format", ["npz", "mat"])
def test_a_saved_problem_is_the_same_problem(solved, format, tmp_path):
    problem, answer = solved
    if problem is PROBLEMS["smooth"]:
        with pytest.raises(dg.InputError, match="Python code"):
            case_bytes("mine", problem, format)
        return
    (path := tmp_path / f"case.{format}").write_bytes(case_bytes("mine", problem, format))
    loaded, worse = read_case(path)[1], spoiled(problem, answer)
    assert loaded.objective(worse) == pytest.approx(problem.objective(worse), rel=1e-6)
    again = dg.reference.solve(loaded)
    assert again.objective == pytest.approx(answer.objective, rel=1e-6)
    assert answer.variables.keys() <= again.variables.keys()


def test_a_failure_under_a_model_is_saved_and_runs_again(tmp_path):
    problem = PROBLEMS["two graphs"]
    dg.crosscheck(lambda p: spoiled(p, dg.reference.solve(p)), problem, out=tmp_path)
    assert dg.crosscheck(dg.reference.solve, tmp_path / "smallest-failure.npz").passed


def test_a_case_of_version_2_opens():
    problem = read_case(Path(__file__).parent / "saved" / "version-2.npz")[1]
    assert dg.reference.solve(problem).objective == pytest.approx(2.14603509, rel=1e-6)


@pytest.mark.slow
def test_a_slack_filter_model_is_proved_outright_and_a_broken_one_is_infeasible():
    slack = dg.FilterProblem(DATA, filter_model=lambda H: [H >= -9])
    free = dg.fast.solve(dg.FilterProblem(DATA))
    assert dg.certify(slack, free).optimal is True
    assert "infeasible" in str(dg.certify(PROBLEMS["filter"], free))
    assert "infeasible" in str(
        dg.certify(PROBLEMS["filter"], -dg.reference.solve(PROBLEMS["filter"]).filter)
    )


def test_ties_of_several_graphs_name_the_graph():
    def model(H, S):
        return cp.sum_squares(S[0]) + cp.norm1(S[1])

    problem = dg.ConvexProblem([np.eye(3)] * 2, model)
    ranges = dg.certify(problem, dg.reference.solve(problem)).ranges
    assert ranges[["graph", "source", "target"]].to_numpy().tolist() == [[1, 0, 1], [1, 0, 2]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["convex", "joint"])
def test_a_models_variables_are_judged_by_both(name):
    problem = PROBLEMS[name]
    answer = dg.reference.solve(problem)
    wrong = replace(answer, variables={key: x + 1 for key, x in answer.variables.items()})
    assert dg.certify(problem, wrong).optimal is False
    assert not dg.crosscheck(lambda _: wrong, problem).passed
