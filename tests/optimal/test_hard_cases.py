"""Designs on which a naive version of the instruments is biased or erratic."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit

import statsmodels_oiv as oiv
from benchmarks.defaults import fitted
from benchmarks.stress_designs import WEAK
from statsmodels_oiv.instruments.squares import variance_target
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.smoothers import State


def assert_unbiased(errors):
    errors = np.array(errors)
    assert (np.abs(errors.mean(axis=0)) < 3.5 * stats.sem(errors)).all()


def test_the_variance_target_of_a_binary_outcome_is_its_variance():
    rng = np.random.default_rng(0)
    z, draw = rng.random((2, 5000))
    state = State.from_instruments(z[:, None], Timeline.unbroken(5000), max_lag=0, ma_order=0)
    p = 0.05 + 0.5 * z
    np.testing.assert_allclose(variance_target((draw < p) - p, state), p * (1 - p), atol=0.03)
    normal = rng.standard_normal(5000) * p
    np.testing.assert_array_equal(variance_target(normal, state), normal**2)


def test_a_logit_with_rare_events_stays_close_to_maximum_likelihood():
    gaps, truth = [], [-3, 1, 0.5]
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = np.c_[np.ones(2000), rng.standard_normal((2000, 2))]
        data = (rng.random(2000) < expit(x @ truth)), x
        model = oiv.ConditionalGMM(
            lambda b, d: d[0] - expit(d[1] @ b), data, x, param_names=list("abc"), ma_order=0
        )
        # On the regressors as instruments, GMM solves the likelihood equations.
        gaps.append(model.fit(truth).params - model.fit(truth, "gmm").params)
    assert_unbiased(gaps)


@pytest.mark.parametrize("method", ["optimal", "gmm"])
@pytest.mark.parametrize("seed", range(5))
def test_a_dummy_that_predicts_perfectly_is_refused(method, seed):
    rng = np.random.default_rng(seed)
    x, w = rng.standard_normal(400), np.arange(400) < 8
    data = {"y": rng.poisson(np.exp(0.5 * x - 0.5)) * ~w, "x": x, "w": w}
    model = oiv.ConditionalGMM.from_formula(
        "y - exp(a + b * x + c * w)", data, "x + w", dict.fromkeys("abc", 0), ma_order=0
    )
    with pytest.raises(oiv.ConvergenceError, match=r"'c' runs off.*predicts the outcome perfectly"):
        model.fit(method=method)


def test_the_combination_has_no_bias_of_many_moments():
    gaps = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        z, shock, noise = rng.standard_normal((3, 400))
        controls = np.c_[np.ones(400), rng.standard_normal((400, 10))]
        x = z + 0.9 * shock + 0.4 * noise
        arrays = shock * (0.3 + abs(z)), np.c_[x, controls], np.c_[z, controls]
        solved, combined = (
            oiv.OptimalIV(*arrays, ma_order=0, combine=flag).fit().params[0]
            for flag in (False, True)
        )
        gaps.append(combined - solved)
    assert np.any(gaps)
    assert_unbiased(gaps)


@pytest.mark.parametrize("smoother", ["knn", "kernel"])
def test_a_local_smoother_keeps_a_linear_first_stage(smoother):
    rng = np.random.default_rng(0)
    z, (error, noise) = rng.standard_normal((300, 3)), rng.standard_normal((2, 300))
    x = 0.25 * z.sum(axis=1) + 0.6 * error + 0.8 * noise
    arrays = error, np.c_[np.ones(300), x], np.c_[np.ones(300), z]
    results = oiv.HomoskedOptimalIV(*arrays, ma_order=0, smoother=smoother).fit()
    np.testing.assert_allclose(results.params, oiv.IV2SLS(*arrays).fit().params)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statsmodels_oiv.exceptions.FallbackWarning")
@pytest.mark.parametrize("model", [oiv.OptimalIV, oiv.ApproxOptimalIV])
def test_no_filter_blows_up_with_two_unit_roots(model):
    for seed in range(500):
        innovation, shock = np.random.default_rng(seed).standard_normal((2, 302))
        z = lfilter([1], [1, -0.5], innovation)
        error = lfilter([1, -2, 1], 1, shock * np.sqrt(0.5 + 0.5 * np.roll(z, 2) ** 2))[2:]
        arrays = error, np.c_[np.ones(300), z[:-2]]
        ours, hansen = (m(*arrays, ma_order=2).fit() for m in (model, oiv.HomoskedOptimalIV))
        assert ours.bse[1] < 4 * hansen.bse[1]


def test_a_fitted_first_stage_of_nearly_zero_is_mixed_without_losing_a_column():
    # In this sample the filtered regressor's slope on the instrument is about 1e-6.
    draw = WEAK["Anatolyev's, irrelevant"](np.random.default_rng([0, 698]))
    results = fitted(draw, oiv.HomoskedOptimalIV)
    assert results.instrument_report.share < 0.1
    assert not results.conf_set("x").is_bounded
