"""Notebooks 11 to 13: proofs, fair comparisons and refutations."""

import cvxpy as cp
import numpy as np
from scipy import stats

import digraphid as dg
from digraphid.simulation import erdos_renyi, shift_error

from .marking import constraints, exercise, expect, function, numbers


@exercise("11.1")
def cheating(cheated, by_chance, honest):
    expect(
        np.isclose(numbers(cheated, "cheated"), honest, rtol=1e-3),
        "That is not what lower_bound returns. Keep the best G, and add to each of the best L.",
    )
    expect(
        numbers(by_chance, "by_chance") < honest / 2,
        "by_chance is too high for random multipliers. Are they symmetric?",
    )


@exercise("11.2")
def a_broken_tie(informed, H, shift):
    problem = dg.TopologyProblem(H, epsilon=0, constraints=constraints(informed, "informed"))
    expect(problem.violation(shift) < 1e-6, "The true graph breaks these rules.")
    expect(problem.violation(2 * shift) > 1e-6, "Nothing fixes the scale. Keep dg.adjacency().")
    proof = dg.certify(problem, shift)
    expect(proof.optimal and proof.unique, "Another graph still does as well. See tie.ranges.")


@exercise("11.3")
def recovery_by_the_l1_norm(outcome):
    for seed, known in ((1, "loses"), (5, "recovered"), (7, "loses"), (9, "ties")):
        said = function(outcome, "outcome")(erdos_renyi(8, 0.2, seed=seed))
        expect(
            isinstance(said, str) and said == known,
            f"It says {said!r} of the graph with seed={seed}. Scale the truth into the set, and "
            "ask both whether it is optimal and whether it is alone.",
        )


@exercise("12.1")
def a_hard_limit(within_reach, length):
    H, S = np.random.default_rng(0).random((2, *length.shape))
    stated = function(within_reach, "within_reach")(H, cp.Variable(H.shape))
    expect(isinstance(stated, tuple), "It should return a cost and a list of constraints.")
    problem = dg.ConvexProblem(H, within_reach, [dg.Nonnegative()])
    near = S * (length <= 2) * (length > 0)
    expect(problem.violation(near) < 1e-9, "It forbids an edge of length 1 or 2.")
    for far in (3, 4):
        broken = problem.violation(near + (length == far)) > 1e-6
        expect(broken, f"It allows edges of length {far}.")
    expect(
        np.isclose(problem.objective(near), np.linalg.norm(H @ near - near @ H)),
        "The constraint is right. The cost should be the residual's Frobenius norm, and no more.",
    )


@exercise("12.2")
def a_weight_from_the_data(adaptive, ring_road):
    for edges, seed in (("short", 2), ("long", 0), ("long", 6)):
        observations, S = ring_road(seed, edges)
        answer = function(adaptive, "adaptive")(observations)
        error = shift_error(numbers(getattr(answer, "shift", answer), "Its shift", S.shape), S)
        expect(
            error < 0.08,
            f"Its error is {error:.2f} on ring_road({seed}, {edges!r}), where some weight does far "
            "better. Does its path reach from 0.001 to 1, under `rules`?",
        )


@exercise("12.3")
def an_interval_of_differences(paired_interval):
    hardness, luck = np.random.default_rng(0).random((2, 7))
    mine, theirs = hardness + 0.1 * luck, hardness + 0.1
    found = function(paired_interval, "paired_interval")(mine, theirs)
    found = numbers(found, "Its result", (2,))
    wanted = np.array(stats.ttest_rel(mine, theirs).confidence_interval())
    expect(np.isclose(found.mean(), wanted.mean()), "Centre it on the mean of mine less theirs.")
    expect(np.ptp(found) < 3 * np.ptp(wanted), "It is far too wide. Subtract graph by graph first.")
    expect(
        np.allclose(found, wanted, rtol=1e-3),
        "It is close. With few graphs, use Student's quantile and n - 1 degrees of freedom.",
    )


@exercise("13.1")
def the_date_of_a_change(change_row):
    for seed, row in enumerate((700, 1500, 2400)):
        rows = np.random.default_rng(seed).normal(size=(3000, 3))
        rows[1:row, 1] += 0.7 * rows[: row - 1, 0]
        rows[row:, 0] += 0.7 * rows[row - 1 : -1, 1]
        found = numbers(function(change_row, "change_row")(rows), "Its result")
        expect(
            abs(found - row) <= 100,
            f"It says row {found:.0f} of a series of 3,000 in which a -> b turns at row {row}.",
        )


@exercise("13.2")
def a_chain_turned(backwards):
    H = np.linalg.inv(np.eye(3) - np.diag([0.5, 1.2], -1))
    C = H @ np.diag([1, 2, 0.5]) @ H.T
    S = numbers(function(backwards, "backwards")(C.copy()), "Its result", (3, 3))
    expect(
        np.argwhere(np.abs(S) > 1e-9).tolist() == [[0, 1], [1, 2]],
        "Its edges should be c -> b and b -> a, and S[i, j] is the edge j -> i.",
    )
    left = (np.eye(3) - S) @ C @ (np.eye(3) - S).T
    expect(
        np.allclose(left, np.diag(np.diag(left))),
        "The edges are right, but with these weights the disturbances are correlated.",
    )


@exercise("13.3")
def the_weight_of_no_edge(apparent_weight):
    cause, own_a, own_b = np.random.default_rng(0).normal(size=(3, 200_000))
    for strength in (0.5, 1, 3):
        said = numbers(function(apparent_weight, "apparent_weight")(strength), "Its result")
        slope = np.polyfit(strength * cause + own_a, strength * cause + own_b, 1)[0]
        expect(
            abs(said - slope) < 0.02,
            f"At a strength of {strength}, a long simulation does not give your {said:.2f}.",
        )
