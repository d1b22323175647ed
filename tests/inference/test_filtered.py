"""The models with an estimated instrument get their tests and sets from the filtered problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_oiv as oiv
from statsmodels_oiv.studies import TwoPeriodIV
from tests.inference import plain
from tests.inference.designs import ends, shape
from tests.inference.test_sets import METHODS, assert_inverts_its_test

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


@pytest.mark.parametrize(
    ("covariance", "pairs"),
    [
        (("HC0",), np.eye(NOBS)),
        (("HAC", {"maxlags": 2, "use_correction": False}), plain.dependence(NOBS, lags=2)),
        (("HAC", {"maxlags": 1, "kernel": "uniform"}), np.ceil(plain.dependence(NOBS, lags=1))),
    ],
    ids=["HC0", "Newey-West", "Hansen-Hodrick"],
)
@pytest.mark.parametrize("model", MODELS)
def test_the_lm_statistic_is_critical_at_each_end(model, covariance, pairs):
    data = sample(0, strength=3)
    results = fit(model, data, *covariance)
    parts, columns = results.components, np.c_[np.ones(NOBS), data[["w", "x", "y"]]]
    instrument = results.optimal_instrument.to_numpy()
    if results.cov_kwds.get("kernel") != "uniform":
        columns = np.linalg.solve(np.eye(NOBS) - np.diag(parts.phi.iloc[1:], 1), columns)
        instrument = parts.filter(like="score_").to_numpy() / parts[["variance"]].to_numpy()
    # The test takes the same allowance for the estimated instrument as the standard errors do.
    influence = np.linalg.solve(instrument.T @ columns[:, :3], instrument.T)[-1]
    influence *= columns @ np.r_[-results.params, 1]
    pairs = pairs * results.bse["x"] ** 2 / (influence @ pairs @ influence)
    assert 1 - 1e-9 < pairs[0, 0] < 1.25
    found = results.conf_set("x")
    assert shape(found) == "interval" and results.params["x"] in found
    for end in ends(found):
        errors = columns[:, 3] - end * columns[:, 2]
        statistic = profiled_score(instrument, columns[:, :2], errors, pairs)
        assert_allclose(statistic, stats.chi2.ppf(0.95, 1))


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
