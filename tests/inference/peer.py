"""The homoskedastic tests of the ivmodels package."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.inference.designs import ends

tests = pytest.importorskip("ivmodels.tests")

TESTS = {
    "ar": partial(tests.anderson_rubin_test, critical_values="f"),
    "lm": tests.lagrange_multiplier_test,
    "clr": partial(
        tests.conditional_likelihood_ratio_test,
        critical_values="kleibergen2007generalizing",
        tol=1e-9,
    ),
}


def assert_same_set(found, method, z, x, y, **others):
    """The peer's test has the level at each end, and the same verdict between and beyond them."""

    def pvalue(value):
        return TESTS[method](z, x, y, np.array([value]), **others)[1]

    finite = np.array(ends(found))
    assert_allclose([pvalue(end) for end in finite], found.alpha, rtol=1e-4)
    for value in [*(finite[1:] + finite[:-1]) / 2, *np.sinh(np.linspace(-9, 9, 12))]:
        assert (value in found) == (pvalue(value) >= found.alpha)
