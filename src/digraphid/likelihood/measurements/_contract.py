"""The contract of a kind of measurements: what is known of the inputs."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, Clock
from digraphid.engine import Kind
from digraphid.likelihood._free_filter import FreeFilter


@dataclass(frozen=True)
class Measurements(Kind):
    """A kind whose likelihood is a function of one filter. The defaults suit most kinds."""

    thorough: bool = True  # whether a filter that misfits is worth many more starts

    # What to look for when no one filter explains all the processes.
    misfit_causes = (
        "a process that diffuses differently, tables that were each standardised, inputs matched "
        "to the wrong outputs, or samples that are not independent"
    )

    @abstractmethod
    def free_filter(self, rng: np.random.Generator, clock: Clock) -> FreeFilter:
        """The likelihood of the filter, with all else that is unknown profiled out."""

    @abstractmethod
    def with_noise(self, free: FreeFilter, rng: np.random.Generator, clock: Clock) -> FreeFilter:
        """The ``free`` filter fitted again, with sensor noise of unknown level at each node."""

    def process_gains(self) -> Array:
        """The factor on each process's filter, at a geometric mean of 1."""
        return np.ones(self.observations.n_processes)

    @property
    def remedies(self) -> tuple[str, ...]:
        """What would settle an ambiguous graph, besides samples and constraints."""
        return ()

    @property
    def units(self) -> Array:
        """The unit in which the search should measure each node: its input's typical size.

        Where the processes disagree about that, the outputs' sizes are a second opinion. They
        count by the share of their disagreement with the inputs that the inputs' own would explain.
        """
        inputs, outputs = self.observations.input_covs, self.observations.output_covs
        if inputs is None:
            return np.exp(_log_sizes(outputs).mean(axis=0))
        sizes = _log_sizes(inputs)
        typical, gaps = sizes.mean(axis=0), (_log_sizes(outputs) - sizes).mean(axis=0)
        doubt = (sizes - typical).var(axis=1).mean() / max(len(sizes) - 1, 1)
        return np.exp(typical + doubt / max(gaps.var(), doubt, 1e-300) * (gaps - gaps.mean()))


def _log_sizes(covariances: Array) -> Array:
    return np.log(np.diagonal(covariances, axis1=1, axis2=2)) / 2
