"""Dated data, and the ways in which people write their dates."""

import numpy as np
import pandas as pd

import statsmodels_oiv as oiv
from tests.linear.common import CROSS_SECTION, TIME_SERIES

MODELS = [*CROSS_SECTION, *TIME_SERIES, "RiskIV", "ConditionalGMM", "function", "arrays", "kernel"]
FORMULA = "y ~ lag(w) + [x ~ z + lead(z, 2)]"


def months(count=120, start="1990-01-01"):
    return pd.date_range(start, periods=count, freq="MS")


def series(dates, seed=0):
    """Without the dates. The coefficient of lag(w) is 2."""
    w, z, v, e = np.random.default_rng(seed).normal(size=(4, len(dates) + 1))
    error = (e[1:] + 0.5 * e[:-1]) * np.sqrt(0.5 + 0.5 * z[1:] ** 2)
    x = z[1:] + 0.5 * e[1:] + v[1:]
    return pd.DataFrame({"y": x + 2 * w[:-1] + error, "x": x, "z": z[1:], "w": w[1:]})


def panel(units=20, times=range(2000, 2010), name="year"):
    parts = [series(times, unit).assign(firm=unit, **{name: times}) for unit in range(units)]
    return pd.concat(parts, ignore_index=True)


def shuffled(data, seed=0):
    return data.iloc[np.random.default_rng(seed).permutation(len(data))]


def newest_first(data):
    return data[::-1].reset_index(drop=True)


def fit(data, formula=FORMULA, **options):
    return oiv.IV2SLS.from_formula(formula, data, **options).fit("HAC", {"maxlags": 3})


def lagging_residual(params, data):
    before = data.groupby("firm")["w"].shift()
    return data["y"] - params[0] - params[1] * data["x"] - params[2] * before


def fit_any(name, data, **options):
    if name == "RiskIV":
        return oiv.RiskIV.from_formula("y ~ lag(w)", data, mean="ar", **options).fit("HAC")
    if name == "ConditionalGMM":
        text, start = "y - a - b * x - lag(c * w)", {"a": 0, "b": 1, "c": 1}
        return oiv.ConditionalGMM.from_formula(text, data, "z + lag(w)", start, **options).fit()
    if name == "function":
        names = ["a", "b", "c"]
        model = oiv.ConditionalGMM(
            lagging_residual, data, "z + lag(w)", param_names=names, **options
        )
        return model.fit([0, 0, 0], "gmm")
    if name == "arrays":
        values, data = {k: data[v].to_numpy() for k, v in options.items()}, data.assign(one=1.0)
        parts = data["y"], data[["one", "x"]], data[["one", "z"]]
        return oiv.OptimalIV(
            *parts, missing="drop", ma_order=1, variance_smoother="~ I(z**2)", **values
        ).fit()
    if name == "kernel":
        return oiv.OptimalIV.from_formula(
            "y ~ [x ~ z]", data, ma_order=1, smoother="kernel", **options
        ).fit()
    formula = "y ~ lag(w) + [x ~ lags(z, 0, 1)]"
    return getattr(oiv, name).from_formula(formula, data, **options).fit("HAC", {"maxlags": 3})


def _text(form):
    return lambda dates: dates.strftime(form)


MONTHLY = {
    "datetime": lambda d: d,
    "month end": lambda d: d + pd.offsets.MonthEnd(),
    "last trading day": lambda d: d + pd.offsets.BMonthEnd() + pd.Timedelta(hours=16),
    "zoned": lambda d: d.tz_localize("America/New_York"),
    "London in UTC": lambda d: d.tz_localize("Europe/London").tz_convert("UTC"),
    "with offsets": lambda d: d.tz_localize("Europe/Paris").astype(str),
    "date objects": lambda d: d.date,
    "period": lambda d: d.to_period("M"),
    "categorical": lambda d: pd.Categorical(d.strftime("%b %Y")),
    "yyyymm": lambda d: d.year * 100 + d.month,
    "yyyymm as floats": lambda d: d.year * 100.0 + d.month,
    "yyyymmdd": lambda d: d.year * 10_000 + d.month * 100 + d.day,
    "serial": lambda d: (d - pd.Timestamp("1899-12-30")).days,
    "decimal": lambda d: d.year + (d.month - 1) / 12,
    "decimal, rounded": lambda d: np.round(d.year + (d.month - 0.5) / 12, 2),
    "Shiller": lambda d: (d.year + d.month / 100).astype("float32"),
    "Stata": lambda d: [f"{t.year}m{t.month}" for t in d],
    "unpadded": lambda d: [f"{t.month}/{t.day}/{t.year}" for t in d],
    **{
        form: _text(form)
        for form in (
            *("%Y-%m-%d", "%Y-%m", "%Y:%m", "%YM%m", "%Y%m", "%Y/%m/%d", "%m/%Y", "%b %Y", "%B %Y"),
            *("%b-%y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d%b%Y", "%d-%b-%y"),
            *("%m/%y", "%Y\u5e74%m\u6708", "M%m %Y"),
            *("%B %d, %Y", "%A, %d %B %Y", "%m/%d/%Y %I:%M %p", " %Y %b "),
        )
    },
}
QUARTERLY = {
    "period": lambda d: d.to_period("Q"),
    "1995Q1": lambda d: d.to_period("Q").astype(str),
    "1995-q1": lambda d: d.to_period("Q").strftime("%Y-q%q"),
    "Q1 1995": lambda d: d.to_period("Q").strftime("Q%q %Y"),
    "1Q95": lambda d: d.to_period("Q").strftime("%qQ%y"),
    "95Q1": lambda d: d.to_period("Q").strftime("%yQ%q"),
    "1995:1": lambda d: d.to_period("Q").strftime("%Y:%q"),
    "1995:01": lambda d: d.to_period("Q").strftime("%Y:0%q"),
    "19951": lambda d: d.year * 10 + d.quarter,
    "1995.1": lambda d: d.year + d.quarter / 10,
    "1995.25": lambda d: d.year + (d.quarter - 1) / 4,
    "day first": _text("%d/%m/%Y"),
}
