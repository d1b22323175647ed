import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_breusch_godfrey

import statsmodels_oiv as oiv
from statsmodels_oiv.studies import ArmaGarch, OverlappingSums, TwoPeriodIV


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_it_is_breusch_and_godfreys_test_in_a_large_homoskedastic_sample():
    # A lagged outcome, so that the allowance for the estimated coefficients matters.
    design = ArmaGarch(rho=0.5, theta=0.03, arch=0.0)
    y, exog, _ = design.matrices(design.simulate(100_000, seed=0))
    found = oiv.HomoskedOptimalIV(y, exog, ma_order=0).fit().autocorrelation_test(2)
    expected = acorr_breusch_godfrey(OLS(y, exog).fit(), 2)[0]
    assert found.df == 2
    assert found.statistic == pytest.approx(expected, rel=0.05)


def test_the_summary_warns_when_the_order_is_too_low():
    design = OverlappingSums(horizon=4)
    matrices = design.matrices(design.simulate(1000, seed=1))
    low, right = (oiv.OptimalIV(*matrices, ma_order=q).fit() for q in (1, 3))
    assert low.autocorrelation_test().pvalue < 1e-4
    assert "autocorrelated beyond ma_order=1" in str(low.summary())
    assert "autocorrelated beyond" not in str(right.summary())
    assert "No autocorrelation beyond lag 3" in str(right.summary())


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [TwoPeriodIV(theta=0.6, endogeneity=0.5), ArmaGarch(theta=0.4), OverlappingSums(horizon=4)],
    ids=repr,
)
def test_size(design):
    reps, fit = 500, design.estimator(oiv.HomoskedOptimalIV)
    pvalues = [
        fit(design.simulate(1000, seed)).autocorrelation_test().pvalue for seed in range(reps)
    ]
    assert np.mean(np.less(pvalues, 0.05)) == pytest.approx(0.05, abs=3 * np.sqrt(0.0475 / reps))
