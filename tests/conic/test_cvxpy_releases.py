"""A release of CVXPY that changes its internals fails here, and still gives users right answers."""

import json
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy import sparse

import digraphid as dg
from digraphid import conic
from digraphid.conic import _form, _trial
from digraphid.conic._compiled import Compiled
from digraphid.conic._internals import Inspected
from validation import reference_sets, reference_trust

CHANGED = f"CVXPY {cp.__version__} has changed what src/digraphid/conic/_internals.py reads"
H = dg.spectral_filter(dg.simulation.experiment(n_nodes=5, n_samples=10**4, seed=1).observations)


@pytest.fixture
def public(monkeypatch):
    monkeypatch.setattr(_form, "compiler", lambda: Compiled)


@pytest.fixture
def tried_anew():
    _trial.compiler.cache_clear()
    yield
    _trial.compiler.cache_clear()


def test_the_compiled_problem_is_recorded_as_we_expect():
    assert _trial.fault(Inspected) is None, f"{CHANGED}. Until it is mended, _compiled.py stands in"
    assert _trial.compiler() is Inspected


def test_the_public_interface_is_as_we_expect():
    assert _trial.fault(Compiled) is None, f"CVXPY {cp.__version__} has broken conic/_compiled.py"


def test_expressions_are_built_as_we_expect():
    x, y, s = cp.Variable(2), cp.Variable(2), cp.Variable(nonneg=True)
    square, ball = cp.sum_squares(x), cp.norm(y) <= 1
    partial = partial_optimize(cp.Problem(cp.Minimize(square + cp.sum(y)), [ball]), [y])
    nodes = [square + s, partial, cp.perspective(square, s), cp.suppfunc(y, [ball])(x)]
    readers = conic.is_sum, conic.is_partial_problem, conic.perspective_functions
    for k, read in enumerate([*readers, conic.support_sets]):
        found = [place for place, node in enumerate([*nodes, x, square, ball]) if read(node)]
        assert found == [k], f"{CHANGED}, in {read.__name__}"
    assert conic.is_product(x @ y) and conic.is_product(cp.multiply(x, y)), CHANGED
    assert not any(map(conic.is_product, nodes)), CHANGED
    assert conic.perspective_functions(nodes[2])[0] is square, CHANGED
    ((variable, rules),) = conic.support_sets(nodes[3])
    assert variable is y and rules[0] is ball, CHANGED


def test_an_atom_that_cannot_be_examined_is_refused():
    def model(H, S):
        X = cp.Variable(S.shape)
        atom = cp.suppfunc(X, [cp.norm(X, "fro") <= 1])(S)
        del atom._parent.x
        return atom

    with pytest.raises(dg.InputError, match=r"cannot look inside cp\.suppfunc"):
        dg.ConvexProblem(H, model)


def test_no_other_module_reads_the_internals():
    private = re.compile(
        r"cp\.settings|var_id_to_col|chain\.invert|save_(dual_)?value|\._parent\b"
        r"|cvxpy\.(atoms|reductions|expressions|problems|utilities|lin_ops|transforms\.)"
    )
    sources = Path(dg.__file__).parent.rglob("*.py")
    assert [p.name for p in sources if private.search(p.read_text("utf-8"))] == ["_internals.py"]


def moved(starts):
    return SimpleNamespace(var_id_to_col={key: start + 1 for key, start in starts.items()})


def swapped(starts):
    return SimpleNamespace(var_id_to_col=dict(zip(starts, reversed(starts.values()), strict=True)))


@pytest.mark.parametrize("change", [lambda _: None, moved, swapped], ids=["gone", "moved", "swap"])
def test_changed_internals_give_the_same_answer(change, monkeypatch, tried_anew):
    problem, honest = dg.TopologyProblem(H, mu=1e3), cp.Problem.get_problem_data
    expected = dg.reference.solve(problem)

    def changed(*arguments, **options):
        data, *rest = honest(*arguments, **options)
        key = cp.settings.PARAM_PROB
        return data | {key: change(data[key].var_id_to_col)}, *rest

    monkeypatch.setattr(cp.Problem, "get_problem_data", changed)
    _trial.compiler.cache_clear()
    found = dg.reference.solve(problem)
    assert _trial.compiler() is Compiled
    assert (found.status, found.unique) == (dg.Status.CONVERGED, True)
    np.testing.assert_allclose(found.shift, expected.shift, atol=1e-7)
    np.testing.assert_allclose(found.prices["dual"], expected.prices["dual"], rtol=1e-5)


