"""Twenty plausible solvers with one mistake each, and for each a problem that exposes it.

The solvers and their witnesses are model-written, from the public documentation alone.
"""

import warnings

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

import digraphid as dg

# Shared pieces


def restate(problem, **changes):
    """The topology problem with some of its parts replaced."""
    names = ("filter", "mu", "epsilon", "constraints", "labels", "penalty")
    return dg.TopologyProblem(**{name: getattr(problem, name) for name in names} | changes)


def restate_joint(problem, **changes):
    """The joint problem with some of its parts replaced."""
    names = ("observations", "lam", "mu", "constraints", "penalty", "weights")
    return dg.JointProblem(**{name: getattr(problem, name) for name in names} | changes)


def exact_shift(problem, **changes):
    """The optimal shift of the restated topology problem."""
    return dg.reference.solve(restate(problem, **changes)).shift


def cost_matrix(problem):
    """The cost of each entry under the problem's weighted l1 norm."""
    n = problem.n_nodes
    units = np.eye(n * n).reshape(-1, n, n)
    return np.reshape([problem.penalty.value(unit, problem.labels) for unit in units], (n, n))


def edges_of(shift):
    """The entries that are not zero to rounding."""
    return np.abs(shift) > 1e-8 * np.abs(shift).max()


# Filter problems


def kabsch_start(problem):
    """Rounds its start with Kabsch's determinant fix, so no U_m can be a reflection."""
    H = dg.spectral_filter(problem.observations)
    Y, X = problem.output_roots, problem.input_inverse_roots
    left, _, right = np.linalg.svd(Y @ H @ np.linalg.inv(X))
    left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    rotations = left @ right
    H = np.average(Y @ rotations @ X, axis=0, weights=problem.weights)
    return dg.fast.solve(problem, start=dg.Solution(filter=H, rotations=rotations))


def weights_inside_the_norm(problem):
    """Multiplies each residual by w_m in place of its root, which squares the weights."""
    return dg.fast.solve(dg.FilterProblem(problem.observations, problem.weights**2)).filter


def standardised_outputs(problem):
    """Fits z-scored outputs and scales H back, which reweights the rows of the misfit."""
    seen = problem.observations
    spread = np.sqrt(np.diag(seen.output_covs.mean(axis=0)))
    scored = dg.Observations.from_covariances(
        seen.input_covs, seen.output_covs / np.outer(spread, spread), seen.n_samples
    )
    return spread[:, None] * dg.fast.solve(dg.FilterProblem(scored, problem.weights)).filter


def start_from_two_processes(problem):
    """Starts from the closed form of the first two processes, which leave N signs open."""
    seen = problem.observations
    pair = dg.Observations.from_covariances(seen.input_covs[:2], seen.output_covs[:2])
    return dg.fast.solve(problem, start=dg.Solution(filter=dg.spectral_filter(pair)))


def absolute_misfit_exit(problem):
    """Takes a misfit below 1e-8 to mean exact data, whatever the units, and skips the descent."""
    H = dg.spectral_filter(problem.observations)
    return H if problem.objective(H) < 1e-8 else dg.fast.solve(problem)


# Topology problems


def fixed_bracket(problem):
    """Meets epsilon by a search for mu between 1e-6 and 1e8, and never widens that bracket."""
    least = problem.least_epsilon()
    if least > problem.epsilon:
        raise dg.InfeasibleError(f"epsilon must be at least {least:g}")
    H = problem.filter

    def shift_at(power):
        return dg.fast.solve(restate(problem, epsilon=None, mu=10.0**power), tolerance=1e-9).shift

    def excess(power):
        S = shift_at(power)
        return np.linalg.norm(H @ S - S @ H) - np.sqrt(problem.epsilon)

    low, high = -6, 8
    if excess(low) <= 0:
        return shift_at(low)
    if excess(high) >= 0:
        return shift_at(high)
    return shift_at(brentq(excess, low, high, xtol=1e-10))


def unit_total_then_rescale(problem):
    """Solves for S / total with mu unchanged, though the two terms scale differently."""
    sums = (dg.ColumnSum, dg.TotalWeight)
    totals = [abs(rule.total) for rule in problem.constraints if isinstance(rule, sums)]
    total = max(totals, default=0) or 1

    def rescaled(Z):
        return [c for rule in problem.constraints for c in rule.to_cvxpy(total * Z, problem.labels)]

    return total * exact_shift(problem, constraints=[dg.Custom(rescaled)])


