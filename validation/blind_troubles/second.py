"""Ordinary troubles of measured data. A model wrote these cases from the manual alone.

Each kind maps a seed to `(observations, shift)`, where `shift[i, j]` is the true edge j -> i.
"""

import numpy as np
from scipy import signal, special

# isort: split
import digraphid as dg

BURN_IN = 200


class _Case:
    """A random sparse graph, a number of rows and a strength of trouble."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        n = self.n = int(rng.integers(4, 10))
        self.rows = int(rng.integers(800, 3001))
        self.strength = rng.random()
        self.second = int(rng.integers(5)) if rng.random() < 1 / 3 else None
        self.hit = rng.permutation(n)[: rng.integers(1, n // 2 + 2)]  # the troubled nodes
        links = rng.permutation(np.transpose(np.tril_indices(n, -1)))
        links = links[: rng.integers(n - 1, round(1.4 * n) + 1)]
        turned = rng.random(len(links)) < rng.choice([0.0, 0.35])  # these may close cycles
        links[turned] = links[turned, ::-1]
        self.shift = np.zeros((n, n))
        self.shift[tuple(rng.permutation(n)[links].T)] = rng.uniform(0.4, 1, len(links))

    def level(self, mild, strong):
        return mild + self.strength * (strong - mild)

    def dynamics(self, rows=None, disturb=None):
        """Simulate a stable series with delays of one or two rows."""
        rng, n, rows = self.rng, self.n, (rows or self.rows) + BURN_IN
        own = np.diag(rng.uniform(0.2, 0.6, n))
        self.shift *= 0.55
        while np.abs(np.linalg.eigvals(own + self.shift)).max() > 0.93:
            self.shift *= 0.95
        late = self.shift * (rng.random((n, n)) < rng.choice([0.0, 0.3]))
        soon = own + self.shift - late
        y = (disturb or rng.standard_normal)((rows, n)) * rng.uniform(0.7, 1.4, n)
        for t in range(2, rows):
            y[t] += soon @ y[t - 1] + late @ y[t - 2]
        return y[BURN_IN:]

    def conditions(self, rows=None, independent=False):
        """Simulate the tables of inputs and of outputs under three to five conditions."""
        rng, n, s = self.rng, self.n, self.shift
        self.filter = np.eye(n) + rng.uniform(0.5, 0.8) * s + rng.uniform(0.1, 0.35) * s @ s
        self.roots = [
            (np.eye(n) + (0 if independent else 0.6) * rng.normal(size=(n, n)) / np.sqrt(n))
            * np.exp(rng.uniform(-0.8, 0.8, n))
            for _ in range(rng.integers(3, 6))
        ]
        xs = self.inputs(rows)
        return xs, [x @ self.filter.T for x in xs]

    def inputs(self, rows=None):
        """Draw fresh inputs for each condition."""
        return [self.rng.normal(size=(rows or self.rows, self.n)) @ r.T for r in self.roots]

    def noisy(self, ys):
        """Add the slight error that any paired measurement has."""
        size = self.rng.uniform(0.03, 0.12) * _spread(ys)
        return [y + size * self.rng.normal(size=y.shape) for y in ys]

    def mild(self, ys):
        """Add a second, milder trouble to a third of the runs."""
        rng, spread, out = self.rng, _spread(ys), []
        size = rng.uniform(0.3, 1)
        for y in ys:
            if self.second == 0:  # sensor noise
                y = y + 0.2 * size * spread * rng.normal(size=y.shape)
            elif self.second == 1:  # spikes
                y = y + (rng.random(y.shape) < 0.002 * size) * spread * rng.normal(0, 7, y.shape)
            elif self.second == 2:  # empty cells
                y = np.where(rng.random(y.shape) < 0.015 * size, np.nan, y)
            elif self.second == 3:  # rounding
                y = np.round(y / (0.3 * size * spread)) * 0.3 * size * spread
            elif self.second == 4:  # drift
                ramp = np.linspace(0, size, len(y))[:, None]
                y = y + ramp * spread * rng.normal(0, 0.5, self.n)
            out.append(y)
        return out

    def series(self, y):
        return dg.Observations.from_series(self.mild([y])[0]), self.shift

    def tables(self, ys, xs=None, paired=False):
        ys = self.mild(ys)
        data = dg.Observations.from_samples(ys, inputs=xs, paired=paired, fill_missing=True)
        return data, self.shift


def _spread(ys):
    return np.nanstd(np.vstack(ys), axis=0)


def clipped_range(seed: int):
    """Series: some sensors top out, so their peaks are flat."""
    c = _Case(seed)
    y = c.dynamics()
    y[:, c.hit] = np.minimum(y[:, c.hit], np.quantile(y[:, c.hit], c.level(0.98, 0.7), axis=0))
    return c.series(y)


def deadband_logger(seed: int):
    """Series: a logger stores a new value only when it has moved far enough."""
    c = _Case(seed)
    y = c.dynamics()
    band = c.level(0.2, 1.2) * y.std(axis=0) * c.rng.uniform(0.4, 1, c.n)
    for t in range(1, len(y)):
        y[t] = np.where(np.abs(y[t] - y[t - 1]) < band, y[t - 1], y[t])
    return c.series(y)


def drifting_clock(seed: int):
    """Series: one of two loggers gains or loses time, and is resampled to the other's clock."""
    c = _Case(seed)
    y = c.dynamics(c.rows + 10)
    t = np.arange(5, c.rows + 5)
    error = c.rng.choice([-1, 1]) * np.linspace(0, c.level(0.3, 3), c.rows)
    seen = y[t]
    for i in c.hit:
        seen[:, i] = np.interp(t + error, np.arange(len(y)), y[:, i])
    return c.series(seen)


