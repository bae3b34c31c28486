"""Imports run one way, and the public names are the ones listed."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import digraphid as dg

PACKAGE = Path(dg.__file__).parent
PARTS = [
    *("core", "conic", "observations", "model"),
    *("simulation", "spectral", "reference", "fast", "likelihood", "baselines"),
    *("methods", "verdict", "plotting", "io", "results", "checking", "inference", "cli"),
]


def imports(source):
    """Every dotted name that the source imports, at any depth."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def offences(part, source):
    allowed = set(PARTS[: PARTS.index(part) + 1]) - {"reference" if part == "fast" else None}
    banned = {"", "cvxpy", "pymanopt", "autograd"} if part == "fast" else {""}
    for name in imports(source):
        root, _, rest = name.partition(".")
        inward = root == "digraphid" and part != "cli" and rest.split(".")[0] not in allowed
        if inward or root in banned:
            yield name


def test_every_part_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(PARTS)


@pytest.mark.parametrize("part", PARTS)
def test_a_part_imports_only_parts_before_it(part):
    for path in (PACKAGE / part).glob("*.py"):
        assert list(offences(part, path.read_text("utf-8"))) == [], path.name


@pytest.mark.parametrize(
    ("part", "source"),
    [
        ("model", "def f():\n    from digraphid.fast import solve"),
        ("model", "import digraphid"),
        ("reference", "from digraphid import fast"),
        ("fast", "from digraphid.reference._solve import solve"),
        ("fast", "import cvxpy"),
        ("io", "from ..cli import main"),
    ],
)
def test_the_check_can_fail(part, source):
    assert list(offences(part, source))


def test_studies_use_only_the_public_interface():
    for path in (Path(__file__).parents[1] / "validation").glob("*.py"):
        names = imports(path.read_text("utf-8"))
        assert [name for name in names if name.startswith("digraphid") and "._" in name] == []


def test_heavy_libraries_load_only_when_needed():
    program = (
        "import sys, digraphid as dg;"
        "dg.infer(dg.simulation.experiment(5, 3).observations);"
        "print({'cvxpy', 'matplotlib', 'pymanopt'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_every_public_name_is_documented():
    manual = (Path(__file__).parents[1] / "docs" / "interface.md").read_text("utf-8")
    for name in dg.__all__:
        assert getattr(dg, name).__doc__ and name in manual, name
