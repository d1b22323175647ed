from dataclasses import replace

import numpy as np
import pytest

from statsmodels_oiv.instruments.approximate import approximate
from statsmodels_oiv.instruments.solved import solved
from statsmodels_oiv.studies import (
    ArmaGarch,
    GarchInMean,
    HeatonOgaki,
    OverlappingSums,
    QuadraticHeteroskedasticity,
    RedundantLags,
    TwoPeriodIV,
    asymptotic_variance,
    west_condition,
)
from statsmodels_oiv.studies.states import exact_expectations

INSTRUMENTS = ("basic", "homosked", "linear", "chamberlain", "approx", "optimal")


@pytest.mark.parametrize("instrument", ["homosked", "linear"])
@pytest.mark.parametrize(("theta", "bound"), [(-0.9, 3.046875), (0.5, 0.421875)])
def test_the_closed_form_linear_bound(theta, bound, instrument):
    design = QuadraticHeteroskedasticity(theta=theta)
    assert asymptotic_variance(design, instrument) == pytest.approx(bound, rel=1e-7)


@pytest.mark.parametrize(
    "design",
    [
        QuadraticHeteroskedasticity(theta=-0.97, phi=0.95, lam=0.9),
        QuadraticHeteroskedasticity(theta=0.7, phi=-0.6, lam=0.99),
        TwoPeriodIV(theta=0.6, phi=0.8, overidentified=True),
    ],
)
def test_quadrature_agrees_with_the_algebra_of_innovations(design):
    variances = {name: asymptotic_variance(design, name) for name in INSTRUMENTS}
    assert min(variances, key=variances.get) == "optimal"
    assert variances["linear"] <= min(variances["basic"], variances["homosked"]) * (1 + 1e-6)
    if isinstance(design, TwoPeriodIV):
        design = replace(design, heteroskedastic=False)
    assert asymptotic_variance(design, "homosked") == pytest.approx(
        west_condition(design).variance()[-1, -1], rel=1e-4
    )


def test_without_heteroskedasticity_every_filter_is_hansens():
    theta, phi = 0.6, 0.8
    design = QuadraticHeteroskedasticity(theta=theta, phi=phi, lam=0.0)
    for name in ("homosked", "linear", "approx", "optimal"):
        expected = (1 - phi**2) * (1 - theta * phi) ** 2
        assert asymptotic_variance(design, name) == pytest.approx(expected, rel=1e-6), name


def test_the_solved_instrument_attains_the_bound_that_it_implies():
    design = QuadraticHeteroskedasticity(theta=0.9)
    exact = exact_expectations(design)
    parts = solved(exact)
    information = exact.chain.mean(parts.score**2 / parts.variance).item()
    assert asymptotic_variance(design, "optimal") == pytest.approx(1 / information, rel=1e-6)


@pytest.mark.parametrize(("theta", "published"), [(-0.5, 1.795), (0.5, 0.540)])
def test_the_published_second_order_filter_comes_from_the_appendix_constants(theta, published):
    """Appendix A.1 has the first-order filter where equation (24) has its change from theta."""
    phi = lam = 0.5
    exact = exact_expectations(QuadraticHeteroskedasticity(theta=theta, phi=phi, lam=lam))
    square = exact.basic[:, 0] ** 2
    a, b = 1 - phi**2 * theta**2, 1 - phi**4 * theta**2
    k1 = theta * (1 - lam * (1 - phi**2) * (1 - theta**2) / a)
    k2 = lam * theta * (1 - phi**2) ** 2 * (1 - theta**2) / a
    gamma2 = -lam * theta * (1 - phi**2)

    def second_order(k1):
        k3 = k1**2 / theta + 2 * theta * k1 * k2 / a + 3 * theta * (2 - a) * k2**2 / (a * b)
        k4 = k1 * gamma2 + 2 * k1 * k2 / a + 6 * (1 - a) * k2**2 / (a * b)
        k5 = k2 * (gamma2 + k2 / b)
        return lam * (k1 + k2 * square) + k3 / (1 - theta**2) + (k4 + k5 * square) * square / theta

    ours = approximate(exact, order=(2, 0, 1))
    centre = square < 9
    corrected = np.clip(k1 + k2 * square + second_order(k1 - theta), -0.99, 0.99)
    np.testing.assert_allclose(ours.phi.ravel()[centre], corrected[centre], atol=1e-6)
    printed = np.clip(second_order(k1), -0.99, 0.99).reshape(ours.phi.shape)
    jacobian, covariance = exact.moments(printed, ours.forcing)
    assert (covariance / jacobian**2).item() == pytest.approx(published, rel=0.002)


