"""The continuously updated estimator, and fits whose best point has a singular Jacobian."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import statsmodels_oiv as oiv
from tests.nonlinear import designs

HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}
INSTRUMENTS = "z + z_lag + I(z ** 2)"


@pytest.fixture(scope="module")
def data():
    return designs.exponential(400, seed=0).assign(group=np.arange(400) // 8)


def test_it_minimises_a_plain_criterion(data):
    instrument = np.column_stack([np.ones(len(data)), data.z, data.z_lag, data.z**2])

    def criterion(params):
        scores = instrument * designs.residual(params, data).to_numpy()[:, None]
        return scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))

    plain = optimize.minimize(criterion, [1, 0.5], method="Nelder-Mead", tol=1e-10)
    results = designs.model(data, ma_order=0).fit(method="cue")
    assert_allclose(results.params, plain.x, rtol=1e-6)
    assert_allclose(results.jval, plain.fun, rtol=1e-8)
    assert results.weak_iv_test(dict(results.params)).statistic < 1e-8
    assert "cue" in results.summary().as_text()


@pytest.mark.parametrize(
    "options", [{"cov_type": "HC0"}, HAC, {"cov_type": "cluster", "cov_kwds": {"groups": "group"}}]
)
def test_a_linear_residual_gets_the_linear_estimate(data, options):
    linear = oiv.LinearGMM.from_formula(f"y ~ [x ~ {INSTRUMENTS}]", data).fit(
        method="cue", **options
    )
    model = oiv.ConditionalGMM.from_formula("y - a - b * x", data, INSTRUMENTS, designs.TRUTH)
    results = model.fit(method="cue", **options)
    assert_allclose(results.params, linear.params, rtol=1e-5)
    assert_allclose(results.bse, linear.bse, rtol=1e-5)


@pytest.mark.parametrize("options", [{"cov_type": "nonrobust"}, HAC])
def test_it_does_not_depend_on_the_normalisation(data, options):
    models = [
        oiv.ConditionalGMM.from_formula(residual, data, INSTRUMENTS, designs.TRUTH)
        for residual in ("y - a - exp(b * x)", "(y - a - exp(b * x)) / (a * b ** 2)")
    ]
    first, second = (model.fit(method="cue", **options) for model in models)
    assert_allclose([*first.params, first.jval], [*second.params, second.jval], rtol=1e-5)
    first, second = (model.fit(method="gmm", **options) for model in models)
    assert np.abs(first.params - second.params).max() > 1e-3


@pytest.mark.parametrize("method", ["optimal", "gmm", "cue"])
def test_a_slope_that_the_model_cannot_give_names_its_parameter(data, method):
    residual = "y - a + (b - 1) ** 2 * x"
    model = oiv.ConditionalGMM.from_formula(residual, data, INSTRUMENTS, designs.TRUTH)
    with pytest.raises(oiv.ConvergenceError, match="do not identify 'b' at"):
        model.fit(method=method)


@pytest.fixture(scope="module")
def phillips_curve(reference):
    """Gali and Gertler's (1999) hybrid curve. On these data the slope is at its least value."""
    raw = pd.read_csv(reference / "macro" / "fred_qd_subset.csv", index_col="quarter")[:"1998Q1"]
    logs = 100 * np.log(raw[["GDPCTPI", "ULCNFB", "IPDBS", "COMPRNFB", "CPIAUCSL", "PPIACO"]])
    share, output, time = logs.ULCNFB - logs.IPDBS, 100 * np.log(raw.GDPC1), np.arange(len(raw))
    columns = {
        "pi": logs.GDPCTPI.diff(),
        "s": share - share[:-1].mean(),
        "wages": (logs.COMPRNFB + logs.CPIAUCSL).diff(),
        "commodities": logs.PPIACO.diff(),
        "spread": raw.GS10 - raw.TB3MS,
        "gap": output - np.polyval(np.polyfit(time[:-1], output[:-1], 2), time),
    }
    return oiv.ConditionalGMM.from_formula(
        "pi - ((1 - omega) * (1 - theta) * (1 - beta * theta) * s + theta * beta * lead(pi, 1)"
        " + omega * lag(pi, 1)) / (theta + omega * (1 - theta * (1 - beta)))",
        pd.DataFrame(columns).reset_index(drop=True),
        " + ".join(f"lags({name}, 1, 4)" for name in columns),
        {"omega": 0.3, "theta": 0.8, "beta": 0.95},
    )


@pytest.mark.parametrize("start", [(0.3, 0.8, 0.95), (0.5, 0.5, 0.99)])
def test_the_phillips_curve(phillips_curve, start, monkeypatch):
    for method in ("gmm", "cue"):
        with pytest.raises(oiv.ConvergenceError, match=r"do not identify .*'theta'"):
            phillips_curve.fit(start, method)
    two_step, optimal = phillips_curve.fit(start, "gmm", maxiter=2), phillips_curve.fit(start)
    assert (abs(optimal.params - two_step.params) < 2 * optimal.bse).all()
    # Were there no root, two-step GMM would have to stand in, since iterated GMM fails here.
    monkeypatch.setattr("statsmodels_oiv.nonlinear.model.with_fitted_instrument", lambda *_: None)
    with pytest.warns(oiv.FallbackWarning, match=r"two steps.*do not identify .*'theta'"):
        results = phillips_curve.fit(start)
    assert_allclose(results.params, two_step.params)
