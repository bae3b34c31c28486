"""Finding a file, telling its format from its first bytes, and reporting one that is damaged."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from digraphid.core import InputError
from digraphid.io import _limits

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as a plain .xlsx or CSV",
    b"PAR1": "a Parquet file. Save it as CSV",
    b"%PDF": "a PDF file. Save the table as CSV",
    b"BZh9": "compressed with bzip2. Unpack it, or compress it with gzip",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or compress it with gzip",
    b"# Created by Octave": "in Octave's text format. Save it again with save -v7",
    b"\x89HDF": "a plain HDF5 file. Save it again with save -v7, or as .npz",
    **{
        bytes([0x80, protocol]): "a pickle, which could run code. Save it as .npz or CSV"
        for protocol in range(2, 6)
    },
}


@dataclass(frozen=True)
class File:
    """A file, and perhaps one sheet or variable in it."""

    path: Path
    format: str  # "text", "gzip", "xlsx", "npz", "npy" or "mat"
    member: str | None = None

    @property
    def holds_arrays(self) -> bool:
        return self.format in ("npz", "npy", "mat")

    @property
    def stem(self) -> str:
        """The path without its extensions."""
        path = self.path.with_suffix("") if self.path.suffix.lower() == ".gz" else self.path
        return str(path.with_suffix(""))

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}:{self.member}"


def locate(name: Any) -> File:
    """The file that ``name`` stands for: a path, or PATH:SHEET, or PATH:VARIABLE."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(
            f"Expected the name of a file, not {type(name).__name__}. For data in memory, use "
            "Observations.from_samples or Observations.from_covariances."
        )
    text, member = os.path.expanduser(name), None
    front, _, back = text.rpartition(":")
    if not os.path.exists(text) and os.path.isfile(front):
        text, member = front, back
    if not os.path.exists(text):
        raise InputError(f"There is no file {text}.")
    if not os.path.isfile(text):
        raise InputError(f"{text} is a folder or a pipe. Name the files that hold the data.")
    with parsing(text):
        file = File(Path(text), _format(Path(text)), member)
    if member is not None and file.format in ("text", "gzip", "npy"):
        raise InputError(f"{text} has no sheets or variables. Leave out ':{member}'.")
    return file


def _format(path: Path) -> str:
    with path.open("rb") as stream:
        start = stream.read(32)
    if not start:
        raise InputError(f"{path} is empty.")
    for magic, what in _REFUSED.items():
        if start.startswith(magic):
            raise InputError(f"{path} is {what}.")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_format(path)
    if path.suffix.lower() == ".mat" or (start.startswith(b"MATLAB ") and b"MAT-file" in start):
        return "mat"
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if path.suffix.lower() in (".npz", ".npy"):
        raise InputError(f"{path} is damaged, or is not a NumPy file. Save it again.")
    return "gzip" if start.startswith(b"\x1f\x8b") else "text"


def _zip_format(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        _limits.check_unpacked(sum(entry.file_size for entry in archive.infolist()), str(path))
    if "xl/workbook.xml" in names:
        return "xlsx"
    if all(name.endswith(".npy") for name in names):
        return "npz"
    raise InputError(f"{path} is a zip archive, but neither .xlsx nor .npz. Unpack it first.")


@contextmanager
def parsing(where: object) -> Iterator[None]:
    """Report a failure to read as bad input. The format libraries raise errors of every type."""
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{where} cannot be read: permission denied.") from None
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{where} is damaged or cut short ({detail}). Save it again.") from error
