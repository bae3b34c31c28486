"""Imports run one way, and the public names are documented."""

import ast
import dataclasses
import inspect
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest

import digraphid as dg

PACKAGE = Path(dg.__file__).parent
PROJECT = Path(__file__).parents[1]


def imports(source):
    """Every dotted name that the source imports, at any depth."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def back_doors(part, source):
    """The imports that are relative, or that reach into another part past its ``__init__``."""
    for name in imports(source):
        root, *path = name.split(".")
        outside = root == "digraphid" and path[1:] and path[0] != part
        if not root or (outside and (path[2:] or path[1].startswith("_"))):
            yield name


def test_parts_are_entered_through_their_init():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0]
        assert list(back_doors(part, path.read_text("utf-8"))) == [], path


@pytest.mark.parametrize(
    "source",
    [
        "def f():\n    from digraphid.io._files import locate",
        "from digraphid.io import _files",
        "import digraphid.likelihood.measurements._paired",
        "from ..io import locate",
    ],
)
def test_a_back_door_is_noticed(source):
    assert list(back_doors("results", source))


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("core/_errors.py", ""),
        ("engine/_fit.py", "def f():\n    from digraphid.methods import Fit"),
        ("fast/_solve.py", "from digraphid.reference import solve"),
        ("fast/_solve.py", "import cvxpy"),
        ("results/_archive.py", "def f():\n    from digraphid.results._estimate import load"),
    ],
)
def test_the_import_contracts_hold_and_can_fail(tmp_path, module, line):
    pytest.importorskip("importlinter")
    shutil.copytree(PACKAGE, tmp_path / "digraphid", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(PROJECT / "pyproject.toml", tmp_path)
    with (tmp_path / "digraphid" / module).open("a") as file:
        file.write(line + "\n")
    program = "import sys, importlinter.cli as c; sys.exit(c.lint_imports(no_cache=True))"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert (done.returncode, b"BROKEN" in done.stdout) == (bool(line), bool(line)), done.stdout


def test_studies_use_only_the_public_interface():
    for path in (PROJECT / "validation").glob("*.py"):
        names = imports(path.read_text("utf-8"))
        assert [name for name in names if name.startswith("digraphid") and "._" in name] == []


@pytest.mark.slow
def test_heavy_libraries_load_only_when_needed():
    program = (
        "import sys, digraphid as dg;"
        "dg.infer(dg.simulation.experiment(5, 3).observations);"
        "print({'cvxpy', 'matplotlib', 'pymanopt'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def undocumented(module):
    """The public names, methods and properties that would be blank in the API reference."""
    for name in module.__all__:
        thing = getattr(module, name)
        if not thing.__doc__ or thing.__doc__.startswith(f"{name}("):  # a dataclass makes that up
            yield name
        if inspect.ismodule(thing):
            yield from undocumented(thing)
        elif inspect.isclass(thing) and not issubclass(thing, Exception):
            for key, member in inspect.getmembers(thing):
                shown = inspect.isroutine(member) or isinstance(member, property)
                if shown and not key.startswith("_") and not inspect.getdoc(member):
                    yield f"{name}.{key}"


def test_every_public_name_is_documented():
    assert list(undocumented(dg)) == []


def test_a_missing_docstring_is_noticed():
    @dataclasses.dataclass
    class Bare:
        size = property(lambda self: 1)

    module = types.SimpleNamespace(__all__=["Bare"], Bare=Bare)
    assert list(undocumented(module)) == ["Bare", "Bare.size"]
