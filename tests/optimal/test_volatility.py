"""The part of the variance that follows time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from benchmarks import stress_designs as designs
from benchmarks.defaults import MODELS, fitted
from statsmodels_oiv.instruments.volatility import _Averages
from statsmodels_oiv.numerics.timeline import Timeline


@pytest.fixture(scope="module")
def moderation():
    return designs.shifting_volatility(np.random.default_rng(0), nobs=1000)


def test_a_row_and_its_neighbours_are_left_out_of_its_average():
    values = np.random.default_rng(0).random(30)
    before, after = _Averages(Timeline.unbroken(30), 2).sums(values, 4.0)
    distance = np.subtract.outer(np.arange(30), np.arange(30))
    for sums, lags in ((before, distance), (after, -distance)):
        weights = np.where(lags > 2, 0.5 ** ((lags - 1) / 4), 0.0)
        assert_allclose(sums, weights @ np.c_[values, np.ones(30)])


@pytest.mark.parametrize("model", MODELS)
def test_every_model_follows_a_fall_in_volatility(moderation, model):
    # Hansen's instrument has weights only on request.
    volatility = "slow" if model is oiv.HomoskedOptimalIV else "auto"
    drifting, constant = (fitted(moderation, model, volatility=v) for v in (volatility, None))
    path = drifting.components["volatility"].to_numpy()
    assert path[:400].mean() / path[600:].mean() == pytest.approx(3, rel=0.2)
    assert "volatility" not in constant.components
    ratios = []
    for seed in range(5):
        draw = designs.shifting_volatility(np.random.default_rng(seed), nobs=1000)
        two_stage = oiv.IV2SLS.from_formula(draw.formula, draw.data)
        # Hansen and Hodrick's sum has no bandwidth bias.
        error = two_stage.fit("HAC", {"maxlags": 1, "kernel": "uniform"}).bse["x"]
        ratios.append(fitted(draw, model, volatility=volatility).bse["x"] / error)
    # With the true weights the ratio is 0.6.
    assert np.mean(ratios) < 0.72


def test_a_nonlinear_model_follows_it_too(moderation):
    model = oiv.ConditionalGMM.from_formula(
        "y - a - b * x", moderation.data, "z0", {"a": 0, "b": 0}
    )
    results, linear = model.fit(), fitted(moderation)
    assert results.bse["b"] == pytest.approx(linear.bse["x"], rel=0.1)
    assert results.plot_volatility().axes[0].lines


def test_a_cross_section_gets_no_drift_unless_it_is_dated(moderation):
    cross_section = moderation._replace(ma_order=0)
    assert not fitted(cross_section).instrument_report.follows_time
    assert fitted(cross_section, time=np.arange(1000)).instrument_report.follows_time


def test_each_segment_has_its_own_path(moderation):
    data = moderation.data
    panel = pd.concat([data.assign(unit=0), data[::-1].assign(unit=1)], ignore_index=True)
    path = fitted(moderation._replace(data=panel), segments="unit").components["volatility"]
    first, second = path.to_numpy().reshape(2, -1)
    assert first[:400].mean() > 2 * first[600:].mean()
    assert second[600:].mean() > 2 * second[:400].mean()


def test_past_errors_raise_the_variance_only_after_a_shock_is_known(moderation):
    data = designs.clustered_volatility(np.random.default_rng(0)).data
    shocked = data.assign(y=data.y + 15 * (np.arange(len(data)) == 500))
    past, slow = (
        fitted(moderation._replace(data=shocked), volatility=volatility).components["volatility"]
        for volatility in ("past", "slow")
    )
    excess = past / slow
    assert excess[502] > 1.3 * excess[498:502].max()


def test_the_plot_shows_the_fitted_path(moderation):
    results = fitted(moderation)
    drawn = results.plot_volatility().axes[0].lines[1].get_ydata()
    assert np.corrcoef(drawn, results.components["volatility"])[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("options", [{"volatility": "garch"}, {"identify": "controls"}])
def test_an_unknown_option_is_refused(moderation, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fitted(moderation, **options)
