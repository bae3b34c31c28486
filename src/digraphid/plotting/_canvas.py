"""Nodes, their labels, and arrows between them, at sizes that suit the axes."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke
from matplotlib.transforms import offset_copy

from digraphid.core import Array, Labels
from digraphid.plotting._fonts import announced, text_width
from digraphid.plotting._layout import label_offsets
from digraphid.plotting._style import (
    GREY,
    INK,
    axes,
    legend,
    side_inches,
    side_points,
)

MOST_ARROWS = 1500
_BEND = 0.12  # keeps the two arrows between a pair of nodes apart


class Canvas:
    """Axes with the nodes drawn on them."""

    def __init__(self, ax: Axes | None, points: Array, labels: Labels) -> None:
        n = len(labels)
        self._points = points
        self._lettering = announced(labels)
        self._names = [_wrapped(text) if n <= 40 else text for text in self._lettering.captions]
        letters = np.array([max(map(text_width, name.split("\n"))) for name in self._names])
        inches = side_inches(labels)
        self.ax = axes(ax, inches, inches)
        self._side = side_points(self.ax)
        self._ring = bool(np.allclose(np.hypot(*points.T), 1))
        self._crowded = self._ring and n > 12
        self._font = float(np.clip(self._side * min(1.3 / n, 1 / 31), 4.5, 10))
        self._radius = float(np.clip(self._side * min(0.55 / n, 1 / 28), 1.5, 13))
        self._inside = 0.33 * self._font * letters.max() <= self._radius
        if not self._inside:
            self._radius = min(self._radius / 2 + 0.5, 6 if self._ring else 4)
        lines = [name.count("\n") + 1 for name in self._names]
        self._boxes = self._font * np.column_stack([0.58 * letters, 1.2 * np.array(lines)])
        self._draw_nodes(self._frame())
        if self._lettering.key:
            self.remark("No font has the names of the nodes marked #", top=True)

    def _frame(self) -> float:
        """Add room for the labels to the axes' limits. Returns the points to a data unit."""
        width, height = (0, 0) if self._inside else self._boxes.max(axis=0)
        room = np.array([width if self._ring else width / 2, width if self._crowded else height])
        share = np.minimum((room + self._radius + 8) / self._side, 0.3)
        low, high = self._points.min(axis=0), self._points.max(axis=0)
        whole = ((high - low) / (1 - 2 * share)).max() or 1
        pad = np.maximum(whole * share, (whole / 3 - (high - low)) / 2)
        self.ax.update_datalim([low - pad, high + pad])
        self.ax.margins(0)
        self.ax.set_aspect("equal")
        self.ax.set_axis_off()
        return self._side / whole

    def _draw_nodes(self, scale: float) -> None:
        fill = "#eef3f8" if self._inside else INK
        area = (2 * self._radius) ** 2
        x, y = self._points.T
        self.ax.scatter(x, y, s=area, c=fill, edgecolors=INK, linewidths=0.8, zorder=3)
        places: list[dict[str, Any]]
        if self._inside:
            places = [{"xytext": (0, 0), "ha": "center", "va": "center_baseline"}] * len(x)
        elif self._ring:
            places = [self._outwards(*point) for point in self._points]
        else:
            halo = [withStroke(linewidth=2, foreground="white")]
            places = [
                {"xytext": tuple(offset), "ha": "center", "va": "center", "path_effects": halo}
                for offset in label_offsets(self._points * scale, self._boxes, self._radius + 2)
            ]
        style = {"textcoords": "offset points", "fontsize": self._font, "color": INK, "zorder": 4}
        for name, point, place in zip(self._names, self._points, places, strict=True):
            self.ax.annotate(name, tuple(point), **{**place, **style, **self._lettering.style})

    def _outwards(self, x: float, y: float) -> dict[str, Any]:
        gap, left = self._radius + 3, x < -1e-9
        place = {"xytext": (gap * x, gap * y), "ha": "right" if left else "left", "va": "center"}
        if self._crowded:
            turn = np.degrees(np.arctan2(y, x)) + 180 * left
            return {**place, "rotation": turn, "rotation_mode": "anchor"}
        if abs(x) < 1e-9:
            return {**place, "ha": "center", "va": "bottom" if y > 0 else "top"}
        return place

    def _bend(self, start: Array, end: Array) -> float:
        """How far an arrow swings to its right. On a large ring, short ones swing inwards."""
        if not self._ring or len(self._points) <= 8:
            return _BEND
        middle, step = (start + end) / 2, end - start
        outwards = (middle[0] * step[1] - middle[1] * step[0]) / np.hypot(*step)
        return _BEND / 2 - 0.75 * outwards**3

    def arrows(
        self,
        weights: Array,
        colours: Array,
        *,
        dashed: Array | None = None,
        headless: Array | None = None,
    ) -> None:
        """An arrow j -> i for each nonzero ``weights[i, j]``, the heaviest on top."""
        sizes = np.abs(weights)
        cells = np.argwhere(sizes)[np.argsort(sizes[sizes > 0], kind="stable")]
        if len(cells) > MOST_ARROWS:
            self.remark(f"The {MOST_ARROWS:,} heaviest of {len(cells):,} edges")
            cells = cells[-MOST_ARROWS:]
        boldest = float(np.clip(self._side / 28 / np.sqrt(len(cells) + 12), 0.6, 3))
        solid = float(np.clip(11 / np.sqrt(len(cells) + 1), 0.5, 0.95))
        for i, j in cells:
            share = sizes[i, j] / sizes.max()
            width, alpha = boldest * (0.25 + 0.75 * share), solid * (0.5 + 0.5 * share)
            if i == j or (self._points[i] == self._points[j]).all():
                self._loop(i, colours[i, j], width)
                continue
            plain = headless is not None and headless[i, j]
            arrow = FancyArrowPatch(
                tuple(self._points[j]),
                tuple(self._points[i]),
                arrowstyle="-" if plain else "-|>,head_length=0.5,head_width=0.2",
                connectionstyle=f"arc3,rad={self._bend(self._points[j], self._points[i])}",
                mutation_scale=7 + 3.5 * width,
                shrinkA=self._radius,
                shrinkB=self._radius + 1.5,
                linewidth=width,
                linestyle=(0, (3, 2)) if dashed is not None and dashed[i, j] else "solid",
                color=colours[i, j],
                alpha=alpha,
                zorder=2,
                in_layout=False,
            )
            self.ax.add_artist(arrow)

    def _loop(self, node: int, colour: str, width: float) -> None:
        """A self-loop is a ring that touches its node."""
        x, y = self._points[node]
        dx, dy = 1.2 * self._radius * (np.array([-x, -y]) if self._ring else np.array([0, -1]))
        moved = offset_copy(self.ax.transData, self.ax.figure.figure, dx, dy, units="points")
        ring = Line2D([x], [y], marker="o", ms=2 * self._radius, mfc="none", mec=colour, mew=width)
        ring.set_transform(moved)
        self.ax.add_artist(ring)

    def numbers(self, weights: Array, lags: Array | None = None) -> None:
        """Write each weight on its arrow, where it is clear of nodes and other weights."""
        along = np.array([0.4, 0.6, 0.3, 0.7, 0.8])[:, None]
        taken = self._points
        clear = 3.5 * self._font * np.ptp(self._points, axis=0).max() / self._side
        for i, j in np.argwhere(weights):
            start, step = self._points[j], self._points[i] - self._points[j]
            swing = self._bend(start, start + step) * step[::-1] * [1, -1] if step.any() else 0
            spots = start + along * step + 2 * along * (1 - along) * swing
            gaps = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1)
            x, y = spots[np.minimum(gaps, clear).argmax()]
            taken = np.vstack([taken, [x, y]])
            text = f"{weights[i, j]:.2g}" if abs(weights[i, j]) < 100 else f"{weights[i, j]:.0f}"
            self.ax.annotate(
                text if lags is None else f"{text}\nlag {lags[i, j]:g}",
                (x, y),
                xytext=(0, 0 if i != j else -3 * self._radius),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=0.85 * self._font,
                color=INK,
                bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85},
            )

    def key(self, entries: dict[str, dict[str, Any]]) -> None:
        """A legend under the picture, from names and line styles."""
        handles = [Line2D([], [], **style) for style in entries.values()]
        fits = 4.8 * sum(len(name) + 7 for name in entries) < self._side
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        columns = len(entries) if fits else 1
        legend(self.ax, handles, list(entries), ncols=columns, borderaxespad=0, **place)

    def remark(self, text: str, top: bool = False) -> None:
        whole = self.ax.transAxes
        self.ax.text(0, int(top), text, transform=whole, fontsize=8, color=GREY, va="bottom")


def _wrapped(name: str) -> str:
    """A long name on two lines, where it has a space to break at."""
    for width in range(max(16, len(name) // 2), len(name)):
        lines = textwrap.wrap(name, width, break_long_words=False, break_on_hyphens=False)
        if len(lines) == 2:
            return "\n".join(lines)
    return name
