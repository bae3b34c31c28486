"""Twenty plausible solvers, each with one mistake and a problem that shows it."""

import itertools

import cvxpy as cp
import numpy as np

import digraphid as dg

# Shared pieces


def restate(problem, **changes):
    """The same topology problem, with some of its parts replaced."""
    names = ("mu", "epsilon", "constraints", "labels", "penalty")
    parts = {name: getattr(problem, name) for name in names}
    return dg.TopologyProblem(problem.filter, **{**parts, **changes})


def shift_of(problem, **changes):
    return np.array(dg.fast.solve(restate(problem, **changes)).shift)


def split(problem, kind):
    """The constraints of one class, and the rest."""
    rules = problem.constraints
    return [r for r in rules if isinstance(r, kind)], [r for r in rules if not isinstance(r, kind)]


def procrustes(problem, H, proper=False):
    """The polar factors that align each process with H."""
    left, _, right = np.linalg.svd(problem.output_roots @ H @ problem.input_inverse_roots)
    if proper:
        left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    return left @ right


def mean_filter(problem, rotations):
    proposals = problem.output_roots @ rotations @ problem.input_inverse_roots
    return np.average(proposals, axis=0, weights=problem.weights)


def with_covariances(problem, inputs, outputs):
    observations = dg.Observations.from_covariances(inputs, outputs, problem.observations.n_samples)
    return dg.FilterProblem(observations, problem.weights)


# The filter problem


def weights_only_in_mean(problem):
    """Uses the process weights in the mean that gives H, but not when fitting the rotations."""
    rotations = dg.fast.solve(dg.FilterProblem(problem.observations)).rotations
    return dg.Solution(filter=mean_filter(problem, rotations), rotations=rotations)


def absolute_jitter(problem):
    """Adds 1e-9 I to each output covariance before its root, whatever the outputs' units."""
    seen = problem.observations
    outputs = seen.output_covs + 1e-9 * np.eye(problem.n_nodes)
    return dg.fast.solve(with_covariances(problem, seen.input_covs, outputs)).filter


def proper_rotations(problem):
    """Keeps every U_m at determinant +1, which fails for an even N and a negative det H."""
    found = dg.fast.solve(problem)
    for sign in (1, -1):
        if np.all(np.linalg.det(sign * found.rotations) > 0):
            return sign * found.rotations
    rotations = procrustes(problem, found.filter, proper=True)
    start = dg.Solution(filter=mean_filter(problem, rotations), rotations=rotations)
    return dg.fast.solve(problem, start=start).rotations


def identity_start(problem):
    """Starts from U_m = I, which finds the right basin only for filters near a definite one."""
    rotations = np.tile(np.eye(problem.n_nodes), (len(problem.weights), 1, 1))
    start = dg.Solution(filter=mean_filter(problem, rotations), rotations=rotations)
    return dg.fast.solve(problem, start=start).filter


def standardised_outputs(problem):
    """Fits outputs scaled to unit variance and scales H back, which reweights the misfit's rows."""
    seen = problem.observations
    spread = np.sqrt(np.diag(seen.output_covs.mean(axis=0)))
    scaled = with_covariances(problem, seen.input_covs, seen.output_covs / np.outer(spread, spread))
    return spread[:, None] * dg.fast.solve(scaled).filter


# The topology problem


def free_diagonal(problem):
    """Leaves the diagonal out of the l1 norm, even where self-loops are allowed."""
    return shift_of(problem, penalty=dg.WeightedL1(1 - np.eye(problem.n_nodes)))


def unit_anchor_then_rescale(problem):
    """Solves with a column sum of 1 and multiplies by the total, without rescaling mu."""
    anchors, rest = split(problem, dg.ColumnSum)
    cone = (dg.Nonnegative, dg.NoSelfLoops, dg.Symmetric, dg.ForbiddenEdges)
    if len(anchors) != 1 or anchors[0].total <= 0 or not all(isinstance(r, cone) for r in rest):
        return shift_of(problem)
    unit = [*rest, dg.ColumnSum(anchors[0].node)]
    return anchors[0].total * shift_of(problem, constraints=unit)


