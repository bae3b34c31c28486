import itertools

import numpy as np
import pytest
from scipy.linalg import block_diag

import digraphid as dg
from digraphid.simulation import input_covariances
from digraphid.spectral._identifiability import leaves_nothing_open
from digraphid.spectral._whitening import whiten


def dense_spectrum(covariances):
    """The eigenvalues of U -> sum_m [Tx_m, [Tx_m, U]], from the N^2 x N^2 matrix."""
    eye = np.eye(covariances.shape[1])
    commutators = [np.kron(t, eye) - np.kron(eye, t) for t in whiten(covariances, covariances)[1]]
    return np.linalg.eigvalsh(sum(c @ c for c in commutators))


@pytest.mark.parametrize("n", [2, 5, 8, 11])
@pytest.mark.parametrize(
    ("m", "inputs", "kind"),
    [
        (3, "generic", "unique"),
        (4, "theorem1", "unique"),
        (2, "generic", "signs"),
        (4, "diagonal", "signs"),
    ],
)
def test_kind_and_margin_match_the_dense_operator(n, m, inputs, kind):
    covariances = input_covariances(n, m, inputs, seed=n)
    found, spectrum = dg.identifiability(covariances), dense_spectrum(covariances)
    assert (found.kind, found.n_signs) == (kind, 1 if kind == "unique" else n)
    assert spectrum[found.n_signs - 1] < 1e-12
    assert found.margin**2 == pytest.approx(spectrum[found.n_signs], rel=1e-5)


def test_independent_blocks_leave_one_sign_each():
    blocks = zip(input_covariances(3, 3, seed=1), input_covariances(4, 3, seed=2), strict=True)
    found = dg.identifiability([block_diag(*pair) for pair in blocks])
    assert (found.kind, found.n_signs) == ("signs", 2)
    assert "2^2" in str(found)


def test_one_process_or_proportional_ones_leave_a_rotation():
    (covariance,) = input_covariances(5, 1)
    for inputs in ([covariance], [covariance, 3 * covariance], [np.eye(3), np.diag([1, 1, 2])]):
        assert dg.identifiability(inputs) == dg.Identifiability("rotation", 0, 0)


def test_the_margin_shrinks_as_the_inputs_grow_alike_and_ignores_units():
    base, *others = input_covariances(5, 4, "theorem1")
    far, near = (np.array([base + t * other for other in others]) for t in (1e-2, 1e-4))
    assert dg.identifiability(near).margin < dg.identifiability(far).margin / 30
    assert dg.identifiability(1e9 * far[::-1]).margin == pytest.approx(
        dg.identifiability(far).margin
    )


def test_bad_covariances_are_named():
    with pytest.raises(dg.InputError, match="process 1"):
        dg.identifiability([np.eye(2), -np.eye(2)])


@pytest.mark.parametrize("kind", ["generic", "theorem1", "diagonal"])
def test_the_quick_test_never_overlooks_an_open_sign(kind):
    said = set()
    for seed, m in itertools.product(range(5), (1, 2, 3, 4)):
        covs = dg.simulation.input_covariances(5, m, kind, seed=seed)
        said.add(quick := leaves_nothing_open(whiten(covs, covs)[1]))
        assert not quick or dg.identifiability(covs).kind == "unique"
    assert said == ({False} if kind == "diagonal" else {False, True})
