"""Twenty wrong solvers, each with one realistic mistake and a problem that exposes it.

A model wrote them from the public documentation, without seeing the checker's cases or draws.
"""

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

import digraphid as dg

USUAL = (dg.Nonnegative(), dg.NoSelfLoops())


def solve(problem):
    """The fast solver's answer, or the reference's if the constraints are not affine."""
    try:
        return dg.fast.solve(problem)
    except dg.InfeasibleError:
        raise
    except dg.InputError:
        return dg.reference.solve(problem)


def topology(problem, **changes):
    """A topology problem with some of its parts replaced."""
    names = ("filter", "mu", "epsilon", "constraints", "penalty", "labels")
    return dg.TopologyProblem(**{name: getattr(problem, name) for name in names} | changes)


def joint(problem, **changes):
    """A joint problem with some of its parts replaced."""
    names = ("observations", "lam", "mu", "constraints", "penalty")
    return dg.JointProblem(**{name: getattr(problem, name) for name in names} | changes)


def split(problem, kind):
    """The problem's constraints of one class, and the others."""
    chosen = [rule for rule in problem.constraints if isinstance(rule, kind)]
    return chosen, [rule for rule in problem.constraints if not isinstance(rule, kind)]


def support(shift, level=1e-8):
    """The entries above ``level`` times the largest."""
    return np.abs(shift) > level * np.abs(shift).max()


def commutator(H, S):
    """HS - SH for the filter centred and scaled to unit norm."""
    centred = H - np.trace(H) / len(H) * np.eye(len(H))
    centred = centred / (np.linalg.norm(centred, 2) or 1)
    return centred @ S - S @ centred


def observed(n_nodes, seed, n_samples=1000, n_processes=4, filter="H3"):
    """Simulated covariances."""
    truth = dg.simulation.experiment(n_nodes, n_processes, n_samples, filter=filter, seed=seed)
    return truth.observations


def estimate(shift, seed, noise=0.01):
    """A quadratic filter of the shift, with Gaussian errors."""
    H = dg.simulation.graph_filter(shift, [1, 0.5, 0.2])
    return H + noise * np.random.default_rng(seed).standard_normal(H.shape)


def graph(n_nodes, seed):
    """A weighted random digraph."""
    return dg.simulation.erdos_renyi(n_nodes, 0.4, weighted=True, seed=seed)


def noisy_filter(n_nodes, seed, noise=0.01):
    """A noisy filter of a weighted random digraph."""
    return estimate(graph(n_nodes, seed), seed, noise)


def bounded(H, mu, **parts):
    """The constrained problem whose bound is the residual of the penalised one at ``mu``."""
    penalised = dg.TopologyProblem(H, mu=mu, **parts)
    return dg.TopologyProblem(H, epsilon=penalised.residual(solve(penalised)), **parts)


# Filter problems


def proper_rotations(problem):
    """Searches SO(N), with Kabsch's correction, though an even N may need reflections."""
    H = dg.spectral_filter(problem.observations)
    if np.linalg.slogdet(H)[0] < 0:
        H = -H
    left, _, right = np.linalg.svd(
        problem.output_roots @ H @ np.linalg.inv(problem.input_inverse_roots)
    )
    left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    rotations = left @ right
    proposals = problem.output_roots @ rotations @ problem.input_inverse_roots
    H = np.average(proposals, axis=0, weights=problem.weights)
    return dg.fast.solve(problem, start=dg.Solution(filter=H, rotations=rotations))


def proper_rotations_witness():
    H = noisy_filter(6, seed=0)[[1, 0, 2, 3, 4, 5]]
    inputs = dg.simulation.input_covariances(6, seed=0)
    return dg.FilterProblem(dg.simulation.observe(H, inputs, 1000, seed=0))


def start_from_two_processes(problem):
    """Starts from the closed form of the first two processes, which leave N signs open."""
    data = problem.observations
    pair = dg.Observations.from_covariances(data.input_covs[:2], data.output_covs[:2])
    return dg.fast.solve(problem, start=dg.Solution(filter=dg.spectral_filter(pair)))


def start_from_two_processes_witness():
    return dg.FilterProblem(observed(6, seed=0, n_samples=10_000, filter="H1"))


def floored_eigenvalues(problem):
    """Raises the input covariances' eigenvalues to 1e-5 of the largest before inverting them."""
    data = problem.observations
    values, vectors = np.linalg.eigh(data.input_covs)
    values = np.maximum(values, 1e-5 * values[:, -1:])
    inputs = (vectors * values[:, None, :]) @ vectors.transpose(0, 2, 1)
    safe = dg.Observations.from_covariances(inputs, data.output_covs)
    return dg.fast.solve(dg.FilterProblem(safe, problem.weights)).filter


