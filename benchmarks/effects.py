"""Absorbed 2SLS beside pyfixest, and the coverage of OptimalIV with unit effects."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal

import statsmodels_oiv as oiv
from benchmarks.timing import best_times, peak_memory, report


def matched_workers(nobs, *, ring=False):
    """Workers of 20 rows each, in a tenth as many firms and 20 years.

    They are matched at random; or in a `ring`, 2% of the rows are at the next firm.
    """
    rng = np.random.default_rng(0)
    worker, year = np.divmod(rng.permutation(nobs), 20)
    firms = nobs // 200
    firm = rng.integers(firms, size=nobs)
    if ring:
        firm = (worker // 10 + (rng.random(nobs) < 0.02)) % firms
    effect = sum(rng.normal(size=codes.max() + 1)[codes] for codes in (worker, firm, year))
    z, w, v, u = rng.normal(size=(4, nobs))
    data = pd.DataFrame({"worker": worker, "firm": firm, "year": year, "w": w, "z": z + effect})
    data["x"], data["weight"] = z + v + effect, rng.uniform(0.5, 2, nobs)
    return data.assign(y=data.x + w + effect + u + v)


def forecast_panel(rng, units, periods):
    """Three-period returns with unit effects, on an AR(0.7) predictor that they do not follow."""
    v, w = rng.normal(size=(2, units, periods + 53))
    returns, x = 0.8 * w - 0.6 * v, signal.lfilter([1], [1, -0.7], v)[:, 50:-3]
    y = rng.normal(size=(units, 1)) + sum(returns[:, 50 + h :][:, :periods] for h in (1, 2, 3))
    return pd.DataFrame({"y": y.ravel(), "x": x.ravel(), "unit": np.arange(x.size) // periods})


def ours(data, factors):
    model = oiv.IV2SLS.from_formula("y ~ w + [x ~ z]", data, weights="weight", absorb=factors)
    fit = model.fit("cluster", {"groups": "worker"})
    return fit.params["x"], fit.bse["x"]


def peer(data, factors):
    import pyfixest

    formula = f"y ~ w | {' + '.join(factors)} | x ~ z"
    fit = pyfixest.feols(formula, data, weights="weight", vcov={"CRV1": "worker"})
    return fit.coef()["x"], fit.se()["x"]


def speed(nobs, factors, *, ring=False):
    data = matched_workers(nobs, ring=ring)
    jobs = partial(ours, data, factors), partial(peer, data, factors)
    title = f"Absorbed 2SLS, {nobs:,} rows, {len(factors)} factors{', ring' * ring}"
    try:
        # pyfixest's count of nested effects varies from run to run, and moves the error by 0.3%.
        gaps = np.abs(np.divide(*(job() for job in jobs)) - 1)
        assert gaps[0] < 1e-6 and gaps[1] < 5e-3, gaps
    except ValueError as error:
        print(f"{title}: {best_times(jobs[:1], 3)[0] * 1e3:.4g} ms; pyfixest: {error}")
        return
    seconds, theirs = best_times(jobs, 3)
    report(title, seconds, "pyfixest", theirs)
    print(f"  peak {peak_memory(jobs[0]) / nobs:.0f} bytes a row", flush=True)


def coverage(units, periods, draws=1000):
    rng, found = np.random.default_rng(0), []
    for _ in range(draws):
        data, options = forecast_panel(rng, units, periods), {"absorb": "unit", "segments": "unit"}
        fit = oiv.OptimalIV.from_formula("y ~ x", data, ma_order=2, **options).fit()
        within = oiv.IV2SLS.from_formula("y ~ x", data, **options)
        fits = fit, within.fit("cluster", {"groups": "unit"}, use_t=True)
        found.append([(each.params["x"], each.pvalues["x"] > 0.05) for each in fits])
    for name, (bias, share) in zip(("OptimalIV", "within"), np.mean(found, axis=0), strict=True):
        print(f"{units} units of {periods} periods, {name}: bias {bias:.3f}, covers {share:.1%}")


def run():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for nobs in (200_000, 2_000_000):
            for factors in (["worker", "firm"], ["worker", "firm", "year"]):
                speed(nobs, factors)
        speed(200_000, ["worker", "firm", "year"], ring=True)
        coverage(18, 50)
        coverage(30, 30)
