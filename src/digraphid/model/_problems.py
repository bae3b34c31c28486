"""The paper's three problems together."""

from typing import Any

from digraphid.model._filter_problem import FilterProblem
from digraphid.model._joint_problem import JointProblem
from digraphid.model._topology_problem import TopologyProblem

Problem = FilterProblem | TopologyProblem | JointProblem


def is_local(problem: Any) -> bool:
    """Whether a model, or a penalty that is free to stop at any minimum, leaves it not convex."""
    penalty = getattr(problem, "penalty", None)
    return getattr(problem, "_modelled", False) or getattr(penalty, "_free_to_stop", False)
