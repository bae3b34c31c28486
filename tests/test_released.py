"""Every released name, argument and flag is still there, and means what it meant.

Each JSON file in ``released/`` holds ``surface()`` and ``flags()`` as one release gave them.
"""

import dataclasses
import enum
import inspect
import json
from pathlib import Path

import pytest

import digraphid as dg
from digraphid.cli._main import _parser

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))
REQUIRED = "required"


def parameters(function):
    """[name, kind, default] for each parameter; ``None`` for what has no signature of ours."""
    if not callable(function) or isinstance(function, enum.EnumType):
        return None
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    return [
        [p.name, p.kind.name, REQUIRED if p.default is p.empty else repr(p.default)] for p in found
    ]


def surface(owner=dg, prefix="dg"):
    names = {}
    for name in owner.__all__:
        thing, path = getattr(owner, name), f"{prefix}.{name}"
        names[path] = parameters(thing)
        if inspect.ismodule(thing):
            names |= surface(thing, path)
        elif inspect.isclass(thing):
            ours = [base for base in thing.__mro__ if base.__module__.startswith("digraphid")]
            members = {member for base in ours for member in vars(base)}
            if dataclasses.is_dataclass(thing):
                members |= {field.name for field in dataclasses.fields(thing)}
            for member in members:
                if not member.startswith("_"):
                    names[f"{path}.{member}"] = parameters(getattr(thing, member, None))
    return names


def flags():
    """The choices, if any, of each flag and positional argument of each command."""
    (commands,) = _parser()._subparsers._group_actions
    return {
        f"{command} {flag}": sorted(action.choices or ())
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def breaks(old, new):
    """How calls that fitted the parameters ``old`` may not fit ``new``."""
    old, new = ([p for p in side or () if p[0] != "_rows"] for side in (old, new))
    positional = [[p[0] for p in side if p[1].startswith("POSITIONAL")] for side in (old, new)]
    if positional[0] != positional[1][: len(positional[0])]:
        yield "the positional order changed"
    before, now = ({name: default for name, _, default in side} for side in (old, new))
    for name, default in before.items():
        if name not in now:
            yield f"{name} is gone"
        elif default not in (REQUIRED, now[name]):
            yield f"the default of {name} changed"
    for name, kind, default in new:
        if name not in before and default == REQUIRED and not kind.startswith("VAR"):
            yield f"{name} is new and required"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_names_and_arguments_are_kept(release):
    old, new = json.loads(release.read_text("utf-8"))["names"], surface()
    assert sorted(set(old) - set(new)) == []
    assert [(name, why) for name in old for why in breaks(old[name], new[name])] == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_flags_and_their_choices_are_kept(release):
    old, new = json.loads(release.read_text("utf-8"))["flags"], flags()
    assert sorted(set(old) - set(new)) == []
    assert [flag for flag in old if new[flag] and not set(old[flag]) <= set(new[flag])] == []


def test_a_graph_that_25f388d_fitted_and_saved_opens_whole():
    graph = dg.load(RELEASES[0].with_name("25f388d.npz"))
    assert graph.edges.to_dict("list") == {
        "source": ["Zürich", "東京"],
        "target": ["東京", "007"],
        "weight": [0.49066765919073096, 0.38793761519298253],
        "stderr": [0.017639272732550195, 0.016629898311871307],
        "stability": [1, 1],
        "lag": [1, 2],
    }
    assert graph.nodes.loc["東京"].tolist() == pytest.approx([0.403222, 0.981067], abs=1e-6)
    assert (graph.method, graph.parameters["lags"]) == ("likelihood", 2)
    assert graph.diagnostics.verdict == "supported" and len(graph.diagnostics.reasons) == 3


@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (lambda a, b=1, c=2: 0, False),
        (lambda b=1, a=0: 0, True),
        (lambda a: 0, True),
        (lambda a, b=2: 0, True),
        (lambda a, *, b=1: 0, True),
        (lambda a, b=1, *, c: 0, True),
    ],
)
def test_a_break_is_noticed(function, broken):
    assert any(breaks(parameters(lambda a, b=1: 0), parameters(function))) == broken
