"""How much each process counts in the paper's least-squares problems."""

import numpy as np

from digraphid.core import Array
from digraphid.observations import Observations, require_inputs


def process_weights(observations: Observations) -> Array:
    """Weights of mean 1, in inverse proportion to the sampling variance of Y_m U_m X_m.

    That variance goes as |Y_m|^2 |X_m|^2 / P_m, so ill-conditioned inputs count less.
    """
    inverses = np.linalg.inv(require_inputs(observations, "Weighing the processes"))
    variances = np.einsum("mii,mjj->m", observations.output_covs, inverses)
    weights = np.divide(observations.n_samples or 1, variances)
    return weights / weights.mean()
