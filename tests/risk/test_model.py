"""RiskIV, from its inputs to its summary."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.sandbox.regression.gmm import IV2SLS

from statsmodels_oiv import RiskIV
from statsmodels_oiv.exceptions import DataWarning, FallbackWarning, NotApplicableError
from statsmodels_oiv.risk.kernel_variance import KernelVariance
from statsmodels_oiv.studies.risk_design import GarchInMean

pytestmark = pytest.mark.filterwarnings("error::statsmodels_oiv.exceptions.DataWarning")

STRONG = GarchInMean(gamma=0.1, delta=0.5, omega=0.15, alpha=0.15, beta=0.7)


@pytest.fixture(scope="module")
def data():
    frame = STRONG.simulate(400, 0)
    frame["other"] = STRONG.simulate(400, 1)["y"] + 0.3 * frame["shock"]
    frame["rate"] = np.random.default_rng(2).normal(size=400)
    return frame.set_axis(pd.period_range("1970-01", periods=400, freq="M"))


@pytest.fixture(scope="module")
def results(data):
    return RiskIV(data["y"]).fit()


def test_it_is_iv_of_the_squared_shock_on_the_variance(data):
    y, variance = data["y"].to_numpy(), data["variance"].to_numpy()
    fit = RiskIV(y, variance=variance, mean="linear", premium=False).fit("HC0")
    x = np.column_stack([np.ones(400), (y - y.mean()) ** 2])
    z = np.column_stack([np.ones(400), variance])
    assert isinstance(fit.model, IV2SLS)
    assert fit.model.exog_names == ["const", "risk"]
    assert_allclose(fit.params, IV2SLS(y, x, z).fit().params)
    null = y - 0.3 * x[:, 1]
    moments = (variance - variance.mean()) * (null - null.mean())
    statistic = moments.sum() ** 2 / np.sum(moments**2)
    assert fit.weak_iv_test({"risk": 0.3}).statistic == pytest.approx(statistic)
    assert fit.first_stage_rsquared["risk"] == pytest.approx(
        np.corrcoef(x[:, 1], variance)[0, 1] ** 2
    )


def test_the_premium_in_the_mean_removes_a_bias():
    design = GarchInMean(gamma=0, delta=1.0, omega=0.05, alpha=0.08, beta=0.87)
    y = design.simulate(20_000, 3)["y"]
    with_premium = RiskIV(y, mean="linear").fit()
    without = RiskIV(y, mean="linear", premium=False).fit()
    assert abs(with_premium.params["risk"] - 1) < 3 * with_premium.bse["risk"]
    assert abs(without.params["risk"] - 1) > 6 * without.bse["risk"]


@pytest.mark.parametrize("mean", ["kernel", "ar", "linear"])
def test_a_mean_that_moves_as_much_as_the_shocks_gets_a_warning(mean):
    # Here the estimate is far too small, because the mean's errors pass for shocks.
    y = GarchInMean(gamma=0, delta=3.0, omega=0.05, alpha=0.08, beta=0.87).simulate(2000, 3)["y"]
    with pytest.warns(DataWarning, match="pass for shocks|first autocorrelation"):
        RiskIV(y, mean=mean)


def test_the_premium_is_fitted_jointly_with_the_rest_of_the_mean(data):
    exog = np.column_stack([np.ones(400), data["rate"] + data["variance"]])
    y, variance = data["y"].to_numpy(), data["variance"].to_numpy()
    design = np.column_stack([exog, variance])
    expected = y - design @ np.linalg.lstsq(design, y, rcond=None)[0]
    assert_allclose(RiskIV(y, exog, variance=variance, mean="linear").fit().shocks, expected)


def test_the_shocks_of_a_persistent_series_need_its_lags():
    frame = STRONG.simulate(1000, 14)
    inflation = lfilter([1], [1, -0.5, -0.3], frame["shock"])
    output = np.random.default_rng(15).normal(size=1000) - frame["variance"]
    fit = RiskIV(output, risk=inflation, mean="ar").fit()
    assert fit.tuning.loc["mean lags", "risk"] == 2
    assert np.corrcoef(fit.shocks, frame["shock"])[0, 1] > 0.99
    with pytest.warns(DataWarning, match='mean="ar"'):
        RiskIV(output, risk=inflation, mean="linear")


@pytest.mark.parametrize("variance", ["engle-ng", "kernel"])
@pytest.mark.parametrize("factor", [100, 1e-3])
def test_units_and_origin_do_not_matter(variance, factor):
    y = GarchInMean.experiment("III").simulate(150, 4)["y"]
    base, other = (RiskIV(x, variance=variance).fit() for x in (y, factor * (y - 0.5)))
    assert_allclose(other.params["risk"] * factor, base.params["risk"], rtol=1e-6)
    assert_allclose(other.tvalues["risk"], base.tvalues["risk"], rtol=1e-6)
    ends = [np.array(fit.conf_set("risk").intervals) for fit in (base, other)]
    assert_allclose(ends[1] * factor, ends[0], rtol=1e-6)
    assert_allclose(other.tuning, base.tuning, rtol=1e-6)


def test_the_formula_gives_the_same_fit_and_predicts(data):
    fit = RiskIV.from_formula("y ~ lag(rate, 1)", data).fit()
    exog = pd.DataFrame({"const": 1.0, "rate": data["rate"].shift()})
    assert fit.model.exog_names == ["Intercept", "lag(rate, 1)", "risk"]
    assert_allclose(fit.params, RiskIV(data["y"], exog, missing="drop").fit().params)
    assert fit.conditional_variance.index.equals(data.index[1:])
    new = pd.DataFrame({"rate": [2.0, 0.0], "risk": [0.0, 3.0]})
    assert pickle.loads(pickle.dumps(fit)).predict(new)[1] == pytest.approx(fit.params @ [1, 2, 3])


def test_a_formula_can_do_without_a_constant(data):
    fit = RiskIV.from_formula("y ~ 0", data, variance="lag(variance, 1)").fit()
    z = data["variance"].to_numpy()[:-1]
    assert fit.params.to_dict() == {"risk": pytest.approx(z @ data["y"][1:] / (z @ fit.shocks**2))}
    assert "no constant" in fit.summary().as_text()


def test_the_risk_of_another_series_is_priced():
    inflation = STRONG.simulate(4000, 5)
    noise = np.random.default_rng(6).normal(size=4000)
    frame = inflation.assign(output=1 + 0.4 * inflation["y"] - 2 * inflation["variance"] + noise)
    fit = RiskIV.from_formula("output ~ y", frame, risk="y", mean="linear").fit()
    assert (abs(fit.params - [1, 0.4, -2]) < 3 * fit.bse).all()
    assert fit.bse["risk"] < 0.5
    with pytest.raises(NotApplicableError, match="dependent variable itself"):
        fit.garch_in_mean()


def test_variances_and_covariances_are_priced():
    first, second, third = (STRONG.simulate(30_000, seed) for seed in (7, 8, 9))
    series = pd.DataFrame(
        {"a": first["shock"] + third["shock"], "b": 10 * (second["shock"] + third["shock"])}
    )
    common = third["variance"]
    truth = np.column_stack(
        [first["variance"] + common, 10 * common, 100 * (second["variance"] + common)]
    )
    prices = np.array([1.0, -0.3, 0.0])
    y = truth @ prices + np.random.default_rng(10).normal(size=30_000)
    fit = RiskIV(y, risk=series, variance=truth, mean="linear").fit()
    assert fit.model.exog_names == ["const", "risk_a", "risk_a_b", "risk_b"]
    assert (abs(fit.params[1:] - prices) < 3 * fit.bse[1:]).all()
    estimated = RiskIV(y[:5000], risk=series[:5000], mean="linear").fit().conditional_variance
    assert np.corrcoef(estimated[:, 1], truth[:5000, 1])[0, 1] > 0.6
    assert estimated[:, 1].mean() == pytest.approx(truth[:5000, 1].mean(), rel=0.15)


@pytest.mark.parametrize("variance", ["engle-ng", "kernel"])
def test_several_series_by_name(data, variance):
    frame = data.rename(columns={"other": "other asset"})
    options = {"risk": ["y", "other asset"], "variance": variance}
    fit = RiskIV.from_formula("y ~ 1", frame, **options).fit()
    names = ["risk_y", "risk_y_other asset", "risk_other asset"]
    assert fit.conditional_variance.columns.tolist() == names
    assert fit.predict(pd.DataFrame(np.eye(3), columns=names)).to_numpy() == pytest.approx(
        fit.params[names].to_numpy() + fit.params["Intercept"]
    )
    assert max(map(len, fit.summary().as_text().splitlines())) <= 80
    diagonal = RiskIV.from_formula("y ~ 1", frame, covariances=False, **options)
    assert diagonal.exog_names[1:] == names[::2]


def test_a_supplied_variance_is_aligned_by_its_index(data):
    fits = [RiskIV(data["y"], variance=data["variance"][::step]).fit() for step in (1, -1)]
    assert_allclose(fits[0].params, fits[1].params)


def test_arch_supplies_a_variance_and_a_comparison(data):
    univariate = pytest.importorskip("arch.univariate", reason="needs arch")
    small = data["y"] / 100
    garch = univariate.arch_model(small, rescale=True).fit(disp="off")
    fit = RiskIV(small, variance=garch).fit()
    assert_allclose(fit.conditional_variance, garch.conditional_volatility**2 / 1e4)
    direct = univariate.ARCHInMean(data["y"], volatility=univariate.GARCH(), form="var")
    expected = direct.fit(disp="off")
    units = [1e-2, 1e2, 1e-4, 1, 1]
    assert_allclose(fit.garch_in_mean()["coef"], expected.params * units, rtol=0.02)
    assert_allclose(fit.garch_in_mean()["std_err"], expected.std_err * units, rtol=0.02)
    assert "GARCH(1,1)-in-mean" in fit.summary(garch=True).as_text()


def test_the_summary_outlives_the_rows(results):
    text = results.summary().as_text()
    for part in ("Wald", "LM", "First-stage R2", "Mean bandwidth", "Variance bins", "HC1"):
        assert part in text
    light = pickle.loads(pickle.dumps(results))
    light.remove_data()
    assert light.summary().as_text().splitlines()[7:] == text.splitlines()[7:]
    assert light.conditional_variance is None
    for column in (results.model.endog, results.model.exog[:, -1], results.shocks.to_numpy()):
        assert column[200].tobytes() in pickle.dumps(results)
        assert column[200].tobytes() not in pickle.dumps(light)


def test_missing_rows_and_segments_break_the_recursion(data):
    y = data["y"].mask(np.arange(400) == 100)
    fit = RiskIV(y, missing="drop", segments=np.arange(400) // 250).fit()
    assert fit.nobs == 399
    starts = fit.conditional_variance[data.index[[0, 101, 250]]]
    assert_allclose(starts, starts.iloc[0])
    with pytest.raises(NotApplicableError, match="unbroken"):
        fit.garch_in_mean()


def test_missing_cluster_labels_drop_rows(data):
    frame = data.assign(year=np.where(np.arange(400) < 5, np.nan, data.index.year))
    fit = RiskIV.from_formula("y ~ rate", frame).fit("cluster", {"groups": "year"})
    assert fit.nobs == len(fit.shocks) == 395
    assert_allclose(fit.shocks**2, fit.model.exog[:, -1])


def test_without_volatility_clustering_a_stand_in_is_announced():
    rng = np.random.default_rng(11)
    y = rng.choice([-1.0, 1.0], 300) * rng.permutation(np.linspace(0.1, 3, 300))
    y *= np.where(abs(np.roll(y, 1)) > 1.5, 0.5, 1.0)
    with pytest.warns(FallbackWarning, match="stands in"):
        fit = RiskIV(y, mean="linear").fit()
    assert np.isfinite(fit.bse).all()
    assert any("stands in" in note for note in fit.notes)


@pytest.mark.parametrize("transform", [np.exp, np.negative])
def test_prices_get_a_warning(transform):
    logs = np.cumsum(np.random.default_rng(12).normal(0.005, 0.04, 400))
    with pytest.warns(DataWarning, match="looks like prices"):
        assert "looks like prices" in RiskIV(transform(logs)).fit().notes[0]


def test_a_realised_variance_of_the_same_period_gets_a_warning():
    daily = STRONG.simulate(2000, 13)["shock"].to_numpy().reshape(400, 5)
    y, realised = pd.Series(daily.sum(axis=1)), pd.Series((daily**2).sum(axis=1))
    with pytest.warns(DataWarning, match="lag it"):
        RiskIV(y, variance=realised)
    RiskIV(y, variance=realised.shift(), missing="drop")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda d: RiskIV(d.y, variance="garch"), "engle-ng"),
        (lambda d: RiskIV(d.y, mean="arma"), "kernel"),
        (lambda d: RiskIV(d.y, weights=d.variance), "valid options"),
        (lambda d: RiskIV(d.y, premium="no"), "True or False"),
        (lambda d: RiskIV(d.y, variance=KernelVariance), "an instance"),
        (lambda d: RiskIV(d.y[:20]), "Too few rows"),
        (lambda d: RiskIV(d.y, segments=np.arange(400) // 2), "Too few rows"),
        (lambda d: RiskIV(np.ones(100)), "no variance"),
        (lambda d: RiskIV(d.y, time=np.arange(400) // 2), "repeats the period"),
        (lambda d: RiskIV(d.y.shift()), "missing"),
        (lambda d: RiskIV(d.y, variance=d.variance.shift()), "missing"),
        (lambda d: RiskIV(d.y, variance=np.ones(400)), "constant"),
        (lambda d: RiskIV(d.y, variance=np.ones(300)), "300 rows"),
        (lambda d: RiskIV(d.y, variance=-d.variance), "negative"),
        (lambda d: RiskIV(d.y, variance=d.variance, risk=d[["y", "other"]]), "3 risk term"),
        (lambda d: RiskIV(d.y, risk=np.column_stack([d.y, 2 * d.y])), "multiples"),
        (lambda d: RiskIV(d.y, d.rate.rename("risk")), "share a name"),
        (lambda d: RiskIV.from_formula("y ~ [rate ~ other]", d), "its own instruments"),
        (lambda d: RiskIV.from_formula("y ~ 1", d, variance="engle_ng"), "engle-ng"),
    ],
)
def test_bad_input_is_refused(data, build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(data)


def test_plots_draw_the_fit(results):
    figure = pytest.importorskip("matplotlib.figure", reason="needs matplotlib").Figure()
    left, right = figure.subplots(1, 2)
    assert results.plot_variance(ax=left) is figure
    assert results.plot_news_impact(ax=right) is figure
    assert_allclose(left.lines[0].get_ydata(), results.conditional_variance)
    assert_allclose(right.lines[0].get_xdata(), results.shocks[:-1])
    assert_allclose(right.lines[0].get_ydata(), results.conditional_variance[1:])
    assert len(right.lines) == 2
