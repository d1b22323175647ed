"""West's linear instrument for a system."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import statsmodels_oiv as oiv
from statsmodels_oiv.studies import ArmaGarch, HeatonOgaki, TwoPeriodIV

RHO = 0.7
THETA = np.array([[0.6, 0.3], [-0.2, -0.5]])
# A shock is its loadings times two normals, and two more times the instrument of the row before.
STEADY, SCALED = np.array([[0.5, 0.0], [0.3, 0.4]]), np.array([[0.7, 0.0], [-0.6, 0.1]])
# Of each equation's regressor on the instrument and its lag.
SLOPES = np.array([[1.0, 0.5], [-0.5, 1.0]])


def simulate(nobs, seed):
    """Two equations share the slope 1. Their errors are a heteroskedastic vector MA(1)."""
    rng = np.random.default_rng(seed)
    z = lfilter([1], [1, -RHO], rng.normal(size=nobs + 101))[100:]
    first, second, noise = rng.normal(size=(3, nobs + 1, 2))
    shocks = first @ STEADY.T + z[:, None] * second @ SCALED.T
    x = np.c_[z[1:], z[:-1]] @ SLOPES.T + first[1:] + noise[1:]
    y = x + shocks[1:] - shocks[:-1] @ THETA.T
    return pd.DataFrame(np.c_[y, x, z[1:]], columns=["y1", "y2", "x1", "x2", "z"])


def gmm_moments(lags):
    """The Jacobian and long-run covariance of each lag of z in each equation, by Isserlis."""
    moments = RHO ** abs(np.subtract.outer(range(lags + 1), range(lags + 1))) / (1 - RHO**2)
    # Of the shock of row t with z[t + 1], z[t], ...: it meets the lags of rows t and t + 1.
    fourth = moments[1, 1] * moments + 2 * np.outer(moments[1], moments[1])
    products = np.kron(moments, STEADY @ STEADY.T) + np.kron(fourth, SCALED @ SCALED.T)
    meets = np.kron(np.eye(lags, lags + 1, 1), np.eye(2)) - np.kron(np.eye(lags, lags + 1), THETA)
    jacobian = (moments[:lags, :2] @ SLOPES.T).ravel()
    return jacobian, meets @ products @ meets.T


def exact_variance(results, data, lags=30):
    """The asymptotic variance under the fitted instrument's weights on the lags of z."""
    terms = np.column_stack([data["z"].shift(j) for j in range(lags)] + [np.ones(len(data))])
    instrument = np.asarray(results.optimal_instrument).reshape(len(data), 2)
    weights = np.linalg.lstsq(terms[lags:], instrument[lags:], rcond=None)[0][:lags].ravel()
    jacobian, covariance = gmm_moments(lags)
    return weights @ covariance @ weights / (weights @ jacobian) ** 2


def fit(data, method="linear", equations=("y1 - b * x1", "y2 - b * x2"), **options):
    model = oiv.ConditionalGMM.from_formula(list(equations), data, "z", {"b": 0}, **options)
    return model.fit(method=method)


def test_a_system_reaches_the_variance_of_gmm_on_all_lags():
    jacobian, covariance = gmm_moments(30)
    bound = 1 / (jacobian @ np.linalg.solve(covariance, jacobian))
    samples = [simulate(20_000, seed) for seed in range(3)]
    linear, hansen = (
        np.mean([exact_variance(fit(data, method), data) for data in samples])
        for method in ("linear", "homosked")
    )
    assert bound <= linear < bound + (hansen - bound) / 3


@pytest.mark.parametrize("beta", [0.0, 0.3])
def test_it_reaches_the_published_bound_of_heaton_and_ogaki(beta):
    # Hansen's instrument is 31% and 36% above it. The estimate of the variance errs by about 3%.
    design, nobs = HeatonOgaki(beta=beta), 20_000
    results = design.estimator(oiv.ConditionalGMM, fit={"method": "linear"})(
        design.simulate(nobs, 0)
    )
    assert nobs * results.bse.iloc[0] ** 2 == pytest.approx(1 - beta**2, rel=0.1)
    assert abs(results.params.iloc[0] - beta) < 3.5 * results.bse.iloc[0]


@pytest.mark.parametrize("design", [TwoPeriodIV(theta=0.6), ArmaGarch(rho=0.9, arch=0.5)])
def test_one_linear_equation_gets_the_estimate_of_the_linear_model(design):
    data = design.simulate(1500, 0).assign(t=np.arange(1500))
    options = {"ma_order": design.ma_order, "time": "t"}
    expected = oiv.LinearOptimalIV.from_formula(design.formula, data, **options).fit()
    start, instrument = {"a": 0, "b": 0}, design.instruments[0]
    model = oiv.ConditionalGMM.from_formula("y - a - b * x", data, instrument, start, **options)
    results = model.fit(method="linear")
    assert_allclose(results.params, expected.params, rtol=1e-5)
    assert_allclose(results.bse, expected.bse, rtol=1e-3)


def test_the_units_of_the_equations_play_no_part():
    data = simulate(2000, 0)
    expected, results = (
        fit(data),
        fit(data, equations=["1e-4 * (y1 - b * x1)", "1e5 * (y2 - b * x2)"]),
    )
    assert_allclose([results.params, results.bse], [expected.params, expected.bse], rtol=1e-5)


def test_its_lags_follow_the_calendar_without_a_moving_average():
    data = ArmaGarch(rho=0.9, arch=0.5).simulate(1500, 0)
    data["date"] = pd.period_range("1880", periods=1500, freq="M")
    options = {"equations": ["y - b * z"], "ma_order": 0}
    expected, unlagged = fit(data, **options), fit(data, max_lag=0, **options)
    with pytest.warns(oiv.DataWarning, match="put in the order of"):
        results = fit(data[::-1], **options)
    assert_allclose(results.params, expected.params, rtol=1e-7)
    assert expected.bse["b"] < 0.95 * unlagged.bse["b"]
