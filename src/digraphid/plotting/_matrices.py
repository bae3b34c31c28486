"""Heat maps of N x N matrices, in which a row is a target and a column a source."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from digraphid.core import Array, InputError, Labels, real_array, square_matrix
from digraphid.plotting._fonts import announced, text_width
from digraphid.plotting._layout import between, labelled
from digraphid.plotting._style import AMBER, GREY, INK, axes, side_inches, side_points

_ROUNDING = 1e-9  # a computed probability may pass 0 or 1 by this much
_LETTER = 3.0  # points: about the width of a letter in the smallest labels
_NO_SCORE = "#d5d5d5"  # a grey that is nowhere on the scale
_RULED = 5  # a faint line after every so many cells leads the eye to the labels
_MOST_UNRULED = 20  # nodes: the eye needs no help across so few


def heatmap(
    shift: Any, labels: Any = None, *, colorbar: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw an N x N shift or filter as it is indexed: a row is a target and a column a source.

    Zero is white, positive is blue and negative is red. Where the axes are too small for every
    label, every second or third is written.

    Raises:
        InputError: if the matrix is not square and finite, or the labels do not fit it.
    """
    matrix, names = labelled(shift, labels)
    top = np.abs(matrix).max() or 1.0
    signed = matrix.min() < -1e-6 * top
    colours, bottom = ("RdBu", -top) if signed else ("Blues", 0)
    ax, _ = _grid(ax, names)
    image = ax.imshow(matrix, cmap=colours, vmin=bottom, vmax=top, interpolation="nearest")
    if colorbar:
        _colour_bar(ax, image, "weight")
    return ax


def score_map(
    scores: Any, labels: Any = None, *, edges: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw a score for each possible edge, on a fixed scale from 0 (white) to 1 (dark blue).

    As in ``heatmap``, a row is a target and a column a source.

    Args:
        scores: N x N, where ``scores[i, j]`` is the score of the edge j -> i. The diagonal is
            grey, and may hold any number, or NaN.
        labels: the N node labels; positions by default.
        edges: N x N, true for the chosen edges. Each has a dot in its cell.
        ax: where to draw. By default, a new figure.

    Raises:
        InputError: if the scores are not square, one off the diagonal is not from 0 to 1, or the
            labels or edges do not fit them.
    """
    matrix, names = _checked_scores(scores, labels)
    n = len(names)
    chosen = None if edges is None else square_matrix(edges, "edges", n)
    if chosen is not None and not np.isin(chosen, (0, 1)).all():
        raise InputError("edges must be a mask of true and false. For weights, pass 'shift != 0'.")
    ax, pitch = _grid(ax, names)
    cells = np.ma.masked_array(matrix, np.eye(n, dtype=bool))
    image = ax.imshow(cells, cmap="Blues", vmin=0, vmax=1, interpolation="nearest")
    image.set_cmap(image.get_cmap().with_extremes(bad=_NO_SCORE))
    _colour_bar(ax, image, "score" if chosen is None else "score (a dot marks a chosen edge)")
    if chosen is not None:
        targets, sources = np.nonzero(between(chosen))
        size = min(0.6 * pitch, 9)  # the colour of the cell shows round it
        look: dict[str, Any] = {"c": AMBER, "edgecolors": INK, "linewidths": size / 16, "zorder": 3}
        ax.scatter(sources, targets, s=size**2, **look)
    return ax


def _checked_scores(scores: Any, labels: Any) -> tuple[Array, Labels]:
    values = real_array(scores, "scores")
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(f"scores must be a square matrix, but has shape {values.shape}.")
    values = np.where(np.eye(len(values), dtype=bool), 0, values)
    valid = (values >= -_ROUNDING) & (values <= 1 + _ROUNDING)
    matrix, names = labelled(np.where(valid, values, 0), labels, "The matrix of scores")
    if not valid.all():
        i, j = np.argwhere(~valid)[0]
        raise InputError(
            f"scores must be from 0 to 1, but that of {names[j]!r} -> {names[i]!r} is "
            f"{values[i, j]:.10g}. To draw weights, use heatmap."
        )
    return matrix, names


def _grid(ax: Axes | None, names: Labels) -> tuple[Axes, float]:
    """Axes labelled for the cells, and about how many points wide a cell is."""
    n = len(names)
    ax = axes(ax, side_inches(names) + 0.7, side_inches(names), layout="compressed")
    lettering = announced(names)
    side = side_points(ax)
    # The labels take their room from the axes.
    spent = min(_LETTER * max(map(text_width, lettering.captions)), 0.2 * side)
    pitch = (side - spent) / n
    ticks = range(0, n, int(np.ceil(5.5 / pitch)))
    captions = [lettering.captions[i] for i in ticks]
    font = {"fontsize": float(np.clip(0.85 * pitch * ticks.step, 5, 9)), **lettering.style}
    upright = 0.7 * font["fontsize"] * max(map(text_width, captions)) < pitch * ticks.step
    ax.set_xticks(ticks, captions, rotation=0 if upright else 90, **font)
    ax.set_yticks(ticks, captions, **font)
    ax.tick_params(length=0)
    ax.set(xlabel="source", ylabel="target")
    ax.spines[:].set_color(GREY)
    if n > _MOST_UNRULED:
        rules = np.arange(0, n, _RULED * ticks.step)[1:] - 0.5
        for lines in (ax.hlines, ax.vlines):
            lines(rules, -0.5, n - 0.5, color=GREY, linewidth=0.4, alpha=0.4)
    return ax, pitch


def _colour_bar(ax: Axes, image: AxesImage, title: str) -> None:
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.035, 1)), label=title)
