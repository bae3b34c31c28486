"""The data: checked covariances, and samples turned into moments. Internal."""

from digraphid.observations._covariances import Shrinkage, checked_covariance
from digraphid.observations._derived import (
    amplified,
    cross_covariances,
    output_rows,
    rearranged,
    resampled,
    row_pairs,
    series_of,
)
from digraphid.observations._moments import KEPT_ROWS, sample_covariance
from digraphid.observations._observations import (
    Observations,
    Process,
    Signal,
    assemble,
    require_inputs,
    require_observations,
    series_observations,
)
from digraphid.observations._record import Recorder
from digraphid.observations._screening import ROW_OPTIONS, Screening, screened
from digraphid.observations._series import RUN_NAME, Series, fewest_rows
from digraphid.observations._tables import by_process, covariance_array, node_labels, sample_counts
from digraphid.observations._times import CALENDAR, as_times, from_calendar

__all__ = [
    "CALENDAR",
    "KEPT_ROWS",
    "ROW_OPTIONS",
    "RUN_NAME",
    "Observations",
    "Process",
    "Recorder",
    "Screening",
    "Series",
    "Shrinkage",
    "Signal",
    "amplified",
    "as_times",
    "assemble",
    "by_process",
    "checked_covariance",
    "covariance_array",
    "cross_covariances",
    "fewest_rows",
    "from_calendar",
    "node_labels",
    "output_rows",
    "rearranged",
    "require_inputs",
    "require_observations",
    "resampled",
    "row_pairs",
    "sample_counts",
    "sample_covariance",
    "screened",
    "series_observations",
    "series_of",
]
