"""How often a wrong graph is called supported under ordinary troubles, and a right one without."""

import importlib
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import digraphid as dg
from validation import runner, series, troubles, yardstick

WRONG, RIGHT = 0.8, 0.95  # F-scores
Kind = Callable[[int], troubles.Case]


def _with_another(seed: int, trouble: Any, family: list[Any]) -> list[Any]:
    """A third of the runs have a second trouble too."""
    rng = np.random.default_rng([seed, family.index(trouble)])
    return [trouble, rng.choice(family)][: 1 + (rng.random() < 1 / 3)]


def _of_series(trouble: Any, seed: int) -> troubles.Case:
    family = [*troubles.OF_DYNAMICS, *troubles.OF_ROWS]
    return troubles.series(seed, _with_another(seed, trouble, family))


def _of_samples(trouble: Any, seed: int) -> troubles.Case:
    kind = troubles.KINDS_OF_SAMPLES[seed % len(troubles.KINDS_OF_SAMPLES)]
    return troubles.samples(seed, kind, _with_another(seed, trouble, troubles.OF_SAMPLES))


def _clean_series(seed: int) -> troubles.Case:
    kind = series.RIGHT[seed % (len(series.RIGHT) - 1)]
    rows, shift = series.simulate(kind, 8, 4000, seed)
    return dg.Observations.from_series(rows), shift


def kinds(group: str) -> dict[str, Kind]:
    if group == "own":
        found = {
            t.__name__: partial(_of_series, t) for t in troubles.OF_DYNAMICS + troubles.OF_ROWS
        }
        return found | {t.__name__: partial(_of_samples, t) for t in troubles.OF_SAMPLES}
    if group == "alone":
        mended = (
            troubles.level_shift,
            troubles.growth,
            troubles.shared_walks,
            troubles.noisy_sensors,
        )
        return {t.__name__: partial(troubles.series, troubles=[t]) for t in mended}
    if group == "clean":
        tables = {
            k: partial(troubles.samples, kind=k, troubles=[]) for k in troubles.KINDS_OF_SAMPLES
        }
        return tables | {"series": _clean_series, "covariances": _clean_covariances}
    return importlib.import_module(f"validation.blind_troubles.{group}").KINDS


def _clean_covariances(seed: int) -> troubles.Case:
    return yardstick.known_inputs(seed, seed % 6)[:2]


def data(seed: int, group: str, kind: str) -> troubles.Case:
    return kinds(group)[kind](seed)


class Doubted(Exception):
    """A study keeps this in the fit's status."""


def graph(observations: dg.Observations) -> dg.GraphEstimate:
    _last[:] = observations, dg.infer(observations)
    return _last[1]


def if_supported(observations: dg.Observations) -> dg.GraphEstimate:
    found = _last[1] if _last and _last[0] is observations else graph(observations)
    if found.diagnostics.verdict != "supported":
        raise Doubted(found.diagnostics.reasons[0])
    return found


_last: list[Any] = []  # a study gives each method the same data in turn, and one fit serves both


def runs(group: str, graphs: int, seed: int, jobs: int) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the doubted fits "failed"
        study = dg.study(
            [graph, if_supported],
            vary={"kind": list(kinds(group))},
            data=data,
            graphs=graphs,
            seed=seed,
            n_jobs=jobs,
            group=group,
        )
    fits, judged = (study.results[study.results.method == m] for m in ("graph", "if_supported"))
    return fits.assign(
        group=group, supported=judged.f_score.notna().values, why=judged.status.values
    )


def digest(fits: pd.DataFrame) -> pd.DataFrame:
    right = fits.f_score >= RIGHT
    table = fits.assign(
        refused=fits.f_score.isna(),
        wrong=fits.f_score < WRONG,
        wrong_and_supported=fits.supported & (fits.f_score < WRONG),
        right=right,
        right_and_supported=fits.supported & right,
    )
    counts = ["refused", "wrong", "wrong_and_supported", "right", "right_and_supported"]
    figures = {name: (name, "sum") for name in counts}
    groups = table.groupby(["group", "kind"], sort=False, observed=True)
    return groups.agg(runs=("graph", "size"), f_score=("f_score", "mean"), **figures).reset_index()


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("--graphs", type=runner.at_least(1), help="of each kind")
    flags.add_argument("--group", help="own, alone, clean, or a module of blind_troubles")
    full, quick = {"graphs": 20, "group": "own"}, {"graphs": 1, "group": "alone"}
    options = runner.parse(flags, arguments, full, quick)
    fits = runs(options.group, options.graphs, options.seed, options.jobs)
    misled = fits[fits.supported & (fits.f_score < WRONG)]
    print(misled[["kind", "graph", "f_score"]].to_string(index=False) if len(misled) else "")
    runner.publish(digest(fits), f"verdict_{options.group}", options)


if __name__ == "__main__":
    main()
