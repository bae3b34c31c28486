"""What the data say about the filter alone, before any graph is fitted."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from digraphid.core import Array, Clock, polar
from digraphid.likelihood._annealing import Target
from digraphid.likelihood._filter import descend, fit_filter, solve
from digraphid.likelihood._losses import Gaussian, Inverted, Loss, Quadratic
from digraphid.likelihood._regression import denoised, disagreement, regression_loss
from digraphid.observations import Observations, Signal
from digraphid.spectral import closed_form, sign_groups, whiten

FAMILIES = ("polynomial", "inverse")  # H = p(S), and inv(H) = p(S)
EXACT = 1e12  # the samples that exact covariances stand for


@dataclass(frozen=True)
class Evidence:
    """Attributes:
    filter: the maximum-likelihood filter.
    losses: for each family, the deviance of the matrix that it makes a polynomial.
    gentle: the same with less weight on the inputs' weakest directions; for their metrics.
    targets: for each family, that matrix at the maximum, with any signs that are open.
    errors: for each family, one random draw of that matrix's error.
    floor: the deviance at the maximum.
    misfit: that deviance over its mean under the model, before any allowance.
    freedom: the degrees of freedom of that test.
    inflation: how much small samples inflate a deviance over its degrees of freedom.
    dispersion: the factor by which the data proved noisier than their counts say. The
        losses allow for it.
    rotation: whether the inputs leave a rotation open.
    """

    filter: Array
    losses: dict[str, Loss]
    gentle: dict[str, Loss]
    targets: dict[str, Target]
    errors: dict[str, Array]
    floor: float = 0.0
    misfit: float = 0.0
    freedom: int = 0
    inflation: float = 1.0
    dispersion: float = 1.0
    rotation: bool = False

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.freedom, self.misfit * self.freedom)) if self.freedom else 1.0

    def gentle_model(self, family: str, centre: Array) -> Quadratic:
        """The deviance's quadratic model about ``centre``, with its stiffest directions eased.

        A nearly singular filter or input covariance fixes a few directions thousands of times more
        closely than the rest. A fit that starts far away must not be ruled by those.
        """
        left, values, right = np.linalg.svd(centre)
        eased = (left * np.maximum(values, np.median(values) / 5)) @ right
        return Quadratic(centre, self.gentle[family].expand(eased)[1])

    def relative_noise(self, family: str) -> float:
        """The squared error of the family's matrix, over its distance from a multiple of I."""
        matrix = self.targets[family].centre
        size = np.vdot(matrix, matrix) - np.trace(matrix) ** 2 / len(matrix)
        return float((self.errors[family] ** 2).sum() / max(size, 1e-300))


def weigh(observations: Observations, rng: np.random.Generator, clock: Clock) -> Evidence:
    clock.report("fitting the filter")
    n, eye = observations.n_nodes, np.eye(observations.n_nodes)
    if observations.paired:
        paired = regression_loss(observations)
        losses: dict[str, Loss] = {"polynomial": paired}
        if np.linalg.cond(paired.centre) < 1e8:
            losses["inverse"] = Inverted(paired)
        calm = denoised(paired)
        matrices = {"polynomial": calm, "inverse": np.linalg.pinv(calm)}
        targets = {family: Target(matrices[family], eye, np.zeros(n, int)) for family in losses}
        errors = _errors(losses, targets, rng)
        return Evidence(
            paired.centre, losses, losses, targets, errors, 0, *disagreement(observations)
        )

    loss = gaussian_loss(observations)
    whitener, whitened = whiten(loss.input_covs, loss.input_covs)
    found = sign_groups(whitened)
    measured = observations.n_processes * n * (n + 1) // 2
    fitted = n * (n + 1) // 2 if found.rotation else n * n
    freedom, inflation = measured - fitted, loss.expected() / measured
    expected = min(loss.expected() - fitted, freedom * inflation**2)
    inverse = _best_inverse(loss, 0 if found.rotation else expected, rng, clock)
    tails = max(1, _kurtosis(observations))
    misfit = loss.value(inverse) / expected / tails
    dispersion = tails
    if observations.n_samples is None and misfit * expected < 1e-4 * EXACT:
        dispersion = max(1, misfit * expected)  # rounding, which may all lie in one direction
    elif chdtrc(freedom, misfit * freedom) < 1e-3:
        dispersion *= misfit
    counts = None if loss.input_freedom is None else loss.input_freedom / dispersion
    loss = replace(loss, output_freedom=loss.output_freedom / dispersion, input_freedom=counts)

    filter, floor = np.linalg.inv(inverse), loss.value(inverse)
    left, right, groups = (
        np.linalg.solve(whitener, found.basis),
        found.basis.T @ whitener,
        found.groups,
    )
    if not groups.any():
        # Inputs that nearly leave signs open, such as estimates of diagonal ones, do so in effect.
        flips = (inverse - 2 * np.outer(left[:, k], right[k] @ inverse) for k in range(min(n, 20)))
        if min(map(loss.value, flips)) - floor < 2 * n * observations.n_processes:
            groups = np.arange(n)
    targets = {
        "polynomial": Target(filter @ left, right, groups),
        "inverse": Target(left, right @ inverse, groups),
    }
    losses = {"polynomial": Inverted(loss), "inverse": loss}
    shares = loss.output_freedom if counts is None else 1 / (1 / loss.output_freedom + 1 / counts)
    gentle = replace(loss.blended(0.02), output_freedom=shares, input_freedom=None)
    errors = _errors(losses, targets, rng)
    return Evidence(
        filter,
        losses,
        {"polynomial": Inverted(gentle), "inverse": gentle},
        targets,
        errors,
        floor,
        misfit,
        freedom,
        inflation,
        dispersion,
        found.rotation,
    )


