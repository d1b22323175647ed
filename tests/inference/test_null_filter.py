"""The filter that is refitted at each null, against a plain version that uses the rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

import statsmodels_oiv as oiv
from benchmarks import stress_designs as designs
from tests.inference.test_sets import assert_inverts_its_test
from tests.optimal.mixing import forced


def lead(values, periods):
    return np.r_[values[periods:], np.zeros(periods)]


def plain_anderson_rubin(data, ma_coefficients, null, maxlags):
    """For a model without controls, whose instruments get Hansen's filter and no weights."""
    y, x, z = data["y"].to_numpy(), data["x"].to_numpy(), data[["z0", "z1"]].to_numpy()
    order, nobs = len(ma_coefficients), len(y)

    def filtered(errors):
        values = np.r_[errors, np.zeros(order)]
        for t in reversed(range(nobs)):
            values[t] -= ma_coefficients @ values[t + 1 : t + 1 + order]
        return values[:nobs]

    def slopes_on_leads(errors):
        net = errors - z @ np.linalg.lstsq(z, errors, rcond=None)[0]
        autocovariances = np.array([net @ lead(net, j) for j in range(order + 1)])
        return np.linalg.solve(toeplitz(autocovariances[:-1]), autocovariances[1:])

    fitted = z @ np.linalg.lstsq(z, x, rcond=None)[0]
    errors, first_step = filtered(y - null * x), filtered(y - x * (fitted @ y) / (fitted @ x))
    slopes = slopes_on_leads(errors) - slopes_on_leads(first_step)
    errors = errors - sum(slope * lead(errors, j + 1) for j, slope in enumerate(slopes))
    scores = z * errors[:, None]
    distance = np.abs(np.subtract.outer(np.arange(nobs), np.arange(nobs)))
    variance = scores.T @ np.maximum(1 - distance / (maxlags + 1), 0) @ scores
    return scores.sum(axis=0) @ np.linalg.solve(variance, scores.sum(axis=0))


@pytest.mark.parametrize("horizon", [2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_the_statistic_is_that_of_the_rows_filtered_at_the_null(horizon, seed, monkeypatch):
    monkeypatch.setattr(
        "statsmodels_oiv.optimal.robust_instruments.learnt_in_turn",
        lambda terms, families, targets, *_: np.zeros_like(targets),
    )
    draw = designs.overlapping_sums(np.random.default_rng(seed), strength=0.3, horizon=horizon)
    model = oiv.HomoskedOptimalIV.from_formula(
        "y ~ 0 + [x ~ z0 + z1]", draw.data, ma_order=draw.ma_order
    )
    with forced(1.0):
        results = model.fit("HAC", {"maxlags": 3, "use_correction": False})
    coefficients = np.ravel(results.instrument_report.ma_coefficients)
    for null in (-2.0, 0.0, 0.7, 1e4):
        found = results.weak_iv_test({"x": null}, method="ar").statistic
        assert_allclose(found, plain_anderson_rubin(draw.data, coefficients, null, 3), rtol=1e-6)


@pytest.mark.parametrize("method", ["ar", "lm", "clr"])
@pytest.mark.parametrize("strength", [0.0, 0.15, 1.0])
def test_the_sets_hold_every_value_that_their_tests_accept(method, strength):
    for seed in range(3):
        draw = designs.differenced_noise(np.random.default_rng(seed), strength, nobs=200)
        results = oiv.OptimalIV.from_formula(draw.formula, draw.data, ma_order=1).fit()
        assert_inverts_its_test(results, "x", method, points=60)
