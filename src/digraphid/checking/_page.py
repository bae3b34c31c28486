"""A self-contained web page: the report, and gap against time for three solvers on each case."""

import contextlib
import html
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid import fast
from digraphid.checking._measures import objective_unit
from digraphid.checking._report import Report, Row
from digraphid.checking._standard import Standard, quietly
from digraphid.checking._trial import Trial
from digraphid.core import Array, InfeasibleError, InputError, real_array
from digraphid.model import Status

_REFERENCE_SECONDS = 5  # for the picture alone, on cases that are judged without waiting for it
_COLOURS = {"your solver": "#c9372c", "dg.fast.solve": "#1f66ad", "dg.reference.solve": "#4d5863"}
_GAPS = (-12, 2)  # the powers of ten on the vertical axis; gaps beyond are drawn at its ends
_MOST_POINTS = 100
_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 280, 8, 148  # of the axes, in a picture of 300 x 184
_STYLE = """
body { font: 14px system-ui, sans-serif; margin: 2em; color: #24303c; background: #fff }
table { border-collapse: collapse } td, th { padding: 2px 8px; vertical-align: top }
td:not(:last-child) { white-space: nowrap } p { max-width: 70em }
.charts { display: flex; flex-wrap: wrap; gap: 10px }
figure { margin: 0; padding: 6px; width: 300px; border: 1px solid #dde2e7 }
figure.FAIL { border-color: #c9372c }
figcaption { font-size: 11px; height: 4em; overflow: auto; overflow-wrap: anywhere }
svg text { font-size: 10px; fill: #4d5863 }
"""


@dataclass(frozen=True)
class Curve:
    """Gaps and when they were reached. The last is the answer's, which may not be ``finished``."""

    seconds: Array
    gaps: Array
    finished: bool


Race = dict[str, Curve]


def race(trial: Trial) -> Race:
    """The curves of a case that got a gap, by solver. Ours are run here."""
    standard, row = trial.case.standard if np.isfinite(trial.row.gap) else None, trial.row
    if not isinstance(standard, Standard):
        return {}
    problem, best = trial.case.problem, standard.best
    unit = objective_unit(standard.problem, best)
    single = getattr(getattr(problem, "penalty", None), "rounds", 1) == 1

    def curve(found: Any, seconds: float, gap: float, finished: bool) -> Curve:
        times, values = _history(found if single else None)  # other rounds have other objectives
        gaps = (values - best.objective) / unit
        return Curve(np.append(times[:-1], seconds), np.append(gaps[:-1], gap), finished)

    def ours(found: Any, seconds: float) -> Curve:
        gap = (standard.problem.objective(found) - best.objective) / unit
        return curve(found, seconds, gap, found.status is Status.CONVERGED)

    curves = {}
    if single and not standard.proved:
        curves["dg.reference.solve"] = ours(best, best.seconds)
    else:
        with contextlib.suppress(InputError, InfeasibleError):
            found = quietly(problem, time_limit=_REFERENCE_SECONDS)
            curves["dg.reference.solve"] = ours(found, found.seconds)
    with contextlib.suppress(InputError, InfeasibleError):  # not every problem has a fast solver
        began = time.perf_counter()
        curves["dg.fast.solve"] = ours(quietly(problem, fast.solve), time.perf_counter() - began)
    if np.isfinite(row.seconds):
        curves["your solver"] = curve(trial.answer, row.seconds, row.gap, row.passed)
    return curves


def _history(found: Any) -> tuple[Array, Array]:
    """A solver's own record of seconds and objectives, thinned; empty unless it makes sense."""
    with contextlib.suppress(InputError):
        times, values = (real_array(getattr(found, k, ()), k) for k in ("timeline", "history"))
        if times.ndim == 1 and times.size and times.shape == values.shape:
            kept = np.unique(np.geomspace(1, len(times), _MOST_POINTS).round().astype(int)) - 1
            kept = kept[np.isfinite(times[kept]) & np.isfinite(values[kept]) & (times[kept] > 0)]
            return times[kept], values[kept]
    return np.empty(0), np.empty(0)


