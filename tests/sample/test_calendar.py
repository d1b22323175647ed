"""All the units of a panel share one calendar, however its dates are written."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning
from statsmodels_oiv.sample.rows import Rows
from tests.sample.dated import MONTHLY, QUARTERLY, fit, series, shuffled

pytestmark = pytest.mark.filterwarnings("error::statsmodels_oiv.exceptions.DataWarning")
N_UNITS, N_PERIODS = 8, 120
ZONES = ["Asia/Tokyo", "Europe/London", "America/Los_Angeles", "Australia/Adelaide"]


def days_since(epoch):
    return lambda dates: (dates - pd.Timestamp(epoch)).days


def seconds_since(epoch, per_second=1):
    return lambda dates: per_second * ((dates - pd.Timestamp(epoch)) // pd.Timedelta(seconds=1))


def digits(form):
    return lambda dates: dates.strftime(form).astype("int64")


SERIAL = {
    "Excel": days_since("1899-12-30"),
    "Stata": days_since("1960"),
    "R": days_since("1970"),
    "Unix": seconds_since("1970"),
    "Unix milliseconds": seconds_since("1970", 1000),
    "Unix nanoseconds": seconds_since("1970", 10**9),
    "Stata clock": seconds_since("1960", 1000.0),
}
# Each of these keeps the day.
DATES = {
    **SERIAL,
    "datetime": lambda dates: dates,
    "yyyymmdd": digits("%Y%m%d"),
    "yymmdd": digits("%y%m%d"),
    "yymmdd as text": lambda dates: dates.strftime("%y%m%d"),
}
WEEKS = {
    "yyyyww": digits("%G%V"),
    "2003-W11": lambda dates: dates.strftime("%G-W%V"),
    "2003W11": lambda dates: dates.strftime("%GW%V"),
    "2003-W11-5": lambda dates: dates.strftime("%G-W%V-%u"),
}
# All of them cross the year 2000, but the weeks, which cross the 53rd of 1998 too.
CALENDARS = {
    "years": pd.date_range("1940", periods=90, freq="YS"),
    "quarters": pd.date_range("1985", periods=N_PERIODS, freq="QS"),
    "months": pd.date_range("1995", periods=N_PERIODS, freq="MS"),
    "weeks": pd.date_range("1998-06-01", periods=N_PERIODS, freq="W-MON"),
    "trading days": pd.bdate_range("1999-10-04", periods=N_PERIODS + 2).delete([38, 59]),
}
SPELLINGS = {
    "years": {**SERIAL, "year": lambda dates: dates.year},
    "quarters": {**DATES, **QUARTERLY, "yymm": digits("%y%m")},
    "months": {**DATES, **MONTHLY, "yymm": digits("%y%m")},
    "weeks": {**DATES, **WEEKS},
    "trading days": DATES,
}


def unbalanced_panel(n_periods, seed):
    """Units that enter late, leave early and miss a period, with shocks in common."""
    rng = np.random.default_rng(seed)
    unit, period = np.divmod(np.arange(N_UNITS * n_periods), n_periods)
    first, last = rng.integers(0, 40, N_UNITS), n_periods - rng.integers(0, 20, N_UNITS)
    hole = rng.integers(45, 70, N_UNITS)
    is_present = (period >= first[unit]) & (period < last[unit]) & (period != hole[unit])
    z, v, e = (rng.normal(size=(n_periods, 3))[period] + rng.normal(size=(len(unit), 3))).T
    data = pd.DataFrame({"unit": unit, "t": period, "z": z, "x": z + v, "y": z + v + e})
    return shuffled(data[is_present | (unit == 3)], seed)


def periods(time, segments=None):
    rows = Rows.of(len(time), time=[pd.Series(time)], segments=segments)
    return rows.as_given(rows.periods)


def standard_errors(data, time):
    options = {"time": time, "segments": "unit"}
    model = oiv.IV2SLS.from_formula("y ~ lag(y) + [x ~ z]", data, **options)
    projections = oiv.LocalProjectionsIV.from_formula("y ~ [x ~ z]", data, horizons=1, **options)
    results = model.fit("hac-groupsum"), projections.fit()
    return np.concatenate([np.r_[each.params, each.bse] for each in results])


def assert_like_integers(data, times):
    expected = standard_errors(data, "t")
    for name, time in times.items():
        assert_array_equal(periods(time, data["unit"].to_numpy()), data["t"], err_msg=name)
        found = standard_errors(data.assign(date=time), "date")
        assert_allclose(found, expected, rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("frequency", CALENDARS)
def test_every_spelling_of_a_calendar_gives_the_results_of_integers(frequency):
    calendar = CALENDARS[frequency]
    data = unbalanced_panel(len(calendar), seed=list(CALENDARS).index(frequency))
    dates = calendar[data["t"]]
    assert_like_integers(data, {name: spell(dates) for name, spell in SPELLINGS[frequency].items()})


def later(dates, amounts, unit):
    return dates + pd.to_timedelta(np.asarray(amounts), unit=unit)


def at_month_end(dates, where):
    return dates.where(~np.asarray(where), dates + pd.offsets.MonthEnd())


@pytest.mark.parametrize(
    ("frequency", "move", "spellings"),
    [
        ("months", lambda d, unit: at_month_end(d, unit % 2 == 1), DATES),
        ("quarters", lambda d, unit: at_month_end(d + pd.DateOffset(months=2), unit < 4), DATES),
        ("years", lambda d, unit: later(d, 364 * (unit % 2), "D"), SERIAL),
        ("weeks", lambda d, unit: later(d, unit % 5, "D"), {**DATES, **WEEKS}),
        ("trading days", lambda d, unit: later(d, 2 + 3 * unit, "h"), ["Unix", "Stata clock"]),
    ],
)
def test_units_may_date_a_period_differently(frequency, move, spellings):
    data = unbalanced_panel(len(CALENDARS[frequency]), seed=10)
    dates = move(CALENDARS[frequency][data["t"]], data["unit"].to_numpy())
    known = {**DATES, **WEEKS}
    assert_like_integers(data, {name: known[name](dates) for name in {*spellings, "datetime"}})


@pytest.mark.parametrize(
    ("frequency", "hours"), [("months", 28 * 24), ("weeks", 7 * 24), ("trading days", 24)]
)
def test_a_date_may_fall_anywhere_in_its_period(frequency, hours):
    data = unbalanced_panel(N_PERIODS, seed=11)
    delays = np.random.default_rng(0).integers(0, hours, len(data))
    dates = later(CALENDARS[frequency][data["t"]], delays, "h")
    assert_like_integers(data, {"datetime": dates, "Unix": SERIAL["Unix"](dates)})


@pytest.mark.parametrize(("frequency", "hour"), [("months", 0), ("trading days", 17)])
def test_a_date_belongs_to_its_local_day(frequency, hour):
    data = unbalanced_panel(N_PERIODS, seed=12)
    dates = CALENDARS[frequency][data["t"]] + pd.Timedelta(hours=hour)
    zoned = [d.tz_localize(ZONES[unit % 4]) for d, unit in zip(dates, data["unit"], strict=True)]
    times = {
        "objects": np.array(zoned, dtype=object),
        "as to_csv writes them": [str(each) for each in zoned],
        "words": [each.strftime("%d %b %Y %H:%M %z") for each in zoned],
        "London": dates.tz_localize("Europe/London").astype(str),
    }
    assert_like_integers(data, times)


def test_hours_follow_one_another_whatever_the_offset():
    hours = pd.date_range("2020-10-23", periods=120, freq="60min", tz="Europe/Paris")
    assert_array_equal(periods(hours.astype(str)), np.arange(120))


def test_fiscal_years_of_52_or_53_weeks_are_consecutive():
    # The Saturday nearest to the end of December, which may be in January.
    ends = pd.date_range("1990-12-28", periods=30, freq=pd.DateOffset(years=1))
    saturdays = later(ends, (5 - ends.day_of_week) % 7, "D")
    both = periods(saturdays.append(later(ends, [3] * 30, "D")), np.repeat([0, 1], 30))
    assert_array_equal(both, np.tile(np.arange(30), 2))


@pytest.mark.parametrize("days", [10, 28, 30, 35])
def test_a_fixed_number_of_days_is_no_calendar_month_or_week(days):
    numbers = np.delete(np.arange(200), [50, 51])
    assert_array_equal(
        periods(pd.Timestamp("2001") + pd.to_timedelta(days * numbers, "D")), numbers
    )


def test_visits_at_each_units_own_rhythm_keep_their_lags():
    rng = np.random.default_rng(0)
    days = rng.integers(27, 34, size=(10, 40)).cumsum(axis=1) + rng.integers(0, 30, size=(10, 1))
    data = series(days.ravel()).assign(unit=np.arange(400) // 40)
    dates = pd.Timestamp("2001") + pd.to_timedelta(days.ravel(), "D")
    assert fit(data, "y ~ lag(w)", time=dates, segments="unit").nobs == 390


def test_the_time_of_a_covariance_is_shared_by_units_that_close_at_different_hours():
    data = unbalanced_panel(N_PERIODS, seed=13).sort_values(["unit", "t"])
    data["date"] = later(CALENDARS["trading days"][data["t"]], 9 + data["unit"], "h")
    model = oiv.IV2SLS.from_formula("y ~ [x ~ z]", data, time=False)
    found, expected = (model.fit("hac-groupsum", {"time": name}) for name in ("date", "t"))
    assert_allclose(found.bse, expected.bse)


@pytest.mark.parametrize(
    "counts",
    [range(1, 13), range(101, 113), range(2001, 2013), range(1901, 1932), range(40_101, 40_131)],
)
def test_a_count_that_happens_to_fit_a_code_stays_a_count(counts):
    kept = np.delete(np.arange(len(counts)), [4])
    rows = Rows.of(len(kept), time=np.array(counts)[kept])
    assert_array_equal(rows.periods, kept)
    assert_array_equal(rows.times, np.array(counts)[kept])


def test_stata_has_52_weeks_in_every_year_and_iso_does_not():
    year, week = np.divmod(np.arange(156), 52)
    year, week = 2003 + year, 1 + week
    stata = [f"{y}w{w}" for y, w in zip(year, week, strict=True)]
    assert_array_equal(periods(stata), np.arange(156))
    iso = [f"{y}-W{w:02}" for y, w in zip(year, week, strict=True)]
    assert_array_equal(periods(iso), np.arange(156) + (year == 2005))
    with pytest.warns(DataWarning, match=r"ambiguous.*week 53 of 2004.*'2003w11'.*'2003-W11'"):
        assert_array_equal(periods(100 * year + week), np.arange(156))
    assert_array_equal(periods((100 * year + week)[:104]), np.arange(104))


def test_serial_days_whose_epoch_matters_and_is_unknown_are_refused():
    # Under Stata's epoch the two units share their months, and under R's they may not.
    months = pd.date_range("1990", periods=60, freq="MS")
    dates = later(months, [1] * 60, "D").append(later(months, [27] * 60, "D"))
    with pytest.raises(ValueError, match=r"ambiguous.*days since.*origin="):
        periods(SERIAL["Stata"](dates), np.repeat([0, 1], 60))


@pytest.mark.parametrize(
    ("frequency", "spell"),
    [
        ("months", SERIAL["Excel"]),
        ("months", digits("%y%m")),
        ("weeks", WEEKS["yyyyww"]),
        ("trading days", SERIAL["Unix"]),
        ("trading days", DATES["yymmdd"]),
    ],
)
def test_predict_reads_new_data_in_the_code_of_the_fit(frequency, spell):
    data = series(CALENDARS[frequency]).assign(date=spell(CALENDARS[frequency]))
    results = fit(data, "y ~ lag(w)", time="date")
    fitted = results.fittedvalues
    results = pickle.loads(pickle.dumps(results))
    assert_allclose(results.predict(shuffled(data)).sort_index()[1:], fitted)
    assert_allclose(results.predict(data.loc[[64, 63]]), [fitted[64], np.nan])


def test_a_code_is_recognised_when_evenly_spread_rows_skip_its_steps():
    # Of 12,480 rows, every thirteenth is sampled, and those are never in adjacent weeks.
    unit, week = np.divmod(np.arange(12_480), 104)
    assert_array_equal(periods(200_101 + 100 * (week // 52) + week % 52, unit), week)


def test_the_edges_of_months_tell_the_epoch_of_a_few_serial_days():
    starts = pd.date_range("2003-07-01", periods=14, freq="QS")
    dates = starts.append(starts + pd.offsets.QuarterEnd())
    found = periods(SERIAL["Stata"](dates), np.repeat([0, 1], 14))
    assert_array_equal(found, np.tile(np.arange(14), 2))
