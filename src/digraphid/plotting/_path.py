"""The edges' weights along a path."""

import numpy as np
from matplotlib.axes import Axes

from digraphid.core import Array, Labels
from digraphid.plotting._fonts import announced
from digraphid.plotting._style import GREY, axes, legend

_MOST_COUNTS = 12  # as many as fit along the top
_MOST_NAMES = 7  # Matplotlib's eighth colour is the grey of the other edges


def weight_paths(
    mu: Array, shifts: Array, edges: Array, labels: Labels, name: str, *, ax: Axes | None = None
) -> Axes:
    """A line for each pair of distinct nodes that is ever linked. ``shifts`` is (K, G, N, N)."""
    order = np.argsort(mu)
    mu, edges = mu[order], edges[order]
    graphs, targets, sources = np.nonzero(shifts.any(axis=0) & ~np.eye(len(labels), dtype=bool))
    weights = shifts[order][:, graphs, targets, sources]
    ax = axes(ax, 7.5, 4.2)
    lines = ax.plot(mu, weights, color=GREY, alpha=0.5, linewidth=0.8, marker="." * (len(mu) < 4))
    heaviest = np.argsort(-np.abs(weights[-1]), kind="stable")[:_MOST_NAMES]
    for rank, k in enumerate(heaviest):
        lines[k].set(color=f"C{rank}", alpha=1, linewidth=1.4, zorder=3)
    lettering = announced(labels)
    names = [" → ".join(lettering.captions[i] for i in (sources[k], targets[k])) for k in heaviest]
    if shifts.shape[1] > 1:
        names = [f"{edge} (graph {graphs[k]})" for edge, k in zip(names, heaviest, strict=True)]
    if names:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        legend(ax, [lines[k] for k in heaviest], names, lettering.style, title="heaviest", **place)
    ax.set(xscale="log" if (mu > 0).all() else "linear", xlabel=name, ylabel="weight of each edge")
    ax.grid(alpha=0.25)
    ax.spines[:].set_color(GREY)
    top, step = ax.secondary_xaxis("top"), -(-len(mu) // _MOST_COUNTS)
    top.set_ticks(mu[::step], [str(count) for count in edges[::step]])
    top.set_ticks([], minor=True)
    top.set_xlabel("edges")
    return ax
