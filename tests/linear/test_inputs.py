"""Data as people have them give the same answer as clean data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning
from tests.linear.common import (
    CROSS_SECTION,
    FORMULA,
    TIME_SERIES,
    arrays,
    assert_same_fit,
    make_data,
)

WITH_DUMMY = "y ~ w + d + I(k ** 2) + [x ~ z1 + z2]"


@pytest.mark.parametrize(
    "dtypes",
    [
        {"d": bool, "k": "int8", "x": "float32"},
        {"d": "boolean", "k": "Int64", "x": "Float64", "y": object},
        {"d": "bool[pyarrow]", "k": "uint8[pyarrow]", "x": "double[pyarrow]"},
    ],
    ids=["numpy", "nullable", "arrow"],
)
def test_column_types(any_model, data, dtypes):
    if "pyarrow" in str(dtypes):
        pytest.importorskip("pyarrow")
    data["x"] = data["x"].astype("float32").astype(float)
    data.loc[7, "x"] = np.nan
    typed = data.astype({"d": bool, "k": int}).astype(dtypes)
    fits = [any_model.from_formula(WITH_DUMMY, frame).fit() for frame in (typed, data)]
    assert_same_fit(*fits)
    assert fits[0].model.exog_names == fits[1].model.exog_names
    inputs = [(f["y"], f[["d", "k", "x"]], f[["d", "k", "z1"]]) for f in (typed, data)]
    assert_same_fit(*(any_model(*parts, missing="drop").fit() for parts in inputs))


def test_containers(any_model, data):
    expected = any_model.from_formula(FORMULA, data).fit()
    y, x, z = arrays(data)
    assert_same_fit(any_model(y.tolist(), x.to_numpy().tolist(), z.to_numpy()).fit(), expected)
    assert_same_fit(any_model.from_formula(FORMULA, data.to_dict("list")).fit(), expected)
    vectors = any_model(*(data[name].to_numpy() for name in ("y", "x", "z1"))).fit()
    assert_same_fit(vectors, any_model.from_formula("y ~ 0 + [x ~ z1]", data).fit())
    polars = pytest.importorskip("polars")
    assert_same_fit(any_model.from_formula(FORMULA, polars.from_pandas(data)).fit(), expected)
    results = any_model(*map(polars.from_pandas, (y, x, z))).fit()
    assert_same_fit(results, expected)
    assert results.params.index.tolist() == ["const", "w", "x"]


@pytest.mark.parametrize("dtype", ["string", pd.CategoricalDtype(["unused", "a", "b", "c", "z"])])
def test_levels_that_no_row_in_use_has(any_model, data, dtype):
    data.loc[0, ["g", "y"]] = "z", np.nan
    dummies = data.assign(b=1.0 * (data["g"] == "b"), c=1.0 * (data["g"] == "c"))
    assert_same_fit(
        any_model.from_formula("y ~ g + [x ~ z1 + z2]", data.astype({"g": dtype})).fit(),
        any_model.from_formula("y ~ b + c + [x ~ z1 + z2]", dummies).fit(),
    )


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ 1 + w + [x ~ z1 + z2]",
        "y ~ w + x | z1 + z2 + w",
        "y ~ w | x | z1 + z2",
        "Q('log wage [$]') ~ Q('a|b ~ c') + [épargne ~ µ + lag]",
        "I(y + 0) ~ same(w) + [same(x) ~ I(z1) + lag(lag, 0)]",
    ],
)
def test_spellings_of_one_model(any_model, data, formula):
    def same(values):
        return values

    names = {"y": "log wage [$]", "w": "a|b ~ c", "x": "épargne", "z1": "µ", "z2": "lag"}
    data = data.join(data[list(names)].rename(columns=names))
    assert_same_fit(any_model.from_formula(formula, data).fit(), any_model(*arrays(data)).fit())


def test_an_endogenous_regressor_interacted_with_a_control(any_model, data):
    results = any_model.from_formula("y ~ C(d) + [x + x:C(d) ~ z1 + z1:C(d)]", data).fit()
    ones, d, x, z = np.ones(len(data)), data["d"], data["x"], data["z1"]
    exog, instrument = (np.column_stack([ones, d, v, v * d]) for v in (x, z))
    assert_same_fit(results, any_model(data["y"], exog, instrument).fit())
    assert results.summary_frame()["endogenous"].tolist() == [False, False, True, True]


def test_lag_first_then_drop(any_model, data):
    data.loc[[0, 1, 159], :] = np.nan
    data.loc[50, "y"] = data.loc[90, "z2"] = np.nan
    results = any_model.from_formula("y ~ w + [x ~ z1 + lag(z2, 2)]", data).fit()
    by_hand = data.assign(z2=data["z2"].shift(2))
    assert_same_fit(results, any_model(*arrays(by_hand), missing="drop").fit())
    assert_same_fit(results, any_model(*arrays(by_hand[4:159]), missing="drop").fit())
    assert results.resid.index.equals(data.index.drop([0, 1, 2, 3, 50, 92, 159]))
    assert "7 of 160 rows" in results.notes[0]


def test_missing_and_zero_weights(weighted_model, data):
    data.loc[3, "weight"], data.loc[8, "weight"] = np.nan, 0.0
    clean = data.drop([3, 8])
    expected = weighted_model(*arrays(clean), weights=clean["weight"] * 7).fit()
    assert_same_fit(weighted_model.from_formula(FORMULA, data, weights="weight").fit(), expected)
    results = weighted_model(*arrays(data), weights=data["weight"].tolist(), missing="drop").fit()
    assert_same_fit(results, expected)
    assert_allclose(results.conf_set("x").intervals, expected.conf_set("x").intervals, rtol=1e-7)


def test_cluster_labels_in_every_form(any_model, data):
    data.loc[[0, 20], "y"] = np.nan
    data["name"] = "firm " + data["firm"].astype(str)
    model = any_model.from_formula(FORMULA, data)
    kept = data.dropna()
    expected = model.fit("cluster", {"groups": kept["firm"].to_numpy()})
    for groups in ("name", ["name"], data["name"][::-1], kept["name"], data["firm"].tolist()):
        assert_same_fit(model.fit("cluster", {"groups": groups}), expected)


def test_missing_cluster_labels_drop_their_rows(any_model, data):
    data.loc[40, "g"] = "rare"
    formula = "y ~ g + center(w) + [x ~ z1 + lag(z2)]"
    labels = data["firm"].mask(data.index == 40)
    model = any_model.from_formula(formula, data)
    expected = any_model.from_formula(formula, data.assign(y=data["y"].mask(labels.isna())))
    expected = expected.fit("cluster", {"groups": "firm"})
    for groups in (labels, labels.to_numpy()[1:]):
        assert_same_fit(model.fit("cluster", {"groups": groups}), expected)
    assert model.nobs == expected.nobs + 1
    assert any_model(*arrays(data), missing="drop").fit("cluster", {"groups": labels}).nobs == 159
    with pytest.raises(ValueError, match=r"missing values \(NaN\) in 'groups'"):
        any_model(*arrays(data)).fit("cluster", {"groups": labels})
    with pytest.raises(ValueError, match="pass the groups to fit"):
        model.fit("nonrobust").get_robustcov_results("cluster", groups=labels)


def test_lags_never_cross_segments(any_model, data):
    data["day"] = np.repeat(["mon", "tue", "wed", "thu"], 40).astype(object)
    data.loc[60, "day"] = None
    results = any_model.from_formula("y ~ w + [x ~ z1 + lag(z2)]", data, segments="day").fit()
    lagged = data["z2"].shift().mask(data.index.isin([40, 61, 80, 120]))
    expected = any_model(*arrays(data.assign(z2=lagged)), segments=data["day"], missing="drop")
    assert_same_fit(results, expected.fit())
    assert results.model._sample.timeline.run_lengths.tolist() == [39, 19, 18, 39, 39]


def test_instruments_in_another_row_order_are_aligned(any_model, data):
    y, x, z = arrays(data)
    assert_same_fit(
        any_model(y, x, z.sample(frac=1, random_state=0)).fit(), any_model(y, x, z).fit()
    )
    with pytest.raises(ValueError, match="index of instrument"):
        any_model(y, x, z.set_index(z.index + 1))
    y, x, z = (part.set_axis(data["firm"]) for part in (y, x, z))
    with pytest.raises(ValueError, match="index of instrument"):
        any_model(y, x, z[::-1])


def test_a_redundant_instrument_is_dropped_by_name(any_model, data):
    data["total"] = data["z1"] + 2 * data["w"] + 3
    with pytest.warns(DataWarning, match="'total'") as caught:
        results = any_model.from_formula("y ~ w + x | z1 + total + z2 + w", data).fit()
    assert caught[0].filename == __file__
    expected = any_model.from_formula(FORMULA, data).fit()
    assert_same_fit(results, expected)
    assert results.weak_iv_test({"x": 0}, "ar").df == expected.weak_iv_test({"x": 0}, "ar").df
    assert "'total'" in str(results.summary())


def test_single_precision_does_not_hide_a_repeated_column(any_model, data):
    y, x, z = arrays(data.assign(w=data["w"] + 2000))
    expected = any_model(y, x, z).fit()
    z = z.assign(total=z["z1"] + z["z2"] + 100).astype({"total": "float32"})
    with pytest.warns(DataWarning, match="'total'"):
        results = any_model(y, x.astype("float32"), z).fit()
    assert results.summary_frame()["endogenous"].tolist() == [False, False, True]
    assert_same_fit(results, expected, rtol=1e-3)
    assert_allclose(results.conf_set("x").intervals, expected.conf_set("x").intervals, rtol=1e-3)


@pytest.mark.parametrize(("scale", "origin"), [(1e6, 0), (1e-6, 0), (1, 1e7)])
def test_extreme_units_and_origins(any_model, data, scale, origin):
    expected = any_model.from_formula(FORMULA, data).fit()
    moved = data.assign(
        x=data["x"] * scale + origin,
        w=data["w"] / scale - origin,
        z1=data["z1"] / scale + origin,
        z2=data["z2"] * scale + origin,
    )
    results = any_model(*arrays(moved)).fit()
    units = np.array([1 / scale, scale])
    assert_allclose(results.params[1:] * units, expected.params[1:], rtol=1e-6)
    assert_allclose(results.bse[1:] * units, expected.bse[1:], rtol=1e-6)
    assert_allclose(results.fvalue, expected.fvalue, rtol=1e-6)
    ends = np.array(results.conf_set("x").intervals) * scale
    assert_allclose(ends, expected.conf_set("x").intervals, rtol=1e-5)


@pytest.mark.parametrize("name", CROSS_SECTION + TIME_SERIES)
@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(
    powers=st.lists(st.integers(-9, 9), min_size=7, max_size=7),
    shifts=st.lists(st.sampled_from([0, 1, -1e3, 1e6]), min_size=7, max_size=7),
    by_regressor=st.permutations(range(3)),
    by_instrument=st.permutations(range(4)),
)
def test_units_origins_and_column_order_do_not_matter(
    name, powers, shifts, by_regressor, by_instrument
):
    y, x, z = (part.to_numpy().copy() for part in arrays(make_data(60)))
    model = getattr(oiv, name)
    expected = model(y, x, z).fit()
    scales, shifts = 10.0 ** np.array(powers), np.array(shifts)
    # The control gets one unit and origin as a regressor, and another as an instrument.
    x[:, 1:] = (x[:, 1:] + shifts[:2]) * scales[:2]
    z[:, 1:] = (z[:, 1:] + shifts[2:5]) * scales[2:5]
    z[:, 0] *= scales[5]
    y = (y + shifts[6]) * scales[6]
    results = model(y, x[:, by_regressor], z[:, by_instrument]).fit()
    slopes = np.argsort(by_regressor)[1:]
    assert results.model._sample.endogenous.tolist() == [i == 2 for i in by_regressor]
    assert_allclose(results.params[slopes] * scales[:2] / scales[6], expected.params[1:], rtol=1e-7)
    assert_allclose(results.tvalues[slopes], expected.tvalues[1:], rtol=1e-7)
