import numpy as np
from numpy.testing import assert_allclose

from statsmodels_oiv.numerics.blocks import leverages, scaled_gram


def test_passes_in_blocks_equal_whole_products():
    rng = np.random.default_rng(1)
    basis, scale = rng.normal(size=(40, 3001)), rng.normal(size=3001)
    assert_allclose(scaled_gram(basis, scale), (basis * scale**2) @ basis.T, atol=1e-9)
    assert_allclose(leverages(basis), (np.linalg.qr(basis.T)[0] ** 2).sum(axis=1))
