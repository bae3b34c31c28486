"""What all pictures share: colours, new axes, and labels that stay text."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from digraphid.core import Array

INK = "#24303c"
GREY = "#7d8894"
BLUE = "#1f66ad"
RED = "#c9372c"
AMBER = "#e09a00"
PALE = "#eef3f8"

VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
LONGEST_LABEL = 32
MARGINS = np.array([6, 46])  # points of a figure that its border, a key and a title take


def axes(ax: Axes | None, width: float, height: float, layout: str = "constrained") -> Axes:
    """The caller's axes, or those of a new figure of that size in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout=layout)[1]


def side_inches(labels: Sequence[Hashable]) -> float:
    """The side of a figure in which these labels can be read."""
    longest = max(len(caption(label)) for label in labels)
    return min(5.3 + len(labels) / 16, 13) + min(longest / 10, 2.2)


def side_points(ax: Axes) -> float:
    """The shorter side of the axes."""
    return min(ax.bbox.width, ax.bbox.height) * 72 / ax.figure.dpi


def room_points(ax: Axes) -> Array:
    """The width and height that the axes can count on."""
    size = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    if ax.figure.figure.get_layout_engine() is None:
        return size
    return np.maximum(size - MARGINS, size / 2)


def overlaps(spots: Array, size: Array, centres: Array, sizes: Array) -> Array:
    """For a box of this size at each of the spots, the area that it covers of the other boxes."""
    return ((sizes + size) / 2 - np.abs(spots[:, None] - centres)).clip(0).prod(axis=2).sum(axis=1)


def caption(label: Hashable, whole: bool = False) -> str:
    """A label on one line, which is short unless it must be ``whole``."""
    text = "".join(c if c.isprintable() else " " for c in str(label))
    return text if whole else shortened(text, LONGEST_LABEL)


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 11]}…{text[-10:]}"


def legend(
    ax: Any,
    handles: Sequence[Any],
    names: Sequence[Hashable],
    style: dict[str, Any] = VERBATIM,
    **options: Any,
) -> None:
    # Names are set afterwards: Matplotlib hides one that starts with "_" and parses one with "$".
    box = ax.legend(handles, ["name"] * len(names), frameon=False, fontsize=9, **options)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=str(name), **style)
