"""Notebooks 7 to 10: likelihood, samples, real data and time series."""

import numpy as np

from digraphid.simulation import f_score

from .marking import entries, exercise, expect, function, graph, numbers


@exercise("7.1")
def a_first_order_model(first_order):
    edges, theta = np.array([1, 10, 24]), np.array([0.9, 0.2, 0.5, 0.7])
    model = function(function(first_order, "first_order")(edges), "What first_order returns")
    pair = model(theta)
    expect(isinstance(pair, tuple) and len(pair) == 2, "A model returns H and its derivatives.")
    H, derivatives = numbers(pair[0], "H", (8, 8)), numbers(pair[1], "The derivatives", (4, 8, 8))
    expect(
        np.allclose(np.diag(H), theta[0]) and np.allclose(H.ravel()[edges], theta[1:]),
        "theta holds h0, and then the weights at the places `edges` of S.ravel().",
    )
    expect(np.count_nonzero(H) == 8 + 3, "H has entries that are neither h0 nor an edge.")
    differences = [model(theta + step)[0] - H for step in np.eye(4)]
    expect(np.allclose(derivatives, differences), "H is right, but those are not its derivatives.")


@exercise("7.2")
def another_filter(mixed, p_value, judged, Cy):
    mixed = numbers(mixed, "mixed", Cy.shape)
    expect(np.allclose(mixed[:-1], Cy[:-1]), "Only the last process should change.")
    expect(not np.allclose(mixed[-1], Cy[-1]), "The last process has not changed.")
    expect(
        0 <= numbers(p_value, "p_value") < 1e-3,
        "That is not the p-value. Double the heaviest edge, pass `mixed` to fit, and take the "
        "upper tail of chi-squared.",
    )
    expect(
        graph(judged, "judged", Cy.shape[1]).diagnostics.verdict != "supported",
        "judged is supported. Was infer given `mixed`, and the number of samples?",
    )


@exercise("7.3")
def two_prices(false_share):
    akaike, ours = entries(false_share, "false_share", ["Akaike", "ours"])
    expect(0.04 < akaike < 0.25, "Akaike's share is off. Divide by the number of edges found.")
    expect(0 <= ours < 0.04, "Our share is off. Is an edge false if it is not in true_edges?")


@exercise("8.1")
def two_designs(bound, error):
    keys = ["3 of 400", "12 of 100"]
    bounds, errors = np.array([entries(bound, "bound", keys), entries(error, "error", keys)])
    expect(
        bounds.min() > 0 and 2 < bounds[0] / bounds[1] < 10,
        "The bounds are off. cramer_rao_bound takes the samples of one process, not of all.",
    )
    expect((errors > bounds).all(), "An error is below its bound. Take medians over the draws.")
    expect(errors[0] > errors[1], "The errors rank the designs otherwise. Use more draws.")


@exercise("8.2")
def light_edges(recall):
    *loops, likelihood = entries(recall, "recall", ["open-loop", "closed-loop", "likelihood"])
    expect(0.95 < likelihood <= 1, "The recall of likelihood is off. Is P 100,000?")
    expect(min(loops) > 0.3 and max(loops) < 0.9, "The loops' recalls are off. Is weighted True?")


@exercise("9.1")
def lockdowns(lockdown, r2_after):
    graph(lockdown, "lockdown", 8)
    expect(
        0.8 < numbers(r2_after, "r2_after") < 0.97,
        "R² is off. Fit the odd weeks of all three years, and take their means off the even weeks.",
    )


@exercise("9.2")
def a_true_model(S_made, with_pairs, without_pairs):
    S = numbers(S_made, "S_made", (8, 8))
    paired, unpaired = graph(with_pairs, "with_pairs", 8), graph(without_pairs, "without_pairs", 8)
    expect(f_score(paired, S.T) <= f_score(paired, S), "A day is a row, so it takes H.T.")
    expect(f_score(paired, S) > 0.9, "with_pairs is far from S_made. Add less noise.")
    expect(paired.diagnostics.verdict == "supported", "Half a year is too few days: use them all.")
    expect(unpaired.diagnostics.verdict != "supported", "Was without_pairs given paired=False?")


@exercise("10.1")
def variances_in_proportion(D_alike, wrong_rows):
    D = numbers(D_alike, "D_alike", (2, 4, 4))
    variances = D.diagonal(axis1=1, axis2=2)
    expect(
        variances.min() > 0 and np.count_nonzero(D) == variances.size,
        "D_alike should be two diagonal matrices of positive variances.",
    )
    ratios = variances[1] / variances[0]
    alike = np.isclose(ratios, ratios[:, None])
    expect(alike[0, 1], "Nodes 0 and 1 do not change by the same factor.")
    expect(
        isinstance(wrong_rows, list | tuple | set | np.ndarray)
        and set(wrong_rows) == set(np.flatnonzero(alike.sum(axis=1) > 1)),
        "Those are not the rows that go wrong. List them, counting from 0, after a few draws.",
    )


@exercise("10.2")
def a_missing_gauge(new_edge, weight, without, reaches):
    edges = graph(without, "without", 8).edges.set_index(["source", "target"]).weight
    expect("Ford" not in without.labels, "without still has the Ford gauge.")
    expect(isinstance(new_edge, tuple), "new_edge should be a pair of names, (source, target).")
    expect(new_edge not in reaches, "That reach was there before.")
    expect(new_edge in list(edges.index), "The graph has no such edge. Follow the water.")
    expect(
        abs(numbers(weight, "weight") - edges[new_edge]) < 0.05,
        "The edge is right, but not its weight. How much is left of a push after both reaches?",
    )
