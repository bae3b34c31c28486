"""The paper's claims about its synthetic studies, each as a figure that must lie in a range."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

RESAMPLES = 2000
OPEN, CLOSED = "open-loop", "closed-loop"


class Scores:
    """Means over graphs: first of all the graphs, and then of each resample of them.

    Every setting is resampled alike, so a difference between two is taken graph by graph.
    """

    def __init__(self, trials: pd.DataFrame) -> None:
        self._trials = trials.dropna(subset="f_score")

    def f(self, method: str = CLOSED, **setting: Any) -> np.ndarray:
        return self._means(self._of("f_score", method=method, **setting))

    def error(self, method: str = CLOSED, **setting: Any) -> np.ndarray:
        """The geometric mean, since a few graphs would rule the plain one."""
        return np.exp(self._means(np.log(self._of("error", method=method, **setting))))

    def _of(self, score: str, **setting: Any) -> pd.Series:
        rows = self._trials
        for name, value in setting.items():
            rows = rows[rows[name] == value]
        if rows["graph"].nunique() < 2 or rows["graph"].duplicated().any():
            raise LookupError(setting)
        return rows.set_index("graph")[score]

    @staticmethod
    def _means(values: pd.Series) -> np.ndarray:
        drawn = np.random.default_rng(0).integers(len(values), size=(RESAMPLES, len(values)))
        return np.append(values.mean(), values.sort_index().to_numpy()[drawn].mean(axis=1))


class Claim(NamedTuple):
    words: str
    figure: str
    value: Callable[[Scores], np.ndarray]
    low: float = -np.inf
    high: float = np.inf


def at(m: int, p: float = 1e6) -> dict[str, float]:
    return {"n_processes": m, "n_samples": p}


def gain(scores: Scores, method: str) -> np.ndarray:
    return scores.error(method, **at(3)) / scores.error(method, **at(6))


def poor(m: int) -> Claim:
    words = f"With M = {m}, recovery is poor even from many samples"
    return Claim(words, "F at P = 1e6", lambda s: s.f(**at(m)), high=0.8)


def printed(algorithms: str, method: str) -> Claim:
    words = f"From the listings' random start, {algorithms} will recover the graph"
    return Claim(words, "F at P = 1e6", lambda s: s.f(method, n_samples=1e6), low=0.7)


def improves(filter: str) -> Claim:
    def value(s: Scores) -> np.ndarray:
        return s.f(filter=filter, n_samples=1e6) - s.f(filter=filter, n_samples=100)

    return Claim(f"More samples help with {filter}", "F at P = 1e6, less F at 100", value, low=0)


def easier(first: str, second: str) -> Claim:
    def value(s: Scores) -> np.ndarray:
        return s.error(filter=second, n_samples=1e4) / s.error(filter=first, n_samples=1e4)

    figure = f"Error of {second} over {first}'s, at P = 1e4"
    return Claim(f"{first} is easier than {second}", figure, value, low=1)


def stays(model: str) -> Claim:
    words = f"On {model} graphs F stays near 1"
    return Claim(words, "F at N = 40", lambda s: s.f(model=model, n_nodes=40), low=0.95)


def harder(first: str, second: str) -> Claim:
    def value(s: Scores) -> np.ndarray:
        return s.error(model=first, n_nodes=40) / s.error(model=second, n_nodes=40)

    figure = f"Error of {first} over {second}'s, at N = 40"
    return Claim(f"{first} graphs are harder than {second}", figure, value, low=1)


CLAIMS = {
    "processes": [
        poor(2),
        poor(3),
        Claim("More processes help", "Error at M = 3 over M = 6", lambda s: gain(s, CLOSED), low=1),
        Claim(
            "They help the closed loop markedly more than the open",
            "that ratio, over the open loop's",
            lambda s: gain(s, CLOSED) / gain(s, OPEN),
            low=1,
        ),
        Claim(
            "At large P, the closed loop with M = 4 beats the open loop with M = 6",
            "the open loop's Error over it, at P = 1e6",
            lambda s: s.error(OPEN, **at(6)) / s.error(**at(4)),
            low=1,
        ),
        Claim(
            "With M = 5 it matches the open loop with M = 4, from 100 times fewer samples",
            "its Error at P = 1e4 over the open loop's at 1e6",
            lambda s: s.error(**at(5, 1e4)) / s.error(OPEN, **at(4)),
            high=2,
        ),
        Claim(
            "The closed loop has the higher F",
            "its lead at M = 4 and P = 1e3",
            lambda s: s.f(**at(4, 1e3)) - s.f(OPEN, **at(4, 1e3)),
            low=0,
        ),
        Claim("Its F is nearly 1 at M = 5", "F at P = 1e6", lambda s: s.f(**at(5)), low=0.95),
        Claim(
            "The open loop's levels off near 0.8",
            "its F at M = 5 and P = 1e6",
            lambda s: s.f(OPEN, **at(5)),
            low=0.7,
            high=0.9,
        ),
    ],
    "starts": [
        printed("Algorithms 1 and 2", "printed open-loop, random"),
        printed("Algorithm 3", "printed closed-loop, random"),
    ],
    "filters": [*map(improves, ("H1", "H2", "H3")), easier("H3", "H1"), easier("H1", "H2")],
    "models": [
        stays("ER"),
        stays("BA"),
        harder("ER", "BA"),
        harder("SBM", "ER"),
        Claim(
            "On SBM graphs Error grows markedly with N",
            "Error at N = 40 over N = 20",
            lambda s: s.error(model="SBM", n_nodes=40) / s.error(model="SBM", n_nodes=20),
            low=2,
        ),
        Claim(
            "And F deteriorates",
            "F at N = 20, less F at 40",
            lambda s: s.f(model="SBM", n_nodes=20) - s.f(model="SBM", n_nodes=40),
            low=0,
        ),
    ],
}


def judged(claims: list[Claim], trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each claim whose settings were run, with a 95% bootstrap interval over graphs."""
    scores, rows = Scores(trials), []
    for claim in claims:
        with suppress(LookupError):
            values = claim.value(scores)
            low, high = np.quantile(values[1:], [0.025, 0.975])
            inside = claim.low < low and high < claim.high
            outside = high <= claim.low or claim.high <= low
            bounds = {"over": claim.low, "under": claim.high}
            needs = " and ".join(f"{word} {x:g}" for word, x in bounds.items() if np.isfinite(x))
            measured = f"{values[0]:.3g} ({low:.3g} to {high:.3g})"
            verdict = "yes" if inside else "no" if outside else "undecided"
            rows.append((claim.words, claim.figure, needs, measured, verdict))
    return pd.DataFrame(rows, columns=["claim", "figure", "needs", "measured", "confirmed"])
