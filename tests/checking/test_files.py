"""Cases as files, and answers from other languages."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import cvxpy as cp
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat

import digraphid as dg
from digraphid.checking import catalogue
from digraphid.checking._case_files import case_bytes, read_case
from digraphid.checking._catalogue import GROUPS
from digraphid.cli import main

HERE = Path(__file__).parent
NAME = "topology/penalised/adjacency/noisy/easy"
STEM = NAME.replace("/", "_")
RIGHT = dg.reference.solve(catalogue()[NAME]).shift
EVERYTHING = catalogue([*GROUPS[0], *GROUPS[2], *GROUPS[4]])


@pytest.fixture
def judge(tmp_path, capsys, monkeypatch):
    """The exit status and the report, for the answers saved in the current folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / f"{STEM}.npz").write_bytes(case_bytes(NAME, catalogue()[NAME], "npz"))

    def run(*flags):
        status = main(["crosscheck", "--answers", ".", *flags])
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("format", ["npz", "mat"])
def test_every_case_comes_back_as_it_was_written(tmp_path, format):
    rng, file = np.random.default_rng(0), tmp_path / f"case.{format}"
    for name, problem in EVERYTHING.items():
        file.write_bytes(case_bytes(name, problem, format))
        found, again = read_case(file)
        S, H = rng.normal(size=(2, problem.n_nodes, problem.n_nodes))
        point = dg.Solution(shift=S, filter=H)
        if not isinstance(problem, dg.TopologyProblem):
            turns = np.array([np.eye(len(S))] * problem.observations.n_processes)
            point = dg.Solution(shift=S, filter=H, rotations=turns)
        assert (found, type(again)) == (name, type(problem))
        assert again.objective(point) == pytest.approx(problem.objective(point), rel=1e-9)
        assert getattr(again, "epsilon", None) == getattr(problem, "epsilon", None)
        for old, new in zip(
            *(getattr(p, "constraints", ()) for p in (problem, again)), strict=True
        ):
            assert type(new) is type(old)
            assert new.violation(S) == pytest.approx(old.violation(S)), name


@pytest.mark.slow
def test_a_solver_that_reads_only_the_plain_arrays_passes(judge):
    assert main(["cases", ".", "--kinds", ",".join(["penalised", "noisy", *GROUPS[2]])]) == 0
    for file in Path().glob("*.npz"):
        with np.load(file, allow_pickle=False) as c:
            H, S = c["filter"], cp.Variable(c["filter"].shape)
            s, low, high = cp.vec(S, order="F"), c["lower"].ravel("F"), c["upper"].ravel("F")
            rules = [s >= low.clip(min=-99), s <= high.clip(max=99)]
            rules += [c["A_eq"] @ s == c["b_eq"]]
            rules += [c["A_ineq"] @ s <= c["b_ineq"]] if len(c["b_ineq"]) else []
            cost = cp.norm1(S) + c["mu"] / 2 * cp.sum_squares(H @ S - S @ H)
        cp.Problem(cp.Minimize(cost), rules).solve(solver="CLARABEL")
        np.savez(f"{file.stem}.answer.npz", shift=S.value)
    status, report = judge()
    assert status == 0, report
    assert "matrix-bounds" in report


@pytest.mark.parametrize("format", ["npz", "mat"])
def test_the_first_format_still_opens(format):
    name, problem = read_case(HERE / "saved" / f"version-1.{format}")
    assert (name, problem.lam, problem.mu, problem.n_nodes) == ("sample", 3, 2, 3)
    assert problem.penalty == dg.ReweightedL1(3)
    public = (getattr(dg, name) for name in dg.__all__ if name[0].isupper())
    assert {type(rule) for rule in problem.constraints} <= set(public)
    assert len({type(rule) for rule in problem.constraints}) == 16
    assert dg.KnownEdges({(0, 2): 0.5}) in problem.constraints


