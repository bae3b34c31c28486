import numpy as np
import pandas as pd

from validation import forecasts, known_edges, ranking, series, series_scale


def test_the_studies_of_series_in_quick_mode(tmp_path):
    studies = {"series_simulated": series, "series_scale": series_scale}
    studies |= {"known_edges": known_edges, "ranking": ranking}
    for name, study in studies.items():
        study.main(["--quick", "--out", str(tmp_path), "--cache", str(tmp_path)])
        assert pd.read_csv(tmp_path / f"{name}.csv")["f_score"].median() > 0.7


def test_the_study_of_forecasts_is_near_its_oracle(tmp_path):
    forecasts.main(["--quick", "--out", str(tmp_path), "--cache", str(tmp_path)])
    errors = pd.read_csv(tmp_path / "forecasts.csv").median_over_oracle
    assert len(errors) == 3 and errors.between(0.3, 4).all()


def test_a_turned_edge_is_scored_as_wrong():
    true = np.eye(3, k=-1, dtype=bool)
    found = known_edges.scored(true.T, 2.0 * true.T + true, true)
    assert found == {"f_score": 0, "average_precision": 0.5, "edges": 2, "reversed": 2}


def test_a_family_has_no_say_in_the_choice_that_it_is_scored_by():
    scores = np.zeros((2, len(ranking.CHANGES), 2))
    scores[0, 0], scores[1, 1] = 1, 0.5
    table = ranking.left_out(scores, np.array(["a", "b"]))
    assert table.f_score.iloc[0] == 0.5 and table.f_score.iloc[-1] == 0
    assert table.folds_won.iloc[1] == 1
