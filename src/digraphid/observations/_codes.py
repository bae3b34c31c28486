"""Numbers such as -9999, which loggers and databases write where they have no value."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from digraphid.core import Array

_NINES = [10.0**k - 10.0**-d for k in range(2, 8) for d in range(min(4, 8 - k))]  # 99, 99.9, ...
_OTHERS = (-999.25, -8888, -7777, -6999, -32768, -32767, 32767, 65535, -(2**31), 2**31, 2**32)
# These may have passed through single precision. The longer ones would not have survived it.
_CODES = np.array([*_NINES, *np.negative(_NINES), *_OTHERS], dtype=np.float32)
_LONG_CODES = [10.0**k - 1 for k in range(8, 13)]
_SHORT = 9999  # a smaller positive value that comes only once may well be a spike
_HUGE = 1e19  # from here on stand 1e20, 1e30, netCDF's 9.97e36 and the largest floats
_DWARFED = 1e6  # how many times larger than all other values such a code is
_FAR = 3  # ranges of the other values: how far outside them a code lies. One, if it is repeated
_FEWEST = 8  # other values, which must not all be equal
_FEWEST_SIGNED = 30  # other values, all of one sign, that make the other sign impossible
_NAMED = 5  # cells of each code


def _suspect(values: Array) -> Array:
    huge = np.abs(values) >= _HUGE
    single = np.where(huge, 0, values).astype(np.float32)
    return huge | np.isin(single, _CODES) | np.isin(np.abs(values), _LONG_CODES)


@dataclass
class _Ranges:
    """Each column's range without the suspects, and how often each suspect came."""

    low: Array
    high: Array
    count: Array
    suspects: list[dict[float, int]]

    @classmethod
    def of(cls, blocks: Iterable[Array], width: int) -> "_Ranges":
        low, high = np.full(width, np.inf), np.full(width, -np.inf)
        ranges = cls(low, high, np.zeros(width, int), [{} for _ in range(width)])
        for values in blocks:
            suspect = _suspect(values)
            plain = ~suspect & ~np.isnan(values)
            np.minimum(low, values.min(axis=0, where=plain, initial=np.inf), out=low)
            np.maximum(high, values.max(axis=0, where=plain, initial=-np.inf), out=high)
            ranges.count += plain.sum(axis=0)
            for j in np.flatnonzero(suspect.any(axis=0)):
                found = ranges.suspects[j]
                for code, times in zip(
                    *np.unique(values[suspect[:, j], j], return_counts=True), strict=True
                ):
                    found[code] = found.get(code, 0) + times
        return ranges

    def codes(self, j: int) -> list[float]:
        """The suspects that no measurement of this column could plausibly be."""
        low, high, codes = self.low[j], self.high[j], []
        if self.count[j] < _FEWEST or not low < high:
            return []
        for code, times in self.suspects[j].items():
            gap = max(low - code, code - high)
            if abs(code) >= _HUGE:
                coded = abs(code) > _DWARFED * max(-low, high)
            elif code < 0 <= low and self.count[j] >= _FEWEST_SIGNED:
                coded = times > 1 or code <= -999 or gap > high - low
            elif times == 1:
                coded = gap > _FAR * (high - low) and not 0 < code < _SHORT
            else:
                coded = gap > high - low
            codes += [code] * bool(coded)
        return codes


class Codes:
    """Blanks the codes in the blocks of one table, each judged against its whole column.

    Only if a suspect is the least or the greatest value so far is the table read ``again``.
    """

    def __init__(self, labels: Sequence[Any], again: Callable[[], Iterable[Array]]) -> None:
        self._labels, self._again = labels, again
        self._ends = np.full((2, len(labels)), np.nan)
        self._codes: list[list[float]] | None = None
        self._found: dict[str, tuple[int, list[str]]] = {}

    def blanked(self, values: Array, row: Callable[[int], str]) -> Array:
        """The block with NaN for each code. ``row`` names a row by its position in the block."""
        if self._codes is None and len(values):
            self._ends[0] = np.fmin(self._ends[0], np.fmin.reduce(values))
            self._ends[1] = np.fmax(self._ends[1], np.fmax.reduce(values))
            if _suspect(self._ends).any():
                ranges = _Ranges.of(self._again(), len(self._labels))
                self._codes = [ranges.codes(j) for j in range(len(self._labels))]
        if not any(self._codes or ()):
            return values
        columns = zip(values.T, self._codes or (), strict=True)
        coded = np.column_stack([np.isin(column, codes) for column, codes in columns])
        for code in np.unique(values[coded]):
            cells = np.argwhere(coded & (values == code))
            count, names = self._found.get(f"{code:.7g}", (0, []))
            names += [f"{self._labels[j]!r} in {row(i)}" for i, j in cells[: _NAMED - len(names)]]
            self._found[f"{code:.7g}"] = count + len(cells), names
        return np.where(coded, np.nan, values)

    def sentences(self) -> list[str]:
        return [
            f"{code} was taken as a code for a missing value, in {count:,} "
            f"cell{'s' * (count > 1)}: {', '.join(names)}{', and so on' * (count > len(names))}."
            for code, (count, names) in self._found.items()
        ]


def blank_codes(values: Array, labels: Sequence[Any]) -> list[str]:
    """Put NaN for each code in a whole table, and give a sentence on each."""
    codes = Codes(labels, lambda: [values])
    values[:] = codes.blanked(values, lambda i: f"data row {i + 1}")
    return codes.sentences()
