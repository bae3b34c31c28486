"""Closed-form starts, what the input covariances can identify, and the cut of a shift."""

from digraphid.spectral._cut import support, two_means_threshold, unexplained
from digraphid.spectral._identifiability import (
    Identifiability,
    covariance_stack,
    identifiability,
    sign_groups,
)
from digraphid.spectral._start import closed_form, spectral_filter, starting_point
from digraphid.spectral._whitening import whiten

__all__ = [
    "Identifiability",
    "closed_form",
    "covariance_stack",
    "identifiability",
    "sign_groups",
    "spectral_filter",
    "starting_point",
    "support",
    "two_means_threshold",
    "unexplained",
    "whiten",
]
