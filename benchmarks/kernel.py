"""The kernel smoother's search beside statsmodels' KernelReg, and its cost on 50,000 rows."""

import time
import warnings

import numpy as np
from scipy.signal import lfilter
from statsmodels.nonparametric.kernel_regression import KernelReg

from benchmarks.timing import best_time, peak_memory, report
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.smoothers.kernel import KernelSmoother
from statsmodels_oiv.smoothers.protocol import State


def make_data(nobs):
    """An AR(1) instrument, and a target that depends on it and on its first lag."""
    rng = np.random.default_rng(0)
    z = lfilter([1], [1, -0.5], rng.normal(size=nobs))
    return z, np.sin(z) + 0.5 * np.roll(z, 1) + rng.normal(size=nobs)


def ours(z, target):
    """Lags 0 to 2 give 7 sets, each tried at 16 bandwidths."""
    state = State.from_instruments(z[:, None], Timeline.unbroken(len(z)), max_lag=2, ma_order=1)
    return KernelSmoother(search="full").smooth(target, state, role="score")


def with_statsmodels(z, target):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return KernelReg(target[1:], np.c_[z[1:], z[:-1]], "cc", reg_type="lc", bw="cv_ls").fit()


def beside_the_peer():
    data = make_data(1000)
    print("Full CAFPE search, 7 lag sets and 16 bandwidths, 1,000 rows (target: 10x KernelReg)")
    peer = best_time(lambda: with_statsmodels(*data), 1)
    report("    ours", best_time(lambda: ours(*data)), "KernelReg on one lag set", peer)


def on_many_rows(nobs=50_000):
    data, start = make_data(nobs), time.perf_counter()
    peak = peak_memory(lambda: ours(*data))
    print(
        f"The same on {nobs:,} rows, searching on 10,000: {time.perf_counter() - start:.1f} s, "
        f"peak memory {peak / 1e6:.0f} MB, where an n x n array would take {8e-6 * nobs**2:,.0f} MB"
    )


def run():
    beside_the_peer()
    on_many_rows()