def firmware_smoothing(seed: int):
    """Series: some devices report a moving average of their last readings."""
    c = _Case(seed)
    y = c.dynamics(c.rows + 10)
    width = round(c.level(2, 6))
    y[:, c.hit] = signal.lfilter(np.ones(width) / width, 1, y[:, c.hit], axis=0)
    return c.series(y[10:])


def reporting_backlog(seed: int):
    """Series: part of each weekend's amount is booked on the Monday."""
    c = _Case(seed)
    y = c.dynamics()
    y = y - y.min(axis=0) + y.std(axis=0)
    for i in c.hit:
        for t in range(5, len(y) - 2, 7):
            held = c.level(0.08, 0.7) * c.rng.uniform(0.7, 1.3) * y[t : t + 2, i]
            y[t : t + 2, i] -= held
            y[t + 2, i] += held.sum()
    return c.series(y)


def interpolated_outages(seed: int):
    """Series: the network fails in spells, which were filled with straight lines."""
    c = _Case(seed)
    y = c.dynamics()
    t, seen = np.arange(c.rows), np.ones(c.rows, bool)
    while seen.mean() > c.level(0.97, 0.7):
        start = c.rng.integers(1, c.rows)
        seen[start : start + min(2 + c.rng.geometric(0.06), 60)] = False
    for i in c.hit if c.rng.random() < 0.5 else range(c.n):
        y[:, i] = np.interp(t, t[seen], y[seen, i])
    return c.series(y)


def multiplexer_ghosting(seed: int):
    """Series: each channel of a converter keeps a trace of the one read before it."""
    c = _Case(seed)
    y = c.dynamics()
    leak = c.level(0.03, 0.3)
    return c.series(signal.lfilter([1 - leak], [1, -leak], y.ravel()).reshape(y.shape))


