"""With a declared time, everything follows the calendar and not the row."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning
from statsmodels_oiv.sample.rows import Rows
from tests.linear.common import assert_same_fit
from tests.sample.dated import (
    FORMULA,
    MODELS,
    MONTHLY,
    QUARTERLY,
    fit,
    fit_any,
    months,
    panel,
    series,
    shuffled,
)

# These tests delete many rows on purpose. test_gaps.py checks the warning that this earns.
pytestmark = pytest.mark.filterwarnings(
    "error::statsmodels_oiv.exceptions.DataWarning", r"ignore:.* has \d+ gap"
)
ABSENT = [11, 12, 40, 77]


def periods(time, **options):
    columns = time if isinstance(time, list) and len(time) <= 3 else [pd.Series(time)]
    rows = Rows.of(len(columns[0]), time=columns, **options)
    return rows.as_given(rows.periods)


@pytest.mark.parametrize("units", [1, 3])
@pytest.mark.parametrize("name", MODELS)
def test_order_spelling_stacking_and_deletion_change_no_result(name, units):
    rng = np.random.default_rng([units, MODELS.index(name)])
    whole = panel(units, months(240 // units), "date")
    absent = rng.random(len(whole)) < 0.06
    blanked = whole.copy()
    blanked.loc[absent, ["y", "x", "z", "w"]] = np.nan
    options = {"segments": "firm"} if units > 1 else {}
    # The rows as they lie, which needs no calendar.
    expected = fit_any(name, blanked.drop(columns="date"), **options)
    deleted = whole[~absent]
    for data in (
        shuffled(blanked, rng),
        shuffled(deleted, rng),
        deleted.sort_values(["date", "firm"], ascending=False),
    ):
        spell = MONTHLY[rng.choice(list(MONTHLY))]
        data = data.assign(date=spell(pd.DatetimeIndex(data["date"])))
        results = fit_any(name, data, time="date", **options)
        assert_same_fit(results, expected, rtol=1e-7)
        in_use = data.index[data.index.isin(expected.resid.index)]
        assert results.resid.index.equals(in_use)
        for part in ("resid", "fittedvalues", "components", "optimal_instrument", "shocks"):
            if hasattr(type(expected._results), part) and (name, part) != (
                "function",
                "components",
            ):
                assert_allclose(
                    getattr(results, part), getattr(expected, part).loc[in_use], atol=1e-6
                )


@pytest.mark.parametrize("units", [1, 3])
@pytest.mark.parametrize("estimator", ["2sls", "optimal"])
def test_the_same_holds_for_local_projections(estimator, units):
    def table(data, **options):
        model = oiv.LocalProjectionsIV.from_formula(
            "y ~ lag(w) + [x ~ z]",
            data,
            horizons=[0, 2],
            cumulative="both",
            estimator=estimator,
            segments="firm",
            **options,
        )
        return model.fit("HAC", {"maxlags": 3}).summary_frame()[["coef", "std_err", "nobs"]]

    whole = panel(units, months(240 // units), "date")
    blanked = whole.drop(columns="date")
    blanked.loc[ABSENT, ["y", "x", "z", "w"]] = np.nan
    mixed = shuffled(whole.assign(date=whole["date"].dt.strftime("%b %Y")).drop(ABSENT))
    assert_allclose(table(mixed, time="date"), table(blanked), rtol=1e-7)


@pytest.mark.parametrize(
    ("spell", "frequency"),
    [*((s, "MS") for s in MONTHLY.values()), *((s, "QS") for s in QUARTERLY.values())],
    ids=[*MONTHLY, *QUARTERLY],
)
def test_every_spelling_gives_the_same_periods(spell, frequency):
    # From 1962, so that two-digit years cross the one at which pandas changes the century.
    numbers = np.random.default_rng(0).permutation(np.delete(np.arange(120), ABSENT))
    dates = pd.date_range("1962", periods=120, freq=frequency)[numbers]
    assert_array_equal(periods(spell(dates)), numbers)


@pytest.mark.parametrize(
    "times",
    [
        np.arange(120),
        np.arange(1400, 2000, 5),
        np.arange(120) / 10,
        pd.date_range("1900", periods=120, freq="YS").strftime("%d/%m/%Y"),
        pd.date_range("2001", periods=120, freq="W-FRI"),
        pd.date_range("2001", periods=120, freq="2W"),
        pd.date_range("2020-02-01", periods=120, tz="Europe/Paris"),
        pd.date_range("2020-02-01", periods=120).strftime("%d/%m/%Y"),
        pd.date_range("2020-10-23", periods=120, freq="60min", tz="Europe/Paris"),
        pd.date_range("2020", periods=120, freq="60min").strftime("%Y%m%d%H").astype("int64"),
        pd.Index([f"FY{year}" for year in range(1900, 2020)]),
        pd.Index([f"{year}/{(year + 1) % 100:02}" for year in range(1900, 2020)]),
        pd.timedelta_range(0, periods=120, freq="5min"),
    ],
)
def test_the_step_is_inferred(times):
    assert_array_equal(
        periods(times.take(np.delete(np.arange(120), ABSENT))), np.delete(np.arange(120), ABSENT)
    )


def test_several_columns_make_one_time():
    numbers = np.delete(np.arange(120), ABSENT)
    monthly, daily, hourly = (
        pd.date_range("1990", periods=120, freq=freq)[numbers] for freq in ("MS", "D", "60min")
    )
    quarters = pd.period_range("1990", periods=120, freq="Q")[numbers]
    for columns in (
        [monthly.year, monthly.month],
        [monthly.year, monthly.month_name()],
        [quarters.year * 1.0, quarters.quarter * 1.0],
        [quarters.year, "Q" + quarters.quarter.astype(str)],
        [daily.year, daily.month, daily.day],
        [hourly.strftime("%Y-%m-%d"), hourly.strftime("%H:%M")],
    ):
        assert_array_equal(periods(columns), numbers)
    data = series(monthly).assign(yr=monthly.year, mo=monthly.month)
    expected = fit(data, time=numbers)
    assert_same_fit(fit(shuffled(data), time=["yr", "mo"]), expected)
    assert_same_fit(fit(shuffled(data).set_index(["yr", "mo"]), time=["yr", "mo"]), expected)


def test_weekends_and_holidays_are_no_gaps_but_a_closed_week_is():
    days = pd.bdate_range("2021-01-04", periods=200)
    open_days = days.delete([9, 50, 51])
    assert_array_equal(periods(open_days), np.arange(197))
    assert_array_equal(periods((open_days - pd.Timestamp("1960")).days), np.arange(197))
    assert_array_equal(periods(days.delete(range(9, 14))), np.delete(np.arange(200), range(9, 14)))
    assert "one trading day" in fit(series(open_days), time=open_days).notes[-1]
    # A day on which another series trades is no holiday.
    both = periods(days.append(open_days), segments=np.repeat([0, 1], [200, 197]))
    assert_array_equal(both[200:], np.delete(np.arange(200), [9, 50, 51]))


def test_irregular_times_follow_one_another():
    seconds = np.random.default_rng(0).exponential(size=200).cumsum()
    data = series(seconds).assign(t=pd.to_datetime(seconds, unit="s"), stock=np.arange(200) % 2)
    results = fit(shuffled(data), time="t")
    assert_same_fit(results, fit(data, time=False))
    assert "irregular" in results.notes[-1]
    by_stock = data.sort_values(["stock", "t"])
    assert_same_fit(
        fit(data, time="t", segments="stock"), fit(by_stock, time=False, segments="stock")
    )


def test_lags_equal_a_merge_on_the_calendar():
    data = shuffled(panel(30, range(2000, 2015))).iloc[:330].assign(g=list("abc") * 110)
    model = oiv.IV2SLS.from_formula(
        "y ~ lag(w, 2) + lead(x) + lags(z, 1, 2) + lag(g)", data, time="year", segments="firm"
    )
    merged = data[["firm", "year"]].reset_index()
    for name, k in (("w", 2), ("x", -1), ("z", 1), ("z", 2), ("g", 1)):
        moved = data[["firm", "year", name]].assign(year=data["year"] + k)
        merged = merged.merge(
            moved.rename(columns={name: f"{name}{k}"}), on=["firm", "year"], how="left"
        )
    merged = merged.dropna().set_index("index")
    expected = np.column_stack([merged["g1"] == "b", merged["g1"] == "c", merged.iloc[:, 2:6]])
    assert model.data.row_labels.equals(merged.index)
    assert_array_equal(model.exog[:, 1:], expected)
    assert_array_equal(model.endog, model.data.frame["y"])


def test_panel_hac_equals_statsmodels_on_sorted_rows():
    data = panel().query("year >= 2000 + firm % 4")
    options = {"maxlags": 3, "use_correction": False}
    expected = sm.OLS(data["y"], sm.add_constant(data[["x", "w"]])).fit(
        cov_type="hac-panel", cov_kwds={"groups": data["firm"].to_numpy(), **options}
    )
    mixed = shuffled(data)
    for results in (
        fit(mixed, "y ~ x + w", time="year", segments="firm"),
        fit(mixed.set_index(["firm", "year"]), "y ~ x + w", time="year"),
        fit(data.set_index(["firm", "year"]), "y ~ x + w"),
    ):
        assert_allclose(results.cov_params(), expected.cov_params(), rtol=1e-10)


@pytest.mark.parametrize("index", [None, "firm"])
def test_whatever_has_a_value_for_each_row_follows(index):
    rng = np.random.default_rng(0)
    data = panel().assign(weight=rng.uniform(1, 2, 200), state=rng.integers(0, 20, 200) * 1.0)
    data.loc[[5, 50], "state"] = np.nan

    def fits(frame, **options):
        outside = frame["z"].to_numpy() ** 2  # noqa: F841
        model = oiv.LIML.from_formula(
            "y ~ lag(w) + lag(outside) + [x ~ z]",
            frame if index is None else frame.set_index(index),
            weights=frame["weight"].to_numpy(),
            subset=(frame["year"] != 2004).to_numpy(),
            segments="firm",
            **options,
        )
        labels = "state", frame["state"].to_numpy(), model.data.frame["state"].to_numpy()
        return [model.fit("cluster", {"groups": groups}) for groups in labels]

    expected = fits(data, time=False)[0]
    for results in fits(shuffled(data), time="year"):
        assert_same_fit(results, expected)
        assert_same_fit(results.get_robustcov_results("cluster", **results.cov_kwds), expected)
        model = results.model
        assert_allclose(model.endog - model.exog @ results.params, results.resid)
        assert_allclose(model.wendog - model.wexog @ results.params, results.wresid)
        assert_array_equal(model.weights, model.data.frame["weight"])
        assert_array_equal(model.data.orig_endog, model.data.frame["y"])


def test_a_supplied_variance_and_other_risk_series_follow():
    data = series(months()).assign(date=months(), v=lambda d: 1 + d["z"].shift(fill_value=0) ** 2)
    expected = oiv.RiskIV.from_formula("y ~ 1", data, variance="v", risk="x", mean="linear").fit()
    mixed = shuffled(data)
    for variance in ("v", "lag(v, 0)", data["v"], mixed["v"].to_numpy()):
        options = {"variance": variance, "risk": mixed["x"].to_numpy(), "mean": "linear"}
        results = oiv.RiskIV.from_formula("y ~ 1", mixed, time="date", **options).fit()
        assert_same_fit(results, expected)
        assert_allclose(results.conditional_variance, mixed["v"])


def test_pandas_methods_and_the_users_functions_see_the_rows_in_time_order():
    def change(values):
        return values.diff()

    data = series(months()).assign(date=months())
    expected, mixed = fit(data, "y ~ I(w - lag(w))"), shuffled(data)
    outside, held = mixed["w"].to_numpy(), {"w": mixed["w"].to_numpy()}
    for term in ("w.diff()", "change(w)", "change(0 * x + outside)"):
        assert_same_fit(fit(mixed, f"y ~ {term}", time="date", eval_env=locals()), expected)
    with pytest.raises(ValueError, match="cannot be put in time order"):
        fit(mixed, "y ~ change(x + held['w'])", time="date", eval_env=locals())
    with pytest.raises(ValueError, match="steps over the gaps"):
        fit(data.drop(ABSENT), "y ~ w.diff()", time="date")


def test_a_residual_function_with_rows_of_its_own_gets_them_as_given():
    data = series(months()).assign(date=months())

    def gmm(frame):
        x = frame["x"].to_numpy()
        model = oiv.ConditionalGMM(
            lambda p, d: d["y"] - p[0] - p[1] * x,
            frame,
            "z + w",
            param_names=["a", "b"],
            time="date",
        )
        return model.fit([0, 0], "gmm")

    with pytest.warns(DataWarning, match="rows that are not in `data`"):
        results = gmm(shuffled(data))
    assert_same_fit(results, gmm(data))


def test_predict_follows_the_calendar_of_the_fit():
    dates = months()
    data = series(dates).assign(date=dates.strftime("%d/%m/%Y"), yr=dates.year, mo=dates.month)
    for time in ("date", ["yr", "mo"]):
        results = fit(data, "y ~ lag(w)", time=time)
        fitted, mixed = results.fittedvalues, shuffled(data)
        results.remove_data()
        results = pickle.loads(pickle.dumps(results))
        assert_allclose(results.predict(mixed), fitted.reindex(mixed.index))
        # On their own these would read as days, as quarters, or as a step of two months.
        assert_allclose(results.predict(data.loc[[3, 0, 1]]), [np.nan, np.nan, fitted[1]])
        assert results.predict(data.loc[[0, 2, 4]]).isna().all()
        with pytest.warns(DataWarning, match="The new data lack"):
            results.predict(data[["w"]])
    backwards = data[::-1]
    results = fit(backwards, "y ~ lag(w)", time=False)
    assert_allclose(results.predict(backwards).dropna(), results.fittedvalues)
    assert_allclose(results.model.exog[:, 1], backwards["w"].iloc[:-1])


def test_plots_run_along_the_calendar():
    pytest.importorskip("matplotlib")
    data = shuffled(series(months()).assign(date=months().strftime("%b %Y")))
    optimal = oiv.OptimalIV.from_formula("y ~ [x ~ z]", data, time="date").fit()
    risk = oiv.RiskIV.from_formula("y ~ 1", data, time="date", variance="I(z ** 2)", mean="ar")
    for figure, values in (
        (optimal.plot_components(), optimal.optimal_instrument["x"]),
        (risk.fit().plot_variance(), data["z"] ** 2),
    ):
        times, heights = figure.axes[-1].lines[0].get_data()
        assert_array_equal(times, months())
        assert_allclose(heights, values.sort_index())


def test_compare_instruments_takes_the_time():
    data = series(months()).assign(t=np.arange(120))
    expected = oiv.compare_instruments("y ~ [x ~ z]", data, ma_order=1)
    table = oiv.compare_instruments("y ~ [x ~ z]", shuffled(data), time="t")
    pd.testing.assert_frame_equal(table, expected)


def test_the_result_records_the_calendar():
    data = shuffled(series(months()).assign(date=months()).drop(ABSENT))
    assert fit(data, time="date").notes[-1] == (
        "The calendar is 'date': a period is one month; the rows were put in time order; "
        "4 period(s) are absent, in 3 gap(s)."
    )


def test_a_row_without_a_time_is_missing():
    data = series(months()).assign(date=months())
    undated = data.assign(date=data["date"].mask(data.index == 7))
    assert_same_fit(fit(undated, time="date"), fit(data.drop(7), time="date"))
    with pytest.raises(ValueError, match=r"missing values \(NaN\) in 'time'"):
        oiv.IV2SLS(data["y"], data["x"], time=undated["date"])


def test_periods_are_shared_by_the_segments():
    data = shuffled(panel().query("year >= 2000 + firm % 4 and year != 2005"))
    for options in ({"time": "year", "segments": "firm"}, {}):
        rows = oiv.IV2SLS.from_formula("y ~ x", data, subset=data["w"] > -1, **options)._sample.rows
        years = data["year"][data["w"] > -1]
        for time in ("year", data["year"].to_numpy(), years.to_numpy()):
            assert_array_equal(rows.as_given(rows.period_codes(time)), years - 2000)
        if options:
            assert_array_equal(rows.periods, rows.period_codes("year"))
    assert rows.periods is None


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (months().where(np.arange(120) != 9, "1990-03-01"), "repeats the period 1990-03-01"),
        (months().where(np.arange(120) != 9, "1990-03-09"), "with 1990-03-01 and 1990-03-09"),
        (np.arange(120) // 2 + 1950, r"repeats the period 1950.*segments="),
        ([*months(119).strftime("%Y-%m-%d"), "Total"], "Cannot read 'Total'"),
        ([*months(119).strftime("%Y%m").astype(int), 199913], "Cannot read '199913"),
        ([f"{1 + i % 10}/{1 + i // 10 % 10}/{2000 + i // 100}" for i in range(120)], "ambiguous"),
        ([f"{1990 + i // 60}w{1 + i % 60}" for i in range(120)], "Cannot read '1990w54'"),
        (["x", "y"], "Cannot make one time"),
        ("when", "not a column"),
        (np.arange(5), "has 5 rows"),
        (np.full(120, np.nan), "holds no times"),
    ],
)
def test_bad_times_name_their_cause(time, message):
    with pytest.raises(ValueError, match=message):
        oiv.IV2SLS.from_formula(FORMULA, series(months()), time=time)
