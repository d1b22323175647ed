"""HAR and EWC, against n x n formulas, outside figures and simulation."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import statsmodels_oiv as oiv
from benchmarks import small_samples
from statsmodels_oiv.covariance import working
from statsmodels_oiv.covariance.working import WorkingModel
from statsmodels_oiv.exceptions import InferenceWarning, NotApplicableError
from statsmodels_oiv.numerics.kernel_sums import bartlett_weights
from statsmodels_oiv.numerics.timeline import Timeline
from tests.inference.designs import draw, ends


def by_distance(timeline, weights):
    apart = np.abs(timeline.position[:, None] - timeline.position)
    same = timeline.series[:, None] == timeline.series
    return np.r_[1, weights, 0][np.minimum(apart, len(weights) + 1)] * same


def dense_model(residual, basis, timeline, lags, reach):
    """The kernel, the errors' working covariance, and that of the residuals."""
    apart = timeline.position[:, None] - timeline.position
    products = np.outer(residual, residual) * (timeline.series[:, None] == timeline.series)
    sums = np.array([products[apart == lag].sum() for lag in range(reach + 1)])
    errors = by_distance(timeline, bartlett_weights(reach) * sums[1:] / sums[0])
    maker = np.eye(len(basis)) - basis @ basis.T
    return by_distance(timeline, bartlett_weights(lags)), errors, maker @ errors @ maker


def dense_df(weights, kernel, seen):
    """Of the Wishart law with the same squared error, for weights of unit variance."""
    forms = [[(a[:, None] * kernel * b) for b in weights.T] for a in weights.T]
    halves = [(form + form.T) / 2 @ seen for row in forms for form in row]
    count = weights.shape[1]
    return count * (count + 1) / sum(2 * np.vdot(half, half.T) for half in halves)


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.parametrize("count", [1, 3])
def test_the_working_model_matches_its_dense_form(broken, count):
    rng = np.random.default_rng(0)
    position = np.r_[0:40, 43:123] if broken else np.arange(120)
    timeline = Timeline(position, (position >= 90) * int(broken))
    basis = np.linalg.qr(small_samples.autoregression(rng, 0.8, 120, 5))[0]
    residual, weights = small_samples.autoregression(rng, 0.7, 120), basis[:, :count]
    tapers = bartlett_weights(9), bartlett_weights(20)
    model = WorkingModel(residual, basis, weights, timeline, *tapers)
    kernel, errors, seen = dense_model(residual, basis, timeline, 9, 20)
    corrected, target = weights @ model.correction, weights.T @ errors @ weights
    assert_allclose(corrected.T @ (kernel * seen) @ corrected, target, atol=1e-10)
    standard = corrected @ np.linalg.inv(linalg.sqrtm(target))
    assert_allclose(model.df(np.eye(count)), dense_df(standard, kernel, seen), rtol=1e-8)


def test_blocks_of_a_long_series_give_about_the_same_degrees_of_freedom(monkeypatch):
    results = small_samples.overlapping(np.random.default_rng(0), nobs=6500).fit
    in_blocks = results("HAR").effective_df
    monkeypatch.setattr(working, "_BLOCKS", 10_000)
    assert_allclose(in_blocks, results("HAR").effective_df, rtol=0.03)


def test_a_few_directions_give_about_the_degrees_of_freedom_of_many(monkeypatch):
    model = small_samples.persistent_errors(np.random.default_rng(0), width=12)
    few = model.fit("HAR").first_stage()._strength.moments.df_variance
    monkeypatch.setattr(working, "_MOST_DIRECTIONS", 12)
    assert_allclose(few, model.fit("HAR").first_stage()._strength.moments.df_variance, rtol=0.1)


