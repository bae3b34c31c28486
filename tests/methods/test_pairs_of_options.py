"""Each option of the default method has its effect beside each other one."""

from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pytest

import digraphid as dg

sim = dg.simulation
N, TAPS, SAMPLES = 6, [1, 0.9, 0.5], 4000
USUAL = [dg.Nonnegative(), dg.NoSelfLoops()]
PRICED, FORBIDDEN, FAINT, ABSENT = (2, 0), (3, 1), (4, 2), (5, 3)  # as entries of the shift


class Option(NamedTuple):
    arguments: dict[str, Any]
    has_effect: Any


@cache
def drawn(seed):
    """The covariances are free of noise, so that what each edge is worth is known."""
    rng = np.random.default_rng(seed)
    shift = np.roll(np.diag(rng.uniform(0.4, 0.6, N)), 1, axis=0)
    shift[0, 1], shift[PRICED], shift[FORBIDDEN], shift[FAINT] = 0.3, 0.2, 0.2, 0.05
    inputs = sim.input_covariances(N, 4, seed=rng) + 2 * np.eye(N)
    outputs = sim.observe(sim.graph_filter(shift, TAPS), inputs).output_covs
    return dg.Observations.from_covariances(inputs, outputs, SAMPLES), shift


def meeting(rule):
    return Option({"constraints": [rule]}, lambda graph: rule.violation(graph.shift) < 1e-6)


def switch(name):
    return Option({name: True}, lambda graph: graph.parameters[name])


def options(shift):
    ratio = 1.05 * shift[1, 0] / shift[2, 1]
    return {
        "taps": Option(
            {"taps": TAPS},
            lambda g: np.allclose(g.parameters["taps"], np.multiply(TAPS, g.parameters["taps"][0])),
        ),
        "penalty": Option(
            {"penalty": dg.WeightedL1({PRICED[::-1]: 1e9})}, lambda g: not g.support[PRICED]
        ),
        "bounds": meeting(dg.WeightBounds(high={(0, 1): 0.9 * shift[1, 0]})),
        "affine": meeting(dg.Custom(lambda S: [S[1, 0] == ratio * S[2, 1]])),
        "curved": meeting(
            dg.Custom(lambda S: [cp.norm(S[3:, 2]) <= 0.9 * shift[3, 2] / shift[4, 3] * S[4, 3]])
        ),
        "forbidden": meeting(dg.ForbiddenEdges([FORBIDDEN[::-1]])),
        "required": meeting(dg.RequiredEdges([ABSENT[::-1]], 0.1)),
        "known": meeting(dg.KnownEdges({(5, 0): 1.05 * shift[0, 5]})),
        "error_rate": Option({"error_rate": 1e-90}, lambda g: not g.support[FAINT]),
        "family": Option({"family": "inverse"}, lambda g: g.parameters["family"] == "inverse"),
        "order": Option({"order": 3}, lambda g: g.parameters["order"] == 3),
        "threshold": Option({"threshold": 10.0}, lambda g: g.support.sum() <= 1),
        **{name: switch(name) for name in SWITCHES},
    }


SWITCHES = ["signed", "self_weights", "node_gains", "process_gains", "sensor_noise"]
NAMES = list(options(drawn(0)[1]))
SETS = ["bounds", "affine", "curved", "forbidden", "required", "known"]
REFUSED = [{"taps", "order"}, *({"signed", name} for name in SETS)]


@cache
def fitted(seed, *names):
    """The search is short, as no switch is left to the data."""
    observations, shift = drawn(seed)
    given, rules = dict.fromkeys(SWITCHES, False), []
    for name in names:
        given |= options(shift)[name].arguments
        rules += given.pop("constraints", [])
    given.setdefault("family", "polynomial")
    rules = [*USUAL, *rules] if rules else None
    return dg.infer(observations, constraints=rules, diagnose=False, **given)


def pairs():
    for first, second in combinations(NAMES, 2):
        quick = first == "taps" and second in ("penalty", *SETS[:3])
        yield pytest.param(first, second, marks=[] if quick else pytest.mark.slow)


@pytest.mark.parametrize(("first", "second"), list(pairs()))
def test_each_has_its_effect(first, second):
    seed = (NAMES.index(first) + NAMES.index(second)) % 2
    if {first, second} in REFUSED:
        with pytest.raises(dg.InputError, match=r"Leave (it )?out"):
            fitted(seed, first, second)
        return
    both, table = fitted(seed, first, second), options(drawn(seed)[1])
    assert table[first].has_effect(both) and table[second].has_effect(both)


@pytest.mark.parametrize("seed", [0, 1])
def test_no_effect_is_there_without_its_option(seed):
    plain = fitted(seed)
    assert sim.f_score(plain, drawn(seed)[1]) == 1
    assert [name for name, o in options(drawn(seed)[1]).items() if o.has_effect(plain)] == []
