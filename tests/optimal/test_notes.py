"""What the summary says about the assumptions behind an estimated instrument."""

import numpy as np
import pandas as pd
import pytest

import statsmodels_oiv as oiv
from statsmodels_oiv.studies import TwoPeriodIV

FORMULA = "y ~ v + w + [x ~ z]"


def text(results):
    return " ".join(str(results.summary()).split())


def cross_section(*, strength=1.0, curvature=0.0, omitted=0.0):
    """`curvature` and `omitted` are the coefficients of w**2 in x and in y."""
    v, w, z, error, noise = np.random.default_rng(0).standard_normal((5, 2000))
    x = strength * z + curvature * w**2 + 0.5 * error + noise
    return pd.DataFrame({"y": x + w + omitted * w**2 + error, "x": x, "v": v, "w": w, "z": z})


def fit(data, **options):
    return oiv.OptimalIV.from_formula(FORMULA, data, ma_order=0, **options).fit()


def test_the_controls_identify_only_on_request():
    data = cross_section(strength=0, curvature=1)
    believing = fit(data, identify="all")
    assert believing.conf_set("x").is_bounded
    assert "identify='all'" in text(believing)
    assert not fit(data).conf_set("x").is_bounded


def test_a_wrong_functional_form_fails_the_agreement_test_only_if_it_identifies():
    wrong = cross_section(curvature=1, omitted=1)
    shown = text(fit(wrong, identify="all"))
    assert "FAILS" in shown and "disagrees with the given ones" in shown
    for results in (fit(wrong), fit(cross_section(curvature=1), identify="all")):
        assert "FAILS" not in text(results)


def test_a_harmful_variance_formula_loses_its_weight():
    data = cross_section()
    results = fit(data.assign(h=data.z**2), variance_smoother="~ 0 + I(h ** 2)")
    two_stage = oiv.WeakIVRobust.from_formula(FORMULA, data).fit()
    assert results.instrument_report.share < 0.5
    assert results.bse["x"] < 1.05 * two_stage.bse["x"]
    assert "less precise than the given ones" in text(results)
    assert "less precise" not in text(fit(data))


def test_short_series_are_tested_as_far_as_they_reach():
    data = TwoPeriodIV().simulate(800, seed=0)
    fours, pairs = (
        oiv.OptimalIV.from_formula("y ~ [x ~ z]", data, segments=np.arange(800) // length).fit()
        for length in (4, 2)
    )
    assert fours.autocorrelation_test().df == 2
    assert "cannot be tested" in text(pairs) and "cannot be tested" not in text(fours)


def test_a_combination_shows_its_j_and_that_of_the_given_instruments():
    data = TwoPeriodIV(theta=0.6, overidentified=True).simulate(800, seed=0)
    plain, combined = (
        oiv.OptimalIV.from_formula("y ~ [x ~ z + z_lag]", data, combine=flag).fit()
        for flag in (False, True)
    )
    assert f"Hansen J (1 df): {plain.overid_test().statistic:.3f}" in text(combined)
    assert f"agree (J) {combined.overid_test().statistic:.3f}" in text(combined)


@pytest.mark.filterwarnings("error")
def test_the_optimal_instrument_serves_2sls_without_a_warning():
    design = TwoPeriodIV(theta=0.6)
    endog, exog, instrument = design.matrices(design.simulate(500, seed=0))
    results = oiv.OptimalIV(endog, exog, instrument, ma_order=1).fit()
    again = oiv.IV2SLS(endog, exog, results.optimal_instrument).fit()
    np.testing.assert_allclose(again.params, results.params)
    with pytest.warns(oiv.DataWarning, match="in one order"):
        oiv.IV2SLS(endog, exog, exog.assign(x=np.roll(exog["x"], 1)))
