"""What all pictures share: colours, new axes, and labels that stay text."""

from collections.abc import Hashable, Sequence
from typing import Any

from matplotlib.axes import Axes

INK = "#24303c"
GREY = "#7d8894"
BLUE = "#1f66ad"
RED = "#c9372c"
AMBER = "#e09a00"

VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
LONGEST_LABEL = 32


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """The caller's axes, or those of a new figure of that size in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def side_inches(labels: Sequence[Hashable]) -> float:
    """The side of a figure in which these labels can be read."""
    longest = max(len(caption(label)) for label in labels)
    return min(5.3 + len(labels) / 16, 13) + min(longest / 10, 2.2)


def side_points(ax: Axes) -> float:
    """The shorter side of the axes."""
    return min(ax.bbox.width, ax.bbox.height) * 72 / ax.figure.dpi


def caption(label: Hashable, whole: bool = False) -> str:
    """A label on one line, which is short unless it must be ``whole``."""
    text = "".join(c if c.isprintable() else " " for c in str(label))
    if whole or len(text) <= LONGEST_LABEL:
        return text
    return f"{text[: LONGEST_LABEL - 11]}…{text[-10:]}"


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
