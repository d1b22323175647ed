"""What every release stored still opens, and gives the answers that it gave."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from statsmodels_oiv.results.storage import FORMAT_VERSION
from tests.results import stored_cases, stored_results

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_oiv.InferenceWarning")

ARCHIVED = [
    (version, name)
    for version in range(1, FORMAT_VERSION + 1)
    for name in stored_cases.names_in(version)
]
# With an estimated instrument, the answers to these depend on the method of the release that is
# asked, unless the results had worked them out before they were saved.
ROBUST_TESTS = {"ar", "lm", "j", "agreement", "autocorrelation"}
# Release 0.2.0 changed these for some models, as the changelog says.
CHANGED_SINCE_FORMAT_1 = {"fvalue", "j"}


def has_estimated_instrument(results):
    if isinstance(results, oiv.LocalProjectionsIVResults):
        return results.model.estimator == "optimal"
    return hasattr(results, "instrument_report")


def share_of(results):
    """The weight of a fitted instrument; 1 for results that have none to mix."""
    return results.instrument_report.share if hasattr(results, "instrument_report") else 1.0


def open_questions(results, version, stage):
    """The questions that today's code answers anew, and may answer differently."""
    questions = set()
    if stage == "fresh" and has_estimated_instrument(results):
        questions |= ROBUST_TESTS
    if stage == "fresh" and version == 2 and share_of(results) == 0:
        # These are now those of IV2SLS under the same covariance.
        questions |= {"effective_f", "endogeneity"}
    if stage == "fresh" and version == 1:
        questions |= CHANGED_SINCE_FORMAT_1
    if isinstance(results.model, oiv.ConditionalGMM) and has_estimated_instrument(results):
        questions.add("lm")  # These results keep their sets, but evaluate each test anew.
    return questions


def check_results(results, expected, version, stage):
    assert "coef" in str(results.summary())
    may_differ = open_questions(results, version, stage)
    for question, value in expected.items():
        found = stored_results.answer(question, results)
        if question not in may_differ:
            # Quantiles and the ends of a set are found again, by another version of SciPy.
            tolerance = 1e-12 if question in ("params", "bse") else 1e-6
            assert_allclose(found, value, rtol=tolerance, err_msg=f"{question}, {stage}")
        elif question == "ar":
            check_set_inverts_its_test(results)
        else:
            assert np.all(np.isfinite(found)) and np.min(found) >= 0, question


def check_set_inverts_its_test(results):
    found = results.conf_set(-1, method="ar")
    estimate, error = np.asarray(results.params)[-1], np.asarray(results.bse)[-1]
    for value in (estimate, estimate + 5 * error):
        is_accepted = results.weak_iv_test({-1: value}, method="ar").pvalue >= 0.05
        assert (value in found) == is_accepted


def check_rows(results, expected, version):
    """Results that hold their rows can work out their covariance again."""
    again = results.get_robustcov_results(results.cov_type, **results.cov_kwds)
    assert_allclose(again.params, expected["params"], rtol=1e-12)
    if version == 2 and share_of(results) < 1:
        # Release 0.2.0 filtered the part of 2SLS too. Both forms estimate the same variance.
        assert np.all(np.abs(np.log(again.bse / expected["bse"])) < np.log(2))
    else:
        assert_allclose(again.bse, expected["bse"], rtol=1e-6)
    assert len(results.resid) == results.nobs


def check_model(model, expected):
    params = stored_results.answer("params", results := model.fit())
    assert np.shape(params) == np.shape(expected["params"])
    if has_estimated_instrument(results):
        assert np.all(np.abs(np.subtract(params, expected["params"])) < 3 * results.bse)
    else:
        assert_allclose(params, expected["params"], rtol=1e-6)


def check_object(stored, expected):
    if isinstance(stored, list):
        for each, values in zip(stored, expected, strict=True):
            check_object(each, values)
        return
    assert repr(stored) and str(stored)
    for name, value in expected["values"].items():
        assert getattr(stored, name) == pytest.approx(value, nan_ok=True), name


@pytest.mark.parametrize(("version", "name"), ARCHIVED)
def test_what_a_release_stored_gives_the_answers_that_it_gave(version, name):
    for stage, (stored, expected) in stored_results.read(version, name).items():
        if stage == "model":
            check_model(stored, expected)
        elif stage == "alone":
            check_object(stored, expected)
        else:
            check_results(stored, expected, version, stage)
        if stage in ("fresh", "used") and hasattr(stored, "get_robustcov_results"):
            check_rows(stored, expected, version)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("name", stored_cases.MODELS)
def test_stored_results_keep_the_dates_of_their_rows(version, name):
    results, _ = stored_results.read(version, name)["fresh"]
    assert isinstance(results.resid.index, pd.DatetimeIndex)


@pytest.mark.parametrize("stage", ["fresh", "used", "small"])
def test_only_optimal_results_of_the_first_release_advise_a_new_fit(stage):
    def advises(version, name):
        results, _ = stored_results.read(version, name)[stage]
        text = " ".join(str(results.summary()).split())
        return text.count("Release 0.1.0 stored these results")

    assert advises(1, "partialled controls") == 1
    assert advises(2, "saved again") == advises(FORMAT_VERSION, "saved again") == 1
    assert advises(1, "HC0") == advises(2, "partialled controls") == 0


def test_the_advice_stays_under_another_covariance_and_goes_with_a_new_fit():
    results, _ = stored_results.read(1, "partialled controls")["fresh"]
    assert "Release 0.1.0" in " ".join(results.get_robustcov_results("HC1").notes)
    assert "Release 0.1.0" not in " ".join(results.model.fit().notes)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_results_that_a_user_kept_on_their_model_load_with_it(version):
    model, expected = stored_results.read(version, "model that keeps its results")["model"]
    results = model.last_results
    assert results.model is model
    assert_allclose(results.params, expected["params"])
    assert "Optimal instrument" in str(results.summary())
