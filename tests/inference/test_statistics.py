"""Each statistic against a version that shares none of its code."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

import statsmodels_oiv as oiv
from statsmodels_oiv.covariance.independent import HC0
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.inference.reduction import Reduction
from statsmodels_oiv.inference.statistics import conditional_pvalue
from tests.inference import plain
from tests.inference.designs import COVARIANCES, LAGS, draw, shape

METHODS = ["ar", "lm", "clr"]


@pytest.fixture
def peer():
    return pytest.importorskip("tests.inference.peer")


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("cov_type", ["HC0", "HC1", "HAC", "cluster"])
def test_robust_tests_equal_the_plain_formulas(cov_type, size):
    data, n = draw(0, l=size, errors="heteroskedastic"), 200
    pairs = {
        "HC0": np.eye(n),
        "HC1": np.eye(n) * n / (n - 2),
        "HAC": plain.dependence(n, lags=LAGS),
        "cluster": plain.dependence(n, groups=data.groups) * 40 / 39 * (n - 1) / (n - 2),
    }[cov_type]
    results = data.fit(cov_type)
    for value in (-30, 0.5, 1.7):
        want = plain.robust_tests(data.y, data.x[:, 0], data.w, data.z, value, pairs)
        for method in METHODS:
            test = results.weak_iv_test({0: value}, method)
            assert_allclose([test.statistic, test.pvalue], want[method], rtol=1e-7)


@pytest.mark.parametrize("cov_type", COVARIANCES[1:])
def test_unrestricted_ar_is_a_wald_test_in_the_reduced_form(cov_type):
    data = draw(1, m=2, errors="heteroskedastic")
    reduced = sm.OLS(data.y - data.x @ [0.5, 2], np.c_[data.z, data.w])
    fitted = reduced.fit(cov_type=cov_type, cov_kwds=data.keywords(cov_type))
    got = data.fit(cov_type).weak_iv_test({1: 2, 0: 0.5}, "ar", variance="unrestricted")
    assert_allclose(got.statistic, fitted.wald_test(np.eye(3, 5), scalar=True).statistic)


@pytest.mark.parametrize(("tested", "surplus"), [(1, 1), (1, 4), (2, 3), (1, 180)])
def test_the_conditional_law(tested, surplus):
    ratios, strengths = np.meshgrid([1e-3, 0.5, 4, 30, 200], [0, 1, 30, 1e3, 1e9])
    got = conditional_pvalue(ratios.ravel(), strengths.ravel(), tested, surplus).reshape(5, 5)
    assert_allclose(got[0], stats.chi2.sf(ratios[0], tested + surplus), rtol=1e-9)
    assert_allclose(got[-1], stats.chi2.sf(ratios[0], tested), rtol=1e-4)
    want = np.vectorize(plain.conditional_tail)(
        ratios[1:4, :4], strengths[1:4, :4], tested, surplus
    )
    assert_allclose(got[1:4, :4], want, atol=1e-6)


def test_classical_sets_agree_with_ivmodels(peer):
    shapes = set()
    for seed in range(18):
        data = draw(seed, l=2 + seed % 4, strength=(1, 8, 60)[seed % 3], invalid=seed % 2 / 4)
        results = data.fit()
        for method in METHODS:
            found = results.conf_set(0, method)
            peer.assert_same_set(found, method, data.z, data.x, data.y, C=data.w[:, 1:])
            shapes.add(shape(found))
    assert shapes >= {"empty", "interval", "split", "rays", "line"}


@pytest.mark.parametrize("method", METHODS)
def test_classical_joint_tests_agree_with_ivmodels(peer, method):
    data, values = draw(2, m=2, l=5, strength=20), np.array([0.7, 1.2])
    test = data.fit().weak_iv_test(dict(enumerate(values)), method)
    want = peer.TESTS[method](data.z, data.x, data.y, values, C=data.w[:, 1:])
    assert_allclose([test.statistic, test.pvalue], want, rtol=1e-6)


@pytest.mark.parametrize("method", ["ar", "clr"])
@pytest.mark.parametrize("strength", [3, 30, 100])
def test_subvector_sets_agree_with_ivmodels(peer, strength, method):
    data = draw(3, m=2, l=5, strength=strength)
    found = data.fit().conf_set(0, method)
    others = {"W": data.x[:, 1:], "C": data.w[:, 1:]}
    peer.assert_same_set(found, method, data.z, data.x[:, :1], data.y, **others)


def test_the_test_of_an_exogenous_coefficient_agrees_with_ivmodels(peer):
    data = draw(4)
    test = data.fit().weak_iv_test({2: 0.8}, "ar")
    want = peer.TESTS["ar"](data.z, data.x[:, :0], data.y, np.array([0.8]), data.x, D=data.w[:, 1:])
    assert_allclose([test.statistic, test.pvalue], want)


@pytest.mark.parametrize("seed", range(6))
def test_a_projection_is_the_joint_test_at_its_least(seed):
    results = draw(seed, m=2, l=4, strength=seed**3, errors="heteroskedastic").fit("HC0")

    def joint(angles):
        values = np.stack(np.broadcast_arrays(0.7, np.tan(angles)), axis=-1)
        return results._weak_test([0, 1], "ar", None).pvalues(values)

    grid = np.linspace(-np.pi / 2, np.pi / 2, 2001)
    best = grid[joint(grid).argmax()]
    peak = optimize.minimize_scalar(lambda a: -joint(a), bounds=(best - 0.002, best + 0.002))
    test = results.weak_iv_test({0: 0.7})
    assert_allclose(test.pvalue, -peak.fun, rtol=1e-5)
    assert (test.df, test.is_conservative, test.method) == (4, True, "projected AR test")


def test_the_robust_joint_score_test_equals_the_plain_formula():
    data, values = draw(5, m=2, l=4, errors="heteroskedastic"), np.array([0.5, 1.5])
    y, x, z = (plain.net(part, data.w) for part in (data.y, data.x, data.z))
    scores = z * (y - x @ values)[:, None]
    weight = np.linalg.inv(scores.T @ scores)
    h = weight @ scores.sum(axis=0)
    d = z.T @ (x * (1 - scores @ h)[:, None])
    want = h @ d @ np.linalg.solve(d.T @ weight @ d, d.T @ h)
    assert_allclose(data.fit("HC0").weak_iv_test(dict(enumerate(values))).statistic, want)


@pytest.mark.parametrize("size", [1, 3])
def test_controls_with_their_own_instruments_are_profiled_out_by_iv(size):
    data, rng = draw(6, l=size), np.random.default_rng(0)
    own = data.w + 0.5 * rng.standard_normal(data.w.shape)
    problem = LinearProblem(data.y, np.c_[data.x, data.w], np.arange(3) < 1, data.z, own)
    reduction = Reduction(problem, HC0())

    def statistic(errors, controls, instruments, excluded):
        maker = np.eye(200) - controls @ np.linalg.solve(instruments.T @ controls, instruments.T)
        scores = (maker.T @ excluded) * (maker @ errors)[:, None]
        return scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))

    errors = data.y - 0.5 * data.x[:, 0]
    got = reduction.test([0], "ar", None).test(np.array([0.5]), "")
    assert_allclose(got.statistic, statistic(errors, data.w, own, data.z))
    got = reduction.test([2, 0], "ar", None).test(np.array([2, 0.5]), "")
    want = statistic(errors - 2 * data.w[:, 1], data.w[:, :1], own[:, :1], np.c_[data.z, own[:, 1]])
    assert_allclose(got.statistic, want)


def test_weights_are_the_same_as_scaled_rows():
    data, root = draw(7), np.linspace(0.5, 2, 200)[:, None]
    weighted = data.model(oiv.WeakIVRobust, weights=root[:, 0] ** 2).fit()
    scaled = data.fit(
        "HC1", y=data.y * root[:, 0], x=data.x * root, w=data.w * root, z=data.z * root
    )
    assert_allclose(weighted.conf_set(0).intervals, scaled.conf_set(0).intervals)
    assert_allclose(weighted.first_stage().table, scaled.first_stage().table)


def test_wald_is_the_results_own_test():
    results = draw(8).fit("HC1")
    assert_allclose(results.weak_iv_test({0: 0}, "wald").pvalue, results.pvalues[0])
    assert_allclose(results.conf_set(0, "wald", 0.1).intervals, results.conf_int(0.1)[:1])


def test_endogeneity_of_one_regressor_among_two():
    data = draw(9, m=2, l=4, strength=100)
    x, larger = np.c_[data.x, data.w], np.c_[data.z, data.w, data.x[:, 1]]

    def criterion(z):
        fitted = x - plain.net(x, z)
        errors = data.y - x @ np.linalg.lstsq(fitted, data.y, rcond=None)[0]
        return np.sum((errors - plain.net(errors, z)) ** 2), np.mean(errors**2)

    (restricted, variance), (free, _) = criterion(larger), criterion(larger[:, :-1])
    test = data.fit().endogeneity_test(1)
    assert_allclose([test.statistic, test.df], [(restricted - free) / variance, 1])
