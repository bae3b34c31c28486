"""A named problem; the built-in ones that a selection or a name stands for; and simpler ones."""

import contextlib
import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from digraphid.checking import draws
from digraphid.checking._catalogue import Kinds, admits, catalogue, modelled, named, under_model
from digraphid.checking._measures import Checkable
from digraphid.checking._standard import Standard, standard
from digraphid.core import InfeasibleError, InputError, whole_number
from digraphid.model import TopologyProblem

_lasting_standard = functools.lru_cache(draws.KEPT)(standard)
_CUT = re.compile(r"(.+)/first-([0-9]+)")


@dataclass(frozen=True)
class Case:
    """A named problem. One that is ``built_in`` can be asked for by that name."""

    name: str
    problem: Checkable
    built_in: bool = False

    @functools.cached_property
    def standard(self) -> Standard | InfeasibleError:
        lasting = self.built_in and not self.name.startswith("convex/")
        return (_lasting_standard if lasting else standard)(self.problem)

    @functools.cached_property
    def draw(self) -> draws.Draw | None:
        return draws.parsed(self.name)


@dataclass(frozen=True)
class Selection:
    """The arguments of ``crosscheck`` that choose among the built-in cases."""

    kinds: Kinds = None
    exclude: Kinds = None
    size: str = "small"
    draws: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("draws", "seed"):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, least=0))
        for name in ("kinds", "exclude"):  # they are read more than once
            if isinstance(kinds := getattr(self, name), Iterator):
                object.__setattr__(self, name, list(kinds))

    @property
    def is_default(self) -> bool:
        unnamed = self.kinds is None and self.exclude is None
        return unnamed and self.size == "small" and not self.draws

    def cases(self, model: Any = None) -> list[Case]:
        """The catalogue's, and then the draws."""
        listed = catalogue(self.kinds, exclude=self.exclude, size=self.size)
        fresh = draws.sampled(
            self.draws,
            self.seed,
            admits(self.kinds, self.exclude),
            large=self.size == "large",
            modelled=model is not None,
        )
        return _listed(listed, model) + [_drawn(draw, model) for draw in fresh]


def by_name(name: str, model: Any) -> list[Case]:
    """The built-in case of this name; none if there is no such case."""
    if (cut := _CUT.fullmatch(name)) and (whole := by_name(cut[1], model)):
        return [case for case in simpler(whole[0]) if case.name == name]
    draw, listed = draws.parsed(name), named(name)
    if (draw or listed) and name.startswith("convex/") and model is None:
        raise InputError(f"The case {name} needs a model.")
    if draw and model is not None and draw.problem != "convex":
        raise InputError(f"The case {name} takes no model. Those that do begin with convex/.")
    return [_drawn(draw, model)] if draw else _listed(listed, model)


def simpler(case: Case) -> Iterator[Case]:
    """A draw with one choice simplified, or a topology problem on its first few nodes."""
    if case.draw and case.built_in:
        for draw in draws.simpler(case.draw):
            with contextlib.suppress(InputError):  # a model may not fit another size
                yield _drawn(draw, getattr(case.problem, "model", None))
    elif isinstance(whole := case.problem, TopologyProblem) and not _CUT.fullmatch(case.name):
        for n in (size for size in draws.SIZES if size < whole.n_nodes):
            with contextlib.suppress(InputError):  # a constraint speaks of a node that has gone
                yield Case(f"{case.name}/first-{n}", _first(whole, n), case.built_in)


def _first(whole: TopologyProblem, n: int) -> TopologyProblem:
    return TopologyProblem(
        whole.filter[:n, :n],
        mu=whole.mu,
        epsilon=whole.epsilon,
        constraints=whole.constraints,
        labels=whole.labels[:n],
        penalty=whole.penalty,
    )


def _listed(problems: dict[str, Any], model: Any) -> list[Case]:
    problems = problems if model is None else under_model(problems, model)
    return [Case(name, problem, built_in=True) for name, problem in problems.items()]


def _drawn(draw: draws.Draw, model: Any) -> Case:
    problem: Any = draws.drawn(draw).problem
    problem = problem if model is None else modelled(draw.name, problem, model)
    return Case(draw.name, problem, built_in=True)
