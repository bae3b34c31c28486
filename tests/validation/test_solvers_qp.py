import math
import time

import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from validation import qp_peers, solvers_qp

H = next(solvers_qp.filters(5, "H1", 1, seed=0))
PROBLEM = dg.TopologyProblem(H, mu=1e4)


@pytest.mark.parametrize(
    ("name", "form"), [(name, form) for name, forms in qp_peers.PEERS.items() for form in forms]
)
def test_each_formulation_is_the_topology_problem(name, form):
    pytest.importorskip(name.lower())
    shift = qp_peers.PEERS[name][form](H, 1e4, 1e-9)()
    assert PROBLEM.violation(shift) < 1e-7
    assert PROBLEM.objective(shift) == pytest.approx(dg.fast.solve(PROBLEM).objective, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_wrong_answer_and_a_stopped_solver_have_not_arrived():
    right = dg.fast.solve(PROBLEM)

    def lap(solve, limit=60):
        return solvers_qp.judged(solvers_qp.timed(lambda: solve, PROBLEM, limit), right.objective)

    assert lap(lambda: right.shift).arrived
    assert not lap(lambda: right.shift + 0.01 * (1 - np.eye(5))).arrived
    assert not lap(lambda: np.full((5, 5), np.nan)).arrived
    stopped = lap(lambda: time.sleep(60), limit=0.01)
    assert (stopped.arrived, stopped.seconds, stopped.objective) == (False, 0.01, math.inf)


def test_the_ratio_is_over_the_fastest_peer_that_arrived():
    laps = pd.DataFrame(
        {
            "solver": ["tuned", "tuned, loosened", "wrong", "slow", "quick"],
            "seconds": [2.0, 1.5, 1.0, 10.0, 6.0],
            "solve_seconds": [2.0, 1.5, 1.0, 9.0, 4.0],
            "arrived": [True, True, False, True, True],
        }
    ).assign(nodes=5, filter="H1", mu=1e4, graph=0)
    (row,) = solvers_qp.digest(solvers_qp.ratios(laps)).itertuples()
    assert (row.fastest_peer, row.ratio, row.over_solve_alone) == ("quick", 3, 2)
    assert row.ours_loosened == 4
