"""Prove an answer, or hold a solver or one of its parts against an exact one."""

from digraphid.checking._cases import Selection as Selection
from digraphid.checking._catalogue import catalogue
from digraphid.checking._certify import certify
from digraphid.checking._crosscheck import check_solver as check_solver
from digraphid.checking._crosscheck import crosscheck
from digraphid.checking._exchange import check_answers as check_answers
from digraphid.checking._exchange import write_cases as write_cases
from digraphid.checking._parts import check_gradient, check_prox
from digraphid.checking._proof import Proof
from digraphid.checking._report import Report
from digraphid.checking._retraction import check_retraction
from digraphid.checking._run import Settings as Settings
from digraphid.checking._saved import saved_answers as saved_answers

# The public names. Those imported with "as" serve the command only, and may change.
__all__ = [
    "Proof",
    "Report",
    "catalogue",
    "certify",
    "check_gradient",
    "check_prox",
    "check_retraction",
    "crosscheck",
]
