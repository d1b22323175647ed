import warnings

import numpy as np
import pandas as pd
import pytest

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning
from statsmodels_oiv.sample.time_index import check_time_index

DAYS = pd.bdate_range("2020-01-01", periods=200)
REGULAR = {
    "years": pd.date_range("1950", periods=40, freq="YS"),
    "quarters": pd.period_range("1950", periods=40, freq="Q"),
    "month ends": pd.date_range("1950", periods=40, freq=pd.offsets.BMonthEnd()),
    "weeks": pd.date_range("1950", periods=40, freq="7D"),
    "days": pd.date_range("2020-03-01", periods=40, tz="UTC").tz_convert("Europe/Paris"),
    "dates": pd.Index(pd.date_range("2020", periods=40).date),
    "text": pd.date_range("2020", periods=40, freq="MS").strftime("%Y-%m-%d"),
    "text quarters": pd.period_range("1950", periods=40, freq="Q").astype(str),
    "day first": pd.date_range("2020", periods=40, freq="MS").strftime("%d.%m.%Y"),
    "month first": pd.date_range("2020", periods=40, freq="MS").strftime("%m/%d/%Y"),
    "categorical": pd.CategoricalIndex(pd.date_range("2020", periods=40)),
    "numbered years": pd.Index(range(1950, 1990), name="Year"),
    "minutes": pd.timedelta_range(0, periods=40, freq="min"),
}
YEAR_MONTHS = pd.Index([100 * y + m for y in range(1990, 1994) for m in range(1, 13)], name="date")
TICKS = pd.to_datetime(np.random.default_rng(0).exponential(size=200).cumsum(), unit="s")


@pytest.mark.parametrize(
    "index",
    [*REGULAR.values(), DAYS, DAYS.delete([9, 50, 51]), TICKS, YEAR_MONTHS, pd.Index([3, 1, 1])],
)
def test_weekends_holidays_and_irregular_times_pass(index):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_time_index(index, None)


@pytest.mark.parametrize(
    "index", [*(x.delete(9) for x in REGULAR.values()), DAYS.delete(range(9, 14))]
)
def test_skipped_periods_get_a_warning(index):
    with pytest.warns(DataWarning, match="skips periods in 1 place"):
        check_time_index(index, None)


@pytest.mark.parametrize("index", REGULAR.values(), ids=REGULAR)
def test_time_may_restart_only_with_a_new_segment(index):
    twice = index.append(index)
    check_time_index(twice, np.repeat([0, 1], 40))
    with pytest.raises(ValueError, match=r"runs backwards.*segments="):
        check_time_index(twice, None)


def test_a_time_column_that_skips_periods():
    y, x = np.random.default_rng(0).standard_normal((2, 60))
    unit, period = np.divmod(np.arange(60), 10)
    panel = pd.DataFrame({"y": y, "x": x, "unit": unit, "year": 2000 + period})
    dates = pd.date_range("2000", periods=60, freq="QS")
    series = panel.assign(year=dates.year, date=dates)
    for data, name, options in ((panel, "year", {"segments": "unit"}), (series, "date", {})):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            oiv.IV2SLS.from_formula("y ~ lag(x, 1)", data, **options)
        with pytest.warns(oiv.DataWarning, match=f"column '{name}' skips periods in 2 place"):
            oiv.IV2SLS.from_formula("y ~ lag(x, 1)", data.drop(index=[3, 25]), **options)
