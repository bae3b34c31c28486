"""Random digraphs, filters and signals as in the paper, and its scores."""

from digraphid.simulation._graphs import barabasi_albert, block_model, erdos_renyi
from digraphid.simulation._scores import f_score, filter_error, shift_error
from digraphid.simulation._signals import (
    Experiment,
    experiment,
    graph_filter,
    input_covariances,
    observe,
    samples,
)

__all__ = [
    "Experiment",
    "barabasi_albert",
    "block_model",
    "erdos_renyi",
    "experiment",
    "f_score",
    "filter_error",
    "graph_filter",
    "input_covariances",
    "observe",
    "samples",
    "shift_error",
]
