"""The one rule for data whose time is not declared."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning
from tests.linear.common import CROSS_SECTION, assert_same_fit
from tests.sample.dated import (
    MODELS,
    MONTHLY,
    QUARTERLY,
    fit,
    fit_any,
    months,
    newest_first,
    panel,
    series,
    shuffled,
)

pytestmark = pytest.mark.filterwarnings("error::statsmodels_oiv.exceptions.DataWarning")
DATA = series(months())
RNG = np.random.default_rng(0)
BIRTHS = pd.Timestamp("1950") + pd.to_timedelta(RNG.choice(15_000, 120, replace=False), unit="D")
DAYS = pd.bdate_range("2020-11-02", periods=120)
TICKS = pd.to_datetime(RNG.exponential(size=120).cumsum(), unit="s")


def moving():
    return pytest.warns(DataWarning, match="The rows were put in the order of")


def moved_fit(data, **options):
    with moving():
        return fit(data, **options)


def assert_as_they_lie(data, **options):
    results, expected = fit(data, **options), fit(data, time=False, **options)
    assert_same_fit(results, expected)
    assert results.notes == expected.notes


@pytest.mark.parametrize(
    ("spell", "frequency"),
    [*((s, "MS") for s in MONTHLY.values()), *((s, "QS") for s in QUARTERLY.values())],
    ids=[*MONTHLY, *QUARTERLY],
)
def test_a_date_column_under_any_name_that_runs_newest_first(spell, frequency):
    data = DATA.assign(anything=spell(pd.date_range("1990", periods=120, freq=frequency)))
    assert_as_they_lie(data)
    for backwards in (newest_first(data), newest_first(data).set_index("anything")):
        results = moved_fit(backwards)
        assert_same_fit(results, fit(DATA))
        assert "found in 'anything'" in results.notes[-1] and "time order" in results.notes[-1]


@pytest.mark.parametrize("name", [name for name in MODELS if name != "arrays"])
def test_every_model_finds_the_calendar(name):
    data = DATA.assign(firm=0)
    blanked = data.mask(data.index.to_series() == 50, axis=0).assign(firm=0)
    found = newest_first(data.assign(observation_date=months()).drop(50))
    with moving():
        results = fit_any(name, found)
    assert_same_fit(results, fit_any(name, blanked), rtol=1e-7)


def test_a_year_and_its_months_are_one_calendar():
    data = DATA.assign(yr=months().year, mo=months().month)
    assert_same_fit(moved_fit(newest_first(data)), fit(DATA))
    assert_same_fit(moved_fit(newest_first(data).set_index(["yr", "mo"])), fit(DATA))
    assert_same_fit(fit(data.drop(50)), fit(data.drop(50), time=["yr", "mo"]))
    daily = DATA.assign(yr=DAYS.year, mo=DAYS.month, day=DAYS.day)
    assert_same_fit(moved_fit(newest_first(daily)), fit(DATA))


@pytest.mark.parametrize("name", CROSS_SECTION)
def test_the_order_begins_to_matter_with_hac(name):
    model = getattr(oiv, name).from_formula
    mixed = shuffled(DATA.assign(date=months()))
    unsorted = model("y ~ [x ~ z + w]", mixed)
    with moving():
        results = unsorted.fit("HAC")
    expected = model("y ~ [x ~ z + w]", DATA).fit("HAC")
    assert_same_fit(results, expected)
    pd.testing.assert_series_equal(results.resid, expected.resid[mixed.index])
    assert not any("calendar" in note for note in unsorted.fit().notes)


def test_hac_after_the_fit_cannot_reorder():
    data = DATA.assign(date=months())

    def later(frame):
        return oiv.IV2SLS.from_formula("y ~ x", frame).fit().get_robustcov_results("HAC")

    assert_same_fit(later(newest_first(data)), later(data))
    with pytest.warns(DataWarning, match=r"cov_type of fit\(\)"):
        later(shuffled(data))
    with pytest.warns(DataWarning, match="not all consecutive"):
        later(data.drop(50))


def test_a_panel_with_segments_in_any_order_and_with_gaps():
    warnings.filterwarnings("ignore", r".* has \d+ gap")
    data = panel(50)
    half = data.sample(frac=0.5, random_state=0).sort_index()
    filled = data.where(data.index.to_series().isin(half.index), axis=0).assign(firm=data["firm"])
    expected = fit(filled, segments="firm", time=False)
    assert_same_fit(fit(half, segments="firm"), expected)
    assert_same_fit(moved_fit(half.sort_values("year"), segments="firm"), expected)
    for levels in (["firm", "year"], ["year", "firm"]):
        assert_same_fit(moved_fit(shuffled(half).set_index(levels)), expected)
    backwards = data.set_index(["firm", "year"])[::-1]
    assert_same_fit(moved_fit(backwards, segments="firm"), fit(data, segments="firm"))
    counted = data.assign(t=data.pop("year") - 2000).set_index(["firm", "t"])
    assert_same_fit(moved_fit(shuffled(counted)), fit(data, segments="firm"))


def test_a_panel_of_years_and_months():
    data = panel(5, months(24), "date")
    split = data.assign(yr=data["date"].dt.year, mo=data["date"].dt.month).drop(columns="date")
    assert_same_fit(moved_fit(newest_first(split), segments="firm"), fit(data, segments="firm"))
    with pytest.raises(ValueError, match=r"time=\['yr', 'mo'\], segments='firm'"):
        fit(split.sort_values(["yr", "mo"]))


def test_a_lag_in_a_variance_formula_follows_the_calendar():
    options = {"ma_order": 0, "variance_smoother": "~ I(lag(z) ** 2)"}
    data = DATA.assign(date=months(), y=DATA["y"].where(DATA.index > 0))
    build = oiv.OptimalIV.from_formula
    with moving():
        results = build("y ~ x", newest_first(data), **options).fit()
    assert_same_fit(results, build("y ~ x", data, **options).fit())


def test_doubled_rows_get_a_warning():
    data = panel()
    for doubled in (pd.concat([data, data[:1]]), pd.concat([data, data])):
        with pytest.warns(DataWarning, match="repeats the period 2000 in segment '0'"):
            assert_as_they_lie(doubled.sort_index(), segments="firm")


@pytest.mark.parametrize("times", [range(2000, 2010), months(10)])
@pytest.mark.parametrize("formula", ["y ~ lag(w)", "y ~ w"])
def test_a_panel_without_segments_names_what_to_pass(times, formula):
    data, remedy = panel(times=times, name="when"), "Pass time='when', segments='firm'"
    for mixed in (data.sort_values(["when", "firm"]), shuffled(data)):
        if "lag" in formula:
            with pytest.raises(ValueError, match=remedy):
                fit(mixed, formula)
        else:
            with pytest.warns(DataWarning, match=remedy):
                assert_as_they_lie(mixed, formula=formula)
        assert oiv.IV2SLS.from_formula("y ~ w", mixed).fit().notes == ()
    with pytest.warns(DataWarning, match=remedy):
        fit(data, formula)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"born": BIRTHS}, "not in the order of 'born'"),
        ({"born": BIRTHS.year}, "not in the order of 'born'"),
        ({"maturity": BIRTHS.sort_values()[::-1]}, "not in the order of 'maturity'"),
        ({"date": months(), "maturity": months()[::-1]}, "different orders"),
        ({"date": months()[::-1], "born": BIRTHS.sort_values()}, "different orders"),
        ({"year": months().year[::-1]}, "not in the order of 'year'"),
        ({"t": np.arange(120)[::-1]}, "'t' counts backwards"),
        ({"unix": (months()[::-1] - pd.Timestamp(0)).total_seconds()}, "'unix' counts backwards"),
        ({"term": [f"{1999 - i // 3} term {3 - i % 3}" for i in range(120)]}, "order of 'term'"),
        ({"date": (BIRTHS.sort_values()[::-1] - pd.Timestamp(0)).days}, "'date' counts backwards"),
        ({"price": 1900 + RNG.normal(size=120), "t": -np.arange(120)}, "'t' counts backwards"),
        ({"date": [*months(119).strftime("%b %Y"), "Total"]}, r"in 1 row\(s\).*'Total'"),
        ({"date": months().insert(0, pd.NaT)[:120]}, r"no date that can be read in 1 row"),
        ({"t": np.arange(120) % 10, "id": np.arange(120) // 10}, "time='t', segments='id'"),
        (
            {"year": 2000 + np.arange(120) // 52, "week": 1 + np.arange(120) % 52},
            "look like a panel",
        ),
    ],
)
def test_a_doubt_gets_a_warning_and_moves_no_row(columns, message):
    with pytest.warns(DataWarning, match=message):
        assert_as_they_lie(DATA.assign(**columns))


@pytest.mark.parametrize(
    "columns",
    [
        {"date": months(), "born": BIRTHS, "year": months().year},
        {"maturity": RNG.permutation(months()), "date": months()},
        {"year": months().year},
        {"year": months().year, "month": months().strftime("%b")},
        {"date": pd.bdate_range("2020", periods=123).delete([9, 50, 51])},
        {"date": months().where(np.arange(120) != 50)},
        {"y4": DAYS.year, "m": DAYS.month, "d": DAYS.day},
        {"week": [f"{1990 + i // 52}w{1 + i % 52}" for i in range(120)]},
        {"discount": 0.999 ** np.arange(120)},
        {"time": TICKS},
        {"time": TICKS.floor("s")},
        {"day": months(12).repeat(10), "clock": [f"1{h}:00" for h in range(10)] * 12},
        {"duration": pd.to_timedelta(RNG.permutation(120), unit="s")},
        {"price": 1900 + RNG.normal(size=120), "rank": RNG.permutation(120), "id": "firm 12"},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_clean_files_stay_silent(columns):
    assert_as_they_lie(DATA.assign(**columns))


def test_row_labels_and_what_is_constant_in_a_series_are_no_calendar():
    assert_as_they_lie(DATA.set_axis(range(2019, 1899, -1)))
    assert_as_they_lie(pd.concat({"a": DATA[:60], "b": DATA[60:]}))
    data = panel().drop(columns="year")
    assert_as_they_lie(data.assign(founded=BIRTHS[data["firm"]]), segments="firm")
    macro = sm.datasets.macrodata.load_pandas().data
    assert_as_they_lie(macro, formula="infl ~ lag(unemp)")


def test_a_newest_first_calendar_wins_over_birth_dates():
    assert_same_fit(moved_fit(newest_first(DATA.assign(born=BIRTHS, date=months()))), fit(DATA))


def test_an_index_of_dates_that_is_in_doubt_gets_a_warning():
    for index, message in ((TICKS[::-1], "not in the order"), (months(60).repeat(2), "duplicates")):
        with pytest.warns(DataWarning, match=rf"{message}.*time=data\.index"):
            assert_as_they_lie(DATA.set_index(index))


def test_a_block_bootstrap_of_dated_rows_runs():
    starts = np.random.default_rng(0).integers(0, 100, 6)
    draw = DATA.assign(date=months()).iloc[np.add.outer(starts, np.arange(20)).ravel()]
    for data in (draw, draw.reset_index(drop=True), draw.set_index("date")):
        for formula in ("y ~ x", "y ~ lag(w)"):
            with pytest.warns(DataWarning, match="repeats the period.*time=False"):
                assert_as_they_lie(data, formula=formula)


def test_filters_on_a_panel_sorted_by_year_get_a_warning():
    by_year = panel().sort_values(["year", "firm"])
    with pytest.warns(DataWarning, match="time='year', segments='firm'"):
        oiv.OptimalIV.from_formula("y ~ [x ~ z]", by_year, ma_order=1)


@pytest.mark.parametrize(
    "data",
    [
        DATA.set_axis(100 * months().year + months().month),
        DATA.assign(d=DAYS.strftime("%y%m%d").astype(int)),
        DATA.assign(d=pd.bdate_range("1995", periods=120).strftime("%y%m%d").astype(int)),
        DATA.assign(d=[f"{1990 + i // 52}w{1 + i % 52}" for i in range(120)]),
    ],
    ids=["unnamed yyyymm index", "yymmdd in 2020", "yymmdd in 1995", "weeks"],
)
def test_coded_dates_that_run_newest_first_are_followed(data):
    assert_as_they_lie(data)
    assert_same_fit(moved_fit(data[::-1]), fit(DATA))


@pytest.mark.parametrize(
    "index",
    [
        np.arange(1900, 2020),
        (DAYS - pd.Timestamp(0)).total_seconds(),
        months().strftime("%y%m").astype(int),
    ],
    ids=["years", "Unix time", "yymm"],
)
def test_an_unnamed_index_of_times_that_runs_backwards_gets_a_warning(index):
    assert_as_they_lie(DATA.set_axis(index))
    with pytest.warns(DataWarning, match="the index counts backwards"):
        assert_as_they_lie(DATA.set_axis(index[::-1]))


@pytest.mark.parametrize("frequency", ["MS", "QS"])
def test_annual_totals_below_the_months_get_a_warning(frequency):
    dates = pd.date_range("1990", periods=120, freq=frequency)
    totals = DATA.groupby(dates.year).sum().rename_axis("code").reset_index()
    data = pd.concat([DATA.assign(code=100 * dates.year + dates.month), totals], ignore_index=True)
    with pytest.warns(DataWarning, match=rf"in {len(totals)} row\(s\), where it holds '1990'"):
        assert_as_they_lie(data)


def test_a_row_of_transform_codes_gets_a_warning_but_a_footnote_does_not():
    data = DATA.assign(sasdate=months().strftime("%m/%d/%Y"))
    codes = pd.DataFrame({"sasdate": ["Transform:"], "y": 5.0, "x": 2.0, "z": 1.0, "w": 5.0})
    with pytest.warns(DataWarning, match="holds 'Transform:'"):
        assert_as_they_lie(pd.concat([codes, data], ignore_index=True))
    with moving(), pytest.warns(DataWarning, match="'Transform:'. They are left out"):
        assert_same_fit(fit(pd.concat([codes, data[::-1]], ignore_index=True)), fit(DATA))
    footnote = pd.DataFrame({"sasdate": ["Source: a survey"]})
    assert_same_fit(fit(pd.concat([data, footnote], ignore_index=True)), fit(DATA))


def test_lags_across_the_blocks_of_an_absorbed_factor_get_a_warning():
    data = panel().drop(columns="year")
    with pytest.warns(DataWarning, match="20 blocks, one for each 'firm'.*segments="):
        fit(data, absorb="firm")
    fit(data, absorb="firm", segments="firm")
    fit(data, absorb="firm", time=False)
    fit(data, "y ~ x", absorb="firm")
    # In one series, years come in blocks and seasons do not.
    fit(DATA.assign(date=months(), year=months().year), absorb="year")
    fit(DATA.assign(season=months().month), absorb="season")


@pytest.mark.parametrize("seed", range(5))
def test_a_price_near_1900_is_no_year(seed):
    rng = np.random.default_rng(seed)
    walk = 1900 + rng.normal(size=120).cumsum()
    prices = {
        "whole": walk.round(),
        "integers": rng.integers(1850, 1950, 120),
        "ticks": (4 * walk).round() / 4,
        "cents": walk.round(2),
        "rising": 1800 + rng.integers(1, 5, 120).cumsum(),
        "falling": 2050 - rng.integers(1, 5, 120).cumsum(),
        "index": (10 * walk).round(),
        "house": (100 * walk).round(),
    }
    for name, price in prices.items():
        data = DATA.assign(firm=np.arange(120) // 6, **{name: price})
        assert_as_they_lie(data)
        assert_as_they_lie(data, segments="firm")


def test_days_that_are_counted_within_each_year_are_not_surely_units():
    data = DATA.assign(year=1961 + np.arange(120) // 40, day=1 + np.arange(120) % 40)
    with pytest.warns(DataWarning, match="once for each 'day'"):
        assert_as_they_lie(data)
