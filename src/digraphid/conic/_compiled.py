"""A CVXPY problem as SCS's arrays, by the interface that CVXPY documents.

That is ``get_problem_data`` one way and ``unpack_results`` the other. It does not say where each
variable lies in x, so we unpack an x whose entries all differ, and see which it is given.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from digraphid.core import Array, InputError, quietly

_MARK = 1 / np.pi  # added to each column's number, so that no variable's bound passes for one
_STEPS = (0, 1, 3)  # rows from one entry to the next: in a sum, entrywise, and in a cone of three


class Compiled:
    """Minimise x'Px / 2 + c'x + ``constant()``, with b - Ax in the cones. ``data`` has the rest."""

    def __init__(self, programme: cp.Problem) -> None:
        if not programme.constraints:  # CVXPY hands SCS no problem without one
            programme = cp.Problem(programme.objective, [cp.Constant(1) >= 0])
        self.programme = programme
        try:
            with quietly():  # advice on speed, and on other solvers
                self.data, self.chain, self.inverse = programme.get_problem_data(
                    cp.SCS, ignore_dpp=True
                )
        except (cp.SolverError, cp.DCPError, ValueError, NotImplementedError) as error:
            raise InputError(f"CVXPY cannot put this problem in conic form: {error}") from error

    def constant(self) -> float:
        return float(self._unpacked(np.zeros(len(self.data["c"])), []).solution.opt_val)

    def layout(self) -> tuple[dict[int, int], Array]:
        """Where in x each variable without attributes begins, by id, and where any variable does.

        Those that CVXPY adds cannot be asked, and are told apart by the rows that they are in.
        That only sets the units of a solve: the problem, and so any proof, is the same.
        """
        variables, n = self.programme.variables(), len(self.data["c"])
        marks = np.arange(n) + _MARK
        first, starts = _unlike_the_last(self.data["A"]), {}
        readings = zip(variables, self._values(marks), self._values(-marks), strict=True)
        for variable, above, below in readings:  # a variable of one sign keeps only one of them
            for columns in _marked(marks, above, below):
                begin, end = columns[0], columns[-1] + 1
                first[begin:end] = False
                first[begin] = first[end : end + 1] = True
                if np.array_equal(above, marks[begin:end]) and np.array_equal(below, -above):
                    starts[variable.id] = int(begin)
        return starts, np.flatnonzero(first)

    def publish(self, x: Array, duals: Array) -> None:
        """Give the variables their ``value``, and the constraints their ``dual_value``."""
        self._unpacked(x, [*self._mentions(), *self.programme.constraints], duals)

    def _values(self, x: Array) -> list[Array]:
        """What each variable would be at x, column by column. All keep the values they have."""
        variables = self.programme.variables()
        with quietly():  # advice on variables with a sparsity pattern
            kept = [variable.value for variable in variables]
            self._unpacked(x, self._mentions())
            values = [variable.value for variable in variables]
            for variable, value in zip(variables, kept, strict=True):
                variable.value = None if value is None else variable.project(value)
        return [np.ravel(one.toarray() if sparse.issparse(one) else one, "F") for one in values]

    def _mentions(self) -> list[Any]:
        return [variable == 0 for variable in self.programme.variables()]

    def _unpacked(self, x: Array, rules: list[Any], duals: Array | None = None) -> cp.Problem:
        """Into a problem with no cost, since CVXPY would evaluate ours, perhaps off its domain."""
        answer = scs_answer(x, np.zeros(len(self.data["b"])) if duals is None else duals)
        with quietly(), np.errstate(all="ignore"):
            receiver = cp.Problem(cp.Minimize(0), rules)
            receiver.unpack_results(answer, self.chain, self.inverse)
        return receiver


def scs_answer(x: Array, duals: Array) -> dict[str, Any]:
    """As SCS returns a solution, with an objective of zero."""
    info = {"status_val": 1, "solve_time": 0, "setup_time": 0, "iter": 0, "pobj": 0}
    return {"x": x, "y": duals, "info": info}


def _marked(marks: Array, *values: Array) -> Iterator[Array]:
    """The columns whose marks are in the values' real parts, and those in the imaginary ones."""
    for part in np.real, np.imag:
        columns = np.flatnonzero(np.isin(marks, np.abs(part(values))))
        if len(columns):
            yield columns


def _unlike_the_last(A: Any) -> Array:
    """Which columns begin a variable. Its entries go down each constraint's rows in even steps."""
    columns = sparse.csc_array(A).sorted_indices()
    rows = np.split(columns.indices, columns.indptr[1:-1])
    first = np.ones(columns.shape[1], bool)
    for k in range(1, len(first)):
        if len(rows[k]) == len(rows[k - 1]):
            first[k] = not np.isin(rows[k] - rows[k - 1], _STEPS).all()
    return first
