"""The named arrays of a NumPy or MATLAB file. Nothing is ever unpickled."""

import math
import struct
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from digraphid.core import InputError, quietly
from digraphid.io import _limits
from digraphid.io._files import File, parsing
from digraphid.io._options import Options

Loaders = dict[str, Callable[[], Any]]
_MATRIX, _COMPRESSED = 14, 15  # types of element in a MAT-file
_PLAIN_ELEMENTS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


class Variables:
    """Values are read when asked for. A cell array comes as a list, and text as an array of str."""

    def __init__(self, file: File, options: Options) -> None:
        self.path = file.path
        with parsing(file.path):
            self._loaders = (_matlab if file.format == "mat" else _numpy)(file, options)
        self.names = list(self._loaders)

    def find(self, *spellings: str) -> str | None:
        """The variable with one of these names, whatever its case, underscores and struct."""
        for spelling in spellings:
            found = [name for name in self.names if name == spelling] or [
                name for name in self.names if plain(name.rpartition(".")[2]) == plain(spelling)
            ]
            if len(found) > 1:
                raise InputError(
                    f"{self.path} holds both {found[0]!r} and {found[1]!r}. Name the variables to "
                    f"use, as in --output-covs {self.path}:NAME."
                )
            if found:
                return found[0]
        return None

    def matrices(self) -> dict[str, tuple[int, ...]]:
        """The shape of each variable that could be data: a matrix, a stack, or cells of them."""
        shapes = {}
        for name in self.names:
            with suppress(InputError):
                value = self[name]
                cells = (len(value),) if isinstance(value, list) and value else ()
                first = value[0] if cells else value
                real = isinstance(first, np.ndarray) and first.dtype.kind in "biuf"
                if real and sum(size > 1 for size in first.shape) > 1:
                    shapes[name] = cells + first.shape
        return shapes

    def __getitem__(self, name: str) -> Any:
        with parsing(self.path):
            return self._loaders[name]()


def plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def _numpy(file: File, options: Options) -> Loaders:
    stream = file.whole(options.open_files)

    def load(name: str, read: Callable[[], Any]) -> Any:
        try:
            return read()
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
        raise InputError(
            f"{file.path}: {name!r} holds Python objects, and loading those could run code. Save "
            "labels as np.array(labels, dtype=str), and tables of unequal length one to a variable."
        )

    if file.format == "npy":
        _limits.check_unpacked(file.path.stat().st_size, str(file))
        array = load("the array", partial(np.load, stream, allow_pickle=False))
        return {Path(file.stem).name: lambda: array}
    archive = options.open_files.enter_context(np.load(stream, allow_pickle=False))
    if {"format", "shape", "data"} <= set(archive.files):  # as scipy.sparse.save_npz writes one
        from scipy.sparse import load_npz

        matrix = load("the matrix", partial(load_npz, file.whole(options.open_files)))
        return {Path(file.stem).name: partial(_simple, matrix, str(file))}
    return {name: partial(load, name, partial(archive.get, name)) for name in archive.files}


def _matlab(file: File, options: Options) -> Loaders:
    from scipy.io import loadmat, matlab

    stream = file.whole(options.open_files)
    with quietly():  # about variables that may never be asked for
        version = matlab.matfile_version(stream)[0]
        if version == 2:
            return _hdf5(file, stream, options)
        size = _unpacked_size(stream) if version == 1 else file.path.stat().st_size
        _limits.check_unpacked(size, str(file.path))
        stream.seek(0)
        # SciPy calls every object "None", so each variable is loaded alone and asked its name.
        singles = [own for _, own in matlab.varmats_from_mat(stream)] if version else [stream]
        found = (item for single in singles for item in loadmat(single).items())
        contents = {_own_name(name, value): value for name, value in found if name[:2] != "__"}
    for name, value in list(contents.items()):
        if type(value) is np.ndarray and value.dtype.names and value.size == 1:
            del contents[name]
            contents |= {f"{name}.{field}": value.flat[0][field] for field in value.dtype.names}
    return {
        name: partial(_simple, value, f"{file.path}:{name}") for name, value in contents.items()
    }


def _own_name(name: str, value: Any) -> str:
    is_object = name == "None" and "s0" in (value.dtype.names or ())
    return value["s0"][0].decode("latin1") if is_object else name


