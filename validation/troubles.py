"""Made-up data with ordinary troubles, each at a random strength, alone or two at a time.

A trouble of a series is a function of a ``Recording`` and a strength from 0 to 1. It changes the
dynamics before they run, or the rows afterwards. The troubles of other data act on ``Samples``.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import signal

import digraphid as dg
from validation.outputs_alone import sparse_shift

Case = tuple[dg.Observations, np.ndarray]


@dataclass
class Recording:
    """``shift`` is the true graph, and ``step`` the transition from one row to the next."""

    rng: np.random.Generator
    shift: np.ndarray
    step: np.ndarray
    shocks: np.ndarray
    within: np.ndarray
    extra: list[Callable[[np.ndarray, int], np.ndarray]] = field(default_factory=list)
    rows: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Recording":
        n, length = rng.integers(4, 11), rng.choice([1000, 2000, 4000])
        shift = np.zeros((n, n))
        pairs = rng.permutation(np.argwhere(~np.eye(n, dtype=bool)))[: rng.integers(n - 1, 2 * n)]
        shift[*pairs.T] = rng.uniform(0.25, 0.5, len(pairs))
        step = shift + np.diag(rng.uniform(0.2, 0.7, n))
        step /= max(np.abs(np.linalg.eigvals(step)).max() / 0.9, 1)
        shocks = rng.normal(size=(length, n)) * rng.uniform(0.7, 1.4, n)
        return cls(rng, shift, step, shocks, np.zeros((n, n)))

    def run(self) -> None:
        rows, settle = np.zeros_like(self.shocks), np.linalg.inv(np.eye(self.n) - self.within)
        for t, shock in enumerate(self.shocks):
            rows[t] = settle @ (
                self.step @ rows[t - 1] + shock + sum(f(rows, t) for f in self.extra)
            )
        self.rows = rows

    @property
    def n(self) -> int:
        return len(self.shift)

    @property
    def time(self) -> np.ndarray:
        return np.linspace(0, 1, len(self.shocks))[:, None]

    def some(self) -> np.ndarray:
        """A loading on each of two or more nodes."""
        touched = self.rng.permutation(self.n) < self.rng.integers(2, self.n + 1)
        return touched * self.rng.uniform(0.5, 1.5, self.n)

    def smooth(self, persistence: float, columns: int = 1) -> np.ndarray:
        noise = self.rng.normal(size=(len(self.shocks), columns))
        return signal.lfilter([1], [1, -persistence], noise, axis=0)

    def edges(self, share: float) -> np.ndarray:
        """The weights of this share of the edges, which are taken out of the step."""
        edges = self.rng.permutation(np.argwhere(self.step * (self.shift != 0)))
        taken, chosen = np.zeros_like(self.step), tuple(edges[: int(share * len(edges)) + 1].T)
        taken[chosen], self.step[chosen] = self.step[chosen], 0
        return taken


def _within_rows(r: Recording) -> None:
    order = r.rng.permutation(r.n)
    r.step = np.diag(r.step.diagonal())
    r.shift = r.within = np.maximum(r.shift, r.shift.T) * (order[:, None] > order) * 1.3
    r.step = r.step @ (np.eye(r.n) - r.within)


def steady_within_rows(r: Recording, strength: float) -> None:
    _within_rows(r)
    r.step *= strength > 0.5


def shared_bursts(r: Recording, strength: float) -> None:
    _within_rows(r)
    r.shocks *= np.exp((0.05 + 0.2 * strength) * r.smooth(0.95))


def hidden_cause(r: Recording, strength: float) -> None:
    r.shocks += (0.2 + 0.6 * strength) * r.smooth(r.rng.uniform(0, 0.95)) * r.some()


def delayed_hidden_cause(r: Recording, strength: float) -> None:
    cause = (0.3 + strength) * r.smooth(r.rng.uniform(0.3, 0.9))[:, 0]
    for node, loading in enumerate(r.some()):
        r.shocks[:, node] += loading * np.roll(cause, r.rng.integers(3))


def turning_edges(r: Recording, strength: float) -> None:
    taken, row = r.edges(strength / 2), r.rng.uniform(0.25, 0.75) * len(r.shocks)
    r.extra.append(lambda rows, t: (taken if t < row else 0.7 * taken.T) @ rows[t - 1])


def fading_edges(r: Recording, strength: float) -> None:
    taken = r.edges(strength)
    r.extra.append(lambda rows, t: (1 - 2 * t / len(rows)) * taken @ rows[t - 1])


def long_delays(r: Recording, strength: float) -> None:
    taken, delay = r.edges(strength / 2), r.rng.integers(26, 90)
    r.extra.append(lambda rows, t: taken @ rows[t - delay])


def even_links(r: Recording, strength: float) -> None:
    taken = r.edges(strength / 2)
    r.extra.append(lambda rows, t: taken @ np.minimum(rows[t - 1] ** 2, 9) / 2)


def gated_links(r: Recording, strength: float) -> None:
    taken, gate = r.edges(strength / 2), r.rng.integers(r.n)
    r.shift[taken.any(axis=1) & (np.arange(r.n) != gate), gate] = 1
    r.extra.append(lambda rows, t: taken @ rows[t - 1] * np.tanh(rows[t - 1, gate]))


def level_shift(r: Recording, strength: float) -> None:
    for _ in range(r.rng.integers(1, 4)):
        size = (0.5 + 4 * strength) * r.rng.choice([-1, 1]) * r.rows.std(axis=0)
        r.rows += (r.time > r.rng.uniform(0.1, 0.9)) * size * r.some()


def growth(r: Recording, strength: float) -> None:
    r.rows += (1 + 12 * strength) * np.exp(r.time * r.rng.uniform(1, 3, r.n))


def saturating_growth(r: Recording, strength: float) -> None:
    curve = np.tanh((r.time - r.rng.uniform(0.3, 0.7)) * r.rng.uniform(4, 30))
    r.rows += (2 + 10 * strength) * curve * r.some()


def shared_walks(r: Recording, strength: float) -> None:
    for _ in range(r.rng.integers(1, r.n // 3 + 1)):
        r.rows += 0.1 * 10**strength * r.smooth(1) * r.some()


def wandering_season(r: Recording, strength: float) -> None:
    phase = 2 * np.pi * np.arange(len(r.rows))[:, None] / r.rng.uniform(8, 60)
    lags = r.rng.uniform(0, 2, r.n)
    r.rows += (0.5 + 3 * strength) * np.sin(phase + 0.05 * r.smooth(1) + lags) * r.some()


def noisy_sensors(r: Recording, strength: float) -> None:
    levels = (0.2 + 0.6 * strength) * r.some() * r.rows.std(axis=0)
    r.rows += levels * r.rng.normal(size=r.rows.shape)


def crosstalk(r: Recording, strength: float) -> None:
    r.rows += (0.1 + 0.4 * strength) * (np.roll(r.rows, 1, axis=1) + np.roll(r.rows, -1, axis=1))


def means_of_rows(r: Recording, strength: float) -> None:
    size = 2 + int(3 * strength)
    r.rows = r.rows[: len(r.rows) // size * size].reshape(-1, size, r.n).mean(axis=1)


def smoothed_sensors(r: Recording, strength: float) -> None:
    for node in np.flatnonzero(r.some()):
        r.rows[:, node] = signal.lfilter([1], [1, -0.9 * strength], r.rows[:, node])


def a_total(r: Recording, strength: float) -> None:
    parts = r.rng.permutation(r.n) < 3
    total = r.rows @ parts + 0.03 * 10**strength * r.rng.normal(size=len(r.rows))
    r.rows, r.shift = np.column_stack([r.rows, total]), np.pad(r.shift, (0, 1))
    r.shift[-1, :-1] = parts


def coarse_readings(r: Recording, strength: float) -> None:
    r.rows = np.round(r.rows / r.rows.std(axis=0) / (0.5 + 1.5 * strength))


OF_DYNAMICS = [
    *(steady_within_rows, shared_bursts, hidden_cause, delayed_hidden_cause, turning_edges),
    *(fading_edges, long_delays, even_links, gated_links),
]
OF_ROWS = [
    *(level_shift, growth, saturating_growth, shared_walks, wandering_season, noisy_sensors),
    *(crosstalk, smoothed_sensors, coarse_readings, means_of_rows, a_total),
]


def series(seed: int, troubles: list[Callable[[Recording, float], None]]) -> Case:
    r = Recording.drawn(rng := np.random.default_rng(seed))
    for stage in (OF_DYNAMICS, [lambda r, _: r.run()], OF_ROWS):
        for trouble in stage:
            if trouble in troubles or len(stage) == 1:
                trouble(r, rng.random())
    return dg.Observations.from_series(r.rows), r.shift


@dataclass
class Samples:
    """Each process has a filter and inputs, and then outputs. ``seen`` are the inputs as given."""

    rng: np.random.Generator
    shift: np.ndarray
    filters: np.ndarray
    inputs: np.ndarray
    seen: np.ndarray
    outputs: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def drawn(cls, rng: np.random.Generator, kind: str) -> "Samples":
        n, count = rng.integers(6, 11), rng.choice([1000, 4000])
        shift, m = sparse_shift(n, rng), 1 if kind == "paired" else rng.integers(2, 5)
        filter = np.linalg.inv(np.eye(n) - shift)
        if rng.random() < 0.5:
            filter = np.eye(n) + shift + rng.choice([0, 0.4]) * shift @ shift
        inputs = rng.normal(size=(m, count, n)) * np.exp(rng.uniform(-0.8, 0.8, (m, 1, n)))
        if kind != "outputs alone":
            inputs = inputs @ np.linalg.qr(rng.normal(size=(m, n, n)))[0]
        return cls(rng, shift, np.array([filter] * m), inputs, inputs.copy())

    def some(self) -> np.ndarray:
        n = len(self.shift)
        return (self.rng.permutation(n) < self.rng.integers(2, n)) * self.rng.uniform(0.5, 1.5, n)

    def noise(self, columns: int | None = None) -> np.ndarray:
        return self.rng.normal(size=(*self.inputs.shape[:2], columns or len(self.shift)))


def hidden_input(s: Samples, strength: float) -> None:
    s.outputs += (0.3 + strength) * s.noise(1) * s.some() @ s.filters.mT


def drifting_level(s: Samples, strength: float) -> None:
    s.outputs += (0.01 + 0.04 * strength) * s.noise(1).cumsum(axis=1) * s.some()


def shared_drift(s: Samples, strength: float) -> None:
    drift = (1 + 4 * strength) * np.linspace(-1, 1, s.inputs.shape[1])[:, None]
    s.seen, s.outputs = s.seen + drift * s.some(), s.outputs + drift * s.some()


def noisy_outputs(s: Samples, strength: float) -> None:
    s.outputs += (0.2 + 0.8 * strength) * s.some() * s.noise()


def noisy_inputs(s: Samples, strength: float) -> None:
    s.seen = s.seen + (0.1 + 0.6 * strength) * s.some() * s.noise()


def changing_graph(s: Samples, strength: float) -> None:
    later = slice(int((0.8 - 0.5 * strength) * s.inputs.shape[1]), None)
    s.outputs[:, later] = s.inputs[:, later] @ s.filters


def squared_response(s: Samples, strength: float) -> None:
    edges = (s.shift != 0) & (s.rng.random(s.shift.shape) < 0.2 + strength / 2)
    s.outputs = s.inputs @ (s.filters * ~edges).mT + s.inputs**2 @ (s.filters * edges).mT / 2


def clipped_outputs(s: Samples, strength: float) -> None:
    s.outputs = np.minimum(s.outputs, (1.5 - 1.5 * strength) * s.outputs.std(axis=(0, 1)))


OF_SAMPLES = [
    *(changing_graph, squared_response, hidden_input, drifting_level, shared_drift),
    *(noisy_outputs, noisy_inputs, clipped_outputs),
]
KINDS_OF_SAMPLES = ["paired", "unpaired", "outputs alone"]


def samples(seed: int, kind: str, troubles: list[Callable[[Samples, float], None]]) -> Case:
    s = Samples.drawn(rng := np.random.default_rng(seed), kind)
    s.outputs = s.inputs @ s.filters.mT
    for trouble in OF_SAMPLES:
        if trouble in troubles:
            trouble(s, rng.random())
    if kind == "paired":
        outputs = list(s.outputs + 0.5 * s.noise())
        return dg.Observations.from_samples(outputs, inputs=list(s.seen), paired=True), s.shift
    inputs = None if kind == "outputs alone" else list(s.seen)
    return dg.Observations.from_samples(list(s.outputs), inputs=inputs), s.shift
