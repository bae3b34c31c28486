import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from validation import printed, synthetic, synthetic_claims


@pytest.mark.parametrize(
    ("name", "rows"), [("processes", 3), ("starts", 6), ("filters", 6), ("models", 6)]
)
def test_quick_mode(name, rows, folders, tmp_path, capsys):
    synthetic.main([name, "--quick", "--graphs", "1", *folders()])
    table = pd.read_csv(tmp_path / "run" / f"synthetic_{name}.csv")
    assert len(table) == rows and (table["failed"] == 0).all()
    assert table["error"].between(0, 1).all() and table["f_score"].between(0, 1).all()
    assert (tmp_path / "run" / f"synthetic_{name}.png").stat().st_size > 10_000
    assert "| graphs | failed |" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("lead", "noise", "confirmed"),
    [(0.02, 0.01, "yes"), (-0.02, 0.01, "no"), (0.02, 1, "undecided")],
)
def test_a_claim_is_judged_graph_by_graph(lead, noise, confirmed):
    graphs, gaps = np.linspace(0, 1, 30), lead + noise * np.resize([-1, 1], 30)
    sides = {"open-loop": graphs, "closed-loop": graphs + gaps}
    trials = pd.concat(
        pd.DataFrame({"method": method, "f_score": scores, "repeat": range(30)})
        for method, scores in sides.items()
    ).assign(n_processes=4, n_samples=1000, failure="")
    (row,) = synthetic_claims.judged(synthetic_claims.CLAIMS["processes"], trials).itertuples()
    assert row.confirmed == confirmed and row.measured.startswith(f"{lead} (")


def test_sizes_by_method_and_failures_reach_the_table(folders, tmp_path):
    sizes = ["--samples", "3", "1e4", "--graphs-for", "open-loop=3", "--methods", "open-loop"]
    synthetic.main(["processes", "--quick", *sizes, *folders()])
    table = pd.read_csv(tmp_path / "run" / "synthetic_processes.csv")
    assert table["trials"].tolist() == [3, 3] and table["failed"].tolist() == [3, 0]


@pytest.mark.filterwarnings("ignore::digraphid.ConvergenceWarning")
def test_the_start_decides_whether_algorithm_1_finds_the_filter():
    setting = {"n_processes": 4, "n_samples": 10**6, "filter": "H3", "iterations": 20}
    errors = {
        start: synthetic.trial(0, "ER", 10, f"printed-open-{start}", **setting)["filter_error"]
        for start in ("random", "spectral")
    }
    assert errors["spectral"] < 0.01 and errors["random"] > 0.3


@pytest.mark.parametrize("model", ["ER", "BA", "SBM"])
@pytest.mark.parametrize("n", [20, 30, 40])
def test_the_models_have_like_density(model, n):
    rng = np.random.default_rng(0)
    edges = np.mean([synthetic.random_graph(model, n, rng).sum() for _ in range(20)])
    assert edges / (n * (n - 1)) == pytest.approx(0.3, abs=0.03)


def test_the_printed_algorithms_get_the_same_cut_as_infer():
    graph = dg.infer(dg.simulation.experiment(10, 4, 300).observations, "open-loop", diagnose=False)
    assert np.array_equal(printed.heavy_edges(graph.shift), graph.support)
