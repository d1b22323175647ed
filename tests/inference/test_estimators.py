"""LIML and linear GMM."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize

import statsmodels_oiv as oiv
from tests.inference import plain
from tests.inference.designs import COVARIANCES, LAGS, draw

DATA = draw(0, m=2, l=5, strength=60, errors="heteroskedastic")
X, Z = np.c_[DATA.x, DATA.w], np.c_[DATA.z, DATA.w]


@pytest.mark.parametrize("cov_type", COVARIANCES)
def test_kappa_of_zero_is_ols_and_of_one_is_2sls(cov_type):
    options = {"cov_type": cov_type, "cov_kwds": DATA.keywords(cov_type)}
    for kappa, other in ((0, sm.OLS(DATA.y, X)), (1, DATA.model())):
        got, want = DATA.model(oiv.LIML, kappa=kappa).fit(**options), other.fit(**options)
        assert_allclose(got.params, want.params)
        assert_allclose(got.cov_params(), want.cov_params())


def test_liml_minimises_the_classical_ar_statistic():
    results = DATA.model(oiv.LIML).fit()
    null = dict(enumerate(results.params[:2]))
    assert results.weak_iv_test(null, "lm").statistic < 1e-12
    assert_allclose(results.weak_iv_test(null, "ar").statistic, (results.kappa - 1) * 193 / 5)
    cue = DATA.model(oiv.LinearGMM).fit("nonrobust", method="cue")
    assert_allclose(cue.params, results.params, rtol=1e-6)


def criterion(params, pairs, at=None):
    scores = Z * (DATA.y - X @ (params if at is None else at))[:, None]
    sums = Z.T @ (DATA.y - X @ params)
    return sums @ np.linalg.solve(scores.T @ pairs @ scores, sums)


@pytest.mark.parametrize("method", ["two-step", "iterated", "cue"])
@pytest.mark.parametrize("cov_type", ["HC0", "HAC", "cluster"])
def test_gmm_minimises_its_criterion(cov_type, method):
    dependence = {"HAC": {"lags": LAGS}, "cluster": {"groups": DATA.groups}}.get(cov_type, {})
    pairs, start = plain.dependence(200, **dependence), DATA.fit().params
    results = DATA.model(oiv.LinearGMM).fit(cov_type, DATA.keywords(cov_type), method=method)
    at = {"two-step": start, "iterated": results.params, "cue": None}[method]
    best = optimize.minimize(criterion, start, args=(pairs, at))
    assert_allclose(results.params, best.x, atol=1e-5)
    assert_allclose(results.overid_test().statistic, best.fun, rtol=1e-7)


def test_the_weighting_is_separate_from_the_covariance():
    model, keywords = DATA.model(oiv.LinearGMM), DATA.keywords("cluster")
    got, want = model.fit("cluster", keywords, weight_type="nonrobust"), DATA.fit("cluster")
    assert_allclose(got.cov_params(), want.cov_params())
    assert_allclose(got.overid_test().statistic, want.overid_test().statistic)
    mixed = model.fit("HC1", weight_type="cluster", weight_kwds=keywords)
    assert_allclose(mixed.params, model.fit("cluster", keywords).params)
    assert "cluster weighting" in str(mixed.summary())


@pytest.mark.parametrize("method", ["two-step", "iterated"])
def test_a_dummy_for_one_row_takes_that_row_out_of_gmm(method):
    marked = replace(DATA, w=np.c_[DATA.w, np.arange(200) == 0]).model(oiv.LinearGMM)
    got = marked.fit(method=method)
    want = oiv.LinearGMM(DATA.y[1:], X[1:], Z[1:]).fit(method=method)
    assert_allclose(got.params[:-1], want.params)
    assert_allclose(got.bse[:-1], want.bse)
    assert_allclose(got.overid_test().statistic, want.overid_test().statistic)
    with pytest.raises(ValueError, match='method="two-step"'):
        marked.fit(method="cue")


def test_gmm_with_dummies_for_the_clusters_is_gmm_within_them():
    dummies, keywords = np.eye(40)[DATA.groups], {"groups": DATA.groups, "use_correction": False}
    got = oiv.LinearGMM(DATA.y, np.c_[DATA.x, dummies], np.c_[DATA.z, dummies])
    want = oiv.LinearGMM(*(plain.net(part, dummies) for part in (DATA.y, DATA.x, DATA.z)))
    got, want = got.fit("cluster", keywords), want.fit("cluster", keywords)
    assert_allclose(got.params[:2], want.params)
    assert_allclose(got.bse[:2], want.bse)
    assert_allclose(got.overid_test().statistic, want.overid_test().statistic)


@pytest.mark.parametrize(
    ("cls", "options"),
    [("LIML", {}), *(("LinearGMM", {"method": method}) for method in ("iterated", "cue"))],
)
def test_estimates_follow_the_units(cls, options):
    units = np.array([1e12, 1e-12, 1, 1])
    other = replace(DATA, x=DATA.x * units[:2], z=DATA.z * 1e6 + 1e9, y=DATA.y * 1e3)
    got, want = (d.model(getattr(oiv, cls)).fit("HC1", **options) for d in (other, DATA))
    assert_allclose(got.params * units / 1e3, want.params, rtol=1e-6)
    assert_allclose(got.bse * units / 1e3, want.bse, rtol=1e-6)


@pytest.mark.parametrize("cls", ["LIML", "LinearGMM"])
def test_without_instruments_the_estimate_is_ols(cls):
    results = getattr(oiv, cls)(DATA.y, X).fit("HC1")
    assert_allclose(results.bse, sm.OLS(DATA.y, X).fit(cov_type="HC1").bse)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DATA.model(oiv.LIML, fuller=1, kappa=1), "not both"),
        (lambda: DATA.model(oiv.LIML, fuller=-1), "at least 0"),
        (lambda: DATA.model(oiv.LIML, kappa=np.nan), "finite"),
        (lambda: DATA.model(oiv.LIML, kappa=5).fit(), "smaller kappa"),
        (lambda: DATA.model(oiv.LinearGMM).fit(method="three"), "'cue'"),
        (lambda: DATA.model(oiv.LinearGMM).fit(weight_type="x"), "weight_type"),
        (lambda: DATA.model(oiv.LinearGMM).fit("cluster", {"groups": DATA.groups % 5}), "clusters"),
    ],
)
def test_bad_options(call, message):
    with pytest.raises(ValueError, match=message):
        call()
