import numpy as np
import pytest
from scipy.signal import lfilter

from statsmodels_oiv.studies import (
    ArmaGarch,
    HeatonOgaki,
    OptimalityCondition,
    RedundantLags,
    asymptotic_variance,
    lags_are_redundant,
    west_condition,
)


def test_wests_weights_for_an_autoregression_with_arch_errors():
    rho, arch, lags = 0.9, 0.5, np.arange(12)
    # For a normal ARCH(1) the kurtosis is 9, and squares have the autocorrelations arch**j.
    fourth_moments = 1 + 8 * arch ** (lags + 1)
    weights = west_condition(ArmaGarch(rho=rho, arch=arch)).solve()[1:13, 1]
    np.testing.assert_allclose(weights, rho**lags / fourth_moments)


def test_the_covariance_matches_a_long_sample():
    theta, lam = -0.5, 0.5
    design = RedundantLags(ar=(0.5,), ma=(0.4,), theta=theta, lam=lam)
    data = design.simulate(600_000, seed=0)
    x, errors = data["x"].to_numpy(), data["y"].to_numpy()
    eta = lfilter([1, -0.5], [1, 0.4], x)
    scores = np.column_stack([np.roll(eta, lag) for lag in range(3)]) * errors[:, None]
    near = scores + np.roll(scores, 1, axis=0) + np.roll(scores, -1, axis=0)
    batches = (scores[:, :, None] * near[:, None]).reshape(100, -1, 3, 3).mean(axis=1)
    difference = west_condition(design, lags=3).covariance - batches.mean(axis=0)
    assert np.all(np.abs(difference) < 4 * batches.std(axis=0) / 10)


def test_a_candidate_is_judged_by_the_information_that_it_leaves_unused():
    design = ArmaGarch(rho=0.9, arch=0.5)
    condition = west_condition(design)
    assert condition.holds(condition.solve() @ [[2.0, 1.0], [0.0, -3.0]])
    least_squares = condition.jacobian
    assert not condition.holds(least_squares)
    assert condition.violation(least_squares) == pytest.approx(
        1 - asymptotic_variance(design, "linear") / asymptotic_variance(design, "basic")
    )


def test_a_condition_of_your_own():
    condition = OptimalityCondition([1.0, 1.0], np.diag([1.0, 4.0]))
    np.testing.assert_allclose(condition.solve(), [[1.0], [0.25]])
    assert condition.variance().item() == pytest.approx(0.8)
    assert condition.variance([1.0]).item() == pytest.approx(1.0)
    assert condition.violation([1.0, -1.0]) == pytest.approx(1.0)
    with pytest.raises(ValueError, match="at most 2 rows"):
        condition.violation([1.0, 1.0, 1.0])
    with pytest.raises(ValueError, match="positive definite"):
        OptimalityCondition([1.0, 1.0], [[1.0, 2.0], [2.0, 1.0]])
    with pytest.raises(ValueError, match="closed form"):
        west_condition(HeatonOgaki())


@pytest.mark.parametrize(
    ("ar", "ma", "redundant"),
    [((0.8,), (), True), ((), (), True), ((), (0.9,), False), ((1.2, -0.6), (), False)],
)
def test_the_redundancy_condition_says_when_the_two_linear_instruments_agree(ar, ma, redundant):
    design = RedundantLags(ar=ar, ma=ma, theta=0.5, lam=0.9)
    assert lags_are_redundant(design.impulse_response) is redundant
    ratio = asymptotic_variance(design, "linear") / asymptotic_variance(design, "homosked")
    assert ratio == pytest.approx(1, abs=1e-6) if redundant else ratio < 0.999


def test_redundancy_needs_the_normals_third_and_fourth_moments():
    weights = 0.5 ** np.arange(30)
    assert not lags_are_redundant(weights, kurtosis=6)
    assert not lags_are_redundant(weights, skewness=1)
