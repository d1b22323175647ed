"""Estimated instruments against the formulas and closed forms of the papers."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.sandbox.regression.gmm import IV2SLS as SandboxIV2SLS
from statsmodels.stats.sandwich_covariance import S_hac_simple, weights_uniform

import statsmodels_oiv as oiv
from statsmodels_oiv.studies import ArmaGarch, QuadraticHeteroskedasticity, TwoPeriodIV

FORMULA = "y ~ [x ~ z]"
MODELS = [oiv.HomoskedOptimalIV, oiv.ApproxOptimalIV, oiv.OptimalIV]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def forward(phi, values):
    filtered = np.array(values, dtype=float)
    for t in reversed(range(len(filtered) - 1)):
        filtered[t] += phi[t + 1] * filtered[t + 1]
    return filtered


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("ma_order", [0, 1, 3])
def test_plain_iv_with_the_instrument_gives_the_estimate(data, model, ma_order):
    results = model.from_formula(FORMULA, data, ma_order=ma_order).fit()
    plain = SandboxIV2SLS(data.y, sm.add_constant(data.x), results.optimal_instrument).fit()
    assert_allclose(results.params, plain.params, atol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_components_rebuild_the_instrument_and_the_standard_errors(data, model):
    results = model.from_formula(FORMULA, data).fit("HAC", {"maxlags": 3, "use_correction": False})
    parts = results.components
    phi = parts.phi.to_numpy()
    forcing = parts[["score_Intercept", "score_x"]].div(parts.variance, axis=0).to_numpy()
    zeta = forcing.copy()
    for t in range(1, len(zeta)):
        zeta[t] += phi[t] * zeta[t - 1]
    assert_allclose(results.optimal_instrument, zeta, atol=1e-10)
    assert_allclose(zeta.T @ data.y, forcing.T @ forward(phi, data.y))

    bread = np.linalg.inv(zeta.T @ sm.add_constant(data.x).to_numpy())
    meat = S_hac_simple(forcing * forward(phi, results.resid)[:, None], nlags=3)
    assert_allclose(results.cov_params(), bread @ meat @ bread.T)


def test_hansen_hodrick_errors_are_those_of_the_unfiltered_product(data):
    model = oiv.ApproxOptimalIV.from_formula(FORMULA, data)
    results = model.fit("HAC", {"maxlags": 1, "kernel": "uniform"})
    zeta = results.optimal_instrument.to_numpy()
    bread = np.linalg.inv(zeta.T @ sm.add_constant(data.x).to_numpy())
    meat = S_hac_simple(zeta * results.resid.to_numpy()[:, None], 1, weights_uniform)
    assert_allclose(results.cov_params(), bread @ meat @ bread.T)


def test_a_negative_hansen_hodrick_variance_is_an_error_with_a_remedy():
    design, messages = TwoPeriodIV(theta=0.9), []
    for seed in range(15):
        model = oiv.OptimalIV(*design.matrices(design.simulate(300, seed)))
        try:
            assert np.isfinite(model.fit("HAC", {"maxlags": 1, "kernel": "uniform"}).bse).all()
        except ValueError as error:
            messages.append(str(error))
    assert messages
    assert all("not positive" in text and "bartlett" in text for text in messages)


def test_the_default_correction_is_the_documented_one(data):
    model = oiv.OptimalIV.from_formula(FORMULA, data)
    results = model.fit()
    parts, lags = results.components, results.cov_kwds["maxlags"]
    score = parts[["score_Intercept", "score_x"]].to_numpy()
    forcing = score / parts[["variance"]].to_numpy()
    leverage = np.diag(score @ np.linalg.solve(score.T @ forcing, forcing.T))
    errors = forward(parts.phi.to_numpy(), results.resid) / (1 - leverage)
    bread = np.linalg.inv(results.optimal_instrument.T @ sm.add_constant(data.x))
    n, d = results.nobs, results.instrument_report.n_fitted
    factor = n / (n - 2) * (n + d) / (n - d) * (1 + 3 * (lags + 1) / n)
    meat = factor * S_hac_simple(forcing * errors[:, None], nlags=lags)
    assert d > 1
    assert_allclose(results.cov_params(), bread @ meat @ bread.T)
    plain = model.fit("HAC", {"use_correction": False})
    assert_allclose(plain.get_robustcov_results("HAC").bse, results.bse)


def test_one_regression_gives_the_filter_of_equation_22():
    theta, rho, lam = 0.4, 0.5, 0.3
    design = QuadraticHeteroskedasticity(theta=theta, phi=rho, lam=lam)
    sample = design.simulate(400_000, seed=1)
    results = oiv.ApproxOptimalIV(*design.matrices(sample)).fit()

    def shock_variance(lead):
        return 1 + lam * rho ** (2 * lead) * ((1 - rho**2) * sample.x**2 - 1)

    def omega(lead):
        return shock_variance(lead + 1) + theta**2 * shock_variance(lead)

    def gamma(lead):
        return -theta * shock_variance(lead)

    tail = sum(theta ** (2 * i) * (theta * omega(i) + 2 * gamma(i)) for i in range(1, 30))
    expected = np.clip(theta - (gamma(0) + theta * omega(0) + tail), -0.99, 0.99)
    # Each of the regression's few coefficients has a standard error of about 0.002.
    assert rms((results.components.phi - expected)[1:]) < 0.01 < expected.std() / 8


def test_the_solved_filter_satisfies_the_optimality_equation():
    """Equation (6), ``gamma + phi * (omega + E[phi' gamma']) = 0``, solved here on a grid."""
    theta, rho, lam = 0.5, 0.5, 0.5
    grid = np.linspace(-7, 7, 561)
    transition = np.exp(-((grid - rho * grid[:, None]) ** 2) / 2)
    transition /= transition.sum(axis=1, keepdims=True)
    shock = 1 - lam + lam * (1 - rho**2) * grid**2
    gamma, omega, phi = -theta * shock, transition @ shock + theta**2 * shock, 0 * grid
    for _ in range(200):
        phi = -gamma / (omega + transition @ (phi * gamma))

    design = QuadraticHeteroskedasticity(theta=theta, phi=rho, lam=lam)
    sample = design.simulate(200_000, seed=2)
    found = oiv.OptimalIV(*design.matrices(sample)).fit().components.phi
    expected = np.interp(sample.x, grid, phi)
    assert rms((found - expected)[1:]) < 0.1 * expected.std()


@pytest.mark.parametrize(("rho", "theta"), [(0.8, 0.4), (0.5, -0.5)])
def test_hansens_instrument_attains_the_variance_of_maximum_likelihood(rho, theta):
    design, nobs = ArmaGarch(rho=rho, theta=theta, arch=0.0), 200_000
    results = oiv.HomoskedOptimalIV(*design.matrices(design.simulate(nobs, 3)), max_lag=8).fit()
    bound = (1 - rho**2) * (1 - rho * theta) ** 2 / (rho - theta) ** 2
    assert nobs * results.bse["x"] ** 2 == pytest.approx(bound, rel=0.05)
    assert results.instrument_report.ma_coefficients.item() == pytest.approx(-theta, abs=0.02)


def test_chamberlains_instrument_with_exogenous_regressors_is_weighted_least_squares():
    rng = np.random.default_rng(4)
    x = rng.normal(size=5000)
    variance = 0.2 + x**2
    y, exog = np.sqrt(variance) * rng.normal(size=5000), sm.add_constant(x)
    results = oiv.OptimalIV(y, exog, ma_order=0).fit()
    fitted = sm.WLS(y, exog, 1 / results.components.variance).fit(cov_type="HC1")
    assert_allclose(results.params, fitted.params)
    assert_allclose(results.bse, fitted.bse)
    assert_allclose(results.bse, sm.WLS(y, exog, 1 / variance).fit().bse, rtol=0.06)


def test_trimming_bounds_the_filter_and_is_reported(data):
    results = oiv.ApproxOptimalIV.from_formula(FORMULA, data, trim=0.3).fit()
    size = results.components.phi.abs()
    assert size.max() == pytest.approx(0.7)
    share = results.instrument_report.trimmed
    assert share == pytest.approx(np.isclose(size, 0.7).mean(), abs=1 / len(data) + 1e-12)
    assert ("Filter trimmed" in str(results.summary())) == (share > 0.25)


@pytest.mark.parametrize("order", list(np.ndindex(3, 3, 3)))
def test_every_order_gives_a_consistent_and_tighter_estimate(order):
    design = QuadraticHeteroskedasticity(theta=0.5)
    matrices = design.matrices(design.simulate(4000, seed=5))
    results = oiv.ApproxOptimalIV(*matrices, order=order).fit()
    basic = oiv.IV2SLS(*matrices).fit("HAC", {"maxlags": 1, "kernel": "uniform"})
    assert abs(results.tvalues["x"]) < 4
    assert results.bse["x"] < basic.bse["x"]
