"""Of the automatic mutants of ``dg.fast`` that change an answer, how many does the checker catch?

Whether a mutant changes an answer is decided without the checker: on other problems, by their own
objectives and violations, against the unmutated solver. Each mutant runs in a forked process.
"""

import contextlib
import functools
import multiprocessing
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import digraphid as dg
from validation import mutation, runner
from validation.draws import EVERY

# A relative loss that counts as a change: ten times the checker's tolerance, so that no verdict
# turns on which of two nearly equal measures was taken.
CHANGE = 1e-5
SLOWER = 10  # times the unmutated solver's time, after which a mutant is said to hang
GRACE = 20  # seconds more, for the import and for the checker to explain a failure
SOLVE_SECONDS = 2  # after which one solve is given up. Most take a hundredth of that
HUNG = "hung"
# For every solve, mutated or not. A fifth of the default, as a mutant may never converge.
ITERATIONS = 1000
unmutated = functools.partial(dg.fast.solve, max_iterations=ITERATIONS)


class TooSlow(BaseException):
    """Not an ``Exception``, so that a solve that is given up is neither a change nor a catch."""


def impatiently(solve: Callable[..., Any], problem: Any) -> Any:
    def give_up(*_: Any) -> None:
        raise TooSlow

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(SOLVE_SECONDS)
    try:
        return solve(problem, max_iterations=ITERATIONS)
    finally:
        signal.alarm(0)


def probes(quick: bool) -> dict[str, Any]:
    """The paper's experiments of 5 to 16 nodes, under most constraints and every penalty."""
    paper = dg.adjacency()
    sets = {
        "paper": paper,
        "signed": [dg.NoSelfLoops(), dg.ColumnSum(1, 3)],
        "stochastic": [dg.NoSelfLoops(), dg.RowStochastic()],
        "laplacian": [dg.Laplacian(trace=10)],
        "undirected": [dg.Nonnegative(), dg.NoSelfLoops(), dg.Symmetric(), dg.TotalWeight(8)],
        "bounded": [*paper, dg.WeightBounds(high=0.4), dg.KnownEdges({(1, 2): 0.2})],
        "degrees": [*paper, dg.DegreeBounds(0.3, 1.1), dg.BalancedFlow()],
    }
    penalties = [None, dg.GroupL1(), dg.ReweightedL1(3), dg.WeightedL1({(0, 1): 5, (2, 3): 0.1})]
    found: dict[str, Any] = {}
    for k, (name, rules) in enumerate(list(sets.items())[: 1 if quick else None]):
        for n in (5,) if quick else (7, 9 + k):
            family = ("H1", "H2", "H3")[(k + n) % 3]
            truth = dg.simulation.experiment(n, 4, 10**5, filter=family, seed=100 * k + n)
            H = dg.spectral_filter(truth.observations)
            given = {"constraints": rules, "penalty": penalties[(k + n) % 4] if n > 7 else None}
            penalised = dg.TopologyProblem(H, mu=10.0 ** (1 + k % 4), **given)
            epsilon = 1.1 * penalised.residual(dg.fast.solve(penalised))
            found[f"penalised {name} {n}"] = penalised
            found[f"constrained {name} {n}"] = dg.TopologyProblem(H, epsilon=epsilon, **given)
            found[f"filter {name} {n}"] = dg.FilterProblem(truth.observations, [1, 2, 0.5, 1])
            if n <= 7:
                found[f"commuting {name}"] = dg.TopologyProblem(truth.filter, epsilon=0, **given)
                found[f"joint {name}"] = dg.JointProblem(
                    truth.observations, lam=100, mu=20, **given
                )
    return found


def measured(solve: Callable[..., Any], problem: Any) -> tuple[float, float] | str:
    """The objective and the relative violation, or the exception's name."""
    try:
        answer = solve(problem)
        size = 1 if answer.shift is None else np.abs(answer.shift).max() or 1
        return problem.objective(answer), problem.violation(answer) / size
    except Exception as error:
        return type(error).__name__


def changed(found: Any, right: Any) -> str:
    """How the first of two measures is worse than the second; empty if it is not."""
    if isinstance(found, str) or isinstance(right, str):
        return "" if found == right else "exception"
    if not found[1] <= right[1] + CHANGE:
        return "feasibility"
    return "" if found[0] <= right[0] * (1 + CHANGE) else "objective"


