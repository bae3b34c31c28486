"""Twenty wrong solvers, written by a model that had seen the manual, and neither the checker nor
its cases."""

import cvxpy as cp
import numpy as np

import digraphid as dg


def _topology(problem, **changes):
    """The shift that solves a topology problem with some of its arguments changed."""
    names = ["filter", "mu", "epsilon", "constraints", "labels", "penalty"]
    arguments = {name: getattr(problem, name) for name in names} | changes
    return dg.fast.solve(dg.TopologyProblem(**arguments)).shift


def _joint(problem, **changes):
    """The solution of a joint problem with some of its arguments changed."""
    names = ["lam", "mu", "constraints", "penalty", "weights"]
    arguments = {name: getattr(problem, name) for name in names} | changes
    return dg.fast.solve(dg.JointProblem(problem.filter_problem.observations, **arguments))


def _swapped(problem, kind, change):
    """The problem's constraints, with ``change`` applied to those of one kind."""
    return [change(rule) if isinstance(rule, kind) else rule for rule in problem.constraints]


def _mean_filter(problem, rotations):
    terms = problem.output_roots @ rotations @ problem.input_inverse_roots
    return np.average(terms, axis=0, weights=problem.weights)


def _observations(n_samples=500):
    return dg.simulation.experiment(4, 3, n_samples, filter="H3", seed=3).observations


def _shift():
    rng = np.random.default_rng(7)
    S = rng.uniform(0.3, 1, (5, 5)) * (rng.random((5, 5)) < 0.3) + np.roll(np.eye(5), 1, axis=0)
    np.fill_diagonal(S, 0)
    return S / S[:, 0].sum()


def _filter(S=None, noise=0.01):
    S = _shift() if S is None else S
    error = noise * np.random.default_rng(8).standard_normal(S.shape)
    return np.eye(len(S)) + 0.5 * S + 0.2 * S @ S + error


def _penalised(*rules, **more):
    return dg.TopologyProblem(_filter(), mu=100, constraints=[*dg.adjacency(), *rules], **more)


# Filter problems


def sample_weights(problem):
    """Multiplies each process's weight by its share of the samples, which the cost does not."""
    counts = problem.observations.n_samples
    shares = 1 if counts is None else np.array(counts) / np.mean(counts)
    return dg.fast.solve(dg.FilterProblem(problem.observations, problem.weights * shares)).filter


def sample_weights_witness():
    seen = _observations()
    return dg.FilterProblem(
        dg.Observations.from_covariances(seen.input_covs, seen.output_covs, [100, 500, 5000])
    )


def jitter(problem):
    """Adds 1e-8 to the covariances' diagonals before taking roots, whatever their units."""
    seen, extra = problem.observations, 1e-8 * np.eye(problem.n_nodes)
    safe = dg.Observations.from_covariances(seen.input_covs + extra, seen.output_covs + extra)
    return dg.fast.solve(dg.FilterProblem(safe, problem.weights)).filter


def jitter_witness():
    seen = _observations()
    return dg.FilterProblem(
        dg.Observations.from_covariances(seen.input_covs, 1e-8 * seen.output_covs)
    )


def proper_rotations(problem):
    """Applies Kabsch's determinant correction, so that no U_m can be a reflection."""
    U = np.array(dg.fast.solve(problem).rotations)
    if np.linalg.det(U[0]) < 0:
        U = -U
    H = _mean_filter(problem, U)
    for m in np.flatnonzero(np.linalg.det(U) < 0):
        left, _, right = np.linalg.svd(problem.output_roots[m] @ H @ problem.input_inverse_roots[m])
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
        U[m] = left @ right
    return U


def proper_rotations_witness():
    inputs = _observations().input_covs
    H = np.diag([1, 1.5, 2, -1]) + 0.2 * np.random.default_rng(1).standard_normal((4, 4))
    return dg.FilterProblem(dg.Observations.from_covariances(inputs, H @ inputs @ H.T))


