import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import digraphid as dg
from digraphid.plotting import _canvas
from digraphid.plotting._style import AMBER, BLUE, GREY, RED

SHIFT = np.array([[0, 0.25, 0], [1, 0, 0], [0, 0.5, 0]])  # a -> b, b -> a and b -> c
PLACES = {"c": (5, 4), "a": (0, 0), "b": (9, 1)}


@pytest.fixture
def ax():
    return Figure().subplots()


def arrows(ax):
    """Each arrow as it is drawn, by the nodes nearest to its tail and to its head."""

    def nearest(point):
        return min(PLACES, key=lambda name: np.hypot(*(point - PLACES[name])))

    ax.figure.draw_without_rendering()
    ends = ((patch, patch.get_path().vertices) for patch in ax.patches)
    return {nearest(points[0]) + nearest(points[-2]): patch for patch, points in ends}


def colours(ax):
    return {edge: to_hex(patch.get_edgecolor()) for edge, patch in arrows(ax).items()}


@pytest.mark.parametrize(
    "form", [dict, lambda p: pd.DataFrame(p).T, lambda p: [p[n] for n in "abc"]]
)
def test_arrows_run_from_source_to_target_and_show_their_weights(ax, form):
    assert dg.plotting.digraph(SHIFT, list("abc"), positions=form(PLACES), ax=ax) is ax
    widths = {edge: patch.get_linewidth() for edge, patch in arrows(ax).items()}
    assert sorted(widths, key=widths.get) == ["ba", "bc", "ab"]
    assert {text.get_text() for text in ax.texts} == {"a", "b", "c", "1", "0.5", "0.25"}


def test_imbalance_follows_the_net_flow(ax):
    shift = SHIFT + np.array([[0, 0, 1], [0, 0, 0.5], [0, 0, 0]])
    dg.plotting.imbalance(shift, list("abc"), positions=PLACES, ax=ax)
    assert colours(ax) == {"ab": RED, "ca": BLUE}
    assert not dg.plotting.imbalance(shift + shift.T, ax=Figure().subplots()).patches


def test_comparison_tells_found_missed_and_spurious_apart(ax):
    estimate = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]], dtype=bool)
    dg.plotting.comparison(estimate, SHIFT, list("abc"), positions=PLACES, ax=ax)
    assert colours(ax) == {"ab": GREY, "bc": GREY, "ba": AMBER, "ca": RED}


def test_heatmap_has_targets_as_rows(ax):
    dg.plotting.heatmap(SHIFT, list("abc"), ax=ax)
    np.testing.assert_array_equal(ax.images[0].get_array(), SHIFT)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("source", "target")


def test_weight_scatter_aligns_the_scale(ax):
    points = dg.plotting.weight_scatter(7 * SHIFT, SHIFT, ax=ax).collections[0].get_offsets()
    np.testing.assert_allclose(points, [[0.25, 0.25], [1, 1], [0.5, 0.5]])


def test_convergence_shows_the_gap_against_time(ax):
    dg.plotting.convergence({"_$^$": [5, 2, 1]}, optimum=1, seconds={"_$^$": [0, 3, 4]}, ax=ax)
    ax.figure.draw_without_rendering()
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0, 4], [3, 1], [4, 1e-16]])
    assert (ax.get_yscale(), ax.get_legend().get_texts()[0].get_text()) == ("log", "_$^$")


@pytest.mark.parametrize("name", ["digraph", "heatmap", "imbalance"])
def test_labels_are_not_mathematics_and_new_axes_are_made(name):
    labels = ["$a^$", r"$\nope$", "_b"]
    ax = getattr(dg.plotting, name)(SHIFT - np.eye(3), labels)
    ax.figure.draw_without_rendering()
    plt.close(ax.figure)
    assert set(labels) <= {text.get_text() for text in [*ax.texts, *ax.get_yticklabels()]}


def test_a_dense_graph_says_what_it_leaves_out(ax, monkeypatch):
    monkeypatch.setattr(_canvas, "MOST_ARROWS", 2)
    dg.plotting.digraph(SHIFT, list("abc"), positions=PLACES, ax=ax)
    assert set(arrows(ax)) == {"ab", "bc"}
    assert "The 2 heaviest of 3 edges" in [text.get_text() for text in ax.texts]


def test_a_large_layout_keeps_communities_together():
    order = np.random.default_rng(0).permutation(60)
    shift = dg.simulation.block_model(60, 3, 0.5, 0.01)[np.ix_(order, order)]
    blocks = (order // 20)[np.argsort(np.arctan2(*dg.plotting.layout(shift).T))]
    assert (blocks != np.roll(blocks, 1)).sum() == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.digraph(np.ones((2, 3))), "square"),
        (lambda p: p.digraph(SHIFT, list("abd"), positions=PLACES), "node 'd'"),
        (lambda p: p.digraph(SHIFT, positions=np.ones((2, 2))), "3 nodes"),
        (lambda p: p.comparison(np.eye(2), SHIFT), "3 x 3"),
        (lambda p: p.convergence([]), "list of numbers"),
        (lambda p: p.convergence([2, 1], seconds=[1]), "one time for each"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(dg.InputError, match=message):
        call(dg.plotting)
