import argparse
from pathlib import Path

import pandas as pd
import pytest

import digraphid as dg
from validation import solvers_reference

SOURCE = Path(dg.__file__).resolve().parents[1]


def test_a_child_process_gives_the_same_answer():
    problem = dg.FilterProblem(dg.simulation.experiment(4, 4, 1000).observations)
    row = solvers_reference.solve_with(SOURCE, problem, 60)
    assert row["status"] == "converged"
    assert row["objective"] == pytest.approx(dg.reference.solve(problem).objective, rel=1e-9)


def test_the_summary_tells_a_worse_minimum_from_the_same_one():
    columns = {"seconds": 1.0, "old_seconds": 2.0, "ratio": 2.0, "status": "", "old_status": ""}
    table = pd.DataFrame({"nodes": [5, 5, 5, 10], "excess": [1e-9, 1e-3, -1e-3, None], **columns})
    rows = dict(solvers_reference.summary(table, argparse.Namespace(nodes=5, larger=10)).to_numpy())
    assert rows["The same minimum"] == "1 of 3"
    assert rows["A higher objective than the older solver's"] == "1 of 3"


def test_a_folder_without_the_package_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        solvers_reference.main([str(tmp_path)])
    assert "holds no digraphid package" in capsys.readouterr().err
