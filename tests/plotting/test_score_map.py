from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import digraphid as dg

SCORES = np.array([[np.nan, 0.2, 0.1], [0.6, 7, 0.3], [0.4, 0.5, 0]])


def test_the_scale_is_fixed_the_diagonal_blank_and_the_edges_marked():
    ax, edges = Figure().subplots(), SCORES > 0.45
    assert dg.plotting.score_map(SCORES, ["$a^$", "b", "c"], edges=edges, ax=ax) is ax
    ax.figure.draw_without_rendering()
    (image,) = ax.images
    assert image.get_array().tolist() == [[None, 0.2, 0.1], [0.6, None, 0.3], [0.4, 0.5, None]]
    assert image.get_clim() == image.colorbar.ax.get_ylim() == (0, 1)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("source", "target")
    assert ax.collections[0].get_offsets().tolist() == [[0, 1], [1, 2]]


@pytest.mark.parametrize("name", ["x", "Pumping station north "])
def test_a_hundred_nodes_are_all_named(name):
    scores, labels = np.random.default_rng(0).random((100, 100)), [f"{name}{k}" for k in range(100)]
    ax = dg.plotting.score_map(scores, labels, edges=scores > 0.98)
    plt.close(ax.figure)
    ax.figure.draw_without_rendering()
    for texts in (ax.get_xticklabels(), ax.get_yticklabels()):
        assert [text.get_text() for text in texts] == labels
        boxes = [text.get_window_extent() for text in texts]
        assert not any(one.overlaps(other) for one, other in pairwise(boxes))
    for title in (ax.xaxis.label, ax.yaxis.label, ax.images[0].colorbar.ax.yaxis.label):
        assert ax.figure.bbox.count_contains(title.get_window_extent().corners()) == 4


@pytest.mark.parametrize(
    ("scores", "options", "message"),
    [
        (np.ones((2, 3)), {}, "square"),
        (np.ones((0, 0)), {}, "no nodes"),
        ([["a"]], {}, "numbers"),
        (2 * SCORES, {"labels": list("abc")}, "from 0 to 1, but that of 'a' -> 'b' is 1.2"),
        (-SCORES, {}, "from 0 to 1"),
        (SCORES[::-1], {}, "from 0 to 1.* is nan"),
        (SCORES, {"labels": list("ab")}, "labels"),
        (SCORES, {"edges": np.eye(2)}, "edges must be a 3 x 3"),
        (SCORES, {"edges": np.full((3, 3), 0.5)}, "mask"),
    ],
)
def test_bad_arguments(scores, options, message):
    with pytest.raises(dg.InputError, match=message):
        dg.plotting.score_map(scores, **options)
