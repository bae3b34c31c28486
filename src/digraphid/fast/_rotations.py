"""The filter's misfit as a function of the rotations, in coordinates that suit Newton's method.

Process m proposes the filter H_m = Y_m U_m X_m. Let P diag(s) V' be the singular value
decomposition of Y_m U_m inv(X_m). Turning U_m to U_m (I + O + O^2 / 2), with
O = inv(X_m) V W V' inv(X_m) for a skew W, moves that proposal by

    P diag(s) (W + W K W / 2) V',    where K = V' Cx_m V.

So one process's Gauss-Newton block is diagonal in W, however ill-conditioned its covariances.
"""

from functools import cached_property

import numpy as np

from digraphid.core import Array
from digraphid.fast._trust import EPS, norm
from digraphid.model import FilterProblem


def skew(stack: Array) -> Array:
    return (stack - stack.mT) / 2


class Rotations:
    """Orthogonal U_m, with Y_m, X_m and inv(X_m). Everything here is (M, N, N)."""

    def __init__(self, matrices: Array, ys: Array, xs: Array, roots: Array) -> None:
        self.matrices, self._ys, self._xs, self._roots = matrices, ys, xs, roots
        self.proposals = ys @ matrices @ xs

    @staticmethod
    def of(problem: FilterProblem, matrices: Array) -> "Rotations":
        xs = problem.input_inverse_roots
        return Rotations(matrices, problem.output_roots, xs, np.linalg.inv(xs))

    @property
    def rounding(self) -> float:
        """The size of the rounding error in a proposal."""
        return EPS * max(norm(y) * norm(x) for y, x in zip(self._ys, self._xs, strict=True))

    @cached_property
    def frame(self) -> tuple[Array, Array, Array]:
        """P diag(s), s and V'."""
        left, values, right = np.linalg.svd(self._ys @ self.matrices @ self._roots)
        return left * values[:, None, :], np.maximum(values, 1e-12 * values[:, :1]), right

    @cached_property
    def _basis(self) -> Array:
        return self._roots @ self.frame[2].mT

    @cached_property
    def metric(self) -> Array:
        """The diagonal of the Gauss-Newton block, W -> pull(push(W))."""
        squares = self.frame[1] ** 2
        return (squares[:, :, None] + squares[:, None, :]) / 2

    @cached_property
    def angles(self) -> Array:
        """The diagonal of the form W -> |O|_F^2, which measures a turn in radians."""
        lengths = (self._basis**2).sum(axis=1)
        return lengths[:, :, None] * lengths[:, None, :]

    def push(self, turns: Array) -> Array:
        """The first-order change in each proposal under the skew ``turns`` W."""
        left, _, right = self.frame
        return left @ turns @ right

    def pull(self, changes: Array) -> Array:
        """The adjoint of ``push``, but for its last step of taking the skew part."""
        left, _, right = self.frame
        return left.mT @ changes @ right.mT

    @cached_property
    def _lefts(self) -> Array:
        """Those of the frame, transposed and stacked, so that one product serves all processes."""
        left = self.frame[0]
        return left.mT.reshape(-1, left.shape[1])

    def push_together(self, turns: Array) -> Array:
        """The sum of ``push`` over the processes."""
        return self._lefts.T.dot((turns @ self.frame[2]).reshape(self._lefts.shape))

    def pull_alike(self, change: Array) -> Array:
        """``pull``, for one N x N change in every proposal."""
        return self._lefts.dot(change).reshape(self.matrices.shape) @ self.frame[2].mT

    def bending(self, pulled: Array) -> tuple[Array, Array]:
        """K and B such that W -> -skew(K W B) is the Hessian's term for the manifold's curvature.

        ``pulled`` is ``pull`` of the objective's gradient in the proposals.
        """
        normal = pulled - self.frame[1][:, :, None] ** 2 * skew(pulled) / self.metric
        return self._basis.mT @ self._basis, (normal + normal.mT) / 2

    def turned(self, turns: Array) -> "Rotations":
        """The rotations whose proposals are nearest to those that ``push(turns)`` predicts.

        The second turn corrects the first one's drift along the manifold. With ill-conditioned
        covariances that drift is large, and would keep the trust region small.
        """
        first = self.cayley(turns)
        drift = first.proposals - self.proposals - self.push(turns)
        return first.cayley(-skew(first.pull(drift)) / first.metric)

    def cayley(self, turns: Array) -> "Rotations":
        """The rotations after these turns, with no correction."""
        half = skew(self._basis @ turns @ self._basis.mT) / 2
        eye = np.eye(half.shape[1])
        matrices = self.matrices @ np.linalg.solve(eye - half, eye + half)
        matrices = matrices @ (1.5 * eye - matrices.mT @ matrices / 2)  # undoes rounding's drift
        return Rotations(matrices, self._ys, self._xs, self._roots)


class Pinned(Rotations):
    """One proposal that no turn moves: a filter that paired samples give directly."""

    def __init__(self, filter: Array) -> None:
        eye = np.eye(len(filter))[None]
        super().__init__(eye, filter[None], eye, eye)

    @cached_property
    def frame(self) -> tuple[Array, Array, Array]:
        """Any frame whose first factor is zero."""
        return np.zeros_like(self.matrices), np.ones(self.matrices.shape[:2]), self.matrices

    def turned(self, turns: Array) -> Rotations:
        return self