def floored_eigenvalues_witness():
    return dg.FilterProblem(observed(10, seed=0))


def closed_form_if_small(problem):
    """Takes a misfit below an absolute 1e-6 to mean exact data, and skips the refinement."""
    H = dg.spectral_filter(problem.observations)
    return H if problem.objective(H) < 1e-6 else dg.fast.solve(problem)


def closed_form_if_small_witness():
    inputs = dg.simulation.input_covariances(6, kind="theorem1", seed=0)
    H = 1e-3 * noisy_filter(6, seed=0)
    return dg.FilterProblem(dg.simulation.observe(H, inputs, 10_000, seed=0))


def light_processes_dropped(problem):
    """Leaves out processes with under 1% of the top weight, whatever the size of their misfit."""
    data, weights = problem.observations, np.asarray(problem.weights)
    kept = weights >= 0.01 * weights.max()
    kept[np.argsort(-weights)[:3]] = True
    heavy = dg.Observations.from_covariances(data.input_covs[kept], data.output_covs[kept])
    return dg.fast.solve(dg.FilterProblem(heavy, weights[kept])).filter


def light_processes_dropped_witness():
    counts = [20_000, 20_000, 20_000, 100]
    return dg.FilterProblem(observed(6, seed=1, n_samples=counts), np.divide(counts, max(counts)))


# Topology problems


def free_diagonal(problem):
    """Leaves the diagonal out of the l1 norm, as the graphical lasso does."""
    return solve(topology(problem, penalty=dg.WeightedL1(1 - np.eye(problem.n_nodes))))


def free_diagonal_witness():
    rules = [dg.Nonnegative(), dg.ColumnSum(0)]
    return dg.TopologyProblem(noisy_filter(6, seed=0), mu=10, constraints=rules)


def pruned_and_refitted(problem):
    """Takes weights below a thousandth of the largest for rounding, and refits without them."""
    absent = dg.ForbiddenEdges(~support(solve(problem).shift, 1e-3))
    return solve(topology(problem, constraints=[*problem.constraints, absent]))


def pruned_and_refitted_witness():
    return dg.TopologyProblem(noisy_filter(8, seed=2, noise=1e-3), mu=1e5)


def absolute_root_test(problem):
    """Searches for the mu that meets epsilon, and accepts a residual within an absolute 1e-9."""
    unit = np.linalg.norm(problem.filter, 2) ** 2

    def answer(power):
        return solve(topology(problem, epsilon=None, mu=10.0**power / unit))

    def excess(power):
        miss = problem.residual(answer(power)) - problem.epsilon
        return 0.0 if abs(miss) < 1e-9 else miss

    if problem.epsilon == 0 or excess(-1) <= 0 or excess(7) >= 0:
        return solve(problem)
    return answer(brentq(excess, -1, 7, xtol=1e-10))


def absolute_root_test_witness():
    return bounded(1e-3 * noisy_filter(6, seed=0), 1e8)


def symmetrised_filter(problem):
    """Replaces the filter by its symmetric part when the graph is known to be undirected."""
    H = problem.filter
    undirected, _ = split(problem, dg.Symmetric)
    return solve(topology(problem, filter=(H + H.T) / 2) if undirected else problem)


def symmetrised_filter_witness():
    upper = np.triu(graph(7, seed=0))
    H = estimate(upper + upper.T, seed=0, noise=0.05)
    return dg.TopologyProblem(H, mu=100, constraints=[*dg.adjacency(), dg.Symmetric()])


def reweighting_stops_on_support(problem):
    """Ends the reweighting once a round keeps the same edges, though their weights still move."""
    previous = None
    for rounds in range(1, problem.penalty.rounds + 1):
        shift = solve(topology(problem, penalty=dg.ReweightedL1(rounds))).shift
        if previous is not None and np.array_equal(support(shift), support(previous)):
            break
        previous = shift
    return shift


def reweighting_stops_on_support_witness():
    return dg.TopologyProblem(noisy_filter(6, seed=7), mu=30, penalty=dg.ReweightedL1())


def groups_weighted_by_size(problem):
    """Weights each group by the root of its share of allowed edges, as the group lasso does."""
    n = problem.n_nodes
    allowed = 1 - np.eye(n)
    for rule in split(problem, (dg.ForbiddenEdges, dg.NodeOrder))[0]:
        allowed = rule.project(allowed, problem.labels)
    axis = 0 if problem.penalty.by == "source" else 1
    sizes = np.sqrt(np.maximum(np.sum(allowed > 0.5, axis=axis), 1) / (n - 1))

    def model(H, S):
        misfit = problem.mu / 2 * cp.sum_squares(H @ S - S @ H)
        return sizes @ cp.norm(S, 2, axis=axis) + misfit

    return dg.reference.solve(
        dg.ConvexProblem(problem.filter, model, problem.constraints, labels=problem.labels)
    ).shift


