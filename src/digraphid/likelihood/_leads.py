"""Rough graphs that are worth a proper fit."""

from dataclasses import dataclass

import numpy as np

from digraphid.core import Array, Clock
from digraphid.likelihood._annealing import Start, anneal
from digraphid.likelihood._evidence import Evidence
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._polynomial import LARGEST, Polynomial
from digraphid.likelihood._starts import cosine

Kind = tuple[str, int]  # a family and an order


@dataclass(frozen=True, eq=False)
class Lead:
    """A start, the matrix that it aims at, and its residual over what noise would explain."""

    family: str
    point: Polynomial
    centre: Array
    excess: float

    @property
    def kind(self) -> Kind:
        return self.family, self.point.order

    @property
    def rank(self) -> float:
        """Lower is better: a dense shift must fit far more closely than a sparse one."""
        return max(self.excess, 0.3) * heavy_count(self.point.weights) ** 2

    def resembles(self, other: "Lead") -> bool:
        return (
            self.kind == other.kind
            and cosine(self.point.weights, other.point.weights) > 0.995
            and cosine(self.centre, other.centre) ** 2 > 1 - 1e-12
        )


def find_leads(
    evidence: Evidence,
    layout: Layout,
    kind: Kind,
    n_chains: int,
    seeds: list[Array],
    rng: np.random.Generator,
    clock: Clock,
) -> list[Lead]:
    """Up to three leads of one kind, from the seeds and from that many annealed chains."""
    family, order = kind
    target, noise = evidence.targets[family], evidence.relative_noise(family) + 1e-3
    if order == 1:  # the target is the graph, so only open signs need a search
        n_chains, seeds = n_chains // 2 * (target.n_signs > 1), [target.centre, -target.centre]
    leads = []
    for start in _distinct(anneal(target, layout, order, rng, clock, n_chains, seeds)):
        centre, shift = target.at(start.signs), start.shift
        if not layout.small:  # a dense solve cannot afford the many weights that are only noise
            sizes = np.sort(np.abs(shift), axis=None)
            shift = shift * (np.abs(shift) >= max(0.04 * sizes[-1], sizes[-LARGEST:][0]))
        # Taps fitted in the likelihood's own metric would shrink to nothing: it is too stiff.
        point = Polynomial.fitted(layout, layout.placed(shift), order, centre)
        leads.append(Lead(family, point, centre, start.residual / noise))
    return leads


def heavy_count(weights: Array) -> float:
    """A soft count of the weights that are not negligible."""
    squares = weights**2
    return float((squares / (squares + 4e-4 * (squares.max() or 1))).sum())


def _distinct(starts: list[Start]) -> list[Start]:
    """Three that differ: those that fit best for their sparsity, and the closest fit."""
    close = [start for start in starts if start.residual < 2 * starts[0].residual + 1e-4]
    thrifty = sorted(starts, key=lambda s: (s.residual + 1e-4) * heavy_count(s.shift) ** 3)
    chosen: list[Start] = []
    for start in [*thrifty[:1], *close[:1], *thrifty[1:6], *close]:
        if len(chosen) < 3 and all(cosine(start.shift, other.shift) < 0.98 for other in chosen):
            chosen.append(start)
    return chosen
