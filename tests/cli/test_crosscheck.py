import sys

import pytest

from digraphid.cli import main

SOLVERS = """
import digraphid as dg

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
    assert main(["crosscheck", "--kinds", "custom,symmetric", "--exclude", "constrained"]) == 0
    assert "PASSED: 2 of 2 cases passed at tolerance 1e-06" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["my_solvers:right", "my_solvers.py:right"])
def test_a_solver_in_the_current_folder_is_found(capsys, name):
    assert main(["crosscheck", name, *TINY]) == 0
    assert "thinking" not in capsys.readouterr().out


def test_disagreement_is_exit_status_1(capsys):
    assert main(["crosscheck", "my_solvers:wrong", *TINY]) == 1
    assert "infeasible" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["my_solvers"], "module:function"),
        (["absent_solvers:right"], "Cannot import"),
        (["broken_solvers:right"], "SyntaxError"),
        (["my_solvers:absent"], "no function"),
        (["my_solvers:dg"], "must be a function"),
        (["--kinds", "huge"], "huge"),
    ],
)
def test_bad_input_is_one_message_and_exit_status_2(capsys, arguments, message):
    assert main(["crosscheck", *arguments]) == 2
    assert message in capsys.readouterr().err
