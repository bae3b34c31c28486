"""Pictures with scales: weights against weights, and convergence."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from digraphid.core import Array, InputError, finite_number, real_array, square_matrix
from digraphid.plotting._fonts import announced
from digraphid.plotting._layout import labelled
from digraphid.plotting._style import AMBER, BLUE, GREY, RED, axes, legend


def weight_scatter(estimate: Any, truth: Any, *, ax: Axes | None = None) -> Axes:
    """Plot each estimated weight against the true one, after the best rescaling of the estimate.

    Both arrays are N x N. A perfect estimate lies on the diagonal line.

    Raises:
        InputError: if the arrays are not square, finite and of one size.
    """
    real, _ = labelled(truth, None, "The truth")
    found = square_matrix(estimate, "The estimate", len(real))
    fit = (found * real).sum()
    found *= fit / (found**2).sum() if fit > 0 else 1
    ax = axes(ax, 4.8, 4.5)
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8, zorder=1)
    kinds = {
        "true edge": ((real != 0) & (found != 0), BLUE),
        "missed": ((real != 0) & (found == 0), AMBER),
        "no true edge": ((real == 0) & (found != 0), RED),
    }
    dots = {
        name: ax.scatter(real[cells], found[cells], s=18, color=colour, alpha=0.65, linewidths=0)
        for name, (cells, colour) in kinds.items()
        if cells.any()
    }
    legend(ax, list(dots.values()), list(dots), loc="upper left")
    ax.set(xlabel="true weight", ylabel="estimated weight, rescaled")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def convergence(
    history: Any, *, optimum: float | None = None, seconds: Any = None, ax: Axes | None = None
) -> Axes:
    """Plot the objective of one solve, or of several, on a log scale where it is positive.

    Args:
        history: a ``Solution.history``, or a dict of them by name.
        optimum: plot the distance to this value instead, down to rounding error.
        seconds: the ``Solution.timeline``, or a dict of them, to plot against time.
        ax: where to draw. By default, a new figure.

    Raises:
        InputError: if a history is not a list of numbers, or ``seconds`` does not match it.
    """
    curves = _curves(history, "history")
    times = {} if seconds is None else _curves(seconds, "seconds")
    if times and any(len(times.get(name, ())) != len(curve) for name, curve in curves.items()):
        raise InputError("seconds must hold one time for each entry of each history.")
    if optimum is not None:
        best = finite_number(optimum, "optimum")
        floor = 1e-16 * (abs(best) or max(abs(curve[0]) for curve in curves.values()) or 1)
        curves = {name: np.maximum(np.abs(curve - best), floor) for name, curve in curves.items()}
    ax = axes(ax, 6, 4)
    lines = []
    for name, curve in curves.items():
        steps = times.get(name, np.arange(len(curve)))
        lines += ax.plot(steps, curve, marker="." if len(curve) <= 40 else "")
    values = np.concatenate(list(curves.values()))
    if (values > 0).any() and not (values < 0).any():
        ax.set_yscale("log")
    if not times:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    if isinstance(history, Mapping):
        lettering = announced(tuple(curves))
        legend(ax, lines, lettering.captions, lettering.style)
    ax.set_xlabel("seconds" if times else "iteration")
    ax.set_ylabel("objective" if optimum is None else "distance to the optimal objective")
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _curves(value: Any, name: str) -> dict[Any, Array]:
    named = value if isinstance(value, Mapping) else {None: value}
    curves = {key: real_array(curve, name) for key, curve in named.items()}
    if not curves or any(curve.ndim != 1 or not len(curve) for curve in curves.values()):
        raise InputError(f"{name} must be a list of numbers, or a dict of such lists by name.")
    return curves
