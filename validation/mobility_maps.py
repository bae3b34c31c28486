"""The mobility graphs on a map of the regions' centres, with their imbalance below."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import digraphid as dg


def maps(fits: Mapping[str, Mapping[str, Any]], regions: pd.DataFrame) -> Figure:
    """A column for each method, and a key to the regions' numbers."""
    places, numbers = regions[["x", "y"]].to_numpy(), range(1, len(regions) + 1)
    figure = Figure(figsize=(max(4.6 * len(fits), 12), 14), layout="constrained")
    panels = figure.subplots(2, len(fits), squeeze=False)
    for (method, found), (top, bottom) in zip(fits.items(), panels.T, strict=True):
        shift = np.array(found["shift"])
        dg.plotting.digraph(shift, numbers, positions=places, show_weights=False, ax=top)
        dg.plotting.imbalance(shift, numbers, positions=places, ax=bottom)
        top.set_title(f"{method}: {np.count_nonzero(shift)} edges, {found['verdict']}")
        bottom.set_title(f"{method}: imbalance")
    names = [f"{k}  {name} ({row.borough})" for k, (name, row) in enumerate(regions.iterrows(), 1)]
    key = figure.legend(
        handles=[Line2D([], [], linestyle="", label=name) for name in names],
        title="Regions from south to north, by their busiest zone. North is up.",
        loc="outside lower center",
        ncols=int(figure.get_figwidth() // 4),
        handlelength=0,
    )
    for text in key.get_texts():
        text.set_parse_math(False)
    return figure