def test_changed_arrays_give_an_error_and_no_answer(monkeypatch, tried_anew):
    honest = cp.Problem.get_problem_data

    def changed(*arguments, **options):
        data, *rest = honest(*arguments, **options)
        return data | {"A": -data["A"]}, *rest

    monkeypatch.setattr(cp.Problem, "get_problem_data", changed)
    with pytest.raises(RuntimeError, match=r"wrong duals\. Install an earlier CVXPY"):
        dg.reference.solve(dg.TopologyProblem(H, mu=1e3))


@pytest.mark.parametrize(
    "attributes",
    [
        {},
        *({name: True} for name in ("nonneg", "nonpos", "symmetric", "PSD", "diag")),
        *({name: True} for name in ("complex", "hermitian")),
        {"bounds": [1, 4]},
    ],
    ids=str,
)
def test_both_ways_read_a_problem_alike(attributes):
    S, own = cp.Variable((3, 3)), cp.Variable((3, 3), **attributes)
    cost = cp.norm1(own - 2) + cp.sum(cp.exp(S)) + 5
    rule = cp.sum(S, axis=0) >= 1
    known, found = (kind(cp.Problem(cp.Minimize(cost), [rule])) for kind in (Inspected, Compiled))
    S.value = np.eye(3)
    starts, cuts = found.layout()
    assert (S.value == np.eye(3)).all() and own.value is None and rule.dual_value is None
    assert found.constant() == known.constant()
    assert starts[S.id] == known.layout()[0][S.id]
    assert cuts[(cuts >= starts[S.id]) & (cuts < starts[S.id] + 9)].tolist() == [starts[S.id]]
    if not attributes:
        assert cuts.tolist() == known.layout()[1].tolist()

    rng, published = np.random.default_rng(0), []
    x, duals = (rng.normal(size=len(known.data[part])) for part in "cb")
    for compiled in known, found:
        compiled.publish(0 * x, 0 * duals)
        compiled.publish(x, duals)
        published.append([S.value, sparse.csr_array(own.value).toarray(), rule.dual_value])
    np.testing.assert_equal(*published)


@pytest.mark.parametrize(
    "kind", ["own matrix, PSD", "own bounds", "complex", "square", "entr", "PowCone3D", "log_det"]
)
def test_the_public_interface_solves_each_cone_in_wild_units(kind, public):
    case = reference_trust.draw(reference_sets.KINDS.index(kind), seed=7)
    case = replace(case, kinds=case.kinds[:1], factors=case.factors[:1], form={"mu": 1e3})
    row = reference_trust.judge(case)
    assert (row["reference"], row["false"]) == ("converged", False)


def test_the_public_interface_proves_and_refutes(public):
    problem = dg.TopologyProblem(H, mu=1e3)
    shift = dg.fast.solve(problem).shift
    assert dg.certify(problem, shift).optimal
    assert not dg.certify(problem, dg.fast.solve(dg.TopologyProblem(H, mu=10)).shift).optimal
    clash = [*dg.adjacency(), dg.Custom(lambda S: cp.norm(S[:, 0]) <= 0.1)]
    with pytest.raises(dg.InfeasibleError):
        dg.reference.solve(dg.TopologyProblem(H, mu=1e3, constraints=clash))


def test_the_public_interface_saves_a_model(public):
    S = cp.Variable((3, 3))
    programme = cp.Problem(cp.Minimize(cp.norm1(S - np.eye(3)) + cp.norm(S, "fro") + 2), [S >= 0.1])
    plain = json.loads(json.dumps(conic.to_plain(programme, {"S": S})))
    again = cp.Variable((3, 3))
    cost, rules = conic.from_plain(plain, {"S": again})
    optimum = cp.Problem(cp.Minimize(cost), rules).solve(solver="CLARABEL")
    assert optimum == pytest.approx(programme.solve(solver="CLARABEL"), rel=1e-6)
    np.testing.assert_allclose(again.value, S.value, atol=1e-4)
