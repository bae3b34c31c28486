"""One fit, one selection and one resampling, for any model of the data. Internal."""

from digraphid.engine._confidence import (
    Confidence,
    agreement,
    confidence,
    cosine,
    count_forced,
    holds_paths,
    statistics,
    two_steps,
)
from digraphid.engine._conjugate import conjugate_gradients
from digraphid.engine._contract import Dense, Expansion, Model, Point
from digraphid.engine._descent import EXACTLY, FINELY, ROUGHLY, SETTLED, Effort, score
from digraphid.engine._estimate import ModelAnalysis, analyse_model
from digraphid.engine._evidence import Evidence, Score, criterion, p_value_beside, parameter_price
from digraphid.engine._findings import (
    CONTRADICTED,
    DOUBTED,
    NO_EDGE,
    REJECTED,
    SAME_EDGES,
    TOLERATED,
    Finding,
    Findings,
    Verdict,
)
from digraphid.engine._fit import admitted, fit
from digraphid.engine._kind import GraphModel, Kind
from digraphid.engine._resample import resample
from digraphid.engine._selection import ERROR_RATE, FEW_ROUNDS, ROUNDS, Prices, select
from digraphid.engine._sweeps import precision

__all__ = [
    "CONTRADICTED",
    "DOUBTED",
    "ERROR_RATE",
    "EXACTLY",
    "FEW_ROUNDS",
    "FINELY",
    "NO_EDGE",
    "REJECTED",
    "ROUGHLY",
    "ROUNDS",
    "SAME_EDGES",
    "SETTLED",
    "TOLERATED",
    "Confidence",
    "Dense",
    "Effort",
    "Evidence",
    "Expansion",
    "Finding",
    "Findings",
    "GraphModel",
    "Kind",
    "Model",
    "ModelAnalysis",
    "Point",
    "Prices",
    "Score",
    "Verdict",
    "admitted",
    "agreement",
    "analyse_model",
    "confidence",
    "conjugate_gradients",
    "cosine",
    "count_forced",
    "criterion",
    "fit",
    "holds_paths",
    "p_value_beside",
    "parameter_price",
    "precision",
    "resample",
    "score",
    "select",
    "statistics",
    "two_steps",
]