def test_heaton_and_ogaki_in_closed_form():
    beta, nu = 0.55, HeatonOgaki.nu
    both, first = HeatonOgaki(beta=beta), HeatonOgaki(beta=beta, second_equation=False)
    assert asymptotic_variance(both, "optimal") == pytest.approx(1 - beta**2, rel=1e-5)
    assert asymptotic_variance(first, "optimal") == pytest.approx(
        (1 - beta**2) * (1 - beta * nu) ** 2 / (beta - nu) ** 2, rel=1e-5
    )


def test_a_gaussian_arma_attains_the_variance_of_maximum_likelihood():
    rho, theta = 0.8, 0.3
    assert asymptotic_variance(ArmaGarch(rho=rho, theta=theta, arch=0), "linear") == pytest.approx(
        (1 - rho**2) * (1 - rho * theta) ** 2 / (rho - theta) ** 2, rel=1e-6
    )


def test_overlapping_sums_are_the_limit_of_long_linear_instruments():
    design = OverlappingSums(horizon=3, phi=0.6, lam=0.5)
    bound = asymptotic_variance(design, "linear")
    short, long = (west_condition(design, lags=n).variance()[-1, -1] for n in (100, 400))
    assert bound < long < short < asymptotic_variance(design, "basic")
    assert long == pytest.approx(bound, rel=0.005)


@pytest.mark.parametrize(
    "design",
    [
        QuadraticHeteroskedasticity(theta=-0.7, phi=0.6, lam=0.8),
        RedundantLags(ar=(0.3,), ma=(0.6,), theta=0.5),
        TwoPeriodIV(theta=0.6, endogeneity=0.5),
        ArmaGarch(rho=0.7, theta=-0.3, arch=0.1, garch=0.6),
        OverlappingSums(horizon=3, lam=0.5, feedback=-0.6),
    ],
)
def test_simulated_samples_have_the_truth_and_the_variance_that_the_design_states(design):
    nobs, batches = 400_000, 40
    y, x, z = (np.asarray(part) for part in design.matrices(design.simulate(nobs, seed=1)))
    errors = y - x @ list(design.truth.values())
    influence = np.linalg.solve(z.T @ x / nobs, z.T)[-1] * errors
    expected = asymptotic_variance(design, "basic")
    assert abs(influence.mean()) < 4 * np.sqrt(expected / nobs)
    near = np.convolve(influence, np.ones(2 * design.ma_order + 1), "same")
    variances = (influence * near).reshape(batches, -1).mean(axis=1)
    # The Jacobian is estimated too, with an error of the same order.
    assert variances.mean() == pytest.approx(expected, abs=5 * variances.std() / np.sqrt(batches))


def test_heaton_and_ogakis_residuals_are_unpredictable():
    design = HeatonOgaki(beta=-0.4)
    data = design.simulate(200_000, seed=2)
    state = np.column_stack([np.ones(len(data)), data["z"], data["z_lag"], data["w"] ** 2])
    for beta, holds in ((-0.4, True), (-0.3, False)):
        moments = design.residual([beta], data)[:, :, None] * state[:, None]
        means = moments.reshape(200, -1, 2, 4).mean(axis=1)
        largest = np.abs(means.mean(axis=0) / means.std(axis=0) * np.sqrt(200)).max(axis=1)
        assert list(largest < 4) == [holds, holds]


@pytest.mark.parametrize("instrument", ["basic", "linear", "optimal"])
def test_irrelevant_instruments_have_an_infinite_variance(instrument):
    assert asymptotic_variance(TwoPeriodIV(strength=0), instrument) == np.inf


@pytest.mark.parametrize(
    ("design", "instrument", "options", "message"),
    [
        (TwoPeriodIV(), "best", {}, "instrument"),
        (TwoPeriodIV(), "approx", {"order": (3, 0, 1)}, "order must be"),
        (TwoPeriodIV(), "optimal", {"order": (2, 0, 1)}, 'apply to "approx" alone'),
        (TwoPeriodIV(), "basic", {"target": "z"}, "target"),
        (ArmaGarch(), "optimal", {}, "monte_carlo"),
        (GarchInMean(), "basic", {}, "monte_carlo"),
        (ArmaGarch(arch=0.7), "linear", {}, "no fourth moment"),
    ],
)
def test_what_cannot_be_computed_is_refused(design, instrument, options, message):
    with pytest.raises(ValueError, match=message):
        asymptotic_variance(design, instrument, **options)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (QuadraticHeteroskedasticity, {"theta": 1.0}),
        (QuadraticHeteroskedasticity, {"lam": 1.0}),
        (RedundantLags, {"ar": (0.7, 0.5)}),
        (TwoPeriodIV, {"phi": np.nan}),
        (HeatonOgaki, {"beta": -1}),
        (ArmaGarch, {"arch": 0.5, "garch": 0.5}),
        (OverlappingSums, {"horizon": 0}),
    ],
)
def test_a_design_refuses_parameters_outside_its_range(design, options):
    with pytest.raises(ValueError, match="must"):
        design(**options)
