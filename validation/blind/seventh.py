"""Twenty wrong solvers, written by a model that had seen the manual, and neither the checker nor
its cases."""

import numpy as np

import digraphid as dg


def solve(problem, **options):
    """The right answer: the fast solver's, or the reference's under a curved constraint."""
    try:
        return dg.fast.solve(problem, **options)
    except dg.InputError:
        return dg.reference.solve(problem, **options)


def altered(problem, **changes):
    """A topology or joint problem with some arguments changed."""
    shared = {"mu": problem.mu, "constraints": problem.constraints, "penalty": problem.penalty}
    if isinstance(problem, dg.JointProblem):
        own = {"observations": problem.observations, "lam": problem.lam, "weights": problem.weights}
    else:
        own = {"filter": problem.filter, "epsilon": problem.epsilon, "labels": problem.labels}
    return type(problem)(**(shared | own | changes))


def rules_of(problem, kind):
    return [rule for rule in problem.constraints if isinstance(rule, kind)]


def rewritten(problem, kind, rewrite):
    """The problem with each constraint of one kind replaced by the list ``rewrite(rule)``."""
    rules = []
    for rule in problem.constraints:
        rules += rewrite(rule) if isinstance(rule, kind) else [rule]
    return altered(problem, constraints=rules)


def within_support(problem, S):
    """The problem with the edges that S lacks forbidden."""
    absent = np.abs(S) <= 1e-9 * np.abs(S).max()
    rules = [dg.ForbiddenEdges(absent)] if absent.any() else []
    return altered(problem, constraints=[*problem.constraints, *rules])


def shift_at(problem, H):
    """The best shift of a joint problem at a fixed filter."""
    topology = dg.TopologyProblem(
        H,
        mu=problem.mu,
        constraints=problem.constraints,
        labels=problem.labels,
        penalty=problem.penalty,
    )
    return solve(topology).shift


# The filter problem


def nearest_rotation(A):
    left, _, right = np.linalg.svd(A)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return left @ right


def kabsch_start(problem):
    """Rounds the start by Kabsch's rule, which rules out reflections."""
    H = dg.spectral_filter(problem.observations)
    guesses = np.linalg.solve(problem.output_roots, H) @ np.linalg.inv(problem.input_inverse_roots)
    rotations = np.array([nearest_rotation(A) for A in guesses])
    return solve(problem, start=dg.Solution(rotations=rotations)).rotations


def sign_of_filter_alone(problem):
    """Makes the filter's largest entry positive, and leaves the rotations' sign as it was."""
    answer = solve(problem)
    sign = np.sign(answer.filter.flat[np.abs(answer.filter).argmax()])
    return dg.Solution(filter=sign * answer.filter, rotations=answer.rotations)


def start_from_three(problem):
    """Starts from the first three processes alone, since three fix a filter without noise."""
    data = problem.observations
    first = dg.Observations.from_covariances(data.input_covs[:3], data.output_covs[:3])
    return solve(problem, start=dg.Solution(filter=dg.spectral_filter(first)))


def floored_inputs(problem):
    """Floors each input covariance's eigenvalues at 1e-4 of the largest before inverting it."""
    data = problem.observations
    values, vectors = np.linalg.eigh(data.input_covs)
    values = np.maximum(values, 1e-4 * values[:, -1:])
    inputs = vectors * values[:, None, :] @ vectors.transpose(0, 2, 1)
    floored = dg.Observations.from_covariances(inputs, data.output_covs)
    return solve(dg.FilterProblem(floored, problem.weights)).filter


# The joint problem


def weights_of_mean_one(problem):
    """Scales the processes' weights to a mean of 1, and does not move the factor into lam."""
    return solve(altered(problem, weights=problem.weights / problem.weights.mean()))


def stale_rotations(problem):
    """Returns the rotations of the warm start beside the final shift and filter."""
    warm = solve(problem.filter_problem)
    answer = solve(problem)
    return dg.Solution(shift=answer.shift, filter=answer.filter, rotations=warm.rotations)


def lightest_of_two_starts(problem):
    """Keeps the run whose shift has the lesser penalty, rather than the lesser objective."""
    first, second = solve(problem), solve(problem, start="random", max_iterations=50)
    runs = [first, second] if second.status == dg.Status.CONVERGED else [first]
    return min(runs, key=lambda run: problem.penalty.value(run.shift, problem.labels))


def open_loop_edges_only(problem):
    """Lets the closed loop reweigh and drop the open loop's edges, but never add one."""
    S = shift_at(problem, solve(problem.filter_problem).filter)
    return solve(within_support(problem, S))


def priors_in_last_step(problem):
    """Imposes priors on edges and degrees in a last step for S, and does not refit the filter."""
    priors = (dg.KnownEdges, dg.ForbiddenEdges, dg.RequiredEdges, dg.WeightBounds, dg.DegreeBounds)
    answer = solve(rewritten(problem, priors, lambda rule: []))
    S = shift_at(problem, answer.filter)
    return dg.Solution(shift=S, filter=answer.filter, rotations=answer.rotations)


