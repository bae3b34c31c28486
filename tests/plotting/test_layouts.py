"""Graphs of 30 to 100 nodes, judged by what is rendered."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox

import digraphid as dg
from digraphid.plotting import _layout
from digraphid.plotting._layers import layered

NAMES = {
    "short": lambda k: f"x{k}",
    "long": lambda k: f"{'WM' * (k % 7)}_payment gateway_eu-west/PrimaryDatabase_{k}",
}
SOURCES = {
    "tree": lambda rng, i, n: rng.integers(i),
    "forest": lambda rng, i, n: rng.integers(i, size=int(rng.random() < 0.7)),
    "dag": lambda rng, i, n: rng.integers(i, size=2),
    "cyclic": lambda rng, i, n: rng.integers(n, size=2),
    "dense": lambda rng, i, n: rng.integers(n, size=4),
    "chain": lambda rng, i, n: i - 1,
    "star": lambda rng, i, n: 0,
}


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def graph(kind, n):
    rng, shift = np.random.default_rng(n), np.zeros((n, n))
    for i in range(1, n):
        shift[i, SOURCES[kind](rng, i, n)] = rng.uniform(0.3, 1)
    np.fill_diagonal(shift, 0)
    order = rng.permutation(n)
    return shift[np.ix_(order, order)]


def outline(text):
    """The rendered rectangle of a text, turned as the text is."""
    box, angle = text.get_window_extent(), text.get_rotation()
    text.set(rotation=0)
    size = text.get_window_extent().size
    text.set(rotation=angle)
    turn = Affine2D().translate(-0.5, -0.5).scale(*size).rotate_deg(angle)
    return Path.unit_rectangle().transformed(turn.translate(*box.get_points().mean(axis=0)))


def assert_legible(ax, labels, smallest):
    ax.figure.draw_without_rendering()
    texts = [*ax.texts, *(ax.get_legend().get_texts() if ax.get_legend() else [])]
    assert ["".join(t.get_text().split()) for t in texts[: len(labels)]] == [
        label.replace(" ", "") for label in labels
    ]
    assert min(text.get_fontsize() for text in texts) >= smallest
    shapes = [outline(text) for text in texts]
    assert all(ax.figure.bbox.count_contains(shape.vertices) == 5 for shape in shapes)
    assert not any(one.intersects_path(other) for one, other in combinations(shapes, 2))


def plan_of(shift):
    return layered(shift != 0, np.tile([30.0, 17.0], (len(shift), 1)))


@pytest.mark.parametrize(
    ("kind", "n", "names"),
    [
        ("tree", 100, "long"),
        ("forest", 30, "short"),
        ("dag", 100, "short"),
        ("dag", 30, "long"),
        ("cyclic", 60, "short"),
        ("cyclic", 40, "long"),
        ("dense", 30, "long"),
        ("dense", 60, "long"),
    ],
)
def test_names_are_whole_apart_and_inside_a_new_figure(kind, n, names):
    shift, labels = graph(kind, n), [NAMES[names](k) for k in range(n)]
    assert_legible(dg.plotting.digraph(shift, labels, unoriented=shift > 0.9), labels, 5)


def test_a_comparison_shrinks_to_fit_given_axes():
    truth, labels = graph("tree", 40), [NAMES["long"](k) for k in range(40)]
    estimate = np.where(truth > 0.9, 0, truth) + (truth > 0.95).T + np.eye(40, k=37)
    ax = Figure((12, 8), layout="constrained").subplots()
    dg.plotting.comparison(estimate, truth, labels, show_reversed=True, ax=ax).set_title("Title")
    assert_legible(ax, labels, 4)


def test_weights_and_lags_keep_clear_of_names_and_each_other():
    shift, labels = graph("dag", 10), list("abcdefghij")
    ax = dg.plotting.digraph(shift, labels, lags=np.ones((10, 10)))
    assert len(ax.texts) == 10 + np.count_nonzero(shift)
    assert_legible(ax, labels, 7)


@pytest.mark.parametrize("kind", ["forest", "dag", "cyclic", "chain", "star"])
def test_edges_join_their_boxes_and_enter_no_other(kind):
    shift = graph(kind, 60)
    plan = plan_of(shift)
    assert set(plan.routes) == set(map(tuple, np.argwhere(shift)))
    boxes = [Bbox([c - s / 2, c + s / 2]) for c, s in zip(plan.centres, plan.sizes, strict=True)]
    inner = [box.padded(-0.01) for box in boxes]
    for (i, j), route in plan.routes.items():
        assert boxes[j].padded(0.01).contains(*route[0])
        assert boxes[i].padded(0.01).contains(*route[-1])
        path = Path(route)
        assert not any(path.intersects_bbox(box, filled=False) for box in inner)


@pytest.mark.parametrize("turned", [False, True])
def test_a_tree_has_no_crossing(turned):
    tree = graph("tree", 50)
    paths = map(Path, plan_of(tree.T if turned else tree).routes.values())
    assert not any(a.intersects_path(b, filled=False) for a, b in combinations(paths, 2))


def test_the_order_within_layers_undoes_crossings():
    """Two rows that are joined like a zigzag: a walk from its middle does not find the order."""
    order = np.random.default_rng(1).permutation(24)
    zigzag = np.kron([[0, 0], [1, 0]], np.eye(12) + np.eye(12, k=1))[np.ix_(order, order)]
    paths = map(Path, plan_of(zigzag).routes.values())
    assert not any(a.intersects_path(b, filled=False) for a, b in combinations(paths, 2))


def test_only_the_edge_that_closes_a_cycle_runs_back():
    shift = np.eye(8, k=-1)
    shift[1, 3] = 1
    heights = dg.plotting.layout(shift)[:, 1]
    assert sum(heights[i] >= heights[j] for i, j in np.argwhere(shift)) == 1


@pytest.mark.parametrize(("kind", "longest"), [("chain", 900), ("star", 1500)])
def test_a_long_graph_is_folded_and_a_broad_layer_split(kind, longest):
    assert plan_of(graph(kind, 100)).extent.max() < longest


def test_layouts_repeat_and_leave_the_global_random_state_alone():
    shift, before = graph("dag", 30), np.random.get_state()[1].copy()  # noqa: NPY002
    np.testing.assert_array_equal(dg.plotting.layout(shift), dg.plotting.layout(shift))
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_small_cyclic_and_tangled_graphs_go_on_a_circle(monkeypatch):
    monkeypatch.setattr(_layout, "_MOST_LANES", 5)
    for shift in (np.roll(np.eye(10), 1, axis=0), graph("dag", 30)):
        np.testing.assert_allclose(np.hypot(*dg.plotting.layout(shift).T), 1)


def test_unknown_directions_are_dashed_headless_and_in_the_key():
    shift = graph("tree", 30)
    ax = dg.plotting.digraph(shift, unoriented=shift < 0.5)
    dashed = [patch for patch in ax.patches if patch.get_linestyle() != "solid"]
    assert len(dashed) == np.count_nonzero(shift[shift < 0.5]) > 0
    assert not any(patch.get_arrowstyle().fillend for patch in dashed)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["direction unknown"]
    assert dg.plotting.digraph(shift).get_legend() is None