def test_har_for_a_mean_is_newey_west_over_its_expected_share():
    y, timeline = (
        small_samples.autoregression(np.random.default_rng(1), 0.6, 100),
        Timeline.unbroken(100),
    )
    results = oiv.IV2SLS(y, np.ones(100), np.ones(100)).fit("HAR", {"maxlags": 14})
    residual = y - y.mean()
    kernel, errors, seen = dense_model(residual, np.full((100, 1), 0.1), timeline, 14, 29)
    mean = np.vdot(kernel, seen)
    variance = residual @ kernel @ residual * errors.sum() / mean / 100**2
    df = mean**2 / np.trace(kernel @ seen @ kernel @ seen)
    assert_allclose([results.bse[0] ** 2, results.effective_df[0]], [variance, df])
    assert_allclose(results.conf_int()[0], stats.t.interval(0.95, df, y.mean(), variance**0.5))
    assert_allclose(results.pvalues, 2 * stats.t.sf(abs(results.tvalues), df))


@pytest.mark.parametrize("cov_type", ["HAR", "EWC"])
def test_all_forms_of_walds_test_agree(cov_type):
    results = draw(0, strength=400, errors="autocorrelated").fit(cov_type)
    unit = np.eye(3)
    assert_allclose(results.t_test(unit).pvalue, results.pvalues)
    assert_allclose(results.t_test(unit).conf_int(), results.conf_int())
    assert_allclose([results.f_test(5 * row).pvalue for row in unit], results.pvalues)
    upper = results.conf_set(0, "wald").intervals[0][1]
    assert_allclose(results.weak_iv_test({0: upper}, "wald").pvalue, 0.05)


@pytest.mark.parametrize("cov_type", ["HAR", "EWC"])
@pytest.mark.parametrize(("count", "method"), [(1, "ar"), (3, "ar"), (3, "lm")])
def test_sets_hold_the_values_that_their_test_accepts(cov_type, count, method):
    values = 1 + np.tan(np.linspace(-1.57, 1.57, 400))
    for seed in range(5):
        results = draw(seed, l=count, strength=8 * seed, errors="autocorrelated").fit(cov_type)
        found = results.conf_set(0, method)
        accepted = results._weak_test([0], method, None).pvalues(values[:, None]) >= 0.05
        assert [value in found for value in values] == accepted.tolist()
        for end in ends(found):
            assert_allclose(results.weak_iv_test({0: end}, method).pvalue, 0.05, rtol=1e-6)


def test_har_ignores_units_origins_and_the_direction_of_time():
    data = draw(2, l=2, strength=100, errors="autocorrelated")
    results = data.fit("HAR")
    mixed = data.z @ [[1e4, 0], [5, 1e-3]] + 7
    changes = {"y": 1e3 * data.y + 50, "x": data.x + 9, "z": mixed, "w": data.w}
    other = data.fit("HAR", **{name: values[::-1] for name, values in changes.items()})
    assert_allclose(other.conf_int()[0], 1e3 * results.conf_int()[0], rtol=1e-6)
    assert_allclose(ends(other.conf_set(0, "ar")), 1e3 * np.array(ends(results.conf_set(0, "ar"))))


def test_the_bandwidth_follows_the_persistence_of_the_scores():
    rng = np.random.default_rng(0)
    calm, slow = (
        small_samples.persistent_errors(rng, 400, root).fit("HAR").cov_kwds["maxlags"]
        for root in (0.0, 0.95)
    )
    assert calm < 1.3 * np.sqrt(400) < slow


def test_har_outlives_its_rows():
    results = draw(0, strength=400, errors="autocorrelated").fit("HAR")
    before = results.conf_int(), results.f_pvalue, results.conf_set(0)
    results = draw(0, strength=400, errors="autocorrelated").fit("HAR")
    results.remove_data()
    stored = pickle.loads(pickle.dumps(results))
    assert_allclose(stored.conf_int(), before[0])
    assert (stored.f_pvalue, stored.conf_set(0)) == before[1:]
    assert "HAR" in str(stored.summary())
    with pytest.raises(NotApplicableError, match="remove_data"):
        stored.t_test([1, 1, 0])


