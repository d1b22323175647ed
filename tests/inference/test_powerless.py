"""Where a test cannot work, the result says so once, with a remedy."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import InferenceWarning, NotApplicableError
from tests.inference.designs import COVARIANCES, draw


def notes_of(results):
    return " ".join(str(results.summary()).split())


@pytest.mark.parametrize("cov_type", ["cluster", "cluster-crv3", "HC1", "HAC", "HAR", "EWC"])
def test_an_instrument_that_varies_in_one_place(cov_type):
    data = draw(0, n=500, cluster_size=10)
    marked = data.groups == 7 if "cluster" in cov_type else np.arange(500) == 70
    with pytest.warns(InferenceWarning, match="very few") as caught:
        results = data.fit(cov_type, z=marked * 1.0)
        assert results.first_stage().verdict.startswith("No verdict")
    assert len(caught) == 1 and np.isnan(results.pvalues[0])
    with pytest.raises(NotApplicableError, match="no residual"):
        results.conf_set(0, "wald")
    assert notes_of(results).count(results._law.remedy) == 1


@pytest.mark.parametrize("model", [oiv.IV2SLS, oiv.OptimalIV])
def test_event_dummies_get_no_test_and_spoil_no_other(model):
    data = oiv.studies.TwoPeriodIV(theta=0.5).simulate(300, seed=0)
    data = data.assign(crash=1.0 * (data.index == 150), strike=1.0 * (data.index == 70))
    plain, results = (
        model.from_formula(f"y ~ {events} [x ~ z]", data).fit("HAC")
        for events in ("", "crash + strike +")
    )
    assert results.pvalues.isna().tolist() == [False, True, True, False]
    assert np.isnan(results.fvalue) and "'crash', 'strike' are withheld" in notes_of(results)
    assert_allclose(results.bse["x"], plain.bse["x"], rtol=0.1)
    for test in (results.t_test, results.f_test):
        with pytest.warns(InferenceWarning, match="withheld"):
            assert np.isnan(test("crash = 0").pvalue)


def test_a_statistic_that_cannot_reach_its_critical_value():
    results = draw(0, n=150, l=23, strength=2000).model().fit("HAC", {"maxlags": 12})
    with pytest.warns(InferenceWarning, match="can hardly reject anything"):
        found = results.conf_set(0, "ar")
    assert found.is_whole_line and "HAR" in found.note


@pytest.mark.parametrize("cov_type", [*COVARIANCES, "HAR", "EWC", "cluster-crv3"])
def test_ordinary_data_get_no_such_note(cov_type):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for seed in range(3):
            results = draw(seed, n=150, l=2, errors="heteroskedastic").fit(cov_type)
            assert not results.notes and not results.conf_set(0, "ar").note
