import autograd.numpy as anp
import numpy as np
import pytest

import digraphid as dg
from digraphid.checking import check_gradient, check_prox

H = np.random.default_rng(0).normal(size=(4, 4))


def cost(S):
    return anp.sum((H @ S - S @ H) ** 2) / 2


def gradient(S):
    R = H @ S - S @ H
    return H.T @ R - R @ H.T


@pytest.mark.parametrize("point", [H.T, H, np.zeros((4, 4))], ids=["any", "stationary", "zero"])
def test_a_right_gradient_passes_and_a_wrong_one_fails_at_any_point(point):
    check_gradient(cost, gradient, point).assert_passed()
    assert not check_gradient(cost, lambda S: gradient(S) * 1.0001, point).passed


@pytest.mark.parametrize(
    ("wrong", "detail"),
    [
        (lambda S: 2 * gradient(S), "2 times"),
        (lambda S: gradient(S).T, "transpose"),
        (lambda S: gradient(S) + np.eye(4, k=3), "Entry [0, 3]"),
        (lambda S: gradient(S).ravel(), "shape"),
        (lambda S: gradient(S) * np.nan, "NaN"),
        (lambda S: S.nothing, "AttributeError"),
    ],
)
def test_a_wrong_gradient_is_explained(wrong, detail):
    report = check_gradient(cost, wrong, H.T)
    assert not report.passed
    assert detail in str(report)


@pytest.mark.parametrize("bad", [lambda S: S, lambda S: 1.0, lambda S: np.linalg.slogdet(S)[1]])
def test_a_cost_that_autograd_cannot_follow_is_bad_input(bad):
    with pytest.raises(dg.InputError, match=r"autograd\.numpy"):
        check_gradient(bad, gradient, H)


def papers_prox(D, step):
    Z = np.maximum(D - step, 0)
    column = np.sort(D[1:, 0])[::-1]
    Z[1:, 0] = np.maximum(D[1:, 0] - ((column.cumsum() - 1) / np.arange(1, len(D))).max(), 0)
    np.fill_diagonal(Z, 0)
    return Z


def test_the_papers_proximal_map_passes():
    check_prox(papers_prox).assert_passed()


def test_soft_thresholding_is_the_proximal_map_without_constraints():
    assert check_prox(lambda D, step: np.sign(D) * np.maximum(abs(D) - step, 0), 3, []).passed


def test_a_wrong_proximal_map_fails():
    assert not check_prox(lambda D, step: papers_prox(D, step / 2)).passed
    assert not check_prox(papers_prox, 4, [*dg.adjacency(), dg.Symmetric()]).passed
