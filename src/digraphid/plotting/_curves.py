"""A study's scores against one of its settings, drawn to be read in print."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from digraphid.core import Array
from digraphid.plotting._fonts import announced
from digraphid.plotting._style import AMBER, BLUE, GREY, INK, RED, legend

_COLOURS = (BLUE, RED, AMBER, "#2b8a66", "#8a55a6", INK, GREY)
_MARKERS, _DASHES = "osD^vP", ("-", "--", "-.", ":")  # so that grey print tells the lines apart
_PANEL = (3.4, 2.6)  # inches: a column of a two-column page
_WIDE = 30  # the ratio of the largest value to the least, past which an axis is logarithmic
_SPREAD = 0.5  # of the gap between two categories, over which the methods stand side by side
_ZERO = 1e-16  # an exact answer has no place on a logarithmic axis


def score_curves(
    summary: pd.DataFrame,
    scores: list[str],
    along: str | None,
    others: list[str],
    titles: dict[str, str],
    ax: Axes | None,
) -> Figure:
    """A panel for each score and each value of the ``others``; on given axes, a line for each."""
    settings = pd.Series([_setting(row, others) for row in summary.to_dict("records")])
    names = summary["method"]
    if ax is not None:
        names, settings = names + (", " + settings if others else ""), settings.str[:0]
    panels = _panels(len(scores), settings.nunique()) if ax is None else np.array([[ax]])
    levels = [""] if along is None else list(summary[along].unique())
    texts = [*names.unique(), *settings.unique(), *map(str, levels), titles.get(str(along), along)]
    lettering = announced(tuple(dict.fromkeys(map(str, texts))), whole=True)
    shown = dict(zip(dict.fromkeys(map(str, texts)), lettering.captions, strict=True))
    numeric = all(
        isinstance(x, int | float | np.number) and not isinstance(x, bool) for x in levels
    )
    handles = {}
    for (row, score), (column, setting) in itertools.product(
        enumerate(scores), enumerate(settings.unique())
    ):
        panel = panels[row, column]
        for k, name in enumerate(names.unique()):
            line = summary[(names == name) & (settings == setting)]
            aside = _SPREAD * ((k + 0.5) / names.nunique() - 0.5)
            x = line[along].to_numpy(float) if numeric else np.arange(len(levels)) + aside
            handles[name] = _drawn(panel, x, line, score, k, numeric)
        _scaled(panel, summary[score], score)
        if numeric:
            _ticked(panel, np.array(levels, dtype=float))
        else:
            panel.set_xticks(range(len(levels)), [shown[str(x)] for x in levels], **lettering.style)
            panel.set_xlim(-0.5, len(levels) - 0.5)
            panel.tick_params(axis="x", length=0)
        panel.set_ylabel(titles[score] if column == 0 else "")
        if along is not None and (row == len(scores) - 1 or not others):
            panel.set_xlabel(shown[titles.get(along, along)], **lettering.style)
        if row == 0:
            panel.set_title(shown[setting], fontsize="medium", **lettering.style)
        panel.grid(alpha=0.25, axis="both" if numeric else "y")
        panel.spines[["top", "right"]].set_visible(False)
    figure = panels[0, 0].figure
    _legend(figure, ax, handles, shown, lettering.style)
    return figure


def _setting(row: dict[str, Any], names: list[str]) -> str:
    return ", ".join(f"{name} = {row[name]}" for name in names)


def _panels(scores: int, settings: int) -> Any:
    """By score and setting. With one setting, the scores stand side by side."""
    import matplotlib.pyplot as plt

    rows, columns = (1, scores) if settings == 1 else (scores, settings)
    width, height = _PANEL[0] * columns * (1 if settings < 3 else 0.75), _PANEL[1] * rows + 0.3
    shared: Any = False if settings == 1 else "row"
    grid = plt.subplots(
        rows, columns, figsize=(width, height), layout="constrained", squeeze=False, sharey=shared
    )[1]
    return grid.T if settings == 1 else grid


def _drawn(panel: Axes, x: Array, line: pd.DataFrame, score: str, k: int, joined: bool) -> Any:
    """The means as a line in a band, or for categories as points with bars."""
    order = np.argsort(x)
    mean, low, high = (
        line.get(score + end, line[score]).to_numpy()[order] for end in ("", "_low", "_high")
    )
    colour = _COLOURS[k % len(_COLOURS)]
    if joined:
        panel.fill_between(x[order], low, high, color=colour, alpha=0.15, linewidth=0)
    else:
        panel.vlines(x[order], low, high, color=colour, linewidth=1.2)
    dashes = _DASHES[k % len(_DASHES)] if joined else ""
    style: dict[str, Any] = {"marker": _MARKERS[k % len(_MARKERS)], "markersize": 4.5}
    return panel.plot(x[order], mean, color=colour, linestyle=dashes, linewidth=1.3, **style)[0]


def _scaled(panel: Axes, means: pd.Series, score: str) -> None:
    """An interval may reach 0, so a logarithmic axis follows the means."""
    positive = means[means > _ZERO]
    if score == "f_score":
        panel.set_ylim(-0.02, 1.03)
    elif len(positive) and positive.max() > _WIDE * positive.min():
        panel.set(yscale="log", ylim=(positive.min() / 3, positive.max() * 2))


def _ticked(panel: Axes, values: Array) -> None:
    if values.min() > 0 and values.max() > _WIDE * values.min():
        panel.set_xscale("log")
    elif len(values) <= 10:  # as many as fit
        panel.set_xticks(values, [f"{value:g}" for value in values])
        panel.xaxis.set_minor_locator(NullLocator())


def _legend(
    figure: Any, ax: Axes | None, handles: dict[str, Any], shown: dict[str, str], style: Any
) -> None:
    letters = max(len(shown[name]) for name in handles) + 8  # with its sample of line
    columns = int(np.clip(figure.get_figwidth() * 14 // letters, 1, len(handles)))
    place = {"loc": "outside lower center", "ncols": columns} if ax is None else {}
    legend(ax or figure, list(handles.values()), [shown[name] for name in handles], style, **place)
