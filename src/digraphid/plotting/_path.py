"""Weights against mu."""

import numpy as np
from matplotlib.axes import Axes

from digraphid.core import Array
from digraphid.plotting._style import BLUE, GREY, axes

_MOST_COUNTS = 12  # as many as fit along the top


def weight_paths(mu: Array, shifts: Array, edges: Array, *, ax: Axes | None = None) -> Axes:
    """A line for each pair of distinct nodes that is ever linked. ``shifts`` is (K, N, N)."""
    order = np.argsort(mu)
    mu, edges = mu[order], edges[order]
    weights = shifts[order][:, ~np.eye(shifts.shape[1], dtype=bool)]
    ax = axes(ax, 6.5, 4.2)
    style = {"color": BLUE, "alpha": 0.55, "linewidth": 1, "marker": "." if len(mu) < 4 else ""}
    ax.plot(mu, weights[:, weights.any(axis=0)], **style)  # type: ignore[arg-type]
    ax.set(xscale="log", xlabel="mu", ylabel="weight of each edge")
    ax.grid(alpha=0.25)
    ax.spines[:].set_color(GREY)
    top, step = ax.secondary_xaxis("top"), -(-len(mu) // _MOST_COUNTS)
    top.set_ticks(mu[::step], [str(count) for count in edges[::step]])
    top.set_ticks([], minor=True)
    top.set_xlabel("edges")
    return ax
