"""The exercises' checks. They test what an answer must do, and do not show how to get it."""

from . import credibility, estimation, optimisation  # noqa: F401 (they fill CHECKS)
from .marking import CHECKS, check

__all__ = ["CHECKS", "check"]
