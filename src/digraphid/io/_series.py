"""Time series from files: a row for each time, and a column for each node."""

from collections import defaultdict

import pandas as pd

from digraphid.core import InputError, Labels
from digraphid.io._files import File
from digraphid.io._names import Position
from digraphid.io._options import Options
from digraphid.io._sources import Sources
from digraphid.io._streams import Processes, Side, groups
from digraphid.observations import Keys, Observations, Part, Table, Tidy, series_observations


def read_series(files: list[File], drivers: list[File], options: Options) -> Observations:
    """One table, or a file or sheet for each run; and the drivers' tables, if there are any."""
    options.series = True
    sources = Sources(options)
    parts = sources.parts(files, "outputs", None)
    options.drivers = True
    others = sources.parts(drivers, "inputs", None)
    sources.check_columns(others, parts)
    inputs = _runs(others, options) if others else None
    return series_observations(_runs(parts, options), inputs, None, options)


def _runs(parts: list[Part], options: Options) -> tuple[list[Tidy], Labels]:
    processes, pieces = Processes(parts[0].width, options), defaultdict(list)
    for part in parts:
        side = Side([part], parts[0], options)
        side.keys, source = Keys(tuple(part.identifiers)), part if isinstance(part, Table) else None
        for rows in side.rows(processes):
            # Without times, the rows' numbers show where a blank row stood.
            table = pd.DataFrame(rows.values, rows.numbers, parts[0].labels)
            tidy = Tidy(table, rows.keys[list(part.identifiers)], source)
            for number, which in groups(rows.processes).items():
                pieces[number].append(tidy.part(which))
    if not pieces:
        raise InputError(
            f"No row of {parts[0].where} has both numbers and a run in the column {options.by!r}. "
            "Fill that in, or leave it out with --ignore."
        )
    runs = [
        Tidy(pd.concat(t.table for t in own), pd.concat(t.keys for t in own), own[0].source)
        for _, own in sorted(pieces.items())
    ]
    return runs, tuple(int(n) if isinstance(n, Position) else n for n in processes.names)
