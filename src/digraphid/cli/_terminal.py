"""What the commands print."""

import io
import shutil
import sys
import textwrap
from pathlib import Path
from typing import TextIO

import pandas as pd

from digraphid.io import writing
from digraphid.observations import Observations, series_of
from digraphid.results import GraphEstimate


def say(text: str, stream: TextIO | None = None) -> None:
    """Print for a person, on standard error by default. Control characters are spelled out."""
    stream = stream or sys.stderr
    for line in text.split("\n"):
        line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
        if stream.isatty():
            line = textwrap.fill(
                line,
                min(shutil.get_terminal_size().columns, 100),
                subsequent_indent="  ",
                break_long_words=False,
                break_on_hyphens=False,
            )
        print(line, file=stream, flush=True)


def print_edges(edges: pd.DataFrame) -> None:
    """CSV on standard output, in UTF-8 whatever the locale, with labels exactly as they came."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    with writing("standard output"):
        edges.to_csv(sys.stdout, index=False, lineterminator="\n")
        sys.stdout.flush()


def say_left(paths: list[Path]) -> None:
    for path in paths:
        say(f"{path} is not from this run. It was kept, as it may be yours.")


def describe_data(observations: Observations) -> str:
    names, counts = observations.processes, observations.n_samples
    if (series := series_of(observations)) is not None:
        runs = f" in {len(names):,} runs" * (len(names) > 1)
        drivers = f" Known drivers: {', '.join(map(str, series.drivers))}." * bool(series.drivers)
        return f"Data: {observations.n_nodes} nodes and {len(series.ticks):,} rows{runs}.{drivers}"
    size = f"{observations.n_nodes} nodes and {len(names)} process{'es' * (len(names) > 1)}"
    alone = " There are no inputs: they are taken to be uncorrelated across nodes."
    alone *= observations.input_covs is None
    if counts is None:
        return f"Data: {size}. The covariances are taken as exact (--n-samples).{alone}"
    each = [f"{name} ({count:,})" for name, count in zip(names[:8], counts, strict=False)]
    kind = "paired samples" if observations.paired else "output samples"
    text = f"Data: {size}, with {sum(counts):,} {kind}: {', '.join(each)}"
    text += ", and so on." if names[8:] else "."
    if observations.shrinkage:
        text += f" Covariances were shrunk by up to {observations.shrinkage:.2g}."
    return text + alone


def describe_graph(graph: GraphEstimate, seconds: float) -> str:
    count = len(graph.edges)
    found = f"Graph: {count} edge{'s' * (count != 1)} by the {graph.method} method"
    return f"{found} ({graph.status}, {seconds:.1f} s).\n{graph.diagnostics}"
