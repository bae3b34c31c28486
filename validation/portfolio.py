"""The paper's portfolio study: weigh stocks by their place in a graph, then buy and hold."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import digraphid as dg
from validation import allocation, portfolio_figures, runner

METHODS = ("gfi", "titd", "closed-loop", "likelihood")
TRAINING, TESTING = ("2019-06-03", "2020-04-30"), ("2020-05-04", "2022-09-19")
# The first of each is the study's own choice.
CHOICES = {
    "periods": ("ends", "means"),
    "signal": ("price", "log price", "standardised"),
    "centred": (True, False),
}
OWN = {name: values[0] for name, values in (CHOICES | allocation.CHOICES).items()}
# Table I of the paper: the total return in percent, by degree and by eigenvector centrality.
PAPER = {
    "gfi": (24.00, 24.33),
    "titd": (25.46, 16.53),
    "closed-loop": (39.13, 35.01),
    "uniform": (25.20, 25.20),
}
RANDOM_PORTFOLIOS = 100_000


def read_prices(path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The training and the testing days. Columns are ("open" or "close", ticker)."""
    rows = pd.read_csv(path, usecols=["date", "ticker", "open", "close"], keep_default_na=False)
    rows["date"] = pd.to_datetime(rows["date"], format="ISO8601")
    prices = rows.pivot(index="date", columns="ticker").astype(float).sort_index()
    windows = tuple(prices.loc[first:last] for first, last in (TRAINING, TESTING))
    for window, (first, last) in zip(windows, (TRAINING, TESTING), strict=True):
        if window.empty or not (window > 0).all(axis=None):
            raise ValueError(f"every ticker needs positive prices on the days {first} to {last}")
    return windows[0], windows[1]


def growth(testing: pd.DataFrame) -> pd.DataFrame:
    """What a unit in each stock, bought at the first open, is worth at each close."""
    return testing["close"] / testing["open"].iloc[0]


def observe(
    training: pd.DataFrame, periods: str, signal: str, centred: bool, month_weights: pd.Series
) -> dg.Observations:
    """Covariances of open (input) and close (output) prices by day, by week and by month."""
    if signal == "log price":
        training = np.log(training)
    elif signal == "standardised":
        training = training.div(training["close"].std(), level="ticker")
    day_weights = pd.Series(month_weights[training.index.to_period("M")].array, training.index)
    inputs, outputs, counts = {}, {}, []
    for name, unit in {"daily": "D", "weekly": "W", "monthly": "M"}.items():
        period = training.index.to_period(unit)
        weights = day_weights.groupby(period).mean().to_numpy()
        counts.append(len(weights))
        for stack, side, end in ((inputs, "open", "first"), (outputs, "close", "last")):
            rows = training[side].groupby(period).agg(end if periods == "ends" else "mean")
            rows = rows.to_numpy()
            second_moment = rows.T * weights @ rows / weights.sum()
            stack[name] = np.cov(rows.T, aweights=weights) if centred else second_moment
    tickers = training["open"].columns
    return dg.Observations.from_covariances(
        inputs, outputs, counts, tickers, n_input_samples=counts
    )


def fit(
    seed: int, method: str, resampled: bool, training: pd.DataFrame, **choices: Any
) -> dict[str, Any]:
    """One graph. A resample gives each month a random weight, as in the Bayesian bootstrap.

    Drawing 11 months with replacement would mostly leave too few for a covariance of 7 stocks.
    """
    months = training.index.to_period("M").unique()
    weights = np.random.default_rng(seed).exponential(size=len(months)) if resampled else 1.0
    observations = observe(training, month_weights=pd.Series(weights, months), **choices)
    reported = not resampled and all(OWN[name] == value for name, value in choices.items())
    graph = dg.infer(observations, method, seed=seed, diagnose=reported)
    return {
        "shift": graph.shift,
        "support": graph.support,
        "n_edges": graph.support.sum(),
        "verdict": graph.diagnostics.verdict,
        "status": str(graph.status),
    }


def portfolios(trials: pd.DataFrame, final: np.ndarray) -> pd.DataFrame:
    """A row for each graph, rule and way to allocate: its "weights" and total "return" in %."""
    rows, ways = [], runner.grid(**allocation.CHOICES)
    for trial in trials[trials["failure"] == ""].to_dict("records"):
        shift, support = np.array(trial["shift"]), np.array(trial["support"])
        for rule in allocation.RULES:
            for way in ways[:1] if trial["resampled"] else ways:
                weights = allocation.allocate(shift, support, rule, **way)
                gain = 100 * (weights @ final - 1)
                rows.append({**trial, **way, "rule": rule, "weights": weights, "return": gain})
    columns = [*trials, *allocation.CHOICES, "rule", "weights", "return"]
    table = pd.DataFrame(rows, columns=columns).astype({"resampled": bool, "return": float})
    return table.assign(changes=(table[list(OWN)] != pd.Series(OWN)).sum(axis=1))


