"""Segments, smoothers, the combination, the fallback and the invariances."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import FallbackWarning
from statsmodels_oiv.instruments.smoothed import SmoothedExpectations
from statsmodels_oiv.smoothers import KernelSmoother, Smoothed
from statsmodels_oiv.studies import TwoPeriodIV

FORMULA = "y ~ [x ~ z]"
MODELS = [oiv.HomoskedOptimalIV, oiv.ApproxOptimalIV, oiv.OptimalIV]


def fit(data, model=oiv.OptimalIV, formula=FORMULA, **options):
    return model.from_formula(formula, data, **options).fit()


@pytest.mark.parametrize("model", MODELS)
def test_segments_can_come_in_any_order(data, model):
    days = data.assign(day=np.arange(len(data)) // 100)
    shuffled = pd.concat([days[days.day == day] for day in (3, 0, 7, 5, 1, 2, 6, 4)])
    first, second = (
        fit(frame.reset_index(drop=True), model, segments="day") for frame in (days, shuffled)
    )
    assert_allclose(first.params, second.params, atol=1e-9)
    assert_allclose(first.bse, second.bse)
    assert (first.components.phi[::100] == 0).all()
    assert np.count_nonzero(first.components.phi) == len(data) - 8


def test_missing_rows_break_the_filter_as_a_segment_does(data):
    gap = data.assign(y=data.y.mask(data.index.isin(range(400, 410))))
    broken = fit(gap)
    labelled = fit(gap.dropna().assign(part=lambda frame: frame.index > 400), segments="part")
    assert broken.components.phi[410] == 0
    assert_allclose(broken.params, labelled.params)


@pytest.mark.parametrize("model", MODELS)
def test_units_origins_and_the_order_of_instruments_are_immaterial(data, model):
    base = fit(data, model, "y ~ [x ~ z + z_lag]")
    moved = data.assign(y=1e4 * data.y + 5, x=data.x / 100 - 7, z=3e5 - 1e3 * data.z)
    other = fit(moved, model, "y ~ [x ~ z_lag + z]")
    assert other.params["x"] == pytest.approx(1e6 * base.params["x"], rel=1e-6)
    assert other.bse["x"] == pytest.approx(1e6 * base.bse["x"], rel=1e-6)


def test_a_cross_section_does_not_depend_on_the_order_of_its_rows(data):
    shuffled = data.sample(frac=1, random_state=0)
    first, second = (fit(frame, ma_order=0) for frame in (data, shuffled))
    assert first.instrument_report.smoothers["variance"] != "constant"
    assert_allclose(first.params, second.params)
    assert_allclose(first.bse, second.bse)


def test_a_variance_formula_is_linear_in_its_terms(data):
    results = fit(data, variance_smoother="~ I((z + z_lag) ** 2)", ma_order=0)
    line = sm.OLS(results.components.variance, sm.add_constant((data.z + data.z_lag) ** 2)).fit()
    assert line.rsquared > 0.999
    assert "I((z + z_lag) ** 2)" in str(results.summary())


@pytest.mark.parametrize("smoother", ["kernel", "knn", KernelSmoother(termwise=True)])
def test_local_smoothers_beat_two_stage_least_squares(data, smoother):
    results = fit(data.head(400), oiv.ApproxOptimalIV, smoother=smoother, max_lag=1)
    basic = oiv.IV2SLS.from_formula(FORMULA, data.head(400)).fit("HAC", {"maxlags": 6})
    assert abs(results.tvalues["x"]) < 4
    assert results.bse["x"] < 0.8 * basic.bse["x"]


def test_a_users_smoother_is_asked_only_for_its_roles(data):
    class Mean:
        def __init__(self):
            self.roles = set()

        def smooth(self, target, state, *, role, weights=None):
            self.roles.add(role)
            return Smoothed(np.full(state.nobs, target.mean()), "just the mean", 1)

    results = fit(data, variance_smoother=(smoother := Mean()))
    assert smoother.roles == {"variance", "covariance"}
    assert_allclose(results.params, fit(data, oiv.HomoskedOptimalIV).params)


def test_an_unstable_solution_falls_back_and_says_so(data, monkeypatch):
    explosive = np.full((len(data), 1, 1, 1), 1.01)
    monkeypatch.setattr(SmoothedExpectations, "discount", lambda *_: explosive)
    with pytest.warns(FallbackWarning, match="unstable"):
        results = fit(data)
    assert results.components.phi[1:].nunique() == 1
    assert results.instrument_report.persistence < 1
    assert "weighted Hansen" in str(results.summary())
    assert "unstable" in " ".join(results.notes)


def test_the_combination_stays_close_to_the_optimum_where_stacking_is_ill_conditioned():
    design = TwoPeriodIV(theta=0.9)
    estimates = np.array(
        [
            [fit(sample, combine=combine).params["x"] for combine in (False, True)]
            for sample in (design.simulate(1000, seed) for seed in range(20))
        ]
    )
    solved, combined = np.sqrt(np.mean(estimates**2, axis=0))
    assert combined < 1.25 * solved


def test_the_combination_rejects_a_wrong_conditional_mean(data):
    right = fit(data, combine=True)
    wrong = fit(data.assign(y=data.y + 2 * data.z**2), combine=True)
    assert wrong.overid_test().pvalue < 0.001 < right.overid_test().pvalue
    assert "agree (J)" in str(right.summary())


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (oiv.OptimalIV, {"ma_order": -1}, "whole number"),
        (oiv.OptimalIV, {"ma_order": 1.5}, "whole number"),
        (oiv.OptimalIV, {"max_lag": 10**9}, "366"),
        (oiv.OptimalIV, {"ma_order": 300}, "Too few rows"),
        (oiv.OptimalIV, {"smoother": "spline"}, "'series', 'kernel', 'knn'"),
        (oiv.OptimalIV, {"segments": np.arange(800)}, "consecutive rows"),
        (oiv.OptimalIV, {"variance_smoother": "~ lag(z, 3)"}, "missing or infinite on 3 rows"),
        (oiv.OptimalIV, {"smoother": KernelSmoother(termwise=True)}, "termwise=False"),
        (oiv.ApproxOptimalIV, {"order": (3, 0, 1)}, "from 0 to 2"),
        (oiv.ApproxOptimalIV, {"order": (1, 1, 1), "ma_order": 2}, "ma_order=1"),
        (oiv.ApproxOptimalIV, {"trim": 1}, "between 0 and 1"),
    ],
)
def test_bad_options_are_named(data, model, options, message):
    with pytest.raises(ValueError, match=message):
        fit(data, model, max_lag=options.pop("max_lag", 0), **options)


def test_a_variance_formula_serves_arrays_with_a_date_index(data):
    def fit(frame):
        exog, instrument = (frame[[name]].assign(const=1.0) for name in "xz")
        return oiv.OptimalIV(frame["y"], exog, instrument, variance_smoother="~ I(z ** 2)").fit()

    dated = data.set_index(pd.date_range("2001", periods=len(data)))
    assert_allclose(fit(dated).params, fit(data).params)
