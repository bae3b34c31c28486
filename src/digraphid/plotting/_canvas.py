"""Axes with nodes on them, and the arrows, weights and key that go between and round those."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.transforms import offset_copy

from digraphid.core import Array, Labels
from digraphid.plotting._boxes import LARGEST_ZOOM, Boxes, box_sizes
from digraphid.plotting._dots import Dots
from digraphid.plotting._fonts import announced
from digraphid.plotting._layers import layered
from digraphid.plotting._layout import between, coordinates, ring, suits_layers
from digraphid.plotting._names import measured
from digraphid.plotting._style import (
    GREY,
    INK,
    MARGINS,
    axes,
    legend,
    overlaps,
    room_points,
    side_inches,
)

MOST_ARROWS = 1500
_SMALL_FIGURE = np.array([5.0, 3.0])  # inches that hold a key on one line, and a title
_LARGEST_FIGURE = 24.0  # inches: a larger plan is scaled down
_DASH = np.array([3.5, 2.5])  # points on and off, whatever the width: three fit between layers
_THINNEST_DASHED = 0.9  # points: a thinner dashed line looks like a pale solid one
_SPOTS = np.array([0.4, 0.5, 0.6, 0.3, 0.7, 0.2, 0.8, 0.12])  # for a weight, the best first


class Canvas:
    """Axes with the nodes drawn on them: at ``positions``, or as suits the edges of ``shift``."""

    def __init__(self, ax: Axes | None, shift: Array, labels: Labels, positions: Any) -> None:
        points = None if positions is None else coordinates(positions, labels)
        lettering = announced(labels, whole=True)
        self._nodes: Boxes | Dots
        if points is None and suits_layers(shift):
            names = measured(lettering)
            room = None if ax is None else room_points(_bare(ax))
            plan = layered(between(shift), box_sizes(names), room)
            self.ax = _bare(axes(None, *_inches(plan.extent))) if ax is None else ax
            self._nodes = Boxes(self.ax, plan, names)
        else:
            self.ax = _bare(axes(ax, side_inches(labels), side_inches(labels)))
            self._nodes = Dots(self.ax, ring(shift) if points is None else points, lettering)
        self._width = room_points(self.ax)[0]
        self.ax.set_aspect("equal")
        self.ax.autoscale_view()
        if lettering.key:
            self.remark("No font has the names of the nodes marked #", top=True)

    def arrows(
        self,
        weights: Array,
        colours: Array,
        *,
        dashed: Array | None = None,
        headless: Array | None = None,
    ) -> None:
        """An arrow j -> i for each nonzero ``weights[i, j]``, the heaviest on top."""
        sizes, zoom = np.abs(weights), self._nodes.zoom
        cells = np.argwhere(sizes)[np.argsort(sizes[sizes > 0], kind="stable")]
        if len(cells) > MOST_ARROWS:
            self.remark(f"The {MOST_ARROWS:,} heaviest of {len(cells):,} edges")
            cells = cells[-MOST_ARROWS:]
        boldest, solid = self._nodes.pen(len(cells))
        for i, j in cells:
            share = sizes[i, j] / sizes.max()
            width, alpha = boldest * (0.25 + 0.75 * share), solid * (0.5 + 0.5 * share)
            if self._coincide(i, j):
                self._loop(i, colours[i, j], width)
                continue
            line: Any = "solid"
            if dashed is not None and dashed[i, j]:
                width, alpha = max(width, zoom * _THINNEST_DASHED), solid
                line = (0, tuple(zoom * _DASH / width))
            plain = headless is not None and headless[i, j]
            arrow = FancyArrowPatch(
                **self._nodes.arrow(i, j),
                arrowstyle="-" if plain else "-|>,head_length=0.5,head_width=0.2",
                mutation_scale=7 * zoom + 3.5 * width,
                linewidth=width,
                linestyle=line,
                capstyle="butt",
                color=colours[i, j],
                alpha=alpha,
                zorder=2,
                in_layout=False,
            )
            self.ax.add_artist(arrow)

    def _coincide(self, i: int, j: int) -> bool:
        return bool((self._nodes.points[i] == self._nodes.points[j]).all())

    def _loop(self, node: int, colour: str, width: float) -> None:
        """A self-loop is a ring that touches its node."""
        (x, y), (dx, dy) = self._nodes.points[node], self._nodes.loop(node)
        moved = offset_copy(self.ax.transData, self.ax.figure.figure, dx, dy, units="points")
        size = 2 * self._nodes.radius
        circle = Line2D([x], [y], marker="o", ms=size, mfc="none", mec=colour, mew=width)
        circle.set_transform(moved)
        self.ax.add_artist(circle)

    def numbers(self, weights: Array, lags: Array | None = None) -> None:
        """Write each weight on its arrow, where it covers least of the nodes and other weights."""
        nodes, font = self._nodes, max(0.85 * self._nodes.font, 1)
        centres, sizes = nodes.points, nodes.sizes
        for i, j in np.argwhere(weights):
            text = f"{weights[i, j]:.2g}" if abs(weights[i, j]) < 100 else f"{weights[i, j]:.0f}"
            lines = [text] if lags is None else [text, f"lag {lags[i, j]:g}"]
            size = font / nodes.scale * np.array([0.64 * max(map(len, lines)), 1.3 * len(lines)])
            spots = self._spots(i, j, size)
            covered = overlaps(spots, size, centres, sizes) * nodes.scale**2
            x, y = spots[covered.round().argmin()]
            centres, sizes = np.vstack([centres, [x, y]]), np.vstack([sizes, size])
            self.ax.annotate(
                "\n".join(lines),
                (x, y),
                ha="center",
                va="center",
                fontsize=font,
                color=INK,
                bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85},
            )

    def _spots(self, i: int, j: int, size: Array) -> Array:
        """Where a text of this size may stand for the edge j -> i."""
        nodes = self._nodes
        if self._coincide(i, j):
            loop = nodes.loop(i) / nodes.scale
            beyond = loop / np.hypot(*loop) * (nodes.radius / nodes.scale + size / 2)
            return np.array([nodes.points[i] + loop + beyond])
        course = nodes.course(i, j)
        gone = np.append(0, np.hypot(*np.diff(course, axis=0).T).cumsum())
        return np.column_stack([np.interp(_SPOTS * gone[-1], gone, axis) for axis in course.T])

    def key(self, entries: dict[str, dict[str, Any]]) -> None:
        """A legend under the picture, from names and line styles."""
        handles = [Line2D([], [], **style) for style in entries.values()]
        fits = 4.8 * sum(len(name) + 7 for name in entries) < self._width
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        columns = len(entries) if fits else 1
        legend(self.ax, handles, list(entries), ncols=columns, borderaxespad=0, **place)

    def remark(self, text: str, top: bool = False) -> None:
        whole = self.ax.transAxes
        self.ax.text(0, int(top), text, transform=whole, fontsize=8, color=GREY, va="bottom")


def _inches(extent: Array) -> Array:
    """The size of a new figure for a plan: that of the plan, within limits."""
    inches = extent / 72
    zoom = np.clip(_SMALL_FIGURE[0] / inches.max(), 1, LARGEST_ZOOM)
    zoom = min(zoom, _LARGEST_FIGURE / inches.max())
    return np.maximum(zoom * inches + MARGINS / 72, _SMALL_FIGURE)


def _bare(ax: Axes) -> Axes:
    """The axes without their scales, at the size that the figure's layout then gives them."""
    ax.set_axis_off()
    ax.margins(0)
    figure = ax.figure.figure
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    return ax
