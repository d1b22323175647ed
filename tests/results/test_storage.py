"""Pickles, and results without their rows."""

import copy
import io
import pickle
import subprocess
import sys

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


@pytest.mark.parametrize("name", ["IV2SLS", "HypothesisTest", "SummaryTable", "unfitted IVX"])
def test_an_earlier_release_meets_the_version_before_any_name_that_it_lacks(name):
    asked = []

    class EarlierRelease(pickle.Unpickler):
        def find_class(self, module, name):
            asked.append(f"{module}.{name}")
            return refuse if name == "_check_version" else super().find_class(module, name)

    def refuse(version):
        raise ValueError(f"Upgrade for version {version}.")

    with pytest.raises(ValueError, match=f"version {storage.FORMAT_VERSION}"):
        EarlierRelease(io.BytesIO(pickle.dumps(stored_cases.make(name)))).load()
    # Releases 0.1.0 and 0.2.0 have both of these.
    assert asked == [
        "statsmodels_oiv.results.storage._allocated",
        "statsmodels_oiv.results.storage._check_version",
    ]


class LabelledModel(oiv.OptimalIV):
    label = "unset"


class SmootherWithAFile(oiv.SeriesSmoother):
    """It leaves the file out of its pickles, in the usual way."""

    def __init__(self, name):
        vars(self).update(name=name, file=io.StringIO("open"))

    def __getstate__(self):
        return {"name": self.name}

    def __setstate__(self, state):
        vars(self).update(state, file=io.StringIO("opened again"))


def through_a_pickle(stored):
    return pickle.loads(pickle.dumps(stored))


@pytest.mark.parametrize("duplicate", [through_a_pickle, copy.copy, copy.deepcopy])
def test_subclasses_and_the_attributes_that_users_set_are_kept(data, duplicate):
    model = LabelledModel.from_formula(FORMULA, data)
    results = model.fit()
    model.label, model.last_results = "mine", results
    copied = duplicate(model)
    assert type(copied) is LabelledModel and copied.label == "mine"
    assert copied.last_results.model is (model if duplicate is copy.copy else copied)
    assert_same_fit(copied.fit(), results)


def test_a_subclass_may_pickle_in_its_own_way():
    loaded = through_a_pickle(SmootherWithAFile("log"))
    assert (loaded.name, loaded.file.read()) == ("log", "opened again")


def test_cloudpickle_takes_a_local_subclass_and_a_local_smoother(data):
    cloudpickle = pytest.importorskip("cloudpickle")

    class Model(oiv.OptimalIV):
        pass

    class Smoother(stored_cases.MeanSmoother):
        pass

    results = Model.from_formula(FORMULA, data, smoother=Smoother()).fit()
    loaded = pickle.loads(cloudpickle.dumps(results))
    assert type(loaded.model).__name__ == "Model"
    assert_same_fit(loaded.model.fit(), results)


def test_results_that_are_stored_together_share_their_model(data):
    model = oiv.IV2SLS.from_formula(FORMULA, data)
    first, second = through_a_pickle([model.fit(), model.fit("HC1")])
    assert first.model is second.model


def test_a_state_is_stored_without_the_work_that_smoothers_cached():
    state = stored_cases.make("State")
    state.cache["mine"] = lambda: "which pickle refuses"
    assert through_a_pickle(state).cache == {}
    assert "mine" in state.cache


def test_storing_and_loading_import_no_other_family_of_models(tmp_path):
    (tmp_path / "stored").write_bytes(pickle.dumps(stored_cases.make("IV2SLS")))
    program = (
        "import pickle, sys; results = pickle.load(open(sys.argv[1], 'rb')); "
        "pickle.dumps(results); print(*sys.modules)"
    )
    loaded = subprocess.check_output(
        [sys.executable, "-c", program, tmp_path / "stored"], text=True
    )
    others = ["optimal", "nonlinear", "risk", "projections", "studies", "legacy.loading"]
    assert "statsmodels_oiv.linear" in loaded.split()
    assert not {f"statsmodels_oiv.{name}" for name in others} & set(loaded.split())
