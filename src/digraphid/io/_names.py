"""Matching node labels and process names between files that spell or order them differently."""

import re
from collections.abc import Hashable, Sequence
from itertools import takewhile

from digraphid.core import InputError
from digraphid.io._options import Options
from digraphid.observations import folded, listed


def positions(found: Sequence[Hashable], wanted: Sequence[Hashable]) -> list[int] | None:
    """Where each wanted name is: by exact spelling, else by folded. ``None`` unless all match."""
    exact = {name: index for index, name in enumerate(found)}
    taken = {exact[name] for name in wanted if name in exact}
    loose = {folded(name): index for index, name in enumerate(found) if index not in taken}
    order = [exact.get(name, loose.get(folded(name), -1)) for name in wanted]
    return order if sorted(order) == list(range(len(found))) else None


def differences(
    first: Sequence[Hashable], first_place: str, second: Sequence[Hashable], second_place: str
) -> str:
    """A clause that says which names are in only one of two places."""
    clauses = []
    for own, place, other in ((first, first_place, second), (second, second_place, first)):
        known = set(map(folded, other))
        if alone := [name for name in own if folded(name) not in known]:
            clauses.append(f"{listed(alone)} only in {place}")
    return "; ".join(clauses) or "some differ in letter case alone"


def distinctive(names: Sequence[str], pattern: str = r"[^\W_]+|.") -> list[str]:
    """The names without the words that all start or end with: x_mon.csv becomes mon."""
    words = [re.findall(pattern, name) for name in names]
    start = _shared_start(words)
    end = _shared_start([each[start:][::-1] for each in words])
    short = ["".join(each[start : len(each) - end]) for each in words]
    return short if all(short) else list(names)


def _shared_start(words: list[list[str]]) -> int:
    return len(list(takewhile(lambda each: len(set(each)) == 1, zip(*words, strict=False))))


def process_order(
    inputs: Sequence[Hashable], outputs: Sequence[Hashable], options: Options, *, listed_so: bool
) -> list[int]:
    """The input process of each output process.

    Names decide. Where none match, and the user ``listed_so`` the processes, their order does.
    """
    unnamed = [all(isinstance(name, Position) for name in side) for side in (inputs, outputs)]
    order = positions(inputs, outputs)
    if order is not None:
        return order
    if len(inputs) == len(outputs):
        cores = [
            distinctive([folded(name) for name in side], r"\d+|[^\W\d_]+|.")
            for side in (inputs, outputs)
        ]
        shared = set(map(folded, inputs)) & set(map(folded, outputs))
        if any(unnamed):
            order = _in_turn(inputs, outputs)
        elif not shared:
            order = positions(*cores) or (list(range(len(inputs))) if listed_so else None)
    if order is None:
        raise mismatch(inputs, outputs)
    if len(order) > 1:
        pairs = [f"{inputs[i]!r} with {name!r}" for i, name in zip(order, outputs, strict=True)]
        more = ", and so on" * (len(pairs) > 6)
        options.note(f"Input and output processes were matched: {', '.join(pairs[:6])}{more}.")
    return order


def mismatch(inputs: Sequence[Hashable], outputs: Sequence[Hashable]) -> InputError:
    return InputError(
        f"The processes of the inputs ({len(inputs)}) and of the outputs ({len(outputs)}) do not "
        f"match: {differences(inputs, 'the inputs', outputs, 'the outputs')}. Give the same "
        "processes on both sides."
    )


class Position(int):
    """The name of a process that has none but its place in a stack."""


def _in_turn(inputs: Sequence[Hashable], outputs: Sequence[Hashable]) -> list[int]:
    """Numbered processes go by their numbers, and others by their first appearance."""

    def turns(names: Sequence[Hashable]) -> list[int]:
        if all(folded(name).isdecimal() for name in names):
            return sorted(range(len(names)), key=lambda index: int(folded(names[index])))
        return list(range(len(names)))

    partner = dict(zip(turns(outputs), turns(inputs), strict=True))
    return [partner[index] for index in range(len(outputs))]
