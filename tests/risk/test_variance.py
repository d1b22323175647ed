"""The two estimators of a conditional variance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.risk.engle_ng import EngleNgVariance, _Likelihood
from statsmodels_oiv.risk.kernel_variance import KernelVariance, LagKernel
from statsmodels_oiv.risk.variance import Shocks


def simulate(nobs, seed, update):
    """Shocks whose variance is `update(last shock, the one before, last variance)`."""
    errors, variance = np.random.default_rng(seed).normal(size=nobs), np.ones(nobs)
    for t in range(2, nobs):
        variance[t] = update(errors[t - 1], errors[t - 2], variance[t - 1])
        errors[t] *= np.sqrt(variance[t])
    return errors, variance


def gjr(last, before, variance):
    return 0.1 + (0.05 + 0.15 * (last < 0)) * last**2 + 0.75 * variance


def arch(last, before, variance):
    return 0.5 + 0.4 * last**2


def shocks_of(errors, timeline=None):
    return Shocks(errors, errors, errors, timeline or Timeline.unbroken(len(errors)))


def test_two_quadratic_bins_are_the_gjr_garch_of_arch():
    package = pytest.importorskip("arch", reason="needs arch")
    errors, _ = simulate(3000, 0, gjr)
    ours = EngleNgVariance(bins=2, lags=1).fit_variance(shocks_of(errors))
    theirs = package.arch_model(errors, mean="Zero", o=1).fit(disp="off")
    # The two start their recursions differently.
    assert_allclose(ours.values[50:], theirs.conditional_volatility[50:] ** 2, rtol=0.01)
    assert ours.tuning["beta"] == pytest.approx(theirs.params["beta[1]"], abs=0.005)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_variance_follows_its_news_impact_curve_and_restarts_at_a_break(degree):
    errors, _ = simulate(1000, 1, gjr)
    timeline = Timeline(np.arange(1000), np.arange(1000) // 600)
    fit = EngleNgVariance(bins=4, lags=1, degree=degree).fit_variance(shocks_of(errors, timeline))
    average, beta = fit.values[0], fit.tuning["beta"]
    expected = np.interp(errors[:-1], *fit.news_impact) + beta * (fit.values[:-1] - average)
    expected[599] = average
    assert_allclose(fit.values[1:], expected, rtol=5e-3)


def test_knots_give_each_side_of_zero_bins_of_equal_counts():
    errors = np.concatenate([-np.arange(1.0, 31), np.arange(1.0, 91)])
    reached = (EngleNgVariance()._pieces(errors, errors, 6) > 0).sum(axis=0)
    assert reached.tolist() == [30, 20, 10, 90, 60, 30]


def test_the_gradient_is_that_of_the_deviance():
    rng = np.random.default_rng(2)
    timeline = Timeline(np.arange(200), np.arange(200) // 70)
    model = _Likelihood(rng.chisquare(1, 200), rng.chisquare(1, (200, 3)) - 1, timeline)
    params = np.array([0.4, 0.1, 0.3, 0.2, 0.7])
    numerical = optimize.approx_fprime(params, lambda p: model.mean_deviance(p)[0], 1e-7)
    assert_allclose(model.mean_deviance(params)[1], numerical, atol=1e-5)


@pytest.mark.parametrize(
    ("update", "bins", "lags"),
    [
        (gjr, {2}, 1),
        (lambda last, before, variance: 0.5 + 0.5 * before**2, {2}, 2),
        (lambda last, before, variance: 0.2 + 2 * min(last**2, 0.5), {4, 6}, 1),
    ],
)
def test_bic_finds_the_bins_and_lags(update, bins, lags):
    errors, truth = simulate(3000, 3, update)
    fit = EngleNgVariance().fit_variance(shocks_of(errors))
    assert fit.tuning["bins"] in bins
    assert fit.tuning["lags"] == lags
    assert np.corrcoef(fit.values, truth)[0, 1] > 0.95


@pytest.mark.parametrize(
    "estimator", [EngleNgVariance(), KernelVariance(), KernelVariance(past_only=False)]
)
@pytest.mark.parametrize("kind", ["cauchy", "mostly zero", "two values", "one outlier"])
def test_awkward_shocks_give_a_positive_variance(estimator, kind):
    rng = np.random.default_rng(4)
    errors = {
        "cauchy": rng.standard_cauchy(300),
        "mostly zero": rng.normal(size=300) * (rng.random(300) < 0.1),
        "two values": rng.choice([-1.0, 2.0], 300),
        "one outlier": rng.normal(size=300) + 1e4 * (np.arange(300) == 150),
    }[kind]
    values = estimator.fit_variance(shocks_of(errors)).values
    assert np.isfinite(values).all()
    assert values.min() > 0


def test_kernel_tuning_minimises_the_published_criterion():
    y = np.random.default_rng(5).normal(size=252)
    for t in range(2, 252):
        y[t] = 0.3 * y[t] + np.cos(2 * y[t - 1]) - 0.6 * y[t - 2]
    lagged, target, n = np.column_stack([y[1:-1], y[:-2]]) / y.std(), y[2:], 250
    extremity = abs(lagged - np.median(lagged, axis=0)).max(axis=1)
    kept = extremity <= np.quantile(extremity, 0.75)
    tried = []
    for p in (1, 2):
        for c in np.geomspace(0.25, 2, 10):
            b = c * n ** (-1 / (4 + p))
            weights = stats.norm.pdf((lagged[:, None, :p] - lagged[:, :p]) / b).prod(axis=2)
            density = weights.mean(axis=1)[kept] / b**p
            np.fill_diagonal(weights, 0)
            fitted = weights @ target / weights.sum(axis=1)
            squares = (target - fitted)[kept] ** 2
            penalty = (stats.norm.pdf(0) / b) ** p * np.sum(squares / density) / squares.sum()
            tried.append((np.log(squares.mean()) + np.log(n) / n * penalty, p, c, fitted))
    _, lags, constant, expected = min(tried, key=lambda entry: entry[0])
    kernel = LagKernel.tuned(y, y, Timeline.unbroken(252), max_lag=2)
    fitted, tuning = kernel.smooth(y)[0], kernel.tuning
    assert tuning == {"bandwidth": constant, "lags": lags}
    assert lags == 2
    assert 0.25 < constant < 2
    assert_allclose(fitted[2:], expected, atol=1e-8)


def test_the_past_only_kernel_weighs_earlier_rows_alone():
    errors, _ = simulate(400, 6, arch)
    squares = errors**2
    kernel = LagKernel.tuned(errors, squares, Timeline.unbroken(400))
    fitted, tuning = kernel.smooth(squares, past_only=True)[0], kernel.tuning
    assert tuning["lags"] == 1
    last = errors[:-1] / errors.std() / (tuning["bandwidth"] * 399**-0.2)
    weights = np.tril(stats.norm.pdf(last[:, None] - last), -1)[1:]
    assert_allclose(fitted[2:], weights @ squares[1:] / weights.sum(axis=1), rtol=1e-6)


@pytest.mark.parametrize("past_only", [True, False])
def test_the_kernel_recovers_an_arch_variance(past_only):
    errors, truth = simulate(2000, 7, arch)
    values = KernelVariance(past_only=past_only).fit_variance(shocks_of(errors)).values
    assert stats.spearmanr(values, truth)[0] > 0.75


def test_negative_kernel_variances_are_raised_and_counted():
    series = np.random.default_rng(8).normal(size=200)
    mean = 5.0 * (np.arange(200) < 3)
    shocks = Shocks(series, series, series - mean, Timeline.unbroken(200))
    fit = KernelVariance(past_only=False).fit_variance(shocks)
    assert_allclose(fit.values[:3], 0.01 * np.mean(shocks.residual**2))
    assert "3 of them negative" in fit.note


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (EngleNgVariance, {"bins": 3}),
        (EngleNgVariance, {"lags": 0}),
        (EngleNgVariance, {"degree": 3}),
        (KernelVariance, {"trim": 25}),
        (KernelVariance, {"max_lag": 1000}),
    ],
)
def test_bad_options_are_named(estimator, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        estimator(**options)
