"""Runs the trials of a study: seeded, in parallel, resumable, and losing no failure.

def trial(seed, n_samples, method):
    ...
    return {"f_score": score}

options = runner.parser("What the study asks.").parse_args()
cases = runner.grid(n_samples=[100, 1000], method=["gfi", "titd"], repeat=range(20))
trials = runner.run(trial, cases, options)
table = runner.summarise(trials, ["n_samples", "method"], ["f_score"])
runner.publish(table, "my_study", options)
"""

import argparse
import contextlib
import hashlib
import inspect
import itertools
import json
import os
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import digraphid as dg

HERE = Path(__file__).parent
Case = Mapping[str, Any]
Trial = Callable[..., Mapping[str, Any]]


def parser(description: str | None) -> argparse.ArgumentParser:
    """The flags that every study takes. A study adds its own, and decides what is ``quick``."""
    flags = argparse.ArgumentParser(description=description)
    add = flags.add_argument_group("running").add_argument
    add("--quick", action="store_true", help="a tiny run, which leaves the kept results alone")
    add("--seed", type=at_least(0), default=0, help="from which every trial's seed follows")
    add("--jobs", type=at_least(1), default=1, help="worker processes (default: 1)")
    add("--dask", metavar="ADDRESS", help="run on the Dask cluster that has this scheduler")
    add("--out", type=Path, help="folder for tables and figures (default: validation/results)")
    add("--cache", type=Path, default=HERE / ".cache", help="folder for checkpoints")
    add("--keep-stale", action="store_true", help="reuse checkpoints that other code made")
    return flags


def parse(
    flags: argparse.ArgumentParser, arguments: Sequence[str] | None, full: Case, quick: Case
) -> argparse.Namespace:
    """The options, in which the sizes that no flag gave are the ``full`` or the ``quick`` ones."""
    options = flags.parse_args(arguments)
    for name, size in (quick if options.quick else full).items():
        if getattr(options, name, None) is None:
            setattr(options, name, size)
    return options


@contextlib.contextmanager
def reading(flags: argparse.ArgumentParser, path: Path) -> Iterator[None]:
    """Turn a missing or malformed data file into one plain message and exit status 2."""
    try:
        yield
    except (OSError, ValueError) as error:
        flags.exit(2, f"Cannot use {path}: {error}\n")


def at_least(least: int) -> Callable[[str], int]:
    """The type of a flag that takes a whole number, which may be written as 1e6."""

    def whole_number(text: str) -> int:
        number = float(text)
        if not number.is_integer() or number < least:
            raise argparse.ArgumentTypeError(f"{text} is not a whole number of at least {least}")
        return int(number)

    return whole_number


def add_repeats(
    flags: argparse.ArgumentParser, name: str, methods: Sequence[str], least: int, help: str
) -> None:
    """Add ``--NAME COUNT`` and ``--NAME-for METHOD=COUNT``, which ``repeats`` reads."""

    def method_and_count(text: str) -> tuple[str, int]:
        method, _, count = text.partition("=")
        if method not in methods or not count:
            raise argparse.ArgumentTypeError(f"give METHOD=COUNT, with one of {', '.join(methods)}")
        return method, at_least(least)(count)

    flags.add_argument(f"--{name}", type=at_least(least), metavar="COUNT", help=help)
    flags.add_argument(
        f"--{name}-for",
        type=method_and_count,
        action="append",
        default=[],
        metavar="METHOD=COUNT",
        help="another number for one method; may be repeated",
    )


def repeats(options: argparse.Namespace, name: str, method: str) -> range:
    return range(dict(getattr(options, f"{name}_for")).get(method, getattr(options, name)))


