"""What the results inherit from statsmodels is right, or is refused."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.iolib.summary2 import summary_col
from statsmodels.sandbox.regression import gmm

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import InferenceWarning, NotApplicableError
from tests.linear.common import FORMULA, arrays, assert_same_fit

VALUES = {
    *("bse", "tvalues", "pvalues", "normalized_cov_params", "scale", "nobs", "use_t"),
    *("resid", "wresid", "resid_pearson", "fittedvalues", "eigenvals", "condition_number"),
    *("ssr", "ess", "centered_tss", "uncentered_tss", "rsquared", "rsquared_adj"),
    *("mse_model", "mse_resid", "mse_total", "fvalue", "f_pvalue"),
    *(name for i in range(4) for name in (f"HC{i}_se", f"cov_HC{i}")),
}
METHODS = {
    *("conf_int", "cov_params", "t_test", "f_test", "wald_test", "wald_test_terms"),
    *("t_test_pairwise", "predict", "get_prediction", "get_robustcov_results", "spec_hausman"),
    *("summary", "summary2", "save", "load", "remove_data", "initialize"),
}
REFUSED = {"llf", "aic", "bic", "info_criteria", *(f"compare_{x}_test" for x in ("f", "lm", "lr"))}


def test_every_inherited_name_has_been_examined():
    inherited = {name for name in dir(gmm.IVRegressionResults) if not name.startswith("_")}
    assert inherited == VALUES | METHODS | REFUSED


def test_inherited_names_work_or_say_why_not(any_model, data):
    results = any_model.from_formula(FORMULA, data).fit()
    assert isinstance(results.model, gmm.IV2SLS)
    assert isinstance(results._results, gmm.IVRegressionResults)
    assert type(results._results).__name__ == f"{any_model.__name__}Results"
    for name in VALUES:
        assert np.isfinite(np.asarray(getattr(results, name))).all(), name
    for name in REFUSED:
        with pytest.raises(NotApplicableError, match=f"{name} does not apply"):
            getattr(results, name)(results)
    assert_allclose(results.resid, data["y"] - arrays(data)[1] @ results.params.to_numpy())
    assert results.spec_hausman()[1] < 0.01
    assert "Coef." in str(results.summary2())


def test_wald_tests_use_the_results_covariance(any_model, data):
    results = any_model.from_formula("y ~ g + [x ~ z1 + z2 + lag(z1, 1)]", data).fit("HC1")
    params, cov = results.params.to_numpy(), results.cov_params().to_numpy()
    assert_allclose(results.t_test("x = 2").tvalue, (params[3] - 2) / np.sqrt(cov[3, 3]))
    wald = params[1:3] @ np.linalg.solve(cov[1:3, 1:3], params[1:3])
    assert_allclose(results.wald_test("g[T.b] = 0, g[T.c] = 0").pvalue, stats.chi2.sf(wald, 2))
    assert_allclose(results.f_test(np.eye(4)[1:3]).fvalue, wald / 2)
    assert_allclose(results.wald_test_terms().table.loc["g", "statistic"], wald)
    assert_allclose(results.t_test_pairwise("g").result_frame["coef"]["c-b"], params[2] - params[1])


@pytest.mark.parametrize(
    ("cov_type", "cov_kwds"),
    [("HC2", {}), ("HAC", {"maxlags": 2}), ("cluster", {"groups": "firm"})],
)
def test_get_robustcov_results_changes_only_the_covariance(any_model, data, cov_type, cov_kwds):
    model = any_model.from_formula(FORMULA, data)
    direct = model.fit(cov_type, cov_kwds)
    plain = direct.get_robustcov_results("nonrobust")
    before = plain.bse.copy()
    assert_same_fit(plain.get_robustcov_results(cov_type, **cov_kwds), direct)
    assert_array_equal(plain.bse, before)
    assert_array_equal(plain.params, direct.params)
    assert not np.allclose(plain.bse, direct.bse)
    assert_same_fit(model.fit(direct.cov_type, direct.cov_kwds), direct)


def test_a_robust_hausman_test_uses_the_robust_covariance(data):
    results = oiv.WeakIVRobust.from_formula(FORMULA, data).fit()
    assert results.spec_hausman()[0] == results.endogeneity_test().statistic


def test_few_clusters_warn_and_withhold_joint_tests(data):
    with pytest.warns(InferenceWarning, match="only 2 clusters"):
        results = oiv.IV2SLS(*arrays(data)).fit("cluster", {"groups": data["d"]})
    with pytest.raises(NotApplicableError, match="2 clusters cannot support"):
        results.f_test("x = 0, w = 0")
    assert "n/a" in str(results.summary().tables[0])


def test_an_exact_fit_is_reported(data):
    with pytest.warns(InferenceWarning, match="exactly"):
        oiv.IV2SLS.from_formula(FORMULA, data.assign(y=1 + data["x"])).fit()


def test_predict_needs_only_the_regressors(any_model, data):
    data.loc[5, "w"] = np.nan
    results = any_model.from_formula("y ~ g + standardize(w) + [x ~ z1 + z2]", data).fit()
    new = data.loc[data["g"] == "c", ["g", "w", "x"]].dropna().iloc[:3]
    pd.testing.assert_series_equal(results.predict(new), results.fittedvalues[new.index])
    assert_allclose(results.predict(new.iloc[0]), results.fittedvalues[new.index[0]])
    assert_allclose(results.predict(new.iloc[0].to_dict()), results.fittedvalues[new.index[0]])
    assert_allclose(results.get_prediction(new).predicted_mean, results.predict(new))
    assert results.predict(new.assign(x=[1, np.nan, 1])).isna().tolist() == [False, True, False]
    x = new["x"]  # noqa: F841
    with pytest.raises(ValueError, match="uses 'x'"):
        results.predict(new.drop(columns="x"))
    with pytest.raises(ValueError, match="not among its levels: 'new'"):
        results.predict(new.assign(g="new"))


def test_predict_matches_columns_by_name(data):
    y, x, z = arrays(data)
    results = oiv.IV2SLS(y, x, z).fit()
    assert_allclose(results.predict(x.iloc[:, ::-1]), results.fittedvalues)
    assert_allclose(results.predict(x.iloc[0].tolist()), results.fittedvalues[0])
    with pytest.raises(ValueError, match="2 columns, but the model has 3"):
        results.predict(np.ones((4, 2)))


def test_predicted_lags_stay_within_segments(data):
    model = oiv.IV2SLS.from_formula("y ~ lag(w) + [x ~ z1]", data, segments="firm")
    results = model.fit()
    pd.testing.assert_series_equal(results.predict(data).dropna(), results.fittedvalues)


def test_fitting_changes_neither_the_data_nor_an_earlier_result(any_model, data):
    original = data.copy()
    inputs = [np.array(part, order="F") for part in arrays(data)]
    expected = any_model(*inputs).fit()
    expected_set = expected.conf_set(2).intervals
    for model in (any_model(*inputs), any_model.from_formula(FORMULA, data)):
        first = model.fit()
        model.fit("HC3").remove_data()
        pd.testing.assert_frame_equal(data, original)
        assert_array_equal(inputs[1], arrays(data)[1])
        # Nor do later changes to the data reach what is computed on demand.
        inputs[0][:9] = data.loc[:8, "y"] = 0.0
        assert_same_fit(first, expected)
        assert_allclose(first.resid, expected.resid)
        assert_allclose(first.conf_set(2).intervals, expected_set, rtol=1e-7)
        inputs[0][:9] = data.loc[:8, "y"] = original["y"].to_numpy()[:9]


def test_a_models_arrays_cannot_be_changed_behind_its_back(any_model, data):
    model = any_model(*arrays(data))
    with pytest.raises(AttributeError, match="make a new model"):
        model.endog = data["w"]
    with pytest.raises(ValueError, match="read-only"):
        model.exog[0] = 0.0


def test_table_makers(any_model, data):
    results = any_model.from_formula(FORMULA, data).fit()
    assert f"({results.bse['x']:.4f})" in str(summary_col([results, results], stars=True))
    stargazer = pytest.importorskip("stargazer.stargazer")
    assert f"({results.bse['x']:.3f})" in stargazer.Stargazer([results]).render_html()


@pytest.mark.parametrize("name", ["IV2SLS", "OptimalIV"])
def test_marginaleffects(data, name):
    marginaleffects = pytest.importorskip("marginaleffects")
    try:
        marginaleffects.avg_slopes(smf.ols("y ~ x", data).fit())
    except pytest.importorskip("polars.exceptions").PolarsError:
        pytest.skip("this marginaleffects fails with this polars, even on statsmodels' OLS")
    data.loc[3, "z1"] = np.nan
    formula = "y ~ w + [x + x:w ~ z1 + z2 + z1:w]"
    results = getattr(oiv, name).from_formula(formula, data).fit()
    slope = marginaleffects.avg_slopes(results, variables="x")
    expected = results.t_test([0, 0, 1, data["w"].drop(3).mean()])
    assert_allclose(slope["estimate"].to_numpy(), expected.effect, rtol=1e-6)
    assert_allclose(slope["std_error"].to_numpy(), expected.sd.ravel(), rtol=1e-3)


def test_marginaleffects_holds_lags_fixed(data):
    marginaleffects = pytest.importorskip("marginaleffects")
    if int(pytest.importorskip("polars").__version__.partition(".")[0]) > 1:
        pytest.skip("marginaleffects needs polars 1")
    data = data.assign(year=np.arange(len(data)), lag_w_1=0.0)
    formula = "y ~ lags(y, 1, 2) + lag(x, 1) + [x + I(x * lag(w, 1)) ~ z1 + z2 + z1:lag(w, 1)]"
    results = oiv.IV2SLS.from_formula(formula, data[::-1], time="year").fit()
    slope = marginaleffects.avg_slopes(results, variables="x")
    expected = results.t_test([0, 0, 0, 0, 1, data["w"][1:-1].mean()])
    assert_allclose(slope["estimate"].to_numpy(), expected.effect, rtol=1e-6)
    assert_allclose(marginaleffects.predictions(results)["estimate"], results.fittedvalues)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_the_f_statistic_without_a_constant_column(data, cov_type):
    fits = [
        oiv.IV2SLS.from_formula(f"y ~ {controls} + [x ~ z1]", data).fit(cov_type)
        for controls in ("0 + w", "0 + C(g)", "C(g)")
    ]
    fits[1].remove_data()
    assert_allclose(fits[0].fvalue, fits[0].f_test("w = 0, x = 0").fvalue)
    assert_allclose([fits[1].fvalue, fits[1].f_pvalue], [fits[2].fvalue, fits[2].f_pvalue])
