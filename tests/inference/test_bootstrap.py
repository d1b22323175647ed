"""The wild bootstrap, against refits of every draw and against Stata's boottest."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from benchmarks import small_samples
from statsmodels_oiv.exceptions import NotApplicableError
from tests.inference.designs import draw, ends

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_oiv.exceptions.InferenceWarning")

SIGNS = {"bootstrap": 999, "bootstrap_weights": "rademacher"}


def residual(values, *regressors):
    regressors = np.column_stack(regressors)
    return values - regressors @ np.linalg.lstsq(regressors, values, rcond=None)[0]


def every_draw(data):
    """Each row's sign in each draw. The first draw is the sample itself."""
    return np.array(list(product([1, -1], repeat=data.groups.max() + 1)))[:, data.groups]


@pytest.mark.parametrize("variance", ["null", "unrestricted"])
@pytest.mark.parametrize("count", [1, 2])
def test_the_ar_bootstrap_matches_a_refit_of_every_draw(variance, count):
    data = draw(1, n=105, l=count, errors="clustered", cluster_size=15)
    error = residual(data.y - 0.6 * data.x[:, 0], data.w)
    statistics = np.array(
        [
            data.fit("cluster", y=signs * error)
            .weak_iv_test({0: 0}, "ar", variance=variance)
            .statistic
            for signs in every_draw(data)
        ]
    )
    test = data.fit("cluster").weak_iv_test({0: 0.6}, "ar", variance=variance, **SIGNS)
    assert_allclose(test.statistic, statistics[0])
    assert test.pvalue == np.mean(statistics >= statistics[0] * (1 - 1e-8))


@pytest.mark.parametrize(
    ("model", "options", "free"),
    [(oiv.IV2SLS, {}, 0), (oiv.IV2SLS, {}, 1), (oiv.LIML, {}, 0), (oiv.LIML, {"fuller": 1}, 1)],
)
def test_the_wald_bootstrap_matches_a_refit_of_every_draw(model, options, free):
    data, null = draw(2, n=105, m=1 + free, strength=30, errors="clustered", cluster_size=15), 0.8

    def fit(**changes):
        return (
            replace(data, **changes).model(model, **options).fit("cluster", {"groups": data.groups})
        )

    under_null = replace(data, y=data.y - null * data.x[:, 0], x=data.x[:, 1:]).model(oiv.LIML)
    slopes = np.r_[null, under_null.fit().params[:free] if free else []]
    error = residual(data.y - data.x @ slopes, data.w)
    exogenous = np.c_[data.w, data.z]
    fixed = exogenous @ np.linalg.lstsq(np.c_[exogenous, error], data.x, rcond=None)[0][:-1]
    ratios = []
    for signs in every_draw(data):
        x = fixed + signs[:, None] * (data.x - fixed)
        refit = fit(x=x, y=x @ slopes + signs * error)
        ratios.append((refit.params[0] - null) / refit.bse[0])
    observed, ratios = ratios[0], np.array(ratios)
    equal, symmetric = (
        fit().weak_iv_test({0: null}, "wald", tails=tails, **SIGNS)
        for tails in ("equal", "symmetric")
    )
    assert_allclose([equal.statistic, symmetric.statistic], observed**2)
    assert equal.pvalue == 2 * min(np.sum(ratios >= observed), np.sum(ratios <= observed)) / 128
    assert symmetric.pvalue == np.sum(np.abs(ratios) >= abs(observed)) / 128


@pytest.mark.parametrize("method", ["ar", "wald"])
def test_sets_hold_the_values_that_their_test_accepts(method):
    values, shapes = 1 + np.tan(np.linspace(-1.56, 1.56, 40)), set()
    for seed in range(4):
        results = draw(seed, l=1, strength=6 * seed**2, cluster_size=14).fit("cluster")
        found = results.conf_set(0, method, bootstrap=199, seed=seed)
        tests = [results.weak_iv_test({0: v}, method, bootstrap=199, seed=seed) for v in values]
        assert [value in found for value in values] == [test.pvalue >= 0.05 for test in tests]
        shapes.add(found.is_bounded)
    assert shapes == {True, False}


def test_draws_are_seeded_and_enumerated_when_they_are_few():
    results = draw(0, cluster_size=10).fit("cluster")
    first, again, other = (
        results.weak_iv_test({0: 1}, "ar", bootstrap=999, seed=s) for s in (1, 1, 2)
    )
    assert first == again != other and "999 draws of Rademacher" in first.note
    few = draw(0, l=1, cluster_size=40).fit("cluster").weak_iv_test({0: 1}, "ar", bootstrap=9999)
    assert "all 7,776 draws of Webb" in few.note


