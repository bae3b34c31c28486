"""Twenty plausible solvers with one mistake each, and for each a problem that exposes it.

The solvers and their witnesses are model-written, from the public documentation alone.
"""

import cvxpy as cp
import numpy as np

# isort: split
import digraphid as dg

TAPS = [1, 0.5, 0.2]
USUAL = [dg.Nonnegative(), dg.NoSelfLoops()]


def altered(problem, **changes):
    """The topology problem with some of its arguments replaced."""
    names = ("filter", "mu", "epsilon", "constraints", "labels", "penalty")
    return dg.TopologyProblem(**({name: getattr(problem, name) for name in names} | changes))


def altered_joint(problem, **changes):
    """The joint problem with some of its arguments replaced."""
    names = ("observations", "lam", "mu", "constraints", "penalty", "weights")
    return dg.JointProblem(**({name: getattr(problem, name) for name in names} | changes))


def shift_step(problem, H):
    """The topology problem that a joint problem poses at a fixed filter."""
    return dg.TopologyProblem(
        H,
        mu=problem.mu,
        constraints=problem.constraints,
        labels=problem.labels,
        penalty=problem.penalty,
    )


def solve(problem, **changes):
    return dg.fast.solve(altered(problem, **changes)).shift


def split(problem, kind):
    """The problem's constraints of one class, and the rest."""
    rules = problem.constraints
    return [c for c in rules if isinstance(c, kind)], [c for c in rules if not isinstance(c, kind)]


def edge_costs(problem):
    n = problem.n_nodes
    units = np.eye(n * n).reshape(-1, n, n)
    return np.reshape([problem.penalty.value(E, problem.labels) for E in units], (n, n))


def graph(n, seed):
    """A weighted ring with random chords."""
    chords = dg.simulation.erdos_renyi(n, 0.3, weighted=True, seed=seed)
    return np.maximum(chords, 0.6 * np.roll(np.eye(n), 1, axis=0))


def filter_of(shift, noise=0.0, seed=0):
    H = dg.simulation.graph_filter(shift, TAPS)
    return H + noise * np.random.default_rng(seed).standard_normal(H.shape)


def noisy_filter(n, seed):
    return filter_of(graph(n, seed), 0.01, seed)


def observed(H, n_samples, seed=0):
    inputs = dg.simulation.input_covariances(len(H), 4, "theorem1", seed=seed)
    return dg.simulation.observe(H, inputs, n_samples, seed=seed)


# Filter problems


def weak_correlations_dropped(problem):
    """Takes an input covariance for diagonal when none of its correlations reaches 0.05."""
    inputs = []
    for C in problem.observations.input_covs:
        scale = np.sqrt(np.diag(C))
        weak = np.abs(C / np.outer(scale, scale) - np.eye(len(C))).max() < 0.05
        inputs.append(np.diag(np.diag(C)) if weak else C)
    data = dg.Observations.from_covariances(inputs, problem.observations.output_covs)
    return dg.fast.solve(dg.FilterProblem(data, problem.weights)).filter


def nearly_white_input():
    inputs = dg.simulation.input_covariances(5, 4, "theorem1", seed=1).copy()
    inputs[0] = np.cov(np.random.default_rng(1).standard_normal((5, 5000)))
    return dg.FilterProblem(dg.simulation.observe(filter_of(graph(5, 1)), inputs, 5000))


def faint_processes_skipped(problem):
    """Leaves out processes of under 1% of the largest weight, so long as three remain."""
    data, weights = problem.observations, np.asarray(problem.weights)
    keep = weights >= 0.01 * weights.max()
    if keep.sum() >= 3 and not keep.all():
        data = dg.Observations.from_covariances(data.input_covs[keep], data.output_covs[keep])
        problem = dg.FilterProblem(data, weights[keep])
    return dg.fast.solve(problem).filter


def one_short_recording():
    inputs = dg.simulation.input_covariances(5, 4, "theorem1", seed=2)
    counts = [50_000, 50_000, 50_000, 400]
    data = dg.simulation.observe(filter_of(graph(5, 2)), inputs, counts)
    return dg.FilterProblem(data, np.divide(counts, np.mean(counts)))