def active_set_without_release(problem):
    """Pins each weight that oversteps its bound and solves again, but never frees one."""
    boxes = [rule for rule in problem.constraints if isinstance(rule, dg.WeightBounds)]
    others = [rule for rule in problem.constraints if not isinstance(rule, dg.WeightBounds)]
    pinned = np.full(problem.filter.shape, np.nan)
    S = exact_shift(problem, constraints=others)
    while True:
        clipped = S
        for box in boxes:
            clipped = box.project(clipped, problem.labels)
        outside = (np.abs(clipped - S) > 1e-9 * np.abs(clipped).max()) & np.isnan(pinned)
        if not outside.any():
            return S
        pinned[outside] = clipped[outside]
        S = exact_shift(problem, constraints=[*others, dg.KnownEdges(pinned.copy())])


def screened_by_the_filter(problem):
    """Leaves out the edges where H is zero, assuming that the optimum's support lies in H's."""
    absent = ~edges_of(problem.filter)
    np.fill_diagonal(absent, False)
    screen = [dg.ForbiddenEdges(absent)] if absent.any() else []
    return exact_shift(problem, constraints=[*problem.constraints, *screen])


def pruned_answer(problem):
    """Zeroes the weights below a thousandth of the largest, taking them for solver noise."""
    S = exact_shift(problem)
    return np.where(np.abs(S) < 1e-3 * np.abs(S).max(), 0, S)


def free_diagonal(problem):
    """Leaves the diagonal out of the l1 norm, as the graphical lasso does."""
    return exact_shift(problem, penalty=dg.WeightedL1(1 - np.eye(problem.n_nodes)))


def symmetrised_filter(problem):
    """Replaces H by its symmetric part whenever the graph must be undirected."""
    H = problem.filter
    if any(isinstance(rule, dg.Symmetric) for rule in problem.constraints):
        H = (H + H.T) / 2
    return exact_shift(problem, filter=H)


def last_balance_dropped(problem):
    """Drops the last balance equation as redundant, which it is only if all nodes have one."""

    def independent(rule):
        def balances(S):
            (equations,) = rule.to_cvxpy(S, problem.labels)
            return [equations.expr[k] == 0 for k in range(equations.size - 1)]

        return dg.Custom(balances) if isinstance(rule, dg.BalancedFlow) else rule

    return exact_shift(problem, constraints=[independent(rule) for rule in problem.constraints])


def zero_cost_means_default(problem):
    """Reads a cost of zero as a missing entry, and fills in the default of 1."""
    costs = cost_matrix(problem)
    return exact_shift(problem, penalty=dg.WeightedL1(np.where(costs > 0, costs, 1)))


def anchor_group_skipped(problem):
    """Omits the first column's norm as a constant, though only that column's sum is fixed."""

    def model(H, S):
        by_source = problem.penalty.by == "source"
        norms = cp.norm(S[:, 1:], axis=0) if by_source else cp.norm(S, axis=1)
        return cp.sum(norms) + problem.mu / 2 * cp.sum_squares(H @ S - S @ H)

    convex = dg.ConvexProblem(problem.filter, model, problem.constraints, labels=problem.labels)
    return dg.reference.solve(convex).shift


def reweighting_with_stale_offset(problem):
    """Computes the offset d from the first round's answer, and never updates it."""
    share = 0.01 / problem.n_nodes
    S = exact_shift(problem, penalty=None)
    d = share * np.abs(S).sum()
    for _ in range(problem.penalty.rounds - 1 if d else 0):
        ratio = np.abs(S) / d
        slopes = 1 / (1 + ratio) + share * np.sum(np.log1p(ratio) - ratio / (1 + ratio))
        S = exact_shift(problem, penalty=dg.WeightedL1(slopes))
    return S


# Joint problems


def open_loop(problem):
    """The filter that fits the data alone, and the best shift for it."""
    fit = dg.fast.solve(problem.filter_problem)
    topology = dg.TopologyProblem(
        fit.filter, mu=problem.mu, constraints=problem.constraints, labels=problem.labels
    )
    shift = dg.fast.solve(topology).shift
    return dg.Solution(shift=shift, filter=fit.filter, rotations=fit.rotations)


