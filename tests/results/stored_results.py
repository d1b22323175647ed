"""Writes the pickles that every later release must open: python -m tests.results.stored_results

Run it with the oldest supported dependencies, once for each format version. It only adds cases that
the archive lacks: a test that fails on a released version's case means that users' files fail too.
"""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_oiv as oiv
from statsmodels_oiv.results.storage import FORMAT_VERSION
from tests.linear.common import CROSS_SECTION, TIME_SERIES, arrays, line, make_data

MODELS = [*CROSS_SECTION, *TIME_SERIES, "RiskIV", "ConditionalGMM"]
CASES = [*MODELS, *(f"{name} from arrays" for name in MODELS)]
SINCE_FORMAT_2 = ["absorbed", "drifting", "IVX", "LocalProjectionsIV"]
RELEASED_FORMATS = {1: CASES, 2: [*CASES, *SINCE_FORMAT_2]}
ENDS = (".pickle", ".small.pickle")
NEW = {"g": ["a", "c"], "w": [0.5, -1.0], "x": [1.0, 2.0], "risk": [1.0, 2.0]}

_CLUSTERS = np.arange(60) // 3
# Between them, these name every class that a result can hold.
_OPTIONS = {
    "LIML": {"fuller": 1, "weights": 1.0 + np.arange(60) % 3},
    "HomoskedOptimalIV": {"smoother": "knn"},
    "ApproxOptimalIV": {"smoother": "kernel", "variance_smoother": "~ I(z1 ** 2)"},
    "OptimalIV": {"combine": True, "segments": np.arange(60) // 30},
}
_COVARIANCES = {
    "IV2SLS": ("HAC", {"maxlags": 2}),
    "WeakIVRobust": ("cluster", {"groups": _CLUSTERS}),
    "LIML": ("HC3",),
    "LinearGMM": ("cluster", {"groups": _CLUSTERS}),
    "HomoskedOptimalIV": ("HAC", {"maxlags": 1, "kernel": "uniform"}),
    "LinearOptimalIV": ("nonrobust",),
}


def archive(version):
    return Path(__file__).with_name(f"stored_format_{version}.zip")


def fit(case):
    data = make_data(60)[["y", "x", "w", "z1", "z2", "g"]]
    data.index = pd.date_range("2001", periods=60, freq="MS")
    if case in SINCE_FORMAT_2:
        return _since_format_2(case, data)
    name, _, source = case.partition(" ")
    return _from_arrays(name, data) if source else _from_formula(name, data)


def _from_formula(name, data):
    if name == "ConditionalGMM":
        start = {"a": 0, "b": 1}
        return oiv.ConditionalGMM.from_formula("y - a - b * x", data, "z1 + z2", start).fit()
    if name == "RiskIV":
        return oiv.RiskIV.from_formula("y ~ g + center(w)", data, variance="I(z1 ** 2)").fit()
    formula = "y ~ C(g, Sum) + center(w) + [x ~ z1 + z2 + lag(z1)]"
    return getattr(oiv, name).from_formula(formula, data).fit()


def _since_format_2(case, data):
    formula = "y ~ w + [x ~ z1 + z2]"
    if case == "absorbed":
        return oiv.IV2SLS.from_formula(formula, data, absorb="g").fit("HAR")
    if case == "drifting":
        data = data.assign(y=data.w**2 + data.y * np.repeat([4, 1], 30))
        return oiv.OptimalIV.from_formula(formula, data, volatility="past").fit()
    if case == "IVX":
        return oiv.IVX.from_formula("y ~ w", data).fit()
    return oiv.LocalProjectionsIV.from_formula(formula, data, horizons=1).fit()


def _from_arrays(name, data):
    endog, exog, instrument = arrays(data.reset_index(drop=True))
    if name == "ConditionalGMM":
        columns = data[["y", "x"]].to_numpy()
        model = oiv.ConditionalGMM(line, columns, instrument.to_numpy(), param_names=["a", "b"])
        return model.fit([0, 1], "gmm")
    if name == "RiskIV":
        return oiv.RiskIV(endog.to_numpy(), mean="ar").fit()
    if name in CROSS_SECTION:
        endog, exog = endog.to_numpy(), exog.to_numpy()
    model = getattr(oiv, name)(endog, exog, instrument, **_OPTIONS.get(name, {}))
    return model.fit(*_COVARIANCES.get(name, ()))


def figures(results):
    """What a user would ask of loaded results."""
    assert "coef" in str(results.summary())
    values = {"params": results.params, "bse": results.bse}
    if isinstance(results.model, oiv.ConditionalGMM):
        values["j"] = results.overid_test().statistic
    elif not isinstance(results.model, (oiv.IVX, oiv.LocalProjectionsIV)):
        new = NEW if hasattr(results.model, "formula") else np.eye(len(results.params))
        values |= {
            "fvalue": results.fvalue,
            "predict": results.predict(new),
            "ar": results.conf_set(-1, method="ar").intervals,
            "lm": results.weak_iv_test({-1: 1.0}).statistic,
            "effective_f": results.first_stage().effective_f,
        }
    return {key: np.asarray(value).tolist() for key, value in values.items()}


def write():
    with zipfile.ZipFile(archive(FORMAT_VERSION), "a", zipfile.ZIP_DEFLATED) as file:
        cases = RELEASED_FORMATS[FORMAT_VERSION]
        for case in (case for case in cases if f"{case}.json" not in file.namelist()):
            results = fit(case)
            fresh = pickle.dumps(results, protocol=4)
            file.writestr(f"{case}.json", json.dumps(figures(results)))
            # Some are stored as they leave fit(), the others with all that they have cached.
            used = pickle.dumps(results, protocol=4)
            file.writestr(case + ENDS[0], fresh if case in MODELS else used)
            results.remove_data()
            file.writestr(case + ENDS[1], pickle.dumps(results, protocol=4))


if __name__ == "__main__":
    write()