def grid(**axes: Iterable[Any]) -> list[dict[str, Any]]:
    """One case for each combination of the axes' values."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def run(
    trial: Trial, cases: Sequence[Case], options: argparse.Namespace, **data: Any
) -> pd.DataFrame:
    """Call ``trial(seed=seed, **case, **data)`` for each case, on one thread each.

    A case holds plain JSON values. Its "repeat" (0 if absent) is not passed on: with ``--seed``
    it alone decides the seed, so cases of one repeat can share a graph, and more repeats resume
    from fewer. ``data`` is whatever else all trials need. A trial returns a dict of numbers,
    text or arrays.

    Each finished trial leaves a checkpoint, which holds only for the same case, seed, data and
    code. A trial that raised leaves none, and is tried again by the next run.

    Returns:
        A row for each distinct case, in order: the case, the trial's answers (arrays as lists),
        "failure" ("" or the exception), "warning" ("" or the first) and "seconds" of CPU time.
    """
    cases = list({_encode(sorted(case.items())): case for case in cases}.values())
    name = f"{Path(inspect.getfile(trial)).stem}.{trial.__name__}"
    folder, code, digest = options.cache / name, code_fingerprint(trial), joblib.hash(data)
    folder.mkdir(parents=True, exist_ok=True)
    seeds = [_seed(options.seed, case.get("repeat", 0)) for case in cases]
    keys = [_encode([sorted(c.items()), s, digest]) for c, s in zip(cases, seeds, strict=True)]
    paths = [folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json" for key in keys]
    rows = _resume(name, paths, code, options.keep_stale)
    todo = sorted(set(range(len(cases))) - set(rows), key=lambda k: (cases[k].get("repeat", 0), k))
    calls = (joblib.delayed(_attempt)(k, trial, cases[k], seeds[k], data) for k in todo)
    bar = tqdm(desc=name, total=len(cases), initial=len(rows), unit="trial", mininterval=1)
    with bar, backend(options) as n_jobs:
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        for k, text in parallel(calls):
            rows[k] = json.loads(text)
            if not rows[k]["failure"]:
                _save(paths[k], {"code": code, "row": rows[k]})
            bar.update()
    table = pd.DataFrame([{**case, **rows[k]} for k, case in enumerate(cases)])
    _report(name, table)
    return table


def summarise(trials: pd.DataFrame, by: Sequence[str], scores: Sequence[str]) -> pd.DataFrame:
    """For each group: its "trials", how many "failed", and each score over those that finished.

    A score "x" gives the columns "x" (the mean), "x_sd", "x_q25", "x_median" and "x_q75".
    """
    trials = trials.assign(**{name: trials.get(name, np.nan) for name in scores})
    trials = trials.astype(dict.fromkeys(scores, float)).assign(failed=trials["failure"] != "")
    groups = trials.groupby(list(by), sort=False, dropna=False)
    columns = {"trials": groups.size(), "failed": groups["failed"].sum()}
    for name in scores:
        columns |= {name: groups[name].mean(), f"{name}_sd": groups[name].std()}
        for label, level in {"q25": 0.25, "median": 0.5, "q75": 0.75}.items():
            columns[f"{name}_{label}"] = groups[name].quantile(level)
    return pd.DataFrame(columns).reset_index()


def output_folder(options: argparse.Namespace) -> Path:
    """Where tables and figures go. It is made if need be."""
    folder = options.out or (options.cache / "quick" if options.quick else HERE / "results")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def publish(
    table: pd.DataFrame, name: str, options: argparse.Namespace, shown: pd.DataFrame | None = None
) -> None:
    """Write ``table`` to NAME.csv, and print it, or the digest ``shown``, as Markdown."""
    path = output_folder(options) / f"{name}.csv"
    table.to_csv(path, index=False, float_format="%.5g", lineterminator="\n")
    print(f"\n### {name}\n\n{markdown(table if shown is None else shown)}")


def markdown(table: pd.DataFrame) -> str:
    """The table without its index, with fractions to three digits."""

    def cell(value: Any) -> str:
        if pd.isna(value):
            return "-"
        return f"{value:.3g}" if isinstance(value, float) else str(value).replace("|", r"\|")

    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(cell, row))} |" for row in rows)


def code_fingerprint(trial: Trial) -> str:
    """A digest of digraphid, the study's own source files and the numerical libraries' versions."""
    files = [*sorted(Path(dg.__file__).parent.rglob("*.py")), *_sources(trial)]
    libraries = ("numpy", "scipy", "pandas", "cvxpy", "clarabel", "scs", "pymanopt")
    return joblib.hash([*map(metadata.version, libraries), *(f.read_bytes() for f in files)])


def _sources(trial: Trial) -> list[Path]:
    """The trial's file and every file of this package that it imports, directly or not."""
    found, spaces = {Path(inspect.getfile(trial))}, [trial.__globals__]
    while spaces:
        for module in map(inspect.getmodule, list(spaces.pop().values())):
            ours = module is not None and module.__name__.startswith("validation.")
            if ours and (path := Path(inspect.getfile(module))) not in found:
                found.add(path)
                spaces.append(vars(module))
    return sorted(found, key=lambda path: path.name)


