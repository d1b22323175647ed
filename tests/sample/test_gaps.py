"""Gaps get a warning if they cost many observations, or if they recur regularly."""

import numpy as np
import pandas as pd
import pytest

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning
from tests.sample.dated import MODELS, fit, fit_any, months, panel, series

pytestmark = pytest.mark.filterwarnings("error::statsmodels_oiv.exceptions.DataWarning")
DATA = series(range(240)).assign(firm=0)
THREE_GAPS = DATA.assign(date=months(240)).drop([20, 70, 190])


def test_a_panel_that_turns_biennial():
    data = panel(15, range(1990, 2010)).query("year < 2000 or year % 2 == 0")
    for options in ({}, {"time": "year"}):
        with pytest.warns(DataWarning, match="cost the fit 60 of 210 observations.*time=False"):
            assert fit(data, "y ~ lag(w)", segments="firm", **options).nobs == 150


@pytest.mark.parametrize("name", MODELS)
def test_every_model_warns_of_a_code_that_it_does_not_know(name):
    # Forty weeks in each school year, counted in hundreds. The gaps cost only 2% of the rows.
    year, week = np.divmod(np.arange(240), 40)
    with pytest.warns(DataWarning, match=r"has 5 gap\(s\).*regular pattern.*consecutive whole"):
        fit_any(name, DATA.assign(code=100 * year + week), time="code")


def test_a_few_gaps_get_a_warning_only_if_long_lags_make_them_costly():
    fit(THREE_GAPS, "y ~ lags(w, 1, 2)", time="date")
    for formula in ("y ~ lags(w, 1, 6)", "y ~ lag(w) + lag(lags(z, 1, 4), 2)"):
        with pytest.warns(DataWarning, match="cost the fit 18 of 231 observations"):
            fit(THREE_GAPS, formula, time="date")
    with pytest.warns(DataWarning, match="cost the fit 18 of 231 observations"):
        oiv.ConditionalGMM.from_formula("y - a * x", THREE_GAPS, "lags(z, 1, 6)", {"a": 0})


def test_the_horizons_of_a_local_projection_count():
    build = oiv.LocalProjectionsIV.from_formula
    build("y ~ [x ~ z]", THREE_GAPS, horizons=[6])
    with pytest.warns(DataWarning, match="cost the fit 18 of 231 observations"):
        build("y ~ [x ~ z]", THREE_GAPS, horizons=[6], cumulative="outcome")


def test_rows_that_are_missing_anyway_are_not_blamed_on_the_gaps():
    data = DATA.assign(date=months(240), y=DATA["y"].mask(DATA.index < 150))
    assert fit(data.drop([5, 9, 20, 22, 41, 50, 77, 90, 120]), "y ~ lag(w)").nobs == 90


def test_blank_rows_and_segments_settle_the_matter():
    data = DATA.assign(date=months(240))
    data.loc[::10, ["y", "x", "z", "w"]] = np.nan
    assert fit(data, "y ~ lag(w)", time="date").nobs == 192
    days = pd.bdate_range("2020", periods=30).repeat(8)
    hours = DATA.assign(day=days, date=days + pd.to_timedelta(np.arange(240) % 8 + 9, "h"))
    with pytest.warns(DataWarning, match="regular pattern"):
        fit(hours, "y ~ lag(w)", time="date")
    assert fit(hours, "y ~ lag(w)", time="date", segments="day").nobs == 210
