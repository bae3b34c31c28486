import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat

import digraphid as dg
from digraphid import simulation as sim
from digraphid.cli import main

SHIFT = sim.erdos_renyi(8, 0.2, seed=9)
FILTER = sim.graph_filter(SHIFT, [1, 0.7, 0.4])
TRUTH = SHIFT / SHIFT[:, 0].sum()


@pytest.fixture
def certify(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main(["certify", *words])
        captured = capsys.readouterr()
        return status, " ".join((captured.out + captured.err).split())

    return run


def test_a_problem_of_ones_own_is_proved_with_its_ties(certify):
    savemat("problem.mat", {"H": FILTER, "epsilon": 0})
    np.savetxt("mine.csv", TRUTH, delimiter=",")
    status, text = certify("problem.mat", "mine.csv", "--rival", "other.mat")
    assert status == 0
    assert "Proved globally optimal" in text
    assert "source target low high 2 0 0.0 1.0" in text
    assert np.abs(loadmat("other.mat")["shift"] - TRUTH).max() == pytest.approx(1)
    assert certify("problem.mat", "other.mat")[0] == 0


@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_a_poor_minimum_is_refuted_and_its_rival_proved(certify, suffix):
    data = sim.experiment(6, 4, 10**4, seed=1).observations
    poor = dg.fast.solve(dg.FilterProblem(data), start="random")
    stacks = {"input_covs": data.input_covs, "output_covs": data.output_covs}
    savemat("p.mat", {name: np.moveaxis(stack, 0, 2) for name, stack in stacks.items()})
    savemat("p.answer.mat", {"U": np.moveaxis(poor.rotations, 0, 2)})
    status, text = certify("p.mat", "--rival", f"better.{suffix}")
    assert status == 1
    assert "A FilterProblem from input_covs, output_covs: Not optimal" in text
    assert certify("p.mat", f"better.{suffix}")[0] == 0


def test_a_set_as_plain_arrays_is_honoured(certify):
    column = np.zeros((8, 8))
    column[:, 0] = 1
    upper = 0.3 * (1 - np.eye(8))
    limits = {"lower": 0, "upper": upper, "A_eq": column.ravel("F"), "b_eq": 1}
    np.savez("p.npz", filter=FILTER, mu=10, **limits)
    for cap, status in (0.3, 0), (0.2, 1), (5, 1):
        rules = [*dg.adjacency(), dg.WeightBounds(0, cap)]
        answer = dg.reference.solve(dg.TopologyProblem(FILTER, mu=10, constraints=rules))
        np.savez("a.npz", S=answer.shift)
        assert certify("p.npz", "a.npz")[0] == status


def test_a_folder_is_summed_up_and_undecided_has_its_own_status(certify):
    main(["cases", "cases", "--kinds", "tiny"])
    for name, problem in dg.checking.catalogue("tiny").items():
        answer = dg.reference.solve(problem)
        parts = {k: v for k in ("shift", "filter") if (v := getattr(answer, k)) is not None}
        np.savez(f"cases/{name.replace('/', '_')}.answer.npz", **parts)
    status, text = certify("cases")
    assert status == 3
    assert "3 proved, 0 not optimal, 1 undecided." in text


@pytest.mark.parametrize(
    ("contents", "words", "message"),
    [
        ({"filter": FILTER}, ["a.npz"], "either epsilon"),
        ({"G": FILTER}, ["a.npz"], "it has G"),
        ({"filter": FILTER, "mu": [1, 2]}, ["a.npz"], "mu must be one number"),
        ({"filter": FILTER, "mu": 1, "upper": [1, 2]}, ["a.npz"], "upper must be"),
        ({"filter": FILTER, "mu": 1, "A_eq": np.ones(64)}, ["a.npz"], "a row for each of b_eq"),
        ({"filter": FILTER, "mu": 1, "penalty": "group-l1"}, ["a.npz"], "can have penalty"),
        ({"filter": FILTER[:3, :3], "mu": 1}, ["a.npz"], "must be 3 x 3"),
        ({"filter": FILTER, "mu": 1}, [], "p.answer.mat"),
        ({"filter": FILTER, "mu": 1}, ["a.npz", "--rival", "a.npz"], "exists already"),
        ({"filter": FILTER, "mu": 1}, ["a.npz", "--tolerance", "0"], "tolerance"),
    ],
)
def test_bad_input_is_named(certify, contents, words, message):
    np.savez("p.npz", **contents)
    np.savez("a.npz", shift=TRUTH)
    status, text = certify("p.npz", *words)
    assert status == 2
    assert message in text


def test_matlabs_names_for_a_set_are_read_and_the_rest_are_listed(certify):
    limits = {"lb": np.zeros(64), "ub": (1 - np.eye(8)).ravel("F"), "Aeq": np.ones(64), "beq": 5}
    savemat("p.mat", {"H": FILTER, "mu": 10, "note": 3, **limits})
    np.savez("a.npz", S=dg.fast.solve(dg.TopologyProblem(FILTER, mu=10)).shift)
    status, text = certify("p.mat", "a.npz")
    assert status == 1
    assert "infeasible" in text
    assert "(not read: note)" in text


def test_a_csv_with_its_columns_in_another_order_is_aligned(certify):
    names = list("hcafbged")
    shift = dg.fast.solve(dg.TopologyProblem(FILTER, mu=10)).shift
    np.savez("p.npz", H=FILTER, mu=10)
    pd.DataFrame(shift, names, names).sort_index(axis=1).to_csv("a.csv")
    assert certify("p.npz", "a.csv")[0] == 0


@pytest.mark.parametrize(("upper", "status"), [(0.01, 0), (1, 1)])
def test_a_claim_of_infeasibility_is_proved_or_refuted(certify, upper, status):
    np.savez("p.npz", H=FILTER, mu=10, upper=upper, A_eq=np.ones(64), b_eq=1)
    np.savez("a.npz", infeasible=1)
    assert certify("p.npz", "a.npz")[0] == status
