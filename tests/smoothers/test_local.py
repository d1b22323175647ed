"""The kernel, nearest-neighbour and regressor smoothers."""

import pickle
import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.nonparametric.kernel_regression import KernelReg

from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.smoothers.kernel import KernelSmoother
from statsmodels_oiv.smoothers.nadaraya_watson import nadaraya_watson
from statsmodels_oiv.smoothers.neighbours import NeighbourSmoother
from statsmodels_oiv.smoothers.protocol import Smoother, State
from statsmodels_oiv.smoothers.regressor import RegressorSmoother


class Quadratic:
    """A regressor in scikit-learn's style."""

    def fit(self, features, target):
        self.coef = np.linalg.lstsq(self.design(features), target, rcond=None)[0]

    def predict(self, features):
        return self.design(features) @ self.coef

    def design(self, features):
        return np.column_stack([np.ones(len(features)), features, features**2])


SMOOTHERS = [KernelSmoother(), NeighbourSmoother(), RegressorSmoother(Quadratic())]
each_smoother = pytest.mark.parametrize("smoother", SMOOTHERS, ids=["kernel", "knn", "regressor"])


def state_of(z, max_lag=0, ma_order=0, timeline=None):
    timeline = timeline or Timeline.unbroken(len(z))
    z = np.reshape(z, (len(z), -1))
    return State.from_instruments(z, timeline, max_lag=max_lag, ma_order=ma_order)


def smooth(smoother, target, *args, **kwargs):
    return smoother.smooth(target, state_of(*args, **kwargs), role="score")


def epanechnikov_weights(points, bandwidth):
    scaled = (points[:, None] - points[None]) / bandwidth
    return np.prod(0.75 * np.maximum(1 - scaled**2, 0) / bandwidth, axis=2)


def test_normal_kernel_matches_statsmodels():
    rng = np.random.default_rng(0)
    points, target = rng.normal(size=(2, 320)).T, rng.normal(size=320)
    fitted, _ = nadaraya_watson(
        points,
        target[:, None],
        np.array([[0.3, 0.7]]),
        kernel="normal",
        clock=np.arange(320),
        gap=None,
    )
    expected = KernelReg(target, points, "cc", reg_type="lc", bw=[0.3, 0.7]).fit()[0]
    assert_allclose(fitted[0, :, 0], expected, atol=1e-12)


def test_tiles_match_the_full_matrix_of_weights():
    rng = np.random.default_rng(1)
    points, targets = rng.uniform(0, 4, size=(500, 2)), rng.normal(size=(500, 3))
    bandwidths = np.array([[0.5, 0.9], [1.5, 0.6]])
    clock, usable = np.cumsum(rng.integers(1, 3, 500)), rng.random(500) < 0.9
    fitted, mass = nadaraya_watson(
        points, targets, bandwidths, kernel="epanechnikov", clock=clock, gap=2, usable=usable
    )
    for index, bandwidth in enumerate(bandwidths):
        weights = (
            epanechnikov_weights(points, bandwidth) * usable * (abs(clock[:, None] - clock) > 2)
        )
        assert_allclose(fitted[index], weights @ targets / weights.sum(1)[:, None], atol=1e-12)
        assert_allclose(mass[index], weights.sum(1) * bandwidth.prod() / 0.75**2)


def test_search_minimises_the_published_criterion():
    rng = np.random.default_rng(2)
    z = rng.normal(size=302)
    target = np.sin(z) + np.roll(z, 2) + 0.5 * rng.normal(size=302)
    state = state_of(z, max_lag=2)
    lags, y, n = np.hstack([state.lagged(lag) for lag in range(3)])[2:], target[2:], 300
    tried = []
    for m in (1, 2, 3):
        for columns in combinations(range(3), m):
            for multiple in np.linspace(2, 5, 16):
                h = multiple * (4 / (m + 2) / n) ** (1 / (m + 4))
                weights = epanechnikov_weights(lags[:, columns], h)
                density, fitted = weights.mean(axis=1), weights @ y / weights.sum(axis=1)
                squares = (y - fitted) ** 2 * (density > np.quantile(density, 0.05))
                error = squares.mean() + 2 * 0.75**m / (n * h**m) * np.mean(squares / density)
                tried.append((error * (1 + m * n ** (-4 / (m + 4))), columns, fitted))
    _, columns, expected = min(tried, key=lambda entry: entry[0])
    fit = KernelSmoother(leave_out=False).smooth(target, state, role="score")
    assert columns == (0, 2)
    assert fit.description.endswith("z1 z1(-2)")
    assert_allclose(fit.values[2:], expected, atol=1e-8)


@pytest.mark.parametrize(
    "smoother",
    [
        KernelSmoother(),
        KernelSmoother(kernel="normal", bandwidths=[1, 1.5, 2]),
        KernelSmoother(search_rows=400),
        NeighbourSmoother(),
    ],
)
def test_directed_search_finds_the_terms_that_matter(smoother):
    rng = np.random.default_rng(3)
    z = rng.normal(size=(600, 3))
    target = np.abs(z[:, 2]) + np.roll(z[:, 0], 1) + 0.5 * rng.normal(size=600)
    assert smooth(smoother, target, z, max_lag=1, ma_order=1).description.endswith(": z3 z1(-1)")


