"""The data: checked covariances, and samples turned into moments. Internal."""

from digraphid.observations._covariances import Shrinkage, checked_covariance
from digraphid.observations._derived import (
    cross_covariances,
    output_rows,
    rearranged,
    resampled,
    row_pairs,
)
from digraphid.observations._moments import KEPT_ROWS, Moments, sample_covariance
from digraphid.observations._observations import (
    Observations,
    Process,
    Signal,
    assemble,
    require_inputs,
    require_observations,
)
from digraphid.observations._tables import by_process, covariance_array, node_labels, sample_counts

__all__ = [
    "KEPT_ROWS",
    "Moments",
    "Observations",
    "Process",
    "Shrinkage",
    "Signal",
    "assemble",
    "by_process",
    "checked_covariance",
    "covariance_array",
    "cross_covariances",
    "node_labels",
    "output_rows",
    "rearranged",
    "require_inputs",
    "require_observations",
    "resampled",
    "row_pairs",
    "sample_counts",
    "sample_covariance",
]
