"""Closed-form starts, and what the input covariances can identify."""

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
    "whiten",
]
