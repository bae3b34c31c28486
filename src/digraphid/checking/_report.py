"""The result of a check, as a table, a DataFrame, a web page or an assertion."""

import enum
import html
import math
from collections import Counter
from dataclasses import dataclass

import pandas as pd

_MEASURES = ("violation", "gap", "stationarity", "distance")
_LISTED = 10  # failed draws in a printed report: the rest mostly repeat them


class Outcome(enum.StrEnum):
    AGREES = "agrees"
    BEATS = "beats reference"
    DECLINED = "declined"
    SET_ASIDE = "set aside"
    ERROR = "error"
    MISSING = "missing"
    INVALID = "invalid"
    INFEASIBLE = "infeasible"
    SUBOPTIMAL = "suboptimal"
    NOT_STATIONARY = "not stationary"
    LOCAL_MINIMUM = "worse local minimum"
    DIFFERS = "differs"
    UNVERIFIED = "unverified"


@dataclass(frozen=True)
class Row:
    """One case. The four measures are relative, and NaN where they do not apply."""

    case: str
    outcome: Outcome
    passed: bool = False
    violation: float = math.nan
    gap: float = math.nan
    stationarity: float = math.nan
    distance: float = math.nan
    seconds: float = math.nan
    detail: str = ""
    explained: bool = False  # ``detail`` names the slip behind the failure
    slip: str = ""  # the sentence for it, if it is a common one
    drawn: bool = False

    @property
    def failed(self) -> bool:
        return not self.passed and self.outcome not in (Outcome.DECLINED, Outcome.SET_ASIDE)

    @property
    def result(self) -> str:
        return "FAIL" if self.failed else "pass" if self.passed else "skip"


@dataclass(frozen=True, repr=False)
class Report:
    """What a check found. It prints as a table, and is true exactly when it ``passed``.

    Measures:
        - violation: the worst breach of a constraint, over the reference's largest weight, or over
          a sum's own terms if they are less; or of the rotations' orthogonality.
        - gap: the excess over the reference's objective, relative to it. For a filter the divisor
          is at least 1e-4 of 1/2 sum_m w_m |H|^2, since exact data have an objective of 0.
          Where a model's optimum is near zero, the divisor is at most a hundredth of its cheapest
          term at unit size.
        - stationarity: the relative size of a gradient or proximal step, in the worst block. It
          fails no case, since in a flat valley it is small far from a minimum.
        - distance: the relative distance to the reference's answer, unless optima may tie. It fails
          above 10 sqrt(tolerance), unless the optimum is nearly a tie.
    """

    _rows: tuple[Row, ...]
    tolerance: float
    _advice: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether no case failed and at least one passed."""
        return any(row.passed for row in self._rows) and not any(row.failed for row in self._rows)

    def assert_passed(self) -> None:
        """Raise ``AssertionError``, with the table as its message, unless the check passed."""
        __tracebackhide__ = True
        if not self.passed:
            raise AssertionError(f"\n{self}")

    def to_frame(self) -> pd.DataFrame:
        """One row a case, with the columns case, outcome, passed, violation, gap, stationarity,
        distance, seconds and detail."""
        records = [{**vars(row), "outcome": row.outcome.value} for row in self._rows]
        columns = ["case", "outcome", "passed", *_MEASURES, "seconds", "detail"]
        return pd.DataFrame(records, columns=columns)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if k < 3 else cell.rjust(width)
                for k, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in table
        ]
        notes = [f"{row.case}: {row.detail}" for row in self._shown_rows() if row.detail]
        parts = ["\n".join(lines) * (len(lines) > 1), "\n".join(notes), self._draws()]
        parts += [*self._advice, self._summary()]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        return self._heading_html() + self._table_html()

    def _table_html(self) -> str:
        def line(tag: str, cells: list[str], style: str = "") -> str:
            text = (f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in cells)
            return f'<tr style="{style}">{"".join(text)}</tr>'

        head, *body = self._table()
        lines = [line("th", [*head, "detail"])] + [
            line("td", [*cells, row.detail], "background:rgba(220,50,47,0.18)" * row.failed)
            for cells, row in zip(body, self._shown_rows(), strict=True)
        ]
        return f"<table>{''.join(lines)}</table>"

    def _heading_html(self) -> str:
        texts = filter(None, (self._draws(), *self._advice))
        advice = (f'<p style="white-space:pre-wrap">{html.escape(text)}</p>' for text in texts)
        return f"<p><b>{html.escape(self._summary())}</b></p>{''.join(advice)}"

    def _shown(self) -> list[int]:
        """The positions of the rows to print. Of several draws, only the first failures are."""
        draws = [k for k, row in enumerate(self._rows) if row.drawn]
        listed = draws if len(draws) == 1 else [k for k in draws if self._rows[k].failed][:_LISTED]
        return [k for k, row in enumerate(self._rows) if not row.drawn or k in listed]

    def _shown_rows(self) -> list[Row]:
        return [self._rows[k] for k in self._shown()]

    def _draws(self) -> str:
        """The sum of the draws, if any is not shown."""
        if len(self._shown()) == len(self._rows):
            return ""
        counts = Counter(
            "failed" if row.failed else "passed" if row.passed else f"were {row.outcome.value}"
            for row in self._rows
            if row.drawn
        )
        tally = ", ".join(f"{count} {result}" for result, count in counts.most_common())
        cut = f" The first {_LISTED} failures are listed." * (counts["failed"] > _LISTED)
        return f"Of {counts.total()} draws, {tally}.{cut}"

    def _table(self) -> list[list[str]]:
        measures = [
            name
            for name in _MEASURES
            if not all(math.isnan(getattr(row, name)) for row in self._rows)
        ]
        return [["case", "result", "outcome", *measures]] + [
            [row.case, row.result, row.outcome.value, *(_figure(getattr(row, m)) for m in measures)]
            for row in self._shown_rows()
        ]

    def _summary(self) -> str:
        failed = sum(row.failed for row in self._rows)
        judged = failed + sum(row.passed for row in self._rows)
        skipped = Counter(row.outcome.value for row in self._rows if row.result == "skip")
        if not judged:
            return "FAILED: no case was run."
        counted = f"{failed or judged} of {judged} case{'s' * (judged > 1)}"
        verdict = f"FAILED: {counted} failed" if failed else f"PASSED: {counted} passed"
        others = "".join(f", {count} {outcome}" for outcome, count in sorted(skipped.items()))
        return f"{verdict} at tolerance {self.tolerance:g}{others}."


def _figure(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.1e}" if value else "0"
