"""Ordinary troubles of measured data, written from the manual alone and never tuned on a fit.

`KINDS` maps a name to `kind(seed) -> (observations, shift)`, where `shift[i, j]` is the weight of
the true edge j -> i. A graph has 4 to 9 nodes, and a series or each table has 800 to 3,000 rows.
About a third of the runs have a second, milder trouble.
"""

import numpy as np
from scipy import ndimage, signal

import digraphid as dg

WARM_UP = 200


class Case:
    """The random graph, size and strength of one run, and the sound data that they give."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.n = int(self.rng.integers(4, 10))
        self.length = int(self.rng.integers(800, 3001))
        self.strength = self.rng.random()
        self.second_trouble = self.rng.random() < 1 / 3
        self.memory = self.rng.uniform(0.2, 0.6, self.n)
        self.shift = self.stable_graph()

    def stable_graph(self):
        """Draw a sparse graph, at times with feedback, whose dynamics die away."""
        rng, n = self.rng, self.n
        targets, sources = np.tril_indices(n, -1)
        while True:
            count = int(rng.integers(n - 1, n + n // 3))
            chosen = rng.choice(len(targets), count, replace=False)
            shift = np.zeros((n, n))
            shift[targets[chosen], sources[chosen]] = rng.uniform(0.3, 0.6, count)
            if rng.random() < 0.4:
                back = rng.integers(len(targets))
                shift[sources[back], targets[back]] = rng.uniform(0.25, 0.4)
            order = rng.permutation(n)
            shift = shift[np.ix_(order, order)]
            if np.abs(np.linalg.eigvals(shift + np.diag(self.memory))).max() < 0.92:
                return shift

    def level(self, mild, strong):
        """Place this run's strength between a mild value and a strong one."""
        return mild + self.strength * (strong - mild)

    def some_nodes(self):
        """Choose from one to all of the nodes, the first of which has an edge."""
        first = self.rng.choice(np.flatnonzero((self.shift + self.shift.T).any(axis=0)))
        others = self.rng.permutation(np.delete(np.arange(self.n), first))
        return np.r_[first, others[: self.rng.integers(self.n)]]

    def wander(self, length, memory):
        """Draw a signal of unit variance that follows its own last value."""
        steps = self.rng.normal(size=length + WARM_UP)
        return standardised(signal.lfilter([1], [1, -memory], steps)[WARM_UP:])

    def run(self, length=None, push=None, drive=None):
        """Run the delayed dynamics, with an added push or another drive(t, last row) if given."""
        length = length or self.length
        rows = self.rng.normal(size=(WARM_UP + length, self.n)) * self.rng.uniform(0.7, 1.4, self.n)
        if push is not None:
            rows[WARM_UP:] += push
        for t in range(1, len(rows)):
            last = rows[t - 1]
            parents = self.shift @ last if drive is None else drive(max(t - WARM_UP, 0), last)
            rows[t] += self.memory * last + parents
        return rows[WARM_UP:]

    def inputs(self, processes, length=None, correlated=True):
        """Draw a table of inputs for each process, with covariances that differ clearly."""
        rng, n = self.rng, self.n
        spreads = np.geomspace(0.5, 2, max(processes, 4))
        spreads = np.array([rng.permutation(spreads)[:processes] for _ in range(n)]).T
        tables = []
        for spread in spreads * rng.uniform(0.75, 1.33, spreads.shape):
            table = rng.normal(size=(length or self.length, n)) * spread
            tables.append(table @ np.linalg.qr(rng.normal(size=(n, n)))[0] if correlated else table)
        return tables

    def respond(self, inputs):
        """Give the steady state y = S y + x of each row of inputs."""
        return np.linalg.solve(np.eye(self.n) - self.shift, inputs.T).T

    def conditions(self):
        """Give the outputs of four to six conditions that drive the nodes independently."""
        processes = int(self.rng.integers(4, 7))
        return [self.respond(x) for x in self.inputs(processes, correlated=False)]

    def spoiled(self, tables, in_time=False):
        """Add a second trouble of the sensors to the tables, if this run has one."""
        if not self.second_trouble:
            return tables
        rng = self.rng
        scale = np.nanstd(np.vstack(tables), axis=0)
        size = rng.uniform(0.15, 0.45, self.n) * scale
        trouble = rng.choice(["noise", "rounding", "glitches"] + ["drift"] * in_time)

        def spoil(rows):
            if trouble == "noise":
                return rows + size * rng.normal(size=rows.shape)
            if trouble == "rounding":
                return np.round(rows / size) * size
            if trouble == "glitches":
                hit = rng.random(rows.shape) < 0.002
                return rows + hit * 6 * scale * rng.normal(size=rows.shape)
            return rows + 2 * size * standardised(rng.normal(size=rows.shape).cumsum(axis=0))

        return [spoil(rows) for rows in tables]

    def series(self, rows, spoil=True):
        """Hand over one series."""
        rows = self.spoiled([rows], in_time=True)[0] if spoil else rows
        return dg.Observations.from_series(rows), self.shift

    def paired(self, inputs, outputs):
        """Hand over one table of inputs, and its outputs measured with a little noise."""
        outputs = self.spoiled([outputs + 0.3 * self.rng.normal(size=outputs.shape)])
        return dg.Observations.from_samples(outputs, inputs=[inputs], paired=True), self.shift

    def unpaired(self, inputs, outputs):
        """Hand over inputs and outputs whose rows do not match."""
        outputs = [self.rng.permutation(table) for table in self.spoiled(outputs)]
        return dg.Observations.from_samples(outputs, inputs=inputs), self.shift

    def alone(self, outputs):
        """Hand over outputs with no inputs."""
        return dg.Observations.from_samples(self.spoiled(outputs)), self.shift