def exogenous_fit(n_clusters, seed, slope=0.0):
    x, error = np.random.default_rng(seed).normal(size=(2, 20 * n_clusters))
    data = pd.DataFrame({"y": slope * x + error, "x": x})
    return oiv.IV2SLS.from_formula("y ~ x", data).fit("cluster", {"groups": data.index // 20})


@pytest.mark.parametrize("seed", range(3))
def test_without_endogenous_regressors_both_kinds_of_tails_agree(seed):
    results = exogenous_fit(8, seed)
    equal, symmetric = (
        results.weak_iv_test({"x": 0}, "wald", tails=tails, **SIGNS).pvalue
        for tails in ("equal", "symmetric")
    )
    assert equal == symmetric


@pytest.mark.parametrize("method", ["ar", "wald"])
def test_sixteen_draws_give_no_p_value_below_an_eighth(method):
    results = exogenous_fit(4, 0, slope=5.0)
    test = results.weak_iv_test({"x": 0}, method, **SIGNS)
    assert test.pvalue == 2 / 16 and "no p-value is below 0.125" in test.note
    assert [*results.conf_set("x", method, **SIGNS).intervals] == [(-np.inf, np.inf)]
    assert 0 not in results.conf_set("x", method, alpha=0.2, **SIGNS)


def test_independent_rows_are_clusters_of_one():
    data = draw(0, n=80, errors="heteroskedastic", cluster_size=1)
    for method in ("ar", "wald"):
        rows, clusters = (
            data.fit(cov_type).weak_iv_test({0: 1}, method, bootstrap=199)
            for cov_type in ("HC1", "cluster")
        )
        assert rows.pvalue == clusters.pvalue


def test_what_cannot_be_bootstrapped_is_refused():
    results = draw(0).fit("cluster")
    with pytest.raises(NotApplicableError, match='Use method="ar"'):
        results.conf_set(0, "clr", bootstrap=99)
    with pytest.raises(NotApplicableError, match="every endogenous coefficient"):
        draw(0, m=2).fit("cluster").conf_set(0, "ar", bootstrap=99)
    with pytest.raises(NotApplicableError, match="refits 2SLS"):
        draw(0).model(oiv.LinearGMM).fit().conf_set(0, "wald", bootstrap=99)
    with pytest.raises(ValueError, match="need bootstrap="):
        results.conf_set(0, tails="symmetric")
    with pytest.raises((TypeError, ValueError), match="bootstrap"):
        results.conf_set(0, bootstrap=True)


def test_enumerated_draws_match_boottest(reference):
    data = pd.read_csv(reference / "micro" / "nlsw88.csv")
    model = oiv.IV2SLS.from_formula("wage ~ ttl_exp + collgrad + [tenure ~ union]", data)
    results = model.fit("cluster", {"groups": "industry", "use_correction": False})
    test = results.weak_iv_test("tenure = 0", "wald", bootstrap=9999)
    # boottest leaves out the sample itself, which is one of the 4,096 draws in each tail.
    assert_allclose([test.statistic**0.5, test.pvalue - 2 / 4096], [2.6040, 0.0444], atol=5e-5)
    # boottest stops searching within a step of the p-value.
    found = results.conf_set("tenure", "wald", alpha=0.05 + 2 / 4096, bootstrap=9999)
    assert (np.abs(np.subtract(ends(found), [0.1188, 2.21])) < [0.002, 0.03]).all()
    # The Python package statspai.
    symmetric = results.conf_set(
        "tenure", "wald", alpha=0.05 + 1 / 4096, bootstrap=9999, tails="symmetric"
    )
    assert_allclose(ends(symmetric), [0.2025, 1.7916], atol=1e-4)
    ar = results.weak_iv_test("tenure = 0", "ar", bootstrap=9999)
    assert_allclose(ar.statistic**0.5, 2.4454, atol=5e-5)


def test_a_set_in_two_pieces_matches_boottest(reference):
    data = pd.read_csv(reference / "micro" / "nlsw88.csv")
    formula = "wage ~ collgrad + smsa + race + age + [tenure ~ union + married]"
    results = oiv.LIML.from_formula(formula, data, fuller=1).fit("cluster", {"groups": "industry"})
    options = {"bootstrap": 9999, "bootstrap_weights": "webb", "tails": "symmetric"}
    # The draws are random: Stata's ends and Julia's differ by up to 0.06.
    found = results.conf_set("tenure", "wald", **options)
    assert_allclose(ends(found), [-0.860, -0.327, 0.305, 1.252], atol=0.12)


def test_with_twelve_unequal_clusters_the_bootstrap_holds_its_level():
    sizes = small_samples.cluster_sizes(200)
    # Three simulation errors.
    assert abs(sizes["bootstrap AR"] - 5) < 4.6 < sizes["unrestricted AR"] - 5