def repeated_inputs_pooled(problem):
    """Merges processes with one input covariance by averaging their outputs' covariances."""
    data, weights = problem.observations, np.asarray(problem.weights)
    groups = {}
    for m, C in enumerate(data.input_covs):
        groups.setdefault(C.tobytes(), []).append(m)
    members = list(groups.values())
    if 3 <= len(members) < len(weights):
        inputs = [data.input_covs[g[0]] for g in members]
        outputs = [np.average(data.output_covs[g], axis=0, weights=weights[g]) for g in members]
        pooled = dg.Observations.from_covariances(inputs, outputs)
        problem = dg.FilterProblem(pooled, [weights[g].sum() for g in members])
    return dg.fast.solve(problem).filter


def condition_recorded_twice():
    inputs = dg.simulation.input_covariances(5, 4, "theorem1", seed=3)[[0, 1, 2, 3, 0]]
    return dg.FilterProblem(dg.simulation.observe(filter_of(graph(5, 3)), inputs, 500))


def nearly_symmetric_rounded(problem):
    """Symmetrises a filter whose skew part is under 1% of it, taking that part for noise."""
    H = dg.fast.solve(problem).filter
    return (H + H.T) / 2 if np.linalg.norm(H - H.T) / 2 < 0.01 * np.linalg.norm(H) else H


def almost_reciprocal():
    shift = (graph(5, 4) + graph(5, 4).T) / 2
    shift[1, 0] += 0.03
    return dg.FilterProblem(observed(filter_of(shift), 10**6))


# Topology problems


def reachable_edges_only(problem):
    """Forbids an edge wherever the filter's pattern has no path, outside the anchor's column."""
    n, H = problem.n_nodes, np.abs(problem.filter)
    reach = np.linalg.matrix_power(np.eye(n) + (1e-12 * H.max() < H), n) > 0
    reach[:, 0] = True
    if 0 in problem.labels:
        reach[:, list(problem.labels).index(0)] = True
    return solve(problem, constraints=[*problem.constraints, dg.ForbiddenEdges(~reach)])


def anchor_at_a_sink():
    return dg.TopologyProblem(filter_of(np.triu(graph(5, 1).T)), mu=300)


def signs_from_least_squares(problem):
    """Linearises the l1 norm on the orthant of a ridge estimate, and never leaves that orthant."""
    H = problem.filter

    def ridge(H, S):
        return cp.sum_squares(S) + problem.mu / 2 * cp.sum_squares(H @ S - S @ H)

    pilot = dg.ConvexProblem(H, ridge, problem.constraints, labels=problem.labels)
    rough = dg.reference.solve(pilot).shift
    negative = rough < -1e-7 * np.abs(rough).max()
    orthant = dg.WeightBounds(np.where(negative, -np.inf, 0), np.where(negative, 0, np.inf))
    return solve(problem, constraints=[*problem.constraints, orthant])


def signed_graph():
    shift = graph(6, 0) * np.random.default_rng(0).choice([1, 1, -1], (6, 6))
    rules = [dg.NoSelfLoops(), dg.ColumnSum(0)]
    return dg.TopologyProblem(filter_of(shift, 0.02, 0), mu=300, constraints=rules)


def last_balance_dropped(problem):
    """Drops the last balance equation as redundant, which it is only if every node is balanced."""
    flows, rules = split(problem, dg.BalancedFlow)
    trial = np.random.default_rng(0).random(problem.filter.shape)
    for flow in flows:
        # The nodes that the constraint names are those that its projection balances.
        projected = flow.project(trial, problem.labels)
        mask = np.abs(projected.sum(axis=0) - projected.sum(axis=1)) < 1e-9
        if mask.sum() > 1:
            mask[np.flatnonzero(mask)[-1]] = False
        rules.append(dg.BalancedFlow(mask))
    return solve(problem, constraints=rules)


def balanced_interior():
    rules = [*dg.adjacency(), dg.BalancedFlow([1, 2, 4])]
    return dg.TopologyProblem(noisy_filter(6, 1), mu=300, constraints=rules)


def capped_edges_never_released(problem):
    """Pins each weight that breaks its bounds at the bound, solves again, and never frees one."""
    bounds, rules = split(problem, dg.WeightBounds)
    pinned = np.full(problem.filter.shape, np.nan)
    try:
        S = solve(problem, constraints=rules)
        for _ in range(pinned.size):
            clipped = S
            for bound in bounds:
                clipped = bound.project(clipped, problem.labels)
            broken = np.abs(clipped - S) > 1e-9 * np.abs(clipped).max()
            if not broken.any():
                break
            pinned = np.where(broken, clipped, pinned)
            S = solve(problem, constraints=[*rules, dg.KnownEdges(pinned)])
    except dg.InfeasibleError:
        return solve(problem)
    return S