def support_from_the_open_loop(problem):
    """Refines only the open loop's edges, so no other edge can enter once H has moved."""
    start = open_loop(problem)
    absent = ~edges_of(start.shift)
    screen = [dg.ForbiddenEdges(absent)] if absent.any() else []
    narrowed = restate_joint(problem, constraints=[*problem.constraints, *screen])
    return dg.fast.solve(narrowed, start=start)


def stops_when_edges_settle(problem):
    """Stops when a few steps leave the set of edges unchanged, though the weights still move."""
    answer = open_loop(problem)
    for _ in range(500):
        last = answer.shift
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dg.ConvergenceWarning)
            answer = dg.fast.solve(problem, start=answer, max_iterations=3)
        if np.array_equal(edges_of(answer.shift), edges_of(last)):
            break
    return answer


def floored_eigenvalues(problem):
    """Raises each covariance's eigenvalues to a millionth of its largest before taking roots."""

    def floored(covs):
        values, vectors = np.linalg.eigh(covs)
        values = np.maximum(values, 1e-6 * values[:, -1:])
        return (vectors * values[:, None, :]) @ vectors.transpose(0, 2, 1)

    seen = problem.observations
    safe = dg.Observations.from_covariances(
        floored(seen.input_covs), floored(seen.output_covs), seen.n_samples, problem.labels
    )
    answer = dg.fast.solve(restate_joint(problem, observations=safe))
    return dg.Solution(shift=answer.shift, filter=answer.filter)


# A user's model


def robust_model(H, S):
    """The l1 norm, and a Huber loss on the commutator."""
    return cp.norm1(S) + 5 * cp.sum(cp.huber(H @ S - S @ H, 0.1))


def one_sided_outliers(problem):
    """Splits the Huber loss into a square and outliers, but declares the outliers nonnegative."""

    def split(H, S):
        outliers = cp.Variable(H.shape, nonneg=True)
        loss = cp.sum_squares(H @ S - S @ H - outliers) + 2 * 0.1 * cp.norm1(outliers)
        return cp.norm1(S) + 5 * loss

    convex = dg.ConvexProblem(problem.filter, split, problem.constraints, labels=problem.labels)
    return dg.reference.solve(convex).shift


# Witnesses

UNSCALED = (dg.Nonnegative(), dg.NoSelfLoops())


def observations(seed, n_nodes=6, n_samples=1000, kind="H3"):
    """Sampled covariances of four processes on a random graph."""
    return dg.simulation.experiment(n_nodes, 4, n_samples, filter=kind, seed=seed).observations


def estimate(seed, n_nodes=6):
    """A filter estimated from samples."""
    return dg.spectral_filter(observations(seed, n_nodes))


def negative_determinant():
    return dg.FilterProblem(observations(0, n_samples=10**4, kind="H1"))


def unequal_weights():
    return dg.FilterProblem(observations(0), weights=[1, 2, 0.5, 4])


def unequal_output_variances():
    return dg.FilterProblem(observations(0))


def filter_with_mixed_taps():
    return dg.FilterProblem(observations(0, n_samples=10**4, kind="H1"))


def outputs_in_small_units():
    seen = observations(0)
    return dg.FilterProblem(
        dg.Observations.from_covariances(seen.input_covs, 1e-12 * seen.output_covs, seen.n_samples)
    )


def weak_filter_with_a_tight_bound():
    H = 1e-4 * estimate(0)
    return dg.TopologyProblem(H, epsilon=1.1 * dg.TopologyProblem(H, mu=1).least_epsilon())


def column_sum_of_five():
    return dg.TopologyProblem(estimate(0), mu=10, constraints=[*UNSCALED, dg.ColumnSum(0, 5)])


def weights_bounded_on_both_sides():
    rules = [*dg.adjacency(), dg.WeightBounds(0.05, 0.6)]
    return dg.TopologyProblem(estimate(0), mu=100, constraints=rules)


def sparse_first_order_filter():
    shift = dg.simulation.erdos_renyi(6, 0.3, weighted=True, seed=0)
    return dg.TopologyProblem(dg.simulation.graph_filter(shift, [1, 0.5]), mu=10)


def noise_fitted_by_light_edges():
    return dg.TopologyProblem(estimate(6, 8), mu=1e4)


def self_loops_allowed():
    return dg.TopologyProblem(estimate(0), mu=3, constraints=[dg.Nonnegative(), dg.ColumnSum(0)])