def test_tests_without_a_theory_are_refused_with_a_remedy():
    results = draw(0, errors="autocorrelated").fit("HAR")
    for options, remedy in (
        ({"method": "clr"}, 'method="ar" or "lm"'),
        ({"variance": "null"}, "Leave out variance="),
        ({"method": "ar", "bootstrap": 99}, "no bootstrap"),
    ):
        with pytest.raises(NotApplicableError, match=remedy):
            results.conf_set(0, **options)
    with pytest.raises(NotApplicableError, match="Use fewer instruments"):
        draw(0, l=6).model().fit("EWC", {"df": 4}).conf_set(0, "ar")
    data = draw(0)
    with pytest.raises(ValueError, match='Use cov_type="HAR"'):
        data.model(segments=np.arange(200) // 100).fit("EWC")


def test_ewc_matches_the_sums_of_cosines():
    data, df = draw(3, errors="autocorrelated"), 12
    results = data.model().fit("EWC", {"df": df})
    waves = np.sqrt(2 / df) * np.cos(
        np.pi * np.outer(np.arange(1, df + 1), np.arange(0.5, 200)) / 200
    )
    maker = np.eye(200) - data.w @ np.linalg.pinv(data.w)
    scores = (maker @ data.z) * (maker @ (data.y - 0.9 * data.x[:, 0]))[:, None]
    ar = scores.sum(0) @ np.linalg.solve(scores.T @ waves.T @ waves @ scores, scores.sum(0))
    test, statistic = results.weak_iv_test({0: 0.9}, "ar"), ar * (df - 2) / (3 * df)
    assert_allclose([test.statistic, test.pvalue], [statistic, stats.f.sf(statistic, 3, df - 2)])
    wald = results.params[:2] @ np.linalg.solve(results.cov_params()[:2, :2], results.params[:2])
    joint = results.f_test(np.eye(3)[:2])
    assert_allclose([joint.fvalue, joint.df_denom], [wald * (df - 1) / (2 * df), df - 1])


@pytest.fixture
def multiplier(reference):
    return partial(small_samples.multiplier, reference)


@pytest.mark.filterwarnings("ignore:What identifies")
@pytest.mark.parametrize(
    ("horizon", "instruments", "error"),
    [
        (0, "newsy", 0.374393468),
        (8, "newsy", 0.059178483),
        (16, "newsy", 0.044419073),
        (8, "newsy + g", 0.081379279),
    ],
)
def test_ewc_matches_local_projections_jl(multiplier, horizon, instruments, error):
    results = multiplier(horizon, instruments).fit("EWC", {"df": 25, "use_correction": True})
    assert_allclose(results.bse["G"], error, rtol=1e-7)


def test_ewc_matches_montiel_olea_and_plagborg_moller(reference):
    data = pd.read_csv(reference / "macro" / "gertler_karadi.csv")
    names = "logcpi", "logip", "ff", "ebp", "ff4_tc"
    formula = "lead(ebp, 1) ~ " + " + ".join(f"{name} + lags({name}, 1, 11)" for name in names)
    results = oiv.IV2SLS.from_formula(formula, data).fit("EWC", {"use_correction": True})
    assert_allclose(results.conf_int(0.1).loc["ff4_tc"], [-0.31807396, 1.10706289], rtol=1e-6)


@pytest.mark.parametrize("cov_type", ["HAR", "HAC"])
def test_military_news_gets_the_reason_and_a_remedy_that_works(multiplier, cov_type):
    model, keywords = multiplier(12), {"HAC": {"maxlags": 28}}.get(cov_type)
    with pytest.warns(InferenceWarning, match='cov_type="HC1"') as caught:
        results = model.fit(cov_type, keywords)
        found = results.conf_set("G")
    assert len(caught) == 1 and not found.is_bounded and "HC1" in found.note
    assert str(results.summary()).count("HC1") == 1
    assert model.fit("HC1").conf_set("G").is_bounded


def test_har_covers_where_hac_does_not():
    # Three simulation errors about 95%.
    har, hac = (
        small_samples.outcomes(small_samples.overlapping, -0.8, cov_type, draws)[0]
        for cov_type, draws in (("HAR", 250), ("HAC", 100))
    )
    assert (np.abs(har - 95) < 4.2).all() and hac[0] < 90.8