def standardised(rows):
    """Give each column a mean of 0 and a variance of 1."""
    return (rows - rows.mean(axis=0)) / rows.std(axis=0)


def highest(scores, count):
    """Give the positions of the highest scores, in their original order."""
    return np.sort(np.argsort(scores)[-count:])


# Series: sensors


def clipped_sensors(seed):
    """Some gauges reach the top of their range, and read that value for every peak."""
    case = Case(seed)
    rows, nodes = case.run(), case.some_nodes()
    ceiling = np.quantile(rows[:, nodes], case.level(0.97, 0.6), axis=0)
    rows[:, nodes] = np.minimum(rows[:, nodes], ceiling)
    return case.series(rows)


def crosstalk(seed):
    """Each electrode also picks up its two neighbours in the array."""
    case = Case(seed)
    leak = case.level(0.03, 0.35) * (np.eye(case.n, k=1) + np.eye(case.n, k=-1))
    return case.series(case.run() @ (np.eye(case.n) + leak))


def movement_artefacts(seed):
    """Sudden movements jolt all channels at once, and die away over a few rows."""
    case = Case(seed)
    rng, rows = case.rng, case.run()
    jolts = (rng.random(case.length) < case.level(0.003, 0.03)) * rng.normal(size=case.length)
    artefact = signal.lfilter([case.level(2, 6)], [1, -rng.uniform(0.3, 0.8)], jolts)
    return case.series(rows + np.outer(artefact, rng.uniform(0.3, 1.2, case.n) * rows.std(axis=0)))


def wandering_hum(seed):
    """A pulse or an aliased hum of unsteady frequency reaches each sensor at its own phase."""
    case = Case(seed)
    rng, rows = case.rng, case.run()
    frequency = rng.uniform(0.04, 0.3) * (1 + 0.08 * case.wander(case.length, 0.98))
    phases = 2 * np.pi * frequency.cumsum()[:, None] + rng.uniform(0, np.pi, case.n)
    size = case.level(0.2, 1.3) * rng.uniform(0.4, 1, case.n) * rows.std(axis=0)
    return case.series(rows + size * np.sin(phases))