def test_each_variable_can_have_its_own_bandwidth_and_limit():
    rng = np.random.default_rng(4)
    z = rng.uniform(-2, 2, size=(600, 2))
    truth = np.sin(4 * z[:, 0]) + 0.4 * z[:, 1]
    target = truth + 0.3 * rng.normal(size=600)
    fits = [
        smooth(KernelSmoother(bandwidths=[0.5, 1, 2, 3], per_variable=own), target, z)
        for own in (False, True)
    ]
    common, separate = (np.mean((fit.values - truth) ** 2) for fit in fits)
    assert separate < common
    assert smooth(KernelSmoother(max_terms=[0, 1]), target, z).description.endswith(": z2")


def test_the_papers_no_lag_rule_asks_for_a_gain_of_five_per_cent():
    z, noise = np.random.default_rng(0).uniform(-1, 1, size=(2, 3000))

    def fits(share, termwise):
        target = share**0.5 * z + (1 - share) ** 0.5 * noise
        return smooth(KernelSmoother(leave_out=False, termwise=termwise), target, z).n_terms > 1

    assert [fits(0.025, False), fits(0.025, True), fits(0.1, True)] == [True, False, True]


def test_several_targets_give_the_fits_of_each():
    rng = np.random.default_rng(5)
    z = rng.normal(size=(300, 2))
    targets = np.column_stack([z[:, 0], z[:, 1] ** 2, np.zeros(300)]) + rng.normal(size=(300, 3))
    together = KernelSmoother().smooth_columns(targets, state_of(z))
    for fit, target in zip(together, targets.T, strict=True):
        assert_allclose(fit.values, smooth(KernelSmoother(), target, z).values)