def groups_weighted_by_size_witness():
    rules = [*dg.adjacency(), dg.ForbiddenEdges([(1, 2), (1, 3), (1, 5), (4, 0), (4, 2)])]
    H = noisy_filter(6, seed=0)
    return dg.TopologyProblem(H, mu=30, constraints=rules, penalty=dg.GroupL1())


def one_pass_of_cuts(problem):
    """Adds the degree bounds that a relaxed answer breaks, and does not check the new answer."""
    bounds, rules = split(problem, dg.DegreeBounds)
    relaxed = solve(topology(problem, constraints=rules)).shift
    for rule in bounds:
        moved = np.abs(rule.project(relaxed, problem.labels) - relaxed)
        broken = moved.max(axis=1 if rule.by == "target" else 0) > 1e-12 * np.abs(relaxed).max()
        if broken.any():
            rules.append(dg.DegreeBounds(rule.low, rule.high, by=rule.by, nodes=broken))
    return solve(topology(problem, constraints=rules))


def one_pass_of_cuts_witness():
    rules = [*USUAL, dg.TotalWeight(6), dg.DegreeBounds(high=1.2)]
    return dg.TopologyProblem(noisy_filter(6, seed=0), mu=100, constraints=rules)


def caps_never_released(problem):
    """Pins each weight that passes its cap to the cap and solves again, but never frees one."""
    boxes, rules = split(problem, dg.WeightBounds)
    rules += [dg.WeightBounds(low=box.low) for box in boxes]
    pinned = np.full(problem.filter.shape, np.nan)
    shift = solve(topology(problem, constraints=rules)).shift
    while True:
        clipped = shift
        for box in boxes:
            clipped = box.project(clipped, problem.labels)
        over = (shift - clipped > 1e-10 * np.abs(shift).max()) & np.isnan(pinned)
        if not over.any():
            return shift
        pinned[over] = clipped[over]
        shift = solve(topology(problem, constraints=[*rules, dg.KnownEdges(pinned)])).shift


def caps_never_released_witness():
    rules = [*dg.adjacency(), dg.WeightBounds(0, 0.4)]
    return dg.TopologyProblem(noisy_filter(7, seed=2), mu=1000, constraints=rules)


def known_zeros_skipped(problem):
    """Reads a known weight of zero as no information."""
    known, rules = split(problem, dg.KnownEdges)
    for rule in known:
        weights = rule.project(np.zeros(problem.filter.shape), problem.labels)
        if weights.any():
            rules.append(dg.KnownEdges(np.where(weights != 0, weights, np.nan)))
    return solve(topology(problem, constraints=rules))


def known_zeros_skipped_witness():
    shift = graph(6, seed=0)
    surveyed = np.full((6, 6), np.nan)
    surveyed[:, :2] = shift[:, :2]
    rules = [*USUAL, dg.KnownEdges(surveyed)]
    return dg.TopologyProblem(estimate(shift, seed=0, noise=0.05), mu=100, constraints=rules)


def big_m_box(problem):
    """Keeps every weight within 100 of zero, a bound that is meant never to bind."""
    return solve(topology(problem, constraints=[*problem.constraints, dg.WeightBounds(-100, 100)]))


def big_m_box_witness():
    rules = [*USUAL, dg.TotalWeight(1000)]
    return dg.TopologyProblem(noisy_filter(6, seed=0), mu=1, constraints=rules)


def single_precision(problem):
    """Holds the filter in single precision, which loses the graph when H is near the identity."""
    return solve(topology(problem, filter=problem.filter.astype(np.float32).astype(float)))


def single_precision_witness():
    return dg.TopologyProblem(np.eye(6) + 1e-6 * noisy_filter(6, seed=0), mu=1e15)


# Joint problems


def open_loop_on_exact_data(problem):
    """Holds H fixed when it fits the covariances exactly, though moving it can still pay."""
    fit = dg.fast.solve(problem.filter_problem)
    if fit.objective > 1e-14 * np.sum(fit.filter**2):
        return dg.reference.solve(problem)
    parts = {name: getattr(problem, name) for name in ("mu", "constraints", "penalty", "labels")}
    shift = solve(dg.TopologyProblem(fit.filter, **parts)).shift
    return dg.Solution(shift=shift, filter=fit.filter, rotations=fit.rotations)


def open_loop_on_exact_data_witness():
    return dg.JointProblem(observed(5, seed=0, n_samples=None), lam=10, mu=100)


def continuation_stops_short(problem):
    """Raises mu tenfold from lam while it stays within the target, and omits the last stage."""
    mu = min(problem.lam, problem.mu)
    answer = dg.reference.solve(joint(problem, mu=mu))
    while 10 * mu <= problem.mu * (1 + 1e-9):
        mu *= 10
        answer = dg.reference.solve(joint(problem, mu=mu), start=answer)
    return answer