def caps_never_released(problem):
    """Pins the weights that exceed their cap and solves again, but never releases a pinned one."""
    bounds, rest = split(problem, dg.WeightBounds)
    if len(bounds) != 1 or np.ndim(bounds[0].high) or not np.isscalar(bounds[0].high):
        return shift_of(problem)
    high = bounds[0].high
    rest = [*rest, dg.WeightBounds(low=bounds[0].low, high=np.inf)]
    pinned = np.full(problem.filter.shape, np.nan)
    try:
        S = shift_of(problem, constraints=rest)
        while (over := (high + 1e-10 * abs(high) < S) & np.isnan(pinned)).any():
            pinned[over] = high
            S = shift_of(problem, constraints=[*rest, dg.KnownEdges(pinned.copy())])
    except dg.InfeasibleError:
        return shift_of(problem)
    return S


def forbidden_by_big_cost(problem):
    """Forbids edges by a cost of 1e4, which a large mu or a large filter outbids."""
    banned, rest = split(problem, dg.ForbiddenEdges)
    n = problem.n_nodes
    costs = np.ones((n, n))
    for rule in banned:
        costs[rule.project(np.ones((n, n)), problem.labels) < 0.5] = 1e4
    return shift_of(problem, constraints=rest, penalty=dg.WeightedL1(costs))


def known_zeros_dropped(problem):
    """Stores known weights in a matrix where 0 means unknown, so known absences are lost."""
    known, rules = split(problem, dg.KnownEdges)
    for rule in known:
        values = rule.project(np.zeros(problem.filter.shape), problem.labels)
        if values.any():
            rules.append(dg.KnownEdges(np.where(values != 0, values, np.nan)))
    return shift_of(problem, constraints=rules)


def bracket_never_widened(problem):
    """Bisects for the multiplier in [1e-6, 1e6], and returns the end if it lies outside."""
    low, high = -6.0, 6.0
    best = shift_of(problem, epsilon=None, mu=10**high)
    H = problem.filter
    if np.sum((H @ best - best @ H) ** 2) > problem.epsilon:
        return best
    for _ in range(36):
        middle = (low + high) / 2
        S = shift_of(problem, epsilon=None, mu=10**middle)
        if np.sum((H @ S - S @ H) ** 2) <= problem.epsilon:
            high, best = middle, S
        else:
            low = middle
    return best


def screened_once(problem):
    """Drops the edges that are absent at both mu / 10 and 10 mu, and never checks them at mu."""
    ends = [np.abs(shift_of(problem, mu=factor * problem.mu)) for factor in (0.1, 10)]
    absent = np.maximum(*ends) <= 1e-12 * np.max(ends)
    if not absent.any():
        return shift_of(problem)
    return shift_of(problem, constraints=[*problem.constraints, dg.ForbiddenEdges(absent)])


def tidied_weights(problem):
    """Zeroes weights below 1e-3 of the largest as solver noise, and restores the column sum."""
    S = shift_of(problem)
    S[np.abs(S) < 1e-3 * np.abs(S).max()] = 0
    if S[:, 0].sum() > 0:
        S[:, 0] /= S[:, 0].sum()
        return S
    return shift_of(problem)


def order_of_neighbours(problem):
    """Forbids backward edges only between consecutive tiers, as if that were transitive."""
    orders, rules = split(problem, dg.NodeOrder)
    for rule in orders:
        tiers = [list(tier) for tier in rule.tiers]
        rules += [dg.NodeOrder([early, late]) for early, late in itertools.pairwise(tiers)]
    return shift_of(problem, constraints=rules)


def degrees_of_all_nodes(problem):
    """Applies degree bounds to every node, overlooking the list of nodes that they are for."""
    bounds, rules = split(problem, dg.DegreeBounds)
    for rule in bounds:
        rules.append(dg.DegreeBounds(rule.low, rule.high, by=rule.by))
    try:
        return shift_of(problem, constraints=rules)
    except (dg.InfeasibleError, dg.InputError):
        return shift_of(problem)


def upper_triangle_costs(problem):
    """Under symmetry, doubles the upper triangle's costs and never reads the lower triangle's."""
    if not split(problem, dg.Symmetric)[0]:
        return shift_of(problem)
    n = problem.n_nodes
    alone = dg.TopologyProblem(np.eye(n), mu=1, labels=problem.labels, penalty=problem.penalty)
    costs = np.reshape([alone.objective(edge.reshape(n, n)) for edge in np.eye(n * n)], (n, n))
    return shift_of(problem, penalty=dg.WeightedL1(np.triu(costs) + np.triu(costs, 1).T))


