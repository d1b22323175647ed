"""The default ``ma_order`` makes a time series of the rows, and says so if nothing else does."""

import numpy as np
import pandas as pd
import pytest

import statsmodels_oiv as oiv
from benchmarks.defaults import MODELS

pytestmark = pytest.mark.filterwarnings("error")

FORMULA = "y ~ [x ~ z]"


@pytest.fixture
def data():
    z, error, noise = np.random.default_rng(0).standard_normal((3, 200))
    return pd.DataFrame({"y": error, "x": z + 0.5 * error + noise, "z": z})


@pytest.mark.parametrize("model", MODELS)
def test_undated_rows_get_a_warning_and_the_same_estimate(model, data):
    with pytest.warns(oiv.DataWarning, match="ma_order=0") as caught:
        results = model.from_formula(FORMULA, data).fit()
    assert len(caught) == 1 and caught[0].filename == __file__
    assert type(results.model.ma_order) is int
    assert results.params.equals(model.from_formula(FORMULA, data, ma_order=1).fit().params)


def test_arrays_nonlinear_models_and_comparisons_warn_once_too(data):
    calls = [
        lambda: oiv.OptimalIV(data.y.values, data[["x"]].values, data[["z"]].values).fit(),
        lambda: oiv.ConditionalGMM.from_formula("y - b * x", data, "z", {"b": 0}).fit(),
        lambda: oiv.compare_instruments(FORMULA, data),
    ]
    for call in calls:
        with pytest.warns(oiv.DataWarning, match="ma_order=0") as caught:
            call()
        assert len(caught) == 1


@pytest.mark.parametrize(
    "options",
    [{"ma_order": 0}, {"ma_order": 1}, {"time": "t"}, {"time": False}, {"segments": "unit"}],
    ids=str,
)
def test_what_the_user_declares_settles_it(data, options):
    data = data.assign(t=np.arange(200), unit=np.arange(200) // 50)
    assert oiv.OptimalIV.from_formula(FORMULA, data, **options).fit().nobs == 200


def test_dates_and_lags_show_a_time_series(data):
    months = pd.date_range("1990-01-01", periods=200, freq="MS")
    calendar = {"year": months.year, "month": months.month}
    for dated in (data.set_index(months), data.assign(date=months), data.assign(**calendar)):
        assert oiv.OptimalIV.from_formula(FORMULA, dated).fit().nobs == 200
    assert oiv.OptimalIV.from_formula("y ~ [x ~ z + lag(z)]", data).fit().nobs == 199