def continuation_stops_short_witness():
    return dg.JointProblem(observed(5, seed=0), lam=10, mu=50)


def open_loop_support(problem):
    """Lets the closed loop reweight or drop the open loop's edges, but never add one."""
    H = dg.fast.solve(problem.filter_problem).filter
    parts = {name: getattr(problem, name) for name in ("mu", "constraints", "penalty", "labels")}
    absent = dg.ForbiddenEdges(~support(solve(dg.TopologyProblem(H, **parts)).shift))
    return dg.reference.solve(joint(problem, constraints=[*problem.constraints, absent]))


def open_loop_support_witness():
    return dg.JointProblem(observed(6, seed=0, n_samples=200), lam=100, mu=1000)


# A user's model


def low_gain(H, S):
    """The penalised problem, with a charge on any gain of the shift above 1."""
    misfit = 50 * cp.sum_squares(commutator(H, S))
    return cp.norm1(S) + misfit + 5 * cp.pos(cp.sigma_max(S) - 1)


def radius_for_norm(problem):
    """Skips the semidefinite term if the spectral radius, not the spectral norm, is within 1."""

    def relaxed(H, S):
        return cp.norm1(S) + 50 * cp.sum_squares(commutator(H, S))

    cheap = dg.ConvexProblem(problem.filter, relaxed, problem.constraints, labels=problem.labels)
    shift = dg.reference.solve(cheap).shift
    if np.abs(np.linalg.eigvals(shift)).max() <= 1:
        return shift
    return dg.reference.solve(problem).shift


def radius_for_norm_witness():
    return dg.ConvexProblem(noisy_filter(7, seed=2), low_gain)


SOLVERS = {
    "proper_rotations": (proper_rotations, {"kinds": ["filter"]}, proper_rotations_witness),
    "start_from_two_processes": (
        start_from_two_processes,
        {"kinds": ["filter"]},
        start_from_two_processes_witness,
    ),
    "floored_eigenvalues": (
        floored_eigenvalues,
        {"kinds": ["filter"]},
        floored_eigenvalues_witness,
    ),
    "closed_form_if_small": (
        closed_form_if_small,
        {"kinds": ["filter"]},
        closed_form_if_small_witness,
    ),
    "light_processes_dropped": (
        light_processes_dropped,
        {"kinds": ["filter"]},
        light_processes_dropped_witness,
    ),
    "free_diagonal": (
        free_diagonal,
        {"kinds": ["topology", "adjacency", "laplacian", "self-loops"]},
        free_diagonal_witness,
    ),
    "pruned_and_refitted": (
        pruned_and_refitted,
        {"kinds": ["penalised", "adjacency", "signed", "total-weight"]},
        pruned_and_refitted_witness,
    ),
    "absolute_root_test": (
        absolute_root_test,
        {"kinds": ["constrained", "adjacency"]},
        absolute_root_test_witness,
    ),
    "symmetrised_filter": (
        symmetrised_filter,
        {"kinds": ["topology", "adjacency", "symmetric"]},
        symmetrised_filter_witness,
    ),
    "reweighting_stops_on_support": (
        reweighting_stops_on_support,
        {"kinds": ["topology", "reweighted-l1"]},
        reweighting_stops_on_support_witness,
    ),
    "groups_weighted_by_size": (
        groups_weighted_by_size,
        {"kinds": ["penalised", "group-l1"]},
        groups_weighted_by_size_witness,
    ),
    "one_pass_of_cuts": (
        one_pass_of_cuts,
        {"kinds": ["topology", "degree-bounds"]},
        one_pass_of_cuts_witness,
    ),
    "caps_never_released": (
        caps_never_released,
        {"kinds": ["topology", "weight-bounds"]},
        caps_never_released_witness,
    ),
    "known_zeros_skipped": (
        known_zeros_skipped,
        {"kinds": ["topology", "known-edges"]},
        known_zeros_skipped_witness,
    ),
    "big_m_box": (big_m_box, {"kinds": ["topology"]}, big_m_box_witness),
    "single_precision": (single_precision, {"kinds": ["penalised"]}, single_precision_witness),
    "open_loop_on_exact_data": (
        open_loop_on_exact_data,
        {"kinds": ["joint"]},
        open_loop_on_exact_data_witness,
    ),
    "continuation_stops_short": (
        continuation_stops_short,
        {"kinds": ["joint"]},
        continuation_stops_short_witness,
    ),
    "open_loop_support": (open_loop_support, {"kinds": ["joint"]}, open_loop_support_witness),
    "radius_for_norm": (
        radius_for_norm,
        {"kinds": ["adjacency"], "model": low_gain},
        radius_for_norm_witness,
    ),
}
