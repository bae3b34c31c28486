"""The known drivers of a series, beside its rows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from digraphid.core import Array, InputError, Labels
from digraphid.observations._calendar import DAY
from digraphid.observations._dates import JITTER, Times
from digraphid.observations._runs import Run
from digraphid.observations._tables import sample_array
from digraphid.observations.cleaning._settings import Cleaning


def beside(
    runs: list[Run], drivers: list[Run], labels: Labels, step: float, settings: Cleaning
) -> Iterator[Array]:
    """Their values for each run's rows as those came: by time, or else by place."""
    if len(drivers) != len(runs):
        raise InputError(
            f"The series has {len(runs)} runs and the inputs have {len(drivers)}. Give the inputs "
            "of each run, in the same layout."
        )
    if set(named := {own.name: own for own in drivers}) == {run.name for run in runs}:
        drivers = [named[run.name] for run in runs]
    for run, own in zip(runs, drivers, strict=True):
        if run.times and own.times:
            values, order = own.ordered(labels, "the inputs", settings)
            places = _matched(run.times, own.times[order], step, settings)
            yield np.where(places[:, None] < 0, np.nan, values[places])
        elif len(own.tidy.table) == len(run.tidy.table):
            yield sample_array(own.tidy.table, labels, "the inputs", gaps=True)
        else:
            raise InputError(
                f"The series has {len(run.tidy.table)} rows and its inputs have "
                f"{len(own.tidy.table)}. Give a row of inputs for each, or give both their times."
            )


def _matched(own: Times, inputs: Times, step: float, settings: Cleaning) -> Array:
    """The input row at each time, or -1."""
    near = min(JITTER * step, DAY / 2 if own.dated else np.inf)  # a month's end is not the next's
    wanted, given = own.values, inputs.values

    def together(first: Array, second: Array) -> bool:
        return all(abs(end(first) - end(second)) <= near for end in (np.nanmin, np.nanmax))

    # Times without a zone are UTC if both sides then begin and end together, and else local.
    if (own.offsets is None) != (inputs.offsets is None) and not together(wanted, given):
        wanted, given = own.local, inputs.local
        if step < DAY and not together(wanted, given):
            settings.doubt(
                "Of the series and its inputs, only one has a time zone, so they were matched by "
                "the local clock, and may be hours apart. Give both a zone, or neither."
            )
    given, rows = np.unique(given, return_index=True)
    places = pd.Index(given).get_indexer(pd.Index(wanted), method="nearest", tolerance=near)
    if (share := np.mean(places[~np.isnan(wanted)] >= 0)) < 0.5:
        raise InputError(
            f"The inputs have a row for only {share:.0%} of the series' times. Write both alike, "
            "and bring the inputs to the series' step, for example by filling them forward."
        )
    return np.where(places < 0, -1, rows[places])
