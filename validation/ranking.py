"""What each choice of the ranking buys, when each family of sets is left out in turn.

The sets are those of known_edges.py. Each row changes one choice. "folds_won" counts the families
without which the default still has the better mean F on the rest. The last row scores each family
by whichever row was best without it. This study alone reaches into an internal part.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from digraphid.core import Clock
from digraphid.observations import Preparation, output_rows, prepared, series_of
from digraphid.ranking import Looker, Recipe, combined, looks_at, recorded_rows, sampled_rows
from validation import runner
from validation.known_edges import Known, add_sets, known_sets, scored

USUAL = Recipe()
LIKELIHOOD, PEAKS, GRAPHS = USUAL.votes
CHANGES: dict[str, dict[str, Any]] = {
    "default": {},
    "one transform": {"transforms": USUAL.transforms[:1]},
    "one time scale": {"spans": (1,)},
    "two splits": {"splits": 2},
    "no factors": {"factors": False},
    "transforms count alike": {"linearity": 0},
    "no vote of the likelihood": {"votes": (0, PEAKS, GRAPHS)},
    "no vote of the peaks": {"votes": (LIKELIHOOD, 0, GRAPHS)},
    "no vote of the graphs": {"votes": (LIKELIHOOD, PEAKS, 0)},
    "equal votes": {"votes": (1, 1, 1)},
    "no paths": {"paths": False},
    "cut at 0.15": {"cut": 0.15},
    "cut at 0.5": {"cut": 0.5},
}


def figures(known: Known, seed: int) -> list[tuple[float, float]]:
    """F and average precision under each change. Most are a part of the same looks."""
    data, true, rng = known.observations(), known.true, np.random.default_rng(seed)
    if series := series_of(data):
        ready = prepared(series, data.labels, Preparation(), seed)
        rows, true = recorded_rows(ready, False), true[np.ix_(ready.order, ready.order)]
    else:
        rows = sampled_rows([rng.permutation(table) for table in output_rows(data)])
    looker, found = Looker(np.array([~np.eye(len(true), dtype=bool)] * 3), rng, Clock()), []
    with threadpool_limits(1):
        usual = looks_at(rows, looker, 2 * known.series, replace(USUAL, splits=2))
        for change in CHANGES.values():
            recipe, scales = replace(USUAL, **change), usual
            if not recipe.factors and any(look.factors for look in usual[0]):
                scales = looks_at(rows, looker, 2 * known.series, recipe)
            halves = slice(2 * recipe.splits)
            scales = [
                [
                    look._replace(gains=look.gains[halves], timings=look.timings[halves])
                    for look in looks[: len(recipe.transforms)]
                ]
                for looks in scales[: len(recipe.spans)]
            ]
            ranking = combined(scales, looker.masks, recipe)
            score = scored(ranking.edges, ranking.scores + ranking.edges, true)
            found.append((score["f_score"], score["average_precision"]))
    return found


def left_out(scores: np.ndarray, families: np.ndarray) -> pd.DataFrame:
    """``scores`` is sets x changes x 2."""
    held, won = np.zeros_like(scores[:, 0]), np.zeros(len(CHANGES), int)
    for family in np.unique(families):
        out = families == family
        rest = scores[out if out.all() else ~out, :, 0].mean(axis=0)
        held[out], won = scores[out, rest.argmax()], won + (rest[0] > rest)
    means = np.vstack([scores.mean(axis=0), held.mean(axis=0)])
    table = pd.DataFrame(means, columns=["f_score", "average_precision"])
    table.insert(0, "choice", [*CHANGES, "chosen without the family"])
    return table.assign(folds_won=pd.array([None, *won[1:], None]), folds=len(np.unique(families)))


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    add_sets(flags)
    flags.add_argument("--families", nargs="+", default=[], help="each as SET,SET,...")
    flags.add_argument("--repeats", type=runner.at_least(1), help="seeds for each set")
    options = runner.parse(flags, arguments, {"repeats": 2}, {"repeats": 1})
    sets = known_sets(flags, options)
    family = {name: group for group in options.families for name in group.split(",")}
    seeds = range(options.seed, options.seed + options.repeats)
    work = (delayed(figures)(known, seed) for known in sets.values() for seed in seeds)
    scores = np.reshape(Parallel(options.jobs)(work), (len(sets), len(seeds), len(CHANGES), 2))
    families = np.array([family.get(name, name) for name in sets])
    runner.publish(left_out(scores.mean(axis=1), families), "ranking", options)


if __name__ == "__main__":
    main()
