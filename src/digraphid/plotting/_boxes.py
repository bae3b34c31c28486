"""Nodes as boxes round their names, drawn from a plan."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import FancyBboxPatch
from matplotlib.path import Path

from digraphid.core import Array
from digraphid.plotting._names import Names
from digraphid.plotting._plan import Plan
from digraphid.plotting._style import INK, PALE, room_points

FONT = 9.0  # points, when a plan is drawn at its own size
LARGEST_ZOOM = 1.3  # a small graph fills no more of its axes, lest its names outgrow a title
_SMALLEST_FONT = 1.0  # Matplotlib draws none smaller
_PADDING = np.array([8, 6])  # points round a name: enough to clear the rounded corners
_CORNER = 5.0  # points of radius: round, yet the outermost arrows still touch the box
_HEAD = 7.0  # points at the end of a route that are one straight piece, for the head to follow


def box_sizes(names: Names) -> Array:
    """In points, and at least square."""
    sizes = FONT * names.sizes + _PADDING
    return np.column_stack([sizes.max(axis=1), sizes[:, 1]])


class Boxes:
    """The whole plan, text included, is scaled to fit the axes, so nothing comes to overlap."""

    def __init__(self, ax: Axes, plan: Plan, names: Names) -> None:
        room = room_points(ax)
        self._routes = plan.routes
        self.scale = min((room / plan.extent).min(), LARGEST_ZOOM)
        self.font = max(FONT * self.scale, _SMALLEST_FONT)
        self.points, self.sizes = plan.centres, plan.sizes
        self.radius = _CORNER * self.scale
        self.zoom = min(self.scale, 1)
        middle, half = plan.corners.mean(axis=0), room / self.scale / 2
        ax.update_datalim([middle - half, middle + half])
        shape = f"round,pad=0,rounding_size={_CORNER}"
        boxes = [
            FancyBboxPatch(tuple(centre - size / 2), size[0], size[1], boxstyle=shape)
            for centre, size in zip(plan.centres, plan.sizes, strict=True)
        ]
        outline: dict[str, Any] = {"edgecolor": INK, "linewidth": 0.7 * self.zoom}
        ax.add_collection(PatchCollection(boxes, facecolor=PALE, zorder=3, **outline))
        style = {"ha": "center", "va": "center", "color": INK, "zorder": 4, **names.style}
        for text, (x, y) in zip(names.texts, plan.centres, strict=True):
            ax.text(x, y, text, fontsize=self.font, in_layout=False, **style)

    def pen(self, count: int) -> tuple[float, float]:
        """The width and the opacity of the heaviest of so many arrows."""
        return self.scale * float(np.clip(12 / np.sqrt(count + 12), 1.6, 2.2)), 0.95

    def course(self, i: int, j: int) -> Array:
        """Points along the arrow j -> i."""
        return self._routes[i, j]

    def arrow(self, i: int, j: int) -> dict[str, Any]:
        """The arguments of ``FancyArrowPatch`` that place it."""
        route = self._routes[i, j]
        clear = np.hypot(*(route - route[-1]).T) > _HEAD
        return {"path": Path(np.vstack([route[clear], route[-1]]))}

    def loop(self, node: int) -> Array:
        """From the node to the middle of its self-loop, in points."""
        return self.scale * self.sizes[node] / 2
