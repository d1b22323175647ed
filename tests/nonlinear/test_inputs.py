"""Formulas, messy input, and the errors that bad input gets."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning
from tests.nonlinear import designs
from tests.nonlinear.designs import TRUTH

NAMES = list(TRUTH)


def from_function(data, residual=designs.residual, instrument=None, **options):
    if instrument is None:
        instrument = np.column_stack([np.ones(len(data["z"])), data["z"], data["z_lag"]])
    return oiv.ConditionalGMM(residual, data, instrument, **{"param_names": NAMES, **options})


def from_text(formula, data, instruments="z + z_lag", start=TRUTH, **options):
    return oiv.ConditionalGMM.from_formula(formula, data, instruments, start, **options)


@pytest.fixture(scope="module")
def base(data):
    return from_function(data).fit(TRUTH)


def assert_same(results, other):
    assert results.nobs == other.nobs
    assert_allclose(results.params, other.params, rtol=1e-6)
    assert_allclose(results.bse, other.bse, rtol=1e-6)


def test_containers_and_ways_to_start(data, base):
    arrays = {name: column.to_numpy() for name, column in data.items()}
    plain = from_function(arrays).fit([1, 0.5])
    assert isinstance(plain.params, np.ndarray)
    assert_same(plain, base)
    assert_same(from_function(data.to_records()).fit(pd.Series({"b": 1, "a": 0})), base)
    assert_same(from_function(data.astype("Float64")).fit((0, 1)), base)
    assert_same(from_function(data.astype("float32")).fit(TRUTH), base)
    assert_same(from_text("y - a - exp(b * x)", arrays).fit(), base)
    assert_same(from_function(data, lambda p, d: designs.residual(p, d).tolist()).fit(TRUTH), base)


def test_polars(data, base):
    frame = pytest.importorskip("polars").DataFrame(data.to_dict("list"))
    assert_same(from_text("y - a - exp(b * x)", frame).fit(), base)

    def residual(params, data):
        return data["y"] - params[0] - (data["x"] * params[1]).exp()

    assert_same(from_function(frame, residual).fit(TRUTH), base)


def test_a_formula_sees_odd_names_and_the_callers_functions(data, base):
    def curve(slope, x):
        return np.exp(slope * x)

    frame = data.rename(columns={"y": "the outcome"})
    model = oiv.ConditionalGMM.from_formula(
        "Q('the outcome') - β - curve(np.abs(C), x)", frame, "z + z_lag", {"β": 0, "C": 1}
    )
    assert_same(model.fit(), base)


def test_lags_of_parts_with_parameters_stay_within_segments(data):
    frame = data.assign(day=np.arange(len(data)) // 40)
    frame["later"] = frame.groupby("day")["x"].shift(-1)
    lagged = from_text("y - a - lag(exp(b * later), 1)", frame, segments="day").fit()
    frame["x"] = frame["x"].mask(frame["day"].diff() != 0)
    assert lagged.nobs == len(data) - 10
    assert_same(lagged, from_text("y - a - exp(b * x)", frame, segments="day").fit())


def test_the_order_of_segments_is_immaterial(data):
    frame = data.assign(day=np.arange(len(data)) // 100)
    turned = frame.sort_values("day", ascending=False, kind="stable")
    assert_same(*(designs.model(rows, segments="day").fit() for rows in (frame, turned)))


def test_a_cross_section_does_not_depend_on_its_order(data):
    shuffled = data.sample(frac=1, random_state=0)
    assert_same(*(designs.model(rows, ma_order=0).fit() for rows in (data, shuffled)))


def test_missing_rows_are_dropped_alike_and_recorded(data):
    holes = data.copy()
    holes.loc[[3, 200], "y"], holes.loc[77, "z"] = np.nan, np.nan
    formula = from_text("y - a - exp(b * x)", holes).fit()
    assert "3 of 400 rows" in formula.notes[0]
    assert formula.resid.index.equals(holes.dropna().index)
    assert_same(from_function(holes, missing="drop").fit(TRUTH), formula)
    subset = from_text("y - a - exp(b * x)", data, subset=holes.notna().all(axis=1))
    assert_same(subset.fit(), formula)


def test_clusters_follow_the_rows_that_a_residual_loses(data):
    holes = data.assign(y=data["y"].mask(data.index < 5), group=np.arange(len(data)) // 10)
    fits = [
        from_function(rows, missing="drop").fit(
            TRUTH, cov_type="cluster", cov_kwds={"groups": rows["group"]}
        )
        for rows in (holes, holes.dropna())
    ]
    assert_same(*fits)


def test_pandas_instruments_are_matched_by_label(data, base):
    instrument = data[["z", "z_lag"]].assign(const=1.0).iloc[::-1]
    assert_same(from_function(data, instrument=instrument).fit(TRUTH), base)
    with pytest.raises(ValueError, match="not aligned"):
        from_function(data, instrument=instrument.set_axis(data.index + 1))


def test_a_redundant_instrument_is_dropped_with_a_warning(data, base):
    with pytest.warns(DataWarning, match="Redundant"):
        results = from_text("y - a - exp(b * x)", data, "z + z_lag + I(z - z_lag)").fit()
    assert_same(results, base)
    assert results.overid_test().df == 1


def test_the_data_are_neither_changed_nor_watched(data, base):
    def residual(params, data):
        data["fitted"] = params[0] + np.exp(params[1] * data["x"])
        params[:] = 0
        return data["y"] - data["fitted"]

    frame = data.copy()
    results = from_function(frame, residual).fit(TRUTH)
    pd.testing.assert_frame_equal(frame, data)
    frame["y"] = 0.0
    assert_same(results, base)
    assert_allclose(results.weak_iv_test(TRUTH).statistic, base.weak_iv_test(TRUTH).statistic)


@pytest.mark.parametrize(
    ("residual", "message"),
    [
        (lambda p, d: np.ones(399), r"shape \(399,\), but \(400,\)"),
        (lambda p, d: np.ones((2, 400)), r"shape \(2, 400\)"),
        (lambda p, d: np.ones((400, 0)), r"shape \(400, 0\)"),
        (lambda p, d: 1.0, r"shape \(\)"),
        (lambda p, d: np.ma.masked_array(d["y"], d.index == 4), "1 of 400 rows: '4'"),
        (lambda p, d: None, "returned None"),
        (lambda p, d: d["y"].to_numpy() * 1j, "complex"),
        (lambda p, d: d["y"].mask(d.index.isin([7, 9])), "2 of 400 rows: '7', '9'"),
        (lambda p, d: np.c_[d["y"], 1 / (d.index != 5)], "equation '1'.* 1 of 400 rows: '5'"),
        (lambda p, d: d["y"] - np.sqrt(p[0] - 1) * np.nan, "400 of 400 rows"),
    ],
)
def test_a_bad_residual_is_named(data, residual, message):
    with pytest.raises(ValueError, match=message):
        from_function(data, residual).fit(TRUTH)


def test_a_bad_start_is_not_taken_for_missing_data(data):
    def residual(params, data):
        return designs.residual(params, data) + 0 * np.log(data["x"] + 20 * params[0])

    with pytest.raises(ValueError, match="but not at the estimate"):
        from_function(data, residual, missing="drop").fit([0.1, 0.5])


@pytest.mark.parametrize(
    ("options", "fit", "message"),
    [
        ({}, {"start_params": None}, "needs start_params"),
        ({}, {"start_params": [1]}, "2 finite numbers"),
        ({}, {"start_params": [1, np.nan]}, "2 finite numbers"),
        ({}, {"start_params": {"a": 1, "c": 2}}, "starting values are for"),
        ({}, {"method": "best"}, "Unknown method"),
        ({}, {"cov_type": "white"}, "Unknown cov_type"),
        ({}, {"maxiter": 0}, "maxiter"),
        ({"bounds": {"b": (1, 2)}}, {}, "outside its bounds"),
        ({"bounds": {"c": (1, 2)}}, {}, "no coefficient 'c'"),
        ({"bounds": [(2, 1), None]}, {}, "lower < upper"),
        ({"param_names": ["a", "a"]}, {}, "distinct"),
        ({"ma_order": -1}, {}, "ma_order"),
        ({"smoother": "spline"}, {}, "Unknown smoother"),
        ({"instrument": np.ones(400)}, {}, "Too few instruments"),
        ({"instrument": np.full((400, 2), np.nan)}, {}, "missing values"),
        ({"instrument": np.full((400, 2), np.inf)}, {}, "infinite"),
        ({"jacobian": lambda p, d: np.ones((400, 3))}, {}, r"\(400, 1, 2\) was expected"),
        ({"jacobian": lambda p, d: -np.ones((400, 2))}, {}, "disagrees .* for 'b'"),
    ],
)
def test_bad_options(data, options, fit, message):
    with pytest.raises(ValueError, match=message):
        from_function(data, **options).fit(**{"start_params": TRUTH, **fit})


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ a + b * x", "without = or ~"),
        ("y == a + b * x", "without = or ~"),
        ("y - a - x ^ b", r"Write \*\*"),
        ("y - a - b * missing", "missing"),
        ("y - a", "'b', which no expression uses"),
        ("a - b", "uses no column"),
        ("y - a - b * log(x)", "not finite|'log\\(x\\)'"),
        (["y - a - b * x", "2 * (y - a - b * x)"], "combination of the others|repeats others"),
    ],
)
def test_bad_formulas(data, formula, message):
    with pytest.raises(ValueError, match=message):
        from_text(formula, data, missing="raise").fit()


def test_a_parameter_cannot_share_a_name_with_a_column(data):
    with pytest.raises(ValueError, match="both a parameter and a column"):
        from_text("y - a - z * x", data, start={"a": 0, "z": 1})


def test_dates_out_of_order_are_put_in_order(data):
    dated = data.set_axis(pd.date_range("2000", periods=len(data)))
    with pytest.warns(DataWarning, match="put in the order of"):
        backwards = designs.model(dated.iloc[::-1]).fit()
    assert_same(backwards, designs.model(data).fit())