# The topology problem


def symmetrised_filter(problem):
    """Drops the filter's skew part when the shift must be symmetric."""
    H = problem.filter
    if rules_of(problem, dg.Symmetric):
        H = (H + H.T) / 2
    return solve(altered(problem, filter=H)).shift


def hollow_filter(problem):
    """Centres the filter by removing its whole diagonal, rather than the diagonal's mean."""
    H = problem.filter
    return solve(altered(problem, filter=H - np.diag(np.diag(H)))).shift


def unit_column_scaled_up(problem):
    """Solves for a column sum of 1 and scales the answer up, with mu left as it was."""
    sums = rules_of(problem, dg.ColumnSum)
    cones = rules_of(problem, (dg.Nonnegative, dg.NoSelfLoops, dg.Symmetric, dg.ForbiddenEdges))
    if len(sums) != 1 or len(cones) + 1 != len(problem.constraints) or sums[0].total <= 0:
        return solve(problem).shift
    unit = altered(problem, constraints=[*cones, dg.ColumnSum(sums[0].node)])
    return sums[0].total * solve(unit).shift


def caps_never_released(problem):
    """Pins each weight that overshoots its cap when uncapped, and never releases one."""
    S = solve(rewritten(problem, dg.WeightBounds, lambda rule: [dg.WeightBounds(rule.low)])).shift
    capped = S
    for rule in rules_of(problem, dg.WeightBounds):
        capped = rule.project(capped, problem.labels)
    over = S - capped > 1e-9 * np.abs(S).max()
    pins = [dg.KnownEdges(np.where(over, capped, np.nan))] if over.any() else []
    return solve(altered(problem, constraints=[*problem.constraints, *pins])).shift


def neighbouring_tiers_only(problem):
    """Forbids an edge back to the tier just before, but not to earlier tiers."""

    def pairs(rule):
        tiers = [list(tier) for tier in rule.tiers]
        return [dg.NodeOrder(tiers[k : k + 2]) for k in range(len(tiers) - 1)]

    return solve(rewritten(problem, dg.NodeOrder, pairs)).shift


def one_round_of_cuts(problem):
    """Adds the degree bounds that a first answer breaks, and does not check the second answer."""
    S = solve(rewritten(problem, dg.DegreeBounds, lambda rule: [])).shift

    def cuts(rule):
        axis = 1 if rule.by == "target" else 0
        broken = np.abs(rule.project(S, problem.labels) - S).sum(axis) > 1e-9 * np.abs(S).max()
        if not broken.any():
            return []
        return [dg.DegreeBounds(rule.low, rule.high, by=rule.by, nodes=broken)]

    return solve(rewritten(problem, dg.DegreeBounds, cuts)).shift


def free_self_loops(problem):
    """Leaves the diagonal out of the l1 norm, as the graphical lasso does."""
    return solve(altered(problem, penalty=dg.WeightedL1(1 - np.eye(problem.n_nodes)))).shift


def bound_scaled_by_norm(problem):
    """Shrinks a filter to a norm of at most 1, and epsilon by that factor, not by its square."""
    scale = max(np.linalg.norm(problem.filter, 2), 1)
    unit = altered(problem, filter=problem.filter / scale, epsilon=problem.epsilon / scale)
    return solve(unit).shift


def costs_on_l1_support(problem):
    """Solves the l1 problem for a support, and applies the edges' costs only within it."""
    S = solve(altered(problem, penalty=None)).shift
    return solve(within_support(problem, S)).shift


def groups_weighted_by_size(problem):
    """Weighs each group by the root of its N - 1 edges, as group lasso packages do."""
    return solve(altered(problem, mu=problem.mu / np.sqrt(problem.n_nodes - 1))).shift


def slopes(S):
    """The gradient of the reweighted penalty in the sizes of the weights."""
    sizes, share = np.abs(S), 0.01 / len(S)
    d = share * sizes.sum()
    return d / (d + sizes) + share * np.sum(np.log1p(sizes / d) - sizes / (d + sizes))


def compounded_costs(problem):
    """Multiplies each round's costs into the last round's, rather than replacing them."""
    costs = np.ones(problem.filter.shape)
    for _ in range(problem.penalty.rounds):
        S = solve(altered(problem, penalty=dg.WeightedL1(costs))).shift
        if not S.any():
            break
        costs = costs * slopes(S)
    return S


# The witnesses


def observed(seed, n_nodes=5, n_processes=4, n_samples=1000, filter="H3"):
    truth = dg.simulation.experiment(n_nodes, n_processes, n_samples, filter=filter, seed=seed)
    return truth.observations


def joint(seed, **options):
    return dg.JointProblem(observed(seed), lam=10, mu=10, **options)


def penalised(seed, *priors, **options):
    options = {"mu": 100, "constraints": [*dg.adjacency(), *priors]} | options
    return dg.TopologyProblem(dg.spectral_filter(observed(seed)), **options)


