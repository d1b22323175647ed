"""One rule says what is a time series, and one says which observations are dependent."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from benchmarks import stress_designs as designs
from benchmarks.defaults import MODELS, fitted
from statsmodels_oiv.studies import TwoPeriodIV
from tests.linear.test_absorb import panel
from tests.smoothers.test_local import Quadratic

FORMULA = "y ~ w + [x ~ z1 + z2]"
PANEL = {"segments": "firm", "time": "year"}


class Spy:
    """A variance smoother that records what it is told of the dependence."""

    def smooth(self, target, state, *, role, weights=None):
        self.related = state.dependence.group_sums(np.eye(state.nobs)) > 0.5
        return oiv.smoothers.Smoothed(np.full(state.nobs, target.mean()), "constant", 1)


def villages(seed=0):
    return designs.villages(np.random.default_rng(seed), 100, 6, heteroskedastic=True, unequal=True)


@pytest.mark.parametrize(
    ("options", "covariance", "expected"),
    [
        ({"ma_order": 0}, (), "firms & (years == 0)"),
        ({"ma_order": 2, **PANEL}, (), "firms & (years <= 2)"),
        ({"ma_order": 0, **PANEL}, ("HAC",), "firms & (years <= 1)"),
        ({"ma_order": 0}, ("cluster", {"groups": "firm"}), "firms"),
        ({"ma_order": 1, **PANEL}, ("cluster-crv3", {"groups": "firm"}), "firms"),
        ({"ma_order": 0}, ("cluster", {"groups": ["firm", "year"]}), "firms | (years == 0)"),
        (
            {"ma_order": 1, **PANEL},
            ("cluster", {"groups": "year"}),
            "(years == 0) | (firms & (years <= 1))",
        ),
        ({"ma_order": 1, **PANEL}, ("hac-groupsum",), "years <= 1"),
        ({"ma_order": 0, "absorb": "firm"}, (), "firms"),
        # Levels that are few and large share too little of each error to matter.
        ({"ma_order": 0, "absorb": "year"}, (), "firms & (years == 0)"),
    ],
)
def test_the_groups_follow_from_the_model_and_the_covariance(options, covariance, expected):
    data = panel(firms=24, years=10, kept=1).sort_values(["firm", "year"], ignore_index=True)
    spy = Spy()
    oiv.OptimalIV.from_formula(FORMULA, data, variance_smoother=spy, **options).fit(*covariance)
    firm, year = data["firm"].to_numpy(), data["year"].to_numpy()
    pairs = {"firms": firm[:, None] == firm, "years": abs(year[:, None] - year)}
    assert (spy.related == eval(expected, pairs)).all()


def test_a_nonlinear_model_has_the_same_groups_and_estimate():
    draw = designs.villages(np.random.default_rng(0), 100, 6, n_controls=0, heteroskedastic=True)
    model = oiv.ConditionalGMM.from_formula(
        "y - a - b * x", draw.data, "z0", {"a": 0, "b": 0}, ma_order=0
    )
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": "village"})
    assert_allclose(clustered.params, fitted(draw).params, atol=1e-6)
    assert not np.allclose(clustered.params, model.fit().params, atol=1e-4)
    with pytest.warns(oiv.InferenceWarning, match="without regard to these clusters"):
        model.fit().get_robustcov_results("cluster", groups="village")


@pytest.mark.parametrize("smoother", ["series", "kernel", "knn", Quadratic()])
def test_neither_the_order_of_the_rows_nor_the_clusters_labels_matter(smoother):
    draw = villages()
    moved = draw.data.sample(frac=1, random_state=0).eval("village = -7 * village")
    first, second = (fitted(each, smoother=smoother) for each in (draw, draw._replace(data=moved)))
    assert first.components["variance"].nunique() > 1
    assert_allclose(first.params, second.params, atol=1e-8)
    assert_allclose(first.conf_set("x", "ar").intervals, second.conf_set("x", "ar").intervals)


@pytest.mark.parametrize("column", ["y", "z0"])
@pytest.mark.parametrize("clusters", [None, "village"])
def test_the_estimate_is_continuous_in_a_cross_section(column, clusters):
    start = villages(1)._replace(clusters=clusters)
    change = np.random.default_rng(2).normal(size=len(start.data)) * start.data["w0"]

    def largest_step(count):
        moved = (start.data[column] + share * change for share in np.linspace(0, 0.6, count + 1))
        draws = (start._replace(data=start.data.assign(**{column: each})) for each in moved)
        return np.abs(np.diff([fitted(draw).params["x"] for draw in draws])).max()

    # A jump would keep its size as the steps get finer.
    assert largest_step(64) < largest_step(8) / 2


def test_clusters_that_come_after_the_fit_are_warned_of():
    draw = villages()
    with pytest.warns(oiv.InferenceWarning, match=r"without regard to these clusters.*to fit\(\)"):
        fitted(draw._replace(clusters=None)).get_robustcov_results("cluster", groups="village")
    again = fitted(draw).get_robustcov_results("cluster-crv3", groups="village")
    assert not any("without regard" in note for note in again.notes)


@pytest.mark.parametrize("model", MODELS)
def test_no_drift_is_learnt_from_the_own_cluster_unless_it_is_asked_for(model):
    draw = designs.shifting_volatility(np.random.default_rng(0), nobs=1000)
    draw = draw._replace(data=draw.data.assign(year=np.arange(1000) // 20), clusters="year")
    assert not fitted(draw, model).instrument_report.follows_time
    assert fitted(draw, model, volatility="slow").instrument_report.follows_time


def test_local_projections_fit_no_drift_in_a_panel_with_unit_effects():
    data = panel(firms=12, years=60, kept=1)
    data["y"] *= np.where(data["year"] < data["year"].median(), 5, 1)
    options = {"horizons": [1], "estimator": "optimal", "absorb": "firm", **PANEL}
    default, constant, drifting = (
        oiv.LocalProjectionsIV.from_formula(FORMULA, data, **options, **given).fit().params
        for given in ({}, {"volatility": None}, {"volatility": "slow"})
    )
    pd.testing.assert_frame_equal(pd.DataFrame(default), pd.DataFrame(constant))
    assert not np.allclose(default, drifting)


def test_the_papers_procedure_says_that_it_uses_no_volatility():
    data = TwoPeriodIV().simulate(200, seed=0)
    paper = oiv.KernelSmoother(leave_out=False, termwise=True)
    with pytest.warns(oiv.FallbackWarning, match="volatility='past' is not used"):
        model = oiv.ApproxOptimalIV.from_formula(
            "y ~ [x ~ z]", data, smoother=paper, volatility="past"
        )
    assert model.volatility is None


def test_dated_rows_are_a_time_series_in_every_respect():
    draw = designs.shifting_volatility(np.random.default_rng(0), nobs=1000)._replace(ma_order=0)
    for options, is_series in (({}, False), ({"time": np.arange(1000)}, True)):
        results = fitted(draw, **options)
        assert results.instrument_report.follows_time == is_series
        assert ("No autocorrelation" in str(results.summary())) == is_series


def test_a_plain_signal_is_learnt_from_a_few_clusters():
    z, error, noise = np.random.default_rng(0).standard_normal((3, 2000))
    data = pd.DataFrame({"y": error, "x": 0.1 * z + z**2 + 0.5 * error + noise, "z": z})
    model = oiv.OptimalIV.from_formula("y ~ [x ~ z]", data, ma_order=0)
    plain, clustered = model.fit(), model.fit("cluster", {"groups": np.arange(2000) % 5})
    assert abs(clustered.params["x"] - plain.params["x"]) < plain.bse["x"] < 0.03


def test_the_order_of_two_kinds_of_clusters_or_of_effects_does_not_matter():
    data = panel(firms=20, years=20, kept=1).eval("x = x + z1**2")
    model = oiv.OptimalIV.from_formula(FORMULA, data, ma_order=0)
    orders = ["firm", "year"], ["year", "firm"]
    sets = [model.fit("cluster", {"groups": order}).conf_set("x", "ar") for order in orders]
    assert_allclose(sets[0].intervals, sets[1].intervals)
    models = [oiv.OptimalIV.from_formula(FORMULA, data, ma_order=0, absorb=o) for o in orders]
    assert_allclose(models[0].fit().params, models[1].fit().params)


@pytest.mark.parametrize("n_series", [3, 12])
def test_a_regressors_folds_do_not_depend_on_the_order_of_the_series(n_series):
    data = TwoPeriodIV(theta=0.6).simulate(600, seed=0)
    data["series"] = np.arange(600) * n_series // 600
    moved = data.sort_values("series", key=lambda series: -series, kind="stable")
    first, second = (
        oiv.OptimalIV.from_formula(
            "y ~ [x ~ z]", frame.reset_index(drop=True), smoother=Quadratic(), segments="series"
        ).fit()
        for frame in (data, moved)
    )
    assert "folds" in first.instrument_report.smoothers["variance"]
    assert_allclose(first.params, second.params)


def test_a_regressor_that_a_cluster_leaves_no_rows_is_not_used():
    data = TwoPeriodIV().simulate(40, seed=0).assign(cluster=np.maximum(np.arange(40), 35))
    model = oiv.OptimalIV.from_formula("y ~ [x ~ z]", data, ma_order=0, smoother=Quadratic())
    with pytest.warns(oiv.FallbackWarning, match="outside some clusters"):
        results = model.fit("cluster", {"groups": "cluster"})
    assert_allclose(results.params, oiv.IV2SLS.from_formula("y ~ [x ~ z]", data).fit().params)
