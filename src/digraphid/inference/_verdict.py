"""Whether to believe a graph."""

from digraphid.inference._diagnostics import Diagnostics
from digraphid.inference._task import Fit, Task
from digraphid.spectral._identifiability import identifiability


def judge(task: Task, fit: Fit) -> Diagnostics:
    reasons = (str(identifiability(task.observations)), "The graph's fit was not tested.")
    return Diagnostics("ambiguous", reasons + fit.notes)
