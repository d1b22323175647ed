"""Verdicts, summaries, and the tests that are withheld."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import InferenceWarning, NotApplicableError
from tests.inference.designs import draw


def text(results):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        printed = str(results.summary())
    assert max(map(len, printed.splitlines())) <= 80
    return " ".join(printed.split())


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "cluster"])
def test_regressors_with_one_first_stage_are_unidentified(cov_type):
    draws = [draw(seed, m=2, l=4, n=1000, strength=0) for seed in range(20)]
    fits = [d.fit(cov_type, x=d.x + d.z.sum(axis=1, keepdims=True)) for d in draws]
    stages = [results.first_stage() for results in fits]
    assert all(first.table.robust_f.min() > 500 and first.is_weak for first in stages)
    # The rank test errs once in 100 and a 95% set is bounded once in 20, so chance alone fails
    # each of these bounds less than 0.3% of the time.
    unidentified = [i for i, first in enumerate(stages) if first.verdict.startswith("Unidentified")]
    assert len(unidentified) >= 18
    assert sum(results.conf_set(0).is_bounded for results in fits) <= 4
    first = stages[unidentified[0]]
    assert str(first).splitlines()[-1] == first.verdict and first.verdict in text(
        fits[unidentified[0]]
    )
    with pytest.raises(NotApplicableError, match="one endogenous regressor"):
        first.stock_yogo()


def test_only_a_weak_first_stage_gets_the_note():
    weak, strong = (draw(1, l=1, strength=strength).fit("HC1") for strength in (0, 200))
    assert "Trust the LM set" in text(weak) and "(-inf" in text(weak)
    assert "Trust" not in text(strong) and f"{strong.conf_set(0):.4g}" in text(strong)
    assert strong.first_stage().verdict.startswith("Strong")
    assert "critical values" in strong.first_stage()._repr_html_()


def test_a_spoilt_lm_set_brings_the_clr_set():
    results = draw(0, l=4, strength=30).fit("HC1")
    assert len(results.conf_set(0).intervals) > 1
    clr = f"{results.conf_set(0, 'clr'):.4g}"
    assert clr in text(results) and "Report the CLR set" in text(results)
    assert f"is {clr}." in " ".join(str(results.summary(sets="lm")).split())
    assert "CLR" not in text(draw(1, l=1, strength=0).fit("HC1"))


def test_homoskedastic_strength_has_closed_forms():
    first = draw(2, l=1).fit().first_stage()
    assert_allclose([first.effective_f, first.cragg_donald], first.table.classical_f.iloc[0])
    assert_allclose([first.critical_value(), first.critical_value(0.1, True)], 23.1085, atol=1e-4)
    first = draw(2, l=5, m=2).fit().first_stage()
    assert_allclose([first.effective_f, first.kleibergen_paap], first.cragg_donald)


def test_diagnostics_ignore_units():
    data = draw(3, m=2, l=4, errors="heteroskedastic")

    def figures(results):
        first = results.first_stage()
        tests = results.overid_test(), results.endogeneity_test(), first.kleibergen_paap_lm
        return [first.effective_f, *first.table.values.ravel(), *(t.statistic for t in tests)]

    other = data.fit("HC1", y=data.y * 1e-9, x=data.x * [1e12, 1e-12], z=data.z * 1e9 + 1e12)
    assert_allclose(figures(other), figures(data.fit("HC1")), rtol=1e-8)


def test_tests_that_do_not_apply_say_why():
    data = draw(4, l=1)
    with pytest.raises(NotApplicableError, match="just identified"):
        data.fit().overid_test()
    exogenous = oiv.IV2SLS(data.y, data.w).fit()
    for method in (exogenous.first_stage, exogenous.endogeneity_test):
        with pytest.raises(NotApplicableError, match="no endogenous"):
            method()
    assert "confidence sets" not in text(exogenous)


@pytest.mark.filterwarnings("ignore::statsmodels_oiv.exceptions.InferenceWarning")
@pytest.mark.parametrize("count", [2, 4, 5])
def test_too_few_clusters_withhold_tests_but_not_the_summary(count):
    results = clustered(count)
    for test in (
        lambda: results.conf_set(0),
        lambda: results.weak_iv_test({0: 1}, "clr"),
        lambda: results.first_stage().effective_f,
        results.overid_test,
        results.endogeneity_test,
    ):
        with pytest.warns(InferenceWarning), pytest.raises(NotApplicableError, match="clusters"):
            test()
    assert "withheld" in text(results) and "nan" not in str(results.first_stage())


def clustered(count):
    return draw(5, l=4).model().fit("cluster", {"groups": np.arange(200) % count})


def test_few_clusters_warn():
    with pytest.warns(InferenceWarning, match="12 clusters"):
        assert 0 < clustered(12).weak_iv_test({0: 1}).pvalue < 1


@pytest.mark.filterwarnings("ignore::statsmodels_oiv.exceptions.InferenceWarning")
@pytest.mark.parametrize("cov_type", ["HAC", "cluster"])
def test_an_indefinite_covariance_withholds_and_never_misleads(cov_type):
    rows, outcomes = np.arange(60), []
    keywords = {
        "HAC": {"maxlags": 8, "kernel": "uniform"},
        "cluster": {"groups": np.c_[rows % 8, rows // 8]},
    }[cov_type]
    for seed in range(16):
        try:
            results = draw(seed, n=60, l=2).model().fit(cov_type, keywords)
        except ValueError:
            continue
        assert "nan" not in text(results) + str(results.first_stage())
        for method in ("ar", "lm", "clr"):
            try:
                found = results.conf_set(0, method)
            except NotApplicableError as reason:
                outcomes.append("not positive" in str(reason))
                continue
            values = np.tan(np.linspace(-1.57, 1.57, 300))
            pvalues = results._weak_test([0], method, None).pvalues(values[:, None])
            assert [value in found for value in values] == (pvalues >= 0.05).tolist()
    assert outcomes and all(outcomes)


@pytest.mark.filterwarnings("ignore::statsmodels_oiv.exceptions.InferenceWarning")
def test_an_exact_fit_is_withheld():
    data = draw(6)
    results = data.fit("HC1", y=data.x[:, 0] + data.w[:, 1])
    with pytest.raises(NotApplicableError, match="exactly"):
        results.conf_set(0)
    assert "withheld" in text(results)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda r: r.conf_set("nope"), ValueError, "no coefficient 'nope'"),
        (lambda r: r.conf_set(3), ValueError, "position below 3"),
        (lambda r: r.conf_set(0, "k"), ValueError, "'clr'"),
        (lambda r: r.conf_set(0, alpha=95), ValueError, "between 0 and 1"),
        (lambda r: r.conf_set(0, variance="x"), ValueError, "'unrestricted'"),
        (lambda r: r.conf_set(0, "wald", variance="null"), ValueError, "is for the methods"),
        (lambda r: r.weak_iv_test(0.5), TypeError, "as a dict"),
        (lambda r: r.weak_iv_test({0: np.nan}), ValueError, "finite"),
        (lambda r: r.weak_iv_test({0: 1, -3: 2}), ValueError, "twice"),
        (lambda r: r.endogeneity_test(2), ValueError, "Only endogenous"),
        (lambda r: r.first_stage().critical_value(10), ValueError, "tau"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call(draw(7).fit())


def test_a_strong_first_stage_with_a_powerless_set_is_explained():
    rng = np.random.default_rng(0)
    z = np.cumsum(rng.standard_normal(80))
    data = {"y": rng.standard_normal(80), "x": z + 0.1 * rng.standard_normal(80), "z": z}
    model = oiv.IV2SLS.from_formula("y ~ [x ~ z]", data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oiv.InferenceWarning)
        wide, narrow = model.fit("HAC", {"maxlags": 30}), model.fit("HC1")
        assert not wide.first_stage().is_weak and not wide.conf_set("x").is_bounded
        assert "has little power" in text(wide) and "has little power" not in text(narrow)
        assert wide.conf_set("x", variance="unrestricted").is_bounded
