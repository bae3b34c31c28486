import numpy as np
import pandas as pd
import pytest

from validation import synthetic, synthetic_claims


@pytest.mark.parametrize(
    ("name", "rows"), [("processes", 3), ("starts", 6), ("filters", 2), ("models", 2)]
)
def test_quick_mode(name, rows, folders, tmp_path, capsys):
    synthetic.main([name, "--quick", "--graphs", "1", *folders()])
    table = pd.read_csv(tmp_path / "run" / f"synthetic_{name}.csv")
    assert len(table) == rows and (table["failed"] == 0).all()
    assert table["error"].between(0, 1).all() and table["f_score"].between(0, 1).all()
    assert (tmp_path / "run" / f"synthetic_{name}.png").stat().st_size > 10_000
    assert "| method |" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("lead", "noise", "confirmed"),
    [(0.02, 0.01, "yes"), (-0.02, 0.01, "no"), (0.02, 1, "undecided")],
)
def test_a_claim_is_judged_graph_by_graph(lead, noise, confirmed):
    graphs, gaps = np.linspace(0, 1, 30), lead + noise * np.resize([-1, 1], 30)
    sides = {"open-loop": graphs, "closed-loop": graphs + gaps}
    trials = pd.concat(
        pd.DataFrame({"method": method, "f_score": scores, "graph": range(30)})
        for method, scores in sides.items()
    ).assign(n_processes=4, n_samples=1000)
    (row,) = synthetic_claims.judged(synthetic_claims.CLAIMS["processes"], trials).itertuples()
    assert row.confirmed == confirmed and row.measured.startswith(f"{lead} (")


@pytest.mark.parametrize("model", ["ER", "BA", "SBM"])
@pytest.mark.parametrize("n", [20, 30, 40])
def test_the_models_have_like_density(model, n):
    rng = np.random.default_rng(0)
    edges = np.mean([synthetic.random_graph(model, n, rng).sum() for _ in range(20)])
    assert edges / (n * (n - 1)) == pytest.approx(0.3, abs=0.03)
