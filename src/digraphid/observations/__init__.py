"""The data: checked covariances, and samples turned into moments. Internal."""

from digraphid.observations._covariances import Shrinkage, checked_covariance
from digraphid.observations._derived import (
    amplified,
    cross_covariances,
    for_tests,
    output_rows,
    rearranged,
    resampled,
    row_pairs,
    series_of,
)
from digraphid.observations._in_memory import Tidy, run_column, series_tables
from digraphid.observations._missing import Missing
from digraphid.observations._moments import KEPT_ROWS, sample_covariance
from digraphid.observations._observations import (
    Observations,
    assemble,
    require_inputs,
    require_observations,
    series_observations,
)
from digraphid.observations._processes import Process, Signal
from digraphid.observations._record import Record, Recorder
from digraphid.observations._screening import ROW_OPTIONS, Screening, screened
from digraphid.observations._series import Series, read_series
from digraphid.observations._tables import by_process, covariance_array, node_labels, sample_counts
from digraphid.observations.cleaning._asides import is_summary
from digraphid.observations.cleaning._cells import (
    Absent,
    Unsaved,
    cell_text,
    folded,
    kind,
    number_format,
    plainest,
    refuse_unsaved,
    shown,
    trimmed,
    usual_kind,
)
from digraphid.observations.cleaning._frames import as_cells
from digraphid.observations.cleaning._keys import Identifier, Keys, matching_keys
from digraphid.observations.cleaning._long import cleaned
from digraphid.observations.cleaning._parts import HEAD_ROWS, Block, Grid, NoTable, Part
from digraphid.observations.cleaning._settings import Cleaning, listed, some
from digraphid.observations.cleaning._table import Table
from digraphid.observations.recording._design import (
    BLOCKS,
    RIDGE,
    Design,
    given,
    history,
)
from digraphid.observations.recording._drift import OWN_LEVEL, Drift, find_drift
from digraphid.observations.recording._prepared import (
    ROWS_KEPT,
    Preparation,
    Prepared,
    arrows,
    prepared,
)

__all__ = [
    "BLOCKS",
    "HEAD_ROWS",
    "KEPT_ROWS",
    "OWN_LEVEL",
    "RIDGE",
    "ROWS_KEPT",
    "ROW_OPTIONS",
    "Absent",
    "Block",
    "Cleaning",
    "Design",
    "Drift",
    "Grid",
    "Identifier",
    "Keys",
    "Missing",
    "NoTable",
    "Observations",
    "Part",
    "Preparation",
    "Prepared",
    "Process",
    "Record",
    "Recorder",
    "Screening",
    "Series",
    "Shrinkage",
    "Signal",
    "Table",
    "Tidy",
    "Unsaved",
    "amplified",
    "arrows",
    "as_cells",
    "assemble",
    "by_process",
    "cell_text",
    "checked_covariance",
    "cleaned",
    "covariance_array",
    "cross_covariances",
    "find_drift",
    "folded",
    "for_tests",
    "given",
    "history",
    "is_summary",
    "kind",
    "listed",
    "matching_keys",
    "node_labels",
    "number_format",
    "output_rows",
    "plainest",
    "prepared",
    "read_series",
    "rearranged",
    "refuse_unsaved",
    "require_inputs",
    "require_observations",
    "resampled",
    "row_pairs",
    "run_column",
    "sample_counts",
    "sample_covariance",
    "screened",
    "series_observations",
    "series_of",
    "series_tables",
    "shown",
    "some",
    "trimmed",
    "usual_kind",
]
