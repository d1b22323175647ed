"""Absorbed effects and weights in the optimal models."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from benchmarks.effects import forecast_panel
from statsmodels_oiv.algorithm.effects import purged
from tests.linear.common import FORMULA, TIME_SERIES, assert_same_fit, make_data
from tests.linear.test_absorb import panel

PANEL = {"absorb": ["firm", "year"], "segments": "firm", "time": "year"}
each_model = pytest.mark.parametrize("series_model", [getattr(oiv, name) for name in TIME_SERIES])


@each_model
def test_the_effects_and_the_order_of_the_rows_play_no_part(series_model):
    data = panel(years=12)
    fit = series_model.from_formula(FORMULA, data, weights="weight", **PANEL).fit()
    moved = data.eval("y = y + 9 * sin(firm) + year**2").eval("z1 = z1 + firm").sample(frac=1)
    other = series_model.from_formula(FORMULA, moved, weights="weight", **PANEL).fit()
    assert_same_fit(other, fit, rtol=1e-6)
    assert_allclose(other.conf_set("x").intervals, fit.conf_set("x").intervals, rtol=1e-5)
    instrument = fit.optimal_instrument
    for factor in ("firm", "year"):
        assert np.abs(instrument.groupby(data[factor]).sum().to_numpy()).max() < 1e-8
    plain = np.linalg.solve(instrument.T @ data[["w", "x"]], instrument.T @ data.y)
    assert_allclose(plain, fit.params, rtol=1e-7)
    assert "Absorbed effects" in str(fit.summary())
    assert_allclose(fit.predict(data), fit.fittedvalues)


def test_purging_is_backward_and_forward_demeaning():
    data = panel()
    sample = oiv.IV2SLS.from_formula("y ~ w", data, absorb="firm", segments="firm")._sample
    earlier = data.w.groupby(data.firm).transform(lambda w: w.expanding().mean())
    later = data.y.groupby(data.firm).transform(lambda y: y[::-1].expanding().mean()[::-1])
    assert_allclose(data.y @ purged(sample.exog, sample, 0), (data.w - earlier) @ (data.y - later))


@pytest.mark.parametrize("weights", [None, "weight"])
def test_a_cross_section_gets_weighted_least_squares_with_dummies(weights):
    data = panel(firms=80)
    options = {"absorb": "firm", "weights": weights, "ma_order": 0}
    fit = oiv.OptimalIV.from_formula("y ~ w + z2", data, **options).fit("HC1")
    fitted = smf.wls("y ~ w + z2 + C(firm)", data, weights=1 / fit.components["variance"])
    expected = fitted.fit(cov_type="HC1")
    assert fit.instrument_report.share == 1
    assert_allclose(fit.params, expected.params[["w", "z2"]])
    assert_allclose(fit.bse, expected.bse[["w", "z2"]])


@each_model
def test_weights_are_known_factors_of_the_variance(series_model):
    data = make_data(400)
    plain = series_model.from_formula(FORMULA, data).fit()
    constant = series_model.from_formula(FORMULA, data, weights=np.full(400, 1e4)).fit()
    assert_same_fit(constant, plain, rtol=1e-6)
    error, weights = data.y - 2 * data.x + data.w, np.tile([100.0, 0.01], 200)
    data = data.assign(y=data.y - error + (error - 1.2) / np.sqrt(weights))
    fit = series_model.from_formula(FORMULA, data, weights=weights).fit()
    assert abs(fit.params["x"] - 2) < 4 * fit.bse["x"] < plain.bse["x"]


@pytest.mark.parametrize("cov_type", ["HAR", "HC3", "cluster", "cluster-crv3", "hac-groupsum"])
def test_other_covariances_and_the_bootstrap_agree(cov_type):
    model = oiv.OptimalIV.from_formula(FORMULA, panel(firms=40, years=25), **PANEL)
    fit = model.fit(cov_type, {"groups": "firm"} if "cluster" in cov_type else None)
    assert_allclose(fit.bse, model.fit().bse, rtol=0.35)
    if cov_type == "cluster":
        tests = (fit.weak_iv_test({"x": 1}, "ar", bootstrap=draws) for draws in (999, None))
        assert_allclose(*(test.pvalue for test in tests), atol=0.1)


def test_a_predetermined_regressor_is_not_biased():
    data = forecast_panel(np.random.default_rng(0), units=600, periods=15)
    options = {"absorb": "unit", "segments": "unit"}
    within = oiv.IV2SLS.from_formula("y ~ x", data, **options).fit("cluster", {"groups": "unit"})
    fit = oiv.OptimalIV.from_formula("y ~ x", data, ma_order=2, **options).fit()
    assert within.tvalues["x"] > 8 and abs(fit.tvalues["x"]) < 3


def test_unit_dummies_point_to_absorb():
    data = forecast_panel(np.random.default_rng(0), units=6, periods=30)
    fit = oiv.OptimalIV.from_formula("y ~ C(unit) + x", data, ma_order=2, segments="unit").fit()
    assert any("absorb=" in note for note in fit.notes)


@pytest.mark.slow
def test_coverage_with_thirty_units_of_thirty_periods():
    rng, options = np.random.default_rng(0), {"absorb": "unit", "segments": "unit", "ma_order": 2}
    panels = (forecast_panel(rng, units=30, periods=30) for _ in range(400))
    pvalues = pd.Series(
        oiv.OptimalIV.from_formula("y ~ x", data, **options).fit().pvalues["x"] for data in panels
    )
    # Three simulation errors below 95%.
    assert (pvalues > 0.05).mean() > 0.917


def test_levels_of_two_rows_absorb_even_functions_harmlessly():
    # The first instrument holds the years' effects, so it is valid only without them.
    data = panel(300, 2, kept=1)
    columns = ["y", "x", "z1"]
    data[columns] -= data.groupby("year")[columns].transform("mean")
    data["x"] += 0.5 * data.w**3 + data.z2**3
    data["y"] += data.w**3 + data.z2**3
    fit = oiv.OptimalIV.from_formula(FORMULA, data, absorb="firm", ma_order=0).fit()
    within = oiv.IV2SLS.from_formula(FORMULA, data, absorb="firm").fit("HC1")
    assert 0.3 < fit.bse["x"] / within.bse["x"] < 1.5
    assert fit.params["x"] in fit.conf_set("x")
