import numpy as np
import pytest
from numpy.testing import assert_allclose

from statsmodels_oiv.covariance.kernel import KernelHAC
from statsmodels_oiv.numerics.timeline import Timeline


@pytest.mark.parametrize("maxlags", [0, 3, 60])
def test_hac_pairs_rows_by_their_distance_in_time_within_a_series(maxlags):
    position = np.r_[0:50, 52:150]
    series = (position >= 120).astype(int)
    scores = np.random.default_rng(0).normal(size=(len(position), 2))
    kernel = np.maximum(1 - np.abs(position[:, None] - position) / (maxlags + 1), 0)
    kernel *= series[:, None] == series
    covariance = KernelHAC.newey_west(maxlags, Timeline(position, series))
    assert_allclose(covariance.of_sum(scores), scores.T @ kernel @ scores)
    assert_allclose(covariance.weigh(scores), kernel @ scores, atol=1e-12)
