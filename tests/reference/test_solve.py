import re
from pathlib import Path

import numpy as np
import pytest

import digraphid as dg
from digraphid.reference import solve

TOPOLOGY = dg.TopologyProblem([[0, 2], [1, 0]], mu=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "trust-regions"}, "'clarabel', 'scs'"),
        ({"start": "warm"}, "spectral"),
        ({"tolerance": 0}, "tolerance"),
        ({"max_iterations": 0.5}, "max_iterations"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(dg.InputError, match=message):
        solve(TOPOLOGY, **options)


def test_only_problems_are_solved():
    with pytest.raises(dg.InputError, match="not ndarray"):
        solve(np.eye(3))


def test_large_problems_are_refused_with_the_limit_and_a_way_round():
    data = dg.simulation.experiment(81, 2, inputs="diagonal", filter="H3").observations
    for problem, limit in [
        (dg.TopologyProblem(np.eye(81), mu=1), 80),
        (dg.FilterProblem(data), 80),
        (dg.JointProblem(data, lam=1, mu=1), 60),
    ]:
        with pytest.raises(dg.InputError, match=rf"up to {limit} nodes.*dg\.fast\.solve"):
            solve(problem)


def test_it_prints_nothing(capfd):
    data = dg.simulation.experiment(2, 3, 100, inputs="theorem1").observations
    solve(dg.FilterProblem(data))
    solve(dg.JointProblem(data, lam=1, mu=1))
    solve(TOPOLOGY, "scs")
    assert capfd.readouterr() == ("", "")


def test_it_is_independent_of_the_fast_solvers():
    source = "".join(path.read_text() for path in Path(dg.reference.__file__).parent.glob("*.py"))
    parts = set(re.findall(r"(?:from|import) digraphid(?:\.| import )(\w*)", source))
    assert parts <= {"core", "conic", "observations", "model", "spectral", "reference"}
