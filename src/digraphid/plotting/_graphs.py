"""Pictures with nodes and arrows."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from digraphid.core import square_matrix
from digraphid.plotting._canvas import Canvas
from digraphid.plotting._layout import coordinates, labelled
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
        positions: an (N, 2) array, or a dict or DataFrame by label. By default, ``layout``.
        show_weights: write the weights on the arrows. By default, for up to 20 edges.
        lags: N x N, a delay to write under each of those weights.
        unoriented: N x N, true for the edges whose direction is unknown. They have no head.
        ax: where to draw. By default, a new figure.

    Raises:
        InputError: if the shift is not square and finite, or labels or positions do not fit it.
    """
    matrix, names = labelled(shift, labels)
    canvas = Canvas(ax, coordinates(positions, matrix, names), names)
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
    wrong way round is one arrow, as found, and not a missed and a spurious one. The other
    arguments and the errors are ``digraph``'s.
    """
    matrix, names = labelled(truth, labels, "The truth")
    between = ~np.eye(len(matrix), dtype=bool)
    real = (matrix != 0) & between
    found = (square_matrix(estimate, "The estimate", len(matrix)) != 0) & between
    missed, spurious = real & ~found, found & ~real
    turned = spurious & missed.T & show_reversed
    missed, spurious = missed & ~turned.T, spurious & ~turned
    canvas = Canvas(ax, coordinates(positions, matrix, names), names)
    colours = np.select([missed, spurious, turned], [AMBER, RED, BLUE], GREY)
    canvas.arrows(0.5 * (found & real) + (missed | spurious | turned), colours, dashed=missed)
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
    canvas = Canvas(ax, coordinates(positions, matrix, names), names)
    canvas.arrows(net, np.where(np.tri(len(net), dtype=bool), RED, BLUE))
    if net.any():
        canvas.key({"to a later node": {"color": RED}, "to an earlier node": {"color": BLUE}})
    else:
        canvas.remark("No imbalance: the graph is symmetric")
    return canvas.ax
