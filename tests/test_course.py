"""The notebooks make one course, and every exercise has a solution. notebooks/run.py runs them."""

import json
import re
from itertools import pairwise
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))


def text(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells)


def test_the_index_lists_the_notebooks_in_order():
    index = (FOLDER / "README.md").read_text("utf-8")
    assert re.findall(r"\(([\w-]+\.ipynb)\)", index) == [path.name for path in NOTEBOOKS]


def test_each_notebook_leads_to_the_next():
    for path, following in pairwise(NOTEBOOKS):
        assert f"({following.name})" in text(path).splitlines()[-1], path.name


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_exercise_has_a_solution_that_checks_itself(path):
    exercises = re.findall(r"^(\d+)\. ", text(path).split("## Exercises")[1], re.M)
    solutions = text(FOLDER / "solutions" / path.name)
    opening, *sections = re.split(r"^## Exercise ", solutions, flags=re.M)
    assert f"%run ../{path.name}" in opening
    assert exercises and [section.split()[0] for section in sections] == exercises
    assert all("assert" in section for section in sections)


def test_only_public_names_are_used():
    for path in [*NOTEBOOKS, *FOLDER.glob("solutions/*.ipynb")]:
        assert re.findall(r"\._[a-z]\w*", text(path)) == [], path.name
