"""Hold a solver, a gradient or a proximal map against an exact answer."""

from digraphid.checking._catalogue import catalogue
from digraphid.checking._crosscheck import crosscheck
from digraphid.checking._parts import check_gradient, check_prox
from digraphid.checking._report import Report

__all__ = ["Report", "catalogue", "check_gradient", "check_prox", "crosscheck"]
