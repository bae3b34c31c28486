"""The options that admit more shifts: negative weights, and a self-weight at each node."""

import copy
from dataclasses import replace

import numpy as np

from digraphid.core import Clock
from digraphid.likelihood._frame import Frame
from digraphid.likelihood._layout import Layout
from digraphid.likelihood._polynomial import recentred
from digraphid.likelihood.options._contract import Model, Option, Reading


class Signed(Option):
    """Weights of either sign."""

    name, words, loosens = "signed", "negative weights", True

    def widen(self, model: Model, rng: np.random.Generator, clock: Clock) -> Model:
        layout, region = model.layout, copy.deepcopy(model.layout.region)
        region.lower[region.upper > 0] = -np.inf
        return replace(model, layout=Layout(region, layout.free_scale, layout.self_weights))

    def n_parameters(self, model: Model) -> int:
        return 1  # the edges' own penalty rises too

    def read(self, reading: Reading, model: Model, frame: Frame) -> Reading:
        edges = reading.shift[~model.layout.region.diagonal]
        return reading.noting(
            f"Signs were allowed: {(edges < 0).sum()} of the {np.count_nonzero(edges)} weights "
            "came out negative."
        )


class SelfWeights(Option):
    """H = f(S + D), for a diagonal D. The taps absorb any multiple of I in it."""

    name, words = "self_weights", "a self-weight at each node"

    def obstacle(self, model: Model) -> str | None:
        region = model.layout.region
        if region.lower.diagonal().any() or region.upper.diagonal().any():
            return "these constraints allow weights on the diagonal already"
        return None

    def widen(self, model: Model, rng: np.random.Generator, clock: Clock) -> Model:
        layout, region = model.layout, copy.deepcopy(model.layout.region)
        others = np.arange(1, layout.n_nodes)  # the first node's is the origin
        region.lower[others, others], region.upper[others, others] = -np.inf, np.inf
        between = ~region.diagonal.ravel()
        region.sums = [(entries[between[entries]], total) for entries, total in region.sums]
        return replace(model, layout=Layout(region, layout.free_scale, self_weights=True))

    def read(self, reading: Reading, model: Model, frame: Frame) -> Reading:
        own = reading.shift.diagonal()
        origin = 0 if reading.known_taps is not None else reading.family.origin(own, reading.taps)
        taps = recentred(reading.taps, origin)
        return replace(reading, shift=reading.shift - np.diag(own), taps=taps).noting(
            "Each node was given a self-weight: see graph.nodes.",
            self_weight=own - origin,
        )
