"""No outside figure exists for the robust LM and CLR tests, so their size is simulated."""

import numpy as np
import pytest

import statsmodels_oiv as oiv
from tests.inference import sizes

pytestmark = pytest.mark.slow


def simulation_error(replications):
    """Of a rejection rate near 5%, in points."""
    return 100 * np.sqrt(0.05 * 0.95 / replications)


def test_sizes_are_within_two_points_where_walds_is_not():
    table = sizes.TABLES["four"]()
    assert (abs(table[["ar", "lm", "clr"]] - 5) <= 2).all(axis=None), table
    assert (table.wald.drop("strong", level=1) > 20).all(), table


def test_joint_tests_keep_their_size():
    samples = sizes.fits(1000, "heteroskedastic", l=4, m=2, strength=8)
    rates = sizes.rejections(samples, {0: 1, 1: 1})
    assert (abs(rates.drop("wald") - 5) <= 3 * simulation_error(1000)).all(), rates
    assert rates.wald > 20


def test_clr_has_more_power_than_ar_with_many_instruments():
    table = sizes.power(150)
    # The difference of two rates has a simulation error of at most 5.8 points.
    assert (table.clr - table.ar > 12).all(), table


def test_an_instrument_fitted_to_noise_does_not_distort_the_tests():
    table = sizes.estimated_instrument(400, oiv.ApproxOptimalIV, strengths=[0])
    assert (abs(table.x - 5) <= 3 * simulation_error(400)).all(), table
    assert (table.Intercept <= 5 + 3 * simulation_error(400)).all(), table
