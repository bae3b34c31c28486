"""Each node's equation, fitted by maximum likelihood, alone or with the others of its loop.

    y_t = S y_t + (the node's own past, and its parents' past) + x_t

The cost is twice the negative log-likelihood of a row. It is a sum over the nodes, less
2 log|det(I - S)|, which is 0 unless edges within a row form a loop.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from digraphid.core import Array
from digraphid.likelihood.series._bursts import Bursts
from digraphid.likelihood.series._design import RIDGE, Design

Parent = tuple[int, bool]  # a source, and whether it acts within the row as well as after a delay
Parents = tuple[Parent, ...]
Group = tuple[tuple[int, Parents], ...]  # one node with its parents, or all the nodes of a loop

_STEPS, _LOOP_STEPS = 12, 60
LARGE_LOOP = 16  # nodes
_PATIENCE = 8  # a loop is given up if so many more sweeps like the last would not reach its goal
_KEPT_CELLS = 250_000  # of a node's columns: a loop of a hundred such holds 200 MB
_SETTLED = 0.5  # a fall in deviance, in one step, that no decision depends on


@dataclass(frozen=True, eq=False)
class Equation:
    """``coefficients @ columns`` is the node's disturbance, so the first coefficient is 1."""

    columns: list[int]
    coefficients: Array
    information: Array  # the weighted mean products of the columns
    cost: float

    def effects(self, design: Design) -> Array:
        """Slots x series: the weight of each column on the node."""
        effects = np.zeros(design.constant + 1)
        effects[self.columns[1:]] = -self.coefficients[1:]
        return effects[:-1].reshape(-1, design.width)

    def covariance(self, columns: list[int], rows: int) -> Array:
        """That of the effects of some columns, were the model right."""
        places = [self.columns.index(column) - 1 for column in columns]
        return np.linalg.inv(self.information[1:, 1:])[np.ix_(places, places)] / rows


@dataclass(frozen=True)
class Fitted:
    """The equations of a group. ``volume`` is their 2 log|det(I - S)|."""

    equations: dict[int, Equation]
    volume: float

    @property
    def cost(self) -> float:
        return sum(equation.cost for equation in self.equations.values()) - self.volume


class Equations:
    """Fits groups to one design, and remembers them."""

    def __init__(self, design: Design, bursts: Bursts | None) -> None:
        self.design, self.bursts = design, bursts
        self._fitted: dict[Group, Fitted] = {}
        self._missed: dict[Group, float] = {}  # the least that an abandoned loop might have cost

    def columns(self, node: int, parents: Parents) -> list[int]:
        return self.design.own(node) + [c for parent in parents for c in self.design.of(*parent)]

    def fit(
        self, group: Group, start: Mapping[int, Equation] | None = None, goal: float = np.inf
    ) -> Fitted:
        """A loop is fitted from the equations ``start``, and only roughly if far from ``goal``."""
        if len(group) == 1:
            if group not in self._fitted:
                self._fitted[group] = self._alone(*group[0])
        elif group not in self._fitted or (start and goal > self._missed.get(group, np.inf)):
            self._fitted[group] = self._loop(group, start or {}, goal)
        return self._fitted[group]

    def stated(self, node: int, parents: Parents, coefficients: Array) -> Equation:
        """The equation that has these coefficients, which are given for all the columns."""
        columns = self.columns(node, parents)
        own, table = coefficients[columns] / coefficients[node], self.design.columns(columns)
        costs, precisions = self.row_costs(Equation(columns, own, np.empty(0), np.nan))
        information = (table * precisions) @ table.T / len(costs)
        return Equation(columns, own, information, float(costs.mean()))

    def nudged(self, loop: Group, start: Mapping[int, Equation]) -> float:
        """A quick bound on a loop's cost: two sweeps of the nodes at either end of a change."""
        state = _Loop(self, loop, start, self._near(loop, start))
        state.sweep()
        return state.sweep()

    def _near(self, loop: Group, start: Mapping[int, Equation]) -> set[int]:
        """The nodes whose parents are not those of ``start``, and the parents that differ."""
        near = set()
        for node, parents in loop:
            if other := set(self.columns(node, parents)) ^ set(start[node].columns):
                near |= {node, *(column % self.design.width for column in other)}
        return near

    def disturbances(self, equation: Equation) -> Array:
        return equation.coefficients @ self.design.columns(equation.columns)

    def squares(self, equation: Equation) -> Array:
        return self.disturbances(equation) ** 2 + self._floor(equation.columns[0])

    def row_costs(self, equation: Equation) -> tuple[Array, Array]:
        """Each row's part in the equation's cost, and its precision."""
        squares = self.squares(equation)
        if self.bursts is None:
            variance = squares.mean()
            return np.log(variance) + squares / variance - 1, np.full(len(squares), 1 / variance)
        deviances, precisions, _ = self.bursts.weigh(squares)
        sizes = self.bursts.sizes
        return np.repeat(deviances / sizes, sizes), np.repeat(precisions, sizes)

    def _floor(self, node: int) -> float:
        """No series is predicted more finely than it was rounded. Else flat spells would rule."""
        return 0.0 if self.bursts is None else self.design.rounding[node] + RIDGE

    def _alone(self, node: int, parents: Parents) -> Fitted:
        row = _Reweighted(self, self.columns(node, parents))
        cost = np.inf
        for _ in range(1 if self.bursts is None else _STEPS):
            last, cost = cost, row.step(np.eye(len(row.columns))[0])
            if (last - cost) * len(self.design) < _SETTLED:
                break
        return Fitted({node: row.equation}, 0.0)

    def _loop(self, group: Group, start: Mapping[int, Equation], goal: float) -> Fitted:
        """In a large loop, a change hardly moves the nodes that are far from it."""
        self._missed.pop(group, None)
        local = start and len(group) > LARGE_LOOP
        loop = _Loop(self, group, start, self._near(group, start) if local else dict(group))
        cost = np.inf
        for _ in range(_LOOP_STEPS):
            last, cost = cost, loop.sweep()
            if (last - cost) * len(self.design) < _SETTLED:
                break
            if (hope := cost - _PATIENCE * (last - cost)) > goal:
                self._missed[group] = hope
                break
        return loop.fitted()


