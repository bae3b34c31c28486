"""The nodes' names as a graph shows them: whole, on a few lines, and measured."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from digraphid.core import Array
from digraphid.plotting._fonts import Lettering, text_width
from digraphid.plotting._style import shortened

_LINE = 18  # letters: shorter lines make tall boxes of ordinary names
_LONGEST = 100  # letters: a longer name would shrink all the others
_LEADING = 1.2  # Matplotlib's distance between lines, in font sizes
_HINTING = 1.07  # text fitted to pixels is up to this much wider than its outlines
_WIDE_LETTER = 0.57  # font sizes to a unit of text_width, for glyphs that a viewer will supply
# After a space, after punctuation between words, or between the words of camelCase.
_BREAKS = re.compile(r"(?<=[ _])(?![ _])|(?<=\w[/:-])(?=\w)|(?<=[a-z])(?=[A-Z])")


@dataclass(frozen=True)
class Names:
    """The ``texts``, their ``style``, and their (N, 2) ``sizes`` in a font of size 1."""

    texts: list[str]
    style: dict[str, Any]
    sizes: Array


def measured(lettering: Lettering, wrap: bool = True) -> Names:
    texts = [shortened(text, _LONGEST) for text in lettering.captions]
    texts = [_wrapped(text) for text in texts] if wrap else texts
    font = FontProperties(family=lettering.style["fontfamily"], size=1)

    def width(line: str) -> float:
        drawn = text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        return drawn if line.isascii() else max(drawn, _WIDE_LETTER * text_width(line))

    lines = [text.split("\n") for text in texts]
    sizes = [(_HINTING * max(map(width, some)), _LEADING * len(some)) for some in lines]
    return Names(texts, lettering.style, np.array(sizes))


def _wrapped(name: str) -> str:
    """A long name on lines of about equal length, where it has places to break at."""
    words, most = _BREAKS.split(name), math.ceil(len(name) / _LINE)
    for width in range(len(name)):
        lines = words[:1]
        for word in words[1:]:
            if len((lines[-1] + word).rstrip()) > width:
                lines.append("")
            lines[-1] += word
        if len(lines) <= most:
            return "\n".join(line.rstrip() for line in lines)
    return name