def version_7_3(file, **variables):
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, value in variables.items():
            root[name] = np.transpose(value)
    with open(file, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


NAMED = pd.DataFrame(RIGHT, *[["V1", "V2", "V3", "V4"]] * 2)


@pytest.mark.parametrize(
    ("format", "save"),
    [
        ("npz", lambda f: np.savez(f, shift=RIGHT, filter=np.eye(4), seconds=1)),
        ("npz", lambda f: np.savez(f, RIGHT)),
        ("mat", lambda f: savemat(f, {"S": RIGHT, "note": "done"})),
        ("mat", lambda f: savemat(f, {"result": {"shift": RIGHT}})),
        ("mat", lambda f: version_7_3(f, shift=RIGHT)),
        ("csv", lambda f: np.savetxt(f, RIGHT, delimiter=",")),
        ("csv", lambda f: np.savetxt(f, RIGHT, header="my shift, at mu = 10")),
        ("csv", lambda f: pd.DataFrame(RIGHT).to_csv(f)),
        ("csv", lambda f: pd.DataFrame(RIGHT).to_csv(f, index=False)),
        ("csv", lambda f: NAMED.reset_index().iloc[::-1, ::-1].to_csv(f, index=False)),
        ("csv", lambda f: NAMED.iloc[::-1, [1, 0, 3, 2]].to_csv(f, sep=";", decimal=",")),
    ],
)
def test_a_right_answer_passes_in_any_format(judge, format, save):
    save(f"{STEM}.answer.{format}")
    status, report = judge()
    assert status == 0, report


def text(content):
    return lambda file: Path(file).write_text(content)


@pytest.mark.parametrize(
    ("format", "save", "message"),
    [
        ("txt", text("1"), f"answer is missing: save it as {STEM}.answer"),
        ("npz", lambda f: np.savez(f, shift=RIGHT.T), "transposed"),
        ("mat", lambda f: version_7_3(f, shift=RIGHT.T), "transposed"),
        ("mat", lambda f: savemat(f, {"shift": RIGHT.reshape(16, 1)}), "misshapen: it is 16 x 1"),
        ("npz", lambda f: np.savez(f, shift=RIGHT.ravel()), "misshapen"),
        ("csv", lambda f: np.savetxt(f, RIGHT[1:]), "misshapen: it is 3 x 4, and must be 4 x 4"),
        ("csv", lambda f: np.savetxt(f, RIGHT.ravel()), "misshapen: it is 16 x 1"),
        ("csv", text("1,2,3,4\n1,2,3\n"), "misshapen: row 2 has 3"),
        ("csv", text("1,2,3,4\n1,2,x,4\n"), "row 2: 'x' is not"),
        ("csv", lambda f: np.savetxt(f, np.nan * RIGHT, delimiter=","), "NaN"),
        ("csv", lambda f: np.savetxt(f, RIGHT * [1.00002, 1, 1, 1], "%.5g"), "rounded to six"),
        ("csv", text("#DIV/0!,2,3,4\n1,2,3,4\n"), "row 1: '#DIV/0!' is not"),
        ("csv", text("no luck\n"), "no table of numbers"),
        ("csv", text(""), "empty"),
        ("npz", lambda f: np.savez(f, filter=RIGHT, x=RIGHT), "'shift' is missing"),
        ("npz", lambda f: np.savez(f, shift=np.array([{}])), "Python objects"),
        ("mat", text("# Created by Octave 7"), "save -v7"),
        ("mat", lambda f: savemat(f, {"shift": 1j * RIGHT}), "real"),
        ("csv", lambda f: [np.savetxt(f, RIGHT), np.savez(f[:-4], RIGHT)], "Keep one"),
    ],
)
def test_a_faulty_answer_is_named_as_such(judge, format, save, message):
    save(f"{STEM}.answer.{format}")
    status, report = judge()
    assert status == 1
    assert message in report


def test_stacks_in_a_mat_file_have_the_process_last(judge):
    name = "filter/noisy/weighted"
    assert main(["cases", ".", "--kinds", "filter,noisy", "--format", "mat"]) == 0
    assert loadmat("filter_noisy_weighted.mat")["output_roots"].shape == (4, 4, 3)
    found = dg.fast.solve(catalogue()[name])
    savemat("filter_noisy_weighted.answer.mat", {"U": np.moveaxis(found.rotations, 0, 2)})
    assert judge("--case", name)[0] == 0
    savemat("filter_noisy_weighted.answer.mat", {"filter": found.filter.T})
    report = judge("--kinds", "filter")[1]
    assert "transposed" in report
    (line,) = re.findall(r"digraphid (crosscheck .*)", report)
    assert shlex.split(line) == ["crosscheck", "--answers", ".", "--case", name]


@pytest.mark.parametrize(
    ("change", "message"), [({"case_format": 3}, "Upgrade"), ({"constraints": "["}, "damaged")]
)
def test_a_case_from_the_future_or_a_damaged_one_is_refused(judge, change, message):
    with np.load(f"{STEM}.npz") as case:
        contents = dict(case) | change
    np.savez(STEM, **contents)
    status, report = judge()
    assert status == 2
    assert message in report


def test_other_files_are_ignored_and_writing_again_keeps_the_answers(judge):
    np.savez("scratch.npz", x=1)
    np.savez(f"{STEM}.answer.npz", shift=RIGHT)
    assert main(["cases", ".", "--kinds", "penalised,adjacency,noisy"]) == 0
    status, report = judge()
    assert status == 1
    assert "FAILED: 3 of 4" in report


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("octave") is None, reason="Octave is not installed")
def test_the_manuals_matlab_example_runs_in_octave(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (HERE.parents[1] / "docs" / "checking-reference.md").read_text("utf-8")
    page = page.partition("## Other languages")[2]
    commands, script = re.findall(r"```(?:sh|matlab)\n(.*?)```", page, re.S)
    Path("solve_cases.m").write_text(script)
    write, solve, check = (shlex.split(line, comments=True) for line in commands.splitlines())
    assert main(write[1:]) == 0
    subprocess.run(solve, check=True, capture_output=True, timeout=300)
    assert main(check[1:]) == 0
    cases = dg.checking.catalogue(["penalised", "adjacency"])
    assert Path("results/report.html").read_text("utf-8").count("<title>your solver") == len(cases)