def event_counts(seed):
    """Each node's activity is seen only as a Poisson count of spikes or requests."""
    case = Case(seed)
    rate = np.exp(case.level(np.log(60), np.log(1.5)) + 0.6 * standardised(case.run()))
    if case.second_trouble:  # events come in clumps
        rate *= case.rng.gamma(8, 1 / 8, rate.shape)
    return case.series(case.rng.poisson(rate).astype(float), spoil=False)


# Series: sampling


def stale_readings(seed):
    """Lost packets are replaced at random times by the last value that arrived."""
    case = Case(seed)
    rows = case.spoiled([case.run()], in_time=True)[0]
    for node in case.some_nodes():
        arrived = case.rng.random(case.length) > case.level(0.05, 0.55)
        rows[:, node] = rows[np.maximum.accumulate(np.arange(case.length) * arrived), node]
    return case.series(rows, spoil=False)


def jittered_polling(seed):
    """Each sensor is polled a little early or late at random, and is on time on average."""
    case = Case(seed)
    rows, times = case.run(), np.arange(case.length)
    polled = times + case.level(0.1, 0.9) * case.rng.normal(size=(case.n, case.length))
    columns = [
        np.interp(np.sort(at), times, column) for at, column in zip(polled, rows.T, strict=True)
    ]
    return case.series(np.column_stack(columns))


def period_averages(seed):
    """Each row is the mean of several steps, as daily means are of hourly flows."""
    case = Case(seed)
    steps = round(case.level(1.6, 5.4))
    return case.series(case.run(steps * case.length).reshape(-1, steps, case.n).mean(axis=1))


def triggered_logger(seed):
    """Rows are stored only while the total load is high, and are joined with no times."""
    case = Case(seed)
    rows = case.run(int(case.length / case.level(0.92, 0.35)))
    return case.series(rows[highest(standardised(rows).sum(axis=1), case.length)])


# Series: preprocessing and handling


def average_reference(seed):
    """The mean of the montage, which has other channels too, is taken from every channel."""
    case = Case(seed)
    rows, others = case.run(), round(case.level(24, 1))
    rest = np.sqrt(others) * rows.std() * case.wander(case.length, 0.5)
    return case.series(rows - ((rows.sum(axis=1) + rest) / (case.n + others))[:, None])


def centred_smoothing(seed):
    """Every channel is smoothed by a centred window, which mixes the future into the present."""
    case = Case(seed)
    rows = case.spoiled([case.run()], in_time=True)[0]
    rows = ndimage.gaussian_filter1d(rows, case.level(0.4, 1.8), axis=0)
    return case.series(np.round(rows, 2), spoil=False)


def shares_of_a_total(seed):
    """Abundances are reported as shares of a total that includes a steady remainder."""
    case = Case(seed)
    amounts = np.exp(0.3 * case.run() + case.rng.normal(0, 0.4, case.n))
    total = amounts.sum(axis=1, keepdims=True)
    return case.series(amounts / (total + case.level(4, 0.1) * np.median(total)))


def swapped_cables(seed):
    """Two channels are plugged in the wrong way round between two visits for maintenance."""
    case = Case(seed)
    rows, first = case.run(), case.some_nodes()[0]
    second = case.rng.choice(np.delete(np.arange(case.n), first))
    span = int(case.level(0.04, 0.35) * case.length)
    start = case.rng.integers(case.length - span)
    rows[start : start + span, [first, second]] = rows[start : start + span, [second, first]]
    return case.series(rows)


def gaps_filled_from_a_neighbour(seed):
    """A station's outages are filled by regression on the station most like it."""
    case = Case(seed)
    rows = case.run()
    filled, likeness = rows.copy(), np.abs(np.corrcoef(rows.T)) - np.eye(case.n)
    for node in case.some_nodes()[:3]:
        donor = rows[:, likeness[node].argmax()]
        outage = highest(case.wander(case.length, 0.98), int(case.level(0.04, 0.4) * case.length))
        filled[outage, node] = np.polyval(np.polyfit(donor, rows[:, node], 1), donor[outage])
    return case.series(filled)


