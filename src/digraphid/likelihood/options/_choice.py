"""Which options the data call for.

Each must save more deviance than chance would. Where the plain model fits, that takes one step
from its best graph. Only where it does not is each wider model searched afresh.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import combinations

import numpy as np

from digraphid.core import Clock, InputError
from digraphid.likelihood._free_filter import FreeFilter
from digraphid.likelihood.measurements._wishart import ROUNDING
from digraphid.likelihood.options._contract import Model, Option
from digraphid.likelihood.options._data import ProcessGains, SensorNoise
from digraphid.likelihood.options._node_gains import NodeGains
from digraphid.likelihood.options._weights import SelfWeights, Signed
from digraphid.likelihood.search._fitting import RIVAL, Candidate
from digraphid.likelihood.search._plan import Search

# They are applied in this order. Of two that fit alike, the earlier is reported.
OPTIONS: dict[str, Option] = {
    option.name: option
    for option in (ProcessGains(), SensorNoise(), Signed(), SelfWeights(), NodeGains())
}
Switches = Mapping[str, bool | None]  # on, off, or left to the data; an absent one is off

_SUSPECT = 0.01  # the p-value of the free filter under which the options of the data are tried
_HOPELESS = 2  # times the noise: where no one filter comes nearer, the trouble lies elsewhere
_BLURRED = 0.1  # the relative noise at which a filter with open signs hides even a plain graph
_TIE = 0.5  # a later model must be better by more than its fit's tolerance


def _switched(model: Model, switches: Switches, of_data: bool) -> tuple[list[Option], list[Option]]:
    """The options of one sort that are on, and those that are left to the data."""
    on, open_ = [], []
    for name, option in OPTIONS.items():
        switch, obstacle = switches.get(name, False), option.obstacle(model)
        if switch and obstacle:
            raise InputError(f"{name}=True cannot be fitted: {obstacle}. Leave it out.")
        if option.of_data != of_data or switch is False or obstacle:
            continue
        if switch or option.is_evident(model):
            on.append(option)
        elif model.layout.n_nodes <= option.most_nodes and not model.free.undetermined:
            open_.append(option)
    return on, open_


def _hopeless(free: FreeFilter) -> bool:
    return free.p_value < _SUSPECT and free.misfit > _HOPELESS


def _blurred(free: FreeFilter) -> bool:
    """Whether the search's failure says nothing of the model, and a wider one would fail too."""
    return free.direct.target.n_signs > 1 and free.direct.relative_noise > _BLURRED


class _Models:
    """The wider forms of a model, each built once."""

    def __init__(self, plain: Model, rng: np.random.Generator, clock: Clock) -> None:
        self._built: dict[tuple[Option, ...], Model] = {(): plain}
        self._rng, self._clock = rng, clock

    def __call__(self, *options: Option) -> Model:
        key = tuple(option for option in OPTIONS.values() if option in options)
        if key not in self._built:
            self._built[key] = self(*key[:-1]).widened(key[-1], self._rng, self._clock)
        return self._built[key]


def of_the_data(plain: Model, switches: Switches, rng: np.random.Generator, clock: Clock) -> Model:
    """The model with those options that the free filter's misfit calls for."""
    (on, open_), models = _switched(plain, switches, True), _Models(plain, rng, clock)
    best = models(*on)
    for extra in (*combinations(open_[::-1], 1), *combinations(open_, 2)):
        free, exact = best.free, best.measurements.observations.n_samples is None
        rounded = exact and free.misfit * free.freedom < ROUNDING
        if free.p_value > _SUSPECT or rounded or clock.expired:
            break
        with suppress(np.linalg.LinAlgError):
            wider = models(*on, *extra)
            saved = free.misfit * free.freedom - wider.free.misfit * wider.free.freedom
            # What misfit remains is taken as noise, of which any new parameter absorbs its share.
            testable = wider.free.freedom and not _hopeless(wider.free)
            if testable and saved / max(wider.free.misfit, 1) > wider.cost - best.cost:
                best = wider
    return best


