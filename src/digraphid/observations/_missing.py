"""The cells of one side's samples that have no value, and what the user is told of them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from digraphid.core import Array, InputError
from digraphid.observations._codes import Codes
from digraphid.observations.cleaning._settings import Cleaning


class Missing:
    """Takes the rows in blocks. ``labels`` and ``again`` are as for ``Codes``."""

    def __init__(
        self, labels: Sequence[Any], again: Callable[[], Iterable[Array]], settings: Cleaning
    ) -> None:
        self._labels, self._settings, self._codes = labels, settings, Codes(labels, again)
        self._rows, self._gaps = 0, np.zeros(len(labels), int)
        self._top = self._first = ""  # the names of the first row, and of the first gap

    def marked(self, values: Array, row: Callable[[int], str]) -> Array:
        """The block with NaN for each code. ``row`` names a row by its position in the block."""
        values = self._codes.blanked(values, row)
        if len(values) and not self._rows:
            self._top = row(0)
        self._rows += len(values)
        if (gaps := np.isnan(values)).any():
            self._gaps += gaps.sum(axis=0)
            i, j = divmod(int(gaps.argmax()), gaps.shape[1])
            self._first = self._first or f"{self._labels[j]!r} in {row(i)}"
        return values

    def report(self, remedy: str) -> None:
        """``remedy`` is the way to use complete rows alone. Whoever chose is not told again."""
        settings, count = self._settings, int(self._gaps.sum())
        worst = int(self._gaps.argmax())
        if self._gaps[worst] == self._rows > 0:
            raise InputError(
                f"The column {self._labels[worst]!r} is empty, from {self._top} on. "
                "Leave it out (--ignore)."
            )
        for sentence in self._codes.sentences():
            settings.note(sentence + " Those rows were left out." * (not settings.fills))
        if count and settings.fills and not settings.fill_missing:
            settings.note(
                f"{count:,} of {self._rows * len(self._labels):,} cells had no value, the first "
                f"being {self._first}. The node that lacks most is {self._labels[worst]!r}, with "
                f"{self._gaps[worst]:,}. They were taken to be missing at random, and estimated; "
                f"{remedy} uses complete rows alone."
            )
