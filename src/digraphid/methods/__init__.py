"""A file for each method of ``infer``: observations in, a ``Fit`` out."""

from digraphid.methods._likelihood import analysis_for, why_untestable
from digraphid.methods._own import arguments_for
from digraphid.methods._run import METHODS, run_method
from digraphid.methods._task import Fit

__all__ = ["METHODS", "Fit", "analysis_for", "arguments_for", "run_method", "why_untestable"]
