"""Tests of outputs alone: can they tell the nodes' inputs apart?"""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtr, pdtrc

from digraphid.core import Array, chi2_bar
from digraphid.engine import Finding, Findings
from digraphid.likelihood import (
    Analysis,
    FreeFilter,
    OutputsAlone,
    Uncorrelated,
    lead_over_turned,
    output_freedom,
)
from digraphid.observations import for_tests, output_rows
from digraphid.verdict._common_cause import in_covariances
from digraphid.verdict._rows import in_rows

_TIED = 1e-3  # two nodes count as in proportion unless the data reject that at this level
_MANY_TIES = 0.1  # with this share of pairs tied, sparsity alone is choosing the graph
_COINCIDENCE = 0.05  # ties less likely than this to be chance are taken to hold at any sample size
_LOOP_GAIN = 0.8  # near 1, two orders of the inputs are equally natural
_NAMED = 12  # nodes in one sentence


def of_outputs_alone(
    data: OutputsAlone, analysis: Analysis, filter: Array, shift: Array
) -> Findings:
    observations, free = data.observations, analysis.free
    yield from in_covariances(observations, free)
    yield from _proportional_inputs(data, analysis, filter, shift)
    if free.noise is None and not free.undetermined:
        kept = [rows for rows in output_rows(for_tests(observations)) if rows is not None]
        inputs = [rows @ np.linalg.pinv(free.filter).T for rows in kept]
        inputs = [each / each.std(axis=0) for each in inputs]
        yield from in_rows(inputs, inputs, ~np.eye(len(filter), dtype=bool), observations.labels)
    gain = min(_loop_gains(filter).max(), _loop_gains(np.linalg.pinv(filter)).max())
    yield {"loop_gain": float(gain)}
    if gain > _LOOP_GAIN and not free.undetermined:
        node = data.observations.labels[_loop_gains(filter).argmax()]
        yield Finding(
            "ambiguous",
            f"Some nodes, among them {node!r}, follow each other's inputs about as strongly as "
            "their own, so outputs alone cannot tell which input is whose.",
        )


def _proportional_inputs(
    data: OutputsAlone, analysis: Analysis, filter: Array, shift: Array
) -> Findings:
    """Nodes whose inputs change in proportion can be mixed by any rotation.

    Among many pairs, a few look so by chance. Sparsity and the standard errors deal with
    those. An edge that joins such a pair must also beat the same link turned.
    """
    free = analysis.free
    freedom, others = data.observations.n_processes - 1, ~np.eye(len(filter), dtype=bool)
    contrasts, limit = _contrasts(data, free, np.linalg.pinv(filter)), chi2_bar(_TIED, freedom)
    yield {"variance_contrast": float(contrasts[others].min() / freedom)}
    tied = others & ((contrasts < limit) | free.undetermined)
    if not tied.any():
        return
    typical = max(np.median(contrasts[others]), limit) / chi2_bar(0.5, freedom)
    by_chance = others.sum() / 2 * chdtr(freedom, limit / typical)
    lasting = pdtrc(tied.sum() // 2 - 1, by_chance) < _COINCIDENCE
    cause = f"The variances that drive {_named(data, tied)} change in proportion"
    leads = (lead_over_turned(analysis, *edge) for edge in np.argwhere(tied & (shift != 0)))
    if (
        lasting
        or tied[others].mean() > _MANY_TIES
        or any(lead < chi2_bar(_TIED, 1) for lead in leads)
    ):
        yield Finding(
            "ambiguous",
            f"{cause} from one process to the next, as far as the data show, so outputs alone "
            "cannot tell their effects apart. Add a process that drives them differently.",
        )
    else:
        yield Finding(
            "supported",
            f"{cause}, as far as the data show, so their edges rest on the graph being sparse.",
        )


def _contrasts(data: OutputsAlone, free: FreeFilter, inverse: Array) -> Array:
    """For each pair of inputs, the chi-square statistic that their variances keep one ratio."""
    observations, counts = data.observations, output_freedom(data.observations)
    logs = np.log(Uncorrelated(observations.output_covs, counts).input_covs(inverse)[1])
    logs -= np.average(logs, axis=0, weights=counts)
    squares = sum(p * np.subtract.outer(row, row) ** 2 for p, row in zip(counts, logs, strict=True))
    rounding = free.dispersion if observations.n_samples is None else 1
    noise = np.full(len(inverse), 2.0)  # the variance of a squared standard normal
    if (powers := data.input_powers(inverse)) is not None:
        noise = np.maximum(powers.var(axis=0), noise)
    return squares / np.add.outer(noise, noise) / rounding


def _named(data: OutputsAlone, tied: Array) -> str:
    """The groups of tied nodes, as in nodes 'a' and 'b' (likewise 'c' and 'd')."""
    labels, groups = data.observations.labels, connected_components(tied)[1]
    members = [np.flatnonzero(groups == group) for group in np.unique(groups[tied.any(axis=1)])]
    lists, room = [], _NAMED
    for names in sorted(sorted(repr(labels[i]) for i in nodes) for nodes in members):
        if room > 1:
            shown = names if len(names) <= room else [*names[:room], f"{len(names) - room} more"]
            lists.append(f"{', '.join(shown[:-1])} and {shown[-1]}")
        room -= len(names)
    first, *rest = lists + ["others"] * (len(lists) < len(members))
    return f"nodes {first}" + f" (likewise {'; '.join(rest)})" * bool(rest)


def _loop_gains(matrix: Array) -> Array:
    """For each node, the largest product round a loop through it, over that of the diagonal.

    This is Floyd and Warshall's recursion. It stops at a gain of 1, past which loops compound.
    """
    sizes = np.maximum(np.abs(np.diag(matrix)), 1e-300)
    gains = np.abs(matrix) / sizes[:, None] * (1 - np.eye(len(matrix)))
    for k in range(len(matrix)):
        gains = np.maximum(gains, np.outer(gains[:, k], gains[k]))
        if gains.diagonal().max() >= 1:
            break
    return np.minimum(gains.diagonal(), 1)
