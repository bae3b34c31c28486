"""What the user said of a table's columns, and the notes that cleaning it makes."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from digraphid.core import InputError, ReadingNote


@dataclass
class Cleaning:
    """The settings of one reading. Columns are named by their text."""

    by: Any = None
    node: Any = None
    value: Any = None
    row_id: Sequence[str] = ()
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    drop_missing: bool = False
    fill_missing: bool | None = None
    decimal: str | None = None
    axes: str | None = None
    series: bool = False  # the rows are in time order
    drivers: bool = False  # and are a series' inputs, among which an hour or a weekday may be
    time: Any = None
    notes: dict[str, dict[str, None]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # for the verdict of a series to repeat
    doubts: list[str] = field(default_factory=list)  # for it to give as reasons

    def __post_init__(self) -> None:
        names = (None if n is None else str(n) for n in (self.by, self.node, self.value, self.time))
        self.by, self.node, self.value, self.time = names
        self.row_id, self.ignore, self.keep = map(_names, (self.row_id, self.ignore, self.keep))
        self.row_id = (*self.row_id, *_names(self.time))

    @property
    def fills(self) -> bool:
        """Whether missing cells are estimated. They are, unless the user said otherwise."""
        return not self.drop_missing if self.fill_missing is None else bool(self.fill_missing)

    @property
    def gaps(self) -> bool:
        """Whether missing cells are let through, to be estimated or to have their rows dropped."""
        return self.fills or self.drop_missing or self.series

    def note(self, text: str, where: str | None = None) -> None:
        """Record a sentence once, with every place that it applies to."""
        places = self.notes.setdefault(text, {})
        if where is not None:
            places[where] = None

    def warn(self, text: str) -> None:
        self.note(text)
        self.remarks.append(text)

    def doubt(self, text: str) -> None:
        self.note(text)
        self.doubts.append(text)

    @contextmanager
    def noting(self, on_note: Callable[[str], Any] | None, stacklevel: int) -> Iterator[None]:
        """Deliver the notes afterwards, by default as warnings. They may explain an error, too."""
        try:
            yield
        except InputError as error:
            for sentence in self._sentences():
                error.add_note(sentence)
            raise
        for sentence in self._sentences():
            if on_note is None:
                warnings.warn(sentence, ReadingNote, stacklevel=stacklevel + 2)
            else:
                on_note(sentence)

    def _sentences(self) -> Iterator[str]:
        for text, places in self.notes.items():
            yield f"In {some(places, 3)}: {text}" if places else text


def some(texts: Iterable[str], most: int) -> str:
    """The first few, and how many more there are."""
    texts = list(texts)
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if texts[most:] else "")


def listed(names: Iterable[Any], most: int = 6) -> str:
    return some(map(repr, names), most)


def _names(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    return (str(value),) if isinstance(value, str | int) else tuple(map(str, value))
