"""Fisher information about a matrix, kept as Kronecker factors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from digraphid.core import Array

_CHUNK = 256  # columns of a block at a time, whose factors then stay in the cache
_WHOLE = 64  # nodes up to which all N^4 elements may be formed: 130 MB
_HELD = 100  # times its own information: a direction with this much more stays put
RIDGE = 1e-10  # of its diagonal: keeps a matrix definite in rounding


@dataclass(frozen=True)
class Scales:
    """The information that unknown scales take away: X -> |e - mean(e)|^2, where e is the diagonal
    of sum_a left_a X right_a.

    Their mean is left in. A fit is then held at the overall scale that it has, which costs the
    graph nothing, since the taps can take any.
    """

    left: Array  # (N, N), or a stack
    right: Array

    def __call__(self, matrix: Array) -> Array:
        scales = (self.left @ matrix * self.right.T).sum(axis=-1)
        scales -= scales.mean(axis=-1, keepdims=True)
        return (self.left.T * scales[..., None, :]) @ self.right.T

    def between(self, before: Array, after: Array) -> "Scales":
        return Scales(self.left @ before, after @ self.right)

    def diagonal(self) -> Array:
        n = self.left.shape[1]
        lefts, rights = ((f[:, None] * f).reshape(-1, n) for f in (self.left, self.right.mT))
        return lefts.T @ rights - (self.left.mT @ self.right.mT).sum(axis=0) ** 2 / n

    def slopes(self, rows: Array, columns: Array) -> Array:
        """The derivatives of e - mean(e) by the entries [rows[k], columns[k]]."""
        slopes = (self.left[:, :, rows] * self.right.mT[:, :, columns]).sum(axis=0)
        return slopes - slopes.mean(axis=0)


@dataclass(frozen=True)
class Absorbed:
    """The information that any other unknowns take away: X -> sum_k <directions_k, X>^2."""

    directions: Array  # (K, N, N)

    def __call__(self, matrix: Array) -> Array:
        return np.tensordot(
            np.tensordot(matrix, self.directions, ((-2, -1), (1, 2))), self.directions, 1
        )

    def between(self, before: Array, after: Array) -> "Absorbed":
        return Absorbed((before.mT @ self.directions[:, None] @ after.mT).sum(axis=1))

    def diagonal(self) -> Array:
        return (self.directions**2).sum(axis=0)

    def slopes(self, rows: Array, columns: Array) -> Array:
        return self.directions[:, rows, columns]


@dataclass(frozen=True)
class Metric:
    """The quadratic form X -> sum_t |left_t X right_t|_F^2 + trace(swap X swap X) - scales(X)."""

    left: Array  # (T, N, N)
    right: Array  # (T, N, N)
    swap: Array  # (N, N), or a stack whose terms add up
    scales: Scales | Absorbed | None = None

    @cached_property
    def squares(self) -> tuple[Array, Array]:
        return self.left.mT @ self.left, self.right @ self.right.mT

    def __call__(self, matrix: Array) -> Array:
        """Half the form's gradient at a matrix, or at each one in a stack."""
        left, right = self.squares
        straight = (left @ matrix[..., None, :, :] @ right).sum(axis=-3)
        whole = straight + (self.swap @ matrix[..., None, :, :] @ self.swap).sum(axis=-3).mT
        return whole - self.scales(matrix) if self.scales else whole

    def between(self, before: Array, after: Array) -> "Metric":
        """The form of Z, where X = before Z after."""
        scales = self.scales and self.scales.between(before, after)
        return Metric(self.left @ before, after @ self.right, after @ self.swap @ before, scales)

    def through(self, before: Array, after: Array) -> "Gram":
        """The form of Z, where X = sum_a before_a Z after_a."""
        n = self.swap.shape[-1]
        left, right = self.left[:, None] @ before, after @ self.right[:, None]
        crossed = after[:, None] @ self.swap.reshape(-1, 1, 1, n, n) @ before
        return Gram(
            (left.mT[:, :, None] @ left[:, None]).reshape(-1, n, n),
            (right[:, :, None] @ right.mT[:, None]).reshape(-1, n, n),
            crossed.swapaxes(1, 2).mT.reshape(-1, n, n),
            crossed.reshape(-1, n, n),
            self.scales and self.scales.between(before, after),
        )


