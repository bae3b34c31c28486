"""Chi-square tails, without ``scipy.stats``, which takes as long to import as all the rest."""

from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri


def chi2_tail(statistic: Any, freedom: Any) -> Any:
    """The chance of a larger statistic."""
    return chdtrc(freedom, np.maximum(statistic, 0))


def chi2_bar(chance: Any, freedom: Any) -> Any:
    """The statistic that is passed with this chance."""
    return chdtri(freedom, chance)
