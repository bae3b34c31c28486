"""What can be proved of a problem, whoever's answer is then held against it. Internal.

Each proof has a search, which may fail or err, and a short final check, which believes nothing of
it: ``_filter_check``, ``_topology_check`` and, for users' models, ``conic``'s ``_bound``.
"""

from digraphid.checking.proofs._convex import convex_findings, convex_unit
from digraphid.checking.proofs._duals import bound_from, dual_point
from digraphid.checking.proofs._filter import block_findings, filter_findings
from digraphid.checking.proofs._findings import Findings, attempted
from digraphid.checking.proofs._fit import Fit

__all__ = [
    "Findings",
    "Fit",
    "attempted",
    "block_findings",
    "bound_from",
    "convex_findings",
    "convex_unit",
    "dual_point",
    "filter_findings",
]
