"""What every part needs: errors, checked arrays, labels and the clock. Internal."""

from digraphid.core._arrays import (
    Array,
    Seed,
    finite_number,
    frozen,
    generator,
    one_of,
    polar,
    positive_number,
    real_array,
    square_matrix,
    symmetric_power,
    trace_sign,
    whole_number,
)
from digraphid.core._ball import Ball, below
from digraphid.core._chance import chi2_bar, chi2_tail
from digraphid.core._clock import Clock
from digraphid.core._errors import ConvergenceWarning, InfeasibleError, InputError, ReadingNote
from digraphid.core._labels import (
    Labels,
    Position,
    aligned_matrix,
    alignment,
    as_labels,
    column_labels,
    node_index,
)
from digraphid.core._quiet import quietly
from digraphid.core._workers import workers

__all__ = [
    "Array",
    "Ball",
    "Clock",
    "ConvergenceWarning",
    "InfeasibleError",
    "InputError",
    "Labels",
    "Position",
    "ReadingNote",
    "Seed",
    "aligned_matrix",
    "alignment",
    "as_labels",
    "below",
    "chi2_bar",
    "chi2_tail",
    "column_labels",
    "finite_number",
    "frozen",
    "generator",
    "node_index",
    "one_of",
    "polar",
    "positive_number",
    "quietly",
    "real_array",
    "square_matrix",
    "symmetric_power",
    "trace_sign",
    "whole_number",
    "workers",
]
