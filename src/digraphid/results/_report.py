"""A graph as HTML: a page that needs no other file, and a card for notebooks."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from digraphid.core import Labels
from digraphid.io import xml_text
from digraphid.results._comparison import Comparison
from digraphid.results._record import GraphRecord

_CARD_ROWS = 10
_AT_EASE, _LARGEST = 40, 20  # nodes past which a picture grows with them, up to so many inches
_PAGE_ROWS = 5000
_SCALE = "Without a constraint on scale, the heaviest is 1."
_LAGS = "The lag is the delay, in rows, at which an edge is strongest."
_SCORES = (
    "Every pair, from the column's node to the row's. Scores rank the pairs, and are not "
    "probabilities. A dot marks an edge, which is a score above 0.5."
)
_SETTINGS = "Chosen by the method, or given. The manual's reference explains each by this name."
_DIRECTIONS = (
    "These are drawn dashed, with no head. The link is the share of resamples that join the two "
    "nodes, and the direction is the share of those in which the edge runs as listed."
)
_VERDICTS = {
    "supported": ("#1d7a46", "The model fits, and the data pin this graph down."),
    "ambiguous": ("#b06f00", "Other graphs may explain the data about as well."),
    "misfit": ("#c9372c", "The data contradict the model. Do not rely on these edges."),
}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #24303c; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 }
h2 { margin: 2.2rem 0 0.3rem; border-bottom: 1px solid #d9dee4 }
p.aside { color: #5a6673; margin-top: 0.2rem }
img { display: block; max-width: 100%; margin: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.8rem; border-bottom: 1px solid #e8ebef; vertical-align: top }
th { position: sticky; top: 0; background: #eef3f8; white-space: nowrap }
div.scroll { max-height: 34rem; overflow: auto; width: fit-content; max-width: 100% }
@media print { div.scroll { max-height: none } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(
    graph: GraphRecord,
    edges: pd.DataFrame,
    notes: Sequence[str] = (),
    truth: Comparison | None = None,
) -> str:
    """The report: the verdict, pictures, the ``edges``, any score, ``notes`` on data, settings."""
    from digraphid.plotting import heatmap, weight_steps

    present = np.where(graph.support, graph.shift, 0.0)
    drawing = picture(graph.plot, graph.labels, "svg")
    matrix = picture(lambda ax: heatmap(present, graph.labels, ax=ax), graph.labels, "svg")
    settings = {"method": graph.method, "status": graph.status, **graph.parameters}
    sections = [
        f'<h1>Inferred graph</h1><p class="aside">{_summary(graph)}</p>{_verdict(graph)}',
        _section("Graph", "An arrow runs the way the signal flows; a wider one is heavier."),
        _image(drawing, "The graph, with an arrow for each edge in the table below"),
        _section("Edges", f"Heaviest first. {_SCALE if graph.lag is None else _LAGS}"),
        f'<div class="scroll">{_edges(edges, _PAGE_ROWS)}</div>',
        _section("Matrix", "The same edges: from the column's node to the row's."),
        _image(matrix, "The weights of the edges as a heat map"),
    ]
    scores = picture(graph.plot_scores, graph.labels, "svg")
    sections += [
        _section("Scores", _SCORES),
        _image(scores, "The score of every pair as a heat map"),
    ]
    if truth is not None:
        scored = picture(truth.plot, graph.labels, "svg")
        sections[1:1] = [
            _section("Against the truth", _text(f"{truth}.")),
            _image(
                scored, "The true edges that were found, reversed or missed, and the extra ones"
            ),
        ]
    if graph._unoriented.any():
        links = graph.links[graph._unoriented[graph._places]]
        sections += [
            _section("Directions in doubt", _DIRECTIONS),
            f'<div class="scroll">{_edges(links, _PAGE_ROWS)}</div>',
        ]
    if len(changes := graph.changes):
        count = graph.diagnostics.measures.get("rows")
        steps = picture(lambda ax: weight_steps(changes, count, ax=ax), graph.labels, "svg")
        rows = [[*row[:4], *map(_figure, row[4:])] for row in changes.fillna({"time": ""}).values]
        table = _table(list(changes.columns), rows, ["right", *["left"] * 3, "right", "right"])
        sections += [
            _section("Changes", "The weights above are averages over the rows, and these changed."),
            _image(steps, "The weight of each edge that changed, against the rows"),
            f'<div class="scroll">{table}</div>',
        ]
    if graph.node_figures:
        rows = [[node, *map(_figure, figures)] for node, *figures in graph.nodes.itertuples()]
        table = _table(
            ["node", *graph.node_figures], rows, ["left", *["right"] * len(graph.node_figures)]
        )
        sections += [
            _section("Nodes", "What was fitted to each."),
            f'<div class="scroll">{table}</div>',
        ]
    if notes:
        sections += [_section("Data", "What was read, and how."), _list(notes)]
    sections += [_section("Settings", _SETTINGS), _figures(settings)]
    if graph.diagnostics.measures:
        sections += [
            _section(
                "Measures",
                "The figures behind the verdict. A misfit near 1 is what noise alone would leave. "
                'The manual gives the rule for each, under "The verdict" in "The mathematics".',
            )
        ]
        sections += [_figures(graph.diagnostics.measures)]
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>Inferred graph: {_text(graph.diagnostics.verdict)}</title><style>{_STYLE}</style>"
        "</head><body>\n" + "\n".join(sections) + "\n</body></html>\n"
    )


def card(graph: GraphRecord) -> str:
    """The summary, the verdict and the heaviest edges. The classes switch off MathJax."""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>GraphEstimate</b>: {_summary(graph)}</p>'
        f"{_verdict(graph)}{_edges(graph.edges, _CARD_ROWS)}</div>"
    )


def picture(draw: Callable[[Any], Any], labels: Labels, kind: str, panels: int = 1) -> bytes:
    """The file that ``draw(axes)`` makes, with no use of pyplot's windows or of its settings."""
    import matplotlib.style
    from matplotlib.figure import Figure

    from digraphid.plotting import side_inches

    side, stream = side_inches(labels) * max(1, np.sqrt(len(labels) / _AT_EASE)), io.BytesIO()
    side = min(side, _LARGEST)
    settings = {"svg.fonttype": "none" if kind == "svg" else "path", "svg.hashsalt": "digraphid"}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph |Matplotlib currently does not support")
        figure = Figure((side * panels, side), layout="constrained")
        draw(figure.subplots(1, panels))
        stamps = dict.fromkeys(["Date", "Creator", "Format", "Type"]) if kind == "svg" else None
        figure.savefig(stream, format=kind, dpi=130, bbox_inches="tight", metadata=stamps)
    return stream.getvalue()


