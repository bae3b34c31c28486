"""A study's scores against one of its settings, drawn to be read in print."""

import itertools
import textwrap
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
_BANDS = 4  # more of them hide one another, and bars take their place
_LETTERS = 30  # that fit across a panel
_LINE = 0.22  # inches for a line of the legend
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
    settings = pd.Series([_setting(row, others, titles) for row in summary.to_dict("records")])
    names = summary["method"]
    colours, dashes = pd.factorize(names)[0], pd.factorize(names)[0]
    if ax is not None and others:  # a colour for each method, and a dash for each setting
        names, dashes, settings = (
            names + ", " + settings,
            pd.factorize(settings)[0],
            settings.str[:0],
        )
    panels = _panels(len(scores), settings.nunique()) if ax is None else np.array([[ax]])
    levels = list(summary[along or "method"].unique())
    ticks = [_level(str(along), level) for level in levels]
    texts = tuple(dict.fromkeys([*names, *settings, *ticks, titles.get(str(along), str(along))]))
    lettering = announced(texts, whole=True)
    shown = dict(zip(texts, lettering.captions, strict=True))
    numeric = all(
        isinstance(x, int | float | np.number) and not isinstance(x, bool) for x in levels
    )
    handles, count = {}, names.nunique()
    for (row, score), (column, setting) in itertools.product(
        enumerate(scores), enumerate(settings.unique())
    ):
        panel = panels[row, column]
        _scaled(panel, summary[score], score)
        for k, name in enumerate(names.unique()):
            chosen = ((names == name) & (settings == setting)).to_numpy()
            line, first = summary[chosen], chosen.argmax()
            places = line[along or "method"]
            aside = _SPREAD * ((k + 0.5) / count - 0.5) if along else 0
            x = places.to_numpy(float) if numeric else places.map(levels.index).to_numpy() + aside
            style = _style(colours[first], dashes[first] if numeric else None, k)
            handles[name] = _drawn(panel, x, line, score, style, numeric and count <= _BANDS)
        if numeric:
            _ticked(panel, np.array(levels, dtype=float))
        elif along is None and _is_crowded(ticks):
            panel.set_xticks([])
        else:
            _named(panel, [shown[tick] for tick in ticks], lettering.style)
        panel.set_ylabel(titles[score] if column == 0 else "")
        if along is not None and (row == len(scores) - 1 or not others):
            panel.set_xlabel(shown[titles.get(along, along)], **lettering.style)
        if row == 0:
            panel.set_title(_wrapped(shown[setting]), fontsize="medium", **lettering.style)
        panel.grid(alpha=0.25, axis="both" if numeric else "y")
        panel.spines[["top", "right"]].set_visible(False)
    figure = panels[0, 0].figure
    if along is not None or _is_crowded(ticks):  # or else the ticks name the methods
        _legend(figure, ax, handles, shown, lettering.style)
    return figure


def _setting(row: dict[str, Any], names: list[str], titles: dict[str, str]) -> str:
    return ", ".join(f"{titles.get(name, name)} = {_level(name, row[name])}" for name in names)


def _level(name: str, value: Any) -> str:
    return "exact" if (name, value) == ("n_samples", "None") else str(value)


def _wrapped(text: str) -> str:
    return "\n".join(textwrap.wrap(text, _LETTERS)) if len(text) > _LETTERS else text


def _panels(scores: int, settings: int) -> Any:
    """By score and setting. With one setting, the scores stand side by side."""
    import matplotlib.pyplot as plt

    rows, columns = (1, scores) if settings == 1 else (scores, settings)
    width, height = _PANEL[0] * columns * (1 if settings < 3 else 0.75), _PANEL[1] * rows
    shared: Any = False if settings == 1 else "row"
    grid = plt.subplots(
        rows, columns, figsize=(width, height), layout="constrained", squeeze=False, sharey=shared
    )[1]
    return grid.T if settings == 1 else grid


def _style(colour: int, dash: int | None, marker: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[colour % len(_COLOURS)],
        "linestyle": "" if dash is None else _DASHES[dash % len(_DASHES)],
        "marker": _MARKERS[marker % len(_MARKERS)],
    }


def _drawn(
    panel: Axes, x: Array, line: pd.DataFrame, score: str, style: dict[str, Any], band: bool
) -> Any:
    """The means, with their intervals as a band or as bars."""
    order = np.argsort(x)
    mean, low, high = (
        line.get(score + end, line[score]).to_numpy()[order] for end in ("", "_low", "_high")
    )
    if panel.get_yscale() == "log":  # on which an interval that reaches 0 has no lower end
        low = np.where(low > 0, low, mean)
    if band:
        panel.fill_between(x[order], low, high, color=style["color"], alpha=0.15, linewidth=0)
    else:
        panel.vlines(x[order], low, high, color=style["color"], linewidth=1.2)
    return panel.plot(x[order], mean, linewidth=1.3, markersize=4.5, **style)[0]


def _is_crowded(names: list[str]) -> bool:
    return len(names) * max(map(len, names)) > _LETTERS


def _named(panel: Axes, names: list[str], style: Any) -> None:
    slant: Any = {"rotation": 35, "ha": "right"} if _is_crowded(names) else {}
    panel.set_xticks(range(len(names)), names, **slant, **style)
    panel.set_xlim(-0.5, len(names) - 0.5)
    panel.tick_params(axis="x", length=0)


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
    names = [_wrapped(shown[name]) for name in handles]
    letters = max(len(line) for name in names for line in name.split("\n")) + 8  # and its sample
    columns = int(np.clip(figure.get_figwidth() * 12 // letters, 1, len(names)))
    place = {"loc": "outside lower center", "ncols": columns} if ax is None else {}
    if ax is None:
        lines = -(-len(names) // columns) * max(name.count("\n") + 1 for name in names)
        figure.set_figheight(figure.get_figheight() + _LINE * lines)
    legend(ax or figure, list(handles.values()), names, style, **place)
