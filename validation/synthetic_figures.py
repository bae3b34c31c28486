"""Error and F-score curves of the synthetic studies."""

import pandas as pd
from matplotlib.figure import Figure

SYMBOLS = {"n_samples": "P", "n_nodes": "N", "n_processes": "M"}
TITLES = {"n_samples": "Samples per process, P", "n_nodes": "Nodes, N"}
_FLOOR = 1e-10  # an exact answer has no place on a logarithmic axis


def curves(table: pd.DataFrame, along: str, across: str) -> Figure:
    """Means over graphs, with the middle half shaded. Each method has a column, or else a line."""
    titles = ["all methods"] * len(table) if across == "method" else table["method"]
    methods = table.groupby(pd.Series(titles), sort=False)
    others = [key for key in SYMBOLS if key not in (along, across) and table[key].nunique() > 1]
    figure = Figure(figsize=(max(3.7 * len(methods), 7), 6.8), layout="constrained")
    panels = figure.subplots(2, len(methods), sharex=True, sharey="row", squeeze=False)
    for (method, own), column in zip(methods, panels.T, strict=True):
        counts = " or ".join(map(str, sorted(set(own["trials"]))))
        column[0].set_title(f"{method}\ngraphs: {counts}, failed fits: {own['failed'].sum()}")
        column[1].set_xlabel(TITLES[along])
        for values, line in own.sort_values(along, kind="stable").groupby([across, *others]):
            label = ", ".join(
                f"{SYMBOLS[key]} = {value}" if key in SYMBOLS else value
                for key, value in zip([across, *others], values, strict=True)
            )
            for axes, score in zip(column, ("error", "f_score"), strict=True):
                mean, low, high = (line[score + end].clip(_FLOOR) for end in ("", "_q25", "_q75"))
                (drawn,) = axes.plot(line[along], mean, "o-", markersize=4, label=label)
                axes.fill_between(line[along], low, high, color=drawn.get_color(), alpha=0.13, lw=0)
                axes.grid(True, alpha=0.3)
    panels[0, 0].set(ylabel="Error", xscale="log" if along == "n_samples" else "linear")
    if table["error"].notna().any():
        panels[0, 0].set_yscale("log")
    panels[1, 0].set(ylabel="F-score", ylim=(0, 1.03))
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=3 if across == "method" else 5,
        title="Lines are means. Bands run from the first to the third quartile.",
    )
    return figure
