"""The information about some unknowns and the extras, as an operator that can be solved with.

It is formed whole while that is quickest. Past that, time and memory grow only in proportion to
the unknowns: blocks of it precondition conjugate gradients, whose products are N x N.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from digraphid.core import Array
from digraphid.engine._conjugate import Operator, conjugate_gradients
from digraphid.engine._contract import Expansion
from digraphid.engine._descent import FINELY
from digraphid.geometry import unit_rows

# Up to so many unknowns, at 0.65 GB, one factor costs less than the products that it would save.
WHOLE = 9000
_BLOCKS_IN_WHOLE = 3  # so blocks take 24 kB an unknown
_STEPS = 200  # of conjugate gradients, after which a step gains nearly all that it could
_PROBE_DAMPING = 1e-8  # keeps a direction with no information from swamping a probe

# For a push and a change, the x and the multipliers m with A x + B' m = push and B x = change.
Solve = Callable[[Array, Any], tuple[Array, Array]]


class Information(ABC):
    """In the ``units`` that give it a unit diagonal."""

    units: Array

    @abstractmethod
    def __matmul__(self, change: Array) -> Array: ...

    @abstractmethod
    def solver(self, free: Array, damping: float, sums: Array) -> Solve:
        """For the ``free`` unknowns under the equations B, which are ``sums``."""


def count_blocks(unknowns: int) -> int:
    return 1 if unknowns <= WHOLE else -(-unknowns * _BLOCKS_IN_WHOLE // WHOLE)


def parts(local: Expansion, chosen: Array, count: int) -> list[Array]:
    """The places in ``chosen`` of each block's unknowns: the edges out of a run of nodes, or
    those into it if the first sum is a row's. A sum then lies within one block.
    """
    layout = local.layout
    by_rows = len(layout.low) and len(set(layout.rows[layout.matrix[[0]].nonzero()[1]])) == 1
    nodes = (layout.rows if by_rows else layout.columns)[chosen]
    blocks = np.searchsorted(np.sort(nodes), nodes) * count // len(nodes)
    return [np.flatnonzero(blocks == block) for block in np.unique(blocks)]


def information(local: Expansion, chosen: Array) -> Information:
    count = count_blocks(len(chosen))
    return _Whole(local, chosen) if count == 1 else Blocked(local, chosen, count)


class _Whole(Information):
    def __init__(self, local: Expansion, chosen: Array) -> None:
        self._matrix, self.units = local.information(chosen)

    def __matmul__(self, change: Array) -> Array:
        return self._matrix @ change

    def solver(self, free: Array, damping: float, sums: Array) -> Solve:
        block = _square(self._matrix, free)
        scaled, norms = unit_rows(sums)
        add_product(block, scaled.T, scaled)  # the equations may be what makes it definite
        solve = _under(sums, _factorised(block, damping))

        def without_that(push: Array, change: Array) -> tuple[Array, Array]:
            answer, multipliers = solve(push, change)
            return answer, multipliers + change / norms**2

        return without_that


class Blocked(Information):
    def __init__(self, local: Expansion, chosen: Array, count: int) -> None:
        self._local, self._chosen, self._columns = local, chosen, local.with_extras(chosen)
        self.units, self._blocks = np.empty(len(self._columns)), []
        for part in parts(local, chosen, count):
            matrix, units = local.information(chosen[part])
            self._blocks.append((part, matrix[: len(part), : len(part)]))
            self.units[part] = units[: len(part)]
        matrix, self.units[len(chosen) :] = local.information(chosen[:0])
        self._blocks.append((np.arange(len(chosen), len(self._columns)), matrix))

    def __matmul__(self, change: Array) -> Array:
        whole, k = np.zeros(len(self._local.gradient)), len(self._local.layout)
        whole[self._columns] = change * self.units
        return self._local.times(whole[:k], whole[k:])[self._columns] * self.units

    def solver(self, free: Array, damping: float, sums: Array) -> Solve:
        rough, none = self._by_blocks(free, damping, sums), np.zeros(len(sums))

        def operator(change: Array) -> Array:
            whole = np.zeros(len(self.units))
            whole[free] = change
            return (self @ whole)[free] + damping * change

        def solve(push: Array, change: Array) -> tuple[Array, Array]:
            answer = rough(0 * push, change)[0]
            answer += conjugate_gradients(
                operator, lambda r: rough(r, none)[0], push - operator(answer), FINELY.share, _STEPS
            )
            return answer, rough(push - operator(answer), none)[1]

        return solve

    def _by_blocks(self, free: Array, damping: float, sums: Array) -> Solve:
        factors = []
        for members, matrix in self._blocks:
            if len(inner := np.flatnonzero(np.isin(members, free))):
                places = np.searchsorted(free, members[inner])
                factors.append((places, _factorised(_square(matrix, inner), damping)))

        def inverse(push: Array) -> Array:
            answer = np.empty_like(push)
            for places, factor in factors:
                answer[places] = factor(push[places])
            return answer

        return _under(sums, inverse)

    def widening(self, sums: Array) -> float:
        """The unknowns' mean variance over what it would be if the other blocks were known. It is
        Hutchinson's estimate of two traces, from one probe.
        """
        free, k = np.arange(len(self.units)), len(self._chosen)
        probe = np.random.default_rng(0).choice([-1.0, 1.0], len(free)) * (free < k)
        none = np.zeros(len(sums))
        whole = probe @ self.solver(free, _PROBE_DAMPING, sums * self.units)(probe, none)[0]
        apart = probe @ self._by_blocks(free, _PROBE_DAMPING, sums[:0])(probe, none[:0])[0]
        return max(float(whole / apart), 1.0)


def add_product(matrix: Array, left: Array, right: Array) -> None:
    """``matrix += left @ right``, without a second matrix of that size."""
    if left.size:
        blas.dgemm(1.0, right.T, left.T, 1.0, matrix.T, overwrite_c=True)


def _square(matrix: Array, places: Array) -> Array:
    if len(places) == len(matrix):
        return matrix.copy()
    return np.ascontiguousarray(matrix[np.ix_(places, places)])


def _factorised(matrix: Array, damping: float) -> Operator:
    """The damped matrix's inverse. Its Cholesky factor overwrites it."""
    if not len(matrix):
        return np.asarray
    matrix.flat[:: len(matrix) + 1] += damping
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError
    return lambda push: lapack.dpotrs(factor, push, lower=True)[0]


def _under(sums: Array, inverse: Operator) -> Solve:
    if not len(sums):
        return lambda push, change: (inverse(push), change)
    sums, norms = unit_rows(sums)
    images = inverse(sums.T)
    spread = np.linalg.pinv(sums @ images, hermitian=True)

    def solve(push: Array, change: Array) -> tuple[Array, Array]:
        answer = inverse(push)
        multipliers = spread @ (sums @ answer - change / norms)
        return answer - images @ multipliers, multipliers / norms

    return solve