def fouled_probes(seed: int):
    """Series: probes lose gain and build up an offset until a visit cleans them all."""
    c = _Case(seed)
    y = c.dynamics()
    visits = np.append(0, np.sort(c.rng.integers(1, c.rows, c.rng.integers(2, 12))))
    t = np.arange(c.rows)
    age = t - visits[np.searchsorted(visits, t, side="right") - 1]
    dirt = np.outer(age / age.max(), c.level(0.15, 1) * c.rng.uniform(0.5, 1, len(c.hit)))
    y[:, c.hit] = y[:, c.hit] * (1 - 0.6 * dirt) + 4 * dirt * y[:, c.hit].std(axis=0)
    return c.series(y)


def room_thermostat(seed: int):
    """Series: every sensor follows the temperature of a room whose heater cycles unevenly."""
    c = _Case(seed)
    y = c.dynamics()
    spells = 1 + c.rng.gamma(6, c.rng.uniform(1.5, 8), c.rows).astype(int)
    heater = np.repeat((-1.0) ** np.arange(c.rows), spells)[: c.rows]
    room = signal.lfilter([0.1], [1, -0.9], heater)
    reach = c.level(0.2, 1.3) * y.std(axis=0) * c.rng.normal(0.7, 0.5, c.n)
    return c.series(y + np.outer(room / room.std(), reach))


def lost_and_resent_packets(seed: int):
    """Series: a log with no times has lost some rows and holds others twice."""
    c = _Case(seed)
    y = c.dynamics(2 * c.rows)
    p = c.level(0.02, 0.2)
    copies = c.rng.choice(3, len(y), p=[p, 1 - 1.5 * p, 0.5 * p])
    return c.series(np.repeat(y, copies, axis=0)[: c.rows])


def small_counts(seed: int):
    """Series: each node is seen as an overdispersed count of events."""
    c = _Case(seed)
    y = c.dynamics()
    rate = 80 * c.level(1, 0.2) ** 2 * c.rng.uniform(0.5, 2, c.n) * np.exp(0.6 * y / y.std(axis=0))
    return c.series(c.rng.poisson(rate * c.rng.gamma(50, 1 / 50, y.shape)).astype(float))


def market_turmoil(seed: int):
    """Series: heavy-tailed shocks grow together, and move together, in spells of turmoil."""
    c = _Case(seed)

    def shocks(shape):
        fear = signal.lfilter([0.2], [1, -0.98], c.rng.normal(size=shape[0]))[:, None]
        market = c.rng.standard_t(4, (shape[0], 1)) * c.rng.uniform(0.5, 1.2, c.n)
        own = c.rng.standard_t(5, shape)
        return np.exp(c.level(0.15, 0.6) * fear) * (
            own + c.level(0.3, 1.5) * special.expit(2 * fear) * market
        )

    return c.series(c.dynamics(disturb=shocks))


def common_reference(seed: int):
    """Series: each row is referred to the mean of all channels, of which only some were kept."""
    c = _Case(seed)
    y = c.dynamics()
    y += 0.1 * c.rng.normal(size=y.shape)
    spare = c.rng.normal(size=(c.rows, round(c.level(20, 1)))) * y.std()  # channels not exported
    return c.series(np.round(y - np.hstack([y, spare]).mean(axis=1, keepdims=True), 2))


def swapped_cables(seed: int):
    """Series: two cables were swapped at a service, for the last part of the record."""
    c = _Case(seed)
    y = c.dynamics()
    pair, start = c.rng.permutation(c.n)[:2], int(c.level(0.96, 0.62) * c.rows)
    y[start:, pair] = y[start:, pair[::-1]]
    return c.series(y)


def slipped_pairing(seed: int):
    """Paired: a skipped line puts the last outputs of some tables beside the wrong inputs."""
    c = _Case(seed)
    xs, ys = c.conditions(c.rows + 1)
    ys = c.noisy(ys)
    for y in ys[: c.rng.integers(1, len(ys) + 1)]:
        start = int(c.rows * (1 - c.level(0.03, 0.45) * c.rng.uniform(0.6, 1)))
        y[start:-1] = y[start + 1 :].copy()
    return c.tables([y[:-1] for y in ys], [x[:-1] for x in xs], paired=True)


