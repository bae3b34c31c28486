"""Twenty plausible wrong solvers, each with one mistake and a problem that exposes it."""

import cvxpy as cp
import numpy as np

import digraphid as dg

sim = dg.simulation


def restate(problem, **changes):
    """The same topology problem, with some of its parts replaced."""
    parts = ("filter", "mu", "epsilon", "constraints", "labels", "penalty")
    return dg.TopologyProblem(**{name: getattr(problem, name) for name in parts} | changes)


def shift_of(problem, **changes):
    problem = restate(problem, **changes)
    try:
        return np.array(dg.fast.solve(problem).shift)
    except dg.InfeasibleError:
        raise
    except dg.InputError:  # a constraint that is not affine
        return np.array(dg.reference.solve(problem).shift)


def anchor_total(problem):
    return next((rule.total for rule in problem.constraints if isinstance(rule, dg.ColumnSum)), 1)


def swap(problem, kind, change):
    """The problem's constraints, with `change` applied to those of one class."""
    return [change(rule) if isinstance(rule, kind) else rule for rule in problem.constraints]


def has(problem, kind):
    return any(isinstance(rule, kind) for rule in problem.constraints)


def filter_of(input_covs, output_covs, weights):
    observations = dg.Observations.from_covariances(input_covs, output_covs)
    return dg.fast.solve(dg.FilterProblem(observations, weights)).filter


# The filter problem


def absolute_jitter(problem):
    """Adds 1e-10 I to every covariance before taking roots, whatever the data's units."""
    data, jitter = problem.observations, 1e-10 * np.eye(problem.n_nodes)
    return filter_of(data.input_covs + jitter, data.output_covs + jitter, problem.weights)


def proper_rotations(problem):
    """Forces det U = +1 as Kabsch's algorithm does, although reflections are allowed."""
    Y, X, w = problem.output_roots, problem.input_inverse_roots, problem.weights
    found = dg.fast.solve(problem)
    if np.all(np.linalg.det(found.rotations) > 0):
        return found.filter
    H = -found.filter
    for _ in range(200):
        left, _, right = np.linalg.svd(Y @ H @ X)
        left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
        H = np.average(Y @ left @ right @ X, axis=0, weights=w)
    return H


def identity_start(problem):
    """Starts from H = I, assuming that every filter is a mild perturbation of the identity."""
    return dg.fast.solve(problem, start=dg.Solution(filter=np.eye(problem.n_nodes))).filter


def weights_times_counts(problem):
    """Multiplies the given weights by each process's share of the samples."""
    counts = np.array(problem.observations.n_samples or [1] * len(problem.weights), dtype=float)
    weights = problem.weights * counts / counts.mean()
    return dg.fast.solve(dg.FilterProblem(problem.observations, weights)).filter


def pooled_repeats(problem):
    """Pools processes that share an input covariance, by averaging their output covariances."""
    data, w, groups = problem.observations, np.asarray(problem.weights), {}
    for m, cov in enumerate(data.input_covs):
        groups.setdefault(cov.tobytes(), []).append(m)
    rows = list(groups.values())
    return filter_of(
        [data.input_covs[r[0]] for r in rows],
        [np.average(data.output_covs[r], axis=0, weights=w[r]) for r in rows],
        [w[r].sum() for r in rows],
    )


# The topology problem


def prune_weak_edges(problem):
    """Zeroes weights under a thousandth of the largest as solver noise, then restores the sum."""
    S = shift_of(problem)
    total = S[:, 0].sum()
    S[np.abs(S) < 1e-3 * np.abs(S).max()] = 0
    S[:, 0] *= total / S[:, 0].sum()
    return S


def unit_total_then_rescale(problem):
    """Solves for a column sum of 1 and multiplies by the total, leaving mu or epsilon as it is."""
    total = anchor_total(problem)
    rules = swap(problem, dg.ColumnSum, lambda rule: dg.ColumnSum(rule.node))
    return total * shift_of(problem, constraints=rules)


def symmetrised_filter(problem):
    """Symmetrises the filter whenever the shift must be symmetric."""
    H = problem.filter
    return shift_of(problem, filter=(H + H.T) / 2 if has(problem, dg.Symmetric) else H)


def labels_as_positions(problem):
    """Reads integer node labels as positions."""
    if set(problem.labels) == set(range(len(problem.filter))):
        return shift_of(problem, labels=None)
    return shift_of(problem)


def fixed_mu_bracket(problem):
    """Meets epsilon by bisecting on mu within a fixed bracket, from 1e-4 to 1e8."""
    shift_of(problem)  # raises if the problem is infeasible
    H, low, high = problem.filter, 1e-4, 1e8
    best = shift_of(problem, epsilon=None, mu=high)
    for _ in range(36):
        mu = np.sqrt(low * high)
        S = shift_of(problem, epsilon=None, mu=mu)
        if np.sum((H @ S - S @ H) ** 2) <= problem.epsilon:
            best, high = S, mu
        else:
            low = mu
    return best


def one_rule_per_class(problem):
    """Keeps the constraints in a dict by class, so a second one overwrites the first."""
    rules = {type(rule): rule for rule in problem.constraints}
    return shift_of(problem, constraints=list(rules.values()))