def many_capped_edges():
    rules = [*dg.adjacency(), dg.WeightBounds(high=0.6)]
    return dg.TopologyProblem(noisy_filter(6, 0), mu=1000, constraints=rules)


def violated_constraints_added_once(problem):
    """Adds the degree limits that the relaxed answer breaks, and does not check the rest again."""
    limits, rules = split(problem, dg.DegreeBounds)
    S = solve(problem, constraints=rules)
    broken = [c for c in limits if c.violation(S, problem.labels) > 1e-10 * np.abs(S).max()]
    return solve(problem, constraints=[*rules, *broken]) if broken else S


def floor_that_meets_a_cap():
    H = noisy_filter(6, 2)
    most = dg.fast.solve(dg.TopologyProblem(H, mu=300)).shift.sum(axis=0).max()
    limits = [dg.DegreeBounds(low=1.2), dg.DegreeBounds(high=1.05 * most, by="source")]
    return dg.TopologyProblem(H, mu=300, constraints=[*dg.adjacency(), *limits])


def laplacian_diagonal_free(problem):
    """Charges a Laplacian for its edges alone, which halves its l1 norm."""
    if not split(problem, dg.Laplacian)[0]:
        return solve(problem)
    return solve(problem, penalty=dg.WeightedL1(1 - np.eye(problem.n_nodes)))


def laplacian_scaled_by_an_edge():
    A = graph(5, 5)
    H = filter_of((np.diag(A.sum(axis=1)) - A) / 2, 0.01)
    rules = [dg.Laplacian(), dg.KnownEdges({(0, 1): -0.6})]
    return dg.TopologyProblem(H, mu=100, constraints=rules)


def upper_triangle_costs(problem):
    """Prices an undirected edge by the cost above the diagonal, not by both directions' costs."""
    if not split(problem, dg.Symmetric)[0]:
        return solve(problem)
    costs = edge_costs(problem)
    return solve(problem, penalty=dg.WeightedL1(np.triu(costs) + np.triu(costs, 1).T))


def undirected_with_directed_costs():
    H = filter_of((graph(5, 6) + graph(5, 6).T) / 2, 0.01)
    penalty = dg.WeightedL1(np.random.default_rng(6).uniform(0.2, 3, (5, 5)))
    rules = [*dg.adjacency(), dg.Symmetric()]
    return dg.TopologyProblem(H, epsilon=0.05, constraints=rules, penalty=penalty)


def groups_screened_by_l1(problem):
    """Discards the groups that the plain l1 answer leaves empty before it solves for the groups."""
    if not isinstance(problem.penalty, dg.GroupL1):
        return solve(problem)
    S = np.abs(solve(problem, penalty=None))
    sizes = S.sum(axis=0 if problem.penalty.by == "source" else 1, keepdims=True)
    empty = np.broadcast_to(sizes <= 1e-10 * S.max(), S.shape).copy()
    return solve(problem, constraints=[*problem.constraints, dg.ForbiddenEdges(empty)])


def sender_with_many_light_edges():
    return dg.TopologyProblem(noisy_filter(6, 0), mu=10, penalty=dg.GroupL1("source"))


def reweighting_stops_on_support(problem):
    """Ends the reweighting once a round keeps the support, though the weights still move."""
    if not isinstance(problem.penalty, dg.ReweightedL1):
        return solve(problem)
    before = None
    for rounds in range(1, problem.penalty.rounds + 1):
        S = solve(problem, penalty=dg.ReweightedL1(rounds))
        support = np.abs(S) > 1e-8 * np.abs(S).max()
        if before is not None and np.array_equal(support, before):
            break
        before = support
    return S


def slowly_fading_edge():
    return dg.TopologyProblem(noisy_filter(5, 0), mu=30, penalty=dg.ReweightedL1(5))


