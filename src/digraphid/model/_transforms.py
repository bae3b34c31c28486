"""CVXPY's transforms that hold constraints inside an expression, written out as plain ones.

CVXPY does the same when it solves. Until then it cannot give their domains, and their values come
from a loose tolerance or from a solver of its own choice.
"""

from collections.abc import Iterator
from typing import Any

from digraphid.core import InputError


def nodes(part: Any) -> Iterator[Any]:
    """A CVXPY expression or constraint and all within it, each once."""
    from digraphid import conic

    seen, waiting = set(), [part]
    while waiting:
        node = waiting.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node
            waiting += conic.perspective_functions(node)
            waiting += [] if is_transform(node) else node.args


def written_out(part: Any, who: str) -> tuple[Any, list[Any]]:
    """An expression or constraint without ``indicator`` and ``partial_optimize``, and the
    constraints that those held. They state the same problem if the part is convex.
    """
    from digraphid import conic

    if not any(map(is_transform, nodes(part))):
        return part, []
    if conic.perspective_functions(part):
        raise InputError(
            f"{who} has an indicator or a partial_optimize inside cp.perspective. Write its "
            "constraints out, with each constant term multiplied by the perspective's variable."
        )
    if is_transform(part):
        expression, rules = _contents(part, who)
        plain, held = written_out(expression, who)
        return plain, [*plain_rules(rules, who), *held]
    written = [written_out(argument, who) for argument in part.args]
    return part.copy([plain for plain, _ in written]), [r for _, held in written for r in held]


def plain_rules(rules: list[Any], who: str) -> list[Any]:
    """The same set without transforms. The constraints that those held come last."""
    written = [written_out(rule, who) for rule in rules]
    return [plain for plain, _ in written] + [rule for _, held in written for rule in held]


def is_transform(node: Any) -> bool:
    from cvxpy.transforms import indicator

    from digraphid import conic

    return isinstance(node, indicator) or conic.is_partial_problem(node)


def _contents(transform: Any, who: str) -> tuple[Any, list[Any]]:
    """What it equals at the best values of its variables, and where it is finite."""
    import cvxpy as cp

    if isinstance(transform, cp.transforms.indicator):
        rules = transform.args
        if not isinstance(rules, list | tuple) or not all(
            isinstance(rule, cp.Constraint) for rule in rules
        ):
            raise InputError(
                f"{who} must give indicator a list of CVXPY constraints, such as [S <= 0.4]."
            )
        return cp.Constant(0), list(rules)
    (problem,) = transform.args
    return problem.objective.expr, problem.constraints
