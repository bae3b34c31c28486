"""The portfolio study's two figures. ``held`` is the table that ``portfolio.portfolios`` makes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from validation.allocation import RULES

TITLES = {"degree": "Inverse degree", "eigenvector": "Inverse eigenvector centrality"}


def curves(held: pd.DataFrame, values: pd.DataFrame) -> Figure:
    """The value of each portfolio over the testing days."""
    figure = Figure(figsize=(9, 7), layout="constrained")
    chosen = held[~held["resampled"] & (held["changes"] == 0)]
    for rule, axes in zip(RULES, figure.subplots(2, sharex=True, sharey=True), strict=True):
        for row in chosen[chosen["rule"] == rule].to_dict("records"):
            axes.plot(values @ row["weights"], lw=1, label=f"{row['method']}: {row['return']:.2f}%")
        equal = values.mean(axis=1)
        axes.plot(equal, "k--", lw=1, label=f"uniform: {100 * (equal.iloc[-1] - 1):.2f}%")
        axes.set(title=TITLES[rule], ylabel="Value of a unit")
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        axes.legend(loc="upper left")
    return figure


def spread(
    held: pd.DataFrame, random: np.ndarray, uniform: float, paper: Mapping[str, tuple[float, float]]
) -> Figure:
    """Each return beside its spread under resampling and open choices, and random weights."""
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    methods = list(held["method"].unique())
    for k, (rule, axes) in enumerate(zip(RULES, panels, strict=True)):

        def bar(gains: np.ndarray, y: float, colour: str, label: str, axes=axes) -> None:
            if len(gains):
                axes.plot(np.percentile(gains, [5, 95]), [y, y], color=colour)
                middle = np.percentile(gains, [25, 75])
                axes.plot(middle, [y, y], color=colour, lw=6, solid_capstyle="butt", label=label)

        for y, method in enumerate(methods):
            own = held[(held["method"] == method) & (held["rule"] == rule)]
            varied = own[~own["resampled"]]
            bar(own[own["resampled"]]["return"], y - 0.2, "C0", "resampled months")
            bar(varied["return"], y + 0.2, "C1", "open choices")
            for gain in varied[varied["changes"] == 0]["return"]:
                axes.plot(gain, y, "ko", label="measured")
            if method in paper:
                axes.plot(paper[method][k], y, "x", color="C3", mew=2, ms=8, label="paper")
        bar(random, len(methods), "grey", "random weights")
        axes.axvline(uniform, color="black", ls="--", lw=1, label="uniform")
        axes.set(title=TITLES[rule], xlabel="Total return (%). Bars: 25 to 75% and 5 to 95%")
    panels[0].set_yticks(range(len(methods) + 1), [*methods, "random"])
    panels[0].invert_yaxis()
    handles, labels = panels[0].get_legend_handles_labels()
    named = dict(zip(labels, handles, strict=True))
    figure.legend(named.values(), named.keys(), loc="outside lower center", ncols=6)
    return figure
