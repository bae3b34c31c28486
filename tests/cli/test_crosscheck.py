import re
import shlex
import sys

import numpy as np
import pytest

import digraphid as dg
from digraphid.checking._case_files import read_case
from digraphid.cli import main

SOLVERS = """
import cvxpy as cp
import digraphid as dg

def model(H, S):
    return cp.norm1(S) + 9 * cp.norm(H @ S - S @ H, "fro")

def right(problem):
    print("thinking")
    return dg.reference.solve(problem)

def wrong(problem):
    return 0.99 * dg.reference.solve(problem).shift
"""
TINY = ["--kinds", "topology,tiny"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "my_solvers.py").write_text(SOLVERS)
    (tmp_path / "broken_solvers.py").write_text("def (")
    monkeypatch.chdir(tmp_path)
    yield
    sys.modules.pop("my_solvers", None)


def test_by_default_it_checks_the_fast_solver(capsys):
    assert main(["crosscheck", "--kinds", "laplacian,symmetric", "--exclude", "constrained"]) == 0
    assert "PASSED: 2 of 2 cases passed at tolerance 1e-06." in capsys.readouterr().out


@pytest.mark.parametrize("name", ["my_solvers:right", "my_solvers.py:right"])
def test_a_solver_in_the_current_folder_is_found(capsys, name):
    assert main(["crosscheck", name, *TINY]) == 0
    assert "thinking" not in capsys.readouterr().out


def test_disagreement_is_exit_status_1(capsys):
    assert main(["crosscheck", "my_solvers:wrong", *TINY]) == 1
    assert "infeasible" in capsys.readouterr().out


@pytest.mark.parametrize(
    "flags", [[], ["--out", "my results"], ["--model", "my_solvers:model", "--tolerance", "1e-5"]]
)
def test_the_line_under_a_failure_runs_it_again(capsys, flags):
    assert main(["crosscheck", "my_solvers:wrong", *TINY, *flags]) == 1
    printed = capsys.readouterr()
    assert "Checking 1 of" in printed.err
    (line,) = re.findall(r"digraphid (crosscheck .*)", printed.out)
    assert main(shlex.split(line)) == 1
    assert "1 of 1 case failed" in capsys.readouterr().out
    assert main(shlex.split(line.replace(":wrong", ":right"))) == 0


def test_large_cases_are_asked_for_by_size(capsys):
    kinds = ["--kinds", "penalised,ill-conditioned", "--size", "large"]
    assert main(["crosscheck", *kinds]) == 0
    assert "ill-conditioned/n30" in capsys.readouterr().out


def test_a_selection_with_no_cases_writes_nothing(capsys, tmp_path):
    assert main(["cases", "out", "--kinds", "degenerate"]) == 2
    assert "--size large" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["my_solvers"], "module:function"),
        (["absent_solvers:right"], "Cannot import"),
        (["broken_solvers:right"], "SyntaxError"),
        (["my_solvers:absent"], "no function"),
        (["my_solvers:dg"], "must be a function"),
        (["--kinds", "huge"], "huge"),
        (["--case", "nothing"], "neither a file nor"),
        (["--case", "my_solvers.py"], "not a .npz or .mat"),
        (["--case", "filter/tiny", *TINY], "one case"),
        (["--case", "filter/tiny", "--draws", "2"], "one case"),
        (["--draws", "-2"], "whole number"),
        (["--answers", ".", "--draws", "2"], "digraphid cases"),
        (["--answers", "absent"], "no folder"),
        (["--answers", "."], "no cases"),
        (["my_solvers:right", "--answers", "."], "Leave out the solver"),
    ],
)
def test_bad_input_is_one_message_and_exit_status_2(capsys, arguments, message):
    assert main(["crosscheck", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_draws_are_run_and_the_line_under_a_failure_runs_one_again(capsys):
    assert main(["crosscheck", *TINY]) == 0
    assert "--draws 200" in capsys.readouterr().out
    assert main(["crosscheck", "my_solvers:wrong", *TINY, "--draws", "2", "--seed", "7"]) == 1
    (line,) = re.findall(r"digraphid (crosscheck .*)", capsys.readouterr().out)
    assert "/draw-7-" in line
    assert main(shlex.split(line)) == 1
    assert main(shlex.split(line.replace(":wrong", ":right"))) == 0


@pytest.mark.slow
@pytest.mark.parametrize("format", ["npz", "mat"])
def test_draws_go_through_files(capsys, tmp_path, format):
    kinds = ["--kinds", "topology,degenerate,infeasible", "--format", format]
    assert main(["cases", "out", *kinds, "--draws", "12"]) == 0
    files = sorted((tmp_path / "out").iterdir())
    assert 0 < sum("infeasible" in file.name for file in files) < len(files) == 12
    for file in files:
        try:
            answer = {"shift": dg.fast.solve(read_case(file)[1]).shift}
        except dg.InfeasibleError:
            answer = {"infeasible": True}
        np.savez(file.with_suffix(".answer.npz"), **answer)
    assert main(["crosscheck", "--answers", "out"]) == 0
    assert "Of 12 draws, 12 passed." in capsys.readouterr().out
    feasible = next(file for file in files if "degenerate" in file.name)
    np.savez(feasible.with_suffix(".answer.npz"), infeasible=True)
    assert main(["crosscheck", "--answers", "out"]) == 1
    assert "calls the problem infeasible, and it is not" in capsys.readouterr().out