def collector_outages(seed):
    """A collector that serves several nodes goes down at times, and zeros are stored."""
    case = Case(seed)
    rows = case.spoiled([case.run()], in_time=True)[0]
    rows += case.rng.uniform(3, 6, case.n) * rows.std(axis=0)
    down = highest(case.wander(case.length, 0.8), int(case.level(0.004, 0.08) * case.length))
    rows[np.ix_(down, case.some_nodes())] = 0
    return case.series(rows, spoil=False)


def pooled_subjects(seed):
    """Short recordings with their own baselines and gains are stacked with no labels."""
    case = Case(seed)
    rng, rows = case.rng, case.run()
    scale, parts = rows.std(axis=0), []
    for part in np.array_split(rows, rng.integers(10, 41)):
        baseline = scale * (rng.normal() + 0.7 * rng.normal(size=case.n))
        gain = np.exp(case.level(0.05, 0.35) * rng.normal(size=case.n))
        parts.append(gain * part + case.level(0.15, 1.3) * baseline)
    return case.series(np.vstack([parts[k] for k in rng.permutation(len(parts))]))


# Series: the process itself


def unrecorded_rain(seed):
    """Storms that nobody recorded feed most nodes at once, in skewed bursts."""
    case = Case(seed)
    rng = case.rng
    rain = np.maximum(case.wander(case.length, rng.uniform(0.4, 0.9)) - 0.7, 0) ** 1.5
    exposure = rng.uniform(0.4, 1, case.n) * (rng.permutation(case.n) < max(3, 0.75 * case.n))
    return case.series(case.run(push=case.level(0.3, 2) * np.outer(standardised(rain), exposure)))


def gated_couplings(seed):
    """Links weaken together in recurring states, as in sleep or in a calm market."""
    case = Case(seed)
    active = case.wander(case.length, 0.98) > case.level(-0.8, 0.4)
    gain = np.where(active, 1, case.level(0.7, 0))
    return case.series(case.run(drive=lambda t, last: gain[t] * (case.shift @ last)))


def spill_over(seed):
    """Some nodes pass on only what exceeds a threshold, as a weir or a full queue does."""
    case = Case(seed)
    nodes, sill = case.some_nodes(), np.full(case.n, -np.inf)
    sill[nodes] = case.level(-1.5, 0.5)
    floor = np.maximum(sill, 0)
    return case.series(
        case.run(drive=lambda t, last: case.shift @ (np.maximum(last, sill) - floor))
    )


def varying_travel_time(seed):
    """The delay along the links lengthens and shortens with the state of the system."""
    case = Case(seed)
    extra = case.level(0.6, 5) * (1 + np.tanh(case.wander(case.length, 0.99))) / 2
    delays, past = np.round(extra).astype(int), []

    def drive(t, last):
        past.append(last)
        return case.shift @ past[max(len(past) - 1 - delays[t], 0)]

    return case.series(case.run(drive=drive))


# Paired tables


def set_points_for_inputs(seed):
    """The inputs on record are set points, and coupled actuators delivered something else."""
    case = Case(seed)
    inputs, valve = case.inputs(1)[0], case.some_nodes()[:3]
    delivered = inputs + case.level(0.05, 0.5) * case.rng.normal(size=inputs.shape)
    limit = case.level(2.5, 0.7) * inputs[:, valve].std(axis=0)
    delivered[:, valve] = np.clip(delivered[:, valve], -limit, limit)
    supply = np.abs(delivered).sum(axis=1, keepdims=True)
    delivered /= 1 + case.level(0.05, 0.6) * supply / supply.mean()
    return case.paired(inputs, case.respond(delivered))


def slipped_join(seed):
    """A dropped record leaves a stretch of outputs beside the wrong rows of inputs."""
    case = Case(seed)
    inputs = case.inputs(1)[0]
    outputs, span = case.respond(inputs), int(case.level(0.02, 0.45) * case.length)
    start = case.rng.integers(case.length - span)
    outputs[start : start + span] = np.roll(outputs[start : start + span], -1, axis=0)
    return case.paired(inputs, outputs)


