"""OptimalIV beside linearmodels' GMM, and how its time and memory grow with the rows."""

import warnings
from functools import partial

from linearmodels import IVGMM

import statsmodels_oiv as oiv
from benchmarks.timing import best_time, best_times, peak_memory, report
from statsmodels_oiv.covariance.kernel import filtered_maxlags
from statsmodels_oiv.studies import TwoPeriodIV

DESIGN = TwoPeriodIV(theta=0.6)


def ours(matrices):
    return oiv.OptimalIV(*matrices, ma_order=1).fit().bse


def kernel_gmm(endog, controls, endogenous, excluded):
    """The peer's standard errors, with as many lags as `OptimalIV` takes by default."""
    lags = filtered_maxlags(1, len(endog))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = IVGMM(endog, controls, endogenous, excluded, weight_type="kernel", bandwidth=lags)
        return model.fit(cov_type="kernel", bandwidth=lags).std_errors


def beside_the_peer():
    for nobs, repeat in ((2000, 100), (200_000, 5)):
        data = DESIGN.simulate(nobs, seed=0).assign(one=1.0)
        peer = partial(kernel_gmm, data.y, data.one, data.x, data[["z", "z_lag"]])
        seconds, theirs = best_times([partial(ours, DESIGN.matrices(data)), peer], repeat)
        report(f"OptimalIV, {nobs:,} rows", seconds, "linearmodels IVGMM", theirs)


def run():
    beside_the_peer()
    for nobs in (10**4, 10**5, 10**6, 10**7):
        matrices = DESIGN.matrices(DESIGN.simulate(nobs, seed=0))
        fit = partial(ours, matrices)
        seconds, peak = best_time(fit, max(10**5 // nobs, 1)), peak_memory(fit)
        # y, two regressors and two instruments; and the state, which is z at lags 0 to 2.
        inputs = (5 + 3) * 8 * nobs
        print(
            f"OptimalIV, {nobs:,} rows: {seconds:.3g} s, {1e6 * seconds / nobs:.2f} us a row; "
            f"peak {peak / 1e6:,.0f} MB, {peak / inputs:.1f}x the state and design",
            flush=True,
        )
