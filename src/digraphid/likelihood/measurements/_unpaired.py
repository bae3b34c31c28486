"""Inputs known by their covariances, exact or estimated, with no pairing of rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from digraphid.core import Array, Clock, polar
from digraphid.engine import FINELY, ROUGHLY, Effort
from digraphid.likelihood._free_filter import EXACT, FreeFilter, Target, View
from digraphid.likelihood._losses import Inverted, Loss
from digraphid.likelihood._metric import RIDGE
from digraphid.likelihood._scoring import descended, error_draw
from digraphid.likelihood.measurements._contract import Measurements
from digraphid.likelihood.measurements._gaussian import Gaussian
from digraphid.likelihood.measurements._noisy import Noisy, best_filter, noisy_filter
from digraphid.likelihood.measurements._wishart import (
    LEAST_DIVERSITY,
    dispersion,
    diversity,
    is_chance,
    mean_deviance,
    output_freedom,
    root,
    variance_ratios,
)
from digraphid.observations import Observations, require_inputs
from digraphid.spectral import closed_form, sign_groups, whiten

# Ill-conditioned Cx_m trap a descent in a bad minimum, so it follows ever less blended losses.
_BLENDS = np.geomspace(1, 3e-4, 5)
_FEW_BLENDS = _BLENDS[2::2]  # these nearly always do, with ample samples
_AMPLE = 10  # samples for each node
_DEAR_NODES = 40  # past these, a closer start is no better, and a restart is dear
_REGULARISING_BLEND = 0.02  # it caps the inputs' condition number, in effect, at about 50 N
_SOLVED = 1e-6  # a deviance for each sample below this: the closed form is the answer
_RESTARTS, _CHEAP_NODES = 40, 12  # random restarts, up to so many nodes
_BLENDED_RESTARTS = 6  # blending leads most starts to one minimum, so only so many use it
_CLOSELY = Effort(60, 1e-4)  # the free filter's deviance is the baseline of every test
_BLENDED = ROUGHLY._replace(steps=8)  # a blend has only to lead to the next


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
        signs = sign_groups(whiten(loss.input_covs, loss.input_covs)[1])
        measured = m * n * (n + 1) // 2
        fitted = n * (n + 1) // 2 if signs.rotation else n * n
        freedom, inflation = measured - fitted, loss.expected() / measured
        expected = min(loss.expected() - fitted, freedom * inflation**2)
        inverse = _best_inverse(loss, expected * (self.thorough and not signs.rotation), rng, clock)
        misfit = loss.value(inverse) / expected
        extra_noise = dispersion(observations, misfit, expected, freedom, 1)
        loss = loss.discounted(extra_noise)

        filter, deviance = np.linalg.inv(inverse), loss.value(inverse)
        direct_target, inverse_target = self._targets(loss, inverse)
        regularised = replace(
            loss.blended(_REGULARISING_BLEND), output_freedom=loss.shares, input_freedom=None
        )

        error = error_draw(loss.expand(inverse)[1], rng)
        direct_error = -filter @ error @ filter
        return FreeFilter(
            filter=filter,
            direct=View(Inverted(loss), Inverted(regularised), direct_target, direct_error),
            inverse=View(loss, regularised, inverse_target, error),
            deviance=deviance,
            misfit=misfit,
            freedom=freedom,
            inflation=inflation,
            dispersion=extra_noise,
            undetermined=signs.rotation,
            # Inputs that are alike leave the filter's rotations with nothing to fit.
            idle_parameters=n * n / 2 * (self.diversity() < LEAST_DIVERSITY),
        )

    def with_noise(self, free: FreeFilter, rng: np.random.Generator, clock: Clock) -> FreeFilter:
        """Inputs that are estimates count as known, with the samples that both sides are worth."""
        plain, gains = self._loss(), free.process_gains
        m, n, _ = plain.input_covs.shape
        owners = np.repeat(np.eye(m)[:, None], n, axis=1)[..., : 0 if gains is None else m]
        loss = Noisy(plain.output_covs, plain.shares, root(plain.input_covs), owners)

        def starts() -> Iterator[Array]:
            """Noise swamps the inputs' weak directions, on which a blend does not lean."""
            for blended in map(plain.blended, _BLENDS[:2]):
                start = np.linalg.inv(closed_form(blended.input_covs, blended.output_covs))
                yield np.linalg.inv(
                    descended(blended, start, _CLOSELY._replace(steps=_BLENDED.steps), clock)
                )
            yield free.filter

        filter = best_filter(loss, starts(), max(free.freedom - n, 0), clock)
        if gains is not None:
            more = np.sqrt(loss.levels(filter).values[:m])
            level = np.exp(np.log(more).mean())
            filter, free = filter * level, replace(free, process_gains=gains * more / level)

        def targets(loss: Noisy) -> tuple[Target, Target]:
            return self._targets(Inverted(loss), np.linalg.inv(filter))

        return noisy_filter(free, self.observations, loss, filter, targets, 1, rng)

    def process_gains(self) -> Array:
        """From det Cy_m = g_m^(2 N) det(H)^2 det Cx_m, without the bias of small samples."""
        loss, n = self._loss(), self.observations.n_nodes

        def log_dets(covariances: Array, counts: Array | None) -> Array:
            biases = [] if counts is None else [mean_deviance(p[None], n) / p for p in counts]
            return np.linalg.slogdet(covariances)[1] + (biases or 0)

        logs = log_dets(loss.output_covs, loss.output_freedom)
        logs -= log_dets(loss.input_covs, loss.input_freedom)
        return np.exp((logs - logs.mean()) / (2 * n))

    def _targets(self, loss: Loss, inverse: Array) -> tuple[Target, Target]:
        """H and inv(H), with the signs that the inputs leave open in this loss of inv(H)."""
        inputs = require_inputs(self.observations, "This likelihood")
        (whitener, whitened), (m, n, _) = whiten(inputs, inputs), inputs.shape
        signs = sign_groups(whitened)
        left, right = np.linalg.solve(whitener, signs.basis), signs.basis.T @ whitener
        groups = signs.groups
        if not groups.any():
            # Inputs that nearly leave signs open, such as estimates of diagonal ones, do in effect.
            tried = range(n if n <= _DEAR_NODES else m)  # they show in any flip
            flips = (inverse - 2 * np.outer(left[:, k], right[k] @ inverse) for k in tried)
            if min(map(loss.value, flips)) - loss.value(inverse) < 2 * n * m:
                groups = np.arange(n)
        filter, shares = np.linalg.inv(inverse), self._loss().shares
        ratios = variance_ratios(((right @ inputs) * right).sum(axis=2), shares)
        lone = np.bincount(groups)[groups] == 1
        turns = np.outer(lone, lone) / (shares.sum() * np.maximum(ratios * ratios.T - 1, RIDGE))
        return (
            Target(filter @ left, right, groups, turns=turns),
            Target(left, right @ inverse, groups, turns=turns),
        )

    def _loss(self) -> Gaussian:
        observations, counts = self.observations, self.observations.n_input_samples
        return Gaussian(
            require_inputs(observations, "This likelihood"),
            observations.output_covs,
            output_freedom(observations),
            None if counts is None else np.array(counts) - 1.0,
        )

    def diversity(self) -> float:
        """How far the inputs are from proportional, over their sampling noise."""
        loss = self._loss()
        counts = np.inf if loss.input_freedom is None else loss.input_freedom
        return diversity(loss.input_covs, np.minimum(loss.output_freedom, counts))


