"""Recover a directed graph from signals that diffused over it."""

import importlib
from typing import TYPE_CHECKING, Any

from digraphid import simulation
from digraphid.core import ConvergenceWarning, InfeasibleError, InputError
from digraphid.inference import bootstrap, compare, infer, path
from digraphid.likelihood import cramer_rao_bound
from digraphid.model import (
    Acyclic,
    BalancedFlow,
    ColumnStochastic,
    ColumnSum,
    Constraint,
    ConvexProblem,
    Custom,
    DegreeBounds,
    FilterProblem,
    ForbiddenEdges,
    GroupL1,
    JointProblem,
    KnownEdges,
    Laplacian,
    NodeOrder,
    Nonnegative,
    NoSelfLoops,
    RequiredEdges,
    ReweightedL1,
    RowStochastic,
    Smooth,
    Solution,
    Status,
    Symmetric,
    TopologyProblem,
    TotalWeight,
    WeightBounds,
    WeightedL1,
    adjacency,
)
from digraphid.observations import Observations
from digraphid.results import GraphEstimate, load
from digraphid.spectral import Identifiability, identifiability, spectral_filter, support
from digraphid.studies import study
from digraphid.verdict import Diagnostics

if TYPE_CHECKING:
    from digraphid import checking, fast, io, plotting, reference
    from digraphid.checking import certify, crosscheck

__version__ = "0.1.0"

__all__ = [
    "Acyclic",
    "BalancedFlow",
    "ColumnStochastic",
    "ColumnSum",
    "Constraint",
    "ConvergenceWarning",
    "ConvexProblem",
    "Custom",
    "DegreeBounds",
    "Diagnostics",
    "FilterProblem",
    "ForbiddenEdges",
    "GraphEstimate",
    "GroupL1",
    "Identifiability",
    "InfeasibleError",
    "InputError",
    "JointProblem",
    "KnownEdges",
    "Laplacian",
    "NoSelfLoops",
    "NodeOrder",
    "Nonnegative",
    "Observations",
    "RequiredEdges",
    "ReweightedL1",
    "RowStochastic",
    "Smooth",
    "Solution",
    "Status",
    "Symmetric",
    "TopologyProblem",
    "TotalWeight",
    "WeightBounds",
    "WeightedL1",
    "adjacency",
    "bootstrap",
    "certify",
    "checking",
    "compare",
    "cramer_rao_bound",
    "crosscheck",
    "fast",
    "identifiability",
    "infer",
    "io",
    "load",
    "path",
    "plotting",
    "reference",
    "simulation",
    "spectral_filter",
    "study",
    "support",
]

# These load on first use: some bring in CVXPY or Matplotlib, which are slow to import.
_PARTS = ("checking", "fast", "io", "plotting", "reference")


def __getattr__(name: str) -> Any:
    if name in _PARTS:
        return importlib.import_module(f"digraphid.{name}")
    if name in ("certify", "crosscheck"):
        return getattr(importlib.import_module("digraphid.checking"), name)
    raise AttributeError(f"module 'digraphid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
