"""Which of a hidden fit and the graph that it beat is returned, once changes are looked for."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import pytest

from digraphid.rivals import _challenge


@dataclass(frozen=True)
class Found:
    beaten: "Found | None" = None
    changes: bool = False


@pytest.mark.parametrize(
    ("hidden_changes", "plain_changes", "asked", "keeps_hidden"),
    [
        (True, False, None, True),
        (True, True, None, False),
        (True, True, True, True),
        (False, True, None, True),
    ],
)
def test_a_beaten_graph_returns_only_with_changes_of_its_own(
    monkeypatch, hidden_changes, plain_changes, asked, keeps_hidden
):
    def with_changes(found, problem):
        return replace(found, changes=hidden_changes if found.beaten else plain_changes)

    monkeypatch.setattr(_challenge, "against_hidden", lambda found, problem: Found(beaten=found))
    monkeypatch.setattr(_challenge, "with_changes", with_changes)
    best = _challenge.challenged(Found(), SimpleNamespace(settings=SimpleNamespace(hidden=asked)))
    assert (best.beaten is not None) == keeps_hidden
    assert best.changes == (hidden_changes if keeps_hidden else plain_changes)
