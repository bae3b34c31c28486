"""The admissible set: its one form, its projection, presolve and proof of conflict. Internal."""

from digraphid.geometry._cholesky import cholesky, inverse_matrix, whitening
from digraphid.geometry._conflict import conflict_error, short_name, smallest_conflict
from digraphid.geometry._layout import Layout, unit_rows
from digraphid.geometry._norms import Entrywise, Grouped, Norm
from digraphid.geometry._presolve import CONTRADICTION
from digraphid.geometry._projection import Projector, project
from digraphid.geometry._region import Region, Rule
from digraphid.geometry._rows import ROUNDING, Rows, Slopes

__all__ = [
    "CONTRADICTION",
    "ROUNDING",
    "Entrywise",
    "Grouped",
    "Layout",
    "Norm",
    "Projector",
    "Region",
    "Rows",
    "Rule",
    "Slopes",
    "cholesky",
    "conflict_error",
    "inverse_matrix",
    "project",
    "short_name",
    "smallest_conflict",
    "unit_rows",
    "whitening",
]