def known_zero_is_unknown(problem):
    """Finds the known edges by their nonzero weights, so an edge known to be 0 is left free."""
    n, labels = len(problem.filter), problem.labels

    def nonzero(rule):
        known = rule.project(np.zeros((n, n)), labels)
        return dg.KnownEdges(np.where(known != 0, known, np.nan))

    return shift_of(problem, constraints=swap(problem, dg.KnownEdges, nonzero))


def tiers_flattened(problem):
    """Flattens the tiers of a node order, which forbids backward edges within a tier too."""

    def flat(rule):
        return dg.NodeOrder([node for tier in rule.tiers for node in tier])

    return shift_of(problem, constraints=swap(problem, dg.NodeOrder, flat))


def screened_by_filter(problem):
    """Allows an edge only where the filter's entry is nonzero, as if the tap of S never were 0."""
    H = np.abs(problem.filter)
    absent = (1e-12 * H.max() > H) & ~np.eye(len(H), dtype=bool)
    absent[:, 0] = False  # the anchor's column must stay able to sum to 1
    extra = [dg.ForbiddenEdges(absent)] if absent.any() else []
    return shift_of(problem, constraints=[*problem.constraints, *extra])


def big_m_box(problem):
    """Boxes every weight within 10 times the anchor's total, a bound assumed never to bind."""
    total = anchor_total(problem)
    box = dg.WeightBounds(-10 * abs(total), 10 * abs(total))
    return shift_of(problem, constraints=[*problem.constraints, box])


def diagonal_costs_dropped(problem):
    """Zeroes the diagonal of the cost matrix, though the set may allow self-loops."""
    n = len(problem.filter)
    units = np.eye(n * n).reshape(-1, n, n)
    costs = np.reshape([problem.penalty.value(E, problem.labels) for E in units], (n, n))
    np.fill_diagonal(costs, 0)
    return shift_of(problem, penalty=dg.WeightedL1(costs))


def reweighting_stops_on_support(problem):
    """Ends the reweighting once the support repeats, though the weights are still moving."""
    S = shift_of(problem, penalty=None)
    for rounds in range(2, problem.penalty.rounds + 1):
        last, S = S, shift_of(problem, penalty=dg.ReweightedL1(rounds=rounds))
        if np.array_equal(np.abs(S) > 1e-9, np.abs(last) > 1e-9):
            break
    return S


# The joint problem, and a model


_FILTER_FITS = {}


def stale_warm_start(problem):
    """Caches the first stage's filter by the input covariances, and reuses it as the start."""
    key = problem.observations.input_covs.tobytes()
    if key not in _FILTER_FITS:
        _FILTER_FITS[key] = dg.fast.solve(problem.filter_problem)
    return dg.fast.solve(problem, start=_FILTER_FITS[key])


def open_loop_for_large_lam(problem):
    """Skips the joint iterations when lam is 10 mu or more, taking the filter as then fixed."""
    if problem.lam < 10 * problem.mu:
        return dg.fast.solve(problem)
    fit = dg.fast.solve(problem.filter_problem)
    parts = {name: getattr(problem, name) for name in ("mu", "constraints", "labels", "penalty")}
    S = dg.fast.solve(dg.TopologyProblem(fit.filter, **parts)).shift
    return dg.Solution(shift=S, filter=fit.filter, rotations=fit.rotations)


def robust_model(H, S):
    return cp.norm1(S) + 25 * cp.sum(cp.huber(H @ S - S @ H, 0.5))


def huber_as_squares(problem):
    """Keeps only the quadratic branch of the Huber loss, assuming that residuals are small."""
    parts = {"constraints": problem.constraints, "labels": problem.labels}
    return dg.fast.solve(dg.TopologyProblem(problem.filter, mu=50, **parts)).shift


# Witnesses

TAPS = [1, 0.5, 0.2]
FREE = [dg.Nonnegative(), dg.NoSelfLoops()]


def graph(n=6, seed=1):
    return sim.erdos_renyi(n, 0.4, weighted=True, seed=seed)


def estimate(S=None, noise=0.02, taps=TAPS):
    H = sim.graph_filter(graph() if S is None else S, taps)
    return H + noise * np.random.default_rng(0).standard_normal(H.shape)


def inputs(n=6):
    return np.array(sim.experiment(n, 4, seed=3).observations.input_covs)


def observed(taps=TAPS, n_samples=2000, S=None):
    return sim.observe(estimate(S, 0, taps), inputs(), n_samples)


def topology(*extra, mu=100, **parts):
    return dg.TopologyProblem(estimate(), mu=mu, constraints=[*dg.adjacency(), *extra], **parts)


def microvolt_signals():
    return dg.FilterProblem(sim.observe(estimate(noise=0), 1e-10 * inputs(), 2000))


def negative_determinant():
    ring = np.roll(np.eye(6), 1, axis=0)
    return dg.FilterProblem(observed([0.3, 1], S=ring))