def _errors(
    losses: dict[str, Loss], targets: dict[str, Target], rng: np.random.Generator
) -> dict[str, Array]:
    errors = {}
    for family, loss in losses.items():
        metric = loss.expand(targets[family].centre)[1]
        noise = rng.normal(size=metric.left.shape)
        if metric.swap.any():  # the noise is that of covariances
            noise = (noise + noise.mT) / np.sqrt(2)
        score = (metric.left.mT @ noise @ metric.right.mT).sum(axis=0)
        errors[family] = solve(metric, score, tolerance=0.02, steps=100)
    return errors


def gaussian_loss(observations: Observations) -> Gaussian:
    counts, input_counts = observations.n_samples, observations.n_input_samples
    return Gaussian(
        observations.input_covs,
        observations.output_covs,
        np.full(observations.n_processes, EXACT) if counts is None else np.array(counts) - 1.0,
        None if input_counts is None else np.array(input_counts) - 1.0,
    )


def _best_inverse(loss: Gaussian, expected: float, rng: np.random.Generator, clock: Clock) -> Array:
    """From the closed form, and from random rotations of it while the fit is worse than chance."""
    start = np.linalg.inv(closed_form(loss.input_covs, loss.output_covs))
    n, whitener = len(start), whiten(loss.input_covs, loss.input_covs)[0]
    if loss.value(start) < 1e-6 * loss.output_freedom.min():
        return descend(loss, start, clock)
    best = fit_filter(loss, start, clock)
    # Blending leads most starts to one minimum. A small problem can afford unblended starts too.
    for attempt in range(0 if n > 40 or not expected else 6 if n > 12 else 40):
        if clock.expired or loss.value(best) < expected + 3 * np.sqrt(2 * expected):
            break
        turned = np.linalg.solve(whitener, polar(rng.normal(size=(n, n))) @ whitener @ start)
        best = min(
            best, (fit_filter if attempt < 6 else descend)(loss, turned, clock), key=loss.value
        )
    return best


def _kurtosis(observations: Observations) -> float:
    """Mardia's kurtosis of the output rows over its Gaussian mean, if it is clearly larger.

    Heavy tails make a sample covariance noisier by about this factor.
    """
    ratios = [_mardia(source.output) for source in observations._sources]
    excess, spread = np.mean(ratios, axis=0)
    return float(excess) if excess > 1 + 3 * spread / np.sqrt(len(ratios)) else 1.0


def _mardia(signal: Signal) -> tuple[float, float]:
    if signal.rows is None or len(signal.rows) <= signal.rows.shape[1] + 1:
        return 1.0, 0.0
    count, n = signal.rows.shape
    leverages = (np.linalg.qr(signal.rows)[0] ** 2).sum(axis=1) * count
    gaussian = n * (n + 2) * (count - 1) / (count + 1)
    return float((leverages**2).mean() / gaussian), float(np.sqrt(8 / (n * (n + 2) * count)))
