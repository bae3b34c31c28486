"""Notebooks 1 to 6: the paper's problems and their solvers."""

import numpy as np

import digraphid as dg
from digraphid.simulation import erdos_renyi, experiment, f_score, filter_error

from .marking import constraints, entries, exercise, expect, function, graph, numbers


@exercise("1.1")
def fewer_samples(from_100, from_10, S):
    more, fewer = graph(from_100, "from_100", len(S)), graph(from_10, "from_10", len(S))
    expect(
        more.stderr is not None and f_score(more, S) > 0.8,
        "from_100 is far from S. Are its samples those of H and input_covs?",
    )
    expect(
        0.003 < more.edges.stderr.median() < 0.015,
        "The standard errors of from_100 are not those of 100 samples a process.",
    )
    expect(
        fewer.diagnostics.verdict != "supported",
        "from_10 is supported, so it has seen more than 10 samples a process.",
    )


@exercise("1.2")
def a_reversed_edge(S_reversed, turned, S):
    mine = numbers(S_reversed, "S_reversed", S.shape)
    expect(
        not np.array_equal(mine, S),
        "S_reversed equals S. If you changed S itself, run the first cell again and use S.copy().",
    )
    expect(
        np.argwhere(mine != S).tolist() == [[1, 4], [4, 1]] and np.allclose(mine + mine.T, S + S.T),
        "Only the edge between b and e should turn, and it keeps its weight.",
    )
    found = graph(turned, "turned", len(S))
    expect(
        f_score(found, mine) > f_score(found, S),
        "turned does not have the new edge. Did you make a new filter from S_reversed?",
    )


@exercise("2.1")
def a_blended_process(Cx_blend, n_filters):
    Cx = numbers(Cx_blend, "Cx_blend", (3, 2, 2))
    expect(np.allclose(Cx[2], 2 * Cx[0] + Cx[1]), "The third matrix is not the blend.")
    expect(
        numbers(n_filters, "n_filters") == 2 ** dg.identifiability(Cx).n_signs,
        "That is not the number. Can a filter fit the first two processes, and miss the third?",
    )


@exercise("2.2")
def two_processes(H_found):
    truth = experiment(10, 2, inputs="generic", seed=1)
    H, seen = numbers(H_found, "H_found", (10, 10)), truth.observations
    fits = np.allclose(H @ seen.input_covs @ H.T, seen.output_covs, rtol=1e-3, atol=1e-3)
    expect(fits, "H_found does not fit the covariances of that design, which has seed=1.")
    expect(
        filter_error(H, truth.filter) < 1e-6,
        "H_found fits both processes, but it is one of the wrong filters that do.",
    )


@exercise("3.1")
def chances_of_success(shares):
    found = entries(shares, "shares", [(3, 1), (3, -1), (8, 1), (8, -1)])
    small, small_opposite, large, large_opposite = found
    expect(min(found) >= 0 and max(found) <= 1, "A share lies between 0 and 1.")
    expect(
        min(small, small_opposite) > 0 and max(small, small_opposite) < 0.8,
        "The shares at N = 3 are off. A run succeeds if its cost is within 1% of the least.",
    )
    expect(large < 0.25, "Too many runs succeed at N = 8. Was each given its random start?")
    expect(large_opposite == 0, "Check the signs at N = 8: they are relative to det H.")


@exercise("3.2")
def a_failed_run(has_failed):
    draws = [experiment(5, 4, P, filter="H3", seed=2) for P in (1000, 10**6)]
    problems = [dg.FilterProblem(draw.observations) for draw in draws]
    for start, failed in (("spectral", False), ("random", True)):
        costs = np.array([dg.fast.solve(problem, start=start).objective for problem in problems])
        for unit in (1, 1e-6, 1e6):
            few, many = unit * costs
            expect(
                function(has_failed, "has_failed")(few, many) == failed,
                f"It misjudges a {'bad' if failed else 'good'} run whose costs are {few:.1e} and "
                f"{many:.1e}. Signals may be in any unit, so the size of one cost says nothing.",
            )


@exercise("4.1")
def forbidden_edges(rises, S_true):
    rises, others = numbers(rises, "rises", S_true.shape), ~np.eye(len(S_true), dtype=bool)
    present, absent = S_true != 0, (S_true == 0) & others

    def apart(matrix):
        return matrix[present].min() > 10 * np.abs(matrix[absent]).max()

    expect(rises[others].min() > -1e-3, "A constraint cannot lower the objective.")
    expect(not apart(rises.T), "It is transposed. ForbiddenEdges takes (source, target).")
    expect(apart(rises), "These are not the rises. Use mu=1000, and subtract exact.objective.")


