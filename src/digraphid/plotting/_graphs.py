"""Pictures with nodes and arrows."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from digraphid.core import square_matrix
from digraphid.plotting._canvas import Canvas
from digraphid.plotting._layout import between, labelled
from digraphid.plotting._style import AMBER, BLUE, GREY, RED

_MOST_NUMBERS = 20


def digraph(
    shift: Any,
    labels: Any = None,
    *,
    positions: Any = None,
    show_weights: bool | None = None,
    lags: Any = None,
    unoriented: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw an arrow j -> i for each nonzero ``shift[i, j]``: wider if heavier, red if negative.

    Args:
        shift: N x N. Past 1,500 edges only the heaviest are drawn, and the picture says so.
        labels: the N node labels; positions by default.
        positions: an (N, 2) array, or a dict or DataFrame by label. By default the nodes
            go in layers or on a circle, as ``layout`` describes.
        show_weights: write the weights on the arrows. By default, for up to 20 edges.
        lags: N x N, a delay to write under each of those weights.
        unoriented: N x N, true for the edges whose direction is unknown. They are dashed,
            with no head.
        ax: where to draw. By default, a new figure that grows with the graph.

    Raises:
        InputError: if the shift is not square and finite, or labels or positions do not fit it.

    Notes:
        On a given ``ax`` the picture shrinks to fit, so give 100 nodes 12 inches or more. With
        ``positions``, crowded names may overlap. Names of over 100 characters are shortened.

        A label that no installed font can draw becomes #1, #2 and so on, and a warning gives the
        key. For Chinese, Japanese and Korean, install Noto Sans CJK.
    """
    matrix, names = labelled(shift, labels)
    canvas = Canvas(ax, matrix, names, positions)
    open_ = np.zeros(matrix.shape, bool)
    if unoriented is not None:
        open_ = (square_matrix(unoriented, "unoriented", len(matrix)) != 0) & (matrix != 0)
    canvas.arrows(matrix, np.where(matrix < 0, RED, BLUE), dashed=open_, headless=open_)
    if show_weights or (show_weights is None and np.count_nonzero(matrix) <= _MOST_NUMBERS):
        canvas.numbers(matrix, None if lags is None else square_matrix(lags, "lags", len(matrix)))
    key: dict[str, dict[str, Any]] = {}
    if (matrix < 0).any():
        key |= {"positive": {"color": BLUE}, "negative": {"color": RED}}
    if open_.any():
        key["direction unknown"] = {"color": BLUE, "linestyle": "--"}
    if key:
        canvas.key(key)
    if not matrix.any():
        canvas.remark("No edges")
    return canvas.ax


def comparison(
    estimate: Any,
    truth: Any,
    labels: Any = None,
    *,
    positions: Any = None,
    show_reversed: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the true edges that an estimate found, those that it missed, and those it made up.

    Both arrays are N x N, and their nonzero entries off the diagonal are the edges: for a
    ``GraphEstimate``, pass its ``support``. With ``show_reversed``, an edge that was found the
    wrong way round is one arrow, as found, and not a missed and a spurious one. The default
    layout suits all the arrows, so pass ``positions`` to set several estimates side by side. The
    other arguments and the errors are ``digraph``'s.
    """
    matrix, names = labelled(truth, labels, "The truth")
    real, found = between(matrix), between(square_matrix(estimate, "The estimate", len(matrix)))
    missed, spurious = real & ~found, found & ~real
    turned = spurious & missed.T & show_reversed
    missed, spurious = missed & ~turned.T, spurious & ~turned
    shown = 0.5 * (found & real) + (missed | spurious | turned)
    canvas = Canvas(ax, shown, names, positions)
    colours = np.select([missed, spurious, turned], [AMBER, RED, BLUE], GREY)
    canvas.arrows(shown, colours, dashed=missed)
    canvas.key(
        {
            f"found ({(found & real).sum()})": {"color": GREY},
            **({f"reversed ({turned.sum()})": {"color": BLUE}} if show_reversed else {}),
            f"missed ({missed.sum()})": {"color": AMBER, "linestyle": "--"},
            f"spurious ({spurious.sum()})": {"color": RED},
        }
    )
    return canvas.ax


def imbalance(
    shift: Any, labels: Any = None, *, positions: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the net flow between each pair of nodes, as in the paper's mobility figure.

    The arrow follows the heavier of the two directions, and its width is the difference of their
    weights. It is red if it runs from an earlier node to a later one in the order of ``labels``,
    and blue otherwise, so a symmetric graph has none. Arguments and errors are ``digraph``'s.
    """
    matrix, names = labelled(shift, labels)
    net = matrix - matrix.T
    net[net <= 1e-9 * np.abs(matrix).max()] = 0
    # A negative weight flows against its edge, so the layout needs the edges of both.
    canvas = Canvas(ax, np.abs(matrix) + net, names, positions)
    canvas.arrows(net, np.where(np.tri(len(net), dtype=bool), RED, BLUE))
    if net.any():
        canvas.key({"to a later node": {"color": RED}, "to an earlier node": {"color": BLUE}})
    else:
        canvas.remark("No imbalance: the graph is symmetric")
    return canvas.ax
