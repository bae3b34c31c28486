"""Observations as the likelihood takes them: without wild rows, and at their effective counts."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from digraphid.core import InputError
from digraphid.observations._inflation import Inflation, by_correlation, by_gaps, by_tails
from digraphid.observations._observations import Observations, assemble
from digraphid.observations._processes import Process, Signal
from digraphid.observations._record import Record

ROW_OPTIONS = ("wild_rows", "missing_cells", "correlated_rows", "heavy_tails")
# More than this share of a table's rows, or a handful in a short one, are bursts of its signal.
_WILD_SHARE, _HANDFUL = 0.02, 10
_NAMED_TABLES = 8


@dataclass(frozen=True)
class Screening:
    """The observations to fit, which options were used, and a sentence on each."""

    observations: Observations
    used: dict[str, bool]
    remarks: tuple[str, ...]
    doubts: tuple[str, ...]  # on nodes that may be a time or a process


def screened(observations: Observations, switches: Mapping[str, Any]) -> Screening:
    """Each of ``ROW_OPTIONS`` is switched on or off, or else the data decide.

    Raises:
        InputError: for a switch that is not ``True``, ``False`` or ``None``, or if it leaves too
            little of a table.
    """
    for name in ROW_OPTIONS:
        if not isinstance(switches.get(name), bool | np.bool_ | None):
            raise InputError(f"{name} must be True, False or None, not {switches[name]!r}.")
    screen, sources = _Screen(observations, switches), []
    for source, label in zip(observations._sources, observations.processes, strict=True):
        if source.pairs is not None:
            pairs = screen.table(source.pairs, f"process {label!r}")
            sources.append(source if pairs is source.pairs else Process.of_pairs(pairs))
            continue
        x = source.input and screen.signal(source.input, f"the inputs of process {label!r}")
        y = screen.signal(source.output, f"the outputs of process {label!r}")
        sources.append(replace(source, input=x, output=y))
    used = {name: bool(screen.found[name]) for name in ROW_OPTIONS}
    doubts = observations._doubts
    if any(map(_differ, sources, observations._sources)):
        shrinkage = observations.shrinkage or None
        observations = assemble(sources, observations.labels, observations.processes, shrinkage)
    return Screening(observations, used, screen.remarks(), doubts)


def _differ(new: Process, old: Process) -> bool:
    return new.input is not old.input or new.output is not old.output


class _Screen:
    """Screens one table after another, and gathers what it ``found`` for each option."""

    def __init__(self, observations: Observations, switches: Mapping[str, Any]) -> None:
        self._paired, self._alone = observations.paired, observations.input_covs is None
        self._switch = {name: switches.get(name) for name in ROW_OPTIONS}
        self.found: dict[str, list[Any]] = defaultdict(list)
        self.dropped = 0

    def signal(self, signal: Signal, where: str) -> Signal:
        if signal.record is None:
            return signal
        record = self.table(signal.record, where)
        signal = signal if record is signal.record else Signal.of(record)
        # The likelihood of outputs alone measures their tails itself, on the rows that it is given.
        if self._alone and self._is_off("heavy_tails"):
            return replace(signal, rows=None)
        return signal

    def table(self, record: Record, where: str) -> Record:
        """The same object, if there is nothing to allow for."""
        if record.complete is not None and self._is_off("missing_cells"):
            self.dropped += record.count - record.complete.count
            record = record.complete
        record, factor = self._tamed(record, where), 1.0
        if record.filling is not None:
            factor = by_gaps(record.covariance, record.filling, self._paired)
            self.found["missing_cells"].append((record.missing, factor))
        serial = self._allowed("correlated_rows", by_correlation(record.head, self._paired))
        # Neighbours share their size, so the tails are judged on rows that lie apart.
        apart = record.rows[:: max(int(serial * len(record.rows) / record.count), 1)]
        tails = self._allowed("heavy_tails", by_tails(apart, self._paired))
        factor *= serial * (1 if self._alone else tails)
        if factor == 1:
            return record
        count = min(max(round(record.count / factor), len(record.covariance) + 2), record.count)
        kept = np.linspace(0, len(record.rows) - 1, min(count, len(record.rows))).astype(int)
        return replace(record, count=count, rows=record.rows[kept])

    def _tamed(self, record: Record, where: str) -> Record:
        count = len(record.wild)
        few = count <= max(_WILD_SHARE * record.count, _HANDFUL) or self._switch["wild_rows"]
        if not count or not few or self._is_off("wild_rows"):
            return record
        tamed = record.tamed()
        enough = tamed.count > len(record.covariance) and np.ptp(tamed.rows, axis=0).all()
        if not enough:  # they were all that moved some node
            return record
        names = ", ".join(record.wild_names)
        more = f" and {count - len(record.wild_names):,} more" * (count > len(record.wild_names))
        self.found["wild_rows"].append((count, f"in {where}, {names}{more}"))
        return tamed

    def _is_off(self, name: str) -> bool:
        return self._switch[name] is not None and not self._switch[name]

    def _allowed(self, name: str, inflation: Inflation) -> float:
        if self._is_off(name) or not (inflation.evident or self._switch[name]):
            return 1.0
        self.found[name].append(inflation.factor)
        return inflation.factor

    def remarks(self) -> tuple[str, ...]:
        remarks = []
        if wild := self.found["wild_rows"]:
            places = [place for _, place in wild[:_NAMED_TABLES]]
            places += ["and others"] * (len(wild) > _NAMED_TABLES)
            remarks.append(
                "The likelihood left out wild rows, far beyond the rest "
                f"({sum(n for n, _ in wild):,} in all): {'; '.join(places)}. If they are real, "
                "pass wild_rows=False."
            )
        if gaps := self.found["missing_cells"]:
            remarks.append(
                f"Missing cells ({sum(n for n, _ in gaps):,} in all) were taken to be missing at "
                f"random, and estimated from the rest of their rows. {_worth([f for _, f in gaps])}"
            )
        if self.dropped:
            remarks.append(f"Rows with missing cells were left out ({self.dropped:,} in all).")
        if factors := self.found["correlated_rows"]:
            remarks.append(f"Rows are correlated in time. {_worth(factors)}")
        if factors := self.found["heavy_tails"]:
            worth = "The standard errors allow for them." if self._alone else _worth(factors)
            remarks.append(f"The rows have heavy tails. {worth}")
        return tuple(remarks)


def _worth(factors: list[float]) -> str:
    low, high = (f"{float(f'{value:.2g}'):g}" for value in (min(factors), max(factors)))
    if high == "1":
        return "That hardly changes the tests and standard errors."
    span = low if low == high else f"{low} to {high}"
    return f"The tests and standard errors count every {span} of those rows as one."