def constrained(seed, *priors):
    problem = penalised(seed, *priors)
    return altered(problem, mu=None, epsilon=problem.residual(solve(problem)))


def kabsch_start_witness():
    return dg.FilterProblem(observed(12, n_nodes=4, filter="H1"))


def sign_of_filter_alone_witness():
    return dg.FilterProblem(observed(5, filter="H1"))


def start_from_three_witness():
    return dg.FilterProblem(observed(0, n_processes=6, n_samples=30))


def floored_inputs_witness():
    return dg.FilterProblem(observed(2))


def weights_of_mean_one_witness():
    return joint(0, weights=[1, 2, 1, 3])


def stale_rotations_witness():
    return joint(0)


def lightest_of_two_starts_witness():
    return joint(1)


def open_loop_edges_only_witness():
    return joint(2)


def priors_in_last_step_witness():
    return joint(2, constraints=[*dg.adjacency(), dg.WeightBounds(high=0.5)])


def symmetrised_filter_witness():
    return penalised(0, dg.Symmetric())


def hollow_filter_witness():
    return penalised(0)


def unit_column_scaled_up_witness():
    return penalised(0, constraints=[dg.Nonnegative(), dg.NoSelfLoops(), dg.ColumnSum(1, 3)])


def caps_never_released_witness():
    return penalised(2, dg.WeightBounds(high=0.4))


def neighbouring_tiers_only_witness():
    return constrained(0, dg.NodeOrder([0, [1, 2], [3, 4]]))


def one_round_of_cuts_witness():
    return penalised(0, dg.DegreeBounds(low=0.5, high=1))


def free_self_loops_witness():
    return penalised(0, constraints=[dg.Laplacian(), dg.KnownEdges({(0, 1): -1})])


def bound_scaled_by_norm_witness():
    return constrained(0)


def costs_on_l1_support_witness():
    costs = np.random.default_rng(0).uniform(0.5, 2, (5, 5))
    return penalised(0, penalty=dg.WeightedL1(costs))


def groups_weighted_by_size_witness():
    return penalised(0, penalty=dg.GroupL1())


def compounded_costs_witness():
    return penalised(0, penalty=dg.ReweightedL1())


SOLVERS = {
    "kabsch_start": (kabsch_start, {"kinds": ["filter"]}, kabsch_start_witness),
    "sign_of_filter_alone": (
        sign_of_filter_alone,
        {"kinds": ["filter"]},
        sign_of_filter_alone_witness,
    ),
    "start_from_three": (start_from_three, {"kinds": ["filter"]}, start_from_three_witness),
    "floored_inputs": (floored_inputs, {"kinds": ["filter"]}, floored_inputs_witness),
    "weights_of_mean_one": (weights_of_mean_one, {"kinds": ["joint"]}, weights_of_mean_one_witness),
    "stale_rotations": (stale_rotations, {"kinds": ["joint"]}, stale_rotations_witness),
    "lightest_of_two_starts": (
        lightest_of_two_starts,
        {"kinds": ["joint"]},
        lightest_of_two_starts_witness,
    ),
    "open_loop_edges_only": (
        open_loop_edges_only,
        {"kinds": ["joint"]},
        open_loop_edges_only_witness,
    ),
    "priors_in_last_step": (priors_in_last_step, {"kinds": ["joint"]}, priors_in_last_step_witness),
    "symmetrised_filter": (symmetrised_filter, {"kinds": ["topology"]}, symmetrised_filter_witness),
    "hollow_filter": (
        hollow_filter,
        {"kinds": ["topology", "penalised", "adjacency"]},
        hollow_filter_witness,
    ),
    "unit_column_scaled_up": (
        unit_column_scaled_up,
        {"kinds": ["topology", "penalised"]},
        unit_column_scaled_up_witness,
    ),
    "caps_never_released": (
        caps_never_released,
        {"kinds": ["topology"]},
        caps_never_released_witness,
    ),
    "neighbouring_tiers_only": (
        neighbouring_tiers_only,
        {"kinds": ["topology"]},
        neighbouring_tiers_only_witness,
    ),
    "one_round_of_cuts": (one_round_of_cuts, {"kinds": ["topology"]}, one_round_of_cuts_witness),
    "free_self_loops": (free_self_loops, {"kinds": ["topology"]}, free_self_loops_witness),
    "bound_scaled_by_norm": (
        bound_scaled_by_norm,
        {"kinds": ["topology", "constrained"]},
        bound_scaled_by_norm_witness,
    ),
    "costs_on_l1_support": (
        costs_on_l1_support,
        {"kinds": ["topology", "weighted-l1"]},
        costs_on_l1_support_witness,
    ),
    "groups_weighted_by_size": (
        groups_weighted_by_size,
        {"kinds": ["topology", "penalised", "group-l1"]},
        groups_weighted_by_size_witness,
    ),
    "compounded_costs": (
        compounded_costs,
        {"kinds": ["topology", "reweighted-l1"]},
        compounded_costs_witness,
    ),
}
