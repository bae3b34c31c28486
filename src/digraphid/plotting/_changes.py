"""The picture of a graph that changes."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from digraphid.plotting._fonts import announced
from digraphid.plotting._style import GREY, axes, legend

_MOST_EDGES = 10  # as many as Matplotlib has colours


def weight_steps(changes: pd.DataFrame, n_rows: float | None, *, ax: Axes | None = None) -> Axes:
    """Draw the weight of each edge in a table like ``GraphEstimate.changes`` against the rows."""
    ax, end, lines = axes(ax, 7, 4), n_rows or 1.1 * changes.row.max(), []
    edges: dict[Any, list[Any]] = {}
    for change in changes.itertuples():
        edges.setdefault((change.source, change.target), []).append(change)
    shown = sorted(edges, key=lambda e: -max(abs(c.after - c.before) for c in edges[e]))[
        :_MOST_EDGES
    ]
    for edge in shown:
        rows, weights = [0], [edges[edge][0].before]
        for change in edges[edge]:
            rows.append(change.row)
            weights.append(change.after)
        lines += ax.step([*rows, end], [*weights, weights[-1]], where="post")
    lettering = announced(tuple(node for edge in shown for node in edge))
    names = [f"{a} → {b}" for a, b in zip(*[iter(lettering.captions)] * 2, strict=True)]
    title = f"{len(shown)} of {len(edges)} edges" if len(edges) > len(shown) else None
    legend(ax, lines, names, lettering.style, title=title, loc="upper left", bbox_to_anchor=(1, 1))
    ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    ax.set(xlabel="row", ylabel="weight", xlim=(0, end))
    ax.set_box_aspect(0.55)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