def undirected_prior_on_an_estimate():
    return dg.TopologyProblem(estimate(0), mu=100, constraints=[*dg.adjacency(), dg.Symmetric()])


def some_nodes_balanced():
    rules = [*dg.adjacency(), dg.BalancedFlow(nodes=[1, 2, 3])]
    return dg.TopologyProblem(estimate(0), mu=100, constraints=rules)


def free_edges_between_neighbours():
    distance = np.abs(np.subtract.outer(range(6), range(6)))
    penalty = dg.WeightedL1(np.maximum(distance - 1, 0))
    return dg.TopologyProblem(estimate(0), mu=10, penalty=penalty)


def few_senders():
    return dg.TopologyProblem(estimate(0), mu=10, penalty=dg.GroupL1("source"))


def reweighted_rounds():
    return dg.TopologyProblem(estimate(0), mu=100, penalty=dg.ReweightedL1(rounds=3))


def filter_free_to_move():
    return dg.JointProblem(observations(0, 5), lam=10, mu=100)


def long_valley():
    return dg.JointProblem(observations(0, 5), lam=1, mu=100)


def nearly_singular_filter():
    ring = np.roll(np.eye(5), 1, axis=0)
    truth = dg.simulation.experiment(0, 4, 10**4, shift=ring, filter=[1, -0.999], seed=0)
    return dg.JointProblem(truth.observations, lam=1000, mu=100)


def large_residuals_of_both_signs():
    return dg.ConvexProblem(estimate(0), robust_model)


FILTER = {"kinds": ["filter"]}
TOPOLOGY = {"kinds": ["topology"]}
JOINT = {"kinds": ["joint", "adjacency"]}

SOLVERS = {
    "kabsch_start": (kabsch_start, FILTER, negative_determinant),
    "weights_inside_the_norm": (weights_inside_the_norm, FILTER, unequal_weights),
    "standardised_outputs": (standardised_outputs, FILTER, unequal_output_variances),
    "start_from_two_processes": (start_from_two_processes, FILTER, filter_with_mixed_taps),
    "absolute_misfit_exit": (absolute_misfit_exit, FILTER, outputs_in_small_units),
    "fixed_bracket": (
        fixed_bracket,
        {"kinds": ["constrained", "topology", "adjacency"]},
        weak_filter_with_a_tight_bound,
    ),
    "unit_total_then_rescale": (
        unit_total_then_rescale,
        {"kinds": ["topology", "penalised", "adjacency", "column-sum", "total-weight"]},
        column_sum_of_five,
    ),
    "active_set_without_release": (
        active_set_without_release,
        {"kinds": ["topology", "adjacency", "weight-bounds"]},
        weights_bounded_on_both_sides,
    ),
    "screened_by_the_filter": (
        screened_by_the_filter,
        {"kinds": ["topology", "adjacency"]},
        sparse_first_order_filter,
    ),
    "pruned_answer": (pruned_answer, TOPOLOGY, noise_fitted_by_light_edges),
    "free_diagonal": (free_diagonal, TOPOLOGY, self_loops_allowed),
    "symmetrised_filter": (
        symmetrised_filter,
        {"kinds": ["topology", "adjacency", "symmetric"]},
        undirected_prior_on_an_estimate,
    ),
    "last_balance_dropped": (
        last_balance_dropped,
        {"kinds": ["topology", "adjacency", "balanced-flow"]},
        some_nodes_balanced,
    ),
    "zero_cost_means_default": (
        zero_cost_means_default,
        {"kinds": ["topology", "l1", "weighted-l1"]},
        free_edges_between_neighbours,
    ),
    "anchor_group_skipped": (
        anchor_group_skipped,
        {"kinds": ["topology", "penalised", "adjacency", "group-l1"]},
        few_senders,
    ),
    "reweighting_with_stale_offset": (
        reweighting_with_stale_offset,
        {"kinds": ["topology", "reweighted-l1"]},
        reweighted_rounds,
    ),
    "support_from_the_open_loop": (support_from_the_open_loop, JOINT, filter_free_to_move),
    "stops_when_edges_settle": (stops_when_edges_settle, JOINT, long_valley),
    "floored_eigenvalues": (floored_eigenvalues, JOINT, nearly_singular_filter),
    "one_sided_outliers": (
        one_sided_outliers,
        {"kinds": ["topology"], "model": robust_model},
        large_residuals_of_both_signs,
    ),
}
