"""``digraphid crosscheck``: hold a solver, or its saved answers, against the reference."""

import argparse
import contextlib
import functools
import importlib
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from digraphid.cli._terminal import say
from digraphid.core import InputError

_OURS = "digraphid.fast:solve"
_TOLERANCE = 1e-6
_EXAMPLE = "such as my_solver:solve for the function solve in my_solver.py"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "solver",
        nargs="?",
        metavar="module:function",
        help=f"the solver to check, {_EXAMPLE} (default: {_OURS})",
    )
    parser.add_argument(
        "--answers",
        metavar="DIR",
        help="judge the answers saved beside the files of 'digraphid cases', in place of a solver",
    )
    add_selection(parser)
    parser.add_argument("--case", metavar="NAME", help="run one case, by its name or its file")
    parser.add_argument(
        "--model",
        metavar="module:function",
        help="put the catalogue's filters and constraints under this convex model",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=_TOLERANCE,
        help="the relative violation and objective gap allowed (default: %(default)g)",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="write a page with gap against time, the table, and the smallest failing case",
    )


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kinds",
        type=_words,
        action="extend",
        metavar="KIND,...",
        help="only these kinds of case, such as topology,penalised,adjacency",
    )
    parser.add_argument(
        "--exclude", type=_words, action="extend", metavar="KIND,...", help="leave these kinds out"
    )
    parser.add_argument(
        "--size",
        choices=("small", "large"),
        default="small",
        help="large adds cases of 20 to 60 nodes to those of 2 to 6 (default: %(default)s)",
    )
    parser.add_argument(
        "--draws",
        type=int,
        default=0,
        metavar="COUNT",
        help="add this many fresh problems of those kinds, such as 200 (default: none)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, help="from which the draws follow (default: %(default)s)"
    )


def selection(arguments: argparse.Namespace) -> Any:
    """What the flags of ``add_selection`` chose."""
    from digraphid.checking import Selection

    return Selection(
        arguments.kinds, arguments.exclude, arguments.size, arguments.draws, arguments.seed
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the report. Returns 0 if the solver passed, and 1 if it did not."""
    from digraphid.checking import Settings, check_answers, check_solver

    rerun = functools.partial(_rerun, arguments)
    settings = Settings(arguments.tolerance, True, arguments.out, rerun, "--draws 200")
    chosen = selection(arguments)
    if arguments.case and not chosen.is_default:
        raise InputError("--case names one case. Leave out --kinds, --exclude, --size and --draws.")
    if arguments.answers is None:
        with contextlib.ExitStack() as stack:
            # What the solver prints must not land inside the report.
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
            solver = stack.enter_context(_loaded(arguments.solver or _OURS))
            model = arguments.model and stack.enter_context(_loaded(arguments.model))
            report = check_solver(solver, arguments.case, chosen, model, settings)
    elif arguments.solver or arguments.model:
        raise InputError("--answers judges saved answers. Leave out the solver and --model.")
    elif chosen.draws:
        raise InputError("--answers judges the folder's cases. Give --draws to 'digraphid cases'.")
    else:
        narrowing = (arguments.case, chosen.kinds, chosen.exclude)
        report = check_answers(arguments.answers, *narrowing, settings)
    print("".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(report)))
    if arguments.out is not None:
        say(f"The page is {Path(arguments.out, 'report.html')}")
    return 0 if report.passed else 1


def _rerun(arguments: argparse.Namespace, case: str) -> str:
    words = ["digraphid", "crosscheck", *filter(None, [arguments.solver])]
    tolerance = arguments.tolerance != _TOLERANCE and f"{arguments.tolerance:g}"
    flags = {"answers": arguments.answers, "model": arguments.model, "tolerance": tolerance}
    for flag, value in (flags | {"case": case}).items():
        words += [f"--{flag}", value] if value else []
    return shlex.join(words)


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


@contextlib.contextmanager
def _loaded(name: str) -> Iterator[Any]:
    """The named function, with its folder importable for as long as it runs."""
    module, _, function = name.rpartition(":")
    if not module or not function:
        raise InputError(f"Name the function as module:function, {_EXAMPLE}; not {name!r}.")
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
