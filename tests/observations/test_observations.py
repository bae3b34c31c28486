import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import digraphid as dg
from digraphid.observations._moments import KEPT_ROWS, Moments

RNG = np.random.default_rng(0)
NODES = ["a", "b", "c"]
XS = [RNG.normal(size=(30, 3)) @ RNG.normal(size=(3, 3)) for _ in range(2)]
YS = [x @ np.tri(3) for x in XS]
CX, CY = (np.array([np.cov(rows.T) for rows in side]) for side in (XS, YS))


def tables(arrays):
    names = ("early", "late")
    return {name: pd.DataFrame(a, columns=NODES) for name, a in zip(names, arrays, strict=True)}


def changed(stack, where, value):
    stack = np.array(stack)
    stack[where] = value
    return stack


def test_samples_are_centred_process_by_process():
    data = dg.Observations.from_samples([YS[0] + 1e6, YS[1] - 5], inputs=[XS[0] + 7, XS[1]])
    np.testing.assert_allclose(data.output_covs, CY, rtol=1e-8)
    np.testing.assert_allclose(data.input_covs, CX, rtol=1e-8)
    assert (data.n_samples, data.n_input_samples, data.paired) == ((30, 30), (30, 30), False)


def test_nodes_and_processes_are_aligned_by_label():
    inputs = {name: table[["c", "a", "b"]] for name, table in reversed(tables(XS).items())}
    data = dg.Observations.from_samples(tables(YS), inputs=inputs)
    np.testing.assert_allclose(data.input_covs, CX)
    assert (data.labels, data.processes) == (("a", "b", "c"), ("early", "late"))
    known = {name: table.cov() for name, table in inputs.items()}
    data = dg.Observations.from_samples(tables(YS), input_covs=known)
    np.testing.assert_allclose(data.input_covs, CX)
    assert data.n_input_samples is None


def test_paired_rows_are_matched_by_index():
    x, y = tables(XS)["early"], tables(YS)["early"]
    data = dg.Observations.from_samples([y], inputs=[x.iloc[::-1]], paired=True)
    np.testing.assert_allclose(data._sources[0].cross, np.tri(3).T @ CX[0])


def test_observations_are_immutable_copies():
    mine = CX.copy()
    data = dg.Observations.from_covariances(mine, CY, [10, 20])
    mine[:] = 0
    np.testing.assert_allclose(data.input_covs, CX)
    with pytest.raises(ValueError, match="read-only"):
        data.input_covs[0] = 0
    with pytest.raises(AttributeError):
        data.n_samples = None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((CX, CY[:1]), "2 processes and the outputs 1"),
        ((CX[:, :2, :2], CY), r"inputs of process 0 has shape \(2, 2\)"),
        ((CX, changed(CY, (1, 0, 2), np.nan), None, NODES), "process 1.*'a' and 'c'.*Remove"),
        ((changed(CX, (0, 1, 1), np.inf), CY), "inputs of process 0 has NaN or infinity"),
        ((CX, np.ma.masked_greater(CY, CY.max() - 1e-9)), "NaN"),
        ((CX, changed(CY, (1, 0, 2), 0), None, NODES), "process 1 is not symmetric.*'a' and 'c'"),
        ((CX, [CY[0], 2 - np.eye(3)]), "process 1 is indefinite.*Recompute"),
        ((CX, -CY), "negative variance"),
        ((CX, CY * 1j), "complex"),
        ((CX, CY, 3), "Too few samples.*at least 4.*shrinkage"),
        ((CX, CY, [9, 9, 9]), "3 entries for 2 processes"),
        ((CX, CY, 10.5), "whole number"),
        ((CX, CY, None, ["a", "b"]), "2 node labels"),
        ((CX, CY, None, ["a", "b", "a"]), "'a' is used twice"),
        ((CX[0], CY[0]), "single process.*paired=True"),
        ((CX[:, :1, :1], CY[:, :1, :1]), "two nodes"),
    ],
)
def test_bad_covariances_are_named(arguments, message):
    with pytest.raises(dg.InputError, match=message):
        dg.Observations.from_covariances(*arguments)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.assign(b=0.1), "'b' is constant in the outputs of process 'late'. Drop"),
        (lambda t: t.assign(c=2 * t.a), "'a' and 'c' are duplicates.*'late'.*Drop"),
        (lambda t: t.assign(c=t.a + t.b), "'late' is singular"),
        (lambda t: t.assign(b=t.b.mask(t.index == 4)), "'late', at row 4, node 'b'. Remove"),
        (lambda t: t.assign(b="text"), "'b' of the outputs of process 'late'"),
        (lambda t: t.rename(columns={"b": "z"}), "'late'.*missing 'b'; unexpected 'z'"),
        (lambda t: t[:3], "Too few samples in the outputs of process 'late'"),
        (lambda t: t.to_numpy().T, "30 columns.*row must be a sample"),
    ],
)
def test_bad_samples_are_named(spoil, message):
    outputs = tables(YS)
    outputs["late"] = spoil(outputs["late"])
    with pytest.raises(dg.InputError, match=message):
        dg.Observations.from_samples(outputs, inputs=tables(XS), fill_missing=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": XS, "input_covs": CX}, "not both"),
        ({"input_covs": CX, "paired": True}, "needs the input samples"),
        ({"inputs": [XS[0], XS[1][1:]], "paired": True}, "29 input rows and 30 output rows"),
        ({"inputs": XS, "shrinkage": 2}, "between 0 and 1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(dg.InputError, match=message):
        dg.Observations.from_samples(YS, **options)


@pytest.mark.parametrize("shrinkage", ["auto", 0.2])
def test_shrinkage_lets_few_samples_through_and_spares_known_inputs(shrinkage):
    data = dg.Observations.from_samples([y[:3] for y in YS], input_covs=CX, shrinkage=shrinkage)
    assert data.shrinkage > 0
    assert np.linalg.eigvalsh(data.output_covs).min() > 0
    np.testing.assert_allclose(np.diag(data.output_covs[0]), YS[0][:3].var(axis=0, ddof=1))
    np.testing.assert_allclose(data.input_covs, CX)


@given(st.lists(st.integers(0, KEPT_ROWS + 500), max_size=4))
def test_moments_do_not_depend_on_how_rows_are_cut_into_blocks(cuts):
    rows = 1e8 + np.random.default_rng(1).normal(size=(KEPT_ROWS + 500, 2))
    whole, pieces = Moments(2), Moments(2)
    whole.add(rows)
    for block in np.split(rows, sorted(cuts)):
        pieces.add(block)
    np.testing.assert_allclose(pieces.covariance, np.cov(rows.T - 1e8), atol=1e-12)
    np.testing.assert_array_equal(pieces.rows, whole.rows)
    assert len(pieces.rows) == KEPT_ROWS