@pytest.mark.parametrize(
    "smoother", [KernelSmoother(bandwidths=[3]), NeighbourSmoother(n_neighbours=30)]
)
def test_a_row_and_its_neighbours_in_its_series_do_not_predict_it(smoother):
    rng = np.random.default_rng(6)
    z = rng.normal(size=400)
    z[196:204] = np.linspace(0, 1e-3, 8)
    target = 3 * z + rng.normal(size=400)
    moved = target + (np.arange(400) == 199)
    timeline = Timeline(np.arange(400), np.arange(400) // 201)
    before, after = (smooth(smoother, y, z, 0, 2, timeline).values for y in (target, moved))
    untouched = np.isclose(before, after, rtol=0, atol=1e-10)[196:204]
    assert untouched.tolist() == [False, True, True, True, True, False, False, False]


def test_neighbours_match_a_plain_search():
    rng = np.random.default_rng(7)
    z = rng.normal(size=200)
    target = z + 0.3 * rng.normal(size=200)
    distance = abs(z[:, None] - z) + 1e9 * (abs(np.arange(200)[:, None] - np.arange(200)) <= 1)
    expected = target[distance.argsort(axis=1)[:, :9]].mean(axis=1)
    assert_allclose(smooth(NeighbourSmoother(n_neighbours=9), target, z, 0, 1).values, expected)


@pytest.mark.parametrize("smoother", SMOOTHERS[:2])
def test_a_dummy_gives_the_mean_of_the_others_in_its_cell(smoother):
    rng = np.random.default_rng(8)
    dummy = rng.integers(2, size=700)
    target = 2.0 * dummy + rng.normal(size=700)
    expected = (np.bincount(dummy, target)[dummy] - target) / (np.bincount(dummy)[dummy] - 1)
    assert_allclose(smooth(smoother, target, dummy).values, expected)


def test_an_isolated_row_takes_its_nearest_rows():
    rng = np.random.default_rng(9)
    z = np.append(rng.uniform(size=299), 3.0)
    target = z + 0.1 * rng.normal(size=300)
    fit = smooth(KernelSmoother(), target, z)
    assert_allclose(fit.values[-1], target[np.argsort(z)[-11:-1]].mean())
    assert "1 by knn" in fit.description


@each_smoother
def test_recovers_a_variance_function(smoother):
    rng = np.random.default_rng(10)
    z = lfilter([1], [1, -0.5], rng.normal(size=1000))
    truth = 0.5 + 0.5 * z**2
    fit = smoother.smooth(truth * rng.normal(size=1000) ** 2, state_of(z, 2, 1), role="variance")
    assert isinstance(smoother, Smoother)
    assert np.mean((fit.values - truth) ** 2) < 0.5 * truth.var()
    assert fit.n_terms > 1
    assert len(fit.description) <= 50


@each_smoother
def test_noise_is_mostly_fitted_by_a_constant(smoother):
    rng = np.random.default_rng(11)
    fits = [smooth(smoother, rng.normal(size=200), rng.normal(size=200), 2, 1) for _ in range(40)]
    assert sum(fit.n_terms == 1 for fit in fits) >= 30
    assert all((fit.n_terms == 1) == (np.ptp(fit.values) == 0) for fit in fits)


@each_smoother
def test_a_cross_section_depends_on_neither_row_order_nor_units(smoother):
    rng = np.random.default_rng(12)
    z = np.column_stack([rng.integers(12, size=400), rng.integers(2, size=400)])
    target = 0.3 * z[:, 0] + z[:, 1] + rng.normal(size=400)
    order = rng.permutation(400)
    fit = smooth(smoother, target, z)
    other = smooth(smoother, 1e-6 * target[order] + 5e-6, z[order] * [1e4, 1e-3] + 7)
    assert fit.n_terms > 1
    assert_allclose(1e6 * other.values - 5, fit.values[order], atol=1e-7)


@each_smoother
def test_degenerate_input_gives_a_constant(smoother):
    z = np.random.default_rng(13).normal(size=100)
    assert smooth(smoother, z, np.ones(100), 2, 1).n_terms == 1
    assert_allclose(smooth(pickle.loads(pickle.dumps(smoother)), np.full(100, 0.1), z).values, 0.1)


@each_smoother
def test_series_too_short_for_the_lags_use_the_current_row(smoother):
    z = np.random.default_rng(14).normal(size=300)
    pairs = Timeline(np.arange(300), np.arange(300) // 2)
    assert np.corrcoef(smooth(smoother, z, z, 2, 1, pairs).values, z)[0, 1] > 0.95


def test_the_regressor_is_copied_and_fitted_beyond_a_gap():
    distances = []

    class Spy(Quadratic):
        def fit(self, features, target):
            self.seen = features[:, 0]
            super().fit(features, target)

        def predict(self, features):
            distances.append(abs(features[:, :1] - self.seen).min())
            return super().predict(features)

    time, spy = np.arange(200.0), Spy()
    smooth(RegressorSmoother(spy, n_folds=4), time, time, max_lag=2, ma_order=3)
    assert_allclose(np.array(distances) * time.std(), [6] * 4)
    assert not vars(spy)


def test_differences_between_training_means_are_no_signal():
    class Mean:
        def fit(self, features, target):
            self.mean = target.mean()

        def predict(self, features):
            return np.full(len(features), self.mean)

    time = np.arange(200.0)
    assert smooth(RegressorSmoother(Mean()), time, time, 1, 1).n_terms == 1


def test_a_scikit_learn_regressor_forgets_an_earlier_fit():
    ensemble = pytest.importorskip("sklearn.ensemble", reason="needs scikit-learn")
    rng = np.random.default_rng(15)
    z = rng.normal(size=(300, 1))
    target = np.abs(z[:, 0]) + 0.3 * rng.normal(size=300)
    forest = ensemble.RandomForestRegressor(10, warm_start=True, random_state=0)
    fresh = smooth(RegressorSmoother(forest), target, z)
    forest.fit(z, target)
    assert_allclose(smooth(RegressorSmoother(forest), target, z).values, fresh.values)
    assert np.corrcoef(fresh.values, np.abs(z[:, 0]))[0, 1] > 0.85


def test_progress_goes_to_stderr_and_only_when_wanted(capsys):
    z = np.random.default_rng(16).normal(size=400)
    smooth(KernelSmoother(), z, z)
    assert capsys.readouterr() == ("", "")
    smooth(KernelSmoother(progress=True), z, z)
    out, err = capsys.readouterr()
    assert not out
    assert "100%" in err


@pytest.mark.slow
def test_fifty_thousand_rows_need_little_memory(capsys):
    rng = np.random.default_rng(17)
    z = rng.normal(size=50_000)
    target = np.sin(z) + rng.normal(size=50_000)
    tracemalloc.start()
    fit = smooth(KernelSmoother(), target, z, 0, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert np.mean((fit.values - np.sin(z)) ** 2) < 0.002
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("make", "shape", "message"),
    [
        (lambda: KernelSmoother(kernel="box"), (50, 1), "epanechnikov"),
        (lambda: KernelSmoother(bandwidths=[0, 1]), (50, 1), "positive"),
        (lambda: KernelSmoother(screen=5), (50, 1), "share"),
        (lambda: KernelSmoother(max_terms=1.5), (50, 1), "whole number"),
        (lambda: KernelSmoother(max_terms=[1, 1]), (50, 3), "a limit for each"),
        (lambda: KernelSmoother(search="full"), (50, 20), "directed"),
        (KernelSmoother, (100_001, 1), "at most 100,000 rows"),
        (lambda: NeighbourSmoother(n_neighbours=60), (50, 1), "Lower it"),
        (lambda: RegressorSmoother(Quadratic), (50, 1), "an instance"),
        (lambda: RegressorSmoother(Quadratic()), (9, 1), "rows are left"),
    ],
)
def test_bad_input_is_refused(make, shape, message):
    z = np.random.default_rng(18).normal(size=shape)
    with pytest.raises((ValueError, TypeError), match=message):
        smooth(make(), z[:, 0], z)
