"""A fit's estimate, standard errors, sets and checks all describe one estimator."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from benchmarks import stress_designs as designs
from benchmarks.defaults import MODELS, fitted
from tests.optimal.mixing import forced

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_oiv.InferenceWarning")

NOBS = 300
JUST_IDENTIFIED, OVERIDENTIFIED = "y ~ w + [x ~ z0]", "y ~ w + [x ~ z0 + z1]"
# The order of the errors, and the arguments of fit.
COVARIANCES = {
    "default in a cross-section": (0, None, None),
    "default in a time series": (2, None, None),
    "classical": (0, "nonrobust", None),
    "HC0": (1, "HC0", None),
    "HC3": (0, "HC3", None),
    "Newey-West": (1, "HAC", {"maxlags": 5}),
    "Hansen-Hodrick": (1, "HAC", {"maxlags": 1, "kernel": "uniform"}),
    "HAR": (1, "HAR", None),
    "EWC": (1, "EWC", None),
    "clusters": (0, "cluster", {"groups": "cluster"}),
    "jackknife": (0, "cluster-crv3", {"groups": "cluster"}),
}
OPTIONS = {
    "plain": {},
    "weights": {"weights": "weight"},
    "effects": {"absorb": "level"},
    "weights and effects": {"weights": "weight", "absorb": "level"},
}


def sample(seed):
    """A first stage with a lag and a square to learn, and a variance that follows an instrument."""
    rng = np.random.default_rng(seed)
    z, w = designs.autoregression(rng, (NOBS, 2), 0.5), rng.standard_normal(NOBS)
    shock, noise = rng.standard_normal((2, NOBS + 1))
    error = (shock[1:] + 0.4 * shock[:-1]) * np.sqrt(0.3 + z[:, 0] ** 2)
    x = z @ [1.0, 0.5] + 0.3 * z[:, 0] ** 2 + 0.5 * shock[1:] + noise[1:]
    columns = {"y": x + w + error, "x": x, "w": w, "z0": z[:, 0], "z1": z[:, 1]}
    rows = np.arange(NOBS)
    return pd.DataFrame(columns).assign(
        weight=rng.uniform(0.5, 2, NOBS), cluster=rng.permutation(rows) // 6, level=rows // 50
    )


def cases(without=()):
    """Every model with every covariance. The options take turns, and so do the formulas."""
    found = []
    for i, model in enumerate(MODELS):
        for j, covariance in enumerate(COVARIANCES):
            options = [*OPTIONS][(i + j) % len(OPTIONS)]
            label = f"{model.__name__}, {covariance}, {options}"
            if covariance not in without:
                found.append(pytest.param(model, covariance, OPTIONS[options], [i, j], id=label))
    return found


def fit(model, formula, data, covariance, options, **more):
    ma_order, *arguments = COVARIANCES[covariance]
    if "absorb" in options and (ma_order or model is oiv.LinearOptimalIV):
        # In a time series, levels that recur are units, and they are demeaned forwards.
        formula, options = f"{formula} + C(level)", {"weights": options.get("weights")}
    return model.from_formula(formula, data, ma_order=ma_order, **options, **more).fit(*arguments)


def two_stage_like(results, formula, data, options):
    if "C(level)[T.1]" in results.params:
        formula, options = f"{formula} + C(level)", {"weights": options.get("weights")}
    model = oiv.IV2SLS.from_formula(formula, data, **options)
    return model.fit(results.cov_type, results.cov_kwds)


def methods_of(results):
    return ("ar", "lm") if results.cov_type in ("HAR", "EWC") else ("ar", "lm", "clr")


def text(results):
    return " ".join(str(results.summary()).split())


@pytest.mark.parametrize(("model", "covariance", "options", "seed"), cases())
def test_at_a_share_of_zero_every_number_is_that_of_2sls(model, covariance, options, seed):
    data = sample(seed)
    with forced(0.0):
        results = fit(model, OVERIDENTIFIED, data, covariance, options)
    expected = two_stage_like(results, OVERIDENTIFIED, data, options)
    assert_allclose(results.params, expected.params, rtol=1e-7)
    assert_allclose(results.cov_params(), expected.cov_params(), rtol=1e-7, atol=1e-14)
    assert_allclose(results.conf_int(), expected.conf_int(), rtol=1e-7)
    for method in methods_of(results):
        found, wanted = (each.conf_set("x", method).intervals for each in (results, expected))
        assert_allclose(found, wanted, rtol=1e-7)
    assert_allclose(results.overid_test().pvalue, expected.overid_test().pvalue, rtol=1e-7)
    assert_allclose(results.first_stage().effective_f, expected.first_stage().effective_f)
    summary = text(results)
    assert summary.count("Nothing was gained") == 1
    assert "Beside 2SLS" not in summary and "agrees with 2SLS" not in summary


# A mixture has these in a form that agrees with that of 2SLS in large samples only.
APPROXIMATE = "classical", "Hansen-Hodrick", "jackknife"


@pytest.mark.parametrize(("model", "covariance", "options", "seed"), cases(without=APPROXIMATE))
def test_near_a_share_of_zero_the_numbers_are_near_those_of_2sls(model, covariance, options, seed):
    """This goes through the mixture's own code, which a share of exactly zero passes by."""
    data = sample(seed)
    with forced(1e-6):
        # Functions of the controls would be taken out of the residual, and 2SLS leaves them in.
        results = fit(model, JUST_IDENTIFIED, data, covariance, options, identify="all")
    expected = two_stage_like(results, JUST_IDENTIFIED, data, options)
    error = expected.bse["x"]
    assert_allclose(results.params["x"], expected.params["x"], atol=1e-4 * error)
    assert_allclose(results.bse["x"], error, rtol=1e-3)
    found, wanted = (each.conf_set("x", "ar").intervals for each in (results, expected))
    assert_allclose(found, wanted, atol=1e-3 * error)