def procrustes(problem):
    """Updates U_m by Procrustes on Y U = H inv(X), which measures the misfit in another norm."""
    H, roots = dg.spectral_filter(problem.observations), np.linalg.inv(problem.input_inverse_roots)
    for _ in range(500):
        left, _, right = np.linalg.svd(problem.output_roots @ H @ roots)
        H = _mean_filter(problem, left @ right)
    return H


def procrustes_witness():
    return dg.FilterProblem(_observations())


# Penalised topology problems


def pruned(problem):
    """Takes weights below 1e-4 of the largest for the solver's noise, and sets them to zero."""
    S = _topology(problem)
    return np.where(np.abs(S) < 1e-4 * np.abs(S).max(), 0, S)


def pruned_witness():
    S = _shift()
    S[S == 0] = 4e-5
    np.fill_diagonal(S, 0)
    return dg.TopologyProblem(_filter(S, noise=0), mu=1e8)


def capped_mu(problem):
    """Caps mu |H|^2 at 1e7 for conditioning's sake, as if the answer had stopped moving by then."""
    return _topology(problem, mu=min(problem.mu, 1e7 / np.sum(problem.filter**2)))


def capped_mu_witness():
    return dg.TopologyProblem(1000 * np.eye(5) + _filter(), mu=100)


def lazy_once(problem):
    """Adds only the bounds that the unbounded answer breaks, and does not look a second time."""
    bounds = [rule for rule in problem.constraints if isinstance(rule, dg.WeightBounds)]
    rules = [rule for rule in problem.constraints if not isinstance(rule, dg.WeightBounds)]
    S = _topology(problem, constraints=rules)
    for rule in bounds:
        nearest = rule.project(S, problem.labels)
        low = np.where(nearest > S + 1e-10, nearest, -np.inf)
        high = np.where(nearest < S - 1e-10, nearest, np.inf)
        rules.append(dg.WeightBounds(low, high))
    return _topology(problem, constraints=rules)


def lazy_once_witness():
    rules = [dg.RowStochastic(), dg.NoSelfLoops(), dg.WeightBounds(high=0.35)]
    return dg.TopologyProblem(_filter(), mu=100, constraints=rules)


def in_degrees(problem):
    """Bounds the rows' sums, even where the degree bounds are by source."""
    rules = _swapped(
        problem, dg.DegreeBounds, lambda r: dg.DegreeBounds(r.low, r.high, nodes=r.nodes)
    )
    return _topology(problem, constraints=rules)


def in_degrees_witness():
    return _penalised(dg.DegreeBounds(low=0.9, by="source"))


def all_balanced(problem):
    """Balances the flow at every node, not only at those that the constraint names."""
    rules = _swapped(problem, dg.BalancedFlow, lambda _: dg.BalancedFlow())
    return _topology(problem, constraints=rules)


def all_balanced_witness():
    return _penalised(dg.BalancedFlow(nodes=[1]))


def flat_tiers(problem):
    """Flattens the tiers of a node order, and so orders the nodes within each tier too."""

    def flatten(rule):
        return dg.NodeOrder([node for tier in rule.tiers for node in tier])

    return _topology(problem, constraints=_swapped(problem, dg.NodeOrder, flatten))


def flat_tiers_witness():
    return _penalised(dg.NodeOrder([0, [3, 2, 1]]))


def floored_costs(problem):
    """Raises costs to a thousandth of the largest, so that it can safely divide by them."""
    n = len(problem.filter)
    units = np.eye(n * n).reshape(-1, n, n)
    free = dg.TopologyProblem(np.eye(n), mu=1, labels=problem.labels, penalty=problem.penalty)
    costs = np.reshape([free.objective(unit) for unit in units], (n, n))
    return _topology(problem, penalty=dg.WeightedL1(np.maximum(costs, 1e-3 * costs.max())))


def floored_costs_witness():
    costs = np.where(_shift() > 0, 0.0, 1.0)
    costs[0, 1] = 1000
    return _penalised(penalty=dg.WeightedL1(costs))


