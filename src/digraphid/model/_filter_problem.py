"""The paper's filter problem, which scores a candidate by itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from digraphid.core import (
    Array,
    Clock,
    InputError,
    Labels,
    alignment,
    frozen,
    real_array,
    symmetric_power,
)
from digraphid.model._candidates import square
from digraphid.model._chart import Chart
from digraphid.model._convex import Block
from digraphid.model._models import FilterModel, filter_terms, named
from digraphid.model._procrustes import best_rotation
from digraphid.model._solution import Solution
from digraphid.observations import Observations, require_inputs


@dataclass(frozen=True, eq=False, init=False, repr=False)
class FilterProblem:
    """Minimise 1/2 sum_m w_m |H - Y_m U_m X_m|_F^2 over H and orthogonal U_m.

    A ``filter_model`` adds a convex cost of H, constraints on it, or both.

    Attributes:
        observations: the covariances.
        weights: the M positive w_m, in order or by process name; all 1 by default.
        filter_model: ``filter_model(H)`` takes the N x N CVXPY variable. It returns a cost, a list
            of CVXPY constraints, or both, as in ``lambda H: [H >= 0]``.

    Raises:
        InputError: unless there is one positive weight for each process, and the filter model is
            convex by CVXPY's rules.
    """

    observations: Observations
    weights: Array
    filter_model: FilterModel | None = None

    def __init__(
        self,
        observations: Observations,
        weights: Any = None,
        *,
        filter_model: FilterModel | None = None,
    ) -> None:
        m = len(require_inputs(observations, "The paper's filter problem"))
        weights = _in_order(weights, observations.processes)
        weights = np.ones(m) if weights is None else real_array(weights, "weights")
        if weights.shape != (m,) or not (np.isfinite(weights) & (weights > 0)).all():
            raise InputError(f"weights must be {m} positive numbers, one for each process.")
        vars(self).update(
            observations=observations,
            weights=frozen(weights),
            filter_model=filter_model,
        )
        if filter_model is not None:
            if not callable(filter_model):
                raise InputError("filter_model must be a function of H, as is lambda H: [H >= 0].")
            self._own_term._check("The filter model")

    @property
    def n_nodes(self) -> int:
        """N, the number of nodes."""
        return self.observations.n_nodes

    @cached_property
    def output_roots(self) -> Array:
        """Y_m = Cy_m^(1/2), (M, N, N)."""
        return frozen(symmetric_power(self.observations.output_covs, 0.5))

    @cached_property
    def input_inverse_roots(self) -> Array:
        """X_m = Cx_m^(-1/2), (M, N, N)."""
        return frozen(symmetric_power(require_inputs(self.observations, "X"), -0.5))

    def objective(self, candidate: Solution | Any) -> float:
        """The objective of a ``Solution``, an N x N filter, or an (M, N, N) stack of rotations.

        What is left out is filled in: the best filter for the rotations, or the (locally) best
        rotations for the filter.
        """
        filter, rotations = self._completed(candidate)
        return self._misfit(filter, rotations) + self._own_cost(filter)

    def violation(self, candidate: Solution | Any) -> float:
        """The largest entry of U_m' U_m - I, in size, or violation of the filter model."""
        skew = self._skewness(candidate)
        if self.filter_model is None:
            return skew
        filter = self._given(candidate)[0]
        filter = self._completed(candidate)[0] if filter is None else filter
        return max(skew, self._own_term.violation(filter))

    @property
    def _modelled(self) -> bool:
        """Whether a user's function speaks of H, so that the paper's own solvers do not apply."""
        return self.filter_model is not None

    @property
    def _labels(self) -> Labels:
        return self.observations.labels

    @property
    def _own_term(self) -> Block:
        """The filter model alone, as a convex problem in H."""
        assert self.filter_model is not None
        return Block(partial(filter_terms, self.filter_model), "H", self._labels)

    def _filter_term(self, shift: Any = None) -> Block:
        """All but the sum of squares, as in a joint problem. No shift plays a part."""
        return self._own_term

    def _filter_block(self, rotations: Array, term: Block | None = None, lam: float = 1) -> Block:
        """The convex problem in H at these rotations: ``term``, and lam times the squares."""
        import cvxpy as cp

        proposals = self.output_roots @ rotations @ self.input_inverse_roots
        mean = np.average(proposals, axis=0, weights=self.weights)
        spread, weight = self._misfit(mean, rotations), self.weights.sum() / 2
        term = self._own_term if term is None else term
        return term.plus(lambda H: lam * (weight * cp.sum_squares(H - mean) + spread))

    def _own_cost(self, filter: Array) -> float:
        return 0.0 if self.filter_model is None else self._own_term.objective(filter)

    def _misfit(self, filter: Array, rotations: Array) -> float:
        residuals = filter - self.output_roots @ rotations @ self.input_inverse_roots
        return float(self.weights @ (residuals**2).sum(axis=(1, 2)) / 2)

    def _rotations_for(self, filter: Array, near: Array, clock: Clock) -> Array:
        stacks = zip(self.output_roots, self.input_inverse_roots, near, strict=True)
        return np.array([best_rotation(filter, Y, X, start, clock) for Y, X, start in stacks])

    def _turning(self, U: Array) -> Array:
        """sum_m w_m T_m, where T_m projects H's N^2 entries on the changes that U_m can make."""
        size = U[0].size
        units, total = np.eye(size).reshape(-1, *U[0].shape), np.zeros((size, size))
        charts = map(Chart, U, self.output_roots, self.input_inverse_roots)
        for weight, chart in zip(self.weights, charts, strict=True):
            total += weight * chart.reachable(units).reshape(size, size)
        return total

    def _skewness(self, candidate: Solution | Any) -> float:
        rotations = self._given(candidate)[1]
        if rotations is None:
            return 0.0
        return float(np.abs(rotations.mT @ rotations - np.eye(self.n_nodes)).max())

    def _given(self, candidate: Solution | Any) -> tuple[Any, Any]:
        if isinstance(candidate, Solution):
            filter, rotations = candidate.filter, candidate.rotations
        else:
            array = real_array(candidate, "The candidate")
            filter, rotations = (None, array) if array.ndim == 3 else (candidate, None)
        if filter is None and rotations is None:
            raise InputError("The candidate has neither a filter nor rotations.")
        if filter is not None:
            filter = square(filter, "filter", self.observations.labels)
        if rotations is not None:
            rotations = real_array(rotations, "The rotations")
            if rotations.shape != self.output_roots.shape or not np.isfinite(rotations).all():
                raise InputError(
                    f"The rotations must be finite and of shape {self.output_roots.shape}; "
                    f"these have shape {rotations.shape}."
                )
        return filter, rotations

    def _completed(self, candidate: Solution | Any) -> tuple[Array, Array]:
        filter, rotations = self._given(candidate)
        ys, xs = self.output_roots, self.input_inverse_roots
        if rotations is None:
            rotations = np.array([best_rotation(filter, y, x) for y, x in zip(ys, xs, strict=True)])
        if filter is None:
            filter = np.average(ys @ rotations @ xs, axis=0, weights=self.weights)
            if self.filter_model is not None:
                filter = self._filter_block(rotations).minimiser(filter)
        return filter, rotations

    def __repr__(self) -> str:
        return f"FilterProblem({self.observations}{named(filter_model=self.filter_model)})"


class Regression(FilterProblem):
    """1/2 |H - estimate|_F^2, for paired samples. It has one rotation, which stays at I."""

    def __init__(self, observations: Observations, estimate: Array, filter_model: Any) -> None:
        super().__init__(observations, filter_model=filter_model)
        eye = np.eye(len(estimate))[None]
        vars(self).update(weights=np.ones(1), output_roots=estimate[None], input_inverse_roots=eye)

    @property
    def _modelled(self) -> bool:
        return True

    def _rotations_for(self, filter: Array, near: Array, clock: Clock) -> Array:
        return self.input_inverse_roots

    def _turning(self, U: Array) -> Array:
        return np.zeros((U.size, U.size))


def _in_order(weights: Any, processes: Labels) -> Any:
    """A dict goes by process name, and so does a Series whose index holds those names."""
    names = tuple(weights.keys()) if hasattr(weights, "keys") else ()
    if not isinstance(weights, Mapping) and set(names) != set(processes):
        return weights
    return [weights[names[k]] for k in alignment(names, processes, "weights", "process")]