def reweighting_stops_on_support(problem):
    """Ends the reweighting once a round leaves the support alone, though the weights still move."""
    if not isinstance(problem.penalty, dg.ReweightedL1):
        return shift_of(problem)
    before = None
    for rounds in range(1, problem.penalty.rounds + 1):
        S = shift_of(problem, penalty=dg.ReweightedL1(rounds=rounds))
        support = np.abs(S) > 1e-8 * np.abs(S).max()
        if before is not None and np.array_equal(support, before):
            break
        before = support
    return S


# The joint problem, and a model


def continuation_ends_early(problem):
    """Raises mu tenfold from 1 towards its target, but for five stages only, so never past 1e4."""
    found, mu = "spectral", min(1.0, problem.mu)
    for _ in range(5):
        stage = dg.JointProblem(
            problem.observations,
            lam=problem.lam,
            mu=mu,
            constraints=problem.constraints,
            penalty=problem.penalty,
        )
        found = dg.fast.solve(stage, start=found)
        if mu == problem.mu:
            break
        mu = min(10 * mu, problem.mu)
    return found


def stale_rotations(problem):
    """Returns the rotations of the open-loop start beside the joint shift and filter."""
    first = dg.fast.solve(problem.filter_problem)
    found = dg.fast.solve(problem, start=first)
    sign = np.sign(np.vdot(first.filter, found.filter))
    return dg.Solution(shift=found.shift, filter=found.filter, rotations=sign * first.rotations)


KNEE, ROBUST_MU = 0.1, 20.0


def robust_model(H, S):
    """The l1 norm, with a Huber loss on the commutator."""
    return cp.norm1(S) + ROBUST_MU / 2 * cp.sum(cp.huber(H @ S - S @ H, KNEE))


def outliers_without_abs(problem):
    """Keeps the least-squares answer if no residual passes the Huber knee, but forgets the abs."""
    H = problem.filter
    plain = dg.TopologyProblem(
        H, mu=ROBUST_MU, constraints=problem.constraints, labels=problem.labels
    )
    S = dg.reference.solve(plain).shift
    if (H @ S - S @ H).max() <= KNEE:
        return S
    return dg.reference.solve(problem).shift


# Witnesses


def observed(seed=0, n=6, samples=500, unit=1.0, **options):
    seen = dg.simulation.experiment(n, 4, samples, seed=seed, **options).observations
    outputs = unit**2 * seen.output_covs
    return dg.Observations.from_covariances(seen.input_covs, outputs, seen.n_samples)


def estimate(seed=0, n=6, noise=0.02):
    """A noisy quadratic filter on a weighted random graph."""
    shift = dg.simulation.erdos_renyi(n, 0.4, weighted=True, seed=seed)
    H = dg.simulation.graph_filter(shift, [1, 0.5, 0.2])
    return H + noise * np.random.default_rng(seed).standard_normal((n, n))


def topology(seed=0, extra=(), mu=100, **options):
    rules = [*dg.adjacency(), *extra]
    return dg.TopologyProblem(estimate(seed), mu=mu, constraints=rules, **options)


def tight_bound(seed=0, unit=1e-3):
    H = unit * estimate(seed)
    S = dg.fast.solve(dg.TopologyProblem(H, mu=100 / unit**2)).shift
    return dg.TopologyProblem(H, epsilon=np.sum((H @ S - S @ H) ** 2))


def witness_weights(seed=0):
    return dg.FilterProblem(observed(seed, samples=[50, 200, 1000, 5000]), [1, 4, 20, 100])


def witness_jitter(seed=0):
    return dg.FilterProblem(observed(seed, unit=1e-5))


def witness_proper(seed=1):
    return dg.FilterProblem(observed(seed, filter=[0.3, 1, 0.2]))


def witness_start(seed=1):
    return dg.FilterProblem(observed(seed, filter=[0.3, 1, 0.2]))


def witness_standardised(seed=0):
    return dg.FilterProblem(observed(seed))


