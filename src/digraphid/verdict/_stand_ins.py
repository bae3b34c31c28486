"""A source that only stands in for the nodes that move with it, as a total does for its parts."""

import numpy as np

from digraphid.core import chi2_bar
from digraphid.engine import CONTRADICTED, Finding, Findings
from digraphid.observations import given, some
from digraphid.series import SeriesAnalysis, in_loop

_KEPT = 0.1  # of its gain: an edge that keeps more is only weak, and its stability says so


def stand_ins(analysis: SeriesAnalysis) -> Findings:
    """Each edge is tested again with its source's neighbours within the row in its place."""
    design, effects = analysis.regression.design, analysis.regression.effects
    acting = design.gathered(effects) != 0
    within = acting[..., 0]
    doubted, others = np.zeros_like(within), np.zeros(len(within), bool)

    def gain(node: int, tested: list[int], known: list[int]) -> float:
        left = given(design.moments, [node, *tested], known)
        return float(len(design) * np.log(left[0, 0] * np.linalg.inv(left)[0, 0]))

    # In a loop the neighbours hold some of the target's own disturbance.
    edges = acting.any(axis=2) & ~np.eye(len(within), dtype=bool) & ~in_loop(within)[:, None]
    for i, j in np.argwhere(edges).tolist():
        near = within[j] | (within[:, j] & ~within[i, j])
        near[i] = False
        tested = design.of(j, within[i, j])
        known = [c for c in np.flatnonzero(effects[i]).tolist() if c not in tested]
        more = {c for k in np.flatnonzero(near).tolist() for c in design.of(k, within[i, j])}
        if more - {*known}:
            most = min(chi2_bar(CONTRADICTED, len(tested)), _KEPT * gain(i, tested, known))
            if gain(i, tested, sorted(more | {*known})) < most:
                doubted[i, j], others = True, others | near
    if doubted.any():
        edges_named = analysis.data.arrows(doubted)
        names = sorted(repr(analysis.data.names[k]) for k in np.flatnonzero(others))
        yield Finding(
            "ambiguous",
            f"Edges from {some(names, 6)} would do as well as {edges_named}, "
            "whose source moves with those nodes. If it is their total or a copy, leave it out.",
        )
