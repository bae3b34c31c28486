"""The manual's model of one table gets all that the engine offers."""

import re
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg
from digraphid.engine import Dense

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")
SOURCE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[0]
exec(SOURCE, DEFINED := {"__name__": __name__})
EqualNoise = DEFINED["EqualNoise"]

N = 6
SHIFT = 0.7 * np.eye(N, k=-1)
SHIFT[3, 0], SHIFT[5, 2] = 0.5, 0.1
USUAL = [dg.Nonnegative(), dg.NoSelfLoops()]


def observed(seed=0, spreads=1, rows=5000):
    inputs = np.random.default_rng(seed).normal(size=(rows, N)) * spreads
    return dg.Observations.from_samples(inputs @ np.linalg.inv(np.eye(N) - SHIFT).T)


def test_it_is_one_short_file():
    assert len(SOURCE.splitlines()) < 100


def test_it_gets_selection_stability_and_a_verdict(tmp_path):
    graph = dg.infer(observed(), EqualNoise)
    assert graph.compare(SHIFT).f_score == 1 and graph.diagnostics.verdict == "supported"
    assert graph.shift == pytest.approx(SHIFT, abs=0.05) and graph.edges.stability.min() > 0.9
    graph.save(tmp_path / "graph.npz")
    assert dg.load(tmp_path / "graph.npz").edges.equals(graph.edges)


def test_its_intervals_cover():
    graphs = [dg.infer(observed(seed), EqualNoise) for seed in range(25)]
    covered = [(np.abs(g.shift - SHIFT) < 1.96 * g.stderr)[SHIFT > 0] for g in graphs]
    assert 0.9 < np.mean(covered) < 0.99


@pytest.mark.parametrize(
    "prior",
    [
        lambda free: dg.KnownEdges({(0, 1): 0.7}),
        lambda free: dg.DegreeBounds(high=free[3].sum() - 0.01),
        lambda free: dg.Custom(lambda S: [S[2, 1] == S[3, 2]]),
        lambda free: dg.Custom(lambda S: [cp.norm(S, "fro") <= np.linalg.norm(free) - 0.01]),
    ],
)
def test_it_meets_a_prior_that_the_data_allow(prior):
    rule = prior(free := dg.infer(observed(), EqualNoise).shift)
    graph = dg.infer(observed(), EqualNoise, [*USUAL, rule])
    assert rule.violation(graph.shift) < 1e-7 < 1e-4 < rule.violation(free)
    assert graph.compare(SHIFT).f_score == 1 and graph.diagnostics.verdict != "misfit"


def test_it_takes_a_penalty():
    graph = dg.infer(observed(), EqualNoise, penalty=dg.WeightedL1({(2, 5): 1e3}))
    assert not graph.support[5, 2] and graph.support[3, 0]


def test_its_verdict_names_a_false_prior_and_doubts_other_data():
    rule = dg.WeightBounds(0, 0.5)
    diagnostics = dg.infer(observed(), EqualNoise, [*USUAL, rule]).diagnostics
    assert diagnostics.verdict == "misfit" and repr(rule) in diagnostics.reasons[0]
    assert dg.infer(observed(rows=40), EqualNoise).diagnostics.verdict == "ambiguous"
    uneven = observed(spreads=np.array([1, 1, 1, 1, 1, 3]))
    assert dg.infer(uneven, EqualNoise).diagnostics.verdict != "supported"


def test_it_refuses_other_kinds_of_data():
    with pytest.raises(dg.InputError, match="not of the kind that EqualNoise models"):
        dg.infer(dg.simulation.experiment(4).observations, EqualNoise)


def test_compare_takes_it():
    sets = {"free": None, "cut": [*USUAL, dg.ForbiddenEdges([(0, 1)])]}
    assert dg.compare(observed(), sets, method=EqualNoise).rejected.tolist() == [False, True]


class UnitNoise(EqualNoise):
    """With no extras."""

    def starts(self):
        return [(np.zeros((N, N)), None), (super().starts()[0][0], None)]

    def deviance(self, point):
        return super().deviance(replace(point, extras=np.zeros(1)))

    def expand(self, point):
        whole = super().expand(replace(point, extras=np.zeros(1)))
        gradient = point.layout.shift(whole.gradient[:-1]).ravel()
        return Dense(point, gradient, whole.between(*np.divmod(np.arange(N * N), N))[:-1, :-1])


def test_a_model_needs_no_extras_and_the_truth_no_edges():
    assert dg.infer(observed(), UnitNoise).compare(SHIFT).f_score == 1
    noise = dg.Observations.from_samples(np.random.default_rng(0).normal(size=(500, N)))
    assert dg.infer(noise, UnitNoise).edges.empty


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"starts": lambda self: []}, "no start"),
        ({"deviance": lambda self, point: np.nan}, "deviance is finite"),
        ({"starts": lambda self: [(np.eye(4), [0])]}, "A start of Slipped"),
        ({"expand": lambda self, point: Dense(point, np.ones(37), np.eye(36))}, "37 unknowns"),
    ],
)
def test_a_slip_in_a_model_is_named(slip, message):
    with pytest.raises(dg.InputError, match=message):
        dg.infer(observed(), type("Slipped", (EqualNoise,), slip))
