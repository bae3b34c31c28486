"""The built-in problems, and the kinds by which they are chosen."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

from digraphid.checking._large import large_cases
from digraphid.checking._small import FORMS, SETS, small_cases
from digraphid.core import InputError, one_of
from digraphid.model import ConvexProblem, Problem, TopologyProblem

Kinds = str | Iterable[str] | None

_SIZES = ("small", "large")
_PENALTIES = ("l1", "weighted-l1", "group-l1", "reweighted-l1")
GROUPS = (
    ("filter", "topology", "joint"),
    FORMS,
    (*SETS, "redundant", "matrix-bounds", "self-loops", "any-sign"),
    ("exact", "noisy", "badly-scaled", "ill-conditioned", "degenerate", "tiny", "infeasible"),
    _PENALTIES,
)
# A solver may refuse these with an InputError.
_OPTIONAL = {
    *("custom", "degree-bounds", "balanced-flow", "node-order", "required-edges"),
    *("redundant", "matrix-bounds", "self-loops", "any-sign"),
}
# A solver that has never heard of these could not even tell that it should refuse them.
_ON_REQUEST = {*_PENALTIES[1:], "matrix-bounds"}


def catalogue(
    kinds: Kinds = None, *, exclude: Kinds = None, size: str = "small"
) -> dict[str, Problem]:
    """The built-in problems, by name.

    Kinds come in five groups. A case must match one of those named from each group, except that
    naming a problem keeps its cases from being dropped by a group that does not apply to it.

    - problem: "filter", "topology", "joint";
    - form of a topology problem: "penalised", "constrained";
    - constraints: "adjacency", "signed", "column-sum", "total-weight", "row-stochastic",
      "column-stochastic", "symmetric", "laplacian", "weight-bounds", "known-edges",
      "forbidden-edges", "custom", "degree-bounds", "balanced-flow", "node-order",
      "required-edges", "redundant" and, only when named, "matrix-bounds"; among the draws of
      ``crosscheck`` also "self-loops" and "any-sign";
    - data: "exact", "noisy", "badly-scaled", "ill-conditioned", "degenerate", "tiny" and, among
      the draws of ``crosscheck`` only, "infeasible";
    - penalty: "l1" and, only when named, "weighted-l1", "group-l1", "reweighted-l1".

    Args:
        kinds: one kind or several.
        exclude: kinds to leave out.
        size: "small" for cases of 2 to 6 nodes; "large" adds some of 20 to 60.

    Raises:
        InputError: for an unknown kind or size.
    """
    names = filter(admits(kinds, exclude), _recipes(one_of(size, "size", _SIZES)))
    return {name: _built(name) for name in names}


def admits(kinds: Kinds, exclude: Kinds) -> Callable[[str], bool]:
    """The test of a name: it is ``selected``, and has no kind that had to be named and was not."""
    wanted, unwanted = _checked(kinds), _checked(exclude)
    return lambda name: (
        (kinds is None or bool(wanted))
        and _matches(name, wanted, unwanted)
        and kinds_of(name) & _ON_REQUEST <= wanted
    )


def selected(names: Iterable[str], kinds: Kinds, exclude: Kinds) -> list[str]:
    """The names that match ``kinds`` and have none of ``exclude``."""
    wanted, unwanted = _checked(kinds), _checked(exclude)
    if kinds is not None and not wanted:
        return []
    return [n for n in names if _matches(n, wanted, unwanted)]


def under_model(cases: dict[str, Problem], model: Any) -> dict[str, ConvexProblem]:
    """Each distinct pair of a filter and a set among the topology cases, under the user's model."""
    found = {}
    seen = set()
    for name, problem in cases.items():
        if not isinstance(problem, TopologyProblem):
            continue
        if (pair := (problem.filter.tobytes(), repr(problem.constraints))) in seen:
            continue
        seen.add(pair)
        found[f"convex/{name.split('/', 2)[2]}"] = modelled(name, problem, model)
    return found


def modelled(name: str, problem: TopologyProblem, model: Any) -> ConvexProblem:
    try:
        return ConvexProblem(problem.filter, model, problem.constraints, labels=problem.labels)
    except InputError as error:
        raise InputError(f"On the {problem.n_nodes} nodes of {name}: {error}") from error


def named(name: str) -> dict[str, Problem]:
    """The case with this name, or the one that a model gave it to; empty if there is none."""
    sources = [name.replace("convex/", f"topology/{form}/") for form in FORMS]
    return {known: _built(known) for known in sources if known in _recipes("large")}


def is_optional(name: str) -> bool:
    return not _OPTIONAL.isdisjoint(kinds_of(name))


@functools.cache
def _built(name: str) -> Problem:
    return _recipes("large")[name]()


def kinds_of(name: str) -> set[str]:
    """A case's name is its kinds, and perhaps words that tell it from its neighbours."""
    words = set(name.split("/"))
    return words if "filter" in words or words & {*_PENALTIES} else words | {"l1"}


def _checked(kinds: Any) -> set[str]:
    if kinds is None:
        return set()
    names = kinds if isinstance(kinds, Iterable) and not isinstance(kinds, str) else [kinds]
    known = [kind for group in GROUPS for kind in group]
    return {one_of("penalised" if n == "penalized" else n, "A kind", known) for n in names}


def _matches(name: str, wanted: set[str], unwanted: set[str]) -> bool:
    """A draw may have several kinds of one group, and then all of them must be wanted."""
    own, problem = kinds_of(name), name.partition("/")[0]
    for group in map(set, GROUPS):
        asked, held = wanted & group, own & group
        if asked and not (held <= asked if held else problem in wanted):
            return False
    return unwanted.isdisjoint(own)


@functools.cache
def _recipes(size: str) -> dict[str, Callable[[], Problem]]:
    return dict(small_cases()) if size == "small" else _recipes("small") | dict(large_cases())
