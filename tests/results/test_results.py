"""A graph's forms: NetworkX, the saved file, HTML and the folder of results."""

import base64
import csv
import dataclasses
import datetime
import errno
import json
import os
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import digraphid as dg
from digraphid.results._folder import FILES, write_folder

MARKUP = ("<script>alert(1)</script>", "$a^$ & \"b'", "=1+1", "-2", "@東京", "007")


def ring(labels=MARKUP, **changes):
    """Each node sends one edge to the next; the first is the lightest."""
    n = len(labels)
    shift = np.roll(np.diag(np.arange(1, n + 1) / n), 1, axis=0)
    graph = dg.GraphEstimate(
        shift=shift + 1e-3 * np.eye(n)[::-1] * (shift == 0),
        filter=np.eye(n) + shift,
        support=shift > 0,
        stderr=np.where(shift > 0, 0.01, np.nan),
        labels=labels,
        method="likelihood",
        parameters={"order": 2, "taps": [1.0, 0.5], "anchor": labels[0], "epsilon": np.inf},
        status=dg.Status.TIME_LIMIT,
        diagnostics=dg.Diagnostics("ambiguous", (f"Look at {labels[0]}.",), {"margin": np.nan}),
    )
    return dataclasses.replace(graph, **changes)


def assert_same(found, wanted):
    for name in ("shift", "filter", "support", "stderr", "stability", "lag"):
        np.testing.assert_array_equal(getattr(found, name), getattr(wanted, name), strict=True)
    assert found.nodes.equals(wanted.nodes)
    for name in ("labels", "method", "parameters", "status", "diagnostics"):
        assert repr(getattr(found, name)) == repr(getattr(wanted, name))


plain = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
keys = st.text() | st.just("$type")
values = st.recursive(plain, lambda v: st.lists(v) | st.dictionaries(keys, v), max_leaves=5)
atoms = st.text() | st.integers() | st.floats(allow_nan=False) | st.binary() | st.dates()


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(
    labels=st.lists(atoms | st.tuples(atoms, atoms), min_size=3, max_size=3, unique=True),
    stderr=st.none() | arrays(float, (3, 3)),
    parameters=st.dictionaries(keys, values, max_size=3),
    measures=st.dictionaries(keys, st.floats(), max_size=3),
    status=st.sampled_from(dg.Status),
)
def test_saving_keeps_everything(tmp_path, labels, stderr, parameters, measures, status):
    diagnostics = dg.Diagnostics("misfit", ("a", "b"), measures)
    graph = ring(
        tuple(labels), stderr=stderr, parameters=parameters, status=status, diagnostics=diagnostics
    )
    graph.save(tmp_path / "graph")
    assert_same(dg.load(tmp_path / "graph"), graph)
    assert os.listdir(tmp_path) == ["graph"]


def test_rare_labels_are_kept_or_saved_as_text_with_a_warning(tmp_path):
    graph = ring((pd.Timestamp("2024-01-02"), frozenset([1]), datetime.time(8), None, 1j))
    graph.save(tmp_path / "g.npz")
    assert_same(dg.load(tmp_path / "g.npz"), graph)
    with pytest.warns(UserWarning, match="saved as text"):
        ring(("a", range(3))).save(tmp_path / "g.npz")
    assert dg.load(tmp_path / "g.npz").labels == ("a", "range(0, 3)")


def test_version_1_still_loads():
    found = dg.load(Path(__file__).with_name("saved") / "version-1.npz")
    assert_same(found, ring(("Zürich", "007", 7, ("a", 1))))
    assert list(found.edges) == ["source", "target", "weight", "stderr"]


def test_version_2_still_loads(tmp_path):
    wanted = ring(("Zürich", "007", 7, ("a", 1)), stability=np.arange(16).reshape(4, 4) / 16)
    nodes = {"self_weight": np.arange(4) / 4, "noise": np.ones(4)}
    wanted = dataclasses.replace(wanted, lag=np.arange(16).reshape(4, 4), node_figures=nodes)
    assert_same(dg.load(Path(__file__).with_name("saved") / "version-2.npz"), wanted)
    wanted.save(tmp_path / "g.npz")
    assert_same(dg.load(tmp_path / "g.npz"), wanted)


