"""The paper's mobility study: mornings diffuse into evenings over a graph of city regions."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import digraphid as dg
from validation import mobility_data, mobility_maps, runner
from validation.mobility_data import City

METHODS = ("titd", "gfi", "closed-loop", "likelihood", "paired")


def fit(seed: int, method: str, days: str, fold: int, city: City, n_folds: int) -> dict[str, Any]:
    """One graph: from "all" days, a "resample" of them, or all but the "held-out" fold."""
    rows = np.arange(len(city.morning))
    if days == "resample":
        rng = np.random.default_rng(seed)
        groups = [rows[city.groups == name] for name in np.unique(city.groups)]
        rows = np.concatenate([rng.choice(group, len(group)) for group in groups])
    elif days == "held-out":
        rows = rows[folds(city, n_folds) != fold]
    inputs, outputs = (
        {name: part.to_numpy() for name, part in table.iloc[rows].groupby(city.groups[rows])}
        for table in (city.morning, city.evening)
    )
    paired = method == "paired"
    observations = dg.Observations.from_samples(
        outputs, inputs=inputs, paired=paired, labels=city.regions.index
    )
    method = "likelihood" if paired else method
    graph = dg.infer(observations, method, seed=seed, diagnose=days == "all")
    return {
        "shift": graph.shift * graph.support,
        "filter": graph.filter,
        "verdict": graph.diagnostics.verdict,
        "reasons": graph.diagnostics.reasons,
        "status": str(graph.status),
    }


def folds(city: City, n_folds: int) -> np.ndarray:
    """Each day's fold. Whole weeks are dealt out in turn, so every fold has every weekday."""
    mondays = city.morning.index - pd.to_timedelta(city.morning.index.day_of_week, unit="D")
    return np.asarray((mondays - mondays.min()).days // 7 % n_folds)


def held_out_r2(city: City, bases: Sequence[Any], predictor: Any) -> float:
    """How much of the held-out evenings' variance about their weekday group's mean is explained.

    ``predictor(bases[k], x, y)`` gives a filter from the centred days outside fold k.
    """
    fold, error, total = folds(city, len(bases)), 0.0, 0.0
    for k, basis in enumerate(bases):
        train = fold != k
        x, y = (
            table.to_numpy()
            - table[train].groupby(city.groups[train]).mean().loc[city.groups].to_numpy()
            for table in (city.morning, city.evening)
        )
        filter = predictor(basis, x[train], y[train])
        error += ((y[~train] - x[~train] @ filter.T) ** 2).sum()
        total += (y[~train] ** 2).sum()
    return 1 - error / total


def better_sign(filter: Any, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Covariances cannot tell H from -H, so the training days decide."""
    return np.array(filter) * (1 if (y * (x @ np.transpose(filter))).sum() >= 0 else -1)


def polynomial(shift: Any, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The filter h0 I + h1 S + h2 S^2 that predicts the training days best."""
    powers = np.array([np.linalg.matrix_power(shift, k) for k in range(3)])
    design = (x @ powers.mT).reshape(3, -1).T
    return np.tensordot(np.linalg.lstsq(design, y.ravel())[0], powers, axes=1)


def regression(_: Any, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(x, y)[0].T


def traits(shift: Any, regions: pd.DataFrame) -> dict[str, float]:
    """What the paper reads from its maps, as numbers. A balance is (out - in) / (out + in)."""
    weights = np.abs(shift)
    total = weights.sum() or np.nan
    rest = np.argsort(weights.sum(axis=0) + weights.sum(axis=1))[:-3]
    manhattan = (regions["borough"] == "Manhattan").to_numpy()

    def balance(to: np.ndarray) -> float:
        out, back = weights[np.ix_(to, manhattan)].sum(), weights[np.ix_(manhattan, to)].sum()
        return round((out - back) / ((out + back) or np.nan), 9)

    airports = {name: (regions["airports"] == name).to_numpy() for name in regions["airports"]}
    return {
        "hub_share": 1 - weights[np.ix_(rest, rest)].sum() / total,
        "asymmetry": np.abs(weights - weights.T).sum() / 2 / total,
        "manhattan_outflow": balance(~manhattan),
        **{f"to {name}": balance(where) for name, where in airports.items() if name},
    }


def graph_table(trials: pd.DataFrame, city: City, n_folds: int) -> pd.DataFrame:
    """For each method: its verdict, its stability, and how it predicts held-out days."""
    n, full, rows = len(city.regions), _full_fits(trials), []
    for method, own in trials.groupby("method", sort=False):
        done = own[own["failure"] == ""]
        row = {"method": method, "fits": len(own), "failed": len(own) - len(done)}
        if method in full:
            shift = np.array(full[method]["shift"])
            others = [np.array(other) for other in done[done["days"] == "resample"]["shift"]]
            scores = pd.Series([dg.simulation.f_score(other, shift) for other in others])
            row |= {key: full[method][key] for key in ("verdict", "status")}
            row |= {
                "edges": np.count_nonzero(shift),
                "stability": scores.mean(),
                "stability_sd": scores.std(),
                "by_chance": pd.Series([_chance(other, shift) for other in others]).mean(),
            }
            if "gfi" in full:
                row["overlap_with_gfi"] = dg.simulation.f_score(
                    shift + shift.T, full["gfi"]["shift"]
                )
        # A score over only the folds that finished would not be comparable.
        if len(held := done[done["days"] == "held-out"]) == n_folds:
            row["r2_filter"] = held_out_r2(city, list(held["filter"]), better_sign)
            row["r2_graph"] = held_out_r2(city, list(held["shift"]), polynomial)
        rows.append(row)
    empty = [np.zeros((n, n))] * n_folds
    rows.append({"method": "regression", "r2_filter": held_out_r2(city, empty, regression)})
    rows.append({"method": "no edges", "r2_graph": held_out_r2(city, empty, polynomial)})
    return pd.DataFrame(rows).convert_dtypes()


def trait_table(trials: pd.DataFrame, city: City) -> pd.DataFrame:
    """Each trait of each graph, its 5% and 95% points over resamples, and how often it is > 0."""
    rows = []
    resamples = trials[(trials["days"] == "resample") & (trials["failure"] == "")]
    for method, found in _full_fits(trials).items():
        values = traits(found["shift"], city.regions)
        shifts = resamples[resamples["method"] == method]["shift"]
        spread = pd.DataFrame([traits(s, city.regions) for s in shifts], columns=list(values))
        for name, value in values.items():
            low, high = spread[name].astype(float).quantile([0.05, 0.95])
            positive = np.nan if name in ("hub_share", "asymmetry") else (spread[name] > 0).mean()
            rows.append([method, name, value, low, high, positive])
    return pd.DataFrame(rows, columns=["method", "trait", "value", "q05", "q95", "positive"])


def study(name: str, city: City, options: argparse.Namespace) -> None:
    cases = []
    for method in options.methods:
        for days, fold, repeat in (
            ("all", [0], [0]),
            ("held-out", range(options.folds), [0]),
            ("resample", [0], runner.repeats(options, "resamples", method)),
        ):
            cases += runner.grid(method=[method], days=[days], fold=fold, repeat=repeat)
    trials = runner.run(fit, cases, options, city=city, n_folds=options.folds)
    runner.publish(graph_table(trials, city, options.folds), f"mobility_{name}", options)
    runner.publish(trait_table(trials, city), f"mobility_{name}_traits", options)
    full = _full_fits(trials)
    print()
    for method, found in full.items():
        print(f"- {method}, {found['verdict']}: {' '.join(found['reasons'])}")
    if full:
        figure = mobility_maps.maps(full, city.regions)
        figure.savefig(runner.output_folder(options) / f"mobility_{name}.png", dpi=80)


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    add = flags.add_argument
    add("--zones", type=Path, required=True, help="CSV: location_id, zone, borough, lat, lon")
    add("--uber", type=Path, help="trip records, as in uber-raw-data-janjune-15.csv")
    add("--taxi", type=Path, help='CSV: "hour", then a column of counts for each zone ID')
    add("--methods", nargs="+", choices=METHODS, default=METHODS)
    add("--regions", type=runner.at_least(4), help="default: 20")
    runner.add_repeats(flags, "resamples", METHODS, 0, "default: 100")
    add("--folds", type=runner.at_least(2), help="default: 5")
    add("--by-area", action="store_true", help="group zones without weighing them by volume")
    options = runner.parse(
        flags,
        arguments,
        full={"regions": 20, "resamples": 100, "folds": 5},
        quick={"regions": 5, "resamples": 2, "folds": 2},
    )
    readers = {"uber": mobility_data.read_trips, "taxi": mobility_data.read_counts}
    paths = {name: getattr(options, name) for name in readers if getattr(options, name)}
    if not paths:
        flags.error("give --uber, --taxi or both")
    cities = {}
    with runner.reading(flags, options.zones):
        zones = mobility_data.read_zones(options.zones)
    for name, path in paths.items():
        with runner.reading(flags, path):
            hourly = readers[name](path)
            cities[name] = mobility_data.city(hourly, zones, options.regions, not options.by_area)
            if len(np.unique(folds(cities[name], options.folds))) < options.folds:
                raise ValueError(f"there are fewer weeks than the {options.folds} folds")
        known = hourly.loc[:, hourly.columns.isin(zones.index)].sum().sum()
        print(
            f"{name}: {known:,.0f} trips on {len(cities[name].morning)} days, and "
            f"{hourly.sum().sum() - known:,.0f} in unknown zones, which are left out."
        )
    for name, city in cities.items():
        study(name, city, options)


def _full_fits(trials: pd.DataFrame) -> dict[str, Any]:
    done = trials[(trials["days"] == "all") & (trials["failure"] == "")]
    return done.set_index("method").to_dict("index")


def _chance(first: np.ndarray, second: np.ndarray) -> float:
    """The expected F-score between graphs with these numbers of edges, placed at random."""
    a, b, n = np.count_nonzero(first), np.count_nonzero(second), len(first)
    return 2 * a * b / (n * (n - 1) * (a + b)) if a + b else 1.0


if __name__ == "__main__":
    main()