def return_table(
    held: pd.DataFrame, trials: pd.DataFrame, uniform: float, random: np.ndarray
) -> pd.DataFrame:
    """The paper's table, with the spread of each return and its rank among random weights."""
    rows = []
    for method in [*trials["method"].unique(), "uniform"]:
        failed = trials[trials["method"] == method]["failure"] != ""
        for rule, paper in zip(allocation.RULES, PAPER.get(method, [np.nan] * 2), strict=True):
            own = held[(held["method"] == method) & (held["rule"] == rule)]
            resampled, varied = own[own["resampled"]]["return"], own[~own["resampled"]]
            chosen = varied[varied["changes"] == 0]
            gain = uniform if method == "uniform" else chosen["return"].mean()
            rows.append(
                {"method": method, "rule": rule, "return": gain, "paper": paper}
                | {"percentile": _rank(gain, random), "paper_percentile": _rank(paper, random)}
                | {key: next(iter(chosen.get(key, [])), None) for key in ("n_edges", "verdict")}
                | _spread("resampled", resampled, uniform)
                | _spread("choices", varied["return"], uniform)
                | {"fits": len(failed), "failed": failed.sum()}
            )
    return pd.DataFrame(rows).astype({"n_edges": "Int64"})


def choice_table(held: pd.DataFrame) -> pd.DataFrame:
    """The return of each method and rule when one open choice is changed at a time."""
    near = held[~held["resampled"] & (held["changes"] <= 1)]
    rows: dict[str, dict[str, float]] = {}
    for row in near.to_dict("records"):
        change = next((f"{key}: {row[key]}" for key in OWN if row[key] != OWN[key]), "none")
        rows.setdefault(change, {})[f"{row['method']}, {row['rule']}"] = row["return"]
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("change").reset_index()


def study(training: pd.DataFrame, testing: pd.DataFrame, options: argparse.Namespace) -> None:
    ways = runner.grid(**CHOICES)[: 2 if options.quick else None]
    cases = []
    for method in options.methods:
        cases += [{"method": method, **way, "resampled": False, "repeat": 0} for way in ways]
        resample = {"method": method, **ways[0], "resampled": True}
        cases += [{**resample, "repeat": k} for k in runner.repeats(options, "resamples", method)]
    trials = runner.run(fit, cases, options, training=training)

    values = growth(testing)
    final = values.iloc[-1].to_numpy()
    draws = np.random.default_rng(options.seed).dirichlet(np.ones(len(final)), RANDOM_PORTFOLIOS)
    random, uniform = 100 * (draws @ final - 1), 100 * (final.mean() - 1)
    held = portfolios(trials, final)
    for name, table in {
        "portfolio": return_table(held, trials, uniform, random),
        "portfolio_choices": choice_table(held),
    }.items():
        runner.publish(table, name, options, table.astype(object).map(_two_places))
    by_day = 100 * ((testing["close"] / testing["open"]).prod().mean() - 1)
    low, middle, high = np.percentile(random, [5, 50, 95])
    print(
        f"\nEqual weights return {uniform:.2f}%, or {by_day:.2f}% if held only from each open to "
        f"its close. Random weights return {middle:.1f}% (5% to 95%: {low:.1f} to {high:.1f})."
    )
    folder = runner.output_folder(options)
    portfolio_figures.curves(held, values).savefig(folder / "portfolio_curves.png", dpi=90)
    spread = portfolio_figures.spread(held, random, uniform, PAPER)
    spread.savefig(folder / "portfolio_spread.png", dpi=90)


def main(arguments: Sequence[str] | None = None) -> None:
    flags = runner.parser(__doc__)
    flags.add_argument("prices", type=Path, help="CSV: date, ticker, open, close")
    flags.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    runner.add_repeats(flags, "resamples", METHODS, 0, "default: 200")
    options = runner.parse(flags, arguments, full={"resamples": 200}, quick={"resamples": 2})
    with runner.reading(flags, options.prices):
        training, testing = read_prices(options.prices)
    study(training, testing, options)


def _rank(gain: float, random: np.ndarray) -> float:
    return np.nan if np.isnan(gain) else 100 * (random < gain).mean()


def _spread(name: str, gains: pd.Series, uniform: float) -> dict[str, float]:
    low, middle, high = gains.quantile([0.05, 0.5, 0.95])
    above = 100 * (gains > uniform + 1e-9).mean()
    figures = {"q05": low, "median": middle, "q95": high, "above_uniform": above}
    return {f"{name}_{key}": value for key, value in figures.items()}


def _two_places(value: Any) -> Any:
    return f"{value:.2f}" if isinstance(value, float) and not np.isnan(value) else value


if __name__ == "__main__":
    main()