@dataclass(frozen=True)
class Carried:
    """A metric of X as one of Z, where X = sum_a before_a Z after_a."""

    metric: Metric
    before: Array
    after: Array

    def __call__(self, matrix: Array) -> Array:
        image = self.metric((self.before @ matrix[..., None, :, :] @ self.after).sum(axis=-3))
        return (self.before.mT @ image[..., None, :, :] @ self.after.mT).sum(axis=-3)

    def through(self, before: Array, after: Array) -> "Gram":
        n = before.shape[-1]
        before, after = self.before[:, None] @ before, after @ self.after[:, None]
        return self.metric.through(before.reshape(-1, n, n), after.reshape(-1, n, n))


def absorbing(metric: Metric, crossed: Array, information: Array, scale: Array) -> Metric:
    """What is left of a metric once K more unknowns are fitted too.

    ``crossed`` (K, N, N) is their information with the matrix, and ``information`` their own. A
    change of them by ``scale`` only rescales the matrix. That is left in, as by ``Scales``.
    """
    if not len(crossed):
        return metric
    if (held := information @ scale).any():
        information = information + _HELD * np.outer(held, held) / (scale @ held)
    factor = np.linalg.cholesky(information + RIDGE * np.diag(information.diagonal()))
    directions = np.tensordot(np.linalg.inv(factor), crossed, 1)
    if isinstance(metric.scales, Absorbed):
        directions = np.concatenate([metric.scales.directions, directions])
    return replace(metric, scales=Absorbed(directions))


@dataclass(frozen=True)
class Gram:
    """A matrix indexed by pairs of entries, whose element for [i, j] and [k, l] is

    sum_t row_row[t, i, k] col_col[t, j, l] + sum_t row_col[t, i, l] col_row[t, j, k],

    less what the ``scales`` take away.
    """

    row_row: Array
    col_col: Array
    row_col: Array
    col_row: Array
    scales: Scales | Absorbed | None

    def diagonal(self) -> Array:
        """The element of each entry with itself, N x N."""
        rows, columns = (np.diagonal(f, axis1=1, axis2=2) for f in (self.row_row, self.col_col))
        whole = rows.T @ columns + (self.row_col * self.col_row.mT).sum(axis=0)
        return whole - self.scales.diagonal() if self.scales else whole

    def block(self, rows: Array, columns: Array, out: Array | None = None) -> Array:
        """The square block for the entries [rows[e], columns[e]]."""
        out, n = np.empty((len(rows),) * 2) if out is None else out, self.row_row.shape[1]
        if 3 * len(rows) > n * n and n <= _WHOLE:  # two products for the whole are then quicker
            flat = rows * n + columns
            whole = _outer(self.row_row, self.col_col).transpose(0, 2, 1, 3).copy()
            whole += _outer(self.row_col, self.col_row).transpose(0, 2, 3, 1)
            out[:] = whole.reshape(n * n, n * n).take(flat, axis=0).take(flat, axis=1)
        else:
            for start in range(0, len(rows), _CHUNK):
                end = min(start + _CHUNK, len(rows))
                self._fill(out[:end, start:end], rows[:end], columns[:end])
                out[start:end, :start] = out[:start, start:end].T
        if self.scales:
            slopes = self.scales.slopes(rows, columns)
            out -= slopes.T @ slopes
        return out

    def _fill(self, out: Array, rows: Array, columns: Array) -> None:
        """The elements of these entries with the last few of them."""
        last_rows, last_columns = rows[-out.shape[1] :], columns[-out.shape[1] :]
        first = np.concatenate(
            [self.row_row.take(last_rows, 2), self.row_col.take(last_columns, 2)]
        )
        second = np.concatenate(
            [self.col_col.take(last_columns, 2), self.col_row.take(last_rows, 2)]
        ).swapaxes(0, 1)
        order = np.argsort(rows, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            factors = first[:, rows[members[0]]], second[columns[members]]
            out[members] = np.einsum("tf,etf->ef", *factors)


def _outer(first: Array, second: Array) -> Array:
    count, n, _ = first.shape
    return (first.reshape(count, -1).T @ second.reshape(count, -1)).reshape(n, n, n, n)