def survivors_only(seed):
    """Only the units whose outputs pass an inspection are kept in the table."""
    case = Case(seed)
    inputs = case.inputs(1, int(case.length / case.level(0.92, 0.3)))[0]
    outputs = case.respond(inputs + 0.7 * case.rng.normal(size=inputs.shape))
    passed = highest(standardised(outputs)[:, case.some_nodes()].sum(axis=1), case.length)
    return case.paired(inputs[passed], outputs[passed])


# Unpaired tables with inputs


def plate_effects(seed):
    """The outputs are measured on plates, each of which adds offsets of its own."""
    case = Case(seed)
    rng, inputs = case.rng, case.inputs(4)
    outputs, plate = [case.respond(x) for x in inputs], np.arange(case.length) // 96
    size = case.level(0.1, 0.8) * np.vstack(outputs).std(axis=0)
    for table in outputs:
        offsets = 0.8 * rng.normal(size=(plate[-1] + 1, 1))
        table += size * (offsets + 0.6 * rng.normal(size=(plate[-1] + 1, case.n)))[plate]
    return case.unpaired(inputs, outputs)


def unrepresentative_inputs(seed):
    """The inputs were surveyed in another season, when their spreads were somewhat different."""
    case = Case(seed)
    inputs = case.inputs(4)
    season = np.exp(case.level(0.03, 0.3) * case.rng.normal(size=(4, case.n)))
    outputs = [case.respond(x * spread) for x, spread in zip(inputs, season, strict=True)]
    return case.unpaired(inputs, outputs)


# Outputs alone


def cell_size(seed):
    """Every level in a cell is multiplied by that cell's size or depth of sequencing."""
    case = Case(seed)
    outputs = case.conditions()
    baseline = case.rng.uniform(3, 5, case.n) * np.vstack(outputs).std(axis=0)
    sizes = np.exp(case.level(0.02, 0.25) * case.rng.normal(size=(len(outputs), case.length, 1)))
    return case.alone(list((np.array(outputs) + baseline) * sizes))


def detection_limit(seed):
    """Concentrations under an assay's limit are set to half of it, before logarithms are taken."""
    case = Case(seed)
    logs, nodes = 0.5 * np.array(case.conditions()), case.some_nodes()
    limit = np.quantile(logs[..., nodes], case.level(0.03, 0.45), axis=(0, 1))
    logs[..., nodes] = np.where(logs[..., nodes] < limit, limit - np.log(2), logs[..., nodes])
    return case.alone(list(logs))


def inhibited_links(seed):
    """The drug that makes a condition also weakens the links into the node that it targets."""
    case = Case(seed)
    outputs = []
    for k, inputs in enumerate(case.inputs(5, correlated=False)):
        shift = case.shift.copy()
        if k > 0:  # the first condition is the control
            shift[case.rng.choice(np.flatnonzero(shift.any(axis=1)))] *= case.level(0.85, 0)
        outputs.append(np.linalg.solve(np.eye(case.n) - shift, inputs.T).T)
    return case.alone(outputs)


KINDS = {
    kind.__name__: kind
    for kind in (
        clipped_sensors,
        crosstalk,
        movement_artefacts,
        wandering_hum,
        event_counts,
        stale_readings,
        jittered_polling,
        period_averages,
        triggered_logger,
        average_reference,
        centred_smoothing,
        shares_of_a_total,
        swapped_cables,
        gaps_filled_from_a_neighbour,
        collector_outages,
        pooled_subjects,
        unrecorded_rain,
        gated_couplings,
        spill_over,
        varying_travel_time,
        set_points_for_inputs,
        slipped_join,
        survivors_only,
        plate_effects,
        unrepresentative_inputs,
        cell_size,
        detection_limit,
        inhibited_links,
    )
}
