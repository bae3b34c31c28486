"""Every small change that can be made to a package's source, and the package with one of them."""

import ast
import copy
import importlib
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

OPERATORS = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult},
    **{ast.Pow: ast.Mult, ast.MatMult: ast.Mult, ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd},
    **{ast.And: ast.Or, ast.Or: ast.And},
}
COMPARISONS = {
    **{ast.Lt: ast.GtE, ast.GtE: ast.Lt, ast.Gt: ast.LtE, ast.LtE: ast.Gt},
    **{ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.Is: ast.IsNot, ast.IsNot: ast.Is},
}


@dataclass(frozen=True)
class Mutant:
    """The ``place``-th of a file's ``changes``."""

    file: str
    place: int
    line: int
    kind: str
    change: str


def altered(node: ast.AST, **fields: Any) -> ast.AST:
    twin = copy.copy(node)
    vars(twin).update(fields)
    return twin


def replacements(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    if isinstance(node, ast.BinOp | ast.AugAssign | ast.BoolOp) and type(node.op) in OPERATORS:
        yield "operator", altered(node, op=OPERATORS[type(node.op)]())
    if isinstance(node, ast.Compare) and type(node.ops[0]) in COMPARISONS:
        yield "comparison", altered(node, ops=[COMPARISONS[type(node.ops[0])](), *node.ops[1:]])
    if isinstance(node, ast.Constant) and isinstance(value := node.value, bool | int | float):
        other = not value if isinstance(value, bool) else 2 * value or value + 1
        yield "constant", ast.Constant(other)
    if isinstance(node, ast.UnaryOp):
        yield "sign", node.operand
    if isinstance(node, ast.Attribute) and node.attr in ("T", "mT"):
        yield "transpose", node.value
    called = isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    if called or isinstance(node, ast.Assign | ast.AugAssign | ast.Break | ast.Continue):
        yield "statement", ast.Pass()


def changes(node: ast.AST) -> Iterator[tuple[Any, str, ast.AST]]:
    """Each node, a kind of change and its replacement. Type annotations are left alone."""
    yield from ((node, kind, new) for kind, new in replacements(node))
    for name, held in ast.iter_fields(node):
        for child in held if isinstance(held, list) else [held]:
            if isinstance(child, ast.AST) and name not in ("annotation", "returns"):
                yield from changes(child)


def sources_of(package: ModuleType) -> dict[str, str]:
    folder = Path(package.__file__).parent
    files = sorted(folder.rglob("*.py"))
    return {file.relative_to(folder).as_posix(): file.read_text("utf-8") for file in files}


def mutants(sources: Mapping[str, str]) -> list[Mutant]:
    return [
        Mutant(file, place, old.lineno, kind, f"{ast.unparse(old)[:60]} -> {ast.unparse(new)[:60]}")
        for file, source in sources.items()
        for place, (old, kind, new) in enumerate(changes(ast.parse(source)))
    ]


def mutated(source: str, place: int) -> str:
    tree = ast.parse(source)
    old, _, new = list(changes(tree))[place]

    class Swap(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            return new if node is old else self.generic_visit(node)

    return ast.unparse(Swap().visit(tree))


def imported(sources: Mapping[str, str], original: str, folder: Path) -> ModuleType:
    """The sources as the package "mutant", so that the ``original`` stays as it is."""
    for file, source in sources.items():
        renamed = source.replace(f"from {original}", "from mutant")
        (folder / "mutant" / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / "mutant" / file).write_text(renamed, "utf-8")
    sys.path.insert(0, str(folder))
    return importlib.import_module("mutant")