@exercise("4.2")
def an_edge_that_commutes(false_edge):
    S, edge = erdos_renyi(8, 0.3, seed=1), numbers(false_edge, "false_edge", (2,))
    expect(np.isin(edge, range(8)).all() and edge[0] != edge[1], "Give two nodes, from 0 to 7.")
    source, target = edge.astype(int)
    expect(S[target, source] == 0, "That edge is a true one.")
    B = np.outer(np.eye(8)[target], np.eye(8)[source])
    expect(np.allclose(S @ B, B @ S), "That edge does not commute with S. Give the source first.")


@exercise("4.3")
def fixed_degrees(fixed, l1_norm, H, S_true):
    problem = dg.TopologyProblem(H, mu=10, constraints=constraints(fixed, "fixed"))
    expect(
        problem.violation(S_true) < 1e-6,
        "The true graph breaks these rules. Take its rows' sums, and drop the rule on column 0.",
    )
    expect(problem.violation(2 * S_true) > 1e-6, "These rules leave the rows' sums free.")
    S = dg.reference.solve(problem).shift
    expect(np.allclose(S.sum(axis=1), S_true.sum(axis=1)), "These rules do not fix every row.")
    expect(S.min() > -1e-6 and np.trace(S) < 1e-6, "Keep the rules on signs and on self-loops.")
    expect(
        np.isclose(numbers(l1_norm, "l1_norm"), np.abs(S).sum(), rtol=1e-4),
        "The rules are right, but l1_norm is not the norm of the graphs that meet them.",
    )


@exercise("5.1")
def both_ends_of_lambda(by_lam, open_error):
    errors = numbers(by_lam, "by_lam", (7,))
    expect(
        np.isclose(errors[-1], open_error, rtol=0.05),
        "The last error is off. Use the draw `truth`, and keep mu as it is.",
    )
    expect(
        errors.min() < min(errors[0], errors[-1]) / 3,
        "These errors hardly dip. Are they the closed loop's, and does lam reach it?",
    )


@exercise("5.2")
def the_best_filter(best_filter):
    S, H_bar = np.random.default_rng(0).random((2, 5, 5))
    lam, mu, M = 3.0, 7.0, 4
    H = function(best_filter, "best_filter")(S, H_bar, lam, mu, M)
    H = numbers(H, "Its result", S.shape)
    R = H @ S - S @ H
    slope = np.abs(lam * M * (H - H_bar) + mu * (R @ S.T - S.T @ R)).max()
    expect(slope < 1e-6, f"On 5 nodes, the cost still has a slope of {slope:.2g} at your H.")


@exercise("5.3")
def random_joint_starts(ends, problem):
    solutions = isinstance(ends, list) and all(isinstance(end, dg.Solution) for end in ends)
    expect(solutions and len(ends) >= 5, "ends should be a list of five Solutions.")
    expect(
        all(end.shift is not None and end.rotations is not None for end in ends),
        "These do not solve the joint problem.",
    )
    objectives = [problem.objective(end) for end in ends]
    expect(
        np.ptp(objectives) > 0.01 * min(objectives),
        'They all end alike. Give start="random", and another seed to each.',
    )


def small_topology_problem():
    truth = experiment(shift=erdos_renyi(5, 0.45, seed=5), n_samples=1000, filter=[1, 0.7, 0.4])
    return dg.TopologyProblem(dg.spectral_filter(truth.observations), mu=20)


@exercise("6.1")
def a_faster_solver(accelerated):
    function(accelerated, "accelerated")(small_topology_problem())  # crosscheck would catch errors
    report = dg.crosscheck(accelerated, kinds=["penalised", "adjacency"], progress=False)
    expect(report.passed, f"The checker says:\n\n{report}")


@exercise("6.2")
def a_planted_bug(slip):
    problem = small_topology_problem()
    answer = function(slip, "slip")(problem)
    row = dg.crosscheck(lambda _: answer, problem).to_frame().iloc[0]
    expect(not row.passed, "This solver is right. Plant a bug in it.")
    expect(
        "2 mu" in row.detail or "transpose" in row.detail,
        f"It fails, but by neither of the two slips alone: {row.detail}",
    )
