"""Recover a directed graph from signals that diffused over it."""

from digraphid import simulation
from digraphid.inference._diagnostics import Diagnostics
from digraphid.inference._estimate import GraphEstimate
from digraphid.model._constraints import (
    ColumnStochastic,
    ColumnSum,
    Constraint,
    Custom,
    ForbiddenEdges,
    KnownEdges,
    Laplacian,
    Nonnegative,
    NoSelfLoops,
    RowStochastic,
    Symmetric,
    TotalWeight,
    WeightBounds,
    adjacency,
)
from digraphid.model._errors import ConvergenceWarning, InfeasibleError, InputError
from digraphid.model._observations import Observations
from digraphid.model._problems import FilterProblem, JointProblem, TopologyProblem
from digraphid.model._solution import Solution, Status
from digraphid.spectral._identifiability import Identifiability, identifiability
from digraphid.spectral._start import spectral_filter

__version__ = "0.1.0"

__all__ = [
    "ColumnStochastic",
    "ColumnSum",
    "Constraint",
    "ConvergenceWarning",
    "Custom",
    "Diagnostics",
    "FilterProblem",
    "ForbiddenEdges",
    "GraphEstimate",
    "Identifiability",
    "InfeasibleError",
    "InputError",
    "JointProblem",
    "KnownEdges",
    "Laplacian",
    "NoSelfLoops",
    "Nonnegative",
    "Observations",
    "RowStochastic",
    "Solution",
    "Status",
    "Symmetric",
    "TopologyProblem",
    "TotalWeight",
    "WeightBounds",
    "adjacency",
    "identifiability",
    "simulation",
    "spectral_filter",
]
