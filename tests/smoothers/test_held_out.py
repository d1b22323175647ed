"""No smoother predicts an observation from the errors of its own group."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.smoothers import (
    KernelSmoother,
    NeighbourSmoother,
    RegressorSmoother,
    SeriesSmoother,
    State,
)
from statsmodels_oiv.smoothers.folds import folds
from statsmodels_oiv.smoothers.held_out import ridge
from statsmodels_oiv.smoothers.selection import TermSelection
from tests.smoothers.test_local import Quadratic

NOBS = 400
ROWS = np.arange(NOBS)
VILLAGES = np.random.default_rng(0).permutation(NOBS) % 50


def state_of(z, dependence):
    timeline = Timeline.unbroken(NOBS)
    return State.from_instruments(
        z[:, None], timeline, max_lag=0, ma_order=0, dependence=dependence
    )


def fits_without_the_group(terms, dependence, related):
    """The fit in sample, its closed-form correction, and a new regression for each observation."""
    rng = np.random.default_rng(1)
    weights, target = rng.uniform(1, 3, NOBS), terms[0] + rng.normal(size=NOBS)
    penalty = np.diag([0.0, 5.0, 50.0])

    def refit(kept):
        weighted = terms * weights * kept
        return np.linalg.solve(weighted @ terms.T + penalty, weighted @ target)

    regression = ridge(terms, np.eye(3), (terms * weights) @ terms.T + penalty, weights)
    fitted = regression.fitted(target)
    assert_allclose(fitted, refit(1.0) @ terms)
    plain = np.array([refit(~related[row]) @ terms[:, row] for row in ROWS])
    return fitted, fitted - regression.own_part(target - fitted, dependence), plain


def test_the_closed_form_is_exact_for_single_observations_and_for_clusters():
    terms = np.random.default_rng(2).normal(size=(3, NOBS))
    _, closed, plain = fits_without_the_group(terms, Dependence(), np.eye(NOBS, dtype=bool))
    assert_allclose(closed, plain)
    related = VILLAGES[:, None] == VILLAGES
    for by_village in (terms, terms[:, VILLAGES]):
        _, closed, plain = fits_without_the_group(by_village, Dependence((VILLAGES,)), related)
        # The largest leverage of a village is about a fifth, and the series stops at power six.
        assert_allclose(closed, plain, atol=0.25**7)


def test_the_held_out_part_ignores_an_observation_that_has_leverage_in_the_forced_terms():
    z = np.random.default_rng(8).lognormal(size=60)
    selection = TermSelection(np.array([z**0, z, z**2]), None, [0, 1])
    regression = selection.ridge(np.array([2]), np.ones(3))
    outlier = 1.0 * (z == z.max())
    fitted = regression.fitted(outlier)
    residual = outlier - selection.forced_fit(outlier) - fitted
    assert fitted @ outlier > 0.1
    assert abs((fitted - regression.own_part(residual, Dependence())) @ outlier) < 1e-6


def test_for_neighbours_in_time_it_leaves_a_part_of_the_order_of_their_leverage():
    dependence, related = Dependence(clock=ROWS, reach=3), abs(ROWS[:, None] - ROWS) <= 3
    terms = np.random.default_rng(3).normal(size=(3, NOBS))
    fitted, closed, plain = fits_without_the_group(terms, dependence, related)
    leverage = len(terms) * related.sum(axis=1).max() / NOBS
    assert np.std(closed - plain) < leverage * np.std(fitted - plain)


@pytest.mark.parametrize(
    "smoother", [KernelSmoother(bandwidths=[3]), NeighbourSmoother(n_neighbours=30)]
)
def test_a_local_smoother_gives_no_weight_to_the_own_cluster(smoother):
    rng = np.random.default_rng(4)
    z = rng.normal(size=50)[VILLAGES] + 0.1 * rng.normal(size=NOBS)
    target, is_own = 3 * z + rng.normal(size=NOBS), VILLAGES == 7
    before, after = (
        smoother.smooth(y, state_of(z, Dependence((VILLAGES,))), role="score").values
        for y in (target, target + is_own)
    )
    assert_allclose(after[is_own], before[is_own], atol=1e-10)
    assert not np.allclose(after, before)


def test_a_clusters_errors_move_its_own_variance_no_more_than_that_of_others():
    def response(seed, dependence):
        """Of one cluster's log variance, beside the others', when its errors are halved."""
        rng = np.random.default_rng(seed)
        z = rng.normal(size=50)[VILLAGES]
        squares, is_own = np.exp(z) * rng.normal(size=NOBS) ** 2, VILLAGES == 0
        before, after = (
            SeriesSmoother().smooth(y, state_of(z, dependence), role="variance").values
            for y in (squares, squares * np.where(is_own, 0.25, 1))
        )
        change = np.log(after / before)
        return change[is_own].mean() - change.mean()

    held_out, ignored = (
        np.array([response(seed, dependence) for seed in range(200)])
        for dependence in (Dependence((VILLAGES,)), Dependence())
    )
    assert abs(held_out.mean()) < 3 * stats.sem(held_out) < -ignored.mean()


@pytest.mark.parametrize(
    "dependence",
    [
        Dependence((VILLAGES,)),
        Dependence((VILLAGES, ROWS // 20)),
        Dependence((ROWS // 20,), clock=ROWS, reach=2),
    ],
)
def test_folds_predict_each_observation_once_and_from_unrelated_ones(dependence):
    z, target = np.random.default_rng(6).normal(size=(2, NOBS))
    related = np.any([codes[:, None] == codes for codes in dependence.clusters], axis=0)
    related |= abs(ROWS[:, None] - ROWS) <= dependence.reach
    pairs = list(folds(target, state_of(z, dependence), 5))
    assert (np.sum([predicted for _, predicted in pairs], axis=0) == 1).all()
    for training, predicted in pairs:
        assert training.mean() > 0.5
        assert not related[np.ix_(training, predicted)].any()


def test_a_regressor_that_memorises_clusters_finds_no_signal_in_their_effects():
    class Nearest:
        def fit(self, features, target):
            self.features, self.target = features[:, 0], target

        def predict(self, features):
            return self.target[abs(features - self.features).argmin(axis=1)]

    def n_terms(seed, dependence):
        z, effect = np.random.default_rng(seed).normal(size=(2, 50))[:, VILLAGES]
        fit = RegressorSmoother(Nearest()).smooth(effect, state_of(z, dependence), role="score")
        return fit.n_terms

    assert np.mean([n_terms(seed, Dependence()) for seed in range(20)]) == 2
    assert np.mean([n_terms(seed, Dependence((VILLAGES,))) for seed in range(20)]) < 1.1


def test_a_regressor_that_cannot_be_fitted_is_named():
    class Refusing(Quadratic):
        def fit(self, features, target):
            raise ValueError("The setting is wrong.")

    z = np.random.default_rng(7).normal(size=NOBS)
    with pytest.raises(ValueError, match=r"Refusing could not be fitted.*setting is wrong"):
        RegressorSmoother(Refusing()).smooth(z, state_of(z, Dependence()), role="score")
