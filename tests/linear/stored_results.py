"""Writes the pickles that every later release must open: python -m tests.linear.stored_results

Run it with the oldest supported dependencies, once for each format version. Never write the
archive of a released version again: a test that fails on it means that users' files fail too.
"""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_oiv as oiv
from statsmodels_oiv.results.storage import FORMAT_VERSION
from tests.linear.common import CROSS_SECTION, TIME_SERIES, make_data

MODELS = [*CROSS_SECTION, *TIME_SERIES, "RiskIV", "ConditionalGMM"]
ENDS = (".pickle", ".small.pickle")
NEW = {"g": ["a", "c"], "w": [0.5, -1.0], "x": [1.0, 2.0], "risk": [1.0, 2.0]}


def archive(version):
    return Path(__file__).with_name(f"stored_format_{version}.zip")


def fit(name):
    data = make_data(60)[["y", "x", "w", "z1", "z2", "g"]]
    data.index = pd.date_range("2001", periods=60, freq="MS")
    if name == "ConditionalGMM":
        start = {"a": 0, "b": 1}
        return oiv.ConditionalGMM.from_formula("y - a - b * x", data, "z1 + z2", start).fit()
    if name == "RiskIV":
        return oiv.RiskIV.from_formula("y ~ g + center(w)", data, variance="I(z1 ** 2)").fit()
    formula = "y ~ C(g, Sum) + center(w) + [x ~ z1 + z2 + lag(z1)]"
    return getattr(oiv, name).from_formula(formula, data).fit()


def figures(results):
    """What a user would ask of loaded results."""
    assert "coef" in str(results.summary())
    values = {"params": results.params, "bse": results.bse}
    if isinstance(results.model, oiv.ConditionalGMM):
        values["j"] = results.overid_test().statistic
    else:
        values |= {
            "fvalue": results.fvalue,
            "predict": results.predict(NEW),
            "ar": results.conf_set(-1, method="ar").intervals,
            "lm": results.weak_iv_test({-1: 1.0}).statistic,
            "effective_f": results.first_stage().effective_f,
        }
    return {key: np.asarray(value).tolist() for key, value in values.items()}


def write():
    with zipfile.ZipFile(archive(FORMAT_VERSION), "w", zipfile.ZIP_DEFLATED) as file:
        for name in MODELS:
            results = fit(name)
            file.writestr(name + ENDS[0], pickle.dumps(results, protocol=4))
            file.writestr(f"{name}.json", json.dumps(figures(results)))
            results.remove_data()
            file.writestr(name + ENDS[1], pickle.dumps(results, protocol=4))


if __name__ == "__main__":
    write()
