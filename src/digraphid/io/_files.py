"""Finding a file, telling its format from its first bytes, and reporting one that is damaged."""

import io
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from digraphid.core import InputError
from digraphid.io import _limits, _packing
from digraphid.observations import listed

SINGLE = ("text", "parquet", "npy")  # the formats that hold one table and no more
_CHUNK_BYTES = 2**22
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as a plain .xlsx or CSV",
    b"ARROW1": "a Feather file. Save it as Parquet or CSV",
    b"%PDF": "a PDF file. Save the table as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it, or compress it with gzip",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"Rar!\x1a": "a RAR archive. Unpack it first",
    b"# Created by Octave": "in Octave's text format. Save it again with save -v7",
    b"\x89HDF": "a plain HDF5 file. Save it again with save -v7, or as .npz",
    **{
        bytes([0x80, protocol]): "a pickle, which could run code. Save it as .npz or CSV"
        for protocol in range(2, 6)
    },
}


@dataclass(frozen=True)
class File:
    """A file or an ``entry`` of an archive, and perhaps one sheet or variable in it."""

    path: Path
    format: str  # "text", "xlsx", "parquet", "npz", "npy", "mat", or "archive" for several files
    member: str | None = None
    entry: str | None = None

    @property
    def holds_arrays(self) -> bool:
        return self.format in ("npz", "npy", "mat")

    @property
    def stem(self) -> str:
        """The name without its extensions."""
        path = Path(self.entry or self.path)
        return str((path.with_suffix("") if _is_packed(path) else path).with_suffix(""))

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.path, self.entry, self.member) if part)

    def stream(self, stack: ExitStack) -> IO[bytes]:
        return _packing.unpacked(self.path, self.entry, stack)

    def whole(self, stack: ExitStack) -> IO[bytes]:
        """For a reader that jumps about, which a packed stream makes slow."""
        stream = self.stream(stack)
        if type(stream) is io.BufferedReader:
            return stream
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while chunk := stream.read(_CHUNK_BYTES):
            _limits.check_unpacked(copy.tell() + copy.write(chunk), str(self))
        copy.seek(0)
        return copy

    def contents(self) -> list["File"]:
        """The files of an archive, in the order of their names; or else this one."""
        if self.format != "archive":
            return [self]
        with parsing(self), ExitStack() as stack:
            names = sorted(_packing.entries(self.stream(stack)))
            files = [replace(self, entry=name, member=None) for name in names]
            if self.member is not None:
                wanted = (f for f in files if self.member in (f.entry, f.stem, Path(f.stem).name))
                if not (files := list(wanted)[:1]):
                    raise InputError(
                        f"{self.path} has no {self.member!r}, only {listed(names, 12)}."
                    )
            return [_with_format(file) for file in files]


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
    if os.path.isdir(text) and any(Path(text).glob("*=*/*.parquet")):
        raise InputError(
            f"{text} is a partitioned Parquet folder. Make it one file, as with "
            "pandas.read_parquet(FOLDER).to_parquet(FILE), or give that DataFrame to Observations."
        )
    if not os.path.isfile(text):
        raise InputError(f"{text} is a folder or a pipe. Name the files that hold the data.")
    with parsing(text):
        file = _with_format(File(Path(text), "", member))
    if file.format == "archive" and len(contents := file.contents()) == 1:
        return contents[0]
    if member is not None and file.format in SINGLE:
        raise InputError(f"{text} has no sheets or variables. Leave out ':{member}'.")
    return file


def _is_packed(path: Path) -> bool:
    return path.suffix.lower() in _packing.SUFFIXES


def _with_format(file: File) -> File:
    with ExitStack() as stack:
        stream = file.stream(stack)
        if _packing.is_archive(start := _packing.peek(stream, 512)):
            return replace(file, format=_archive_format(file, _packing.entries(stream)))
    if not start:
        raise InputError(f"{file} is empty.")
    for magic, what in _REFUSED.items():
        if start.startswith(magic):
            raise InputError(f"{file} is {what}.")
    suffix = Path(file.entry or file.path).suffix.lower()
    if suffix == ".mat" or (start.startswith(b"MATLAB ") and b"MAT-file" in start[:32]):
        return replace(file, format="mat")
    if start.startswith(b"\x93NUMPY"):
        return replace(file, format="npy")
    if suffix in (".npz", ".npy"):
        raise InputError(f"{file} is damaged, or is not a NumPy file. Save it again.")
    return replace(file, format="parquet" if re.match(rb"PAR1[\x00-\x1f]", start) else "text")


def _archive_format(file: File, sizes: dict[str, int]) -> str:
    if not any(sizes.values()):
        raise InputError(f"{file} is an archive with nothing in it. Unpack it to check.")
    if "xl/workbook.xml" in sizes or all(name.endswith(".npy") for name in sizes):
        _limits.check_unpacked(sum(sizes.values()), str(file))
        return "xlsx" if "xl/workbook.xml" in sizes else "npz"
    if {"mimetype", "[Content_Types].xml"} & set(sizes):
        raise InputError(f"{file} is an office document, but not .xlsx. Save it as .xlsx or CSV.")
    if file.entry is not None:
        raise InputError(f"{file} is an archive inside an archive. Unpack the outer one first.")
    return "archive"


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
