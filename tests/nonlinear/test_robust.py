"""The S and LM tests, and the sets that invert them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import ConvergenceError, NotApplicableError
from statsmodels_oiv.studies import TwoPeriodIV
from tests.nonlinear import designs
from tests.nonlinear.designs import TRUTH


def plain_statistics(a, b, data):
    """Stock and Wright's S and Kleibergen's K, from their definitions."""
    z = np.column_stack([np.ones(len(data)), data["z"], data["z_lag"], data["z"] ** 2])
    x, y = data["x"].to_numpy(), data["y"].to_numpy()
    moments = z * (y - a - np.exp(b * x))[:, None]
    weight, total = np.linalg.inv(moments.T @ moments), moments.sum(axis=0)
    slopes = [-z, -z * (x * np.exp(b * x))[:, None]]
    purged = np.column_stack([q.sum(axis=0) - q.T @ moments @ weight @ total for q in slopes])
    score = purged.T @ weight @ total
    return total @ weight @ total, score @ np.linalg.solve(purged.T @ weight @ purged, score)


@pytest.mark.parametrize("method", ["gmm", "optimal"])
def test_the_statistics_match_their_definitions(data, method):
    results = designs.model(data, ma_order=0).fit(method=method)
    s, lm = (results.weak_iv_test({"a": 1.1, "b": 0.45}, test) for test in ("s", "lm"))
    assert_allclose([s.statistic, lm.statistic], plain_statistics(1.1, 0.45, data), rtol=1e-6)
    assert (s.df, lm.df) == (4, 2)

    a = optimize.minimize_scalar(lambda a: plain_statistics(a, 0.4, data)[0], (0.9, 1.1)).x
    s, lm = (results.weak_iv_test({"b": 0.4}, test) for test in ("s", "lm"))
    assert_allclose([s.statistic, lm.statistic], plain_statistics(a, 0.4, data), rtol=1e-3)
    assert (s.df, lm.df) == (3, 1)
    assert "profiled" in lm.note


def test_a_linear_residual_gives_the_exact_linear_sets():
    sample = TwoPeriodIV(strength=0.3, overidentified=True).simulate(300, seed=0)
    cov = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}
    linear = oiv.WeakIVRobust.from_formula("y ~ 0 + [x ~ z + z_lag]", sample).fit(**cov)
    model = oiv.ConditionalGMM.from_formula("y - b * x", sample, "0 + z + z_lag", {"b": 1})
    results = model.fit(method="gmm", **cov)
    assert_allclose(
        results.conf_set("b", "s").intervals, linear.conf_set("x", "ar").intervals, 1e-3
    )
    ours, theirs = results.weak_iv_test({"b": 0.1}), linear.weak_iv_test({"x": 0.1})
    assert_allclose(ours.statistic, theirs.statistic, rtol=1e-6)


@pytest.mark.parametrize("method", ["s", "lm"])
@pytest.mark.parametrize("strength", [1.0, 0.15])
def test_a_set_agrees_with_its_test(strength, method):
    results = designs.model(designs.exponential(300, seed=2, strength=strength)).fit()
    found = results.conf_set("b", method, alpha=0.1)
    near = results.params["b"] + results.bse["b"] * np.linspace(-4, 4, 9)
    for value in [*near, *np.linspace(*found.search_range, 14)[1:-1]]:
        assert (value in found) == (results.weak_iv_test({"b": value}, method).pvalue >= 0.1)


def test_a_set_states_its_range_and_is_marked_at_the_edge(data):
    results = designs.model(data).fit()
    wide = results.conf_set("b", "s")
    ((lower, upper),) = wide.intervals
    assert wide.search_range[0] < lower
    assert not wide.reaches_edge
    assert "searched from" in str(wide)

    cut = results.conf_set("b", "s", search_range=(0, (lower + upper) / 2))
    assert cut.reaches_edge
    assert "reaches the edge" in str(cut)
    assert_allclose(cut.intervals, [(lower, np.inf)], rtol=1e-4)


def test_a_set_ends_at_a_bound_without_a_mark(data):
    ((lower, upper),) = designs.model(data).fit().conf_set("b", "s").intervals
    bound = lower + 0.05 * (upper - lower)
    found = designs.model(data).fit([1, upper], bounds={"b": (bound, None)}).conf_set("b", "s")
    assert_allclose(found.intervals, [(bound, upper)], rtol=1e-3)
    assert not found.reaches_edge


def test_an_invalid_instrument_empties_the_s_set(data):
    results = designs.model(data, "z + z_lag + y").fit(method="gmm", maxiter=2)
    assert results.conf_set("b", "s").is_empty
    assert results.overid_test().pvalue < 0.01


def test_the_autocorrelation_test_sees_too_low_an_order(data):
    assert designs.model(data, ma_order=0).fit().autocorrelation_test().pvalue < 0.01


def test_the_default_range_leaves_out_far_pieces_where_the_fit_is_worst():
    results = designs.model(designs.exponential(400, seed=2)).fit()
    found, wider = results.conf_set("b"), results.conf_set("b", search_range=(0, 1.3))
    assert "fit is at its worst" in found.note
    assert_allclose(found.intervals, wider.intervals[:1], rtol=1e-4)
    far = wider.intervals[1][0]
    assert far > found.search_range[1]
    assert results.weak_iv_test({"b": far}, "s").pvalue < 0.001


def test_a_search_over_other_parameters_does_not_flee_to_where_outliers_make_s_small(data):
    # With b near 2, one row holds most of the variance, and S is small whatever a is.
    results = designs.model(data, "z").fit()
    s, lm = (results.weak_iv_test({"a": 1.5}, method) for method in ("s", "lm"))
    assert results.weak_iv_test({"a": 1.5, "b": 5}, "s").pvalue > 0.05
    assert s.pvalue < 1e-6
    assert_allclose(lm.statistic, s.statistic)


@pytest.mark.parametrize("method", ["s", "lm"])
def test_the_model_gives_the_same_tests_without_an_estimate(data, method):
    model = designs.model(data)
    results, guess = model.fit(), {"a": -30, "b": 0.1}
    found = model.weak_iv_test({"b": 0.4}, method, start_params=guess)
    assert_allclose(found.statistic, results.weak_iv_test({"b": 0.4}, method).statistic, rtol=0.02)
    sets = [owner.conf_set("b", method, search_range=(0, 0.55)) for owner in (model, results)]
    assert_allclose(sets[0].intervals, sets[1].intervals, rtol=1e-3)


def test_there_are_tests_where_there_is_no_estimate(data):
    model = oiv.ConditionalGMM.from_formula("y - a * b - exp(x / 2)", data, "z", {"a": 1, "b": 1})
    with pytest.raises(ConvergenceError, match="need no estimate"):
        model.fit()
    assert model.conf_set("b", "s", search_range=(0.1, 10)).is_whole_line
    with pytest.raises(NotApplicableError, match="needs an estimate"):
        model.weak_iv_test({"b": 1}, "wald")


def test_refusals(data):
    results = designs.model(data, bounds={"b": (0, 2)}).fit()
    with pytest.raises(NotApplicableError, match="linear models"):
        results.conf_set("b", "clr")
    with pytest.raises(NotApplicableError, match="linear models"):
        results.first_stage()
    with pytest.raises(ValueError, match="outside the model's bounds"):
        results.weak_iv_test({"b": 3})
    with pytest.raises(ValueError, match="within the bounds"):
        results.conf_set("b", search_range=(3, 4))
    with pytest.raises(ValueError, match="no coefficient 'c'"):
        results.conf_set("c")
    with pytest.raises(NotApplicableError, match="not finite"):
        designs.model(data).fit().weak_iv_test({**TRUTH, "b": 1e4})