def test_version_3_loads():
    found = dg.load(Path(__file__).with_name("saved") / "version-3.npz")
    assert_same(dataclasses.replace(found, _changes=()), ring(("Zürich", "007", 7, ("a", 1))))
    assert found.changes.values.tolist() == [[120, pd.Timestamp("2024-05-01"), "007", 7, 0.5, 0.0]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "version 4.*Upgrade"),
        ({"format": "other"}, "not a graph"),
        ({"labels": ["a", "b"]}, "damaged.*shape"),
        ({"labels": ["a"] * 6}, "damaged.*twice"),
        ({"verdict": "fine"}, "damaged"),
        ({"status": None}, "damaged"),
    ],
)
def test_a_newer_or_altered_file_is_refused(tmp_path, change, message):
    ring().save(path := tmp_path / "g.npz")
    with np.load(path) as archive:
        contents = dict(archive)
    contents["metadata"] = json.dumps(json.loads(contents["metadata"].item()) | change)
    np.savez(path, **contents)
    with pytest.raises(dg.InputError, match=message):
        dg.load(path)


def test_damage_is_never_loaded_as_another_graph(tmp_path):
    ring().save(path := tmp_path / "g.npz")
    whole, refused = path.read_bytes(), 0
    for place in range(0, len(whole), 13):
        for content in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :],
        ):
            path.write_bytes(content)
            try:
                assert_same(dg.load(path), ring())
            except dg.InputError:
                refused += 1
    assert refused > len(whole) / 13


def test_networkx_has_every_node_and_only_the_edges_judged_present():
    graph = ring(("a", "b", 3), support=np.array([[0, 0, 0], [1, 0, 0], [0, 0, 0]], dtype=bool))
    network = graph.to_networkx()
    assert list(network) == ["a", "b", 3]
    assert list(network.edges(data=True)) == [("a", "b", {"weight": 1 / 3, "stderr": 0.01})]
    assert "3 nodes, 1 edges" in repr(graph)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("results") / "new" / "folder"
    with pytest.warns(UserWarning, match="#5 is '@東京'"):  # which graph.png has no font for
        write_folder(path, ring(), ring().edges, [f"A note on {MARKUP[0]}"])
    return path


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_labels_stay_text_in_html(folder):
    report = Page((folder / "report.html").read_text("utf-8"))
    for page in (report, Page(ring()._repr_html_())):
        assert "script" not in page.tags
        assert {*MARKUP, "Verdict: ambiguous.", f"Look at {MARKUP[0]}."} <= set(page.texts)
    assert len(report.links) == 3
    for link in report.links:
        svg = base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"))
        assert set(MARKUP) <= set(ElementTree.fromstring(svg).itertext())


def test_graphml_reads_back(folder):
    network = nx.read_graphml(folder / "graph.graphml")
    assert network.is_directed() and tuple(network) == MARKUP
    assert dict(network.edges) == dict(ring().to_networkx().edges)
    assert network.edges[MARKUP[0], MARKUP[1]]["weight"] == 1 / 6


def test_spreadsheets_hold_no_formulas(folder):
    for name in ("edges.csv", "shift.csv", "filter.csv"):
        rows = list(csv.reader((folder / name).read_text("utf-8").splitlines()))
        assert "'=1+1" in [row[0] for row in rows]
        assert not any(re.match(r"[=+@-]", cell) for row in rows for cell in row)
    shift = pd.read_csv(folder / "shift.csv", index_col=0)
    np.testing.assert_allclose(shift, ring().shift)
    sources = openpyxl.load_workbook(folder / "edges.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in sources] == [(t, "s") for t in MARKUP[::-1]]


def test_control_characters_and_an_empty_graph(tmp_path):
    graph = ring(("a\x07", "b\nc"), support=np.zeros((2, 2), dtype=bool), stderr=None)
    write_folder(tmp_path, graph, graph.edges)
    assert list(nx.read_graphml(tmp_path / "graph.graphml")) == ["a\\x07", "b\nc"]
    assert dg.load(tmp_path / "graph.npz").labels == graph.labels


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "full"), KeyboardInterrupt()])
def test_a_failed_write_leaves_earlier_results_whole(tmp_path, monkeypatch, failure):
    for name in FILES:
        (tmp_path / name).write_text("earlier")
    calls = iter(range(9))

    def fsync(_):
        if next(calls) >= 5:
            raise failure

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(type(failure)), pytest.warns(UserWarning, match="東京"):
        write_folder(tmp_path, ring(), ring().edges)
    with pytest.raises(type(failure)):
        ring().save(tmp_path / "graph.npz")
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == dict.fromkeys(FILES, "earlier")
