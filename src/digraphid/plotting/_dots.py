"""Nodes as dots at given places or on a ring, with their names in or beside them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from digraphid.core import Array
from digraphid.plotting._fonts import Lettering
from digraphid.plotting._names import measured
from digraphid.plotting._style import INK, PALE, overlaps, room_points

_BEND = 0.12  # keeps the two arrows between a pair of nodes apart
_MOST_WRAPPED = 40  # more nodes leave no room for a second line
_MOST_LEVEL_LINES = 24  # round a ring, at two or more a name; more touch unless turned outwards
_NAME_SHARE = 0.26  # of the side, at most, for a turned name: the ring keeps nearly half
_ALONG = np.linspace(0, 1, 21)[:, None]  # enough points of an arrow to choose a weight's place


class Dots:
    """Dots and text have sizes in points that suit the axes."""

    zoom = 1.0

    def __init__(self, ax: Axes, points: Array, lettering: Lettering) -> None:
        n = len(points)
        self._ax, self.points = ax, points
        self._names = measured(lettering, wrap=n <= _MOST_WRAPPED)
        self._side = room_points(ax).min()
        self._ring = bool(np.allclose(np.hypot(*points.T), 1))
        lines = max(text.count("\n") + 1 for text in self._names.texts)
        self._crowded = self._ring and n * max(lines, 2) > _MOST_LEVEL_LINES
        self.font = float(np.clip(self._side * min(1.3 / n, 1 / 31), 4.5, 10))
        self.radius = float(np.clip(self._side * min(0.55 / n, 1 / 28), 1.5, 13))
        width, height = self._names.sizes.max(axis=0)
        self._inside = 0.52 * self.font * np.hypot(width, height - 1) <= self.radius
        if not self._inside:
            self.radius = min(self.radius / 2 + 0.5, 6 if self._ring else 4)
        if self._crowded and not self._inside:  # the names must fit round the ring that they leave
            fitting = np.pi * (self._side - 2 * self.radius) / (n * height + 2 * np.pi * width)
            self.font = max(min(self.font, fitting, _NAME_SHARE * self._side / width), 1)
        self._boxes = self.font * self._names.sizes
        self.scale = self._frame()
        self.sizes = np.full((n, 2), 2 * self.radius / self.scale)
        self._draw()

    def _frame(self) -> float:
        """Add room for the labels to the axes' limits. Returns the points to a data unit."""
        width, height = (0, 0) if self._inside else self._boxes.max(axis=0)
        room = np.array([width if self._ring else width / 2, width if self._crowded else height])
        share = np.minimum((room + self.radius + 8) / self._side, 0.35)
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        whole = ((high - low) / (1 - 2 * share)).max() or 1
        pad = np.maximum(whole * share, (whole / 3 - (high - low)) / 2)
        self._ax.update_datalim([low - pad, high + pad])
        return self._side / whole

    def _draw(self) -> None:
        fill = PALE if self._inside else INK
        area = (2 * self.radius) ** 2
        x, y = self.points.T
        self._ax.scatter(x, y, s=area, c=fill, edgecolors=INK, linewidths=0.8, zorder=3)
        places: list[dict[str, Any]]
        if self._inside:
            places = [{"xytext": (0, 0), "ha": "center", "va": "center_baseline"}] * len(x)
        elif self._ring:
            places = [self._outwards(*point) for point in self.points]
        else:
            halo = [withStroke(linewidth=2, foreground="white")]
            places = [
                {"xytext": tuple(offset), "ha": "center", "va": "center", "path_effects": halo}
                for offset in _label_offsets(self.points * self.scale, self._boxes, self.radius + 2)
            ]
        style = {"textcoords": "offset points", "fontsize": self.font, "color": INK, "zorder": 4}
        for name, point, place in zip(self._names.texts, self.points, places, strict=True):
            self._ax.annotate(name, tuple(point), **{**place, **style, **self._names.style})

    def _outwards(self, x: float, y: float) -> dict[str, Any]:
        gap, left = self.radius + 3, x < -1e-9
        place = {"xytext": (gap * x, gap * y), "ha": "right" if left else "left", "va": "center"}
        if self._crowded:
            turn = np.degrees(np.arctan2(y, x)) + 180 * left
            return {**place, "rotation": turn, "rotation_mode": "anchor"}
        if abs(x) < 1e-9:
            return {**place, "ha": "center", "va": "bottom" if y > 0 else "top"}
        return place

    def _bend(self, start: Array, end: Array) -> float:
        """How far an arrow swings to its right. On a large ring, short ones swing inwards."""
        if not self._ring or len(self.points) <= 8:
            return _BEND
        middle, step = (start + end) / 2, end - start
        outwards = (middle[0] * step[1] - middle[1] * step[0]) / np.hypot(*step)
        return _BEND / 2 - 0.75 * outwards**3

    def pen(self, count: int) -> tuple[float, float]:
        """The width and the opacity of the heaviest of so many arrows."""
        width = np.clip(self._side / 28 / np.sqrt(count + 12), 0.6, 3)
        return float(width), float(np.clip(11 / np.sqrt(count + 1), 0.5, 0.95))

    def course(self, i: int, j: int) -> Array:
        """Points along the arrow j -> i."""
        start, step = self.points[j], self.points[i] - self.points[j]
        swing = self._bend(start, start + step) * step[::-1] * [1, -1]
        return start + _ALONG * step + 2 * _ALONG * (1 - _ALONG) * swing

    def arrow(self, i: int, j: int) -> dict[str, Any]:
        """The arguments of ``FancyArrowPatch`` that place it."""
        return {
            "posA": tuple(self.points[j]),
            "posB": tuple(self.points[i]),
            "connectionstyle": f"arc3,rad={self._bend(self.points[j], self.points[i])}",
            "shrinkA": self.radius,
            "shrinkB": self.radius + 1.5,
        }

    def loop(self, node: int) -> Array:
        """From the node to the middle of its self-loop, in points."""
        return 1.2 * self.radius * (-self.points[node] if self._ring else np.array([0, -1]))


def _label_offsets(points: Array, boxes: Array, gap: float) -> Array:
    """For each label in turn, the side of its node where it covers least of what is there."""
    sides = np.array([(0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
    reach = gap * sides / np.hypot(*sides.T)[:, None]
    centres, sizes = list(points), [np.full(2, 2 * gap)] * len(points)
    for point, box in zip(points, boxes, strict=True):
        choices = point + reach + sides * box / 2
        covered = overlaps(choices, box, np.array(centres), np.array(sizes))
        centres.append(choices[covered.round().argmin()])
        sizes.append(box)
    return np.array(centres[len(points) :]) - points
