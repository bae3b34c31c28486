"""The options that change the free filter: noise on the outputs, and a gain for each process."""

from dataclasses import replace

import numpy as np

from digraphid.core import Clock
from digraphid.likelihood._frame import Frame
from digraphid.likelihood.options._contract import Option, Reading, Variant, extremes
from digraphid.observations import amplified


class SensorNoise(Option):
    """y = H x + e, where each node's e has a level of its own, the same in every process."""

    name, words, of_data, most_nodes = "sensor_noise", "sensor noise", True, 100

    def is_evident(self, variant: Variant) -> bool:
        return variant.free.noise is not None

    def n_parameters(self, variant: Variant) -> int:
        return variant.layout.n_nodes

    def widen(self, variant: Variant, rng: np.random.Generator, clock: Clock) -> Variant:
        return replace(variant, free=variant.measurements.with_noise(variant.free, rng, clock))

    def read(self, reading: Reading, variant: Variant, frame: Frame) -> Reading:
        variances = (
            np.zeros(len(frame.labels)) if variant.free.noise is None else variant.free.noise
        )
        totals = variant.measurements.observations.output_covs.mean(axis=0).diagonal()
        shares = frame.by_node(variances / totals)
        return reading.noting(
            "Sensor noise was fitted at each node. Its share of the variance runs "
            f"{extremes(shares, frame.labels)}.",
            noise=frame.sizes(np.sqrt(variances)),
        )


class ProcessGains(Option):
    """H_m = g_m H. The gains say next to nothing about H's shape, so they go into the inputs."""

    name, words, of_data = "process_gains", "a gain for each process", True

    def obstacle(self, variant: Variant) -> str | None:
        if variant.free.open_scales:
            return "outputs alone cannot tell a process's gain from the strength of its inputs"
        if variant.measurements.observations.n_processes == 1:
            return "there is only one process"
        return None

    def n_parameters(self, variant: Variant) -> int:
        return variant.measurements.observations.n_processes - 1

    def widen(self, variant: Variant, rng: np.random.Generator, clock: Clock) -> Variant:
        gains = variant.measurements.process_gains()
        observations = amplified(variant.measurements.observations, gains)
        measurements = replace(variant.measurements, observations=observations, thorough=False)
        free = replace(measurements.free_filter(rng, clock), process_gains=gains)
        return replace(variant, measurements=measurements, free=free)

    def read(self, reading: Reading, variant: Variant, frame: Frame) -> Reading:
        assert variant.free.process_gains is not None
        gains = frame.by_process(variant.free.process_gains)
        if (
            reading.known_taps is not None and not variant.free.any_scale
        ):  # the gains take the level
            powers = (np.linalg.matrix_power(reading.shift, k) for k in range(len(reading.taps)))
            filter = reading.family.filter(np.tensordot(reading.known_taps, list(powers), 1))
            gains = gains * abs(np.vdot(reading.filter, filter)) / np.vdot(filter, filter)
            reading = replace(reading, filter=filter, taps=reading.known_taps)
        parameters = reading.parameters | {"gain_of_each_process": gains.tolist()}
        return replace(reading, parameters=parameters).noting(
            f"Each process was given a gain, {extremes(gains, frame.processes)}."
        )