def delay_filter():
    ring = np.roll(np.eye(6), 1, axis=0)
    return dg.FilterProblem(observed([0.3, 1, 0.1], S=ring))


def unequal_samples():
    return dg.FilterProblem(observed(n_samples=[100, 300, 1000, 5000]))


def repeated_condition():
    return dg.FilterProblem(sim.observe(estimate(noise=0), inputs()[[0, 1, 2, 0]], 50))


def one_weak_edge():
    S = graph()
    S[tuple(np.argwhere(S > 0)[-1])] = 5e-4
    return dg.TopologyProblem(estimate(S, 0), mu=1e6)


def total_of_five():
    return dg.TopologyProblem(estimate(), mu=20, constraints=[*FREE, dg.ColumnSum(0, 5)])


def undirected_from_estimate():
    H = estimate((graph() + graph().T) / 2, 0.05)
    return dg.TopologyProblem(H, mu=100, constraints=[*dg.adjacency(), dg.Symmetric()])


def shuffled_integer_labels():
    rules = [*FREE, dg.ColumnSum(2)]
    return dg.TopologyProblem(estimate(), mu=100, constraints=rules, labels=[2, 0, 1, 5, 3, 4])


def small_gain():
    H = 1e-4 * estimate()
    S = dg.fast.solve(dg.TopologyProblem(H, mu=1e11)).shift
    return dg.TopologyProblem(H, epsilon=1.1 * np.sum((H @ S - S @ H) ** 2))


def in_and_out_degrees():
    return topology(dg.DegreeBounds(high=0.4), dg.DegreeBounds(high=2, by="source"))


def known_absent_edge():
    S = dg.fast.solve(topology()).shift
    target, source = (int(k) for k in np.unravel_index(S.argmax(), S.shape))
    return topology(dg.KnownEdges({(source, target): 0.0, (3, 4): 0.2}))


def two_tiers():
    return topology(dg.NodeOrder([0, [1, 2, 3, 4, 5]]))


def two_hop_filter():
    return dg.TopologyProblem(estimate(graph(8, 2), 0, [1, 0, 0.5]), mu=1e3)


def weak_anchor():
    S = graph()
    S[:, 0] *= 0.02
    return dg.TopologyProblem(estimate(S, 0), mu=1e5)


def costly_self_loops():
    costs = np.random.default_rng(0).uniform(0.5, 2, (6, 6))
    rules = [dg.Nonnegative(), dg.ColumnSum(0)]
    return dg.TopologyProblem(estimate(), mu=5, constraints=rules, penalty=dg.WeightedL1(costs))


def slow_reweighting():
    return topology(mu=100, penalty=dg.ReweightedL1(rounds=5))


def second_network_same_inputs():
    """A second network under the same inputs; a first is solved here, as in a sweep."""
    _FILTER_FITS.clear()
    stale_warm_start(dg.JointProblem(observed(), lam=100, mu=100))
    return dg.JointProblem(delay_filter().observations, lam=100, mu=100)


def large_lam():
    return dg.JointProblem(observed(n_samples=200), lam=100, mu=10)


def outlier_in_filter():
    H = 30 * estimate()
    H[2, 4] += 10
    return dg.ConvexProblem(H, robust_model)


FILTER = {"kinds": ["filter"]}
PAPER = {"kinds": ["topology", "adjacency"]}
TOPOLOGY = {"kinds": ["topology"]}
ANCHORED = {"kinds": ["topology", "adjacency", "signed", "column-sum"]}
JOINT = {"kinds": ["joint"]}

SOLVERS = {
    function.__name__: (function, options, witness)
    for function, options, witness in [
        (absolute_jitter, FILTER, microvolt_signals),
        (proper_rotations, FILTER, negative_determinant),
        (identity_start, FILTER, delay_filter),
        (weights_times_counts, FILTER, unequal_samples),
        (pooled_repeats, FILTER, repeated_condition),
        (prune_weak_edges, {"kinds": ["penalised", "adjacency"]}, one_weak_edge),
        (unit_total_then_rescale, ANCHORED, total_of_five),
        (symmetrised_filter, TOPOLOGY, undirected_from_estimate),
        (labels_as_positions, TOPOLOGY, shuffled_integer_labels),
        (fixed_mu_bracket, {"kinds": ["constrained", "adjacency"]}, small_gain),
        (one_rule_per_class, TOPOLOGY, in_and_out_degrees),
        (known_zero_is_unknown, TOPOLOGY, known_absent_edge),
        (tiers_flattened, TOPOLOGY, two_tiers),
        (screened_by_filter, {"kinds": ["penalised", "adjacency"]}, two_hop_filter),
        (big_m_box, ANCHORED, weak_anchor),
        (diagonal_costs_dropped, {"kinds": ["topology", "weighted-l1"]}, costly_self_loops),
        (reweighting_stops_on_support, {"kinds": ["topology", "reweighted-l1"]}, slow_reweighting),
        (stale_warm_start, JOINT, second_network_same_inputs),
        (open_loop_for_large_lam, JOINT, large_lam),
        (huber_as_squares, {"model": robust_model, "kinds": ["adjacency"]}, outlier_in_filter),
    ]
}
