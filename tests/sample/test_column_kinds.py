"""Columns as Stata, Arrow and arch deliver them, and frames that the user edits later."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning
from tests.linear.common import CROSS_SECTION, FORMULA, TIME_SERIES, assert_same_fit, make_data

pytestmark = pytest.mark.filterwarnings("error::statsmodels_oiv.exceptions.DataWarning")
MODELS = [*CROSS_SECTION, *TIME_SERIES, "RiskIV", "ConditionalGMM"]


def model(name, data, control, **options):
    if name == "RiskIV":
        options |= {"variance": "I(z1 ** 2)", "mean": "linear"}
        return oiv.RiskIV.from_formula(f"y ~ x + {control}", data, **options)
    if name in (*TIME_SERIES, "ConditionalGMM"):
        options |= {"ma_order": 1}
    if name == "ConditionalGMM":
        start = {"a": 0, "b": 1}
        return oiv.ConditionalGMM.from_formula(
            "y - a - b * x", data, f"z1 + {control}", start, **options
        )
    return getattr(oiv, name).from_formula(f"y ~ {control} + [x ~ z1 + z2]", data, **options)


def clustered(built):
    return built.fit(cov_type="cluster", cov_kwds={"groups": "firm"})


def by_way_of_stata(data, labels=None, **options):
    file = io.BytesIO()
    data.to_stata(file, write_index=False, value_labels=labels)
    file.seek(0)
    return pd.read_stata(file, **options)


@pytest.mark.parametrize("name", MODELS)
def test_arrow_categories_and_dates_in_every_role(name):
    pytest.importorskip("pyarrow")
    data = make_data().assign(
        part=np.repeat(["p", "q"], 80), date=pd.date_range("2001", periods=160).date
    )
    data.loc[9, "g"] = None
    labelled = data.astype({"firm": str}).astype(dict.fromkeys(["g", "firm", "part"], "category"))
    arrow = pd.read_parquet(io.BytesIO(labelled[::-1].to_parquet()), dtype_backend="pyarrow")
    fits = (
        clustered(model(name, frame, "g + lag(g)", segments="part", time="date"))
        for frame in (arrow, data)
    )
    assert_same_fit(*fits, rtol=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_statas_missing_values_are_missing(name):
    data = make_data().assign(t=np.arange(160.0))
    for row, column in enumerate(["x", "y", "w", "d", "firm", "t"]):
        data.loc[20 * row + 5, column] = np.nan
    coded = by_way_of_stata(data, convert_missing=True)
    fits = (clustered(model(name, frame, "lag(w) + C(d)", time="t")) for frame in (coded, data))
    assert_same_fit(*fits, rtol=1e-6)
    arrays = ((f["y"], f[["x", "w"]]) for f in (coded, data))
    assert_same_fit(*(oiv.IV2SLS(*parts, missing="drop").fit() for parts in arrays))


@pytest.mark.parametrize("name", MODELS)
def test_numbers_with_a_value_label_do_not_become_dummies(name):
    data = make_data().assign(dist=(np.arange(160) % 26).astype("int8"))
    with pytest.raises(ValueError, match=r"'25 or more'.*convert_categoricals=False"):
        model(name, by_way_of_stata(data, {"dist": {25: "25 or more"}}), "dist")
    with pytest.warns(DataWarning, match="convert_categoricals=False"):
        model(name, by_way_of_stata(data, {"dist": {99: "refused"}}), "dist")
    model(name, by_way_of_stata(data, {"dist": {25: "25 or more"}}), "C(dist)")


@pytest.mark.parametrize("name", CROSS_SECTION + TIME_SERIES)
def test_perfect_compliance_gives_the_regression_on_the_offer(name):
    data = make_data().eval("took = d")
    options = {"ma_order": 1} if name in TIME_SERIES else {}
    build = partial(getattr(oiv, name).from_formula, **options)
    with pytest.warns(DataWarning, match="perfect compliance"):
        results = build("y ~ w + [took ~ d]", data).fit()
    assert_same_fit(results, build("y ~ w + d", data).fit())
    assert "perfect compliance" in " ".join(results.notes) and results.summary()


@pytest.mark.parametrize(
    "container", ["int8", "uint8", "Int8", "dict", "tuple", "records", "polars"]
)
def test_small_integers_do_not_overflow_in_a_residual_function(container):
    def residual(params, data):
        y, age = data if isinstance(data, tuple) else (data["y"], data["k"])
        return np.asarray(y - float(params[0]) - float(params[1]) * (age - 50) ** 2, dtype=float)

    data = make_data()[["y", "k"]]
    small = data.astype({"k": container if "8" in container else "int8"})
    given = {
        "dict": lambda: {name: column.to_numpy() for name, column in small.items()},
        "tuple": lambda: (small["y"].to_numpy(), small["k"].to_numpy()),
        "records": lambda: small.to_records(index=False),
        "polars": lambda: pytest.importorskip("polars").from_pandas(small),
    }.get(container, lambda: small)()
    instrument = np.column_stack([np.ones(160), (data["k"] - 50) ** 2])
    built = oiv.ConditionalGMM(residual, given, instrument, param_names=["a", "b"], ma_order=0)
    expected = np.linalg.lstsq(instrument, data["y"], rcond=None)[0]
    assert_allclose(built.fit([0, 0], "gmm").params, expected, rtol=1e-6)
    assert small["k"].dtype.itemsize == 1


@pytest.mark.parametrize("dtype", ["int8", "Int8", "uint8"])
def test_small_integers_do_not_overflow_in_a_formula(dtype):
    data = make_data()
    small = data.astype({"k": dtype})
    age = data["k"].to_numpy().astype("int8")  # noqa: F841
    expected = oiv.IV2SLS.from_formula("y ~ I(k ** 2 * (d > 0))", data).fit()
    for term in ("I(k ** 2 * ~(d == 0))", "I(age ** 2 * (d > 0))"):
        assert_same_fit(oiv.IV2SLS.from_formula(f"y ~ {term}", small).fit(), expected)


@pytest.mark.parametrize("name", MODELS)
def test_a_later_edit_of_the_frame_does_not_reach_the_model(name):
    data = make_data()
    built, expected = model(name, data, "w"), clustered(model(name, make_data(), "w"))
    data.loc[:80, ["firm", "x", "z1"]] = 0
    assert_same_fit(clustered(built), expected)


def test_nan_among_nullable_labels_is_missing():
    data = make_data()
    values = data["firm"].where(data.index != 7).to_numpy(dtype=float)
    nullable = pd.arrays.FloatingArray(values, np.zeros(160, dtype=bool))
    assert clustered(oiv.IV2SLS.from_formula(FORMULA, data.assign(firm=nullable))).nobs == 159


def test_the_variance_of_a_rescaled_arch_model_is_in_the_units_of_the_data():
    arch = pytest.importorskip("arch")
    returns = oiv.studies.GarchInMean().simulate(600, seed=0)["y"]
    returns /= 10 * returns.std()
    garch = arch.arch_model(returns, rescale=True)
    fitted = garch.fit(disp="off")
    assert fitted.scale != 1
    for result in (fitted, garch.fix(fitted.params)):
        variance = oiv.RiskIV(returns, variance=result, mean="linear").fit().conditional_variance
        assert variance.mean() == pytest.approx(returns.var(), rel=0.2)
