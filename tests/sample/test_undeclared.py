"""The one rule for data whose time is not declared."""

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
        results = fit(backwards)
        assert_same_fit(results, fit(DATA))
        assert "found in 'anything'" in results.notes[-1] and "time order" in results.notes[-1]


@pytest.mark.parametrize("name", [name for name in MODELS if name != "arrays"])
def test_every_model_finds_the_calendar(name):
    data = DATA.assign(firm=0)
    blanked = data.mask(data.index.to_series() == 50, axis=0).assign(firm=0)
    found = newest_first(data.assign(observation_date=months()).drop(50))
    assert_same_fit(fit_any(name, found), fit_any(name, blanked), rtol=1e-7)


def test_a_year_and_its_months_are_one_calendar():
    data = DATA.assign(yr=months().year, mo=months().month)
    assert_same_fit(fit(newest_first(data)), fit(DATA))
    assert_same_fit(fit(newest_first(data).set_index(["yr", "mo"])), fit(DATA))
    assert_same_fit(fit(data.drop(50)), fit(data.drop(50), time=["yr", "mo"]))
    daily = DATA.assign(yr=DAYS.year, mo=DAYS.month, day=DAYS.day)
    assert_same_fit(fit(newest_first(daily)), fit(DATA))


@pytest.mark.parametrize("name", CROSS_SECTION)
def test_the_order_begins_to_matter_with_hac(name):
    model = getattr(oiv, name).from_formula
    mixed = shuffled(DATA.assign(date=months()))
    unsorted = model("y ~ [x ~ z + w]", mixed)
    results, expected = unsorted.fit("HAC"), model("y ~ [x ~ z + w]", DATA).fit("HAC")
    assert_same_fit(results, expected)
    pd.testing.assert_series_equal(results.resid, expected.resid[mixed.index])
    assert not any("calendar" in note for note in unsorted.fit().notes)


def test_hac_after_the_fit_cannot_reorder():
    data = DATA.assign(date=months())

    def later(frame):
        return oiv.IV2SLS.from_formula("y ~ x", frame).fit().get_robustcov_results("HAC")

    assert_same_fit(later(newest_first(data)), later(data))
    with pytest.raises(ValueError, match=r"cov_type of fit\(\)"):
        later(shuffled(data))
    with pytest.warns(DataWarning, match="not all consecutive"):
        later(data.drop(50))


def test_a_panel_with_segments_in_any_order_and_with_gaps():
    data = panel(50)
    half = data.sample(frac=0.5, random_state=0).sort_index()
    filled = data.where(data.index.to_series().isin(half.index), axis=0).assign(firm=data["firm"])
    expected = fit(filled, segments="firm", time=False)
    assert_same_fit(fit(half, segments="firm"), expected)
    assert_same_fit(fit(half.sort_values("year"), segments="firm"), expected)
    for levels in (["firm", "year"], ["year", "firm"]):
        assert_same_fit(fit(shuffled(half).set_index(levels)), expected)
    backwards = data.set_index(["firm", "year"])[::-1]
    assert_same_fit(fit(backwards, segments="firm"), fit(data, segments="firm"))
    counted = data.assign(t=data.pop("year") - 2000).set_index(["firm", "t"])
    assert_same_fit(fit(shuffled(counted)), fit(data, segments="firm"))


def test_a_panel_of_years_and_months():
    data = panel(5, months(24), "date")
    split = data.assign(yr=data["date"].dt.year, mo=data["date"].dt.month).drop(columns="date")
    assert_same_fit(fit(newest_first(split), segments="firm"), fit(data, segments="firm"))
    with pytest.raises(ValueError, match=r"time=\['yr', 'mo'\], segments='firm'"):
        fit(split.sort_values(["yr", "mo"]))


def test_a_lag_in_a_variance_formula_follows_the_calendar():
    options = {"ma_order": 0, "variance_smoother": "~ I(lag(z) ** 2)"}
    data = DATA.assign(date=months(), y=DATA["y"].where(DATA.index > 0))
    build = oiv.OptimalIV.from_formula
    assert_same_fit(*(build("y ~ x", d, **options).fit() for d in (newest_first(data), data)))


def test_doubled_rows_are_refused():
    data = panel()
    for doubled in (pd.concat([data, data[:1]]), pd.concat([data, data])):
        with pytest.raises(ValueError, match="repeats the period 2000 in segment '0'"):
            fit(doubled.sort_index(), segments="firm")


@pytest.mark.parametrize("times", [range(2000, 2010), months(10)])
@pytest.mark.parametrize("formula", ["y ~ lag(w)", "y ~ w"])
def test_a_panel_without_segments_names_what_to_pass(times, formula):
    data, remedy = panel(times=times, name="when"), "Pass time='when', segments='firm'"
    for mixed in (data.sort_values(["when", "firm"]), shuffled(data)):
        with pytest.raises(ValueError, match=remedy):
            fit(mixed, formula)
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
        ({"week": [f"{1999 - i // 52}w{52 - i % 52}" for i in range(120)]}, "order of 'week'"),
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
        {"date": [*months(119).strftime("%b %Y"), "Source: a survey"]},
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
    assert_same_fit(fit(newest_first(DATA.assign(born=BIRTHS, date=months()))), fit(DATA))


def test_an_index_of_dates_that_is_in_doubt_is_refused():
    for index, message in ((TICKS[::-1], "not in the order"), (months(60).repeat(2), "duplicates")):
        with pytest.raises(ValueError, match=rf"{message}.*time=data\.index"):
            fit(DATA.set_index(index))
