"""A digest of a method or of the data, so that a saved fit is reused only for the same ones."""

import dis
import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

_INSTALLED = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_INSTALLED.append(Path(__file__).parents[1])
_STORES = {"STORE_GLOBAL", "STORE_DEREF", "STORE_SUBSCR", "STORE_ATTR"}
_CHANGES = {"append", "extend", "add", "update", "insert", "pop", "setdefault"}
_PLAIN = (int, float, complex, str, bytes, range, slice, PurePath)
_FIELDS: dict[Any, tuple[str, ...]] = {
    functools.partial: ("func", "args", "keywords"),
    types.MethodType: ("__func__", "__self__"),
    types.CodeType: ("co_code", "co_names", "co_consts"),
    staticmethod | classmethod: ("__func__",),
    property: ("fget",),
}
_HELD = {"__wrapped__", "_value"}  # a decorator's function, and the value of a CVXPY parameter


def fingerprint(value: Any) -> str:
    """It is the same in every process, wherever the code stands in its file.

    A function or class of the user's goes by its code, its defaults, and all that it refers to.
    Those of installed libraries go by name, and their objects by their public attributes.
    """
    return hashlib.sha256("\0".join(_words(value, {})).encode(errors="replace")).hexdigest()


def _words(value: Any, seen: dict[int, Any]) -> Iterator[str]:
    """``seen`` numbers each object, and keeps it alive so that its ``id`` stays its own."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        yield from (str(value.dtype), str(value.shape), hashlib.sha256(value.tobytes()).hexdigest())
    elif value is None or isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, types.ModuleType):
        yield value.__name__
    elif id(value) in seen and not isinstance(value, tuple):  # Python shares equal tuples at will
        yield f"#{seen[id(value)][0]}"
    else:
        if not isinstance(value, tuple):
            seen[id(value)] = len(seen), value
        yield getattr(value, "__qualname__", "") if _is_installed(value) else ""
        for part in _parts(value):
            yield from _words(part, seen)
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
    if isinstance(value, types.FunctionType) and not _is_installed(value):
        steps = _instructions(value.__code__)
        counts = {step.argval for _, step in steps if step.opname == "STORE_ATTR"}
        attributes = {name: x for name, x in vars(value).items() if name not in counts}
        defaults = value.__defaults__, value.__kwdefaults__
        return [value.__code__, defaults, _referred(value), attributes]
    if isinstance(value, type):
        own = [base for base in value.__mro__ if not _is_installed(base)]
        return [item for base in own for item in vars(base).items() if _is_member(*item)]
    if _is_installed(value):
        return [getattr(value, "__wrapped__", None)]
    for kind, names in _FIELDS.items():
        if isinstance(value, kind):
            return [getattr(value, name) for name in names]
    return [type(value), _state(value)]


def _is_member(name: str, member: Any) -> bool:
    """Not what Python notes of a class, such as its module and its first line."""
    return isinstance(member, types.FunctionType) or not name.startswith(("__", "_abc_"))


def _state(value: Any) -> dict[str, Any]:
    kind = type(value)
    state = dict(getattr(value, "__dict__", {}))
    state |= {name: getattr(value, name, None) for name in getattr(kind, "__slots__", ())}
    if kind.__module__.startswith("digraphid") or not _is_installed(kind):
        return state
    # A library's private attributes are mostly caches, and CVXPY's id counts its objects.
    public = {name for name in state if not name.startswith("_")} - {"id"}
    return {name: x for name, x in state.items() if name in public | _HELD}


def _is_installed(value: Any) -> bool:
    """Whether this is a module, a function or a class from a library."""
    if isinstance(value, types.ModuleType):
        name = value.__name__
    elif isinstance(value, types.FunctionType):  # a decorator may have changed its __module__
        name = value.__globals__.get("__name__", "__main__")
    elif isinstance(value, types.BuiltinFunctionType | type):
        name = value.__module__ or "builtins"
    else:
        return False
    if name.partition(".")[0] in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(name), "__file__", None)
    return name != "__main__" and any(Path(file or "").is_relative_to(root) for root in _INSTALLED)


def _referred(function: types.FunctionType) -> dict[str, Any]:
    """Its globals and closures, but for those that it changes, such as a count of its calls."""
    steps = list(_instructions(function.__code__))
    # A step that changes x[k] or calls x.append starts where x does.
    writing = {
        place for place, step in steps if step.opname in _STORES or str(step.argval) in _CHANGES
    }
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    known = function.__globals__ | {name: _contents(cell) for name, cell in cells}
    loads = [(place, s.argval) for place, s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_DEREF")]
    stored = {step.argval for _, step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    logs = {name for place, name in loads if place in writing and _is_log(known.get(name))}
    used = {step.argval for _, step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
    names = [name for _, name in loads if name in known and name not in stored | logs]
    return {name: _reached(known[name], used) for name in names}


def _reached(value: Any, attributes: set[str]) -> Any:
    """Of a module of the user's, the members that have these names."""
    if isinstance(value, types.ModuleType) and not _is_installed(value):
        return {name: x for name, x in vars(value).items() if name in attributes}
    return value


def _is_log(value: Any) -> bool:
    return isinstance(value, list | dict | set)


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # it is not yet assigned
        return None


def _instructions(code: types.CodeType) -> Iterator[tuple[Any, dis.Instruction]]:
    """Each step, after the line and column at which its expression starts."""
    for step in dis.get_instructions(code):
        yield step.positions and (step.positions.lineno, step.positions.col_offset), step
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _instructions(inner)
