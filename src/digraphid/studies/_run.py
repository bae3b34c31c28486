"""The front door: methods, settings and seeds in, a ``Study`` out."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from digraphid.core import InputError, workers
from digraphid.studies._design import Design, Method, design
from digraphid.studies._fingerprint import fingerprint
from digraphid.studies._fits import FAILED, Row, all_fits, fits
from digraphid.studies._journal import Journal
from digraphid.studies._study import Study

_PATIENCE = 2  # seconds, after which the progress bar appears unasked


class _Cell(NamedTuple):
    """One graph at one setting. ``keys`` tell each method's fit of it from any other fit."""

    about: dict[str, Any]
    seed: int
    settings: dict[str, Any]
    keys: dict[str, str]


def study(
    methods: Mapping[Any, Method] | Iterable[Method],
    vary: Mapping[str, Any] | None = None,
    *,
    graphs: int = 20,
    seed: int = 0,
    data: Callable[..., Any] | None = None,
    n_jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **fixed: Any,
) -> Study:
    """Fit every method to the same random graphs, at every combination of some settings.

    Args:
        methods: a dict by name, or a list. Each is a method of ``infer`` by its name, or a function
            of the observations that returns a shift, a ``Solution`` or a graph. One that has a
            parameter ``seed`` is given the graph's.
        vary: for each setting, a list of its values, or a dict of them by label.
        graphs: how many for each combination. The k-th has the same seed in all of them.
        seed: the source of those seeds.
        data: ``data(seed, **settings)`` returns the observations and the true shift. By default
            the settings are those of ``simulation.experiment``.
        n_jobs: joblib's number of workers, -1 for every core. Inside
            ``joblib.parallel_config(backend="dask")`` the work goes to a Dask cluster. The
            results do not depend on it.
        out: a folder in which each fit is saved as it ends. The same call resumes from it, and so
            does one with more graphs, settings or methods.
        progress: show a progress bar on standard error. By default, after two seconds.
        fixed: the settings that do not vary.

    Returns:
        A study with ``results``, ``summary()``, ``plot()`` and ``to_latex()``. A method that raises
        has a row that says so, and there is one warning for them all.

    Raises:
        InputError: for a bad argument, or data that cannot be made for any graph.

    The result:
        - ``summary()`` has each method's mean ``f_score`` and ``error`` at each setting, with 95%
          Student intervals as in ``f_score_low`` and ``f_score_high``. ``f_score_difference`` and
          ``error_difference`` are paired with the first method, and have intervals too.
        - ``plot()`` draws both scores against the first varied setting, or ``x``.
          ``plot("error", ax=ax)`` draws one on given axes.
        - ``to_latex()`` is a ``tabular`` that needs no package. Names stay text. For scripts other
          than Latin and Greek, pdfLaTeX prints code points, and there is a warning.
        - An answer that is not a graph from ``infer`` is cut by ``support``.

    Several graphs at once:
        ``data`` returns a list of observations and a list of shifts. A function gets that list, a
        method that goes by name fits each alone, and the scores are means over them.
    """
    from tqdm import tqdm

    plan, parallel = design(methods, vary, graphs, seed, data, fixed), workers(n_jobs)
    cells, journal = list(_cells(plan)), Journal(out)
    rows = {key: journal.rows[key] for c in cells for key in c.keys.values() if key in journal.rows}
    reused = len(rows)
    counts = {"total": len({key for c in cells for key in c.keys.values()}), "initial": reused}
    shown = {"disable": progress is False, "delay": 0 if progress else _PATIENCE}
    with tqdm(unit="fit", leave=False, **counts, **shown) as bar:
        for cell, name, row in _fitted(plan, cells, set(rows), parallel):
            rows[cell.keys[name]] = row
            journal.add(cell.keys[name], {"method": name, **cell.about}, row)
            bar.update()
    table = pd.DataFrame(
        {"method": name, **cell.about, **rows[cell.keys[name]]}
        for name in plan.methods
        for cell in cells
    )[["method", *plan.varied, "graph", "f_score", "error", "seconds", "status"]]
    _report_failures(table)
    journal.finish(table)
    return Study(table, plan.varied, reused)


def _cells(plan: Design) -> Iterator[_Cell]:
    from importlib.metadata import version

    shared = fingerprint([version("digraphid"), plan.data])
    prints = {name: fingerprint([shared, name, method]) for name, method in plan.methods.items()}
    for labels, settings in plan.points:
        where = fingerprint([sorted(labels.items()), sorted(settings.items())])
        for graph, seed in enumerate(plan.seeds):
            keys = {name: f"{one[:16]}-{where[:16]}-{seed}" for name, one in prints.items()}
            yield _Cell({**labels, "graph": graph}, seed, settings, keys)


def _fitted(
    plan: Design, cells: list[_Cell], done: set[str], parallel: Any
) -> Iterator[tuple[_Cell, str, Row]]:
    """The fits that are not yet done, graph by graph, so that a part of them is a smaller study."""
    from joblib import delayed, effective_n_jobs, wrap_non_picklable_objects

    todo = []
    for cell in sorted(cells, key=lambda cell: cell.about["graph"]):
        methods = {name: m for name, m in plan.methods.items() if cell.keys[name] not in done}
        todo += [(cell, (plan.data, cell.seed, cell.settings, methods))] * bool(methods)
    answers: Iterable[Any] = (fits(*arguments) for _, arguments in todo)
    if effective_n_jobs(parallel.n_jobs) > 1:
        # A method may be a lambda, which not every back end can send by itself.
        calls = (partial(all_fits, *arguments) for _, arguments in todo)
        answers = parallel(delayed(wrap_non_picklable_objects(call, False))() for call in calls)
    for (cell, _), named_rows in zip(todo, answers, strict=True):
        yield from ((cell, name, row) for name, row in named_rows)


def _report_failures(table: pd.DataFrame) -> None:
    failed = table[table["status"].str.startswith(FAILED)]
    if failed.empty:
        return
    first = failed.iloc[0]
    cause = first["status"].removeprefix(f"{FAILED}: ")
    if len(failed) == len(table) and failed["status"].str.startswith(f"{FAILED}: the data").all():
        raise InputError(f"No graph could be made: {cause}")
    warnings.warn(
        f"{len(failed)} of {len(table)} fits failed, and have no scores. The first, of "
        f"{first['method']!r}: {cause}",
        stacklevel=3,
    )
