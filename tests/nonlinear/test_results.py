"""The interface of the results: inherited members, summaries, pickles and `remove_data`."""

import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.summary2 import summary_col
from statsmodels.sandbox.regression.gmm import GMM, GMMResults

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import NotApplicableError
from tests.nonlinear import designs
from tests.nonlinear.designs import TRUTH


@pytest.fixture(scope="module", params=["gmm", "optimal"])
def results(request, data):
    return designs.model(data).fit(method=request.param)


def public(cls):
    return {name for name in dir(cls) if not name.startswith("_")}


def test_classes_and_labels(results):
    assert isinstance(results.model, GMM)
    assert isinstance(results._results, GMMResults)
    assert results.converged
    assert results.solver_error < 1e-3
    for table in (results.params, results.bse, results.conf_int(), results.summary_frame()):
        assert list(table.index) == ["a", "b"]
    assert list(results.optimal_instrument.columns) == ["a", "b"]


def test_every_inherited_member_of_the_results_is_right_or_refuses(results):
    params, cov = results.params.to_numpy(), results.cov_params().to_numpy()
    errors, test = np.sqrt(cov.diagonal()), results.overid_test()
    joint = params @ np.linalg.solve(cov, params)
    values = {
        "bse": (results.bse, errors),
        "bse_": (results.bse_, errors),
        "get_bse": (results.get_bse(), errors),
        "tvalues": (results.tvalues, params / errors),
        "pvalues": (results.pvalues, 2 * stats.norm.sf(np.abs(params / errors))),
        "conf_int": (
            results.conf_int(0.1),
            params[:, None] + np.outer(errors, [-1, 1]) * 1.6448536,
        ),
        "normalized_cov_params": (results.normalized_cov_params, cov),
        "t_test": (results.t_test("b = 0.5").tvalue, (params[1] - 0.5) / errors[1]),
        "wald_test": (results.wald_test("a = 0, b = 0").statistic, joint),
        "f_test": (results.f_test(np.eye(2)).fvalue, joint / 2),
        "wald_test_terms": (results.wald_test_terms().table["statistic"], (params / errors) ** 2),
        "jtest": (results.jtest(), (test.statistic, stats.chi2.sf(test.statistic, 2), 2)),
        "jval": (results.jval, test.statistic),
        "q": (results.q, test.statistic / 400),
        "use_t": (results.use_t, False),
    }
    for name, (found, expected) in values.items():
        assert_allclose(np.asarray(found, float), expected, rtol=1e-6, err_msg=name)
    refused = {"calc_cov_params", "compare_j", "predict", "t_test_pairwise", "llf", "initialize"}
    for name in refused:
        with pytest.raises(NotApplicableError):
            getattr(results, name)("a")
    elsewhere = {"cov_params", "summary", "save", "load", "remove_data"}
    assert public(GMMResults) <= {*values, *refused, *elsewhere}


def test_every_inherited_member_of_the_model_is_right_or_refuses(data):
    results = designs.model(data).fit(method="gmm")
    model, params, weights = results.model, results.params.to_numpy(), results.weights
    errors = designs.residual(params, data).to_numpy()
    assert_allclose(model.momcond(params), errors[:, None] * model.instrument)
    assert_allclose(model.momcond_mean(params), errors @ model.instrument / 400)
    assert_allclose(model.gmmobjective(params, weights), results.q, rtol=1e-5)
    slopes = np.column_stack([np.ones(400), data["x"] * np.exp(params[1] * data["x"])])
    assert_allclose(model.gradient_momcond(params), -model.instrument.T @ slopes / 400, rtol=1e-6)
    assert_allclose(model.score(params, weights), 0, atol=1e-6)
    assert (model.endog_names, model.exog_names) == ("residual", ["a", "b"])
    checked = {"momcond_mean", "gmmobjective", "gradient_momcond", "score", "fit", "from_formula"}
    for name in public(GMM) - checked - {"endog_names", "exog_names", "results_class"}:
        with pytest.raises(NotApplicableError, match="does not apply"):
            getattr(model, name)(params)


def test_the_summary_shows_wald_and_lm_and_j(results):
    summary = results.summary()
    text = " ".join(str(summary).split())
    for method in ("wald", "lm"):
        assert format(results.conf_set("a", method), ".4g") in text
    assert f"Hansen J (2 df): {results.jval:.3f}" in text
    assert "uses the basic instruments" in text
    assert "profiled" in text
    assert max(map(len, str(summary).splitlines())) <= 78
    assert "<table" in summary.as_html()
    assert "tabular" in summary.as_latex()
    assert f"{results.params['b']:.4f}" in str(summary_col([results, results]))


def test_a_just_identified_model_has_no_j(data):
    results = designs.model(data, "z").fit()
    with pytest.raises(NotApplicableError):
        results.overid_test()
    assert "Hansen J" not in str(results.summary())


def test_another_covariance_is_what_fit_gives(data):
    model = designs.model(data)
    again = model.fit(cov_type="HC0").get_robustcov_results("HAC", maxlags=6)
    assert_allclose(again.bse, model.fit(cov_kwds={"maxlags": 6}).bse)


@pytest.mark.parametrize("kind", ["formula", "function", "system"])
def test_a_pickle_can_do_all_that_the_original_can(data, kind):
    model = {
        "formula": lambda: designs.model(data),
        "function": lambda: oiv.ConditionalGMM(designs.residual, data, "z", param_names=["a", "b"]),
        "system": lambda: designs.system_model(designs.system(300, seed=0)),
    }[kind]()
    results, file = model.fit(TRUTH), io.BytesIO()
    results.save(file)
    file.seek(0)
    loaded = type(results).load(file)
    assert loaded.params.equals(results.params)
    assert loaded.weak_iv_test({"b": 0.4}) == results.weak_iv_test({"b": 0.4})
    assert_allclose(pickle.loads(pickle.dumps(model)).fit(TRUTH).params, results.params)


@pytest.mark.parametrize("method", ["gmm", "combined"])
def test_remove_data_frees_the_rows_and_keeps_the_summary(method):
    sample = designs.exponential(2000, seed=1)
    y, x = sample["y"].to_numpy(), sample["x"].to_numpy()
    model = oiv.ConditionalGMM(
        lambda p, _: y - p[0] - np.exp(p[1] * x), sample, "z + z_lag", param_names=["a", "b"]
    )
    results = model.fit(TRUTH, method)
    before = [table.as_text() for table in results.summary().tables[1:]]
    _ = results.resid, results.optimal_instrument
    results.remove_data()
    stored = pickle.dumps(results)
    assert len(stored) < x.nbytes
    loaded = pickle.loads(stored)
    assert [table.as_text() for table in loaded.summary().tables[1:]] == before
    assert loaded.t_test("b = 0").pvalue < 0.01
    assert loaded.resid is None
    with pytest.raises(NotApplicableError, match="remove_data"):
        loaded.weak_iv_test({"b": 0.4})
    assert model.fit(TRUTH, method).params.equals(results.params)
