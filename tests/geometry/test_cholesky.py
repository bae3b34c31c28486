import numpy as np
import pytest

from digraphid.geometry import cholesky, inverse_matrix, whitening

ROOT = np.random.default_rng(0).normal(size=(6, 9))
MATRIX, VALUES = ROOT @ ROOT.T, np.arange(6.0)


@pytest.mark.parametrize(("precision", "error"), [(np.float32, 1e-4), (float, 1e-12)])
def test_a_solve_in_either_precision(precision, error):
    found = cholesky(MATRIX.astype(precision), 0.5)(VALUES)
    np.testing.assert_allclose((MATRIX + 0.5 * np.eye(6)) @ found, VALUES, atol=error)


def test_the_inverse_written_out_and_its_root():
    np.testing.assert_allclose(inverse_matrix(MATRIX.copy(), 0.0), np.linalg.inv(MATRIX))
    root = whitening(MATRIX.copy())
    np.testing.assert_allclose(root.T @ MATRIX @ root, np.eye(6), atol=1e-12)


def test_a_singular_matrix_still_solves_what_is_in_its_range():
    singular = np.ones((3, 3))
    np.testing.assert_allclose(singular @ cholesky(singular.copy(), 0.0)(np.ones(3)), 1)
