"""The shared contract, for the one linear model that takes no instruments."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning, NotApplicableError
from tests.linear.common import assert_same_fit, make_data
from tests.linear.test_contract import REFUSED, VALUES
from tests.results.test_storage import without_clock


def returns(nobs=160):
    data = make_data(nobs)
    data["v"] = 0.2 + (data["z1"].shift(fill_value=0) ** 2).ewm(alpha=0.1).mean()
    data["r"] = 0.3 * data["v"] + 0.2 * data["w"] + np.sqrt(data["v"]) * data["z2"]
    return data


def model(data, formula="r ~ w + d", **options):
    return oiv.RiskIV.from_formula(formula, data, variance="v", mean="linear", **options)


def test_inherited_names_work_or_say_why_not():
    data = returns()
    results = model(data).fit()
    pd.testing.assert_frame_equal(data, returns())
    for name in VALUES:
        assert np.isfinite(np.asarray(getattr(results, name))).all(), name
    for name in REFUSED:
        with pytest.raises(NotApplicableError):
            getattr(results, name)(results)
    assert_allclose(results.f_test("risk = 0").fvalue, results.tvalues["risk"] ** 2)
    clustered = results.get_robustcov_results("cluster", groups="firm")
    assert_same_fit(clustered, results.model.fit("cluster", {"groups": "firm"}))
    assert f"({results.bse['risk']:.4f})" in str(summary_col([results]))
    assert results.summary_frame()["endogenous"].tolist() == [False, False, False, True]


def test_messy_inputs_give_the_clean_answer():
    data = returns()
    expected = model(data).fit()
    assert_same_fit(
        model(data.astype({"d": "boolean", "w": "Float64", "r": object})).fit(), expected
    )
    assert_same_fit(model(data.reindex(range(-2, 163))).fit(), expected)
    exog = data[["w", "d"]].assign(const=1.0)[["const", "w", "d"]]
    reordered = oiv.RiskIV(data["r"], exog[::-1], variance=data["v"][::-1], mean="linear")
    assert_same_fit(reordered.fit(), expected)
    moved = model(data.assign(r=data["r"] / 1e6, v=data["v"] / 1e12, w=data["w"] * 1e6 + 1e9)).fit()
    assert_allclose(moved.tvalues[1:], expected.tvalues[1:], rtol=1e-6)


def test_bad_inputs_name_their_cause():
    data = returns()
    months = pd.period_range("2001-01", periods=161, freq="M")
    for frame, formula, message in [
        (pd.read_csv(io.StringIO(data.to_csv(decimal=","))), "r ~ 1", "numbers as text"),
        (data.assign(v=data["v"].astype(str)), "r ~ 1", "numbers as text"),
        (data, "r ~ w + I(2 * w)", "collinear"),
        (data, "r ~ np.log(d)", "infinite"),
        (data[:9], "r ~ 1", "Too few rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            model(frame, formula)
    with pytest.warns(DataWarning, match="repeats the period"):
        model(data.set_index(months[:80].repeat(2)))
    with pytest.raises(TypeError, match="valid options"):
        model(data, weights="weight")
    assert "in 1 gap(s)" in model(data.set_index(months.delete(4))).fit().notes[0]


def test_results_outlive_their_rows():
    sizes = []
    for nobs in (200, 1200):
        results = model(returns(nobs), "r ~ g + center(w)").fit()
        new = {"g": "b", "w": 1.0, "risk": 2.0}
        before = without_clock(results), results.predict(new).tolist()
        results.remove_data()
        sizes.append(len(stored := pickle.dumps(results)))
        loaded = pickle.loads(stored)
        assert (without_clock(loaded), loaded.predict(new).tolist()) == before
    assert sizes[1] - sizes[0] < 1000
