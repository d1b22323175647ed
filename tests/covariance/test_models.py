"""At every model, a small-sample covariance or bootstrap works or is refused with a remedy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import NotApplicableError

ROWS = np.arange(1200)
KEYWORDS = {
    "HAR": None,
    "EWC": None,
    "hac-groupsum": {"time": ROWS},
    "cluster-crv3": {"groups": ROWS // 20},
}


@pytest.fixture(scope="module")
def data():
    data = oiv.studies.TwoPeriodIV(theta=0.5, endogeneity=0.6).simulate(len(ROWS), 0)
    rng = np.random.default_rng(0)
    w, returns = rng.standard_normal((2, len(ROWS)))
    # Volatility comes in many short waves, so that no few stretches carry the identification.
    return data.assign(w=w, y=data.y + 0.4 * w**2, r=returns * np.exp(np.sin(ROWS / 4)))


@pytest.fixture(scope="module", params=[oiv.OptimalIV, oiv.LinearOptimalIV, oiv.RiskIV])
def results(request, data):
    formula = "r ~ 1" if request.param is oiv.RiskIV else "y ~ w + [x ~ z]"
    return request.param.from_formula(formula, data).fit()


@pytest.mark.parametrize("cov_type", KEYWORDS)
def test_in_a_long_series_each_covariance_is_near_the_default(results, cov_type):
    other = results.model.fit(cov_type, KEYWORDS[cov_type])
    if "groups" in (KEYWORDS[cov_type] or {}) and hasattr(results, "instrument_report"):
        # The instrument is then learnt without each observation's cluster.
        assert (abs(other.params - results.params) < results.bse).all()
    else:
        assert_allclose(other.params, results.params)
    # With 45 degrees of freedom or more, a standard error is off by 11% or less on average.
    assert_allclose(other.bse.iloc[-1], results.bse.iloc[-1], rtol=0.33)
    assert_allclose(other.conf_set(-1, "ar").length, results.conf_set(-1, "ar").length, rtol=0.33)
    assert "ithheld" not in str(other.summary())


def test_with_many_clusters_the_bootstrap_is_near_the_plain_test(results):
    clustered = results.model.fit("cluster", {"groups": ROWS // 10})
    plain, drawn = (clustered.conf_set(-1, "ar", bootstrap=draws) for draws in (None, 1999))
    assert_allclose(drawn.intervals, plain.intervals, atol=0.1 * plain.length)


def test_an_estimated_instrument_is_not_refitted(data):
    model = oiv.OptimalIV.from_formula("y ~ [x ~ z]", data, ma_order=0)
    for options in ({"method": "wald", "bootstrap": 99}, {"method": "tf"}):
        with pytest.raises(NotApplicableError, match='Use method="ar"'):
            model.fit().conf_set("x", **options)
    assert model.fit("EWC", {"df": 12}).agreement_test().df_denom == 12


def test_a_nonlinear_model_takes_driscoll_kraay_and_refuses_the_rest(data):
    start = {"a": 0, "b": 0}
    model = oiv.ConditionalGMM.from_formula("y - a - b * x", data, instruments="z", start=start)
    keywords = {"time": ROWS % 100, "maxlags": 3}
    results = model.fit(method="gmm", cov_type="hac-groupsum", cov_kwds=keywords)
    linear = oiv.IV2SLS.from_formula("y ~ [x ~ z]", data).fit("hac-groupsum", keywords)
    assert_allclose(results.bse, linear.bse, rtol=1e-6)
    for cov_type in ("HAR", "EWC", "cluster-crv3"):
        with pytest.raises(ValueError, match='Use "HAC"'):
            model.fit(cov_type=cov_type, cov_kwds=KEYWORDS[cov_type])
    with pytest.raises(TypeError, match="linear model"):
        results.weak_iv_test({"b": 0}, bootstrap=99)
