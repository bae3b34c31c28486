"""``digraphid crosscheck``: hold a solver against the reference on the built-in catalogue."""

import argparse
import contextlib
import functools
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from digraphid.core import InputError

_EXAMPLE = "such as my_solver:solve for the function solve in my_solver.py"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "solver",
        nargs="?",
        default="digraphid.fast:solve",
        metavar="module:function",
        help=f"the solver to check, {_EXAMPLE} (default: %(default)s)",
    )
    parser.add_argument(
        "--kinds",
        type=_words,
        action="extend",
        metavar="KIND,...",
        help="run only these kinds of case, such as topology,penalised,adjacency",
    )
    parser.add_argument(
        "--exclude", type=_words, action="extend", metavar="KIND,...", help="leave these kinds out"
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=1e-6,
        help="the relative violation and objective gap allowed (default: %(default)g)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the report. Returns 0 if the solver passed, and 1 if it did not."""
    from digraphid.checking import crosscheck

    # What the solver prints must not land inside the report.
    with contextlib.redirect_stdout(sys.stderr), _loaded(arguments.solver) as solver:
        report = crosscheck(
            solver, kinds=arguments.kinds, exclude=arguments.exclude, tolerance=arguments.tolerance
        )
    print(report)
    return 0 if report.passed else 1


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


@contextlib.contextmanager
def _loaded(name: str) -> Iterator[Any]:
    """The named function, with its folder importable for as long as it runs."""
    module, _, function = name.rpartition(":")
    if not module or not function:
        raise InputError(f"Name the solver as module:function, {_EXAMPLE}; not {name!r}.")
    folder = Path.cwd()
    if module.endswith(".py") and Path(module).is_file():
        folder, module = Path(module).resolve().parent, Path(module).stem
    sys.path.insert(0, str(folder))
    try:
        yield _function(module, function)
    finally:
        sys.path.remove(str(folder))


def _function(module: str, function: str) -> Any:
    importlib.invalidate_caches()
    try:
        loaded = importlib.import_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Cannot import {module!r} ({type(error).__name__}: {error}). It must be installed or "
            "in the current folder, and import without error."
        ) from None
    try:
        return functools.reduce(getattr, function.split("."), loaded)
    except AttributeError:
        raise InputError(f"The module {module!r} has no function {function!r}.") from None