def page(report: Report, races: list[Race]) -> str:
    """There is a race for each row that the report shows. Failed cases come first."""
    pairs = sorted(
        zip(report._shown_rows(), races, strict=True), key=lambda pair: not pair[0].failed
    )
    charts = "".join(_chart(row, curves, report.tolerance) for row, curves in pairs if curves)
    key = " ".join(f'<b style="color:{c}">&#9679; {name}</b>' for name, c in _COLOURS.items())
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Cross-check</title>'
        f"<style>{_STYLE}</style><h1>Cross-check</h1>{report._heading_html()}"
        f"<h2>Gap against time</h2><p>{key}</p><p>A dot is the size of an answer's relative gap, "
        "as the checker measured it. It is hollow if your answer failed, or ours did not converge. "
        "A line is the solver's own history and timeline, where it returned both. The dashed line "
        "is the tolerance, and gaps beyond the axis lie on its ends. "
        "On large cases the reference is told to stop after "
        f'{_REFERENCE_SECONDS} seconds.</p><div class="charts">{charts}</div>'
        f"<h2>The cases</h2>{report._table_html()}</html>"
    )


def _chart(row: Row, curves: Race, tolerance: float) -> str:
    times = np.log10(np.maximum(np.concatenate([c.seconds for c in curves.values()]), 1e-6))
    first = int(np.floor(times.min()))
    last = max(int(np.ceil(times.max())), first + 1)

    def x(seconds: Any) -> Any:
        return np.interp(np.log10(np.maximum(seconds, 1e-6)), (first, last), (_LEFT, _RIGHT))

    def y(gap: Any) -> Any:
        return np.interp(np.log10(np.abs(gap) + 1e-300), _GAPS, (_BOTTOM, _TOP))

    shapes = []
    for power in range(first, last + 1):
        at = f"{x(10.0**power):.0f}"
        shapes.append(f'<path d="M{at} {_TOP}V{_BOTTOM}" stroke="#e6eaee"/>')
        shapes.append(_text(at, _BOTTOM + 15, "middle", f"{10.0**power:g}"))
    for power in range(_GAPS[0], _GAPS[1] + 1, 3):
        at = f"{y(10.0**power):.0f}"
        shapes.append(f'<path d="M{_LEFT} {at}H{_RIGHT}" stroke="#e6eaee"/>')
        shapes.append(_text(_LEFT - 6, int(at) + 3, "end", f"1e{power}" if power else "1"))
    shapes.append(_text((_LEFT + _RIGHT) // 2, _BOTTOM + 30, "middle", "seconds"))
    shapes.append(_text(_LEFT - 6, _TOP + 3, "end", "gap"))
    level = f"M{_LEFT} {y(tolerance):.0f}H{_RIGHT}"
    shapes.append(f'<path d="{level}" stroke="#7d8894" stroke-dasharray="4 3"/>')
    for name, curve in curves.items():
        xs, ys, colour = x(curve.seconds), y(curve.gaps), _COLOURS[name]
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(xs, ys, strict=True))
        shapes.append(
            f'<g stroke="{colour}" stroke-width="1.5"><polyline points="{points}" fill="none"/>'
            f'<circle cx="{xs[-1]:.1f}" cy="{ys[-1]:.1f}" r="3.5" '
            f'fill="{colour if curve.finished else "#fff"}"><title>{name}: '
            f"{curve.gaps[-1]:.1e} after {curve.seconds[-1]:.2g} s</title></circle></g>"
        )
    untimed = "" if "your solver" in curves else f", gap {row.gap:.1e}, not timed"
    return (
        f'<figure class="{row.result}"><figcaption><b>{html.escape(row.case)}</b><br>'
        f"{row.result}: {row.outcome.value}{untimed}</figcaption>"
        f'<svg width="300" height="184" role="img">{"".join(shapes)}</svg></figure>'
    )


def _text(x: Any, y: Any, anchor: str, words: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{words}</text>'
