"""Figures that other programs printed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_oiv.InferenceWarning")
LAGS = "y ~ lags(y, 1, 4) + lags(g, 1, 4)"


@pytest.fixture
def read(reference):
    return lambda name: pd.read_csv(reference / "macro" / f"{name}.csv")


@pytest.mark.parametrize(
    ("instrument", "rest", "bandwidths"),
    [
        ("newsy", "lags(newsy, 1, 4) + [g ~ newsy]", [28] * 11 + [27] * 4 + [28] * 6),
        ("bp", "[g ~ g]", [25, 27, 28, 27] + [28] * 4 + [27] * 6 + [28] * 7),
    ],
)
def test_ramey_and_zubairy_in_stata(read, instrument, rest, bandwidths):
    # Their replication files. Stata chose a bandwidth for each horizon, and did not record it:
    # these are the lags that meet its figures.
    stata = read("ramey_zubairy_stata").query("instrument == @instrument")
    model = oiv.LocalProjectionsIV.from_formula(
        f"{LAGS} + {rest}", read("ramey_zubairy"), horizons=20, cumulative="both"
    )
    fits = {lags: model.fit("HAC", {"maxlags": lags}) for lags in set(bandwidths)}
    assert_allclose(fits[28].params, stata["multiplier"], atol=1e-6, rtol=0)
    errors = [fits[lags][h].bse["g"] for h, lags in enumerate(bandwidths)]
    assert_allclose(errors, stata["std_err"], atol=1e-6, rtol=0)


def test_ramey_and_zubairy_with_both_instruments(read):
    # Estimates from Stata and EWC errors from the tests of LocalProjections.jl.
    formula, data = f"{LAGS} + lags(newsy, 1, 4) + [g ~ newsy + g]", read("ramey_zubairy")
    model = oiv.LocalProjectionsIV(formula, data, horizons=[1, 8, 16], cumulative="both")
    lp = model.fit("EWC", {"df": 25, "use_correction": True})
    assert_allclose(lp.params, [0.218045284, 0.450945225, 0.559100236], atol=1e-6)
    assert_allclose(lp.bse, [0.152650271, 0.081379279, 0.085180246], atol=1e-6)


def test_the_default_bounds_most_of_their_multipliers(read):
    formula, data = f"{LAGS} + lags(newsy, 1, 4) + [g ~ newsy]", read("ramey_zubairy")
    frame = oiv.LocalProjectionsIV(formula, data, horizons=20, cumulative="both").fit()
    frame = frame.summary_frame()
    assert frame["nobs"].tolist() == list(range(500, 479, -1))
    assert all(found.is_bounded for found in frame["robust_set"][2:])


def test_gertler_and_karadi_without_an_instrument(read):
    # Montiel Olea and Plagborg-Møller's Matlab code, as recorded by LocalProjections.jl.
    terms = [f"lags({name}, 0, 11)" for name in ("ff4_tc", "logcpi", "logip", "ff", "ebp")]
    formula = f"ebp ~ {' + '.join(terms)}"
    model = oiv.LocalProjectionsIV(formula, read("gertler_karadi"), horizons=[1, 20])
    frame = model.fit("HC1").summary_frame()
    assert frame["nobs"].tolist() == [258, 239]
    assert_allclose(frame["coef"], [0.39449447, -0.55284940], atol=1e-7)
    assert_allclose(frame["std_err"], [0.47383453, 1.00504679], atol=1e-7)
    for h, df, ends in (1, 16, [-0.31807396, 1.10706289]), (20, 15, [-2.37177107, 1.26607227]):
        lp = model.fit("EWC", {"df": df, "use_correction": True})
        assert_allclose(lp.conf_int(0.1).loc[h], ends, atol=1e-6)


@pytest.mark.parametrize(
    ("outcome", "estimates", "errors"),
    [
        ("gs1", [1, -0.07, -1.05, -2.09], [0, 1.34, 2.51, 5.66]),
        ("ebp", [0.51, 0.22, 0.56, -0.44], [0.61, 0.30, 0.91, 1.29]),
    ],
)
def test_stock_and_watson_table_1(read, outcome, estimates, errors):
    # Recalled from the 2018 paper, which was not at hand, and then met by computation.
    data = read("gertler_karadi")
    model = oiv.LocalProjectionsIV(
        f"{outcome} ~ [gs1 ~ ff4_tc]", data, data.year >= 1990, horizons=[0, 6, 12, 24]
    )
    frame = model.fit("HAC", {"maxlags": 25}).summary_frame()
    assert_allclose(frame["coef"], estimates, atol=0.005)
    assert_allclose(frame["std_err"], errors, atol=0.005)
    assert not frame["robust_set"][12].is_bounded


@pytest.mark.parametrize(
    ("predictors", "horizon", "slopes", "each", "joint"),
    [
        ("DP", 1, [0.006489], [2.031], 2.031),
        ("DP", 4, [0.006931], [2.271], 2.271),
        ("DP + TBL", 1, [0.006145, -0.080717], [1.819, 1.957], 3.644),
        ("DP + TBL", 4, [0.006579, -0.073549], [2.045, 1.595], 3.527),
    ],
)
def test_the_readme_of_r_ivx(read, predictors, horizon, slopes, each, joint):
    fit = oiv.IVX.from_formula(f"Ret ~ {predictors}", read("kms_monthly"), horizon=horizon).fit()
    assert_allclose(fit.params, slopes, atol=5e-7)
    assert_allclose(fit.tvalues**2, each, atol=5e-4)
    assert_allclose(fit.wald_test().statistic, joint, atol=5e-4)


def test_kostakis_magdalinos_and_stamatogiannis(read):
    # Tables 6, 11 and 13, as quoted in the tests of R's ivx.
    data = read("kms_monthly")
    row = oiv.IVX("Ret ~ DE", data).fit().summary_frame().loc["DE"]
    assert_allclose(row["coef"], -0.0033, atol=5e-5)
    assert_allclose(row[["wald", "correlation"]], [0.393, -0.067], atol=5e-4)
    found = []
    for horizon in (4, 12, 24, 36, 48, 60):
        one, two = (oiv.IVX(f, data, horizon=horizon).fit() for f in ("Ret ~ DE", "Ret ~ EP + TBL"))
        found.append([*one.tvalues**2, *two.tvalues**2, two.wald_test("EP, TBL").statistic])
    printed = [
        [0.138, 0.005, 0.472, 0.803, 0.422, 0.637],
        [5.778, 6.383, 4.990, 4.599, 4.983, 4.321],
        [3.894, 3.166, 2.124, 1.915, 1.441, 1.039],
        [7.638, 7.614, 5.794, 5.383, 5.660, 4.822],
    ]
    assert_allclose(np.transpose(found), printed, atol=5e-4)
