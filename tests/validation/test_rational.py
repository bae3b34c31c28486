import warnings

import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from digraphid.checking import draws
from validation import rational


def test_the_optimum_of_a_ring_and_of_a_path_is_the_one_found_by_hand():
    ones, first = np.ones((4, 4)), np.tile(np.eye(4)[0], (4, 1))
    assert rational.least_cost(np.roll(np.eye(4), 1, axis=0), ones, first) == 4  # any power of it
    path, costs = np.eye(4, k=-1), ones + 9 * np.eye(4, k=-3)
    assert rational.least_cost(path, ones, first) == 1  # its cube
    assert rational.least_cost(path, costs, first) == 2  # its square


@pytest.mark.parametrize("seed", [81, 274, 416, 418, 560, 582])
@pytest.mark.parametrize("name", rational.SOLVERS)
def test_an_optimum_far_from_the_filters_own_units_is_found(name, seed):
    problem, optimum = rational.drawn(seed)
    assert rational.SOLVERS[name](problem).objective == pytest.approx(optimum, rel=1e-6)


def test_an_optimum_of_millions_is_not_called_infeasible():
    problem, optimum = rational.drawn(2846195633)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.ConvergenceWarning)
        assert dg.reference.solve(problem).objective == pytest.approx(optimum, rel=1e-5)


def test_a_far_optimum_is_found_under_a_curved_norm_too():
    name = "topology/constrained/adjacency/badly-scaled/group-l1/draw-920-3401/n6"
    problem = draws.drawn(draws.parsed(name)).problem
    assert dg.reference.solve(problem).objective == pytest.approx(0.5, rel=1e-4)  # four quarters


def test_the_quick_study_counts_right_and_wrong_answers(folders, tmp_path, monkeypatch):
    def doubled(problem, **options):
        found = dg.reference.solve(problem, **options)
        return dg.Solution(shift=2 * found.shift, objective=2 * found.objective)

    monkeypatch.setitem(rational.SOLVERS, "doubled", doubled)
    assert rational.main(["--quick", *folders()]) == 1
    table = pd.read_csv(tmp_path / "run" / "rational.csv", index_col="solver")
    assert table.right.to_dict() == {"reference": 3, "fast": 3, "doubled": 0}
    assert table.too_high["doubled"] == 3