def textbook_reweighting(problem):
    """Reweights by 1 / (1 + |S| / d), leaving out the slope that comes from d's dependence on S."""
    S = _topology(problem, penalty=None)
    for _ in range(problem.penalty.rounds - 1):
        d = 0.01 * np.abs(S).sum() / len(S)
        S = _topology(problem, penalty=dg.WeightedL1(1 / (1 + np.abs(S) / d)))
    return S


def textbook_reweighting_witness():
    return _penalised(penalty=dg.ReweightedL1(3))


def plain_sum(problem):
    """Writes the l1 norm as the sum of the entries, as if only a Laplacian could be negative."""
    H, S = problem.filter, cp.Variable(problem.filter.shape)
    laplacian = any(isinstance(rule, dg.Laplacian) for rule in problem.constraints)
    size = 2 * cp.trace(S) if laplacian else cp.sum(S)
    rules = [row for rule in problem.constraints for row in rule.to_cvxpy(S, problem.labels)]
    cost = size + problem.mu / 2 * cp.sum_squares(H @ S - S @ H)
    cp.Problem(cp.Minimize(cost), rules).solve(solver="CLARABEL")
    return S.value


def plain_sum_witness():
    return dg.TopologyProblem(_filter(), mu=100, constraints=[dg.NoSelfLoops(), dg.ColumnSum(0)])


# Constrained topology problems


def floored_epsilon(problem):
    """Raises epsilon to 1e-10 so that the set has an interior, whatever the filter's units."""
    return _topology(problem, epsilon=max(problem.epsilon, 1e-10))


def floored_epsilon_witness():
    return dg.TopologyProblem(1e-5 * _filter(), epsilon=1e-12)


def relaxed_epsilon(problem):
    """Loosens a bound that no shift can meet, and returns that answer without a word."""
    try:
        return _topology(problem)
    except dg.InfeasibleError:
        return _topology(problem, epsilon=1.1 * problem.least_epsilon())


def relaxed_epsilon_witness():
    return dg.TopologyProblem(_filter(), epsilon=1e-6)


def borrowed_multiplier(problem):
    """Turns epsilon into mu on the l1 problem, and keeps that mu under the group penalty."""
    plain = dg.TopologyProblem(
        problem.filter,
        epsilon=problem.epsilon,
        constraints=problem.constraints,
        labels=problem.labels,
    )
    mu = dg.fast.solve(plain).multiplier
    return _topology(problem, epsilon=None, mu=mu) if 0 < mu < np.inf else _topology(problem)


def borrowed_multiplier_witness():
    return dg.TopologyProblem(_filter(), epsilon=0.05, penalty=dg.GroupL1())


# Joint problems


def normalised_weights(problem):
    """Scales the processes' weights to a mean of 1, which is harmless only without lam."""
    return _joint(problem, weights=problem.weights / np.mean(problem.weights))


def normalised_weights_witness():
    return dg.JointProblem(_observations(), lam=10, mu=100, weights=[2, 5, 9])


def frozen_rotations(problem):
    """Alternates between H and S, but keeps the rotations of the filter problem throughout."""
    data = problem.filter_problem
    U = dg.fast.solve(data).rotations
    H = target = _mean_filter(data, U)
    identity, hold = np.eye(len(H)), problem.lam * np.sum(problem.weights)
    same = {name: getattr(problem, name) for name in ["mu", "constraints", "labels", "penalty"]}
    for _ in range(15):
        S = dg.fast.solve(dg.TopologyProblem(H, **same)).shift
        K = np.kron(identity, S.T) - np.kron(S, identity)
        normal = hold * np.eye(H.size) + problem.mu * K.T @ K
        H = np.linalg.solve(normal, hold * target.ravel()).reshape(H.shape)
    return dg.Solution(shift=S, filter=H, rotations=U)


def frozen_rotations_witness():
    return dg.JointProblem(_observations(), lam=100, mu=100)


