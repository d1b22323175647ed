import numpy as np
import pytest
from numpy.testing import assert_allclose

from statsmodels_oiv.numerics import least_squares as ls


@pytest.fixture
def columns():
    return np.random.default_rng(0).normal(size=(ls.BLOCK_ROWS + 50, 4))


@pytest.mark.parametrize("closeness", [1.0, 1e-6], ids=["cholesky", "qr"])
def test_coordinates_keep_inner_products_and_small_differences(columns, closeness):
    a, b, c, d = columns.T
    rare = np.arange(len(a)) == 1
    matrix = np.column_stack([a, np.full_like(a, 3.0), a + closeness * b, a, c + 9, a + rare])
    weights = np.exp(d)
    coords = ls.coordinates(matrix[:, :2], matrix[:, 2:], weights=weights)
    assert_allclose(coords.T @ coords, matrix.T * weights @ matrix, rtol=1e-11)
    difference = np.linalg.norm(coords[:, 2] - coords[:, 0])
    assert_allclose(difference, closeness * np.sqrt(weights @ b**2), rtol=1e-8)


def test_rank_does_not_depend_on_units_or_origins(columns):
    a, b, c, _ = columns.T
    matrix = np.column_stack([a**0, a + 1e11, 1e-12 * b, a + b, 0 * a, 1e12 * c, a**0 * 7])
    found = ls.independent_columns(ls.coordinates(matrix))
    assert found.tolist() == [True, True, True, False, False, True, False]


def test_regression_helpers_agree_with_numpy(columns):
    design, target = np.column_stack([columns[:, :2], columns[:, 0] * 2]), columns[:, 2:]
    expected = np.linalg.lstsq(design[:, :2], target, rcond=None)[0]
    assert_allclose(ls.least_squares(design, target), [*expected, [0, 0]], atol=1e-14)
    assert_allclose(ls.residualize(target, design), target - design[:, :2] @ expected, atol=1e-13)
    assert_allclose(ls.solve_iv(design, design[:, :2], target[:, 0]), expected[:, 0])
    basis = ls.orthonormal_basis(design)
    assert_allclose(basis.T @ basis, np.eye(2), atol=1e-13)
    assert_allclose(basis @ (basis.T @ design), design, atol=1e-12)
