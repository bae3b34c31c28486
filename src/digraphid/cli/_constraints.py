"""Constraints on the command line: the built-in sets by name, and files of edges."""

import argparse
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from digraphid import model
from digraphid.core import InputError, Labels
from digraphid.io import positions, read_forbidden_edges, read_known_edges

# Each name's class, its form, and how many numbers it takes.
_SETS: dict[str, tuple[Callable[..., Any], str, tuple[int, ...]]] = {
    "adjacency": (model.adjacency, "", (0,)),
    "nonnegative": (model.Nonnegative, "", (0,)),
    "no-self-loops": (model.NoSelfLoops, "", (0,)),
    "symmetric": (model.Symmetric, "", (0,)),
    "row-stochastic": (model.RowStochastic, "", (0,)),
    "column-stochastic": (model.ColumnStochastic, "", (0,)),
    "laplacian": (model.Laplacian, "[=TRACE]", (0, 1)),
    "total-weight": (model.TotalWeight, "=TOTAL", (1,)),
    "weight-bounds": (model.WeightBounds, "=LOW,HIGH", (2,)),
    "column-sum": (model.ColumnSum, "=NODE[,TOTAL]", (0, 1)),
    "balanced-flow": (model.BalancedFlow, "", (0,)),
    "in-degree": (partial(model.DegreeBounds, by="target"), "=LOW[,HIGH]", (1, 2)),
    "out-degree": (partial(model.DegreeBounds, by="source"), "=LOW[,HIGH]", (1, 2)),
}
_FORMS = ", ".join(name + form for name, (_, form, _) in _SETS.items())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "constraints",
        "Weights are nonnegative and there are no self-loops. --signed lifts the first rule, "
        "laplacian replaces both, and everything else adds to them.",
    ).add_argument
    add("--constraint", action="append", default=[], metavar="NAME", help=f"add one of: {_FORMS}")
    add("--signed", action="store_true", help="allow negative weights")
    add("--known-edges", metavar="FILE", help="a table of source, target and weight")
    add("--forbidden-edges", metavar="FILE", help="a table of source and target")


def chosen(
    arguments: argparse.Namespace, labels: Labels, on_note: Callable[[str], None]
) -> list[model.Constraint] | None:
    """The constraints that the flags ask for; ``None`` for the default."""
    rules = [rule for text in arguments.constraint for rule in _named(text, labels)]
    settings = {"encoding": arguments.encoding, "on_note": on_note}
    if arguments.known_edges is not None:
        known = read_known_edges(
            arguments.known_edges, labels, decimal=arguments.decimal, **settings
        )
        rules.append(known)
    if arguments.forbidden_edges is not None:
        rules.append(read_forbidden_edges(arguments.forbidden_edges, labels, **settings))
    if not rules and not arguments.signed:
        return None
    if any(isinstance(rule, model.Laplacian) for rule in rules):
        return rules
    base = [model.NoSelfLoops()] if arguments.signed else [model.Nonnegative(), model.NoSelfLoops()]
    return list(dict.fromkeys([*base, *rules]))


def _named(text: str, labels: Labels) -> list[model.Constraint]:
    given, _, values = text.partition("=")
    spelled = "".join(filter(str.isalpha, given.lower()))
    name = next((name for name in _SETS if name.replace("-", "") == spelled), None)
    if name is None:
        raise InputError(f"There is no constraint {given!r}. The names are {_FORMS}.")
    make, form, counts = _SETS[name]
    node: list[Hashable] = []
    if name == "column-sum" and values:
        node, values = _split_node(values, labels)
    try:
        numbers = [float(value) for value in values.split(",")] if values else []
    except ValueError:
        numbers = None
    if numbers is None or len(numbers) not in counts or (name == "column-sum" and not node):
        raise InputError(f"Write that constraint as --constraint {name}{form}, not {text!r}.")
    made = make(*node, *numbers)
    return made if isinstance(made, list) else [made]


def _split_node(text: str, labels: Labels) -> tuple[list[Hashable], str]:
    """A node's label may hold a comma, so the whole text is tried as one first."""
    front, _, back = text.rpartition(",")
    for name, rest in ((text, ""), (front, back)):
        exact = [label for label in labels if str(label) == name]
        if found := exact or [label for label in labels if positions([label], [name])]:
            return found[:1], rest
    return [front or text], back if front else ""  # infer names the nearest label