def _text(value: Any) -> str:
    return html.escape(xml_text(value))


def _summary(graph: GraphRecord) -> str:
    size = f"{len(graph.labels)} nodes, {np.count_nonzero(graph.support)} edges"
    return _text(f"{size}; method {graph.method}; {graph.status}")


def _verdict(graph: GraphRecord) -> str:
    verdict = graph.diagnostics.verdict
    colour, meaning = _VERDICTS[verdict]
    return (
        f'<div style="border-left: 5px solid {colour}; background: {colour}14; '
        f'padding: 0.6em 1em; margin: 1em 0"><b style="color: {colour}">Verdict: {verdict}.</b> '
        f"{meaning}{_list(graph.diagnostics.reasons)}</div>"
    )


def _section(title: str, aside: str) -> str:
    return f'<h2>{title}</h2><p class="aside">{aside}</p>'


def _list(lines: Iterable[str]) -> str:
    items = "".join(f"<li>{_text(line)}</li>" for line in lines)
    return f'<ul style="margin: 0.4em 0">{items}</ul>'


def _image(svg: bytes, description: str) -> str:
    data = base64.b64encode(svg).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'


def _edges(edges: pd.DataFrame, most: int) -> str:
    if edges.empty:
        return "<p>No edge was judged present.</p>"
    sides = ["left"] * 2 + ["right"] * (edges.shape[1] - 2)
    rows = [
        [source, target, *map(_figure, figures)]
        for source, target, *figures in edges.head(most).itertuples(index=False)
    ]
    rest = f"<p>and {len(edges) - most:,} more edges</p>" if len(edges) > most else ""
    return _table(list(edges.columns), rows, sides) + rest


def _figure(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:#.3g}".rstrip(".")


def _figures(named: dict[str, Any]) -> str:
    rows = [[name, _short(value)] for name, value in named.items()]
    return _table(["name", "value"], rows, ["left", "left"])


def _short(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_short, value)) or "none"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _table(header: list[Any], rows: list[list[Any]], sides: list[str]) -> str:
    def line(tag: str, cells: list[Any]) -> str:
        aligned = zip(cells, sides, strict=True)
        inner = (f'<{tag} style="text-align: {side}">{_text(c)}</{tag}>' for c, side in aligned)
        return f"<tr>{''.join(inner)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>\n{body}</tbody></table>"
