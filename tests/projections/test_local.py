"""Local projections against regressions built by hand."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_oiv as oiv
from benchmarks.projections import FORMULA, economy, paths
from statsmodels_oiv.projections import remarks

LP = oiv.LocalProjectionsIV.from_formula
CONTROLS = "lags(x, 1, 2) + lags(y, 1, 2)"


@pytest.fixture
def data():
    return economy(np.random.default_rng(0)).reset_index(drop=True)


def panel(units=6, periods=40, seed=0):
    rng = np.random.default_rng(seed)
    parts = [economy(rng, periods).assign(unit=u, t=range(periods)) for u in range(units)]
    return pd.concat(parts, ignore_index=True)


def summed(column, h):
    return sum(column.shift(-j) for j in range(h + 1))


def assert_same(ours, theirs):
    assert ours.nobs == theirs.nobs
    assert_allclose(ours.params, theirs.params, atol=1e-10)
    assert_allclose(ours.bse, theirs.bse)


@pytest.mark.parametrize("cumulative", [False, "outcome", "both"])
def test_each_horizon_is_the_ordinary_fit_on_all_its_rows(data, cumulative):
    data.loc[50, "y"] = data.loc[90, "x"] = data.loc[130, "z"] = np.nan
    data["w"] = 1.0 + data.index % 3
    options = {"weights": "w", "subset": data.index < 240}
    lp = LP("y ~ lag(x, 1) + [x ~ z]", data, horizons=5, cumulative=cumulative, **options)
    lp = lp.fit("HAC")
    frame = lp.summary_frame(0.1)
    for h in (0, 1, 5):
        left = summed(data.y, h) if cumulative else data.y.shift(-h)
        made = data.assign(left=left, right=summed(data.x, h) if cumulative == "both" else data.x)
        fit = oiv.IV2SLS.from_formula("left ~ lag(x, 1) + [right ~ z]", made, **options)
        fit = fit.fit("HAC", {"maxlags": h + 1})
        assert_same(lp[h], fit)
        row = fit.summary_frame(0.1).loc["right"].drop(["endogenous", "robust_set"])
        assert_allclose(frame.loc[h, row.index].astype(float), row.astype(float))
        assert_allclose(frame["effective_f"][h], fit.first_stage().effective_f)


@pytest.mark.parametrize("volatility", ["slow", "past", None])
def test_the_optimal_estimator_is_that_of_each_horizon(data, volatility):
    lp = LP(FORMULA, data, horizons=[0, 4], estimator="optimal", volatility=volatility).fit("HC1")
    for h in lp:
        model = oiv.OptimalIV.from_formula(
            f"lead(y, {h}){FORMULA[1:]}", data, ma_order=h, volatility=volatility
        )
        assert_same(lp[h], fit := model.fit("HC1"))
        assert_allclose(lp.summary_frame()["agreement_pvalue"][h], fit.agreement_test().pvalue)


@pytest.mark.parametrize("cov_type", [None, "HAC"])
@pytest.mark.parametrize("formula", [FORMULA, "y ~ [x ~ z]"])
def test_the_estimator_does_not_change_the_covariance(data, formula, cov_type):
    plain, optimal = (
        LP(formula, data, horizons=[0, 8], estimator=estimator).fit(cov_type)
        for estimator in ("2sls", "optimal")
    )
    for h in (0, 8):
        assert optimal[h].cov_type == plain[h].cov_type
        assert optimal[h].cov_kwds.get("maxlags") == plain[h].cov_kwds.get("maxlags")


def test_a_summed_difference_is_the_long_difference(data):
    lp = LP(f"I(y - lag(y, 1)) ~ {CONTROLS} + [x ~ z]", data, horizons=[6], cumulative="outcome")
    fit = oiv.IV2SLS.from_formula(f"I(lead(y, 6) - lag(y, 1)) ~ {CONTROLS} + [x ~ z]", data)
    assert_same(lp.fit("HC1")[6], fit.fit("HC1"))


def test_a_state_keeps_its_value_at_the_date_of_the_shock(data):
    data["s"] = (data.y.shift() > 0).astype(float)
    lp = LP("y ~ s + [x + x:s ~ z + z:s]", data, horizons=[4], cumulative="both").fit("HC1")
    made = data.assign(y=summed(data.y, 4), x=summed(data.x, 4))
    assert_same(lp[4], oiv.IV2SLS.from_formula("y ~ s + [x + x:s ~ z + z:s]", made).fit("HC1"))
    assert lp.conf_int(simultaneous=True).index.tolist() == [("x", 4), ("x:s", 4)]
    with pytest.warns(oiv.DataWarning, match="summed as a whole"):
        LP("y ~ s + [x + I(x * s) ~ z + z:s]", data, horizons=1, cumulative="both")


def test_without_an_instrument_it_is_least_squares(data):
    lp = LP("y ~ lag(y, 1) + z + x", data, horizons=3).fit("HC1")
    assert_same(lp[3], smf.ols("y.shift(-3) ~ y.shift(1) + z + x", data).fit(cov_type="HC1"))
    assert lp.params[3] == lp[3].params["z"]
    assert lp.summary_frame()[["effective_f", "robust_set"]].isna().all(axis=None)
    assert LP("y ~ z + x", data, impulse="x").fit().params[3] != lp.params[3]


def test_a_shuffled_panel_with_gaps_loses_the_dummies_of_its_last_periods():
    data, options = panel().drop([7, 100]).sample(frac=1, random_state=0), {"segments": "unit"}
    rest, clusters = "lag(y, 1) + C(t) + [x ~ z]", ("cluster", {"groups": "t"})
    lp = LP(f"y ~ {rest}", data, horizons=3, time="t", **options).fit(*clusters)
    fit = oiv.IV2SLS.from_formula(f"lead(y, 3) ~ {rest}", data, time="t", **options)
    assert_same(lp[3], fit.fit(*clusters))
    assert lp[3].resid.index.equals(fit.fit().resid.index)
    assert len(lp[3].params) == len(lp[0].params) - 3


@pytest.mark.parametrize("cumulative", [False, "both"])
def test_absorbed_effects_equal_dummies_at_each_horizon(cumulative):
    data = panel().drop([7, 100]).sample(frac=1, random_state=0)
    options = {"horizons": [0, 3], "cumulative": cumulative, "time": "t", "segments": "unit"}
    absorbed = LP(FORMULA, data, absorb=["unit", "t"], **options).fit()
    dummies = LP(f"{FORMULA} + C(unit) + C(t)", data, **options).fit()
    columns = ["coef", "std_err", "nobs", "effective_f", "robust_lower"]
    assert_allclose(absorbed.summary_frame()[columns], dummies.summary_frame()[columns])
    assert_allclose(absorbed.conf_int(simultaneous=True), dummies.conf_int(simultaneous=True))


def test_unit_effects_in_short_series_get_a_warning():
    data, options = panel(40, 20), {"horizons": [1, 8], "time": "t", "segments": "unit"}
    for formula, absorb in (FORMULA, "unit"), (f"{FORMULA} + C(unit)", None):
        with pytest.warns(oiv.InferenceWarning, match="At horizon 8 the series are short"):
            assert "Nickell" in str(LP(formula, data, absorb=absorb, **options).fit().notes)
    assert "Nickell" not in str(LP(FORMULA, data, absorb="t", **options).fit().notes)


def test_rows_without_a_cluster_are_dropped_from_the_led_outcome(data):
    data["group"] = np.where(data.index % 17, data.index // 8, np.nan)
    clusters = "cluster", {"groups": "group"}
    fit = oiv.IV2SLS.from_formula("lead(y, 2) ~ [x ~ z]", data).fit(*clusters)
    assert_same(LP("y ~ [x ~ z]", data, horizons=2).fit(*clusters)[2], fit)


@pytest.mark.parametrize("estimator", ["2sls", "optimal"])
def test_a_normalised_impact_is_exact_and_quiet(data, estimator):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lp = LP(f"x ~ {CONTROLS} + [x ~ z]", data, horizons=1, estimator=estimator).fit()
        frame, band = lp.summary_frame(), lp.conf_int(simultaneous=True)
        assert "by definition" in str(lp.summary())
    assert frame.loc[0, ["coef", "std_err", "robust_lower"]].tolist() == [1, 0, 1]
    assert band.loc[0].tolist() == [1, 1]
    assert_allclose(band, lp.conf_int(), rtol=0.005)


def test_an_exact_impact_has_no_rounding_error_in_any_units(data):
    assert LP("I(x * 1e-12) ~ [x ~ z]", data, horizons=1).fit("HC1").params[0] == 1e-12
    assert LP("y ~ x + y", data, horizons=1).fit("HC1").params[0] == 0


def test_the_band_has_the_critical_value_of_the_joint_normal_law(data):
    lp = LP("y ~ [x ~ z]", data, horizons=[2, 3, 9]).fit("HC0")
    scores = pd.DataFrame(
        {h: lp[h].resid * (z := data.z[lp[h].resid.index]).sub(z.mean()) for h in lp}
    ).fillna(0)
    critical = (lp.conf_int(simultaneous=True)[1] - lp.params) / lp.bse
    assert_allclose(critical, critical[2])
    draws = stats.multivariate_normal(cov=scores.corr()).rvs(200_000, random_state=1)
    assert_allclose(np.mean(np.abs(draws).max(axis=1) < critical[2]), 0.95, atol=0.004)


def test_the_default_covariance_follows_what_the_controls_leave(data):
    assert LP(FORMULA, data).fit().cov_type == "HC3"
    assert LP("y ~ [x ~ z]", data, horizons=[4]).fit().cov_type == "HAR"
    echoing = economy(np.random.default_rng(0), echo=0.7)
    assert LP(FORMULA, echoing, horizons=[4]).fit().cov_type == "HAR"
    data["event"] = data.index == 70
    assert LP(f"{FORMULA} + event", data, horizons=[4]).fit().cov_type == "HC1"


@pytest.mark.filterwarnings("ignore::statsmodels_oiv.InferenceWarning")
def test_a_panel_default_allows_for_common_shocks():
    def fit(formula, data, **options):
        return LP(formula, data, horizons=[2], time="t", segments="unit", **options).fit()

    one = panel(1, 120)
    copies = pd.concat([one.assign(unit=u) for u in range(5)], ignore_index=True)
    assert_allclose(fit(FORMULA, copies).bse, fit(FORMULA, one).bse, rtol=0.1)
    assert fit(FORMULA, copies, estimator="optimal").cov_type == "hac-groupsum"
    assert fit("y ~ [x ~ z]", copies)[2].cov_kwds["maxlags"] == 14
    assert fit("y ~ [x ~ z]", panel(40, 12))[2].n_groups == (40, 10)


@pytest.mark.parametrize("remove_data", [False, True])
@pytest.mark.parametrize("estimator", ["2sls", "optimal"])
def test_results_save_and_load(data, estimator, remove_data):
    model, file = LP(FORMULA, data, horizons=[0, 3], estimator=estimator), io.BytesIO()
    model.fit().save(file, remove_data=remove_data)
    file.seek(0)
    lp, loaded = model.fit(), oiv.LocalProjectionsIVResults.load(file)
    assert (data.z[100].tobytes() in file.getvalue()) != remove_data
    assert str(loaded.summary()) == str(lp.summary())
    assert loaded.conf_int(0.1, simultaneous=True).equals(lp.conf_int(0.1, simultaneous=True))
    assert loaded.summary_frame(plain=True).equals(lp.summary_frame(plain=True))


def test_reports(data):
    lp = LP(FORMULA, data.assign(z2=data.z + data.index % 2), horizons=2).fit()
    assert "y on x" in repr(lp) and "<table" in lp._repr_html_()
    assert "95% AR" in str(lp.summary(sets=("ar",))) and "LM" not in str(lp.summary(sets=()))
    assert str(lp.summary()).count("rows are left out") == 1
    assert lp.summary_frame(plain=True)["robust_set"][1] == str(lp[1].conf_set("x"))
    with pytest.raises(KeyError, match="only 0-2"):
        lp[3]
    with pytest.raises(oiv.NotApplicableError, match="optimal"):
        lp.agreement_test()


def test_a_warning_is_given_once_and_a_long_run_shows_progress(data, monkeypatch, capsys):
    with pytest.warns(oiv.DataWarning, match="Redundant") as heard:
        LP("y ~ [x ~ z + I(2 * z)]", data, horizons=5)
    assert len(heard) == 1 and heard[0].filename == __file__
    assert not capsys.readouterr().err
    monkeypatch.setattr(remarks, "_QUIET_SECONDS", -1)
    LP(FORMULA, data, horizons=3)
    assert "50%" in capsys.readouterr().err


def test_the_plot_shows_unbounded_sets_and_a_second_fit(data):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    data = data.assign(**{"y$_$": data.y, "noise": np.random.default_rng(1).normal(size=len(data))})
    strong, weak = (
        LP(f"Q('y$_$') ~ {CONTROLS} + [x ~ {z}]", data, horizons=2).fit() for z in ("z", "noise")
    )

    def legend(figure):
        figure.canvas.draw()
        return {text.get_text() for text in figure.axes[0].get_legend().get_texts()}

    assert legend(strong.plot_irfs()) == {"95% pointwise", "95% simultaneous", "95% robust set"}
    figure = strong.plot_irfs(weak, bands="robust", labels=["a", "b"])
    assert legend(figure) == {"a", "b", "95% robust set", "unbounded"}
    assert_allclose(figure.axes[0].lines[1].get_ydata(), weak.params)
    pyplot.close("all")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (FORMULA, {"horizons": -1}, "horizons must be a whole number"),
        (FORMULA, {"horizons": []}, "horizons must be a whole number"),
        (FORMULA, {"horizons": [1.5]}, "horizons must be a whole number"),
        (FORMULA, {"horizons": 10**9}, "from 0 to 259"),
        (FORMULA, {"horizons": [255]}, "At horizon 255: Too few rows"),
        (FORMULA, {"cumulative": True}, "'outcome', 'both'"),
        (FORMULA, {"estimator": "gmm"}, "'2sls', 'optimal'"),
        (FORMULA, {"impulse": "z"}, "no coefficient 'z'"),
        (FORMULA, {"missing": "raise"}, "missing values"),
        ("y ~ x", {"cumulative": "both"}, "needs numeric endogenous"),
        ("y ~ [x ~ x]", {}, "both sides"),
    ],
)
def test_bad_input(data, formula, options, message):
    with pytest.raises(ValueError, match=message):
        LP(formula, data, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [{}, {"garch": True}, {"echo": 0.5}, {"estimator": "optimal"}], ids=str
)
def test_default_intervals_and_bands_cover(design):
    draws = 200
    _, pointwise, band = paths(draws, (0, 8, 20), **design)
    least = 0.92 - 2 * np.sqrt(0.92 * 0.08 / draws)
    assert pointwise.mean(axis=0).min() > least and band.mean() > least
