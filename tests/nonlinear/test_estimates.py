"""Estimates against outside figures, the linear models, and plain versions written here."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import ConvergenceError, FallbackWarning, InferenceWarning
from statsmodels_oiv.studies import HeatonOgaki, OverlappingSums, TwoPeriodIV
from tests.nonlinear import designs

METHODS = ["gmm", "chamberlain", "homosked", "approx", "optimal", "combined"]


@pytest.mark.parametrize("start", [(0.5, 0.99), (0.5, 0.5), (-5, 1.1), (10, 0.9), (0, 0)])
def test_iterated_gmm_gives_the_figures_in_the_gretl_manual(reference, start):
    results = oiv.ConditionalGMM.from_formula(
        "delta * ewr * consrat ** (alpha - 1) - 1",
        pd.read_csv(reference / "hall_hansen_singleton.csv"),
        instruments="lags(consrat, 1, 2) + lags(ewr, 1, 2)",
        start=dict(zip(("alpha", "delta"), start, strict=True)),
        ma_order=0,
    ).fit(method="gmm")
    assert results.nobs == 465
    assert_allclose(results.params, [-0.344315, 0.991566], atol=2e-5)
    assert_allclose(results.bse, [2.21359, 0.00423469], rtol=1e-3)
    assert_allclose(results.jtest()[::2], [11.8103, 3], atol=1e-4)


@pytest.mark.parametrize("lags", [0, 3])
def test_iterated_gmm_agrees_with_a_plain_version(data, lags):
    y, x = data["y"].to_numpy(), data["x"].to_numpy()
    z = np.column_stack([np.ones(len(x)), data["z"], data["z_lag"], data["z"] ** 2])
    distance = np.abs(np.subtract.outer(*[np.arange(len(x))] * 2))
    kernel = np.maximum(1 - distance / (lags + 1), 0)

    def moments(params):
        return z * (y - params[0] - np.exp(params[1] * x))[:, None]

    def criterion(params, root):
        return root @ moments(params).sum(axis=0)

    params, root = [1.0, 0.5], np.eye(4)
    for _ in range(15):
        found = optimize.least_squares(criterion, params, args=(root,), xtol=1e-14, ftol=1e-14)
        params = found.x
        root = np.linalg.inv(np.linalg.cholesky(moments(params).T @ kernel @ moments(params)))

    results = designs.model(data).fit(method="gmm", cov_type="HAC", cov_kwds={"maxlags": lags})
    assert_allclose(results.params, params, rtol=1e-6)
    assert_allclose(results.cov_params(), np.linalg.inv(found.jac.T @ found.jac), rtol=1e-4)
    assert_allclose(results.jval, 2 * found.cost, rtol=1e-5)
    assert_allclose(results.weights, len(x) * root.T @ root, rtol=1e-4)


LINEAR = {
    "homosked": (oiv.HomoskedOptimalIV, {}),
    "approx": (oiv.ApproxOptimalIV, {}),
    "optimal": (oiv.OptimalIV, {}),
    "combined": (oiv.OptimalIV, {"combine": True}),
}


def assert_same_as_linear(design, method, fit=None, **options):
    endog, exog, instrument = design.matrices(design.simulate(400, seed=1))
    options = {"ma_order": design.ma_order, **options}
    model, extra = LINEAR.get(method, LINEAR["optimal"])
    linear = model(endog, exog, instrument, **extra, **options).fit(**(fit or {}))
    y, x = endog.to_numpy(), exog.to_numpy()
    results = oiv.ConditionalGMM(
        lambda params, _: y - x @ params, None, instrument, param_names=exog.columns, **options
    ).fit([3, -2], method, **(fit or {}))
    assert_allclose(results.params, linear.params, atol=1e-6)
    assert_allclose(results.cov_params(), linear.cov_params(), rtol=1e-5)
    return results, linear


@pytest.mark.parametrize("method", LINEAR)
@pytest.mark.parametrize(
    "design", [TwoPeriodIV(theta=0.6, endogeneity=0.5), OverlappingSums(horizon=3, lam=0.5)]
)
def test_a_linear_residual_gives_the_linear_models(design, method):
    results, linear = assert_same_as_linear(design, method)
    ours, theirs = results.autocorrelation_test(), linear.autocorrelation_test()
    assert_allclose(ours.statistic, theirs.statistic, rtol=1e-5)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("chamberlain", {"ma_order": 0}),
        ("optimal", {"segments": np.arange(400) // 50}),
        ("optimal", {"smoother": "knn"}),
        ("homosked", {"smoother": "kernel", "max_lag": 1}),
        ("optimal", {"variance_smoother": "~ z + I(z ** 2)"}),
        ("approx", {"order": (1, 1, 2), "trim": 0.1}),
        ("optimal", {"fit": {"cov_type": "HC3"}}),
        ("optimal", {"fit": {"cov_type": "nonrobust"}}),
        ("optimal", {"fit": {"cov_kwds": {"kernel": "uniform", "maxlags": 1}}}),
        ("optimal", {"fit": {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(400) // 8}}}),
    ],
)
def test_options_act_as_in_the_linear_models(method, options):
    assert_same_as_linear(TwoPeriodIV(overidentified=True), method, **options)


def test_homoskedastic_gmm_on_a_linear_residual_is_2sls():
    sample = TwoPeriodIV(overidentified=True).simulate(200, seed=2)
    linear = oiv.IV2SLS.from_formula("y ~ [x ~ z + z_lag]", sample).fit()
    model = oiv.ConditionalGMM.from_formula("y - a - b * x", sample, "z + z_lag", {"a": 1, "b": 1})
    results = model.fit(method="gmm", cov_type="nonrobust")
    assert_allclose(results.params, linear.params, rtol=1e-7)
    assert_allclose(results.bse, linear.bse, rtol=1e-7)
    assert_allclose(results.jval, linear.overid_test().statistic, rtol=1e-7)


def heaton_ogaki(beta, nobs, seed):
    design = HeatonOgaki(beta=beta)
    sample = design.simulate(nobs, seed)
    return oiv.ConditionalGMM(design.residual, sample, sample[["z"]], param_names=["beta"])


# Anatolyev's Table 2: the truly, approximately and homoskedasticity optimal rows.
TABLE_2 = {
    -0.8: (0.360, 0.363, 0.399),
    -0.3: (0.910, 0.917, 1.070),
    0.0: (1.000, 1.012, 1.313),
    0.3: (0.910, 0.923, 1.235),
    0.8: (0.360, 0.371, 0.430),
}


@pytest.mark.parametrize(
    "beta",
    [beta if beta == 0.3 else pytest.param(beta, marks=pytest.mark.slow) for beta in TABLE_2],
)
def test_the_heaton_ogaki_system_attains_table_2(beta):
    model = heaton_ogaki(beta, 50_000, seed=0)
    fits = [model.fit([0.1], method) for method in ("optimal", "approx", "homosked")]
    variances = [fit.nobs * fit.bse["beta"] ** 2 for fit in fits]
    print(f"\nbeta = {beta}: {np.round(variances, 3)}")
    assert_allclose(variances, TABLE_2[beta], rtol=0.1)
    for fit in fits:
        assert abs(fit.params["beta"] - beta) < 4 * fit.bse["beta"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ma_order", [0, 1, 2])
def test_a_system_is_orthogonal_to_its_instrument_whatever_the_units(method, ma_order):
    sample = designs.system(300, seed=3, ma_order=ma_order)
    results = designs.system_model(sample, ma_order=ma_order).fit(method=method)
    products = np.einsum("tsk,ts->tk", results.optimal_instrument, results.resid)
    assert np.abs(products.sum(axis=0) / np.linalg.norm(products, axis=0)).max() < 1e-5
    assert (np.abs(results.params - pd.Series(designs.TRUTH)) < 4 * results.bse).all()
    rescaled = designs.system_model(sample, scale=1e6, ma_order=ma_order).fit(method=method)
    assert_allclose(rescaled.params, results.params, rtol=1e-5)
    assert_allclose(rescaled.bse, results.bse, rtol=1e-4)


def test_a_system_has_positive_definite_variances_and_a_trimmed_filter():
    results = designs.system_model(designs.system(1000, seed=4), trim=0.5).fit(method="approx")
    parts = results.components
    variance = parts.filter(like="variance").to_numpy().reshape(-1, 2, 2)
    assert np.linalg.eigvalsh(variance).min() > 0
    # No eigenvalue exceeds the largest singular value, in whatever units that is measured.
    phi = parts.filter(like="phi").to_numpy().reshape(-1, 2, 2)
    assert np.abs(np.linalg.eigvals(phi)).max() <= 0.5 + 1e-12
    assert results.instrument_report.trimmed > 0


@pytest.mark.parametrize("method", ["gmm", "optimal"])
def test_neither_the_start_nor_the_units_of_a_parameter_matter(data, method):
    base = designs.model(data).fit(method=method)
    assert_allclose(designs.model(data).fit([-20, 3], method).params, base.params, rtol=1e-5)
    scaled = oiv.ConditionalGMM.from_formula(
        "y - a / 1e9 - exp(b * 1e7 * x)", data, "z + z_lag + I(z ** 2)", {"a": 0, "b": 1e-7}
    ).fit(method=method)
    assert_allclose(scaled.params, base.params * [1e9, 1e-7], rtol=1e-5)
    assert_allclose(scaled.bse, base.bse * [1e9, 1e-7], rtol=1e-4)


def test_a_given_jacobian_gives_the_same_results(data):
    def jacobian(params, data):
        return -np.column_stack([np.ones(len(data)), data["x"] * np.exp(params[1] * data["x"])])

    given = oiv.ConditionalGMM(
        designs.residual, data, "z + z_lag + I(z ** 2)", param_names=["a", "b"], jacobian=jacobian
    ).fit([0, 1])
    numerical = designs.model(data).fit()
    assert_allclose(given.params, numerical.params, rtol=1e-6)
    assert_allclose(given.bse, numerical.bse, rtol=1e-6)


@pytest.mark.parametrize("method", ["gmm", "optimal"])
def test_a_bound_binds_and_is_reported(data, method):
    def residual(params, data):
        assert params[1] <= 0.4
        return designs.residual(params, data)

    model = oiv.ConditionalGMM(
        residual, data, "z + z_lag", param_names=["a", "b"], bounds={"b": (None, 0.4)}
    )
    with pytest.warns(InferenceWarning, match="'b' is at a bound"):
        results = model.fit([1, 0.2], method)
    assert results.at_bound == ("b",)
    assert results.params["b"] == pytest.approx(0.4)
    assert "at a bound" in results.notes[-1]


def test_a_slack_bound_changes_nothing(data):
    bounded = designs.model(data).fit(bounds=[(0, 5), (0, None)])
    assert bounded.at_bound == ()
    assert_allclose(bounded.params, designs.model(data).fit().params, rtol=1e-6)


@pytest.mark.parametrize("method", ["gmm", "optimal"])
@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y - a * b", "do not identify 'a', 'b'"),
        ("y - a - (x > b)", "do not identify 'b'"),
        ("(y - a - b * x) ** 2 + 1", "did not converge|do not identify"),
    ],
)
def test_a_failed_solve_is_an_error(data, formula, message, method):
    model = oiv.ConditionalGMM.from_formula(formula, data, "z", designs.TRUTH)
    with pytest.raises(ConvergenceError, match=message):
        model.fit(method=method)


def test_squares_rescue_a_first_step_that_the_instruments_do_not_identify():
    rng = np.random.default_rng(5)
    z = np.repeat(rng.standard_normal(200), 2) * np.tile([1, -1], 200)
    sample = pd.DataFrame({"z": z, "y": 1 + np.exp(0.2 * z**2) + 0.1 * rng.standard_normal(400)})
    model = oiv.ConditionalGMM.from_formula(
        "y - a - exp(b * z ** 2)", sample, "z", {"a": 0, "b": 0.1}, ma_order=0
    )
    results = model.fit()
    assert any("squares and lags" in note for note in results.notes)
    assert (np.abs(results.params - [1, 0.2]) < 4 * results.bse).all()


def test_gmm_stands_in_with_a_warning_if_the_fitted_conditions_have_no_root(data, monkeypatch):
    monkeypatch.setattr("statsmodels_oiv.nonlinear.model.with_fitted_instrument", lambda *_: None)
    with pytest.warns(FallbackWarning, match="no root"):
        results = designs.model(data).fit()
    gmm = designs.model(data).fit(method="gmm")
    assert results.method == "gmm"
    assert "no root" in results.notes[-1]
    assert_allclose(results.bse, gmm.bse)
