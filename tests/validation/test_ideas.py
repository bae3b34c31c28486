import pandas as pd
import pytest

from validation import anchors, gallery


@pytest.mark.parametrize(("study", "rows"), [(anchors, 12), (gallery, 1)])
def test_quick_mode(study, rows, folders, tmp_path):
    study.main(["--quick", *folders()])
    (file,) = (tmp_path / "run").glob("*.csv")
    table = pd.read_csv(file)
    assert len(table) == rows and not table.isna().any().any()


def test_an_anchors_graph_has_an_edge_from_a_source_to_a_sink():
    shift = anchors.data(0, "source and sink", 20).shift
    assert shift[~shift.any(axis=0)][:, ~shift.any(axis=1)].any()