def _best_inverse(loss: Gaussian, expected: float, rng: np.random.Generator, clock: Clock) -> Array:
    """From the closed form, and from random rotations of it while the fit is worse than chance."""

    def directly(inverse: Array) -> Array:
        return descended(loss, inverse, _CLOSELY, clock)

    def through_blends(inverse: Array, blends: Array = _BLENDS) -> Array:
        for blended in map(loss.blended, blends):
            inverse = descended(blended, inverse, _BLENDED, clock)
        return directly(inverse)

    def fits(inverse: Array) -> bool:
        return is_chance(loss.value(inverse), expected)

    n, samples = loss.input_covs.shape[1], loss.output_freedom.min()
    rough = [FINELY.share] if n > _DEAR_NODES and samples < EXACT else []
    start = np.linalg.inv(closed_form(loss.input_covs, loss.output_covs, *rough))
    if loss.value(start) < _SOLVED * samples:
        return directly(start)
    if expected and samples > _AMPLE * n and fits(best := through_blends(start, _FEW_BLENDS)):
        return best
    best, whitener = through_blends(start), whiten(loss.input_covs, loss.input_covs)[0]
    restarts = _RESTARTS if n <= _CHEAP_NODES else _BLENDED_RESTARTS * (n <= _DEAR_NODES)
    for attempt in range(restarts if expected else 0):
        if clock.expired or fits(best):
            break
        turned = np.linalg.solve(whitener, polar(rng.normal(size=(n, n))) @ whitener @ start)
        found = through_blends(turned) if attempt < _BLENDED_RESTARTS else directly(turned)
        best = min(best, found, key=loss.value)
    return best
