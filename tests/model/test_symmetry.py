import inspect
import re

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS

import digraphid as dg
from digraphid.model._symmetry import HABITS

N, EYE = 4, np.eye(4)
SHIFT = dg.simulation.erdos_renyi(N, 0.5, seed=1)
FILTER = dg.simulation.graph_filter(SHIFT, [1, 0.5, 0.2])


def entropy(A):
    return -cp.von_neumann_entr(cp.hermitian_wrap(3 * EYE + A))


# Convex functions that stay under 100 on these graphs, by the name in the refusal.
ATOMS = {
    "lambda_max": cp.lambda_max,
    "lambda_min": lambda A: -cp.lambda_min(A),
    "lambda_sum_largest": lambda A: cp.lambda_sum_largest(A, 2),
    "lambda_sum_smallest": lambda A: -cp.lambda_sum_smallest(A, 2),
    "log_det": lambda A: -cp.log_det(3 * EYE - A),
    "tr_inv": lambda A: cp.tr_inv(3 * EYE - A),
    "matrix_frac": lambda A: cp.matrix_frac(np.ones(N), 3 * EYE - A),
    "von_neumann_entr": entropy,
    "quantum_rel_entr": lambda A: cp.quantum_rel_entr(EYE, cp.hermitian_wrap(EYE + A)),
    "quantum_cond_entr": lambda A: -cp.quantum_cond_entr(cp.hermitian_wrap(EYE + A), [2, 2]),
    ">>": lambda A: cp.transforms.indicator([3 * EYE + A >> 0]),
    "<<": lambda A: cp.transforms.indicator([A << 3 * EYE]),
}


class Stated(dg.Constraint):
    def __init__(self, function):
        self.function = function

    def to_cvxpy(self, shift, labels):
        return [self.function(shift) <= 100]


def topology(*more):
    return dg.TopologyProblem(FILTER, mu=10, constraints=[*dg.adjacency(), *more])


def model(function, *more):
    return dg.ConvexProblem(FILTER, lambda H, S: function(S), [*dg.adjacency(), *more])