def _seed(base: int, repeat: int) -> int:
    return int(np.random.SeedSequence([base, repeat]).generate_state(1)[0])


def _encode(value: Any) -> str:
    return json.dumps(value, default=lambda array: array.tolist())


def _attempt(k: int, trial: Trial, case: Case, seed: int, data: Case) -> tuple[int, str]:
    """One trial as JSON, so that a fresh row and a resumed one are the same."""
    arguments = {key: value for key, value in case.items() if key != "repeat"}
    # The number of BLAS threads changes the rounding, and so would the number of workers.
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        began = time.process_time()
        try:
            row = {**trial(seed=seed, **arguments, **data), "failure": ""}
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{Path(frame.filename).name}, line {frame.lineno}"
            row = {"failure": f"{type(error).__name__}: {error} ({place})"}
    row["warning"] = f"{caught[0].category.__name__}: {caught[0].message}" if caught else ""
    return k, _encode({**row, "seconds": time.process_time() - began})


@contextlib.contextmanager
def backend(options: argparse.Namespace) -> Iterator[int]:
    """Sets joblib's back end as the flags ask, and gives the ``n_jobs`` to use with it."""
    if options.dask is None:
        with joblib.parallel_config("loky", max_nbytes=None):
            yield options.jobs
        return
    try:
        from distributed import Client
    except ImportError:
        raise SystemExit('--dask needs the extra: pip install "digraphid[dask]"') from None
    with Client(options.dask) as client, joblib.parallel_config("dask", client=client):
        yield -1


def _resume(name: str, paths: list[Path], code: str, keep_stale: bool) -> dict[int, Any]:
    rows, stale = {}, 0
    for k, path in enumerate(paths):
        try:
            saved = json.loads(path.read_text())
        except (FileNotFoundError, ValueError):
            continue
        stale += saved["code"] != code
        if keep_stale or saved["code"] == code:
            rows[k] = saved["row"]
    if rows:
        print(f"{name}: {len(rows)} trials come from checkpoints.", file=sys.stderr)
    if stale:
        fate = "are reused, as --keep-stale asks" if keep_stale else "are run again"
        print(f"{name}: {stale} checkpoints come from other code and {fate}.", file=sys.stderr)
    return rows


def _save(path: Path, checkpoint: Case) -> None:
    draft = path.with_suffix(f".{os.getpid()}.part")
    draft.write_text(_encode(checkpoint))
    draft.replace(path)


def _report(name: str, table: pd.DataFrame) -> None:
    if table.empty:
        return
    failures, warned = (table[key][table[key] != ""] for key in ("failure", "warning"))
    print(
        f"{name}: {len(table)} trials, {len(failures)} failed, {len(warned)} gave warnings, "
        f"{table['seconds'].sum():.0f} s of CPU.",
        file=sys.stderr,
    )
    for message, count in [*failures.value_counts().items(), *warned.value_counts().items()]:
        print(f"  {count} x {message}", file=sys.stderr)
    if "method" in table:
        costs = table.groupby("method", sort=False)["seconds"].mean()
        each = ", ".join(f"{method} {cost:.2g}" for method, cost in costs.items())
        print(f"  Seconds for one trial: {each}.", file=sys.stderr)
