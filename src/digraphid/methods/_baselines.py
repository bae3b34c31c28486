"""The methods "gfi" and "titd", which the paper compares itself with."""

import numpy as np

from digraphid.core import (
    Array,
    InfeasibleError,
    InputError,
    finite_number,
    positive_number,
    whole_number,
)
from digraphid.geometry import project
from digraphid.likelihood import regression_filter
from digraphid.methods._scale import attainable, is_laplacian, with_total
from digraphid.methods._task import Fit, Task
from digraphid.methods.baselines._gfi import symmetric_filter, symmetric_regression
from digraphid.methods.baselines._titd import fitting_scale, mixing_matrix, structural_weights
from digraphid.model import NoSelfLoops, Status, built_in_region, is_polyhedral
from digraphid.observations import Observations, require_inputs

_SLACK = 1.1
_EXACT = 1e-5  # a relative misfit, or a relative weight, below this is rounding


def gfi(task: Task, *, epsilon: float | None = None) -> Fit:
    """An undirected graph: the sparsest one near the eigenvectors of a symmetric filter.

    Args:
        epsilon: the bound on the squared distance of S from a matrix with those eigenvectors.
            By default, 1.1 times the least that the constraints allow. Unless they fix the scale,
            it refers to a shift of total weight 1.

    Raises:
        InfeasibleError: if no symmetric shift is admissible, or ``epsilon`` is too small.
    """
    # It loads CVXPY, which TITD does without.
    from digraphid.methods.baselines._templates import Templates

    labels, clock = task.observations.labels, task.clock
    clock.report("GFI: choosing the filter's signs")
    filter = _symmetric_filter(task.observations)
    clock.report("GFI: fitting the graph")
    templates = Templates(filter, attainable(task, with_total(task)), labels)
    nearest, status = templates.nearest(clock)
    least, floor = templates.distance(nearest), templates.floor(nearest)
    if epsilon is None:
        epsilon = _SLACK * least + floor
    epsilon = positive_number(epsilon, "epsilon", or_zero=True)
    if status is Status.CONVERGED and epsilon < least - floor:
        raise InfeasibleError(
            f"No admissible shift is within epsilon = {epsilon:.6g} of the filter's eigenvectors. "
            f"The smallest feasible epsilon is {least + floor:.6g}.",
            least + floor,
        )
    shift = nearest
    if status is Status.CONVERGED:
        shift, status = templates.sparsest(max(epsilon, least + floor), nearest, clock)
    exact = templates.distance(shift) <= (_EXACT / 10) ** 2 * (shift**2).sum()
    return Fit(
        shift=shift,
        filter=filter,
        status=status,
        parameters={"epsilon": epsilon},
        support=_nonzero(shift) if exact and _explains(filter, task.observations) else None,
        notes=("GFI assumes an undirected graph, so every edge is given in both directions.",),
    )


def titd(
    task: Task, *, scale: float | None = None, tolerance: float = 1e-6, max_iterations: int = 5000
) -> Fit:
    """The weights A of y = A y + B x, B diagonal, moved to the nearest admissible shift.

    Args:
        scale: the factor, of either sign, by which A is multiplied before it is moved. By
            default, the one that moves it least.
        tolerance, max_iterations: the fit's largest gradient entry, and its most steps.

    Raises:
        InputError: for a ``Laplacian`` or a ``Custom`` constraint.
    """
    observations = task.observations
    tolerance = positive_number(tolerance, "tolerance")
    max_iterations = whole_number(max_iterations, "max_iterations")
    for rule in task.constraints:
        if is_laplacian((rule,)) or not is_polyhedral(rule):
            raise InputError(
                f'Method "titd" cannot honour the constraint {type(rule).__name__}. '
                'Use method="reference", which honours any constraint.'
            )
    region = built_in_region((*task.constraints, NoSelfLoops()), observations.labels)
    task.clock.report("TITD: fitting the covariances")
    if observations.paired:
        filter, status = regression_filter(observations), Status.CONVERGED
    else:
        filter, status = mixing_matrix(
            _inputs(observations), observations.output_covs, tolerance, max_iterations, task.clock
        )
    weights = structural_weights(filter)
    scale = fitting_scale(weights, region) if scale is None else finite_number(scale, "scale")
    if scale == 0:
        raise InputError("scale must not be zero.")
    shift = project(region, scale * weights)
    moved = np.linalg.norm(shift / scale - weights) / (np.linalg.norm(weights) or 1)
    return Fit(
        shift=shift,
        filter=filter,
        status=status,
        parameters={"scale": scale, "tolerance": tolerance, "max_iterations": max_iterations},
        support=_nonzero(shift) if moved <= _EXACT and _explains(filter, observations) else None,
        notes=_titd_notes(observations, float(moved)),
    )


def _inputs(observations: Observations) -> Array:
    return require_inputs(observations, "A baseline")


def _symmetric_filter(observations: Observations) -> Array:
    if not observations.paired:
        return symmetric_filter(_inputs(observations), observations.output_covs)
    pooled = np.tensordot(np.array(observations.n_samples) - 1, _inputs(observations), axes=1)
    return symmetric_regression(regression_filter(observations), pooled)


def _explains(filter: Array, observations: Observations) -> bool:
    """Whether the covariances are met to rounding. A cut would then only lose light edges."""
    outputs = observations.output_covs
    misfit = np.linalg.norm(filter @ _inputs(observations) @ filter.T - outputs, axis=(1, 2))
    return bool((misfit <= _EXACT * np.linalg.norm(outputs, axis=(1, 2))).all())


def _nonzero(shift: Array) -> Array:
    return np.abs(shift) > 10 * _EXACT * np.abs(shift).max()


def _titd_notes(observations: Observations, moved: float) -> tuple[str, ...]:
    notes = []
    spreads = np.sqrt(np.diagonal(_inputs(observations), axis1=1, axis2=2))
    correlations = _inputs(observations) / spreads[:, None] / spreads[:, :, None]
    strongest = np.abs(np.triu(correlations, 1)).max()
    noise = 5 / np.sqrt(min(observations.n_input_samples or [np.inf]))
    if not observations.paired and strongest > min(noise, 0.7) + 0.01:
        notes.append(
            "TITD assumes inputs that are uncorrelated across nodes, but their correlations reach "
            f'{strongest:.2f}. Use method="auto", which allows for that.'
        )
    if moved > 0.1:
        notes.append(f"Meeting the constraints moved TITD's weights by {moved:.0%} of their size.")
    return tuple(notes)