class _Loop:
    """The equations of a loop, of which the ``moving`` ones are improved in turn.

    The determinant is linear in each row of I - S, so each row's best has a closed form.
    """

    def __init__(
        self, owner: Equations, group: Group, start: Mapping[int, Equation], moving: Collection[int]
    ) -> None:
        self._places = {node: k for k, (node, _) in enumerate(group)}
        self._matrix = np.eye(len(group))
        self._equations = {node: start[node] for node in self._places if node in start}
        self._rows = {i: _Reweighted(owner, owner.columns(i, p)) for i, p in group if i in moving}
        for node, equation in self._equations.items():
            if (row := self._rows.get(node)) is None:
                self._write(node, equation.columns, equation.coefficients)
            else:
                self._write(node, row.columns, row.resume(equation))

    def _write(self, node: int, columns: list[int], coefficients: Array) -> None:
        for column, coefficient in zip(columns, coefficients.tolist(), strict=True):
            if column in self._places:
                self._matrix[self._places[node], self._places[column]] = coefficient

    def sweep(self) -> float:
        for node, row in self._rows.items():
            cofactors = np.linalg.solve(self._matrix, np.eye(len(self._matrix))[self._places[node]])
            row.step(np.equal.outer(row.columns, list(self._places)) @ cofactors)
            self._equations[node] = row.equation
            self._write(node, row.columns, row.equation.coefficients)
        return sum(equation.cost for equation in self._equations.values()) - self._volume

    @property
    def _volume(self) -> float:
        return float(2 * np.linalg.slogdet(self._matrix)[1])

    def fitted(self) -> Fitted:
        """A loop that amplifies would never settle within a row, so its cost is infinite."""
        shift = np.eye(len(self._matrix)) - self._matrix
        settles = np.abs(np.linalg.eigvals(shift)).max() < 1
        return Fitted(self._equations, self._volume if settles else -np.inf)


class _Reweighted:
    """One equation on its way to the maximum, by iteratively reweighted least squares."""

    equation: Equation

    def __init__(self, equations: Equations, columns: list[int]) -> None:
        design = equations.design
        self.columns, self._bursts = columns, equations.bursts
        self._floor = equations._floor(columns[0])
        self._precisions: Array | None = None
        self._scale: float | None = None
        moments = design.moments if self._bursts is None else design.calm_moments
        self._information = moments[np.ix_(columns, columns)]
        self._design = design
        small = self._bursts is not None and len(columns) * len(design) <= _KEPT_CELLS
        self._kept = design.columns(columns) if small else None

    @property
    def _table(self) -> Array:
        return self._design.columns(self.columns) if self._kept is None else self._kept

    def resume(self, earlier: Equation) -> Array:
        """Start from the coefficients that an earlier equation has for these columns."""
        known = dict(zip(earlier.columns, earlier.coefficients, strict=True))
        coefficients = np.array([known.get(column, 0.0) for column in self.columns])
        if self._bursts is not None:
            squares = (coefficients @ self._table) ** 2 + self._floor
            _, self._precisions, self._scale = self._bursts.weigh(squares)
        return coefficients

    def step(self, cofactors: Array) -> float:
        """Lower the cost less 2 log|cofactors @ coefficients|, and return the cost."""
        information = self._information
        table = np.empty(0) if self._bursts is None else self._table
        if self._bursts is not None and self._precisions is not None:
            weighted = table * np.repeat(self._precisions, self._bursts.sizes)
            information = weighted @ table.T / weighted.shape[1]
            information.flat[:: len(information) + 1] += RIDGE * information[0, 0]
        coefficients = np.linalg.solve(information, cofactors)
        coefficients /= coefficients[0]
        variance = coefficients @ information @ coefficients
        if self._bursts is None:
            cost = np.log(variance)
        else:
            squares = (coefficients @ table) ** 2 + self._floor
            deviances, self._precisions, self._scale = self._bursts.weigh(squares, self._scale)
            cost = deviances.sum() / len(squares)
        self.equation = Equation(self.columns, coefficients, information / variance, float(cost))
        return float(cost)
