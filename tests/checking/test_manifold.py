import autograd.numpy as anp
import numpy as np
import pytest
from scipy.linalg import expm

import digraphid as dg
from digraphid.checking import check_gradient, check_retraction

H, Y, X = np.random.default_rng(0).normal(size=(3, 4, 4))
STACK = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 4, 4))).Q
POINTS = {"one": STACK[0], "stack": STACK, "identity": np.eye(4), "single": STACK.astype("f4")}


def cost(U):
    return anp.sum((Y @ U @ X - H) ** 2) / 2


def euclidean(U):
    return Y.T @ (Y @ U @ X - H) @ X.T


def sym(A):
    return (A + A.mT) / 2


def riemannian(U):
    return euclidean(U) - U @ sym(U.mT @ euclidean(U))


@pytest.mark.parametrize("name", POINTS)
def test_the_riemannian_gradient_passes_and_is_asked_only_on_the_manifold(name):
    seen = []
    report = check_gradient(
        cost, lambda U: seen.append(U) or riemannian(U), POINTS[name], manifold="orthogonal"
    )
    assert report.passed
    assert len({U.tobytes() for U in seen}) == 4
    assert max(np.abs(U.mT @ U - np.eye(4)).max() for U in seen) < 1e-14
    slightly = check_gradient(
        cost, lambda U: 1.0001 * riemannian(U), POINTS[name], manifold="orthogonal"
    )
    assert "1.0001 times" in str(slightly)


def test_a_cost_that_is_constant_on_the_manifold_has_a_gradient_of_zero():
    report = check_gradient(
        lambda U: anp.sum((Y @ U) ** 2), np.zeros_like, STACK, manifold="orthogonal"
    )
    assert report.passed


@pytest.mark.parametrize("name", ["one", "stack"])
@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda U, G: G, "Euclidean gradient G, not projected"),
        (lambda U, G: G - U @ G.mT @ U, "canonical metric"),
        (lambda U, G: G - U @ U.mT @ G, "It is zero"),
        (lambda U, G: (U.mT @ G - G.mT @ U) / 2, "U on the left"),
        (lambda U, G: (G @ U.mT - U @ G.mT) / 2, "U on the right"),
        (lambda U, G: U @ sym(U.mT @ G), "should remove"),
        (lambda U, G: G - U @ (U.mT @ G + G.mT @ U), "factor 1/2"),
        (lambda U, G: G - sym(U.mT @ G) @ U, "wrong side"),
        (lambda U, G: G - U @ sym(G @ U.mT), "GU' for U'G"),
        (lambda U, G: G - U @ sym(U @ G), "U for U'"),
        (lambda U, G: G - sym(G), "only at U = I"),
        (lambda U, G: -riemannian(U), "-1 times"),
        (lambda U, G: riemannian(U).mT, "transpose"),
    ],
)
def test_a_slip_in_the_gradient_is_named(slip, words, name):
    report = check_gradient(
        cost, lambda U: slip(U, euclidean(U)), POINTS[name], manifold="orthogonal"
    )
    assert not report.passed
    assert all(words in detail for detail in report.to_frame().detail)


@pytest.mark.parametrize("point", [STACK[0], STACK, H], ids=["one", "stack", "not orthogonal"])
def test_only_a_riemannian_gradient_is_told_to_name_the_manifold(point):
    report = check_gradient(cost, riemannian, point)
    assert not report.passed and 'Pass manifold="orthogonal"' in str(report)
    for other in euclidean, lambda U: 2 * euclidean(U):
        assert "manifold" not in str(check_gradient(cost, other, point))


@pytest.mark.parametrize("point", [H, np.ones(4), STACK[0, :, :2]])
def test_a_point_off_the_manifold_is_refused(point):
    with pytest.raises(dg.InputError, match="must be an orthogonal matrix"):
        check_gradient(cost, riemannian, point, manifold="orthogonal")


