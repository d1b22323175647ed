"""Small versions of ``benchmarks/accuracy.py``. Each target is allowed 2.5 simulation errors."""

import numpy as np
import pytest
from scipy import stats

import statsmodels_oiv as oiv
from benchmarks.accuracy import ENDOGENEITY, HARD, NOTHING_TO_GAIN, TABLE_3, WEAK, bound, simulate
from statsmodels_oiv.studies import TwoPeriodIV, monte_carlo

pytestmark = pytest.mark.slow
REPS = 200
ALLOWANCE = 2.5


def assert_coverage(row, methods=("wald", "lm"), highest=1.0, reps=REPS):
    def error(share):
        return ALLOWANCE * np.sqrt(share * (1 - share) / reps)

    assert row.failures == 0
    for method in methods:
        assert 0.92 - error(0.92) <= row[f"coverage_{method}"] <= highest + error(highest)


def assert_rmse_ratio(results, limit):
    squares = (results.estimates - results.truth) ** 2
    excess = squares["OptimalIV"] - limit**2 * squares["2SLS"]
    assert excess.mean() <= ALLOWANCE * excess.sem()


@pytest.mark.parametrize("theta", TABLE_3)
def test_table_3(theta):
    nobs, paper = TABLE_3[theta]
    design = TwoPeriodIV(theta=theta, endogeneity=ENDOGENEITY)
    results = simulate(design, nobs, REPS, (oiv.OptimalIV, oiv.ApproxOptimalIV))
    lowest = results.table.rmse - ALLOWANCE * results.errors.rmse
    assert lowest["OptimalIV"] <= 1.15 * bound(design, nobs)
    assert lowest["ApproxOptimalIV"] <= paper
    for name in ("OptimalIV", "ApproxOptimalIV"):
        assert_coverage(results.table.loc[name], highest=0.97)


@pytest.mark.parametrize("name", NOTHING_TO_GAIN | HARD)
def test_no_harm(name):
    # The step's coverage, 93%, is too near the target for a short run to tell them apart.
    reps = 1000 if name == "step volatility" else REPS
    results = simulate(*(NOTHING_TO_GAIN | HARD)[name], reps)
    assert_rmse_ratio(results, 1.05 if name in NOTHING_TO_GAIN else 1.0)
    assert_coverage(results.table.loc["OptimalIV"], reps=reps)


@pytest.mark.parametrize("name", WEAK)
def test_the_lm_set_covers_without_identification(name):
    assert_coverage(simulate(*WEAK[name], REPS).table.loc["OptimalIV"], ["lm"])


@pytest.mark.parametrize("theta", [-0.6, 0.3])
def test_the_combination_covers(theta):
    design = TwoPeriodIV(theta=theta, endogeneity=ENDOGENEITY)
    estimators = {"combined": design.estimator(oiv.OptimalIV, combine=True)}
    options = {"nobs": 500, "reps": REPS, "intervals": ("wald", "lm"), "progress": False}
    assert_coverage(monte_carlo(design, estimators, **options).table.iloc[0], highest=0.97)


@pytest.mark.parametrize("theta", [-0.6, 0.3])
def test_the_agreement_test_keeps_its_size(theta):
    design = TwoPeriodIV(theta=theta, endogeneity=ENDOGENEITY)
    fits = (design.estimator(oiv.OptimalIV)(design.simulate(500, seed)) for seed in range(REPS))
    alarms = sum(fit.agreement_test().pvalue < 0.05 for fit in fits)
    assert stats.binom.ppf(0.01, REPS, 0.03) <= alarms <= stats.binom.ppf(0.99, REPS, 0.08)
