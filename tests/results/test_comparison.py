import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import digraphid as dg

LABELS = ("a", "b", "c", "d")
TRUE = [("a", "b"), ("c", "b"), ("d", "a"), ("c", "d"), ("d", "c")]


def matrix(edges):
    shift = np.zeros((4, 4))
    for source, target in edges:
        shift[LABELS.index(target), LABELS.index(source)] = 1
    return shift


def graph(edges):
    return dg.GraphEstimate(
        shift=matrix(edges),
        filter=np.eye(4),
        support=matrix(edges) > 0,
        stderr=None,
        labels=LABELS,
        method="likelihood",
        parameters={},
        status=dg.Status.CONVERGED,
        diagnostics=dg.Diagnostics("ambiguous", ()),
    )


FOUND = graph([("a", "b"), ("b", "c"), ("c", "d"), ("a", "c")])


@pytest.mark.parametrize(
    "truth",
    [
        TRUE,
        {*TRUE, ("a", "a")},
        dict.fromkeys(TRUE, 2.0) | {("a", "c"): 0},
        np.array(TRUE),
        pd.DataFrame(TRUE, columns=["source", "target"]).iloc[:, ::-1],
        nx.DiGraph(TRUE),
        graph(TRUE),
        matrix(TRUE),
        matrix(TRUE).tolist(),
        pd.DataFrame(matrix(TRUE), LABELS, LABELS).iloc[::-1, [2, 0, 1, 3]],
        "From;To;Weight\nA;b;1\nc;b;0,5\nd;a;1\nc;d;1\nd;c;\na;c;0\n",
        "```\nsource,target,weight\n,,kg\na,b,1\nc,b,1\nd,a,1\nc,d,1\nd,c,1\nTotal,,5\n```\n",
    ],
)
@pytest.mark.filterwarnings("ignore::digraphid.io.ReadingNote")
def test_every_form_of_the_truth_gives_the_same_score(truth, tmp_path):
    if isinstance(truth, str):
        (tmp_path / "truth.csv").write_text(truth)
        truth = tmp_path / "truth.csv"
    score = FOUND.compare(truth)
    assert (score.precision, score.recall, score.f_score) == pytest.approx((2 / 4, 2 / 5, 4 / 9))
    assert score.reversed.to_numpy().tolist() == [["b", "c"]]
    assert score.missed.to_numpy().tolist() == [["d", "a"], ["d", "c"]]
    assert score.extra.to_numpy().tolist() == [["a", "c"]]


def test_graphs_without_edges():
    assert graph([]).compare([]).precision == 1
    assert graph([]).compare(TRUE).precision == 0 == FOUND.compare([]).recall


def test_the_picture_counts_each_wrong_edge_once():
    legend = FOUND.compare(TRUE).plot(Figure().subplots()).get_legend()
    names = [text.get_text() for text in legend.get_texts()]
    assert names == ["found (2)", "reversed (1)", "missed (2)", "spurious (1)"]


@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        ([("a", "z")], "no node 'z'"),
        (("a", "b"), "not an edge"),
        (None, "not an edge"),
        (np.eye(5), "4 x 4"),
        (np.eye(3), "4 x 4"),
        (pd.DataFrame(TRUE), "source and target"),
    ],
)
def test_bad_truths(truth, cause):
    with pytest.raises(dg.InputError, match=cause):
        FOUND.compare(truth)
