"""Labels in scripts that the usual font lacks. Any box would be a warning, and so an error."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import digraphid as dg
from digraphid.cli import main
from digraphid.plotting import _fonts

LABELS = ["東京", "Zürich", "さいたま"]


@pytest.fixture(autouse=True)
def installed(monkeypatch, tmp_path):
    """The paths of the fonts that the machine has beside Matplotlib's own: none, at first."""
    paths, manager = [], font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", list(manager.ttflist))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.chdir(tmp_path)
    _fonts._fallbacks.cache_clear()
    yield paths
    _fonts._fallbacks.cache_clear()
    plt.close("all")


def font_with(characters, path):
    builder, names = FontBuilder(1000), [".notdef", "blank"]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap({ord(c): "blank" for c in characters})
    builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in names})
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Made Up", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def test_an_installed_font_is_used(installed, tmp_path):
    installed.append(font_with("".join(LABELS), tmp_path / "made-up.ttf"))
    ax = dg.plotting.digraph(np.tri(3, k=-1), LABELS, show_weights=False)
    assert [text.get_text() for text in ax.texts] == LABELS
    for drawn in (ax, dg.plotting.heatmap(np.tri(3), LABELS)):
        drawn.figure.canvas.draw()


def test_without_one_the_nodes_are_numbered():
    with pytest.warns(UserWarning, match="#1 is '東京', #3 is 'さいたま'"):
        ax = dg.plotting.digraph(np.tri(3, k=-1), LABELS, show_weights=False)
    assert [text.get_text() for text in ax.texts[:3]] == ["#1", "Zürich", "#3"]
    ax.figure.canvas.draw()


SCRIPTS = ["東京", "서울", "दिल्ली", "กรุงเทพ", "ঢাকা", "አዲስ", "القاهرة", "חיפה", "Αθήνα", "Київ", "🚲"]
PICTURES = {
    "digraph": lambda S, labels: dg.plotting.digraph(S, labels),
    "heatmap": lambda S, labels: dg.plotting.heatmap(S, labels),
    "comparison": lambda S, labels: dg.plotting.comparison(S, S.T, labels),
    "imbalance": lambda S, labels: dg.plotting.imbalance(S, labels),
    "convergence": lambda S, labels: dg.plotting.convergence(dict.fromkeys(labels, (2, 1))),
}


@pytest.mark.parametrize("picture", PICTURES)
def test_every_label_in_any_script_is_drawn_or_named(picture):
    labels = [*SCRIPTS, *(f"駅{k}" for k in range(20 * (picture != "convergence")))]
    with pytest.warns(dg.plotting.LabelWarning) as caught:
        ax = PICTURES[picture](np.eye(len(labels), k=-1), labels)
    ax.figure.canvas.draw()
    drawn = {text.get_text() for text in ax.figure.findobj(plt.Text)}
    (warning,) = caught
    assert "Київ" in drawn and "東京" not in drawn
    assert [
        one for one in labels if one not in drawn and repr(one) not in str(warning.message)
    ] == []


def test_the_command_writes_the_key(capsys):
    data = dg.simulation.experiment(3, 3).observations
    np.savez("d.npz", input_covs=data.input_covs, output_covs=data.output_covs, labels=LABELS)
    assert main(["infer", "d.npz", "--out", "out"]) == 0
    assert "graph.png numbers them" in capsys.readouterr().err
    key = pd.read_csv("out/graph-key.csv")
    assert key.to_numpy().tolist() == [["#1", "東京"], ["#3", "さいたま"]]
