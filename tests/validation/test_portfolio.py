import networkx as nx
import numpy as np
import pandas as pd
import pytest

import digraphid as dg
from validation import allocation, portfolio


def test_quick_mode_reports_every_method(prices, folders, tmp_path):
    portfolio.main([str(prices), "--quick", "--resamples", "1", *folders()])
    table = pd.read_csv(tmp_path / "run" / "portfolio.csv").set_index("method")
    fitted = table.loc[list(portfolio.METHODS)]
    assert (fitted["fits"] == 3).all() and (fitted["failed"] == 0).all()
    assert fitted[["return", "percentile", "resampled_q05", "choices_q95"]].notna().all(axis=None)
    rows = pd.read_csv(prices).set_index("date")
    gains = rows["close"]["2022-09-19"].to_numpy() / rows["open"]["2020-05-04"].to_numpy()
    assert table["return"]["uniform"].tolist() == pytest.approx(
        [100 * gains.mean() - 100] * 2, 1e-4
    )
    assert {path.name for path in (tmp_path / "run").iterdir()} == {
        *("portfolio.csv", "portfolio_choices.csv", "portfolio_curves.png", "portfolio_spread.png")
    }


def test_a_study_whose_every_fit_fails_says_so(prices, folders, tmp_path):
    rows = pd.read_csv(prices, keep_default_na=False)
    rows[rows["date"] > "2020-02"].to_csv(prices, index=False)
    portfolio.main([str(prices), "--quick", "--methods", "titd", *folders()])
    first = pd.read_csv(tmp_path / "run" / "portfolio.csv").iloc[0]
    assert first["failed"] == 4 and np.isnan(first["return"])


def test_the_three_processes_are_days_weeks_and_months(prices):
    training, _ = portfolio.read_prices(prices)
    months = training.index.to_period("M")
    seen = portfolio.observe(training, "ends", "price", True, pd.Series(1.0, months.unique()))
    assert seen.n_samples == (239, 48, 11) and "NA" in seen.labels
    opens, closes = training["open"][~months.duplicated()], training["close"]
    np.testing.assert_allclose(seen.input_covs[2], opens.cov())
    np.testing.assert_allclose(seen.output_covs[2], closes[~months.duplicated("last")].cov())
    np.testing.assert_allclose(seen.output_covs[0], closes.cov())


def test_a_missing_price_is_refused(prices, folders, capsys):
    pd.read_csv(prices, keep_default_na=False).drop(index=100).to_csv(prices, index=False)
    with pytest.raises(SystemExit, match="2"):
        portfolio.main([str(prices), *folders()])
    assert "every ticker needs positive prices" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("choices", "shares"),
    [
        ({}, [1 / 4, 1 / 3, 1, 1]),
        ({"zero": "nothing"}, [1 / 4, 1 / 3, 1, 0]),
        ({"zero": "everything"}, [0, 0, 0, 1]),
        ({"direction": "in"}, [1, 1 / 3, 1, 1]),
        ({"direction": "out", "zero": "nothing"}, [1, 0, 0, 0]),
        ({"edges": "counted"}, [1 / 2, 1, 1, 1]),
        ({"edges": "uncut"}, [1 / 4, 1 / 3, 1 / 1.5, 2]),
    ],
)
def test_inverse_degree_by_hand(choices, shares):
    shift = np.zeros((4, 4))
    shift[1, 0], shift[2, 0], shift[3, 2] = 3, 1, 0.5
    weights = allocation.allocate(shift, shift >= 1, "degree", **choices)
    np.testing.assert_allclose(weights, np.array(shares) / sum(shares))


def test_centrality_is_networkxs_on_a_strongly_connected_graph():
    shift = dg.simulation.erdos_renyi(7, 0.6, weighted=True)
    theirs = np.array(list(nx.eigenvector_centrality_numpy(nx.DiGraph(shift.T), "weight").values()))
    np.testing.assert_allclose(allocation.centrality(shift), theirs / theirs.max(), atol=1e-9)


def test_centrality_of_reducible_graphs():
    np.testing.assert_allclose(allocation.centrality(np.eye(30, k=-1)), np.eye(30)[-1], atol=1e-7)
    np.testing.assert_allclose(allocation.centrality(np.eye(4)[[1, 0, 3, 2]]), 1)
    for rule in allocation.RULES:
        assert (allocation.allocate(np.zeros((4, 4)), np.zeros((4, 4)), rule) == 0.25).all()
