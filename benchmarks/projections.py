"""Local projections and IVX: coverage, efficiency and size by simulation, and speed."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import signal

import statsmodels_oiv as oiv
from benchmarks.timing import best_times, report

FORMULA = "y ~ lags(x, 1, 2) + lags(y, 1, 2) + [x ~ z]"
SLOPES, IMPACT = np.array([[0.85, 0.1], [-0.12, 0.88]]), np.array([[1, 0.6], [-0.3, 1]])
RESPONSES = np.array([(np.linalg.matrix_power(SLOPES, h) @ IMPACT)[1, 0] for h in range(21)])
SOME_HORIZONS = range(0, 21, 4)
_WARM_UP = 100


def economy(rng, nobs=260, garch=False, echo=0.0):
    """A VAR(1) in a policy rate and output. The instrument is the policy shock plus noise.

    The noise is AR(1) with the coefficient `echo`.
    """
    shocks, variance = rng.standard_normal((_WARM_UP + nobs, 2)), np.ones(2)
    for row in shocks if garch else ():
        row *= np.sqrt(variance)
        variance = 0.03 + 0.12 * row**2 + 0.85 * variance
    roots, axes = np.linalg.eig(SLOPES)
    modes = np.linalg.solve(axes, IMPACT @ shocks.T)
    x, y = (
        axes @ [signal.lfilter([1], [1, -r], m) for r, m in zip(roots, modes, strict=True)]
    ).real
    noise = signal.lfilter([np.sqrt(1 - echo**2)], [1, -echo], rng.standard_normal(len(x)))
    return pd.DataFrame({"x": x, "y": y, "z": shocks[:, 0] + noise})[_WARM_UP:]


def returns(rng, nobs=612, root=0.985, correlation=-0.95):
    """An unpredictable return, and a dividend yield whose shocks move against it."""
    shocks, noise = rng.standard_normal((2, _WARM_UP + nobs))
    r = correlation * shocks + np.sqrt(1 - correlation**2) * noise
    return pd.DataFrame({"r": r, "dp": signal.lfilter([1], [1, -root], shocks)})[_WARM_UP:]


def paths(draws, horizons=range(21), estimator="2sls", cov_type=None, seed=0, **design):
    """Estimation errors by draw and horizon, and whether the intervals and the band cover."""
    rng, truth, found = np.random.default_rng(seed), RESPONSES[list(horizons)], []
    for _ in range(draws):
        data = economy(rng, **design)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            lp = oiv.LocalProjectionsIV(FORMULA, data, horizons=horizons, estimator=estimator)
            lp = lp.fit(cov_type)
        ends = (lp.conf_int(simultaneous=joint).values.T for joint in (False, True))
        found.append([lp.params - truth, *((low <= truth) & (truth <= high) for low, high in ends)])
    errors, pointwise, band = np.array(found, dtype=float).swapaxes(0, 1)
    return errors, pointwise, band.all(axis=1)


def ivx_rejections(draws, horizon, cov_type="nonrobust", seed=0, **design):
    """The share of true nulls that a 5% test rejects."""
    rng = np.random.default_rng(seed)
    models = (oiv.IVX("r ~ dp", returns(rng, **design), horizon=horizon) for _ in range(draws))
    return np.mean([model.fit(cov_type).pvalues["dp"] < 0.05 for model in models])


def speed():
    """21 horizons on 500 rows. Our frame has the effective F and the robust sets besides."""
    from linearmodels.iv import IV2SLS

    data = economy(np.random.default_rng(0), 500)

    def ours(cov_type):
        lp = oiv.LocalProjectionsIV.from_formula(FORMULA, data, horizons=20).fit(cov_type)
        return lp.summary_frame()["coef"]

    def theirs():
        lags = {f"{name}{j}": data[name].shift(j) for name in "xy" for j in (1, 2)}
        controls, found = pd.DataFrame(lags).assign(const=1.0), []
        for h in range(21):
            rows = slice(2, len(data) - h)
            columns = (part[rows] for part in (data["y"].shift(-h), controls, data.x, data.z))
            fit = IV2SLS(*columns).fit(cov_type="kernel", bandwidth=h + 1)
            found.append([fit.params["x"], fit.std_errors["x"], *fit.conf_int().loc["x"]])
        return pd.DataFrame(found)[0]

    np.testing.assert_allclose(ours(None), theirs())
    kinds = (None, "HAC", "HAR")
    peer, *times = best_times([theirs, *(partial(ours, kind) for kind in kinds)], 7)
    for kind, seconds in zip(kinds, times, strict=True):
        report(f"21 horizons, {kind or 'default'} errors", seconds, "linearmodels", peer)


def show(title, errors, pointwise, band):
    covered = 100 * pointwise.mean(axis=0)
    print(
        f"{title}: intervals cover {covered.min():.1f}-{covered.max():.1f}%, "
        f"the band {100 * band.mean():.1f}%",
        flush=True,
    )
    return np.sqrt(np.mean(errors**2, axis=0))


def compare_estimators(draws):
    """Both estimators on the same draws. The optimal one is slow, so it gets some horizons only."""
    for garch in (False, True):
        rmse = [
            show(f"{name}, garch={garch}", *paths(draws, SOME_HORIZONS, name, garch=garch))
            for name in ("2sls", "optimal")
        ]
        print("RMSE over that of 2SLS, by horizon:", *np.round(rmse[1] / rmse[0], 2))


def run(draws=1000):
    speed()
    for horizon in (1, 12):
        print(f"IVX at horizon {horizon} rejects {ivx_rejections(draws, horizon):.1%}")
    for garch in (False, True):
        show(f"2sls, garch={garch}", *paths(draws, garch=garch))
    compare_estimators(draws)
    for echo, cov_type in product((0.0, 0.5), (None, "HC3", "HAC", "HAR")):
        found = paths(draws, SOME_HORIZONS, cov_type=cov_type, echo=echo)
        show(f"2sls, noise AR({echo}), {cov_type or 'default'} errors", *found)
