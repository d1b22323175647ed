"""The kernel, nearest-neighbour and regressor smoothers inside the models."""

import pickle

import numpy as np
import pytest

from statsmodels_oiv import IV2SLS, ApproxOptimalIV, HomoskedOptimalIV, OptimalIV
from statsmodels_oiv.smoothers.kernel import KernelSmoother
from statsmodels_oiv.studies import TwoPeriodIV
from tests.smoothers.test_local import Quadratic

each_smoother = pytest.mark.parametrize(
    ("smoother", "label"), [("kernel", "kernel"), ("knn", "knn"), (Quadratic(), "Quadratic")]
)


@each_smoother
@pytest.mark.parametrize("model", [OptimalIV, ApproxOptimalIV, HomoskedOptimalIV])
def test_each_smoother_gives_a_better_instrument_than_the_basic_one(model, smoother, label):
    data = TwoPeriodIV(endogeneity=0.5).simulate(600, 0)
    basic = IV2SLS.from_formula("y ~ [x ~ z]", data).fit("HAC", {"maxlags": 3})
    fit = model.from_formula("y ~ [x ~ z]", data, smoother=smoother).fit()
    assert fit.bse["x"] < basic.bse["x"]
    assert abs(fit.params["x"]) < 3 * fit.bse["x"]
    assert label in str(pickle.loads(pickle.dumps(fit)).instrument_report.smoothers)


def test_term_by_term_sums_agree_with_one_regression():
    data = TwoPeriodIV(theta=0.6).simulate(600, 1)
    whole, termwise = (
        HomoskedOptimalIV.from_formula("y ~ [x ~ z]", data, smoother=KernelSmoother(termwise=flag))
        .fit()
        .optimal_instrument
        for flag in (False, True)
    )
    # The two estimate one instrument, which the basic one is far from.
    with_termwise, with_basic = np.corrcoef([whole["x"], termwise["x"], data["z"]])[0, 1:]
    assert 0 < 1 - with_termwise < (1 - with_basic) / 4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statsmodels_oiv.exceptions.FallbackWarning")
@each_smoother
def test_the_lm_test_keeps_its_size_with_a_weak_instrument(smoother, label):
    design, reps = TwoPeriodIV(endogeneity=0.8, strength=0.2), 150
    fit = design.estimator(OptimalIV, smoother=smoother)
    pvalues = [fit(design.simulate(150, s)).weak_iv_test({"x": 0}).pvalue for s in range(reps)]
    size = np.mean(np.less(pvalues, 0.05))
    assert size < 0.05 + 3 * np.sqrt(0.05 * 0.95 / reps)