class Trial:
    """One model, and the search for its graph."""

    def __init__(self, model: Model, search: Search, is_wider: bool) -> None:
        self.model, self.search, self.fitter = model, search, search.fitter
        self.fitter.frugal = is_wider

    @property
    def score(self) -> float:
        """The criterion, with the options' cost. A wider model has none unless it explains."""
        if not self.fitter.candidates:
            return np.inf
        best = self.fitter.best
        if self.fitter.frugal and (best.is_dense or not best.is_close):
            return np.inf
        return best.criterion + self.model.cost

    @property
    def convinces(self) -> bool:
        return self.fitter.solved and not (self.fitter.frugal and self.fitter.best.could_hide_order)

    def begin(self) -> None:
        self.search.begin()
        if np.isfinite(self.score):
            self.search.conclude()

    def learn_from(self, other: "Trial") -> None:
        """Start from the other's best graph."""
        if other is not self and np.isfinite(other.score):
            self.fitter.adopt(other.fitter.best, other.score - self.model.cost)


class Choice:
    """The search over the options of the graph. ``best`` is the trial that won."""

    def __init__(
        self,
        model: Model,
        switches: Switches,
        search_of: Callable[[Model], Search],
        rng: np.random.Generator,
        clock: Clock,
    ) -> None:
        self._on, self._open = _switched(model, switches, False)
        self._models, self._search_of, self._clock = _Models(model, rng, clock), search_of, clock
        plain = self._models(*self._on)
        self._plain = Trial(plain, search_of(plain), is_wider=False)
        self._trials = [self._plain]

    @property
    def best(self) -> Trial:
        return min(self._trials, key=lambda t: t.score + _TIE * self._trials.index(t))

    def run(self) -> None:
        plain = self._plain
        if not len(plain.model.layout):
            return
        plain.search.begin()
        if not plain.model.layout.small:  # a retry is then cheaper than the wider searches
            plain.search.retry()
        elif not _hopeless(plain.model.free):  # clean data often need just one
            plain.search.retry(most=1)
        if plain.fitter.solved:
            plain.search.conclude()
            self._test_each()
        elif _blurred(plain.model.free):
            plain.search.conclude()
        else:
            self._search_each()
            if not self.best.convinces and not _hopeless(plain.model.free):
                plain.search.persist()
        if (best := self.best) is not plain:
            best.search.conclude()
            self._share()

    def rivals(self) -> list[tuple[Model, Candidate]]:
        """The best graphs that other options, and not just more or fewer, make fit as well."""
        best, found = self.best, []
        for trial in self._trials:
            ours, theirs = set(best.model.options), set(trial.model.options)
            if ours - theirs and theirs - ours and trial.score < best.score + RIVAL:
                found.append((trial.model, trial.fitter.best))
        return found

    def _test_each(self) -> None:
        """A few false edges can hide a slight departure. In a large graph they matter little."""
        plain = self._plain
        if plain.model.layout.small and plain.fitter.best.point.weights.any():
            for trial in self._wider(1):
                trial.learn_from(plain)
                if trial.score < plain.score:
                    trial.begin()

    def _search_each(self) -> None:
        for trial in (singles := self._wider(1)):
            trial.begin()
        self._share()
        if not self.best.convinces and self._plain.model.layout.small:
            self._plain.search.retry()
        self._plain.search.conclude()
        if self.best.convinces or _hopeless(self._plain.model.free):
            return
        for trial in [] if self.best.fitter.solved else self._wider(2):
            trial.begin()
        self._share()
        for trial in sorted(singles, key=self._nearness):
            if not self.best.convinces:
                trial.search.retry(most=1)
        self._share()

    @staticmethod
    def _nearness(trial: Trial) -> float:
        return trial.fitter.best.criterion if trial.fitter.candidates else np.inf

    def _share(self) -> None:
        """The best graph may need fewer options, or others."""
        best = self.best
        for trial in self._trials:
            if len(trial.model.options) <= len(best.model.options):
                trial.learn_from(best)

    def _wider(self, count: int) -> list[Trial]:
        """New trials, with so many more options."""
        trials = []
        for extra in combinations(self._open, count):
            if not self._clock.expired:
                with suppress(np.linalg.LinAlgError):
                    model = self._models(*self._on, *extra)
                    trials.append(Trial(model, self._search_of(model), is_wider=True))
        self._trials += trials
        return trials
