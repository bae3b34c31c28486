"""Constraints, penalties, problems and their solutions. Internal."""

from digraphid.model._acyclic import Acyclic
from digraphid.model._affine import affine_region, projector
from digraphid.model._candidates import centred_filter, varied
from digraphid.model._chart import Chart, product_rounding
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
    built_in_region,
    is_polyhedral,
)
from digraphid.model._contract import Constraint
from digraphid.model._convex import Block, ConvexProblem
from digraphid.model._curvature import least_curvature, newton_search
from digraphid.model._extremes import (
    SAFELY,
    bounded_residual,
    commutator_rounding,
    least_residual,
    lightest,
    proximal,
)
from digraphid.model._feasibility import FEASIBLE, OVERSHOOT, at_zero, require_feasible
from digraphid.model._filter_problem import Regression
from digraphid.model._models import (
    Terms,
    filter_terms,
    function_name,
    lifted,
    multiplied,
    require_model,
)
from digraphid.model._penalties import (
    L1,
    ConvexPenalty,
    GroupL1,
    Penalty,
    ReweightedL1,
    Rounds,
    WeightedL1,
    as_penalty,
)
from digraphid.model._places import Edge, cells, node_indices, unlagged
from digraphid.model._priors import BalancedFlow, DegreeBounds, NodeOrder, RequiredEdges
from digraphid.model._problems import (
    FilterProblem,
    JointProblem,
    Problem,
    TopologyProblem,
    doubt,
    is_local,
)
from digraphid.model._procrustes import best_rotation
from digraphid.model._smooth import Smooth
from digraphid.model._solution import LOCAL, Solution, Status, warn_if_empty, warn_unless_converged
from digraphid.model._split import region_of
from digraphid.model._statement import (
    FILTER_ROUNDING,
    Condition,
    Statement,
    own_variables,
    without_rounding,
)
from digraphid.model._units import UNEVEN, balancing_units, weight_units

__all__ = [
    "FEASIBLE",
    "FILTER_ROUNDING",
    "L1",
    "LOCAL",
    "OVERSHOOT",
    "SAFELY",
    "UNEVEN",
    "Acyclic",
    "BalancedFlow",
    "Block",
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
    "Problem",
    "Regression",
    "RequiredEdges",
    "ReweightedL1",
    "Rounds",
    "RowStochastic",
    "Smooth",
    "Solution",
    "Statement",
    "Status",
    "Symmetric",
    "Terms",
    "TopologyProblem",
    "TotalWeight",
    "WeightBounds",
    "WeightedL1",
    "adjacency",
    "affine_region",
    "as_constraints",
    "as_penalty",
    "at_zero",
    "balancing_units",
    "best_rotation",
    "bounded_residual",
    "built_in_region",
    "cells",
    "centred_filter",
    "commutator_rounding",
    "doubt",
    "filter_terms",
    "function_name",
    "is_local",
    "is_polyhedral",
    "least_curvature",
    "least_residual",
    "lifted",
    "lightest",
    "multiplied",
    "newton_search",
    "node_indices",
    "own_variables",
    "product_rounding",
    "projector",
    "proximal",
    "region_of",
    "require_feasible",
    "require_model",
    "unlagged",
    "varied",
    "warn_if_empty",
    "warn_unless_converged",
    "weight_units",
    "without_rounding",
]