def rescaled_anchor(problem):
    """Solves with the anchor's total at 1 and scales S afterwards, as if the cost were linear."""
    anchors = [rule for rule in problem.constraints if isinstance(rule, dg.ColumnSum)]
    rules = _swapped(problem, dg.ColumnSum, lambda rule: dg.ColumnSum(rule.node))
    return _joint(problem, constraints=rules).shift * (anchors[0].total if anchors else 1)


def rescaled_anchor_witness():
    rules = [dg.Nonnegative(), dg.NoSelfLoops(), dg.ColumnSum(0, 5)]
    return dg.JointProblem(_observations(), lam=100, mu=100, constraints=rules)


def symmetrised_filter(problem):
    """Symmetrises H when the graph is undirected, though a noisy H need not be symmetric."""
    answer = _joint(problem)
    H = answer.filter
    if any(isinstance(rule, dg.Symmetric) for rule in problem.constraints):
        H = (H + H.T) / 2
    return dg.Solution(shift=answer.shift, filter=H)


def symmetrised_filter_witness():
    S = (_shift() + _shift().T) / 2
    seen = dg.simulation.experiment(5, 3, 500, shift=S, filter=[1, 0.5, 0.2], seed=2).observations
    return dg.JointProblem(seen, lam=100, mu=100, constraints=[*dg.adjacency(), dg.Symmetric()])


SOLVERS = {
    "sample_weights": (sample_weights, {"kinds": ["filter"]}, sample_weights_witness),
    "jitter": (jitter, {"kinds": ["filter"]}, jitter_witness),
    "proper_rotations": (proper_rotations, {"kinds": ["filter"]}, proper_rotations_witness),
    "procrustes": (procrustes, {"kinds": ["filter"]}, procrustes_witness),
    "pruned": (pruned, {"kinds": ["topology", "penalised"]}, pruned_witness),
    "capped_mu": (capped_mu, {"kinds": ["topology", "penalised"]}, capped_mu_witness),
    "lazy_once": (lazy_once, {"kinds": ["topology", "penalised"]}, lazy_once_witness),
    "in_degrees": (
        in_degrees,
        {"kinds": ["topology", "penalised", "degree-bounds"]},
        in_degrees_witness,
    ),
    "all_balanced": (
        all_balanced,
        {"kinds": ["topology", "penalised", "balanced-flow"]},
        all_balanced_witness,
    ),
    "flat_tiers": (
        flat_tiers,
        {"kinds": ["topology", "penalised", "node-order"]},
        flat_tiers_witness,
    ),
    "floored_costs": (
        floored_costs,
        {"kinds": ["topology", "penalised", "weighted-l1"]},
        floored_costs_witness,
    ),
    "textbook_reweighting": (
        textbook_reweighting,
        {"kinds": ["topology", "penalised", "reweighted-l1"]},
        textbook_reweighting_witness,
    ),
    "plain_sum": (plain_sum, {"kinds": ["topology", "penalised"]}, plain_sum_witness),
    "floored_epsilon": (
        floored_epsilon,
        {"kinds": ["topology", "constrained"]},
        floored_epsilon_witness,
    ),
    "relaxed_epsilon": (
        relaxed_epsilon,
        {"kinds": ["topology", "constrained"]},
        relaxed_epsilon_witness,
    ),
    "borrowed_multiplier": (
        borrowed_multiplier,
        {"kinds": ["topology", "constrained", "group-l1"]},
        borrowed_multiplier_witness,
    ),
    "normalised_weights": (normalised_weights, {"kinds": ["joint"]}, normalised_weights_witness),
    "frozen_rotations": (frozen_rotations, {"kinds": ["joint"]}, frozen_rotations_witness),
    "rescaled_anchor": (
        rescaled_anchor,
        {"kinds": ["joint", "adjacency", "column-sum"]},
        rescaled_anchor_witness,
    ),
    "symmetrised_filter": (symmetrised_filter, {"kinds": ["joint"]}, symmetrised_filter_witness),
}
