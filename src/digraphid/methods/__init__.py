"""A file for each method of ``infer``: observations in, a ``Fit`` out."""

from digraphid.methods._likelihood import analysis_for, is_lone, why_untestable
from digraphid.methods._own import arguments_for
from digraphid.methods._run import METHODS, run_method
from digraphid.methods._scores import plain_scores, scores_of
from digraphid.methods._table import can_rank
from digraphid.methods._task import Fit

__all__ = [
    "METHODS",
    "Fit",
    "analysis_for",
    "arguments_for",
    "can_rank",
    "is_lone",
    "plain_scores",
    "run_method",
    "scores_of",
    "why_untestable",
]
