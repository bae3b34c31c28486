"""The options, and the variants of the model that they make."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations

import numpy as np

from digraphid.core import Clock, InputError
from digraphid.engine import CONTRADICTED
from digraphid.likelihood._free_filter import FreeFilter
from digraphid.likelihood.measurements._wishart import ROUNDING
from digraphid.likelihood.options._contract import Option, Variant
from digraphid.likelihood.options._data import ProcessGains, SensorNoise
from digraphid.likelihood.options._node_gains import NodeGains
from digraphid.likelihood.options._weights import SelfWeights, Signed

# They are applied in this order. Of two that fit alike, the earlier is reported.
OPTIONS: dict[str, Option] = {
    option.name: option
    for option in (ProcessGains(), SensorNoise(), Signed(), SelfWeights(), NodeGains())
}
Switches = Mapping[str, bool | None]  # on, off, or left to the data; an absent one is off

_HOPELESS = 2  # times the noise: where no one filter comes nearer, the trouble lies elsewhere


class Variants:
    """The wider forms of a variant, by the options of the data or else by those of the graph.

    Each has the options that are switched on, and is built once.

    Attributes:
        open: the options that are left to the data.
    """

    def __init__(
        self,
        plain: Variant,
        switches: Switches,
        of_data: bool,
        rng: np.random.Generator,
        clock: Clock,
    ) -> None:
        self._built, self._rng, self._clock = dict[tuple[Option, ...], Variant](), rng, clock
        self._built[()], self._on, self.open = plain, list[Option](), list[Option]()
        for name, option in OPTIONS.items():
            switch, obstacle = switches.get(name, False), option.obstacle(plain)
            if switch and obstacle:
                raise InputError(f"{name}=True cannot be fitted: {obstacle}. Leave it out.")
            if option.of_data != of_data or switch is False or obstacle:
                continue
            if switch or option.is_evident(plain):
                self._on.append(option)
            elif plain.layout.n_nodes <= option.most_nodes and not plain.free.undetermined:
                self.open.append(option)

    def __call__(self, *extra: Option) -> Variant:
        return self._with(tuple(o for o in OPTIONS.values() if o in self._on or o in extra))

    def _with(self, options: tuple[Option, ...]) -> Variant:
        if options not in self._built:
            narrower = self._with(options[:-1])
            self._built[options] = narrower.widened(options[-1], self._rng, self._clock)
        return self._built[options]


def is_hopeless(free: FreeFilter) -> bool:
    return free.p_value < CONTRADICTED and free.misfit > _HOPELESS


def of_the_data(
    plain: Variant, switches: Switches, rng: np.random.Generator, clock: Clock
) -> Variant:
    """The model with those options that the free filter's misfit calls for."""
    variants = Variants(plain, switches, True, rng, clock)
    best, open_ = variants(), variants.open
    for extra in (*combinations(open_[::-1], 1), *combinations(open_, 2)):
        free, exact = best.free, best.measurements.observations.n_samples is None
        rounded = exact and free.misfit * free.freedom < ROUNDING
        if free.p_value > CONTRADICTED or rounded or clock.expired:
            break
        with suppress(np.linalg.LinAlgError):
            wider = variants(*extra)
            saved = free.misfit * free.freedom - wider.free.misfit * wider.free.freedom
            # An option that takes most of a misfit away sharpens the graph, whatever the cause is.
            helps = not is_hopeless(wider.free) or wider.free.misfit < free.misfit / 2
            # What misfit remains is taken as noise, of which any new parameter absorbs its share.
            pays = saved / max(wider.free.misfit, 1) > wider.cost - best.cost
            if wider.free.freedom and helps and pays:
                best = wider
    return best
