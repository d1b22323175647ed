"""A variance function that is nonlinear in its parameters."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize

import statsmodels_oiv as oiv

POWER = oiv.VarianceFunction("kappa + lam * Y ** theta", {"kappa": 1, "lam": 1, "theta": 1})


def budgets(nobs=2000, seed=0, theta=2.5):
    rng = np.random.default_rng(seed)
    income = rng.lognormal(0, 0.7, nobs)
    variance = 0.5 + 2 * income**theta
    errors = np.sqrt(variance) * rng.normal(size=nobs)
    return pd.DataFrame({"C": 1 + 3 * income + errors, "Y": income, "v": variance})


def fit(data, function=POWER, **options):
    model = oiv.OptimalIV.from_formula(
        "C ~ Y", data, ma_order=0, variance_smoother=function, **options
    )
    return model.fit()


@pytest.mark.parametrize("seed", range(3))
def test_it_is_feasible_gls_with_the_variance_of_highest_likelihood(seed):
    data = budgets(seed=seed)
    exog = sm.add_constant(data["Y"])
    squares = sm.OLS(data["C"], exog).fit().resid ** 2

    def variance(p):
        return np.exp(p[0]) + np.exp(p[1]) * data["Y"] ** p[2]

    best = optimize.minimize(
        lambda p: np.mean(np.log(variance(p)) + squares / variance(p)), [0, 0, 2]
    )
    expected, results = sm.WLS(data["C"], exog, 1 / variance(best.x)).fit(), fit(data)
    assert_allclose(results.components["variance"], variance(best.x), rtol=0.01)
    assert (abs(results.params - expected.params.to_numpy()) < 0.01 * results.bse).all()
    assert "theta=2." in str(results.summary())


def test_the_units_and_the_start_play_no_part():
    data = budgets()
    far = oiv.VarianceFunction(POWER.formula, {"kappa": 50, "lam": 0.01, "theta": 0.3})
    expected = fit(data).tvalues
    for results in (fit(data * 1e4), fit(data * 1e-3), fit(data, far)):
        assert_allclose(results.tvalues, expected, rtol=2e-3)


def test_a_constant_variance_leaves_theta_unidentified_and_the_estimate_near_ols():
    for seed in range(5):
        data = budgets(500, seed, theta=0)
        ols = sm.OLS(data["C"], sm.add_constant(data["Y"])).fit()
        assert abs(fit(data).params["Y"] - ols.params["Y"]) < ols.bse["Y"]


def test_it_serves_arrays_nonlinear_models_and_stored_results():
    data = budgets()
    expected = fit(data)
    arrays = oiv.OptimalIV(data["C"], sm.add_constant(data["Y"]), ma_order=0, smoother=POWER).fit()
    nonlinear = oiv.ConditionalGMM.from_formula(
        "C - a - b * Y", data, "Y", {"a": 0, "b": 1}, ma_order=0, variance_smoother=POWER
    ).fit()
    for results in (arrays, nonlinear, pickle.loads(pickle.dumps(expected)).model.fit()):
        assert_allclose(results.params, expected.params, rtol=1e-4)


def test_with_a_filter_it_nears_the_bound_and_its_lags_follow_the_calendar():
    design = oiv.studies.TwoPeriodIV(theta=0.3)
    data = design.simulate(4000, 0).assign(t=np.arange(4000))
    text = "a + (z + b * lag(z) + c) ** 2"
    options = {"variance_smoother": oiv.VarianceFunction(text, {"a": 1, "b": 0, "c": 0})}
    results, reversed_ = (
        oiv.OptimalIV.from_formula("y ~ [x ~ lags(z, 0, 1)]", frame, time="t", **options).fit()
        for frame in (data, data[::-1])
    )
    assert_allclose(reversed_.params, results.params)
    bound, hansen = (oiv.studies.asymptotic_variance(design, i) for i in ("optimal", "homosked"))
    assert 0.8 * bound < 4000 * results.bse["x"] ** 2 < (bound + hansen) / 2


@pytest.mark.parametrize(
    ("formula", "start", "message"),
    [
        ("a - Y", {"a": 1}, "not positive on"),
        ("lag(Y) ** a", {"a": 1}, "on 1 rows"),
        ("Y ** b", {"a": 1}, "no expression uses"),
        ("a * Y ** b", {"a": 1}, "'b'"),
        ("Y ** v", {"v": 1}, "both a parameter and a column"),
        ("Y ** a", [1], "dict of starting values"),
    ],
)
def test_a_bad_function_names_its_fault(formula, start, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(budgets(100), oiv.VarianceFunction(formula, start))
