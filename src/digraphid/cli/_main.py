"""Parsing the command line, and turning every way that a run can end into an exit status."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

import digraphid
from digraphid.cli import _cases, _certify, _crosscheck, _demo, _infer
from digraphid.cli._terminal import say
from digraphid.core import InfeasibleError, InputError

_COMMANDS = {
    "demo": (_demo, "simulate a digraph, recover it, score it and draw it"),
    "infer": (_infer, "recover the graph behind your data"),
    "certify": (_certify, "prove that a saved answer is optimal, or find a better one"),
    "crosscheck": (_crosscheck, "hold a solver against the reference"),
    "cases": (_cases, "write the checker's problems for a solver in another language"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"digraphid: error: {message}. See '{self.prog} --help'.\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status.

    That is 0 for success, 1 for a failed check or a failure of the machine, 2 for bad input, 3 for
    an undecided proof, 130 after Ctrl-C and 141 if the reader of the output has gone.
    """
    try:
        status = _run(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _discard_output()
        return 141
    except (InputError, InfeasibleError) as error:
        say(f"digraphid: error: {error}")
        return 2
    except MemoryError:
        say("digraphid: error: out of memory. Use fewer nodes, or --method open-loop.")
        return 1
    except np.linalg.LinAlgError as error:
        say(
            f"digraphid: error: the data are too ill-conditioned ({error}). Leave out a node that "
            "others add up to (--ignore) or, unless they are a series, try --shrinkage auto."
        )
        return 2
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"digraphid: error: {place}{error.strerror or error}.")
        _discard_output()
        return 1
    return status


def _run(argv: Sequence[str] | None) -> int:
    parser = _parser()
    try:
        arguments, extra = parser.parse_known_args(argv)
        if extra:
            files = arguments.command == "infer" and not extra[0].startswith("-")
            hint = ". Give two tables as --inputs X.csv --outputs Y.csv" * files
            parser.error(f"unrecognized arguments: {' '.join(extra)}{hint}")
    except SystemExit as stop:
        return int(stop.code or 0)
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return 2
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = _show_warning
        return _COMMANDS[arguments.command][0].run(arguments)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="digraphid", description=digraphid.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"digraphid {digraphid.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, (module, purpose) in _COMMANDS.items():
        description = f"{purpose.capitalize()}."
        module.add_arguments(
            commands.add_parser(name, help=purpose, description=description, allow_abbrev=False)
        )
    return parser


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}")


def _discard_output() -> None:
    """Python flushes its streams once more as it exits, and would complain again."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
