"""Many controls in OptimalIV beside linearmodels' GMM, and summaries of many coefficients."""

from functools import partial

import numpy as np

import statsmodels_oiv as oiv
from benchmarks.optimal import kernel_gmm
from benchmarks.timing import best_time, best_times, peak_memory, report

NOBS = 5000


def times_with_controls(count, seed):
    """Our time, the peer's, and our peak memory."""
    rng = np.random.default_rng(seed)
    z, u, v = rng.normal(size=(3, NOBS))
    x, w = z + u + v, np.c_[np.ones(NOBS), rng.normal(size=(NOBS, count))]

    def ours():
        return oiv.OptimalIV(x + u, np.c_[w, x], np.c_[w, z], ma_order=1).fit().bse

    return *best_times([ours, partial(kernel_gmm, x + u, w, x, z)], 3), peak_memory(ours)


def controls(count):
    # The time depends on how many functions of the controls a sample selects.
    seconds, theirs, peak = np.median([times_with_controls(count, s) for s in range(5)], axis=0)
    report(f"OptimalIV, {count} controls", seconds, "linearmodels IVGMM", theirs)
    print(f"  peak {peak / 1e6:.0f} MB")


def summaries(count):
    rng = np.random.default_rng(0)
    z, u = np.c_[np.ones(NOBS), rng.normal(size=(NOBS, 2 * count))], rng.normal(size=NOBS)
    x = (z[:, 1::2] + z[:, 2::2] + u[:, None]) / 2 + rng.normal(size=(NOBS, count))
    y, names = x.sum(axis=1) + u, [f"b{j}" for j in range(count)]
    nonlinear = oiv.ConditionalGMM(lambda b, data: y - x @ b, y, z, param_names=names, ma_order=1)
    fits = {
        "IV2SLS": partial(oiv.IV2SLS(y, np.c_[z[:, 0], x], z).fit, "HC1"),
        "ConditionalGMM": partial(nonlinear.fit, np.ones(count)),
    }
    for name, fit in fits.items():
        seconds = min(best_time(fit().summary, 1) for _ in range(2))
        peak = peak_memory(fit().summary) / 1e6
        print(f"{name} summary, {count} coefficients: {seconds:.2f} s, {peak:.0f} MB", flush=True)


def run():
    for count in (10, 60, 100):
        controls(count)
    for count in (5, 10, 20, 40):
        summaries(count)
