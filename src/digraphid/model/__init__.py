"""Constraints, penalties, problems and their solutions. Internal."""

from digraphid.model._affine import affine_region
from digraphid.model._chart import Chart, product_rounding
from digraphid.model._conflict import conflict_error, short_name, smallest_conflict
from digraphid.model._constraints import (
    ColumnStochastic,
    ColumnSum,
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
    as_constraints,
    is_polyhedral,
    polyhedron,
)
from digraphid.model._contract import Constraint
from digraphid.model._convex import ConvexProblem
from digraphid.model._curvature import least_curvature, newton_search
from digraphid.model._norms import Entrywise
from digraphid.model._penalties import (
    L1,
    ConvexPenalty,
    GroupL1,
    Penalty,
    ReweightedL1,
    WeightedL1,
    as_penalty,
)
from digraphid.model._places import Edge, cells, node_indices
from digraphid.model._polyhedron import Polyhedron
from digraphid.model._priors import BalancedFlow, DegreeBounds, NodeOrder, RequiredEdges
from digraphid.model._problems import (
    FilterProblem,
    JointProblem,
    Problem,
    TopologyProblem,
    centred_filter,
    varied,
)
from digraphid.model._procrustes import best_rotation
from digraphid.model._projection import Projector, project, projector
from digraphid.model._rows import Rows, Slopes, cholesky
from digraphid.model._solution import Solution, Status, warn_if_empty, warn_unless_converged
from digraphid.model._split import Prior, solved
from digraphid.model._statement import Condition, Statement, without_rounding
from digraphid.model._units import UNEVEN, balancing_units, weight_units

__all__ = [
    "L1",
    "UNEVEN",
    "BalancedFlow",
    "Chart",
    "ColumnStochastic",
    "ColumnSum",
    "Condition",
    "Constraint",
    "ConvexPenalty",
    "ConvexProblem",
    "Custom",
    "DegreeBounds",
    "Edge",
    "Entrywise",
    "FilterProblem",
    "ForbiddenEdges",
    "GroupL1",
    "JointProblem",
    "KnownEdges",
    "Laplacian",
    "NoSelfLoops",
    "NodeOrder",
    "Nonnegative",
    "Penalty",
    "Polyhedron",
    "Prior",
    "Problem",
    "Projector",
    "RequiredEdges",
    "ReweightedL1",
    "RowStochastic",
    "Rows",
    "Slopes",
    "Solution",
    "Statement",
    "Status",
    "Symmetric",
    "TopologyProblem",
    "TotalWeight",
    "WeightBounds",
    "WeightedL1",
    "adjacency",
    "affine_region",
    "as_constraints",
    "as_penalty",
    "balancing_units",
    "best_rotation",
    "cells",
    "centred_filter",
    "cholesky",
    "conflict_error",
    "is_polyhedral",
    "least_curvature",
    "newton_search",
    "node_indices",
    "polyhedron",
    "product_rounding",
    "project",
    "projector",
    "short_name",
    "smallest_conflict",
    "solved",
    "varied",
    "warn_if_empty",
    "warn_unless_converged",
    "weight_units",
    "without_rounding",
]
