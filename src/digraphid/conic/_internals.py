"""All that we read of CVXPY beyond what it documents. ``tests/conic`` says when that changes.

Nothing here is imported from CVXPY's inner modules, so no release can stop this one from loading.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from digraphid.conic._compiled import Compiled, scs_answer
from digraphid.core import Array, InputError, quietly


class Inspected(Compiled):
    """Reads CVXPY's own records, which are quicker and know the variables that it has added."""

    def constant(self) -> float:
        return float(self.inverse[-1][cp.settings.OFFSET])

    def layout(self) -> tuple[dict[int, int], Array]:
        starts = self.data[cp.settings.PARAM_PROB].var_id_to_col
        return starts, np.array(sorted(starts.values()), dtype=int)

    def publish(self, x: Array, duals: Array) -> None:
        with quietly(), np.errstate(all="ignore"):
            solution = self.chain.invert(scs_answer(x, duals), self.inverse)
            for variable in self.programme.variables():
                variable.save_value(solution.primal_vars[variable.id])
            for rule in self.programme.constraints:
                if rule.id in solution.dual_vars:
                    rule.save_dual_value(solution.dual_vars[rule.id])


def is_sum(node: Any) -> bool:
    return type(node).__name__ == "AddExpression"


def is_product(node: Any) -> bool:
    """By ``@`` or by ``cp.multiply``. CVXPY 1.6 does not export their common class."""
    return any(kind.__name__ == "MulExpression" for kind in type(node).__mro__)


def is_partial_problem(node: Any) -> bool:
    """Whether ``partial_optimize`` made it: nothing else has a problem for an argument."""
    return any(isinstance(part, cp.Problem) for part in node.args)


def perspective_functions(node: Any) -> list[Any]:
    """The function of a ``cp.perspective``, which is not among its arguments."""
    return [_hidden(node, "f", "cp.perspective")] if _is_called(node, "perspective") else []


def support_sets(node: Any) -> list[tuple[Any, list[Any]]]:
    """The variable and the constraints that state the set of a ``cp.suppfunc``."""
    if not _is_called(node, "suppfunc"):
        return []
    function = _hidden(node, "_parent", "cp.suppfunc")
    variable, rules = (_hidden(function, name, "cp.suppfunc") for name in ("x", "constraints"))
    return [(variable, rules)]


def _is_called(node: Any, word: str) -> bool:
    """The classes' names vary by release: ``perspective`` became ``PerspectiveAtom``."""
    return word in type(node).__name__.lower()


def _hidden(holder: Any, name: str, atom: str) -> Any:
    """No public interface shows these. Unchecked, they could silently make the graph symmetric."""
    if not hasattr(holder, name):
        raise InputError(
            f"digraphid cannot look inside {atom} in CVXPY {cp.__version__}. Write it out with "
            "variables and constraints of your own, or install an earlier CVXPY."
        )
    return getattr(holder, name)