def witness_diagonal(seed=0):
    rules = [dg.Nonnegative(), dg.ColumnSum(0)]
    return dg.TopologyProblem(estimate(seed), mu=100, constraints=rules)


def witness_total(seed=0):
    rules = [dg.Nonnegative(), dg.NoSelfLoops(), dg.ColumnSum(0, total=3)]
    return dg.TopologyProblem(estimate(seed), mu=100, constraints=rules)


def witness_caps(seed=0):
    return topology(seed, [dg.WeightBounds(0, 0.4)], mu=1000)


def witness_forbidden(seed=0):
    H = 100 * estimate(seed)
    S = dg.fast.solve(dg.TopologyProblem(H, mu=1000)).shift
    rules = [*dg.adjacency(), dg.ForbiddenEdges([(0, int(S[:, 0].argmax()))])]
    return dg.TopologyProblem(H, mu=1000, constraints=rules)


def witness_known(seed=0):
    return topology(seed, [dg.KnownEdges({(0, 1): 0.3, (0, 2): 0.0, (0, 3): 0.0})])


def witness_screened(seed=6):
    return topology(seed, mu=30)


def witness_tidied(seed=0):
    return dg.TopologyProblem(estimate(seed, noise=3e-4), mu=1e6)


def witness_order(seed=0):
    return topology(seed, [dg.NodeOrder(list(range(6)))])


def witness_degrees(seed=0):
    return topology(seed, [dg.DegreeBounds(high=0.5, nodes=[1, 2])])


def witness_triangle(seed=0):
    costs = np.random.default_rng(seed).uniform(0.5, 2, (6, 6))
    return topology(seed, [dg.Symmetric()], penalty=dg.WeightedL1(costs))


def witness_reweighted(seed=0):
    return topology(seed, penalty=dg.ReweightedL1())


def witness_continuation(seed=0):
    return dg.JointProblem(observed(seed, n=5, filter=[1, 0.5, 0.2]), lam=1e5, mu=1e5)


def witness_stale(seed=0):
    return dg.JointProblem(observed(seed, n=5, filter=[1, 0.5, 0.2]), lam=10, mu=100)


def witness_outliers(seed=4):
    return dg.ConvexProblem(estimate(seed, noise=0.05), robust_model)


def entry(function, witness, *kinds, **options):
    return function.__name__, (function, {"kinds": list(kinds), **options}, witness)


SOLVERS = dict(
    [
        entry(weights_only_in_mean, witness_weights, "filter"),
        entry(absolute_jitter, witness_jitter, "filter"),
        entry(proper_rotations, witness_proper, "filter"),
        entry(identity_start, witness_start, "filter"),
        entry(standardised_outputs, witness_standardised, "filter"),
        entry(free_diagonal, witness_diagonal, "topology"),
        entry(unit_anchor_then_rescale, witness_total, "topology", "penalised"),
        entry(caps_never_released, witness_caps, "topology", "adjacency", "weight-bounds"),
        entry(
            forbidden_by_big_cost,
            witness_forbidden,
            *("topology", "penalised", "adjacency", "forbidden-edges"),
        ),
        entry(known_zeros_dropped, witness_known, "topology", "adjacency", "known-edges"),
        entry(bracket_never_widened, tight_bound, "topology", "constrained", "adjacency"),
        entry(screened_once, witness_screened, "topology", "penalised", "adjacency"),
        entry(tidied_weights, witness_tidied, "topology", "adjacency"),
        entry(order_of_neighbours, witness_order, "topology", "adjacency", "node-order"),
        entry(degrees_of_all_nodes, witness_degrees, "topology", "adjacency", "degree-bounds"),
        entry(
            upper_triangle_costs,
            witness_triangle,
            *("topology", "adjacency", "symmetric", "l1", "weighted-l1"),
        ),
        entry(
            reweighting_stops_on_support,
            witness_reweighted,
            *("topology", "adjacency", "l1", "reweighted-l1"),
        ),
        entry(continuation_ends_early, witness_continuation, "joint"),
        entry(stale_rotations, witness_stale, "joint"),
        entry(outliers_without_abs, witness_outliers, "adjacency", model=robust_model),
    ]
)
