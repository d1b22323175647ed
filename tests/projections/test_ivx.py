"""IVX against a plain version, and the pointer to it."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from benchmarks.projections import economy, ivx_rejections, returns


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    return returns(rng, 200).assign(tbl=rng.normal(size=200).cumsum()).reset_index(drop=True)


def plain_ivx(r, x, horizon, is_robust):
    """With a loop for each sum. `r` lacks the first row of `x`."""
    n, m, lags = len(r), len(r) - horizon + 1, int(len(r) ** (1 / 3))
    design = np.c_[np.ones(n), x[:-1]]
    e = r - design @ np.linalg.lstsq(design, r, rcond=None)[0]
    u = x[1:] - x[:-1] * (x[1:] * x[:-1]).sum(0) / (x[:-1] ** 2).sum(0)
    uu, ue, z = u.T @ u / n, u.T @ e / n, np.zeros_like(x)
    for j in range(1, lags + 1):
        uu += (1 - j / (lags + 1)) * (u[j:].T @ u[:-j] + u[:-j].T @ u[j:]) / n
        ue += (1 - j / (lags + 1)) * u[j:].T @ e[:-j] / n
    for t in range(1, n):
        z[t] = (1 - n**-0.95) * z[t - 1] + x[t] - x[t - 1]
    rs, xs, zs = (np.array([v[t : t + horizon].sum(0) for t in range(m)]) for v in (r, x, z))
    bread = np.linalg.inv(z[:m].T @ (xs - xs.mean(0)))
    meat = sum(
        np.outer(zs[t], zs[t]) * (e[t + horizon - 1] ** 2 if is_robust else e.var())
        for t in range(m)
    )
    meat -= m * np.outer(zs.mean(0), zs.mean(0)) * (e.var() - ue @ np.linalg.solve(uu, ue))
    return bread @ z[:m].T @ (rs - rs.mean()), bread @ meat @ bread.T


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
@pytest.mark.parametrize("horizon", [1, 6])
def test_it_equals_a_plain_version(data, horizon, cov_type):
    fit = oiv.IVX.from_formula("r ~ dp + tbl", data, horizon=horizon).fit(cov_type)
    x, is_robust = data[["dp", "tbl"]].values, cov_type == "HC0"
    params, covariance = plain_ivx(data.r.values[1:], x, horizon, is_robust)
    assert_allclose(fit.params, params)
    assert_allclose(fit.cov_params(), covariance)
    assert_allclose(fit.wald_test().statistic, params @ np.linalg.solve(covariance, params))
    assert fit.nobs == 200 - horizon


def test_units_order_and_a_missing_first_return_play_no_part(data):
    fit = oiv.IVX("r ~ dp + tbl", data).fit()
    other = data.assign(dp=data.dp * 1e9, r=data.r.where(data.index > 0) + 5)
    other["month"] = pd.period_range("1990-01", periods=200, freq="M")
    again = oiv.IVX("r ~ dp + tbl", other[::-1], time="month").fit()
    assert_allclose(again.tvalues, fit.tvalues)
    assert_allclose(again.resid.sort_index(), fit.resid)
    assert_allclose(fit.predict(data)[:-1], fit.fittedvalues)


def test_the_root_that_is_shown_allows_for_a_mean():
    data = returns(np.random.default_rng(0), root=0.5) + 100
    root = oiv.IVX("r ~ dp", data).fit().summary_frame()["root"]["dp"]
    assert_allclose(root, np.polyfit(data.dp[:-1], data.dp[1:], 1)[0])


def test_results_save_and_load(data):
    fit, file = oiv.IVX("r ~ dp + tbl", data, horizon=3).fit(), io.BytesIO()
    frame, text, forecast = fit.summary_frame(plain=True), str(fit.summary()), fit.predict(data)
    fit.save(file, remove_data=True)
    file.seek(0)
    loaded = oiv.IVXResults.load(file)
    assert data.dp[100].tobytes() not in file.getvalue()
    assert loaded.summary_frame().equals(frame) and loaded.predict(data).equals(forecast)
    assert str(loaded.summary()).splitlines()[7:] == text.splitlines()[7:]
    assert loaded.conf_int().loc["dp"].tolist() == frame.loc["dp", "ci_lower":"ci_upper"].tolist()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("r ~ [dp ~ tbl]", {}, "predictors only"),
        ("r ~ 0 + dp", {}, "an intercept"),
        ("r ~ 1", {}, "predictors only"),
        ("r ~ dp + I(2 * dp)", {}, "collinear"),
        ("r ~ dp", {"horizon": 0}, "from 1 to 99"),
        ("r ~ dp", {"subset": np.arange(200) != 50}, "starts anew in 1 row .row 51"),
    ],
)
def test_bad_input(data, formula, options, message):
    with pytest.raises(ValueError, match=message):
        oiv.IVX.from_formula(formula, data, **options)


def test_predictors_that_are_lagged_already_get_a_warning(data):
    with pytest.warns(oiv.DataWarning, match="lags the predictors itself"):
        oiv.IVX("r ~ lag(dp, 1)", data)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 12])
def test_size(horizon):
    # Least squares rejects over a quarter of the time at a unit root.
    draws = 250
    assert ivx_rejections(draws, horizon, root=1.0) < 0.06 + 3 * np.sqrt(0.06 * 0.94 / draws)


@pytest.mark.parametrize("horizon", [1, 12])
@pytest.mark.parametrize(
    ("design", "points"), [({}, True), ({"root": 0.5}, False), ({"correlation": 0}, False)]
)
def test_other_summaries_point_to_it(horizon, design, points):
    data = returns(np.random.default_rng(0), **design)
    data["y"] = data.r.rolling(horizon).sum().shift(-horizon)
    optimal = oiv.OptimalIV.from_formula("y ~ dp", data, ma_order=horizon - 1).fit()
    optimal.remove_data()
    for fit in (oiv.IV2SLS.from_formula("y ~ dp", data).fit("HAC"), optimal):
        assert ("IVX" in str(fit.summary())) == points


def test_lagged_controls_and_a_sorted_cross_section_do_not():
    data = economy(np.random.default_rng(0)).assign(trend=range(260))
    for formula, rows in ("y ~ lags(y, 1, 2) + trend", data), ("y ~ z", data.sort_values("z")):
        assert "IVX" not in str(oiv.IV2SLS.from_formula(formula, rows).fit().summary())
