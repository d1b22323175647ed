import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima_process import arma_acovf

from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.numerics.wold import factor_autocovariances, fit_wold, spectral_radius


def fit(errors, order):
    return fit_wold(errors.reshape(len(errors), -1), order, Timeline.unbroken(len(errors)))


@pytest.mark.parametrize("ma", [[0.5], [-0.9], [0.6, 0.2, 0.3]])
def test_exact_autocovariances_give_back_the_coefficients(ma):
    autocovariances = arma_acovf([1], [1, *ma], nobs=len(ma) + 1, sigma2=2.0)
    phi, variance = factor_autocovariances(autocovariances.reshape(-1, 1, 1))
    assert_allclose(-phi.ravel(), ma, atol=1e-10)
    assert variance[0, 0] == pytest.approx(2.0)


def test_a_sample_gives_the_coefficient_with_the_precision_of_maximum_likelihood():
    nobs, theta = 20_000, 0.9
    errors = np.convolve(np.random.default_rng(0).normal(size=nobs + 1), [1, -theta], "valid")
    assert fit(errors, 1).item() == pytest.approx(theta, abs=4 * np.sqrt((1 - theta**2) / nobs))


def test_a_vector_moving_average_is_factored():
    nobs, phi = 40_000, np.array([[0.5, 0.3], [-0.2, 0.4]])
    u = np.random.default_rng(1).normal(size=(nobs + 1, 2)) @ np.array([[1, 0.5], [0, 1]])
    assert_allclose(fit(u[:-1] - u[1:] @ phi.T, 1)[0], phi, atol=5 / np.sqrt(nobs))


@pytest.mark.parametrize("horizon", [2, 4, 12])
def test_overlapping_sums_get_roots_inside_the_circle(horizon):
    shocks = np.random.default_rng(2).normal(size=1000)
    phi = fit(np.convolve(shocks, np.ones(horizon), "valid"), horizon - 1)
    assert 0.85 < spectral_radius(phi) < 1


def test_autocovariances_that_fit_no_moving_average_give_a_stable_filter():
    walk = np.random.default_rng(3).normal(size=500).cumsum()
    assert -1 < fit(walk - walk.mean(), 1).item() < -0.5
    phi, _ = factor_autocovariances(np.array([1, 0.9]).reshape(2, 1, 1), floor=0.01)
    assert -1 < phi.item() < -0.8
