"""``digraphid cases``: write the built-in problems for a solver in another language."""

import argparse
import shlex

from digraphid.cli._crosscheck import add_selection, selection
from digraphid.cli._terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="where to write a file for each case")
    add_selection(parser)
    parser.add_argument(
        "--format",
        choices=("npz", "mat"),
        default="npz",
        help="mat for MATLAB and Octave (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    from digraphid.checking import write_cases

    files = write_cases(arguments.folder, selection(arguments), arguments.format)
    say(
        f"Wrote {len(files)} case{'s' * (len(files) > 1)} to {arguments.folder}. Save the answer "
        f"to NAME.{arguments.format} beside it as NAME.answer.{arguments.format} (or .csv), "
        "holding shift, filter or both. Then run:\n"
        f"  digraphid crosscheck --answers {shlex.quote(arguments.folder)}"
    )
    return 0
