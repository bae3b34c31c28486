"""Compressed files and archives, opened by the standard library as streams of bytes."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any

SUFFIXES = (".gz", ".bz2", ".xz", ".zip", ".tar", ".tgz")
_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_NO_DATA = re.compile(r"(.*/)?(\.[^/]*|__MACOSX/.*|(readme|licen[cs]e)[^/]*|Thumbs\.db)", re.I)


def unpacked(path: Path, entry: str | None, stack: ExitStack) -> IO[bytes]:
    """The bytes of a file, or of one entry of an archive. ``stack`` closes them."""
    stream = _decompressed(stack.enter_context(path.open("rb")), stack)
    if entry is None:
        return stream
    archive = stack.enter_context(_archive(stream))
    opener = archive.open if isinstance(archive, zipfile.ZipFile) else archive.extractfile
    return _decompressed(stack.enter_context(opener(entry)), stack)


def peek(stream: IO[bytes], size: int) -> bytes:
    start = stream.read(size)
    stream.seek(0)
    return start


def is_archive(start: bytes) -> bool:
    return start.startswith((b"PK\x03\x04", b"PK\x05\x06")) or start[257:262] == b"ustar"


def entries(stream: IO[bytes]) -> dict[str, int]:
    """The files in an archive and their sizes, without what an archiver or a publisher adds."""
    with _archive(stream) as archive:
        if isinstance(archive, zipfile.ZipFile):
            sizes = {e.filename: e.file_size for e in archive.infolist() if not e.is_dir()}
        else:
            sizes = {e.name: e.size for e in archive if e.isfile()}
    return {n: size for n, size in sizes.items() if not _NO_DATA.fullmatch(str(PurePosixPath(n)))}


def _archive(stream: IO[bytes]) -> Any:
    is_tar = peek(stream, 262)[257:] == b"ustar"
    return tarfile.TarFile(fileobj=stream) if is_tar else zipfile.ZipFile(stream)


def _decompressed(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    start = peek(stream, 8)
    for magic, opener in _COMPRESSED.items():
        if re.match(magic, start):
            return stack.enter_context(opener(stream))
    return stream