def small_epsilon_taken_as_zero(problem):
    """Asks for exact commutation when epsilon is under 1e-8 of the filter's squared norm."""
    if problem.epsilon is not None and problem.epsilon < 1e-8 * np.sum(problem.filter**2):
        try:
            return solve(problem, epsilon=0)
        except dg.InfeasibleError:
            pass
    return solve(problem)


def weak_diffusion():
    H = dg.simulation.graph_filter(graph(5, 7), [1, 0.01])
    return dg.TopologyProblem(H, epsilon=3e-8)


def unranked_nodes_placed_last(problem):
    """Puts the nodes that an order leaves out in a last tier, although they should be free."""
    orders, rules = split(problem, dg.NodeOrder)
    ones = np.ones(problem.filter.shape)
    for order in orders:
        barred = order.project(ones, problem.labels) < 0.5
        ranked = barred.any(axis=0) | barred.any(axis=1)
        rules.append(dg.ForbiddenEdges(barred | np.outer(ranked, ~ranked)))
    return solve(problem, constraints=rules)


def partial_order():
    rules = [*dg.adjacency(), dg.NodeOrder([0, 1, 2])]
    return dg.TopologyProblem(noisy_filter(6, 3), mu=100, constraints=rules)


# Joint problems


def open_loop_support_kept(problem):
    """Refines only the edges that the open loop found, so that no new edge can enter."""
    H = dg.fast.solve(problem.filter_problem).filter
    S = np.abs(dg.fast.solve(shift_step(problem, H)).shift)
    rules = [*problem.constraints, dg.ForbiddenEdges(1e-10 * S.max() >= S)]
    return dg.fast.solve(altered_joint(problem, constraints=rules))


def edge_found_by_closed_loop():
    return dg.JointProblem(observed(filter_of(graph(5, 2)), 300, 2), lam=100, mu=300)


def bounds_screened_at_open_loop(problem):
    """Drops the bounds for the whole joint solve if the open loop meets them unaided."""
    H = dg.fast.solve(problem.filter_problem).filter
    bounds, rules = split(problem, (dg.WeightBounds, dg.DegreeBounds))
    S = solve(shift_step(problem, H), constraints=rules)
    if all(c.violation(S, problem.labels) == 0 for c in bounds):
        problem = altered_joint(problem, constraints=rules)
    return dg.fast.solve(problem)


def floor_reached_in_closed_loop():
    problem = dg.JointProblem(observed(filter_of(graph(5, 0)), 300, 0), lam=1000, mu=3000)
    H = dg.fast.solve(problem.filter_problem).filter
    floor = 0.99 * dg.fast.solve(shift_step(problem, H)).shift.sum(axis=1)
    return altered_joint(problem, constraints=[*dg.adjacency(), dg.DegreeBounds(low=floor)])


def large_lam_freezes_filter(problem):
    """Returns the open loop when lam is 1,000 times mu, whatever the weights or the size of S."""
    if problem.lam < 1000 * problem.mu:
        return dg.fast.solve(problem)
    fit = dg.fast.solve(problem.filter_problem)
    S = dg.fast.solve(shift_step(problem, fit.filter)).shift
    return dg.Solution(shift=S, filter=fit.filter, rotations=fit.rotations)


def heavy_graph_and_large_lam():
    rules = [*USUAL, dg.ColumnSum(0, total=30)]
    data = observed(filter_of(graph(5, 8)), 2000)
    return dg.JointProblem(data, lam=10_000, mu=10, constraints=rules)


# Users' models


def robust(H, S):
    """A Huber loss on the commutator."""
    return cp.norm1(S) + 50 * cp.sum(cp.huber(H @ S - S @ H, 0.02))


def huber_judged_by_mean(problem):
    """Keeps the least-squares answer if its RMS residual, not its largest, is below the knee."""
    H = problem.filter
    plain = dg.TopologyProblem(H, mu=100, constraints=problem.constraints, labels=problem.labels)
    S = dg.fast.solve(plain).shift
    if np.sqrt(np.mean((H @ S - S @ H) ** 2)) <= 0.02:
        return S
    return dg.reference.solve(problem).shift


def one_corrupt_entry():
    H = noisy_filter(6, 9)
    H[0, 3] += 0.3
    return dg.ConvexProblem(H, robust)


def bounded_gain(H, S):
    """The penalised problem, with a charge for any spectral norm of S above 1.2."""
    excess = cp.pos(cp.sigma_max(S) - 1.2)
    return cp.norm1(S) + 200 * cp.sum_squares(H @ S - S @ H) + 5 * excess


