"""``digraphid certify``: prove that answers saved from any language are optimal."""

import argparse
import io
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from digraphid.cli._terminal import say
from digraphid.core import InputError

_UNDECIDED = 3  # the exit status: 1 is a refuted answer, and 2 bad input
_SHOWN = 20  # rows of the ranges: a screenful
_CLAIMS = {True: "and that is proved.", False: "and it is not.", None: "and that is undecided."}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problem",
        metavar="PROBLEM",
        help="a .npz or .mat file of a problem, or a folder that 'digraphid cases' wrote",
    )
    parser.add_argument(
        "answer",
        nargs="?",
        metavar="ANSWER",
        help="a .npz, .mat or .csv file (default: NAME.answer.* beside each problem)",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=1e-6,
        help="the relative violation and objective gap allowed (default: %(default)g)",
    )
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="for each proof (default: none)"
    )
    parser.add_argument(
        "--rival",
        metavar="FILE",
        help="save a better answer or another optimum, if one is found, as .npz or .mat",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print each proof. Returns 0 if all are proved, 1 if any is refuted, and otherwise 3."""
    from digraphid.checking import certify, saved_answers

    several = Path(arguments.problem).expanduser().is_dir()
    rival = None if arguments.rival is None else _rival_path(arguments.rival, several)
    counts: Counter[bool | None] = Counter()
    for name, problem, answer in saved_answers(arguments.problem, arguments.answer):
        say(f"{name}:", sys.stdout)
        if answer is None:
            right = _is_infeasible(problem, arguments)
            say(f"It calls the problem infeasible, {_CLAIMS[right]}" + "\n" * several, sys.stdout)
            counts[right] += 1
            continue
        proof = certify(problem, answer, arguments.tolerance, arguments.time_limit)
        counts[proof.optimal] += 1
        say(str(proof) + "\n" * several, sys.stdout)
        if not several and len(proof.ranges):
            say("Nodes are numbered from 0.", sys.stdout)
            say(proof.ranges.to_string(index=False, max_rows=_SHOWN), sys.stdout)
        if rival is not None and proof.rival is not None:
            _save(rival, proof.rival)
        elif rival is not None:
            say("No rival was found, so none is saved.")
    if several:
        summary = f"{counts[True]} proved, {counts[False]} not optimal, {counts[None]} undecided."
        say(summary, sys.stdout)
    return 1 if counts[False] else _UNDECIDED if counts[None] else 0


def _is_infeasible(problem: Any, arguments: argparse.Namespace) -> bool | None:
    """The proof of any answer says whether the problem has one."""
    from digraphid.checking import certify

    anything = np.ones_like(getattr(problem, "filter", np.eye(problem.n_nodes)))
    proof = certify(problem, anything, arguments.tolerance, arguments.time_limit)
    feasible = proof.optimal or proof.rival is not None
    return True if proof.lower_bound == np.inf else False if feasible else None


def _rival_path(name: str, several: bool) -> Path:
    path = Path(name).expanduser()
    if several:
        raise InputError("--rival saves one answer. Name one problem's file, not a folder.")
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"--rival must end in .npz or .mat, and is {name}.")
    if path.exists():
        raise InputError(f"{path} exists already. Give --rival another name.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} for --rival.")
    return path


def _save(path: Path, rival: Any) -> None:
    """As an answer's file, so that it can be certified in its turn."""
    from digraphid.io import write_atomically

    parts = {name: getattr(rival, name) for name in ("shift", "filter", "rotations")}
    arrays = {name: part for name, part in parts.items() if part is not None}
    stream = io.BytesIO()
    if path.suffix.lower() == ".npz":
        np.savez(stream, **arrays)
    else:
        savemat(stream, {k: np.moveaxis(a, 0, 2) if a.ndim == 3 else a for k, a in arrays.items()})
    write_atomically({path: stream.getvalue()})
    say(f"The rival is saved as {path}.")
