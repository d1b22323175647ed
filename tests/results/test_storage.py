"""Pickles, and results without their rows."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.results import storage
from tests.linear.common import FORMULA, arrays, assert_same_fit, make_data
from tests.results import stored_cases, stored_results

RICH = "y ~ C(g, Treatment('b')) + bs(w, df=3) + np.sqrt(k) + [x ~ z1 + lag(z2, 0)]"


def without_clock(results):
    return [
        line for line in str(results.summary()).splitlines() if line[:5] not in ("Date:", "Time:")
    ]


@pytest.mark.parametrize("remove_data", [False, True])
def test_saved_results_keep_predictions_sets_and_summary(any_model, data, remove_data):
    model = any_model.from_formula(RICH, data)
    expected, results = (model.fit("cluster", {"groups": "firm"}) for _ in range(2))
    file = io.BytesIO()
    results.save(file, remove_data=remove_data)
    file.seek(0)
    loaded = type(results).load(file)
    assert_same_fit(loaded, expected)
    new = data[["g", "w", "k", "x"]].iloc[:4]
    pd.testing.assert_series_equal(loaded.predict(new), expected.predict(new))
    for method in ("ar", "lm"):
        sets = (fit.conf_set("x", method=method, alpha=0.1).intervals for fit in (loaded, expected))
        assert_allclose(*sets)
    assert without_clock(loaded) == without_clock(expected)


@pytest.mark.parametrize("formula", [True, False])
def test_remove_data_frees_the_rows(any_model, formula):
    sizes = []
    for nobs in (200, 1200):
        data = make_data(nobs).set_index(pd.date_range("2001", periods=nobs))
        outside, segments = data["w"].to_numpy(), np.arange(nobs) * 2 // nobs  # noqa: F841
        if formula:
            model = any_model.from_formula("y ~ outside + [x ~ z1 + z2]", data, segments=segments)
        else:
            model = any_model(*arrays(data), segments=segments)
        results = model.fit("cluster", {"groups": data["firm"]}) if formula else model.fit("HAC")
        for name in dir(results):
            getattr(results, name, None)
        results.summary()
        results.remove_data()
        sizes.append(len(pickle.dumps(results)))
    assert sizes[1] - sizes[0] < 1000  # less than a byte for each further row
    assert results.resid is None
    assert results.model.exog is None
    with pytest.raises(NotApplicableError, match="remove_data"):
        results.get_robustcov_results("HC0")


def test_a_local_function_is_found_again_by_name(data):
    def cube(values):
        return values**3

    results = oiv.IV2SLS.from_formula("y ~ cube(w) + [x ~ z1]", data).fit()
    loaded = pickle.loads(pickle.dumps(results))
    assert_allclose(loaded.predict(data), results.fittedvalues)
    del cube
    with pytest.raises(ValueError, match="calls 'cube'"):
        loaded.predict(data)


def test_a_later_format_is_refused_before_its_classes_are_looked_up(data, monkeypatch):
    results = oiv.IV2SLS.from_formula(FORMULA, data).fit()
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        stored = pickle.dumps(results).replace(b"IV2SLSResults", b"FutureResults")
    with pytest.raises(ValueError, match=f"format version {storage.FORMAT_VERSION + 1}"):
        pickle.loads(stored)


@pytest.mark.parametrize("name", stored_cases.MODELS)
def test_without_rows_a_pickle_needs_only_numpy_patsy_and_this_package(name):
    packages = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            packages.add(module.partition(".")[0])
            return super().find_class(module, name)

    results = stored_cases.make(name)
    stored_results.answers(results)
    results.remove_data()
    Recorder(io.BytesIO(pickle.dumps(results))).load()
    assert packages <= {"statsmodels_oiv", "numpy", "patsy", "builtins"}


@pytest.mark.parametrize("way", ["deepcopy", "joblib"])
def test_a_copy_keeps_a_local_function(data, way):
    def fit():
        def cube(values):
            return values**3

        return oiv.IV2SLS.from_formula("y ~ cube(w) + [x ~ z1]", data).fit()

    if way == "joblib":
        joblib = pytest.importorskip("joblib")
        (copied,) = joblib.Parallel(2)([joblib.delayed(fit)()])
    else:
        copied = copy.deepcopy(fit())
    assert_allclose(copied.predict(data), fit().fittedvalues)