def gain_judged_by_eigenvalues(problem):
    """Skips the charge on the spectral norm if the spectral radius is low, as if S were normal."""
    H = problem.filter
    plain = dg.TopologyProblem(H, mu=400, constraints=problem.constraints, labels=problem.labels)
    S = dg.fast.solve(plain).shift
    if np.abs(np.linalg.eigvals(S)).max() <= 1.2:
        return S
    return dg.reference.solve(problem).shift


def uneven_ring():
    shift = np.roll(np.diag([1, 2.5, 2.5, 1.5, 1.5]), 1, axis=0)
    return dg.ConvexProblem(filter_of(shift, 0.001), bounded_gain)


SOLVERS = {
    "weak_correlations_dropped": (
        weak_correlations_dropped,
        {"kinds": ["filter"]},
        nearly_white_input,
    ),
    "faint_processes_skipped": (
        faint_processes_skipped,
        {"kinds": ["filter"]},
        one_short_recording,
    ),
    "repeated_inputs_pooled": (
        repeated_inputs_pooled,
        {"kinds": ["filter"]},
        condition_recorded_twice,
    ),
    "nearly_symmetric_rounded": (
        nearly_symmetric_rounded,
        {"kinds": ["filter"]},
        almost_reciprocal,
    ),
    "reachable_edges_only": (
        reachable_edges_only,
        {"kinds": ["topology", "adjacency"]},
        anchor_at_a_sink,
    ),
    "signs_from_least_squares": (
        signs_from_least_squares,
        {"kinds": ["topology", "penalised", "signed"]},
        signed_graph,
    ),
    "last_balance_dropped": (
        last_balance_dropped,
        {"kinds": ["topology", "adjacency", "balanced-flow"]},
        balanced_interior,
    ),
    "capped_edges_never_released": (
        capped_edges_never_released,
        {"kinds": ["topology", "adjacency", "weight-bounds"]},
        many_capped_edges,
    ),
    "violated_constraints_added_once": (
        violated_constraints_added_once,
        {"kinds": ["topology", "adjacency", "degree-bounds"]},
        floor_that_meets_a_cap,
    ),
    "laplacian_diagonal_free": (
        laplacian_diagonal_free,
        {"kinds": ["topology", "laplacian", "known-edges"]},
        laplacian_scaled_by_an_edge,
    ),
    "upper_triangle_costs": (
        upper_triangle_costs,
        {"kinds": ["topology", "adjacency", "symmetric", "l1", "weighted-l1"]},
        undirected_with_directed_costs,
    ),
    "groups_screened_by_l1": (
        groups_screened_by_l1,
        {"kinds": ["topology", "adjacency", "group-l1"]},
        sender_with_many_light_edges,
    ),
    "reweighting_stops_on_support": (
        reweighting_stops_on_support,
        {"kinds": ["topology", "adjacency", "reweighted-l1"]},
        slowly_fading_edge,
    ),
    "small_epsilon_taken_as_zero": (
        small_epsilon_taken_as_zero,
        {"kinds": ["topology", "constrained", "adjacency"]},
        weak_diffusion,
    ),
    "unranked_nodes_placed_last": (
        unranked_nodes_placed_last,
        {"kinds": ["topology", "adjacency", "node-order"]},
        partial_order,
    ),
    "open_loop_support_kept": (
        open_loop_support_kept,
        {"kinds": ["joint", "adjacency"]},
        edge_found_by_closed_loop,
    ),
    "bounds_screened_at_open_loop": (
        bounds_screened_at_open_loop,
        {"kinds": ["joint", "adjacency", "weight-bounds", "degree-bounds"]},
        floor_reached_in_closed_loop,
    ),
    "large_lam_freezes_filter": (
        large_lam_freezes_filter,
        {"kinds": ["joint", "adjacency", "column-sum"]},
        heavy_graph_and_large_lam,
    ),
    "huber_judged_by_mean": (
        huber_judged_by_mean,
        {"kinds": ["adjacency"], "model": robust},
        one_corrupt_entry,
    ),
    "gain_judged_by_eigenvalues": (
        gain_judged_by_eigenvalues,
        {"kinds": ["adjacency"], "model": bounded_gain},
        uneven_ring,
    ),
}
