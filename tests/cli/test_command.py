import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from digraphid.cli import _infer, main
from digraphid.cli._infer import _overrides

LABELS = ["007", "NA", "Zürich", "St. Gallen, Ost", "=e"]
SHIFT = np.roll(np.eye(5), 1, axis=0)  # each node sends to the next
SHIFT[2, 0] = 1
EDGES = {(LABELS[j], LABELS[i]) for i, j in np.argwhere(SHIFT)}
TABLES = ["--inputs", "x.csv", "--outputs", "y.csv", "--by", "days"]
QUICK = ["--method", "open-loop"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial = dg.simulation.experiment(shift=SHIFT, filter=[1, 0.5, 0.2])
    covs = trial.observations.input_covs
    np.savez("d.npz", input_covs=covs, output_covs=trial.observations.output_covs, labels=LABELS)
    for name, side in zip("xy", dg.simulation.samples(trial.filter, covs, 30), strict=True):
        table = pd.DataFrame(np.vstack(side), columns=LABELS).assign(days=np.repeat([*"abcd"], 30))
        table.assign(date=pd.date_range("2024-01-01", periods=120)).to_csv(
            f"{name}.csv", index=False
        )


@pytest.fixture
def infer(capsys):
    def run(*arguments):
        status = main(["infer", *arguments])
        out, err = capsys.readouterr()
        assert status == 0, err
        names = {"source": str, "target": str}
        edges = pd.read_csv(io.StringIO(out), dtype=names, keep_default_na=False)
        return edges.set_index(["source", "target"]), err

    return run


def test_edges_go_to_standard_output_and_the_verdict_to_standard_error(infer):
    edges, summary = infer("d.npz")
    assert set(edges.index) == EDGES
    np.testing.assert_allclose(edges.weight, 1, atol=1e-3)
    assert "5 nodes and 4 processes" in summary and "Verdict: " in summary
    assert "\r" not in summary


def test_missing_cells_need_no_flag(infer):
    table = pd.read_csv("y.csv")
    table.assign(NA=table["NA"].mask(table.index % 10 == 3)).to_csv("y.csv", index=False)
    edges, summary = infer(*TABLES, "--paired")
    assert set(edges.index) == EDGES and "12 of 600 cells had no value" in summary
    edges, summary = infer(*TABLES, "--paired", "--fill-missing")
    assert set(edges.index) == EDGES and "had no value" not in summary
    assert "Dropped 12 pairs" in infer(*TABLES, "--paired", "--drop-missing", *QUICK)[1]


def test_paired_tables_and_the_folder_of_results(infer):
    edges, summary = infer(*TABLES, "--paired", *QUICK, "--out", "results")
    assert set(edges.index) == EDGES
    assert "'date' identifies a row and is not a node" in summary
    assert "identifies a row" in Path("results/report.html").read_text("utf-8")
    np.testing.assert_allclose(dg.load("results/graph.npz").edges.weight, edges.weight)


@pytest.mark.slow
def test_constraints_from_files(infer):
    Path("no.csv").write_text("source,target\n007,NA\n")
    Path("known.csv").write_text("source,target,weight\nNA,007,0.25\n")
    edges, _ = infer("d.npz", *QUICK, "--forbidden-edges", "no.csv", "--known-edges", "known.csv")
    assert ("007", "NA") not in edges.index
    assert edges.weight["NA", "007"] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("flags", "added"),
    [
        (["--constraint", "Row_Stochastic"], [dg.RowStochastic()]),
        (["--constraint", "weight-bounds=0,inf"], [dg.WeightBounds(0, np.inf)]),
        (["--constraint", "column-sum=St. Gallen, Ost"], [dg.ColumnSum("St. Gallen, Ost")]),
        (["--constraint", "column-sum=007,2"], [dg.ColumnSum("007", 2)]),
        (
            ["--constraint", "adjacency", "--constraint", "symmetric"],
            [dg.ColumnSum(0), dg.Symmetric()],
        ),
        (["--constraint", "laplacian=5"], {dg.Laplacian(5)}),
        (["--constraint", "balanced-flow"], [dg.BalancedFlow()]),
        (["--constraint", "in-degree=0.5"], [dg.DegreeBounds(low=0.5)]),
        (["--constraint", "out-degree=0,2"], [dg.DegreeBounds(0, 2, by="source")]),
        (["--signed"], {dg.NoSelfLoops()}),
    ],
)
def test_constraints_by_name(monkeypatch, flags, added):
    def look(observations, method, constraints, **_):
        base = {dg.Nonnegative(), dg.NoSelfLoops()} if isinstance(added, list) else set()
        assert set(constraints) == base | set(added)
        raise KeyboardInterrupt

    monkeypatch.setattr(_infer, "infer", look)
    assert main(["infer", "d.npz", *flags]) == 130


def test_overrides_shrinkage_and_the_time_limit(infer):
    assert infer("d.npz", *QUICK, "--set", "threshold=2")[0].empty
    assert "shrunk by up to 0.1" in infer(*TABLES, *QUICK, "--shrinkage", ".1")[1]
    summary = infer(*TABLES, *QUICK, "--time-limit", "1e-9")[1]
    assert "Warning: infer did not converge (time limit)" in summary


def test_bootstrap_adds_a_frequency(infer):
    edges, _ = infer(*TABLES, "--paired", *QUICK, "--bootstrap", "2")
    assert list(edges.frequency) == [1] * len(EDGES)


