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


def test_identification_by_the_controls_is_named():
    data = cross_section(strength=0, curvature=1)
    results = fit(data)
    assert results.conf_set("x").is_bounded
    assert "functions of the controls 'w' serve as instruments" in text(results)
    results.remove_data()
    assert "the controls 'w'" in text(results)
    for strength in (0, 0.5):
        local = fit(cross_section(strength=strength, curvature=1), smoother="knn")
        assert "controls may serve as instruments" in text(local)
    for smoother in ("series", "knn"):
        assert "controls" not in text(fit(cross_section(), smoother=smoother))


def test_a_wrong_functional_form_shows_as_a_gap_to_2sls():
    assert "further from that of 2SLS" in text(fit(cross_section(curvature=1, omitted=1)))
    assert "2SLS than" not in text(fit(cross_section(curvature=1)))


def test_a_loss_of_precision_is_noted():
    data = cross_section()
    results = fit(data.assign(h=data.z**2), variance_smoother="~ 0 + I(h ** 2)")
    two_stage = oiv.WeakIVRobust.from_formula(FORMULA, data).fit()
    assert results.bse["x"] > 1.5 * two_stage.bse["x"]
    assert "well above that of 2SLS" in text(results)
    assert "well above" not in text(fit(data))


@pytest.mark.parametrize(("length", "shown"), [(4, "lags 2-3"), (2, "do not allow a test")])
def test_short_series_are_tested_as_far_as_they_reach(length, shown):
    data, segments = TwoPeriodIV().simulate(800, seed=0), np.arange(800) // length
    assert shown in text(oiv.OptimalIV.from_formula("y ~ [x ~ z]", data, segments=segments).fit())


def test_a_combination_shows_its_j_and_that_of_the_given_instruments():
    data = TwoPeriodIV(theta=0.6, overidentified=True).simulate(800, seed=0)
    plain, combined = (
        oiv.OptimalIV.from_formula("y ~ [x ~ z + z_lag]", data, combine=flag).fit()
        for flag in (False, True)
    )
    assert f"Hansen J (1 df): {plain.overid_test().statistic:.3f}" in text(combined)
    assert f"{combined.overid_test().statistic:.3f} (p =" in text(combined)


@pytest.mark.filterwarnings("error")
def test_the_optimal_instrument_serves_2sls_without_a_warning():
    design = TwoPeriodIV(theta=0.6)
    endog, exog, instrument = design.matrices(design.simulate(500, seed=0))
    results = oiv.OptimalIV(endog, exog, instrument).fit()
    again = oiv.IV2SLS(endog, exog, results.optimal_instrument).fit()
    np.testing.assert_allclose(again.params, results.params)
    with pytest.warns(oiv.DataWarning, match="in one order"):
        oiv.IV2SLS(endog, exog, exog.assign(x=np.roll(exog["x"], 1)))