def test_other_bad_arguments_are_refused():
    with pytest.raises(dg.InputError, match="orthogonal"):
        check_gradient(cost, riemannian, STACK, manifold="sphere")
    with pytest.raises(dg.InputError, match="n must"):
        check_retraction(polar, 1)
    with pytest.raises(dg.InputError, match="function"):
        check_retraction(4, 4)


def polar(U, T):
    left, _, right = np.linalg.svd(U + T)
    return left @ right


def signed_qr(U, T):
    Q, R = np.linalg.qr(U + T)
    return Q * np.sign(np.diag(R))


def cayley(U, T):
    A, eye = U.T @ T / 2, np.eye(len(U))
    return U @ np.linalg.solve(eye - A, eye + A)


def exponential(U, T):
    return U @ expm(U.T @ T)


def in_place(U, T):
    U += T
    return polar(U, 0)


def rotations_only(U, T):
    left, _, right = np.linalg.svd(U + T)
    left[:, -1] *= np.linalg.det(left @ right)
    return left @ right


@pytest.mark.parametrize("n", [2, 3, 30])
@pytest.mark.parametrize("retract", [polar, signed_qr, cayley, exponential, in_place])
def test_a_retraction_passes(retract, n):
    assert check_retraction(retract, n, tolerance=1e-8).passed


@pytest.mark.parametrize("n", [2, 3, 6])
def test_qr_without_the_signs_fails_at_any_seed(n):
    for seed in range(10):
        report = check_retraction(lambda U, T: np.linalg.qr(U + T).Q, n, seed=seed)
        assert not report.passed and "sign of R's diagonal" in str(report)


@pytest.mark.parametrize(
    ("wrong", "case", "words"),
    [
        (lambda U, T: U + T, "+1, step of 1", "not orthogonal"),
        (lambda U, T: U + T + T @ U.T @ T / 2, "+1, step of 1", "not orthogonal"),
        (lambda U, T: U, "+1, first order", "0 times"),
        (lambda U, T: cayley(U, 2 * T), "+1, first order", "2 times"),
        (lambda U, T: polar(U, -T), "-1, first order", "-1 times"),
        (lambda U, T: U @ expm(T), "+1, first order", "skew-symmetric U' tangent"),
        (lambda U, T: expm(T) @ U, "+1, first order", "skew-symmetric tangent U'"),
        (lambda U, T: expm(U.T @ T) @ U, "+1, first order", "belongs on the right"),
        (lambda U, T: U @ expm(T @ U.T), "+1, first order", "belongs on the left"),
        (lambda U, T: expm(U.T @ T), "+1, zero step", "factor U is missing"),
        (lambda U, T: polar(U, T).T, "+1, zero step", "transpose"),
        (lambda U, T: polar(U, T) if T.any() else U * np.nan, "+1, zero step", "NaN"),
        (lambda U, T: -polar(U, T) if T.any() else U, "+1, first order", "far from U"),
        (lambda U, T: U.nothing, "+1, first order", "AttributeError"),
        (rotations_only, "-1, step of 1", "determinant changes"),
    ],
)
def test_a_slip_in_the_retraction_is_named(wrong, case, words):
    row = check_retraction(wrong, 4).to_frame().set_index("case").loc[f"determinant {case}"]
    assert not row.passed and words in row.detail


def test_the_report_points_to_the_manifold_only_where_there_is_one():
    def hasty(problem):
        with pytest.warns(dg.ConvergenceWarning):
            return dg.fast.solve(problem, "paper", start="random", max_iterations=1)

    cases = dg.checking.catalogue()
    for kind, rotations in ("filter/", True), ("joint/", True), ("topology/", False):
        text = str(dg.crosscheck(hasty, next(name for name in cases if name.startswith(kind))))
        assert "check_gradient" in text
        assert ('manifold="orthogonal"' in text) == ("check_retraction" in text) == rotations