def carry_over(seed: int):
    """Paired: the response to one trial is still spreading when the next is measured."""
    c = _Case(seed)
    xs, ys = c.conditions()
    left = c.level(0.08, 0.65) * c.filter / np.abs(np.linalg.eigvals(c.filter)).max()
    for y in ys:
        for t in range(1, c.rows):
            y[t] += left @ y[t - 1]
    return c.tables(c.noisy(ys), xs, paired=True)


def commanded_inputs(seed: int):
    """Paired: the log has the commands, but some actuators have a dead zone and a limit."""
    c = _Case(seed)
    xs, _ = c.conditions()
    spread, ys = _spread(xs)[c.hit], []
    for x in xs:
        done = x.copy()
        size = np.abs(x[:, c.hit]) - c.level(0.05, 0.5) * spread
        done[:, c.hit] = np.sign(x[:, c.hit]) * np.clip(size, 0, c.level(2.5, 0.8) * spread)
        ys.append(done @ c.filter.T)
    return c.tables(c.noisy(ys), xs, paired=True)


def noisy_input_meters(seed: int):
    """Paired: the inputs were read by meters with errors of their own."""
    c = _Case(seed)
    xs, ys = c.conditions()
    size = c.level(0.1, 0.7) * _spread(xs) * c.rng.uniform(0.3, 1, c.n)
    read = [x + size * c.rng.normal(size=x.shape) for x in xs]
    return c.tables(c.noisy(ys), read, paired=True)


def typing_errors(seed: int):
    """Paired: copied values have slipped decimal points, lost signs and swapped neighbours."""
    c = _Case(seed)
    xs, ys = c.conditions()
    ys, p = c.noisy(ys), c.level(0.002, 0.03)
    for table in xs + ys:
        table *= c.rng.choice([1, 10, 0.1, -1], table.shape, p=[1 - p, p / 4, p / 4, p / 2])
        for t in np.flatnonzero(c.rng.random(c.rows) < 2 * p):
            j = c.rng.integers(c.n - 1)
            table[t, [j, j + 1]] = table[t, [j + 1, j]]
    return c.tables([y.round(2) for y in ys], [x.round(2) for x in xs], paired=True)


def assay_batches(seed: int):
    """Unpaired: outputs were measured on plates of 96, each with its own offsets and gains."""
    c = _Case(seed)
    _, ys = c.conditions()
    plate, spread, size = np.arange(c.rows) // 96, _spread(ys), c.level(0.1, 0.7)
    shape = (plate[-1] + 1, c.n)
    for y in ys:
        offsets = 0.7 * (c.rng.normal(size=shape) + c.rng.normal(size=(shape[0], 1)))
        y *= np.exp(0.2 * size * c.rng.normal(size=shape))[plate]
        y += size * spread * offsets[plate]
    return c.tables(ys, c.inputs())


def detection_limit(seed: int):
    """Unpaired: outputs under a limit of detection were replaced by half of that limit."""
    c = _Case(seed)
    _, ys = c.conditions()
    ys = [y + 3 * _spread(ys) for y in ys]
    limit = np.quantile(np.vstack(ys), c.level(0.03, 0.35), axis=0)[c.hit]
    for y in ys:
        y[:, c.hit] = np.where(y[:, c.hit] < limit, limit / 2, y[:, c.hit])
    return c.tables(ys, c.inputs())


def outdated_input_survey(seed: int):
    """Unpaired: the inputs were surveyed earlier, and their spreads and ties have since moved."""
    c = _Case(seed)
    _, ys = c.conditions()
    size = c.level(0.03, 0.3)
    for root in c.roots:
        root += size * c.rng.normal(size=root.shape) @ root / np.sqrt(c.n)
    return c.tables(ys, c.inputs())


