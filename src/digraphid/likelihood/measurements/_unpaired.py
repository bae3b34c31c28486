"""Inputs known by their covariances, exact or estimated, with no pairing of rows."""

from dataclasses import replace

import numpy as np

from digraphid.core import Array, Clock, polar
from digraphid.likelihood._findings import Finding, Findings
from digraphid.likelihood._free_filter import FreeFilter, Target, View
from digraphid.likelihood._losses import Inverted, Loss
from digraphid.likelihood._metric import error_draw, solve
from digraphid.likelihood.measurements._contract import Measurements
from digraphid.likelihood.measurements._gaussian import Gaussian
from digraphid.likelihood.measurements._paired import held_out_r2
from digraphid.likelihood.measurements._scoring import descend
from digraphid.likelihood.measurements._wishart import (
    LEAST_DIVERSITY,
    SIGMAS,
    dispersion,
    diversity,
    output_freedom,
)
from digraphid.observations import Observations, require_inputs
from digraphid.spectral import closed_form, sign_groups, whiten

# Ill-conditioned Cx_m trap a descent in a bad minimum, so it follows ever less blended losses.
_BLENDS = (1, 0.2, 0.04, 5e-3, 3e-4)
_BLENDED_STEPS, _BLENDED_TOLERANCE = 8, 0.03  # a blend has only to lead to the next
_STEP_ACCURACY = 0.03  # a closer solve of the scoring step costs more than the steps that it saves
_REGULARISING_BLEND = 0.02  # it caps the inputs' condition number, in effect, at about 50 N
_SOLVED = 1e-6  # a deviance for each sample below this: the closed form is the answer
_RESTARTS = {12: 40, 40: 6}  # up to so many nodes, so many random restarts are cheap
_BLENDED_RESTARTS = 6  # blending leads most starts to one minimum, so later ones go without
_TRIED_FLIPS = 20  # each costs a deviance, and near-diagonal inputs show in any of them
_LOOKS_PAIRED = 0.1  # a held-out R^2 that unrelated rows do not reach


class Unpaired(Measurements):
    """Cy_m = H Cx_m H', for Gaussian signals."""

    @staticmethod
    def describes(observations: Observations) -> bool:
        return observations.input_covs is not None and not observations.paired

    @property
    def remedies(self) -> tuple[str, ...]:
        return "more diverse inputs", "paired samples"

    def free_filter(self, rng: np.random.Generator, clock: Clock) -> FreeFilter:
        observations, loss = self.observations, self._loss()
        m, n = observations.n_processes, observations.n_nodes
        whitener, whitened = whiten(loss.input_covs, loss.input_covs)
        signs = sign_groups(whitened)
        measured = m * n * (n + 1) // 2
        fitted = n * (n + 1) // 2 if signs.rotation else n * n
        freedom, inflation = measured - fitted, loss.expected() / measured
        expected = min(loss.expected() - fitted, freedom * inflation**2)
        inverse = _best_inverse(loss, 0 if signs.rotation else expected, rng, clock)
        misfit = loss.value(inverse) / expected
        extra_noise = dispersion(observations, misfit, expected, freedom, 1)
        loss = loss.discounted(extra_noise)

        filter, deviance = np.linalg.inv(inverse), loss.value(inverse)
        left, right = np.linalg.solve(whitener, signs.basis), signs.basis.T @ whitener
        groups = signs.groups
        if not groups.any():
            # Inputs that nearly leave signs open, such as estimates of diagonal ones, do in effect.
            tried = range(min(n, _TRIED_FLIPS))
            flips = (inverse - 2 * np.outer(left[:, k], right[k] @ inverse) for k in tried)
            if min(map(loss.value, flips)) - deviance < 2 * n * m:
                groups = np.arange(n)
        regularised = replace(
            loss.blended(_REGULARISING_BLEND), output_freedom=loss.shares, input_freedom=None
        )

        def view(loss: Loss, regularised: Loss, target: Target) -> View:
            return View(loss, regularised, target, error_draw(loss.expand(target.centre)[1], rng))

        return FreeFilter(
            filter=filter,
            direct=view(
                Inverted(loss), Inverted(regularised), Target(filter @ left, right, groups)
            ),
            inverse=view(loss, regularised, Target(left, right @ inverse, groups)),
            deviance=deviance,
            misfit=misfit,
            freedom=freedom,
            inflation=inflation,
            dispersion=extra_noise,
            undetermined=signs.rotation,
            # Inputs that are alike leave the filter's rotations with nothing to fit.
            idle_parameters=n * n / 2 * (self._diversity() < LEAST_DIVERSITY),
        )

    def findings(self, free: FreeFilter, filter: Array, shift: Array) -> Findings:
        yield {"input_diversity": (spread := self._diversity())}
        if free.undetermined:
            yield Finding(
                "ambiguous",
                "The input covariances leave the filter open up to a rotation, so countless graphs "
                "fit. Use inputs whose covariances differ in shape, or paired samples.",
            )
        elif spread < LEAST_DIVERSITY:
            yield Finding(
                "ambiguous",
                f"The input covariances differ by only {spread:.2g} times their sampling noise, "
                "which is too little to fix the filter.",
            )
        r2 = held_out_r2(self.observations)
        if r2 is not None and r2 > _LOOKS_PAIRED:
            yield {"held_out_r2": r2}
            yield Finding(
                "supported",
                f"The rows look paired: regression explains {r2:.0%} of the variance of held-out "
                "outputs. If they are, paired=True (--paired) gets the filter by regression, "
                "which needs fewer samples and no diversity among the inputs.",
            )

    def _loss(self) -> Gaussian:
        observations, counts = self.observations, self.observations.n_input_samples
        return Gaussian(
            require_inputs(observations, "This likelihood"),
            observations.output_covs,
            output_freedom(observations),
            None if counts is None else np.array(counts) - 1.0,
        )

    def _diversity(self) -> float:
        loss = self._loss()
        counts = np.inf if loss.input_freedom is None else loss.input_freedom
        return diversity(loss.input_covs, np.minimum(loss.output_freedom, counts))


def _best_inverse(loss: Gaussian, expected: float, rng: np.random.Generator, clock: Clock) -> Array:
    """From the closed form, and from random rotations of it while the fit is worse than chance."""

    def directly(inverse: Array) -> Array:
        return descend(loss, inverse, _scoring_step, clock)

    def through_blends(inverse: Array) -> Array:
        for blended in map(loss.blended, _BLENDS):
            inverse = descend(
                blended, inverse, _scoring_step, clock, _BLENDED_STEPS, _BLENDED_TOLERANCE
            )
        return directly(inverse)

    start = np.linalg.inv(closed_form(loss.input_covs, loss.output_covs))
    n, whitener = len(start), whiten(loss.input_covs, loss.input_covs)[0]
    if loss.value(start) < _SOLVED * loss.output_freedom.min():
        return directly(start)
    best = through_blends(start)
    restarts = next((count for most, count in _RESTARTS.items() if n <= most), 0)
    for attempt in range(restarts if expected else 0):
        if clock.expired or loss.value(best) < expected + SIGMAS * np.sqrt(2 * expected):
            break
        turned = np.linalg.solve(whitener, polar(rng.normal(size=(n, n))) @ whitener @ start)
        found = through_blends(turned) if attempt < _BLENDED_RESTARTS else directly(turned)
        best = min(best, found, key=loss.value)
    return best


def _scoring_step(loss: Gaussian, inverse: Array) -> tuple[Array, float]:
    gradient, metric = loss.expand(inverse)
    step = solve(metric, gradient, _STEP_ACCURACY)
    return step, float(np.vdot(step, gradient))
