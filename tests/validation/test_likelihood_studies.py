import pandas as pd
import pytest

import digraphid as dg
from validation import (
    accuracy,
    checkout,
    imperfect,
    outputs_alone,
    priors,
    scale,
    solvers_dense,
    yardstick,
)


def test_accuracy_in_quick_mode(tmp_path):
    for name in accuracy.REAL_GRAPHS:
        cycle = "source,target,weight\n007,b,2\nb,c,1\nc,d,3\nd,007,1\nb,007,1\nc,c,9\n"
        (tmp_path / f"{name}.csv").write_text(cycle)
    folder = str(tmp_path)
    accuracy.main(["--quick", "--real", folder, "--out", folder, "--cache", folder])
    for name, count in {"accuracy": 1, "accuracy_hard": 10, "accuracy_real": 4}.items():
        table = pd.read_csv(tmp_path / f"{name}.csv")
        assert len(table) == count and table["failed"].sum() == 0
        assert table["f_score"].mean() > 0.8


def test_scale_in_quick_mode(tmp_path):
    scale.main(["--quick", "--threads", "1", "--old", str(checkout.THIS), "--out", str(tmp_path)])
    table = pd.read_csv(tmp_path / "scale.csv")
    assert table["old_f_score"][0] == table["f_score"][0] and table["speed_up"][0] > 0
    assert list(table["inputs"]) == ["known", "unseen"]
    for row in table.itertuples():
        assert row.status == "converged" and row.f_score > 0.9 and row.peak_mb > 20


@pytest.mark.slow
def test_the_race_of_closed_loops_in_quick_mode(tmp_path):
    solvers_dense.main([str(checkout.THIS), "--quick", "--out", str(tmp_path)])
    row = pd.read_csv(tmp_path / "solvers_dense.csv").iloc[0]
    assert row.status == "converged" and row.f_score == row.old_f_score > 0.9


@pytest.mark.parametrize("filter", accuracy.FILTERS)
def test_a_start_at_the_truth_stays_there_only_if_the_data_are_of_that_graph(filter):
    truth, other = (dg.simulation.experiment(10, 2, 10**4, filter=filter, seed=k) for k in (1, 2))
    unrelated = dg.simulation.Experiment(truth.shift, truth.filter, other.observations)
    assert accuracy.f_from_truth(unrelated, filter) < 0.95 < accuracy.f_from_truth(truth, filter)


@pytest.mark.slow
def test_the_study_of_outputs_alone_in_quick_mode(tmp_path):
    outputs_alone.main(["--quick", "--out", str(tmp_path), "--cache", str(tmp_path)])
    table = pd.read_csv(tmp_path / "accuracy_outputs.csv")
    assert len(table) == 4 and table["failed"].sum() == 0 and table["f_score"].mean() > 0.8


def test_the_yardstick_is_held_against_an_earlier_run(tmp_path):
    (earlier := tmp_path / "earlier.csv").write_text("group,f_score,seconds\npaired,0.5,9\n")
    folders = ["--out", str(tmp_path), "--cache", str(tmp_path)]
    yardstick.main(["--quick", *folders, "--against", str(earlier)])
    (row,) = pd.read_csv(tmp_path / "yardstick.csv").itertuples()
    assert (row.cases, row.f_score_before) == (1, 0.5) and row.f_score > 0.9


def test_the_study_of_priors_in_quick_mode(tmp_path):
    priors.main(["--quick", "--out", str(tmp_path), "--cache", str(tmp_path)])
    table = pd.read_csv(tmp_path / "priors.csv")
    assert len(table) == 3 and table["f_score"].min() > 0.8
    assert list(pd.read_csv(tmp_path / "priors_compare.csv")["rejected"]) == [0, 0, 1]


def test_the_study_of_imperfect_measurements_in_quick_mode(tmp_path):
    imperfect.main(["--quick", "--out", str(tmp_path), "--cache", str(tmp_path)])
    row = pd.read_csv(tmp_path / "imperfect.csv").iloc[0]
    assert row.failed == 0 and row.f_score > 0.8
    table = pd.read_csv(tmp_path / "imperfect_verdicts.csv", index_col="verdict")
    assert table.to_numpy().sum() == 1 and "failed" not in table.index
