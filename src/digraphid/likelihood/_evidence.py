"""What the data say of one set of constraints, beside another."""

import numpy as np
from scipy.special import chdtrc

from digraphid.likelihood._analysis import Analysis
from digraphid.likelihood._fitting import Candidate

CONTRADICTED = 0.01  # the p-value below which a set is rejected
_CHEAPEST_EDGE = 4  # of deviance: no selection admits an edge for less


def criterion(analysis: Analysis) -> float:
    """The deviance that the graph adds to the free filter's, and a price for each free parameter.

    The price is the same under any constraints, unlike that by which the edges were chosen.
    """
    if analysis.graph is None:
        return np.inf
    fit = analysis.graph.candidate
    return fit.excess + _price(fit) * (analysis.free.n_parameters - fit.freedom)


def p_value_beside(analysis: Analysis, rival: Analysis) -> float:
    """The likelihood-ratio test of one set's best graph against that of another set.

    Each graph chose its own edges, so the two are not nested. A difference in their number is
    charged at whichever of an edge's prices favours the set under test.
    """
    if rival.graph is None or analysis.graph is None:
        return float(rival.graph is None)
    fit, other = analysis.graph.candidate, rival.graph.candidate
    more = _unknowns(fit) - _unknowns(other)
    loss = fit.excess - other.excess + more * (_CHEAPEST_EDGE if more > 0 else _price(fit))
    equations = fit.freedom - other.freedom + more
    return float(chdtrc(max(equations, 1), max(loss, 0)))


def _unknowns(fit: Candidate) -> int:
    return int(np.count_nonzero(fit.point.weights)) + fit.point.order


def _price(fit: Candidate) -> float:
    """About the most that the best of N^2 false edges saves (the risk inflation criterion)."""
    return float(4 * np.log(fit.point.layout.n_nodes))
