import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from statsmodels_oiv.studies import TwoPeriodIV

FORMULA = "y ~ [x ~ z + z_lag]"


@pytest.fixture(scope="module")
def table(data):
    return oiv.compare_instruments(FORMULA, data)


def test_each_row_is_the_fit_of_its_model(data, table):
    covariance = "HAC", {"maxlags": 2 + int(len(data) ** (1 / 3)), "use_correction": True}
    optimal = oiv.OptimalIV.from_formula(FORMULA, data).fit(*covariance)
    fits = {
        "2SLS": oiv.IV2SLS.from_formula(FORMULA, data).fit(*covariance),
        "Hansen": oiv.HomoskedOptimalIV.from_formula(FORMULA, data).fit(*covariance),
        "Linear": oiv.LinearOptimalIV.from_formula(FORMULA, data).fit(*covariance),
        "Anatolyev": oiv.ApproxOptimalIV.from_formula(FORMULA, data).fit(*covariance),
        "Optimal": optimal,
    }
    assert f" {fits['2SLS'].bse['x']:.4g} " in str(optimal.summary())
    for label, fit in fits.items():
        ratio = (fit.bse["x"] / fits["2SLS"].bse["x"]) ** 2
        expected = [fit.params["x"], fit.bse["x"], ratio, *fit.conf_int().loc["x"]]
        assert_allclose(table.loc["x", label].iloc[:5].astype(float), expected)
    assert table.loc["x"].variance_ratio.idxmin() in ("Anatolyev", "Optimal")


def test_arrays_give_the_same_table(data, table):
    arrays = oiv.compare_instruments(*TwoPeriodIV(overidentified=True).matrices(data))
    assert_allclose(arrays.coef, table.coef)


def test_one_covariance_can_serve_all(data):
    groups = {"groups": np.arange(len(data)) // 10}
    table = oiv.compare_instruments(FORMULA, data, cov_type="cluster", cov_kwds=groups)
    assert set(table.covariance) == {"cluster"}


def test_a_cross_section_uses_no_lags(data):
    first, second = (
        oiv.compare_instruments(FORMULA, frame, ma_order=0)
        for frame in (data, data.sample(frac=1, random_state=1))
    )
    assert_allclose(first.std_err, second.std_err)


def test_the_comparison_plot_shows_the_intervals(table):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    figure, ax = pyplot.subplots()
    assert oiv.plot_comparison(table, ax=ax) is figure
    drawn = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_allclose(drawn, table.loc["x", ["ci_lower", "ci_upper"]])
    with pytest.raises(ValueError, match="Intercept"):
        oiv.plot_comparison(table, "w")
    pyplot.close(figure)


def test_the_components_plot_shows_the_parts(data):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    results = oiv.OptimalIV.from_formula(FORMULA, data).fit()
    drawn = [ax.lines[0].get_ydata() for ax in results.plot_components().axes]
    parts = results.components.assign(zeta=results.optimal_instrument["x"])
    assert_allclose(np.transpose(drawn), parts[["phi", "variance", "score_x", "zeta"]])
    figure, ax = pyplot.subplots()
    assert results.plot_components("Intercept", ax=ax) is figure
    assert len(ax.child_axes) == 4
    pyplot.close("all")
