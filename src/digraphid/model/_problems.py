"""The paper's three problems together."""

from typing import Any

from digraphid.model._convex import ConvexProblem
from digraphid.model._filter_problem import FilterProblem
from digraphid.model._joint_problem import JointProblem
from digraphid.model._topology_problem import TopologyProblem
from digraphid.model._units import has_doubtful_entries

Problem = FilterProblem | TopologyProblem | JointProblem


def is_local(problem: Any) -> bool:
    """Whether a model, or a penalty that is free to stop at any minimum, leaves it not convex."""
    penalty = getattr(problem, "penalty", None)
    return getattr(problem, "_modelled", False) or getattr(penalty, "_free_to_stop", False)


def doubt(problem: Any) -> str:
    """Why no answer to the problem can be vouched for; empty if one can."""
    exact = isinstance(problem, TopologyProblem) and problem.epsilon == 0
    if not (exact or isinstance(problem, ConvexProblem)):  # a model may hold HS = SH
        return ""
    filters = problem.filter.reshape(-1, problem.n_nodes, problem.n_nodes)
    return (
        "The nodes' units are so uneven that the filter's smallest entries cannot be told from "
        "rounding. Bring the nodes to like units, or set those entries to zero."
    ) * any(map(has_doubtful_entries, filters))
