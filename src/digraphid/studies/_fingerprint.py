"""A digest of a method or of the data, so that a saved fit is reused only for the same ones."""

import dis
import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_INSTALLED = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_INSTALLED.append(Path(__file__).parents[1])
_STORES = {"STORE_GLOBAL", "STORE_DEREF", "STORE_SUBSCR", "STORE_ATTR"}
_CHANGES = {"append", "extend", "add", "update", "insert", "pop", "setdefault"}


def fingerprint(value: Any) -> str:
    """It is the same in every process, wherever the code stands in its file.

    A function of the user's goes by its code, its defaults, and the values and functions that it
    refers to. Those of installed libraries go by name.
    """
    return hashlib.sha256("\0".join(_words(value, set())).encode(errors="replace")).hexdigest()


def _words(value: Any, open_ids: set[int]) -> Iterator[str]:
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        yield from (str(value.dtype), str(value.shape), hashlib.sha256(value.tobytes()).hexdigest())
    elif value is None or isinstance(value, int | float | complex | str | bytes | range | slice):
        yield repr(value)
    elif isinstance(value, types.ModuleType):
        yield value.__name__
    elif id(value) not in open_ids:  # a function may call itself
        yield getattr(value, "__qualname__", "") if _is_installed(value) else ""
        for part in _parts(value):
            yield from _words(part, open_ids | {id(value)})
        yield ")"


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, pd.DataFrame | pd.Series):
        return [[list(axis) for axis in value.axes], value.to_numpy()]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.FunctionType):
        own = [value.__code__, value.__defaults__, value.__kwdefaults__, _referred(value)]
        return [getattr(value, "__wrapped__", None)] if _is_installed(value) else own
    if isinstance(value, type):
        members = [] if _is_installed(value) else vars(value).values()
        return [member for member in members if isinstance(member, types.FunctionType)]
    ours = type(value).__module__.startswith("digraphid")
    state = getattr(value, "__dict__", None) if ours or not _is_installed(type(value)) else None
    return [type(value), state]


def _is_installed(value: Any) -> bool:
    """Whether this is a function or a class from a library."""
    if not isinstance(value, types.FunctionType | types.BuiltinFunctionType | type):
        return False
    if (name := value.__module__) in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(name), "__file__", None)
    return name != "__main__" and any(Path(file or "").is_relative_to(root) for root in _INSTALLED)


def _referred(function: types.FunctionType) -> dict[str, Any]:
    """Its globals and closures, but for those that it changes, such as a count of its calls."""
    steps = list(_instructions(function.__code__))
    writing = {
        line for line, step in steps if step.opname in _STORES or str(step.argval) in _CHANGES
    }
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    known = function.__globals__ | {name: _contents(cell) for name, cell in cells}
    loads = [(line, s.argval) for line, s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_DEREF")]
    stored = {step.argval for _, step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    logs = {name for line, name in loads if line in writing and _is_log(known.get(name))}
    return {name: known[name] for _, name in loads if name in known.keys() - stored - logs}


def _is_log(value: Any) -> bool:
    return isinstance(value, list | dict | set)


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # it is not yet assigned
        return None


def _instructions(code: types.CodeType) -> Iterator[tuple[int | None, dis.Instruction]]:
    for step in dis.get_instructions(code):
        yield step.positions and step.positions.lineno, step
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _instructions(inner)
