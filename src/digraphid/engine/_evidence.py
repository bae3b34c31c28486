"""The contract of an analysis, and what the data say of one set of constraints beside another."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, chi2_tail
from digraphid.model import Constraint

_CHEAPEST_EDGE = 4  # of deviance: no selection admits an edge for less


@dataclass(frozen=True, kw_only=True)
class Score:
    """How well the best graph under one set of constraints explains the data.

    Attributes:
        shift: that graph.
        deviance: from a baseline that the data alone decide.
        unknowns, parameters: how many figures it has, and how many the constraints leave free.
        price: of each parameter, in deviance.
        slack: the deviance by which faults of the model could put it ahead of the true graph.
        in_doubt: whether it fits so badly, or so oddly, that a constraint may be false.
        convincing: whether it is good enough to convict a constraint that it does without.
    """

    shift: Array
    deviance: float
    unknowns: int
    parameters: int
    price: float
    slack: float = 0.0
    in_doubt: bool
    convincing: bool


@dataclass(frozen=True, kw_only=True)
class Evidence(ABC):
    """An analysis of any kind of data, as the verdict, the blame and ``compare`` take it.

    Attributes:
        finished: whether time allowed the whole search.
        spoilers: the constraints that the data contradict, once they have been looked for.
    """

    finished: bool = True
    spoilers: tuple[Constraint, ...] = ()

    @property
    @abstractmethod
    def score(self) -> Score | None:
        """``None`` if no graph could be fitted."""


def parameter_price(n_nodes: int) -> float:
    """About the most that the best of N^2 false edges saves (the risk inflation criterion)."""
    return float(4 * np.log(n_nodes))


def criterion(evidence: Evidence) -> float:
    """The graph's deviance, and a price for each free parameter.

    The price is the same under any constraints, unlike that by which the edges were chosen.
    """
    score = evidence.score
    return np.inf if score is None else score.deviance + score.price * score.parameters


def p_value_beside(evidence: Evidence, rival: Evidence) -> float:
    """The likelihood-ratio test of one set's best graph against that of another set.

    Each graph chose its own edges, so the two are not nested. A difference in their number is
    charged at whichever of an edge's prices favours the set under test.
    """
    fit, other = evidence.score, rival.score
    if fit is None or other is None:
        return float(other is None)
    more = fit.unknowns - other.unknowns
    loss = fit.deviance - other.deviance + more * (_CHEAPEST_EDGE if more > 0 else other.price)
    equations = other.parameters - fit.parameters + more
    return float(chi2_tail(loss - other.slack, max(equations, 1)))
