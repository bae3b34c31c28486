"""The notebooks make one course, its exercises check themselves, and stale outputs are noticed.
notebooks/run.py runs them."""

import json
import re
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg
from notebooks.checks import CHECKS, check
from notebooks.staleness import difference, stale_cells

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))


def text(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells)


def printed(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    return "".join("".join(o.get("text", "")) for cell in cells for o in cell.get("outputs", ()))


def solved(path):
    return FOLDER / "solutions" / path.name


def test_the_index_lists_the_notebooks_in_order():
    index = (FOLDER / "README.md").read_text("utf-8")
    assert re.findall(r"\(([\w-]+\.ipynb)\)", index) == [path.name for path in NOTEBOOKS]


def test_each_notebook_leads_to_the_next():
    for path, following in pairwise(NOTEBOOKS):
        assert f"({following.name})" in text(path).splitlines()[-1], path.name


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_exercise_has_a_check_that_its_solution_must_pass(path):
    _, *exercises = re.split(r"^### Exercise ", text(path), flags=re.M)
    opening, *solutions = re.split(r"^## Exercise ", text(solved(path)), flags=re.M)
    assert f"%run ../{path.name}" in opening
    numbers = [number for number in CHECKS if number.startswith(f"{int(path.name[:2])}.")]
    assert numbers
    for number, exercise, solution in zip(numbers, exercises, solutions, strict=True):
        assert exercise.split()[0] == solution.split()[0] == number.split(".")[1]
        (call,) = re.findall(rf'^(check\("{number}", .*)\)$', exercise, re.M)
        assert f"{call}, strict=True)" in solution
        assert f"Exercise {number}: not attempted yet." in printed(path)
        assert f"Exercise {number}: right." in printed(solved(path))


def test_only_public_names_are_used():
    for path in [*NOTEBOOKS, *FOLDER.glob("solutions/*.ipynb")]:
        assert re.findall(r"\._[a-z]\w*", text(path)) == [], path.name


def test_no_output_holds_a_time_or_a_count_of_iterations():
    for path in [*NOTEBOOKS, *map(solved, NOTEBOOKS)]:
        cells = json.loads(path.read_text("utf-8"))["cells"]
        outputs = json.dumps([cell.get("outputs") for cell in cells])
        assert re.findall(r"\b(?:seconds|iterations)\b", outputs) == [], path.name


@pytest.mark.parametrize(
    ("number", "answers"),
    [("4.2", [...]), ("4.2", [(1, ...)]), ("8.2", [{"a": ...}]), ("13.2", [lambda C: ...])],
)
def test_a_blank_is_not_attempted(number, answers, capsys):
    check(number, *answers)
    assert capsys.readouterr().out == f"Exercise {number}: not attempted yet.\n"
    with pytest.raises(AssertionError, match="not attempted"):
        check(number, *answers, strict=True)


def test_an_error_in_an_answer_keeps_its_traceback():
    with pytest.raises(ZeroDivisionError):
        check("13.3", lambda strength: strength / 0)


def test_an_unknown_exercise_is_refused():
    with pytest.raises(ValueError, match="no exercise"):
        check(4.2, (1, 2))


@pytest.fixture(scope="module")
def slips():
    """For each exercise, the arguments of a plausible wrong answer, and a part of the reply."""
    S, filter = np.roll(np.eye(8), 1, axis=0), [1, 0.7, 0.4]
    S[4, 1] = 0.5
    truth = dg.simulation.experiment(shift=S, filter=filter, n_samples=5000)
    H, Cy, graph = truth.filter, truth.observations.output_covs, dg.infer(truth.observations)
    two = dg.simulation.experiment(10, 2, inputs="generic", seed=1).observations
    Cx = np.array([np.diag([1, 0.5]), [[0.6, 0.5], [0.5, 1.5]], [[2.6, 0.5], [0.5, 2.5]]])
    joint = dg.JointProblem(truth.observations, lam=1, mu=1)
    end = dg.Solution(shift=S, filter=H, rotations=np.array([np.eye(8)] * 4))
    tie = dg.simulation.erdos_renyi(8, 0.2, seed=9)
    tied = dg.simulation.graph_filter(tie, filter), tie / tie[:, 0].sum()
    length = np.abs(np.subtract.outer(range(5), range(5)))
    designs = {"3 of 400": 0.015, "12 of 100": 0.003}

    def too_lax(H, S):
        return cp.norm(H @ S - S @ H, "fro"), [S[length > 3] == 0]

    def unpaired(mine, theirs):
        return np.mean(mine - theirs) + np.array([-1, 1]) * np.hypot(mine.std(), theirs.std())

    return {
        "1.1": (graph, graph, S, "not those of 100 samples"),
        "1.2": (S.T, graph, S, "Only the edge between b and e"),
        "2.1": (Cx, 2, "not the number"),
        "2.2": (dg.spectral_filter(two), "one of the wrong filters"),
        "3.1": ({(3, 1): 0.3, (3, -1): 0.3, (8, 1): 0, (8, -1): 0.1}, "signs at N = 8"),
        "3.2": (lambda few, many: many > 0.01, "any unit"),
        "4.1": (S.T, S, "transposed"),
        "4.2": ((6, 1), "does not commute"),
        "4.3": (dg.adjacency(), 8.5, H, S, "do not fix every row"),
        "5.1": ([0.2] * 7, 0.2, "hardly dip"),
        "5.2": (lambda S, H_bar, *_: H_bar, "still has a slope"),
        "5.3": ([end] * 5, joint, "all end alike"),
        "6.1": (lambda problem: np.zeros_like(problem.filter), "infeasible"),
        "6.2": (dg.fast.solve, "Plant a bug"),
        "7.1": (lambda edges: lambda theta: (np.eye(8), np.zeros((4, 8, 8))), "theta holds"),
        "7.2": (Cy, 0.4, graph, Cy, "has not changed"),
        "7.3": ({"Akaike": 0.9, "ours": 1}, "Akaike's share"),
        "8.1": (designs, dict.fromkeys(designs, 0.01), "below its bound"),
        "8.2": (dict.fromkeys(["open-loop", "closed-loop", "likelihood"], 1), "weighted"),
        "9.1": (graph, 0.5, "R² is off"),
        "9.2": (S.T, graph, graph, "H.T"),
        "10.1": ([np.eye(4), np.diag([2, 2, 3, 4])], [2, 3], "not the rows"),
        "10.2": (("Mill", "Port"), 0.6, graph, [], "no such edge"),
        "11.1": (0.06, -30, 0.0025, "not what lower_bound returns"),
        "11.2": (dg.adjacency(), *tied, "still does as well"),
        "11.3": (lambda S: "recovered", "seed=1"),
        "12.1": (too_lax, length, "allows edges of length 3"),
        "12.2": (lambda _: S.T, lambda *_: (None, S), "Its error is"),
        "12.3": (unpaired, "too wide"),
        "13.1": (lambda rows: len(rows) // 2, "turns at row 700"),
        "13.2": (lambda C: np.diag([0.5, 1.2], 1), "disturbances are correlated"),
        "13.3": (lambda strength: strength / (strength + 1), "does not give"),
    }


@pytest.mark.parametrize("number", CHECKS)
def test_every_check_says_what_is_wrong(number, slips, capsys):
    *answers, reply = slips[number]
    check(number, *answers)
    said = capsys.readouterr().out
    assert said.startswith(f"Exercise {number}: not right yet.") and reply in said
    for nonsense in ("yes", None, lambda *_: None):
        with pytest.raises(AssertionError, match="not right yet"):
            check(number, nonsense, *answers[1:], strict=True)


PICTURE = {"data": {"image/png": "abc", "text/plain": "<Figure>"}}


def cell(*outputs):
    streams = [{"name": "stdout", "text": o} if isinstance(o, str) else o for o in outputs]
    return {"source": "print(x)\nx", "outputs": streams}


@pytest.mark.parametrize(
    ("stored", "fresh"),
    [
        ("gap 1e-13", "gap 3e-15"),
        ("gap 0", "gap -2.3e-16"),
        ("[ 0.5 -0. ]", "[0.5 0. ]"),
        ("dual 64.202625", "dual 64.203084"),
        ("below 12.999999.", "below 13."),
        ("F-score 0.87", "F-score 0.88"),
        ("gap 9.9e-03", "gap 1.0e-02"),
        ("a   1.0\nb   1.0", "a 1.00\nb 0.99\n"),
    ],
)
def test_rounding_is_not_stale(stored, fresh):
    assert difference(cell(stored), cell(fresh)) is None


@pytest.mark.parametrize(
    ("stored", "fresh"),
    [
        ("F-score 0.87", "F-score 0.89"),
        ("F-score 1.0", "F-score 0.95"),
        ("weight 0.5", "weight -0.5"),
        ("gap 1e-13", "gap 2e-05"),
        ("gap 1e-03", "gap 2e-03"),
        ("error 0.5", "error nan"),
        ("19 edges", "20 edges"),
        ("There are 19.", "There are 20."),
        ("row 30000", "row 30001"),
        ("case n24", "case n25"),
        ("Verdict: supported", "Verdict: ambiguous"),
        ("a -> b", "a <- b"),
        ("one reason", "one reason\nand another"),
        ("something", ""),
    ],
)
def test_a_changed_number_or_word_is_stale(stored, fresh):
    assert difference(cell(stored), cell(fresh)) and difference(cell(fresh), cell(stored))


def test_a_table_is_compared_by_its_text():
    stored, fresh = ({"data": {"text/plain": [f"a {x}"], "text/html": "<p>"}} for x in (0.1, 0.7))
    assert difference(cell(stored), cell(fresh)) == "    stored: a 0.1\n    fresh:  a 0.7"


def test_pictures_are_counted_and_not_compared():
    assert difference(cell(PICTURE), cell({"data": {"image/png": "xyz"}})) is None
    assert "1 stored, 0 fresh" in difference(cell("a", PICTURE), cell("a"))
    assert "1 stored, 2 fresh" in difference(cell(PICTURE), cell(PICTURE, PICTURE))


def test_what_a_slow_machine_writes_to_standard_error_is_not_stale():
    assert difference(cell("a"), cell({"name": "stderr", "text": "font cache"}, "a")) is None


def test_a_stale_cell_is_named():
    prose = {"source": "Words."}
    (found,) = stale_cells([prose, cell("1"), cell("2")], [prose, cell("1"), cell("3")])
    assert found.startswith("cell 3, which begins `print(x)`")


@pytest.mark.slow
def test_the_runner_fails_until_a_stale_output_is_written(tmp_path):
    nbformat = pytest.importorskip("nbformat")
    pytest.importorskip("nbclient")
    folder = tmp_path / "notebooks"
    shutil.copytree(FOLDER, folder, ignore=shutil.ignore_patterns("*.ipynb"))
    stale = nbformat.v4.new_code_cell("print(6 * 7)")
    stale.outputs = [nbformat.v4.new_output("stream", text="41")]
    nbformat.write(nbformat.v4.new_notebook(cells=[stale]), folder / "01-tiny.ipynb")

    def run(*options):
        command = [sys.executable, folder / "run.py", *options]
        return subprocess.run(command, capture_output=True, text=True, timeout=300)

    failed = run()
    assert failed.returncode == 1
    assert "notebooks/01-tiny.ipynb is stale in cell 1" in failed.stderr
    assert "python notebooks/run.py --write 01-tiny.ipynb" in failed.stderr
    assert run("--write").returncode == 0
    assert printed(folder / "01-tiny.ipynb") == "42\n"