@pytest.mark.parametrize(("model", "covariance", "options", "seed"), cases())
@pytest.mark.parametrize("share", [0.4, 1.0])
def test_a_just_identified_set_holds_the_estimate_and_is_free_of_origins(
    model, covariance, options, seed, share
):
    data = sample(seed)
    moved = data.assign(y=data.y - 30, x=data.x + 100, w=data.w + 7, z0=data.z0 - 50)
    with forced(share):
        results, other = (
            fit(model, JUST_IDENTIFIED, d, covariance, options) for d in (data, moved)
        )
    found = results.conf_set("x")
    assert results.params["x"] in found
    assert_allclose(other.conf_set("x").intervals, found.intervals, rtol=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_overidentified_sets_are_free_of_origins(model):
    data = sample(0)
    moved = data.assign(y=data.y - 30, x=data.x + 100, w=data.w + 7, z0=data.z0 - 50)
    with forced(0.6):
        fits = [model.from_formula(OVERIDENTIFIED, d, ma_order=1).fit() for d in (data, moved)]
    for method in ("ar", "lm", "clr"):
        assert_allclose(*(each.conf_set("x", method).intervals for each in fits), rtol=1e-5)


def test_a_mixture_has_the_sandwich_of_its_two_instruments():
    data = sample(1)
    model = oiv.OptimalIV.from_formula("y ~ [x ~ z0]", data, ma_order=0)
    with forced(1.0):
        weighted = model.fit("HC0").optimal_instrument.to_numpy()
    with forced(0.3):
        results = model.fit("HC0")
    exog, basic = np.c_[np.ones(NOBS), data.x], np.c_[np.ones(NOBS), data.z0]
    influence = 0.3 * weighted @ np.linalg.inv(exog.T @ weighted)
    influence += 0.7 * basic @ np.linalg.inv(exog.T @ basic)
    params = influence.T @ data.y
    scores = influence * (data.y.to_numpy() - exog @ params)[:, None]
    assert_allclose(results.params[["Intercept", "x"]], params)
    assert_allclose(results.bse[["Intercept", "x"]], np.linalg.norm(scores, axis=0))


@pytest.mark.parametrize(
    "arguments", [("HC0",), ("HAC", {"maxlags": 8, "use_correction": False})], ids=["HC0", "HAC"]
)
def test_under_the_covariance_that_was_asked_for_no_fit_is_much_less_precise(arguments):
    """The mixture is judged at the residual of 2SLS, and the standard error at its own."""
    ratios = []
    for seed in range(20):
        draw = designs.first_stage_follows_variance(np.random.default_rng(seed))
        data = draw.data.drop(columns="w").assign(x=draw.data.x + 0.3 * draw.data.z)
        model = oiv.OptimalIV.from_formula("y ~ [x ~ z]", data, ma_order=0, volatility="slow")
        two_stage = oiv.IV2SLS.from_formula("y ~ [x ~ z]", data)
        ratios.append(model.fit(*arguments).bse["x"] / two_stage.fit(*arguments).bse["x"])
    assert max(ratios) < 1.01


def test_the_sets_follow_the_mixture_where_weights_lose_the_first_stage():
    ratios = []
    for seed in range(30):
        draw = designs.first_stage_follows_variance(np.random.default_rng(seed))
        two_stage = oiv.IV2SLS.from_formula(draw.formula, draw.data).fit("HC1")
        ratios.append(fitted(draw).conf_set("x").length / two_stage.conf_set("x").length)
    assert np.nanmedian(ratios) < 1.1


def test_hansens_instrument_has_weights_only_on_request():
    draw = designs.shifting_volatility(np.random.default_rng(0), nobs=1000)
    default, drifting = (
        fitted(draw, oiv.HomoskedOptimalIV, **options) for options in ({}, {"volatility": "slow"})
    )
    assert default.model.volatility is None
    assert np.ptp(default.components["variance"]) == 0 < np.ptp(drifting.components["variance"])


def test_a_covariance_that_relies_on_the_filter_warns_when_2sls_has_the_weight():
    draw = designs.overlapping_sums(np.random.default_rng(0), strength=1.0)
    model = oiv.OptimalIV.from_formula(draw.formula, draw.data, ma_order=draw.ma_order)
    with forced(0.1), pytest.warns(oiv.InferenceWarning, match="serially correlated"):
        model.fit("HC1")


def test_absorbed_effects_leave_the_sets_as_short_as_dummies_do():
    """A control that is demeaned with two sets of weights must not pass for a function."""
    for seed in range(12):
        data, clusters = sample([1, seed]), ("cluster", {"groups": "cluster"})
        absorbed = oiv.OptimalIV.from_formula(JUST_IDENTIFIED, data, ma_order=0, absorb="level")
        dummies = oiv.OptimalIV.from_formula(f"{JUST_IDENTIFIED} + C(level)", data, ma_order=0)
        lengths = [model.fit(*clusters).conf_set("x").length for model in (absorbed, dummies)]
        assert lengths[0] < 2 * lengths[1]


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_results_without_their_rows_keep_the_sets_of_the_mixture(share):
    with forced(share):
        model = oiv.OptimalIV.from_formula(OVERIDENTIFIED, sample(2), ma_order=1)
        whole, small = model.fit(), model.fit()
    small.remove_data()
    for stored in (pickle.loads(pickle.dumps(each)) for each in (whole, small)):
        assert_allclose(stored.conf_set("x", "clr").intervals, whole.conf_set("x", "clr").intervals)
        assert text(stored).count("Nothing was gained") == (share == 0)


def test_whites_corrected_covariance_allows_for_the_fitted_filter():
    model = oiv.HomoskedOptimalIV.from_formula("y ~ [x ~ z0]", sample(3), ma_order=10)
    with forced(1.0):
        plain, corrected = model.fit("HC0"), model.fit("HC1")
    factor = NOBS / (NOBS - 2) * (NOBS + 10) / (NOBS - 10) * (1 + 3 * 11 / NOBS)
    assert_allclose(corrected.cov_params(), factor * plain.cov_params())


@pytest.mark.parametrize("share", [0.0, 0.4, 1.0])
@pytest.mark.parametrize("kind", ["HC0", "HC1", "HC2", "HC3"])
def test_the_attributes_for_whites_errors_are_those_of_the_mixture(share, kind):
    model = oiv.OptimalIV.from_formula(OVERIDENTIFIED, sample(4), ma_order=1)
    with forced(share):
        assert_allclose(getattr(model.fit(), f"{kind}_se"), model.fit(kind).bse)


@pytest.mark.parametrize("formula", ["y ~ 0 + [x ~ z0]", "y ~ w + x"])
def test_hansen_hodrick_sets_need_neither_controls_nor_excluded_instruments(formula):
    model = oiv.OptimalIV.from_formula(formula, sample(5), ma_order=1)
    with forced(1.0):
        results = model.fit("HAC", {"kernel": "uniform", "maxlags": 1})
    assert results.params["x"] in results.conf_set("x")