def _unpacked_size(stream: Any) -> int:
    """The sum of the sizes that the elements of a version 5 to 7 file declare."""
    stream.seek(126)
    tag = struct.Struct("<II" if stream.read(2) == b"IM" else ">II")
    total = 0
    while len(front := stream.read(8)) == 8:
        element, size = tag.unpack(front)
        end = stream.tell() + size
        if element == _COMPRESSED:
            size = tag.unpack(zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8))[1]
        elif size <= _limits.UNPACKED_BYTES:
            _check_matrix(memoryview(stream.read(size)), tag)
        total += size
        stream.seek(end)
    return total


def _check_matrix(content: memoryview, tag: struct.Struct) -> None:
    """Uncompressed elements have no checksum, and SciPy crashes on some that are damaged."""
    flags = tag.unpack_from(content, 8)[0] if content else 0
    is_array, is_sparse, is_complex = 4 <= flags & 0xFF <= 15, flags & 0xFF == 5, flags & 0x800 > 0
    place = count = 0
    while place < len(content):
        element, size = tag.unpack_from(content, place)
        if element >> 16:  # a small element holds its size and its data in the tag
            element, size = element & 0xFFFF, 0
        if element == _MATRIX and not is_array:
            _check_matrix(content[place + 8 : place + 8 + size], tag)
        elif element not in _PLAIN_ELEMENTS or place + 8 + size > len(content):
            raise ValueError("a broken element")
        place, count = place + 8 + size + -size % 8, count + 1
    if is_array and count < 4 + 2 * is_sparse + is_complex:
        raise ValueError("an incomplete array")


def _simple(value: Any, where: str) -> Any:
    if hasattr(value, "toarray"):
        _limits.check_unpacked(8 * math.prod(value.shape), where)
        return value.toarray()
    if type(value) is not np.ndarray or value.dtype.names:
        raise _unreadable(where)
    return [_simple(item, where) for item in value.ravel("F")] if value.dtype == object else value


def _unreadable(where: str) -> InputError:
    return InputError(
        f"{where} is a MATLAB object, such as a table, a string or a struct array, which only "
        "MATLAB can read. Save plain matrices (table2array, full) and cell arrays (cellstr)."
    )


def _hdf5(file: File, stream: Any, options: Options) -> Loaders:
    import h5py

    try:
        root = options.open_files.enter_context(h5py.File(stream, "r"))
    except OSError:
        raise InputError(
            f"{file} is a damaged MATLAB v7.3 file. Save it with the '-v7' flag."
        ) from None
    unpacked = 0

    def load(node: Any, where: str) -> Any:
        nonlocal unpacked
        matlab_class = np.asarray(node.attrs.get("MATLAB_class", b"double")).astype(str).item()
        if "MATLAB_sparse" in node.attrs:
            return sparse(node, where)
        if not isinstance(node, h5py.Dataset) or "MATLAB_object_decode" in node.attrs:
            raise _unreadable(where)
        if node.external or node.is_virtual:
            raise InputError(f"{where} points into another file. Save it with the '-v7' flag.")
        unpacked += 8 * node.size
        _limits.check_unpacked(unpacked, str(file.path))
        value: Any = np.empty((0, 0)) if "MATLAB_empty" in node.attrs else np.transpose(node[()])
        if matlab_class == "cell":
            return [load(root[reference], where) for reference in value.ravel("F")]
        if matlab_class == "char":
            return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in value])
        return value["real"] + 1j * value["imag"] if value.dtype.names else value

    def sparse(node: Any, where: str) -> Any:
        """Compressed columns. A matrix of zeros has only their starts."""
        from scipy.sparse import csc_array

        data, rows, starts = (
            np.ravel(load(node[name], where) if name in members(node) else np.empty(0))
            for name in ("data", "ir", "jc")
        )
        shape = int(np.ravel(node.attrs["MATLAB_sparse"])[0]), len(starts) - 1
        matrix = csc_array((data, rows.astype(int), starts.astype(int)), shape)
        matrix.check_format()
        return _simple(matrix, where)

    def members(group: Any) -> list[str]:
        links = {name: group.get(name, getlink=True) for name in group if name[0] != "#"}
        return [name for name, link in links.items() if isinstance(link, h5py.HardLink)]

    nodes: dict[str, Any] = {}
    for name in members(root):
        if isinstance(root[name], h5py.Group) and "MATLAB_sparse" not in root[name].attrs:
            nodes |= {f"{name}.{field}": root[name][field] for field in members(root[name])}
        else:
            nodes[name] = root[name]
    return {name: partial(load, node, f"{file.path}:{name}") for name, node in nodes.items()}
