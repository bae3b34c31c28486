"""The settings of one reading."""

import codecs
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from digraphid.core import InputError, one_of, whole_number
from digraphid.observations import Cleaning

AXES = ("MNN", "NNM", "MPN", "MNP", "NPM", "PNM", "PN", "NP")
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


@dataclass
class Options(Cleaning):
    """The arguments of ``read_observations`` that say how to read a file."""

    encoding: str | None = None
    delimiter: str | None = None
    header_row: int | None = None
    few_samples: bool = False  # there may be fewer samples than nodes
    advance: Callable[[int], Any] = lambda rows: None
    open_files: ExitStack = field(default_factory=ExitStack)

    def __post_init__(self) -> None:
        super().__post_init__()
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


@contextmanager
def reading(options: Options, on_note: Callable[[str], Any] | None) -> Iterator[None]:
    """Close the files afterwards, and deliver the notes."""
    with options.noting(on_note, stacklevel=4), options.open_files, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not data
        yield
