"""Bad input gets an error that names the cause, from every model."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import DataWarning
from tests.linear.common import FORMULA, arrays, assert_same_fit


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ [x + w ~ z1]", r"1 excluded instrument\(s\) for 2 endogenous"),
        ("y ~ w + [x ~ I(2 * w)]", "Redundant instruments do not count: 'I"),
        ("y ~ w + d + I(w - d) + [x ~ z1]", r"'I\(w - d\)' is a linear combination of 'w', 'd'"),
        ("y ~ I(0 * w) + [x ~ z1]", "is zero in every row"),
        ("y ~ x + [x ~ z1]", "'x' cannot be both endogenous and a control"),
        ("y ~ [x ~ x + z1]", "'x' cannot be both endogenous and an instrument"),
        ("y ~ [x ~ I(1e6 * x + 1e9) + z1]", "'x' is on both sides"),
        ("y ~ [x ~ y]", "dependent variable 'y' is also on the right"),
        ("y ~ np.log(d) + [x ~ z1]", r"'np.log\(d\)' is infinite"),
        ("y ~ I(w * 1e200) + [x ~ z1]", "so large or so small"),
        ("y ~ pd.Series(w.to_numpy()[1:])", "is not that of the data"),
        ("y ~ wage + [x ~ z1]", "'wage', which is neither a column"),
        ("y ~ log(k) + [x ~ z1]", "Did you mean np.log"),
        ("g ~ [x ~ z1]", "must be one numeric column"),
        ("y ~ [x ~ lag(z1, 500)]", "No rows are left"),
        ("y ~ [x ~ lag(z1, -1)]", "lead looks ahead"),
        ("y ~ [x ~ lags(z1, 1, 10 ** 9)]", "last < the number of rows"),
        ("y ~ C(w):C(z2) + [x ~ z1]", r"25,602 columns.*'C\(w\):C\(z2\)'"),
        ("y ~ C(w) + [x ~ z1]", "Too few rows: 160 observations for 161 regressors"),
    ],
)
def test_formulas(any_model, data, formula, message):
    with pytest.raises(ValueError, match=message):
        any_model.from_formula(formula, data)


def test_arrays(any_model, data):
    y, x, z = arrays(data)
    gap = y.mask(y.index == 4)
    for inputs, message in [
        ((y, x, z[["z1", "z2"]]), "3 regressors but 2 instruments.*must hold the controls"),
        ((y[:3], x[:3], z[:3]), "Too few rows"),
        ((y[:4], x[:4], z[:4]), "Too few rows: 4 observations for 4 instruments"),
        ((y[:0], x[:0], z[:0]), "Too few rows"),
        ((gap, x, z), r"\(NaN\) in 'y', in 1 row \(row 4\).*missing=\"drop\""),
        ((y, x, z.assign(z2=gap.fillna(np.inf))), "z2.* is infinite"),
        ((y, x, z.to_numpy()[1:]), "instrument has 159 rows, but the data have 160"),
        ((y, x.astype({"w": str}), z), "'w' holds numbers as text"),
        ((y, x.assign(w=data["g"]), z), "'w' is not numeric"),
        ((y[5:].reset_index(drop=True), x, z), "index of exog"),
        ((x, x, z), "endog must be one column"),
        ((y, x[["const", "x", "x"]], z), "share a name: 'x'"),
    ]:
        with pytest.raises(ValueError, match=message):
            any_model(*inputs)


def test_instruments_that_are_exactly_irrelevant(any_model):
    x, z = np.tile([1.0, 1, -1, -1], 20), np.tile([1.0, -1], 40)
    y = x + np.random.default_rng(0).normal(size=80)
    with pytest.raises(ValueError, match="do not identify"):
        any_model(y, x, z).fit()


def test_unknown_options(any_model, data):
    with pytest.raises(TypeError, match=r"'mising'. The valid options are .*missing"):
        any_model(*arrays(data), mising="drop")
    with pytest.raises(TypeError, match="at most three inputs"):
        any_model(*arrays(data), data["z1"])
    with pytest.raises(TypeError, match="chosen in fit"):
        any_model.from_formula(FORMULA, data, cov_type="HC1")
    with pytest.raises(ValueError, match="Choose from: 'none', 'drop'"):
        any_model(*arrays(data), missing="omit")
    model = any_model(*arrays(data))
    with pytest.raises(TypeError, match=r"'maxlags'. The valid options are .*cov_kwds"):
        model.fit(cov_type="HAC", maxlags=2)
    with pytest.raises(ValueError, match="alpha must be between 0 and 1"):
        model.fit().conf_int(95)
    for arguments, message in [
        (("robust",), "Choose from: 'nonrobust', 'HC0'"),
        (("HAC", {"lags": 2}), "It takes 'maxlags'"),
        (("HAC", {"maxlags": -1}), "whole number from 0 to 159"),
        (("HAC", {"kernel": "tent"}), "Choose from: 'bartlett'"),
        (("cluster",), "needs cov_kwds"),
        (("cluster", {"groups": np.zeros(160)}), "only one cluster"),
        (("cluster", {"groups": np.arange(9)}), "groups has 9 rows"),
        (("cluster", {"groups": "firm"}), "needs from_formula"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(*arguments)


def test_bad_weights(weighted_model, data):
    with pytest.raises(ValueError, match="weights are negative"):
        weighted_model(*arrays(data), weights=data["w"])


def test_covariances_that_do_not_exist(data):
    alternating = oiv.IV2SLS(np.tile([1.0, -1.0], 20), np.ones(40))
    with pytest.raises(ValueError, match=r"not positive definite.*bartlett"):
        alternating.fit("HAC", {"maxlags": 1, "kernel": "uniform"})
    row, column = np.divmod(np.arange(100), 10)
    chessboard = oiv.IV2SLS((-1.0) ** (row + column), np.ones(100))
    with pytest.raises(ValueError, match="two-way clustered covariance is not positive"):
        chessboard.fit("cluster", {"groups": (row, column)})
    with pytest.raises(ValueError, match="leverage 1"):
        oiv.IV2SLS.from_formula("y ~ I(w == w.max()) + [x ~ z1]", data).fit("HC3")


def test_likely_mistakes_get_a_warning(data):
    y, x, z = arrays(data)
    with pytest.warns(DataWarning, match="constant is a regressor but not an instrument"):
        oiv.IV2SLS(y, x, z.drop(columns="const"))
    with pytest.warns(DataWarning, match="'w' is a column of both"):
        oiv.IV2SLS(y, x, z[::-1].reset_index(drop=True))
    with pytest.warns(DataWarning, match="'x:w' is treated as exogenous"):
        oiv.IV2SLS.from_formula("y ~ w + x:w + [x ~ z1]", data)
    with pytest.warns(DataWarning, match="Redundant instruments were dropped: 'w'"):
        oiv.IV2SLS.from_formula("y ~ w + [x ~ z1 + w]", data)
    irregular = data.set_index(pd.to_datetime(data["w"], unit="D"))
    with pytest.warns(DataWarning, match="not in the order"):
        oiv.IV2SLS.from_formula(FORMULA, irregular).fit("HAC")


def test_segments_must_be_adjacent(any_model, data):
    with pytest.raises(ValueError, match=r"must be adjacent.*Sort"):
        any_model.from_formula(FORMULA, data, segments="g")


def test_time_series_models_check_a_time_index(series_model, data):
    months = pd.period_range("2001-01", periods=161, freq="M")
    with pytest.warns(DataWarning, match="duplicates"):
        series_model(*arrays(data.set_index(months[:80].repeat(2))))
    with pytest.warns(DataWarning, match="put in the order of the index"):
        backwards = series_model(*arrays(data.set_index(months[:0:-1])))
    assert_same_fit(backwards.fit(), series_model(*arrays(data[::-1])).fit())
    skipping = series_model.from_formula(FORMULA, data.set_index(months.delete(4)))
    assert skipping._sample.timeline.run_lengths.tolist() == [4, 156]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        series_model.from_formula(FORMULA, data.set_index(pd.bdate_range("2001", periods=160)))
        panel = data.set_index(pd.MultiIndex.from_product([[1, 2], months[:80]], names=["id", "t"]))
        series_model.from_formula(FORMULA, panel, segments="id")


def test_a_cross_section_checks_its_index_only_if_it_takes_lags(data):
    backwards = data.set_index(pd.date_range("2001", periods=160)[::-1])
    assert_same_fit(*(oiv.IV2SLS.from_formula(FORMULA, frame).fit() for frame in (backwards, data)))
    with pytest.warns(DataWarning, match="put in the order of"):
        lagged = oiv.IV2SLS.from_formula("y ~ [x ~ lag(z1)]", backwards).fit()
    assert_same_fit(lagged, oiv.IV2SLS.from_formula("y ~ [x ~ lead(z1)]", data).fit())


def test_two_way_clusters_with_dummies_for_one_way():
    firm, year = np.divmod(np.arange(1500), 30)
    z, noise, error, effects = np.random.default_rng(0).standard_normal((4, 1500))
    x = z + noise
    data = {"y": x + error + effects[firm], "x": x, "z": z, "firm": firm, "year": year}

    def fit(formula, groups):
        return oiv.IV2SLS.from_formula(formula, data).fit("cluster", {"groups": groups})

    with pytest.warns(oiv.InferenceWarning, match="negative eigenvalues"):
        results, moved = (
            fit(f"y ~ C(year) + [{term} ~ z]", ["firm", "year"]) for term in ("x", "I(9 * x + 50)")
        )
    assert "negative eigenvalues" in results.notes[1] and (results.bse > 0).all()
    assert moved.bse.iloc[-1] == pytest.approx(results.bse["x"] / 9)
    assert results.conf_set("x").is_bounded and results.summary()

    parts = [fit("y ~ C(year) + [x ~ z]", g).cov_params() for g in (firm, year, np.arange(1500))]
    # The years' effects are nested in one dimension, so none of the three parts counts them.
    parts[0], parts[2] = (parts[j] * (1500 - 31) / (1500 - 2) for j in (0, 2))
    white = fit("y ~ C(year) + [x ~ z]", np.arange(1500)).get_robustcov_results("HC0").cov_params()
    values, axes = linalg.eigh(parts[0] + parts[1] - parts[2], white)
    back = white.to_numpy() @ axes
    assert values[0] < 0
    clipped, raw = back * values.clip(0) @ back.T, np.diag(parts[0] + parts[1] - parts[2])
    scale = np.sqrt(np.where(raw > 0, raw / np.diag(clipped), 1))
    np.testing.assert_allclose(results.cov_params(), clipped * np.outer(scale, scale), atol=1e-12)
    assert results.bse["x"] == pytest.approx(np.sqrt(raw[-1]))


@pytest.mark.filterwarnings("ignore::statsmodels_oiv.exceptions.InferenceWarning")
def test_two_way_clusters_with_a_dummy_for_one_row_ignore_the_row_order(data):
    rows = np.arange(len(data))
    data = data.assign(one=rows == 7, firm=rows % 8, year=rows // 8 % 6)
    first, *others = (
        oiv.IV2SLS.from_formula("y ~ one + C(year) + [x ~ z1]", data.sample(frac=1, random_state=i))
        .fit("cluster", {"groups": ["firm", "year"]})
        .cov_params()
        for i in range(4)
    )
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-10)
