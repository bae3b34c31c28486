"""The settings of one reading, and the notes that it makes."""

import codecs
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from digraphid.core import InputError, ReadingNote, one_of, whole_number

AXES = ("MNN", "NNM", "MPN", "MNP", "NPM", "PNM", "PN", "NP")
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


@dataclass
class Options:
    """The arguments of ``read_observations`` that say how to read a file."""

    by: str | None = None
    row_id: Sequence[str] = ()
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    drop_missing: bool = False
    fill_missing: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    axes: str | None = None
    few_samples: bool = False  # there may be fewer samples than nodes
    series: bool = False  # the rows are in time order
    advance: Callable[[int], Any] = lambda rows: None
    notes: dict[str, dict[str, None]] = field(default_factory=dict)
    open_files: ExitStack = field(default_factory=ExitStack)

    def __post_init__(self) -> None:
        self.by = None if self.by is None else str(self.by)
        self.row_id, self.ignore, self.keep = map(_names, (self.row_id, self.ignore, self.keep))
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"There is no text encoding {self.encoding!r}. Try utf-8 or cp1252."
                ) from None
        if self.delimiter is not None:
            self.delimiter = _SPELLED.get(self.delimiter, str(self.delimiter))
            if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
                raise InputError("The delimiter must be one character, 'tab' or 'space'.")
        if self.decimal is not None:
            self.decimal = one_of(_SPELLED.get(self.decimal, self.decimal), "decimal", (".", ","))
        if self.header_row is not None:
            self.header_row = whole_number(self.header_row, "The header row", least=0)
        if self.axes is not None:
            self.axes = one_of(str(self.axes).upper(), "axes", AXES)

    def note(self, text: str, where: str | None = None) -> None:
        """Record a sentence once, with every file that it applies to."""
        places = self.notes.setdefault(text, {})
        if where is not None:
            places[where] = None


@contextmanager
def reading(options: Options, on_note: Callable[[str], Any] | None) -> Iterator[None]:
    """Close the files afterwards, and deliver the notes. They may explain an error, too."""
    try:
        with options.open_files, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not data
            yield
    except InputError as error:
        for sentence in _sentences(options):
            error.add_note(sentence)
        raise
    for sentence in _sentences(options):
        if on_note is None:
            warnings.warn(sentence, ReadingNote, stacklevel=4)
        else:
            on_note(sentence)


def _sentences(options: Options) -> Iterator[str]:
    for text, found in options.notes.items():
        places = list(found)
        files = ", ".join(places[:3]) + (f" and {len(places) - 3} more" if places[3:] else "")
        yield f"In {files}: {text}" if places else text


def _names(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    return (str(value),) if isinstance(value, str | int) else tuple(map(str, value))
