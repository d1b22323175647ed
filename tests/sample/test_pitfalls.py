"""Habits from R, Stata and spreadsheets that would otherwise give a plausible wrong number."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning, InferenceWarning
from tests.linear.common import FORMULA, arrays, assert_same_fit, make_data

model = oiv.IV2SLS.from_formula
MONTHS = pd.date_range("2001", periods=160, freq="MS")


@pytest.fixture
def data():
    return make_data().astype({"k": int, "d": int})


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ I(k^2)", "not a power"),
        ("y ~ w + w^2", "not a power"),
        ("y ~ I(~d)", "negates only True and False"),
        ("y - w ~ x", "Wrap arithmetic in I"),
        ("y**2 ~ x", "Wrap arithmetic in I"),
        ("y + 1 ~ x", "Wrap arithmetic in I"),
    ],
)
def test_operators_that_mean_something_else_are_refused(data, formula, message):
    with pytest.raises(ValueError, match=message):
        model(formula, data)


@pytest.mark.parametrize(
    "right", ["w + w**2", "w + w*w", "w:w", "w - k", "[x ~ z1 + z1**2]", "x | z1 + (z2 - k)"]
)
def test_operators_without_effect_get_a_warning(data, right):
    with pytest.warns(DataWarning, match="has no effect"):
        model(f"y ~ {right}", data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "formula",
    [
        "(y) ~ (w + k)**2 - w:k - 1",
        "y ~ I((w > 0) ^ (d == 1)) + I(~(k > 50))",
        "I(y - w) ~ np.where(w > 0, np.log(w), 0)",
    ],
)
def test_operators_in_their_proper_use_pass(data, formula):
    assert model(formula, data).nobs == 160


@pytest.mark.parametrize(
    "term",
    [
        *("w.gt(0)", "w.between(0, 1)", "g.isin(['a'])", "g.astype(str)", "d.astype(bool)"),
        *("np.where(d, 1, 0)", "np.digitize(w, [0])", "I(~flag)"),
    ],
)
def test_a_missing_value_does_not_become_false(data, term):
    data["flag"] = (data["d"] == 1).astype(object)
    columns = ["w", "g", "d", "flag"]
    data[columns] = data[columns].where(data["firm"] != 3, np.nan, axis=0)
    assert_same_fit(*(model(f"y ~ {term}", frame).fit() for frame in (data, data.dropna())))


def test_a_missing_comparison_moves_with_a_shift_and_can_be_filled(data):
    data.loc[5, "w"] = np.nan
    assert model("y ~ I((w > 0).shift(2))", data).data.missing_row_idx == [0, 1, 7]
    assert model("y ~ w.gt(0).fillna(False)", data).nobs == 160


def test_rows_lost_to_a_log_get_a_warning(data):
    with pytest.warns(DataWarning, match=r"'np.log\(w\)' is undefined"):
        assert model("y ~ np.log(w)", data).nobs == (data["w"] > 0).sum()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model("y ~ np.log(w)", data, subset=data["w"] > 0)


def test_pandas_own_lags_are_checked_like_ours(data):
    with pytest.raises(ValueError, match="cross from one segment"):
        model("y ~ w.diff()", data, segments="firm")
    with pytest.warns(DataWarning, match="put in the order of"):
        backwards = model("y ~ w.shift(1)", data.set_index(MONTHS[::-1]))
    assert_array_equal(backwards.exog, model("y ~ lead(w)", data).exog)
    grouped = model("y ~ w.groupby(firm).shift()", data, segments="firm")
    assert_array_equal(grouped.exog, model("y ~ lag(w)", data, segments="firm").exog)


def test_a_column_of_dates_out_of_order_is_noticed(data):
    formula = "y ~ [x ~ lag(z1)]"
    for dates in (MONTHS[::-1], MONTHS[::-1].strftime("%m/%d/%Y")):
        with pytest.warns(DataWarning, match="put in the order of"):
            assert model(formula, data.assign(Date=dates)).data.missing_row_idx == [159]
    with pytest.warns(DataWarning, match="time='Date', segments='firm'"):
        model(formula, data.assign(Date=np.arange(160) % 4 + 1990))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model(formula, data.assign(year=np.arange(160) % 4), segments="firm")
        model(formula, data.assign(year=MONTHS.year, period=MONTHS.month))
        model(FORMULA, data.assign(date=MONTHS[::-1]))


def test_hac_on_a_panel_sorted_by_date_gets_a_warning(data):
    with pytest.warns(DataWarning, match="repeats"):
        model(FORMULA, data.set_index(MONTHS[:40].repeat(4))).fit("HAC")


@pytest.mark.parametrize(
    ("label", "message"), [(".", "missing value"), ("", "missing value"), ("a ", "two ways")]
)
def test_misread_labels_are_refused_in_every_role(data, label, message):
    data = data.sort_values("g")
    data.iloc[:3, data.columns.get_loc("g")] = label
    for attempt in (
        lambda: model("y ~ g", data),
        lambda: model("y ~ C(g)", data),
        lambda: model("y ~ w", data, segments="g"),
        lambda: model("y ~ w", data).fit("cluster", {"groups": "g"}),
    ):
        with pytest.raises(ValueError, match=message):
            attempt()
    assert len(model("y ~ g", data.astype({"g": "category"})).exog_names) == 4


def test_labels_that_nearly_agree(data):
    accents = data["g"].replace({"a": "S\u00fcd", "b": "Su\u0308d"})
    with pytest.raises(ValueError, match="two ways"):
        model("y ~ g", data.assign(g=accents))
    for label in ("A", "a."):
        with pytest.warns(DataWarning, match="count as two groups"):
            model("y ~ g", data.replace({"g": {"b": label}}))


def test_cluster_labels_read_partly_as_text_are_refused(data):
    labels = [*data["firm"][:82], *data["firm"][82:].astype(str)]
    with pytest.raises(ValueError, match="20 and '20'"):
        model(FORMULA, data).fit("cluster", {"groups": labels})


def test_measurements_held_as_categories_do_not_become_dummies(data):
    ages = pd.Categorical([age if age < 40 else "40 or older" for age in data["k"]])
    for column in (ages, data["w"].round(1).astype(str).astype("category")):
        with pytest.raises(ValueError, match="look like measurements"):
            model("y ~ v", data.assign(v=column))
    assert len(model("y ~ firm", data.astype({"firm": "category"})).exog_names) == 40


def test_text_is_not_compared_with_a_number(data):
    with pytest.raises(ValueError, match="'d' holds numbers as text"):
        model("y ~ np.where(d == 1, w, k)", data.astype({"d": str}))


def test_a_padded_name_is_not_replaced_by_the_callers_variable(data):
    w = data["k"]  # noqa: F841
    with pytest.raises(ValueError, match="the column is called 'w '"):
        model(FORMULA, data.rename(columns={"w": "w "}))


def test_codes_for_missing_values_get_a_warning(data):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model("y ~ I(d * 999) + k", data.assign(k=data["k"] + 999 - data["k"].max()))
    data.loc[[4, 9], "z2"] = -99.99
    for attempt in (lambda: model("y ~ lag(z2)", data), lambda: oiv.IV2SLS(*arrays(data))):
        with pytest.warns(DataWarning, match=r"'z2' is -99.99 in 2 row"):
            attempt()


def test_the_dependent_variable_among_the_instruments_gets_a_warning(data):
    y, x, z = arrays(data)
    with pytest.warns(DataWarning, match="'y' is an exact linear combination of the instruments"):
        oiv.IV2SLS(y, x, z.assign(other=y))


def test_subsets_that_would_be_misread(data):
    for subset, message in ((data["d"], "more than once"), ([1, 999], "not in the data's index")):
        with pytest.raises(ValueError, match=message):
            model(FORMULA, data, subset=subset)
    with pytest.raises(TypeError, match=r"data\.eval"):
        model(FORMULA, data, subset="d == 1")


def test_text_is_not_a_flag(data):
    with pytest.raises(ValueError, match="use_correction must be True or False"):
        model(FORMULA, data).fit("HAC", {"use_correction": "False"})


def test_sparse_and_record_arrays(data):
    y, x, z = arrays(data)
    results = oiv.IV2SLS(y, sparse.csr_matrix(x.to_numpy()), z.to_records(index=False)).fit()
    assert_same_fit(results, oiv.IV2SLS(y, x, z).fit())


def test_labelled_columns_are_never_taken_in_the_wrong_order(data):
    y, x, z = arrays(data)
    results = oiv.IV2SLS(y, x, z).fit()
    with pytest.raises(ValueError, match="Rename the columns"):
        results.predict(x.iloc[:, ::-1].rename(columns={"const": "Intercept"}))
    restriction = pd.DataFrame([[1.0, 0, 0]], columns=["x", "w", "const"])
    assert results.t_test(restriction).effect[0] == results.params["x"]
    with pytest.raises(ValueError, match=r"Cannot read the restrictions.*'const', 'w', 'x'"):
        results.t_test("wage = 0")


def test_a_prediction_warns_if_it_learns_a_mean_afresh(data):
    with pytest.warns(DataWarning, match="from the new data"):
        model("y ~ I(w - w.mean())", data).fit().predict(data[:3])


def test_a_variance_lost_to_rounding_gets_a_warning(data):
    expected = model(FORMULA, data).fit().get_prediction().se_mean
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        near = model(FORMULA, data.assign(w=data["w"] + 1e4)).fit().get_prediction().se_mean
    assert_allclose(near, expected, rtol=1e-6)
    far = model(FORMULA, data.assign(w=data["w"] + 1e8)).fit()
    for attempt in (
        far.get_prediction,
        lambda: far.t_test([1, 1e8, 0]),
        lambda: far.f_test([1, 1e8, 0]),
    ):
        with pytest.warns(InferenceWarning, match="subtract its mean"), np.errstate(all="ignore"):
            attempt()


def test_lists_in_cells_are_refused(data):
    with pytest.raises(ValueError, match="hold lists"):
        model("y ~ v", data.assign(v=[[1, 2]] * 160))
