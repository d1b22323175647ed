"""The spellings and conventions that users bring, as docs/migrating.md describes them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import FallbackWarning

model = oiv.IV2SLS.from_formula


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    unit, period = np.divmod(np.arange(360), 24)
    z, z2, v, e = (rng.normal(size=(360, 4)) + rng.normal(size=(24, 4))[period] / 2).T
    columns = {"y": z + v + e * (1 + z2**2), "x": z + z2 + v + e / 2, "z": z, "z2": z2}
    return pd.DataFrame({**columns, "unit": unit, "period": period, "half": period // 12})


def test_nw_groupsum_is_driscoll_kraay_with_a_degree_of_freedom_for_each_period(data):
    options = {"time": data["period"].to_numpy(), "maxlags": 2}
    theirs = smf.ols("y ~ x", data).fit(cov_type="nw-groupsum", cov_kwds=dict(options))
    ours = model("y ~ x", data).fit("nw-groupsum", options)
    assert_allclose(ours.bse, theirs.bse)
    assert (ours.df_resid_inference, theirs.df_resid_inference) == (23, 14)


@pytest.mark.parametrize(("ours", "theirs"), [(False, True), ("hac", "hac"), (True, "cluster")])
def test_the_corrections_of_driscoll_kraay_beside_those_of_statsmodels(data, ours, theirs):
    options = {"time": data["period"].to_numpy(), "maxlags": 2}
    found = model("y ~ x", data).fit("hac-groupsum", {**options, "use_correction": ours})
    keywords = {**options, "use_correction": theirs}
    assert_allclose(
        found.bse, smf.ols("y ~ x", data).fit(cov_type="hac-groupsum", cov_kwds=keywords).bse
    )


@pytest.mark.parametrize("name", ["hac-panel", "nw-panel"])
def test_the_equivalent_of_hac_panel_is_named_and_is_right(data, name):
    options = {"groups": data["unit"].to_numpy(), "maxlags": 2}
    with pytest.raises(ValueError, match=r'segments=.*"HAC".*use_correction=True'):
        model("y ~ x", data).fit(name, options)
    ours = model("y ~ x", data, segments="unit").fit("HAC", {"maxlags": 2, "use_correction": True})
    assert_allclose(ours.bse, smf.ols("y ~ x", data).fit(cov_type=name, cov_kwds=options).bse)


def test_the_equivalent_of_cluster_jk_is_named(data):
    with pytest.raises(ValueError, match=r'"cluster-crv3".*centred on the estimate'):
        model("y ~ x", data).fit("cluster-jk", {"groups": "unit"})


def test_groups_may_combine_columns(data):
    data = data.assign(half=data["half"].mask(data.index == 7))
    cells = 2 * data["unit"] + data["half"]
    for named, given in (("unit:half", cells), (["unit:half", "period"], [cells, "period"])):
        found, expected = (
            model("y ~ x", data).fit("cluster", {"groups": groups}) for groups in (named, given)
        )
        assert found.nobs == 359
        assert_allclose(found.bse, expected.bse)
    # A column of that very name comes first.
    named = model("y ~ x", data.assign(**{"unit:half": data["period"]}))
    assert named.fit("cluster", {"groups": "unit:half"}).n_groups == 24
    with pytest.raises(ValueError, match="groups='third' is not a column"):
        model("y ~ x", data).fit("cluster", {"groups": "unit:third"})


def test_each_term_of_two_way_clustering_has_its_own_factor(data):
    groups = data[["unit", "period"]].to_numpy()
    theirs = smf.ols("y ~ x", data).fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert_allclose(model("y ~ x", data).fit("cluster", {"groups": groups}).bse, theirs.bse)


def test_the_manuals_recipe_gives_the_two_way_errors_of_fixest(data):
    pyfixest = pytest.importorskip("pyfixest")
    theirs = pyfixest.feols("y ~ 1 | x ~ z", data, vcov={"CRV1": "unit+period"}).se()["x"]
    options = {"groups": ["unit", "period"], "use_correction": False}
    ours = model("y ~ [x ~ z]", data).fit("cluster", options).bse["x"]
    assert_allclose(ours * np.sqrt(15 / 14 * 359 / 358), theirs)


@pytest.mark.parametrize("cov_type", ["HC2", "HC3"])
def test_gmm_has_the_same_leverage_with_absorbed_effects_and_with_dummies(data, cov_type):
    build = oiv.LinearGMM.from_formula
    absorbed = build("y ~ period + [x ~ z + z2]", data, absorb="unit").fit(cov_type).bse
    dummies = build("y ~ period + C(unit) + [x ~ z + z2]", data).fit(cov_type).bse
    assert_allclose(absorbed, dummies[absorbed.index], rtol=1e-9)


@pytest.fixture
def har(data):
    data = data.assign(crisis=1.0 * (abs(data.index - 150) < 20))
    return model("y ~ crisis + [x ~ z]", data, time=False).fit("HAR")


def test_under_har_a_prediction_has_the_interval_of_its_t_test(har):
    rows = np.array([[1, 0, 0], [1, 1, 2.0], [1, 0, -3.0]])
    found = har.get_prediction({"crisis": rows[:, 1], "x": rows[:, 2]})
    assert_allclose(found.conf_int(), har.t_test(rows).conf_int(), rtol=1e-9)
    assert np.ptp(found.df) > 5
    # Many rows take another route, by a polynomial.
    every = har.get_prediction().summary_frame()[["mean_ci_lower", "mean_ci_upper"]]
    assert_allclose(every[::20], har.t_test(har.model.exog[::20]).conf_int(), rtol=1e-8)


def test_under_har_missing_and_zero_rows_can_be_predicted(har):
    intervals = har.get_prediction([[1, 0, np.nan], [0, 0, 0]], transform=False).conf_int()
    assert_allclose(intervals, [[np.nan, np.nan], [0, 0]])


def test_under_har_predictions_outlive_the_rows(har):
    har.remove_data()
    with pytest.warns(FallbackWarning, match="fewest degrees of freedom.*remove_data"):
        assert har.get_prediction({"crisis": 1.0, "x": 2.0}).df == har.effective_df.min()