PLACES = {
    "Custom": lambda f, *more: topology(dg.Custom(lambda S: f(S) <= 100), *more),
    "subclass": lambda f, *more: topology(Stated(f), *more),
    "cost": lambda f, *more: model(lambda S: cp.norm1(S) + 2 * f(S), *more),
    "model": lambda f, *more: model(lambda S: (cp.norm1(S), [f(S) <= 100]), *more),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", ATOMS)
def test_an_atom_is_refused_unless_its_matrix_is_symmetric(name, place):
    atom, make = ATOMS[name], PLACES[place]
    with pytest.raises(dg.InputError, match=rf"{name}.*not symmetric.*\(S \+ S\.T\) / 2"):
        make(atom)
    assert make(lambda S: atom((S + S.T) / 2)).n_nodes == N
    assert make(atom, dg.Symmetric()).n_nodes == N


def test_a_slack_cap_that_the_refusal_suggests_leaves_the_digraph_alone():
    with pytest.raises(dg.InputError, match=r"cp\.sigma_max\(S\), or cap the row sums"):
        PLACES["Custom"](cp.lambda_max)
    free = dg.reference.solve(topology()).shift
    assert np.abs(free - free.T).max() > 0.1
    for cap in cp.sigma_max, lambda S: cp.lambda_max((S + S.T) / 2):
        np.testing.assert_allclose(dg.reference.solve(PLACES["Custom"](cap)).shift, free, atol=1e-4)


def test_an_undirected_graph_gets_the_true_value_of_the_atom():
    problem = PLACES["cost"](ATOMS["log_det"], dg.Symmetric())
    found = dg.reference.solve(problem)
    true = found.shift.sum() - 2 * np.linalg.slogdet(3 * EYE - found.shift)[1]
    assert found.objective == pytest.approx(true, rel=1e-6)
    assert problem.objective(found) == pytest.approx(true, rel=1e-6)
    assert problem.violation(found) < 1e-7


def through_a_variable(S, **declared):
    W = cp.Variable((N, N), **declared)
    return cp.lambda_max(S), [W == S]


def block(S, **declared):
    W = cp.Variable((N, N), **declared)
    return cp.trace(W), [cp.bmat([[W, S], [S.T, W]]) >> 0]


def support(S, *, symmetric):
    X = cp.Variable((N, N))
    return cp.suppfunc(X, [X >> 0, cp.trace(X) <= 1, *[X == X.T] * symmetric])(S)


def perspective(S):
    s = cp.Variable(nonneg=True)
    return cp.perspective(cp.lambda_max(S), s) + s


SYMMETRIC = {
    "declared": lambda S: block(S, symmetric=True),
    "only a helper's skew part": block,
    "congruent": lambda S: cp.lambda_max(FILTER @ (S + S.T) @ FILTER.T),
    "Lyapunov": lambda S: cp.lambda_max(FILTER @ S + S.T @ FILTER.T),
    "Hermitian": lambda S: cp.lambda_max(1j * (S - S.T)),
    "diagonal": lambda S: cp.lambda_max(cp.diag(cp.sum(S, axis=0))),
    "an equation": lambda S: (cp.lambda_max(S), [S == S.T]),
    "a scaled equation": lambda S: (cp.lambda_max(1e6 * S), [1e-6 * (S - S.T) == 0]),
    "a chain of them": lambda S: through_a_variable(S, symmetric=True),
    "one pair of a block": lambda S: (cp.lambda_max(S[:2, :2]), [S[0, 1] == S[1, 0]]),
    "a set's own equation": lambda S: support(S, symmetric=True),
    "a form that is linear in S": lambda S: cp.quad_form(np.ones(N), S),
}
NOT_SYMMETRIC = {
    "a copy of the shift": lambda S: (cp.norm1(K := cp.Variable((N, N))), [K >> 0, K - S == 0]),
    "wrapped": lambda S: cp.lambda_max(cp.symmetric_wrap(S)),
    "faint": lambda S: cp.lambda_max(1e9 * np.ones((N, N)) + 1e-6 * S),
    "nearly": lambda S: cp.lambda_max(S + 1.000001 * S.T),
    "a constant's fault": lambda S: cp.lambda_max(1e9 * (S + S.T) + FILTER),
    "a constant": lambda S: cp.norm1(S) + cp.lambda_max(FILTER),
    "an assumed form": lambda S: cp.quad_form(S[0], FILTER, assume_PSD=True),
    "one pair of all": lambda S: (cp.lambda_max(S), [S[0, 1] == S[1, 0]]),
    "a free variable": through_a_variable,
    "a product": lambda S: (cp.lambda_max(FILTER @ S), [S == S.T]),
    "an offset": lambda S: (cp.lambda_max(S[:2, :2]), [S[0, 1] == S[1, 0] + 0.01]),
    "a set": lambda S: support(S, symmetric=False),
    "a perspective": perspective,
}


@pytest.mark.parametrize("name", SYMMETRIC)
def test_a_matrix_that_is_symmetric_anyway_is_allowed(name):
    assert model(SYMMETRIC[name]).n_nodes == N


@pytest.mark.parametrize("name", NOT_SYMMETRIC)
def test_a_hidden_asymmetry_is_refused(name):
    with pytest.raises(dg.InputError, match="not symmetric"):
        model(NOT_SYMMETRIC[name])


@pytest.mark.parametrize("total", [1e-9, 1, 1e9])
def test_the_graphs_scale_does_not_matter(total):
    rules = [dg.ColumnSum(0, total), dg.Custom(lambda S: cp.lambda_max(S) <= 100 * total)]
    with pytest.raises(dg.InputError, match="not symmetric"):
        dg.TopologyProblem(FILTER, mu=1, constraints=rules)
    assert dg.TopologyProblem(FILTER, mu=1, constraints=[*rules, dg.Symmetric()]).n_nodes == N


def test_a_models_equation_serves_the_constraints_too():
    cap = dg.Custom(lambda S: cp.lambda_max(S) <= 100)
    found = dg.reference.solve(model(lambda S: (cp.norm1(S), [S == S.T]), cap))
    assert found.objective == pytest.approx(2)


def test_every_door_refuses():
    class Stable(dg.Nonnegative):
        def to_cvxpy(self, shift, labels):
            return [shift >= 0, cp.lambda_max(shift) <= 1]

    observations = dg.simulation.observe(FILTER, dg.simulation.input_covariances(N, 3))
    with pytest.raises(dg.InputError, match="lambda_max"):
        dg.infer(observations, constraints=[Stable()])
    with pytest.raises(dg.InputError, match="lambda_max"):
        dg.JointProblem(observations, lam=1, mu=1, constraints=[Stable()])


def test_equations_that_conflict_are_reported_as_such():
    problem = PLACES["Custom"](cp.lambda_max, dg.Symmetric(), dg.ColumnSum(0, 2))
    with pytest.raises(dg.InfeasibleError, match="contradict"):
        dg.reference.solve(problem)


def descendants(kind):
    return {kind}.union(*map(descendants, kind.__subclasses__()))


def test_cvxpy_has_no_such_atom_that_is_not_listed():
    """A release fails here if it adds one. List it in HABITS, or below if it is harmless."""
    signs = re.compile(
        r"eigh\(|eigvalsh|cholesky|\bPSD\(|\w >> |\) >> |\] >> |upper_tri\(|lambda_max_canon"
        r"|\.is_(symmetric|hermitian|psd)\(|\.[TH] =="
    )
    suspects = set()
    for kind in descendants(cp.atoms.atom.Atom) | descendants(cp.Constraint):
        sources = [kind, *filter(None, [CANON_METHODS.get(kind)])]
        if any(signs.search(inspect.getsource(source)) for source in sources):
            suspects.add(kind)
    # An affine atom is exact on any matrix, and only passes the flags on.
    names = {kind.__name__ for kind in suspects - descendants(cp.atoms.affine.affine_atom.AffAtom)}
    harmless = {"Elementwise", "sigma_max", "normNuc", "SuppFuncAtom", "SvecPSD"}
    harmless |= {"perspective", "PerspectiveAtom"}
    assert names - harmless == HABITS.keys() & {kind.__name__ for kind in suspects}
    assert {"lambda_max", "log_det", "tr_inv", "MatrixFrac", "PSD"} <= names