def trimmed_outliers(seed: int):
    """Unpaired: an earlier cleaning dropped each row with an output far from the overall mean."""
    c = _Case(seed)
    _, ys = c.conditions(12 * c.rows)
    cut = c.level(3.2, 1.8) * _spread(ys)
    return c.tables([y[(np.abs(y) < cut).all(axis=1)][: c.rows] for y in ys], c.inputs())


def rating_scales(seed: int):
    """Outputs alone: answers are on a short scale, and some people tick one box throughout."""
    c = _Case(seed)
    _, ys = c.conditions(independent=True)
    top, spread, lean = round(c.level(10, 4)), _spread(ys), c.rng.uniform(-0.2, 0.7, c.n)
    ys = [np.clip(np.round((top + 1) / 2 + top * (y / spread + lean) / 4.5), 1, top) for y in ys]
    for y in ys:
        careless = c.rng.random(c.rows) < c.level(0.005, 0.08)
        y[careless] = c.rng.integers(top // 2, top + 1, (careless.sum(), 1))
    return c.tables(ys)


def sample_dilution(seed: int):
    """Outputs alone: each specimen is diluted differently, which scales its whole row."""
    c = _Case(seed)
    _, ys = c.conditions(independent=True)
    base, size = c.rng.uniform(3, 6, c.n) * _spread(ys), c.level(0.02, 0.2)
    return c.tables([(y + base) * c.rng.lognormal(0, size, (c.rows, 1)) for y in ys])


def imputed_refusals(seed: int):
    """Outputs alone: high values are withheld more often, and were replaced by the mean."""
    c = _Case(seed)
    _, ys = c.conditions(independent=True)
    for i in c.hit:
        spread = _spread(ys)[i]
        chances = [c.level(0.06, 0.7) * special.expit(2 * y[:, i] / spread - 0.5) for y in ys]
        lost = [c.rng.random(c.rows) < p for p in chances]
        mean = np.concatenate([y[~gone, i] for y, gone in zip(ys, lost, strict=True)]).mean()
        for y, gone in zip(ys, lost, strict=True):
            y[gone, i] = mean
    return c.tables(ys)


def repeated_subjects(seed: int):
    """Outputs alone: the shuffled rows come from a few subjects, who differ in level and gain."""
    c = _Case(seed)
    xs, _ = c.conditions(independent=True)
    count, size, ys = round(c.level(80, 12)), c.level(0.15, 0.8), []
    levels = size * c.rng.normal(size=(count, c.n))
    filters = c.filter * np.exp(0.4 * size * c.rng.normal(size=(count, c.n, c.n)))
    for x in xs:
        who = c.rng.choice(count, c.rows, p=c.rng.dirichlet(np.full(count, 2.0)))
        ys.append(np.einsum("tij,tj->ti", filters[who], x) + levels[who])
    return c.tables(ys)


def mislabelled_conditions(seed: int):
    """Outputs alone: conditions differ in their means too, and some rows are filed wrongly."""
    c = _Case(seed)
    _, ys = c.conditions(independent=True)
    rows = np.vstack([y + c.filter @ c.rng.normal(0, 1, c.n) for y in ys])
    wrong = np.flatnonzero(c.rng.random(len(rows)) < c.level(0.03, 0.35))
    rows[wrong] = rows[c.rng.permutation(wrong)]
    return c.tables(np.split(rows, len(ys)))


KINDS = {
    kind.__name__: kind
    for kind in (
        clipped_range,
        deadband_logger,
        drifting_clock,
        firmware_smoothing,
        reporting_backlog,
        interpolated_outages,
        multiplexer_ghosting,
        fouled_probes,
        room_thermostat,
        lost_and_resent_packets,
        small_counts,
        market_turmoil,
        common_reference,
        swapped_cables,
        slipped_pairing,
        carry_over,
        commanded_inputs,
        noisy_input_meters,
        typing_errors,
        assay_batches,
        detection_limit,
        outdated_input_survey,
        trimmed_outliers,
        rating_scales,
        sample_dilution,
        imputed_refusals,
        repeated_subjects,
        mislabelled_conditions,
    )
}
