"""The README and the manual: their examples run, and their links lead somewhere."""

import json
import re
import sys
import textwrap
import types
from pathlib import Path
from urllib.parse import unquote, urlsplit

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "notebooks" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
GALLERY = ROOT / "docs" / "gallery.md"
NOTEBOOKS = sorted([*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/solutions/*.ipynb")])

FENCED = re.compile(
    r"^ *(?P<fence>`{3,})(?P<language>\w*)[^\n]*\n(?P<code>.*?)^ *(?P=fence)", re.M | re.S
)
INLINE = re.compile(r"\$\$.*?\$\$|`[^`]*`", re.S)
LINK = re.compile(r"""\]\(([^)\s]+)|\b(?:src|href)="([^"]+)"|^\[[^]]+\]: +(\S+)""", re.M)


def name(page):
    return page.relative_to(ROOT).as_posix()


def markdown(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix != ".ipynb":
        return text
    cells = json.loads(text)["cells"]
    return "\n\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")


def examples(page):
    """The Python blocks, padded so that a traceback gives the page's own line numbers."""
    text = markdown(page)
    return [
        "\n" * text.count("\n", 0, block.start("code")) + textwrap.dedent(block["code"])
        for block in FENCED.finditer(text)
        if block["language"] == "python"
    ]


def run(page, monkeypatch):
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, module.__name__, module)  # dataclasses look their module up
    try:
        for code in examples(page):
            exec(compile(code, str(page), "exec"), vars(module))
    finally:
        plt.close("all")


def anchors(page):
    headings = re.findall(r"^#+ +(.*)", FENCED.sub("", markdown(page)), re.M)
    return {re.sub(r"[^\w -]", "", title.strip().lower()).replace(" ", "-") for title in headings}


def broken_links(page):
    prose = INLINE.sub("", FENCED.sub("", markdown(page)))
    broken = []
    for link in map("".join, LINK.findall(prose)):
        url = urlsplit(link)
        if url.scheme or url.netloc:
            continue
        target = page.parent / unquote(url.path) if url.path else page
        to_heading = url.fragment and target.suffix == ".md"
        if not target.exists() or (to_heading and unquote(url.fragment) not in anchors(target)):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p) and p != GALLERY], ids=name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(page, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("k", range(5))
def test_each_idea_in_the_gallery_is_short_and_beats_the_closed_loop(k):
    code, names = examples(GALLERY)[k], {}
    assert sum(bool(line.strip()) for line in code.splitlines()) <= 15
    try:
        exec(compile(code, str(GALLERY), "exec"), names)
    finally:
        plt.close("all")
    baseline, *_, idea = names["study"].summary().itertuples()
    assert (baseline.method, idea.graphs, idea.failed) == ("closed loop", 20, 0)
    assert idea.f_score_difference > 0 > idea.error_difference


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=name)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_a_failing_example_is_caught_at_its_line(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\nx = 0\n```\n```sh\nls -l\n```\n- So:\n  ```python\n  1 / x\n  ```\n"
    )
    with pytest.raises(ZeroDivisionError) as caught:
        run(page, monkeypatch)
    assert caught.traceback[-1].lineno + 1 == 9


def test_broken_links_are_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `top`, here\n[a](page.md#the-top-here) [b](https://example.org) `f[0](x)`\n"
        '[c](gone.md) ![d](gone.png) [e](#bottom) <img src="gone.svg">\n[f]: gone.txt\n'
    )
    assert broken_links(page) == ["gone.md", "gone.png", "#bottom", "gone.svg", "gone.txt"]