def test_progress_shows_on_a_terminal(infer, monkeypatch):
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda _: True)
    assert "\rreading" in infer(*TABLES, "--paired", *QUICK)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "No data"),
        (["none.npz"], "no file none.npz"),
        (["x.csv"], "--inputs"),
        (TABLES[:4], "--by"),
        (["d.npz", "--method", "best"], "invalid choice"),
        (["d.npz", "--seed", "-1"], "--seed"),
        (["d.npz", "--time-limit", "nan"], "--time-limit"),
        (["d.npz", "--shrinkage", "lots"], "shrinkage"),
        (["d.npz", "--bootstrap", "5"], "--n-samples"),
        (["d.npz", "--jobs", "0"], "--jobs"),
        (["d.npz", "--out", "x.csv/inside"], "is a file"),
        (["d.npz", "--set", "seed=1"], "has a flag"),
        (["d.npz", "--set", "threshold"], "NAME=VALUE"),
        (["d.npz", *QUICK, "--set", "nope=1"], "no parameter 'nope'"),
        (["d.npz", "--constraint", "acyclic"], "row-stochastic"),
        (["d.npz", "--constraint", "weight-bounds=1"], "LOW,HIGH"),
        (["d.npz", *QUICK, "--constraint", "column-sum=Zurich"], "Did you mean"),
        (["d.npz", *QUICK, "--constraint", "total-weight=-1"], ""),
    ],
)
def test_bad_input_is_one_plain_message(capsys, arguments, message):
    assert main(["infer", *arguments]) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("digraphid: error: ") == 1
    assert message in err.splitlines()[-1]


def test_an_input_is_never_overwritten(capsys):
    content = Path("d.npz").read_bytes()
    Path("graph.npz").write_bytes(content)
    assert main(["infer", "graph.npz", "--out", str(Path.cwd())]) == 2
    assert "overwrite" in capsys.readouterr().err
    assert Path("graph.npz").read_bytes() == content


def test_a_full_disk_still_prints_the_edges(capsys, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(_infer, "write_folder", fail)
    assert main(["infer", "d.npz", *QUICK, "--out", "results"]) == 1
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == 7 and "No space left" in err


def test_demo_recovers_its_graph_and_replaces_no_file(capsys):
    Path("digraphid-demo.png").write_text("mine")
    assert main(["demo"]) == 0
    assert "F-score 1.000" in capsys.readouterr().out
    assert Path("digraphid-demo.png").read_text() == "mine"
    assert Path("digraphid-demo-2.png").read_bytes().startswith(b"\x89PNG")


def test_version_and_no_command(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"digraphid {dg.__version__}\n"
    assert main([]) == 2
    assert "crosscheck" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="closed pipes raise another error elsewhere")
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "digraphid", "infer", "d.npz", *QUICK]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, check=False)
    os.close(writer)
    assert done.returncode == 141
    assert "Verdict" in done.stderr and "Error" not in done.stderr


@pytest.fixture
def alone():
    covs = dg.simulation.input_covariances(5, 4, "diagonal")
    rows = dg.simulation.samples(np.linalg.inv(np.eye(5) - SHIFT / 2), covs, 500)[1]
    table = pd.DataFrame(np.vstack(rows), columns=LABELS)
    table.assign(days=np.repeat([*"abcd"], 500)).to_csv("alone.csv", index=False)
    np.savez("alone.npz", output_covs=[np.cov(r.T) for r in rows], n_samples=500, labels=LABELS)
    pd.DataFrame(sorted(EDGES), columns=["source", "target"]).to_csv("edges.csv", index=False)
    return "--outputs", "alone.csv", "--by", "days"


def test_outputs_alone_are_scored_against_the_truth(infer, alone):
    edges, summary = infer(*alone, "--truth", "edges.csv", "--out", "results", "--bootstrap", "1")
    assert set(edges.index) == EDGES
    assert list(edges) == ["weight", "stderr", "frequency", "stability"]
    assert "There are no inputs" in summary and "F-score 1.000" in summary
    assert "F-score 1.000" in Path("results/report.html").read_text("utf-8")
    assert Path("results/comparison.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_allclose(infer("alone.npz")[0].weight, edges.weight)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--truth", "edges.csv", "--out", "."], "would overwrite"),
        (["--truth", "alone.csv"], "source and target"),
        (["--method", "gfi"], "needs the inputs"),
        (["--paired"], "both the inputs and the outputs"),
        (["--n-input-samples", "9"], "no inputs"),
    ],
)
def test_slips_with_outputs_alone(alone, capsys, arguments, cause):
    assert main(["infer", *alone, *arguments]) == 2
    assert cause in capsys.readouterr().err


def test_inputs_under_an_unknown_name_are_not_passed_over(capsys):
    with np.load("d.npz") as data:
        np.savez("odd.npz", drive=data["input_covs"], output_covs=data["output_covs"])
    assert main(["infer", "odd.npz"]) == 2
    assert "drive" in capsys.readouterr().err


def test_numbers_with_commas_are_a_list_unless_they_name_a_node():
    found = _overrides(["anchor=1,2", "taps=1, .5", "weights=[1,2,3]", "family=a,b"])
    assert found == {"anchor": "1,2", "taps": [1, 0.5], "weights": [1, 2, 3], "family": "a,b"}


def test_a_rerun_removes_only_what_an_earlier_run_wrote(infer):
    Path("true.csv").write_text("source,target\n007,NA\n")
    rerun, stale = ("d.npz", *QUICK, "--out", "out"), Path("out/comparison.png")
    infer(*rerun, "--truth", "true.csv")
    assert stale.exists()
    Path("out/nodes.csv").write_text("mine")
    assert "nodes.csv is not from this run" in infer(*rerun)[1]
    assert not stale.exists() and Path("out/nodes.csv").read_text() == "mine"


def test_a_file_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(27, "File too large")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"File too large: .*edges\.csv"):
        dg.io.write_atomically({tmp_path / "edges.csv": b""})