class Bench:
    """The unmutated solver's measures and times. Making it also has the checker's cases solved."""

    def __init__(self, draws: int, size: str, seed: int, quick: bool) -> None:
        self.probes = probes(quick)
        began = time.perf_counter()
        self.right = {name: measured(unmutated, p) for name, p in self.probes.items()}
        self.probe_seconds = time.perf_counter() - began
        kinds = ("tiny",) if quick else EVERY
        options = {"kinds": kinds, "size": size, "draws": draws, "seed": seed, "progress": False}
        began = time.perf_counter()
        table = dg.crosscheck(unmutated, **options).to_frame()
        self.cases = list(table.case[table.passed])  # the others would catch any mutant
        self.case_seconds = time.perf_counter() - began

    def first_change(self, solve: Callable[..., Any]) -> str:
        for name, problem in self.probes.items():
            with contextlib.suppress(TooSlow):
                if how := changed(measured(solve, problem), self.right[name]):
                    return f"{how}: {name}"
        return ""

    def first_failure(self, solve: Callable[..., Any]) -> str:
        for name in self.cases:
            turns = iter([solve])  # the unmutated solver then ends the shrinking at once
            with contextlib.suppress(TooSlow):
                report = dg.crosscheck(lambda p, turns=turns: next(turns, unmutated)(p), name)
                (row,) = report.to_frame().itertuples()
                if not row.passed and row.outcome not in ("set aside", "declined"):
                    return name
        return ""


bench = functools.cache(Bench)


def forked(task: Callable[[], str], seconds: float) -> str:
    """What the task returns in a process of its own, unless it hangs or that process dies."""
    context = multiprocessing.get_context("fork")
    near, far = context.Pipe(duplex=False)
    child = context.Process(target=lambda: far.send(task()))
    child.start()
    far.close()
    try:
        return near.recv() if near.poll(seconds) else HUNG
    except EOFError:
        return "crashed"
    finally:
        child.kill()
        child.join()
        near.close()


def trial(
    seed: int, file: str, place: int, sources: dict[str, str], settings: tuple[Any, ...]
) -> dict[str, Any]:
    """Where the mutant first changes an answer, and the first case that it fails."""
    texts = sources | {file: mutation.mutated(sources[file], place)}
    with warnings.catch_warnings(), np.errstate(all="ignore"), tempfile.TemporaryDirectory() as tmp:
        warnings.simplefilter("ignore")
        known, began = bench(*settings), time.perf_counter()
        package = functools.cache(lambda: mutation.imported(texts, dg.fast.__name__, Path(tmp)))

        def solve(problem: Any) -> Any:
            return impatiently(package().solve, problem)

        change = forked(lambda: known.first_change(solve), GRACE + SLOWER * known.probe_seconds)
        failure = ""
        if change not in ("", HUNG):
            failure = forked(
                lambda: known.first_failure(solve), GRACE + SLOWER * known.case_seconds
            )
    return {"changes": change, "fails": failure, "wall_seconds": time.perf_counter() - began}


def tallies(trials: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """A mutant that hangs the check is not counted as caught."""
    how = trials.changes.str.partition(":")[0]
    changing, caught = ~how.isin(["", HUNG]), ~trials.fails.isin(["", HUNG, "crashed"])
    groups = {"all": changing, "with no exception": changing & (how != "exception")}
    groups |= {kind: changing & (trials.kind == kind) for kind in sorted(set(trials.kind))}
    for name, group in groups.items():
        yield {
            "mutants": name,
            "change_an_answer": group.sum(),
            "caught": (group & caught).sum(),
            "by_draws_alone": (group & trials.fails.str.contains("/draw-")).sum(),
            "share": caught[group].mean(),
        }


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 1 if a trial could not be run."""
    flags = runner.parser(__doc__)
    flags.add_argument("--mutants", type=runner.at_least(1), help="how many to sample")
    flags.add_argument("--draws", type=runner.at_least(0), help="for the checker")
    flags.add_argument("--size", choices=("small", "large"), default="small")
    full, quick = {"mutants": 400, "draws": 200}, {"mutants": 4, "draws": 2}
    options = runner.parse(flags, arguments, full, quick)
    sources = mutation.sources_of(dg.fast)
    every = mutation.mutants(sources)
    order = np.random.default_rng(options.seed).permutation(len(every))
    sample = pd.DataFrame([asdict(every[k]) for k in order[: options.mutants]])
    settings = (options.draws, options.size, options.seed, options.quick)
    cases = sample[["file", "place"]].to_dict("records")
    trials = runner.run(trial, cases, options, sources=sources, settings=settings)
    if (trials.failure != "").any():
        return 1
    trials = sample.join(trials[["changes", "fails", "wall_seconds"]]).drop(columns="place")
    runner.publish(pd.DataFrame(tallies(trials)), "mutants", options)
    missed = trials[(trials.changes != "") & trials.fails.isin(["", HUNG, "crashed"])]
    runner.publish(trials, "mutants_each", options, shown=missed)
    print(f"\nSampled {len(trials)} of {len(every)}; {(trials.changes == HUNG).sum()} hung.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
