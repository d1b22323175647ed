import numpy as np
import pytest
from numpy.testing import assert_allclose

from statsmodels_oiv.instruments.first_stage import expected_regressor
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.smoothers import SeriesSmoother, State
from statsmodels_oiv.smoothers.selection import TermSelection
from statsmodels_oiv.studies.processes import garch_variance


def smooth(target, instruments, role, max_lag=0):
    columns = np.reshape(instruments, (len(target), -1))
    timeline = Timeline.unbroken(len(target))
    state = State.from_instruments(columns, timeline, max_lag=max_lag, ma_order=int(max_lag > 0))
    return SeriesSmoother().smooth(target, state, role=role)


def efficiency(fitted, true):
    """The precision of a mean weighted by `fitted` variances, relative to the `true` ones."""
    return np.mean(1 / fitted) ** 2 / np.mean(true / fitted**2) / np.mean(1 / true)


@pytest.mark.parametrize("weighted", [False, True])
def test_plain_terms_get_least_squares_and_the_others_nothing(weighted):
    rng = np.random.default_rng(0)
    terms, weights = rng.normal(size=(30, 4000)), rng.uniform(1, 2, 4000) ** weighted
    target = terms[7] - terms[20] + rng.normal(size=4000)
    selection = TermSelection(terms, weights if weighted else None, [0])
    residual = target - selection.forced_fit(target)
    (relevance,) = selection.relevance(residual[None], np.ones(30, dtype=bool), Dependence())
    assert np.flatnonzero(relevance).tolist() == [7, 20]
    basis, root = terms[[0, 7, 20]].T, np.sqrt(weights)
    slopes = np.linalg.lstsq(basis * root[:, None], target * root, rcond=None)[0]
    assert_allclose(selection.coefficients(target, relevance)[[0, 7, 20]], slopes, atol=1e-7)


def test_a_term_enters_by_degrees():
    z, noise = np.random.default_rng(0).normal(size=(2, 400))
    fits = [smooth(z + b * z**2 + noise, z, "score") for b in np.linspace(0, 0.5, 200)]
    assert fits[0].n_terms == 2 and fits[-1].n_terms > 2.99
    # In standard errors of the term's coefficient. Selection would move the fit by three at once.
    assert np.linalg.norm(np.diff([fit.values for fit in fits], axis=0), axis=1).max() < 1


def test_a_score_finds_its_square_and_its_lag():
    rng = np.random.default_rng(1)
    z = rng.normal(size=3000)
    mean = z + z**2 + np.r_[0, z[:-1]]
    fit = smooth(mean + rng.normal(size=3000), z, "score", max_lag=2)
    # The lasso may share a term's coefficient with its two near twins, as |z| is of z**2.
    assert 3.99 < fit.n_terms <= 6
    assert np.std(fit.values - mean) < 3 * np.sqrt(4 / 3000)


def test_of_many_instruments_the_useless_are_left_out_but_not_the_jointly_useful():
    rng = np.random.default_rng(2)
    z, noise = rng.normal(size=(500, 20)), rng.normal(size=500)
    state = State.from_instruments(z, Timeline.unbroken(500), max_lag=0, ma_order=0)
    single, joint = (
        expected_regressor(
            z[:, 3] + slope * z.sum(axis=1) + noise, np.ones(500), state, SeriesSmoother()
        )
        for slope in (0.0, 0.12)
    )
    assert single.n_terms <= 3
    assert np.corrcoef(joint.values - z[:, 3], z.sum(axis=1))[0, 1] > 0.85


def test_heavy_tails_without_heteroskedasticity_cost_little_precision():
    rng = np.random.default_rng(3)
    fits = [
        smooth(rng.standard_t(3, 300) ** 2, rng.standard_t(3, (300, 3)), "variance", max_lag=2)
        for _ in range(100)
    ]
    assert np.mean([efficiency(fit.values, 1.0) for fit in fits]) > 1 / 1.05**2


def test_dummies_get_their_own_variances():
    rng = np.random.default_rng(4)
    group = rng.integers(4, size=8000)
    true = np.array([1.0, 4.0, 0.25, 9.0])[group]
    fit = smooth(true * rng.normal(size=8000) ** 2, np.eye(4)[group][:, 1:], "variance")
    assert_allclose(fit.values, true, rtol=4 * np.sqrt(2 / 2000))


def test_persistent_volatility_is_seen_with_two_lags():
    shocks = np.random.default_rng(5).normal(size=20_000)
    true = garch_variance(shocks, 0.02, 0.1, 0.88)
    returns = np.sqrt(true) * shocks
    fit = smooth(returns[1:] ** 2, returns[:-1], "variance", max_lag=2)
    assert "volatility" in fit.description
    assert efficiency(np.ones(len(true)), true) < 0.8
    assert efficiency(fit.values, true[1:]) > 0.95


def test_a_far_row_with_a_tiny_residual_does_not_get_a_tiny_variance():
    rng = np.random.default_rng(6)
    z = rng.normal(size=500)
    squares = np.exp(z) * rng.normal(size=500) ** 2
    z[0], squares[0] = -25.0, 1e-6
    fit = smooth(squares, z, "variance")
    assert fit.n_terms > 1
    assert fit.values[0] > squares.mean()


def test_too_many_terms_are_refused():
    z = np.random.default_rng(7).normal(size=(2000, 30))
    with pytest.raises(ValueError, match="limit is 5000"):
        smooth(z[:, 0], z, "score", max_lag=300)
