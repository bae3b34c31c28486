"""Fonts that can draw the labels, and numbers for the labels that no installed font can."""

import unicodedata
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.ft2font import FT2Font

from digraphid.core import Labels
from digraphid.plotting._style import VERBATIM, caption


class LabelWarning(UserWarning):
    """Some nodes were drawn as numbers."""


@dataclass(frozen=True)
class Lettering:
    """The ``captions`` to draw, the ``style`` of their text, and the label behind each number."""

    captions: list[str]
    style: dict[str, Any]
    key: dict[str, Any]


def lettering(labels: Labels, whole: bool = False) -> Lettering:
    """The usual fonts come first, and other installed ones fill in the characters they lack."""
    captions, families = [caption(label, whole) for label in labels], list(rcParams["font.family"])
    lacking = frozenset(c for text in captions for c in text if not c.isascii())
    if rcParams["svg.fonttype"] == "none":  # the viewer's own fonts will draw the text
        lacking = frozenset()
    for family in families if lacking else ():
        lacking -= _drawn(
            font_manager.findfont(font_manager.FontProperties(family=[family])), lacking
        )
    if lacking:
        others, lacking = _fallbacks(lacking)
        families += others
    key = {}
    for k, text in enumerate(captions):
        if lacking.intersection(text):
            captions[k] = f"#{k + 1}"
            key[captions[k]] = labels[k]
    return Lettering(captions, {"fontfamily": families, **VERBATIM}, key)


def announced(labels: Labels, whole: bool = False) -> Lettering:
    """As ``lettering``, with a warning that gives the key to any numbers."""
    found = lettering(labels, whole)
    if found.key:
        entries = [f"{number} is {label!r}" for number, label in found.key.items()]
        warnings.warn(
            "No installed font has the characters of some labels, so they are numbered by their "
            f"place: {', '.join(entries)}. Install a font that has them, such as Noto Sans CJK.",
            LabelWarning,
            stacklevel=3,
        )
    return found


def text_width(text: str) -> float:
    """In Latin letters."""
    return sum(1.75 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def _drawn(path: str, characters: frozenset[str]) -> frozenset[str]:
    with suppress(OSError, RuntimeError):  # removed since it was listed, or of bitmaps alone
        font = FT2Font(path)
        return frozenset(c for c in characters if font.get_char_index(ord(c)))
    return frozenset()


@cache
def _fallbacks(lacking: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """The fewest families that draw these characters, and the characters that none does."""
    manager = font_manager.fontManager
    # Matplotlib keeps its list of fonts from the day on which it was first used.
    for path in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        with suppress(OSError, RuntimeError, NotImplementedError):
            manager.addfont(path)
    # The Last Resort font has a box for every character.
    fonts = (f for f in manager.ttflist if not f.name.strip(".").startswith("Last"))
    plainest_last = sorted(fonts, key=lambda f: (f.style == "normal", f.weight in (400, "normal")))
    paths = {font.name: font.fname for font in plainest_last}
    drawn, families = {name: _drawn(paths[name], lacking) for name in sorted(paths)}, []
    while lacking:
        best = max(drawn, key=lambda name: (len(drawn[name] & lacking), "Sans" in name))
        if not drawn[best] & lacking:
            break
        families.append(best)
        lacking -= drawn[best]
    return tuple(families), lacking
