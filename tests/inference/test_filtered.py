"""The models with an estimated instrument get their tests and sets from the filtered problem."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_oiv as oiv
from statsmodels_oiv.studies import TwoPeriodIV
from tests.inference.designs import ends, shape
from tests.inference.test_sets import METHODS, assert_inverts_its_test
from tests.optimal.mixing import forced

MODELS = ["HomoskedOptimalIV", "ApproxOptimalIV", "OptimalIV"]
NOBS = 400


def sample(seed, strength):
    design = TwoPeriodIV(theta=-0.3, strength=strength, endogeneity=0.6)
    return design.simulate(NOBS, seed).assign(w=np.random.default_rng([seed, 1]).normal(size=NOBS))


def fit(model, data, *covariance):
    return getattr(oiv, model).from_formula("y ~ w + [x ~ z]", data).fit(*covariance)


def profiled_score(instrument, controls, errors, pairs):
    """Perron's statistic; the last instrument tests, and the others estimate the controls."""
    own = instrument[:, :-1]
    maker = np.eye(NOBS) - controls @ np.linalg.solve(own.T @ controls, own.T)
    scores = (maker.T @ instrument[:, -1]) * (maker @ errors)
    return scores.sum() ** 2 / (scores @ pairs @ scores)


@pytest.mark.parametrize("model", [*MODELS[1:], "LinearOptimalIV"])
def test_with_dummies_the_lm_statistic_is_that_of_weighted_iv_at_each_end(model):
    rng = np.random.default_rng(0)
    z, (error, noise) = rng.integers(2, size=NOBS), rng.standard_normal((2, NOBS))
    data = pd.DataFrame({"y": error * (1 + 3 * z), "x": 2 * z + error + noise, "z": z})
    with forced(1.0):
        results = getattr(oiv, model).from_formula("y ~ [x ~ z]", data, ma_order=0).fit("HC0")
    instrument, ones = np.c_[np.ones(NOBS), z], np.ones((NOBS, 1))
    pairs = np.eye(NOBS)
    found = results.conf_set("x")
    assert shape(found) == "interval" and "coincide" in results.weak_iv_test({"x": 0}).note
    weighted = instrument / results.components[["variance"]].to_numpy()
    for end in ends(found):
        statistic = profiled_score(weighted, ones, (data.y - end * data.x).to_numpy(), pairs)
        assert_allclose(statistic, stats.chi2.ppf(0.95, 1))


@pytest.mark.parametrize("model", MODELS)
def test_with_a_strong_instrument_every_set_is_near_walds_and_has_no_stray_piece(model):
    for seed in range(5):
        results = fit(model, sample(seed, strength=3))
        wald = results.conf_int().loc["x"].to_numpy()
        for method in ("lm", "clr"):
            found = results.conf_set("x", method=method)
            assert shape(found) == "interval" and results.params["x"] in found
            assert_allclose(ends(found), wald, atol=2 * results.bse["x"])


@pytest.mark.parametrize("model", MODELS)
def test_sets_invert_their_tests_in_every_shape(model):
    fits = [fit(model, sample(seed, (0, 0.07, 1)[seed % 3])) for seed in range(15)]
    shapes = {shape(assert_inverts_its_test(results, "x", "lm", points=20)) for results in fits}
    assert shapes >= {"interval", "rays", "line"}
    for name in ("x", "w"):
        for method in METHODS:
            assert_inverts_its_test(fits[1], name, method, points=10)


@pytest.mark.parametrize("model", MODELS)
def test_the_controls_coefficients_do_not_move_the_set(model):
    data = sample(1, strength=0.3)
    moved = data.assign(y=data.y + 100 - 7 * data.w + 2 * data.x)
    found, other = (fit(model, frame).conf_set("x") for frame in (data, moved))
    assert_allclose(np.subtract(other.intervals, 2), found.intervals, atol=1e-6)
