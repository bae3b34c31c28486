import numpy as np
import pandas as pd

from validation import series, series_peers, series_scale


def test_the_studies_of_series_in_quick_mode(tmp_path):
    studies = {"simulated": series, "peers": series_peers, "scale": series_scale}
    for name, study in studies.items():
        study.main(["--quick", "--out", str(tmp_path), "--cache", str(tmp_path)])
        assert pd.read_csv(tmp_path / f"series_{name}.csv")["f_score"].min() > 0.7


def test_a_turned_edge_is_scored_as_wrong():
    true = np.eye(3, k=-1, dtype=bool)
    assert series_peers.scored(true.T, true) == {"f_score": 0, "edges": 2, "reversed": 2}
