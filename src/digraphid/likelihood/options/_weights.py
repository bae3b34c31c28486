"""The options that admit more shifts: negative weights, and a self-weight at each node."""

from dataclasses import replace

import numpy as np

from digraphid.geometry import Region
from digraphid.likelihood._frame import Frame
from digraphid.likelihood._polynomial import recentred
from digraphid.likelihood.options._contract import Option, Reading, Variant


class Signed(Option):
    """Weights of either sign."""

    name, words, loosens = "signed", "negative weights", True

    def shifts(self, region: Region) -> Region:
        return region.signed()

    def n_parameters(self, variant: Variant) -> int:
        return 1  # the edges' own penalty rises too

    def read(self, reading: Reading, variant: Variant, frame: Frame) -> Reading:
        edges = reading.shift[~variant.layout.region.diagonal]
        return reading.noting(
            f"Signs were allowed: {(edges < 0).sum()} of the {np.count_nonzero(edges)} weights "
            "came out negative."
        )


class SelfWeights(Option):
    """H = f(S + D), for a diagonal D. The taps absorb any multiple of I in it."""

    name, words = "self_weights", "a self-weight at each node"

    def obstacle(self, variant: Variant) -> str | None:
        region = variant.layout.region
        if region.lower.diagonal().any() or region.upper.diagonal().any():
            return "these constraints allow weights on the diagonal already"
        return None

    def shifts(self, region: Region) -> Region:
        wider = region.with_self_weights()
        wider.bound((0, 0), 0, 0)  # the first node's is the origin
        return wider

    def read(self, reading: Reading, variant: Variant, frame: Frame) -> Reading:
        own = reading.shift.diagonal()
        origin = 0 if reading.known_taps is not None else reading.family.origin(own, reading.taps)
        taps = recentred(reading.taps, origin)
        return replace(reading, shift=reading.shift - np.diag(own), taps=taps).noting(
            "Each node was given a self-weight: see graph.nodes.",
            self_weight=own - origin,
        )
