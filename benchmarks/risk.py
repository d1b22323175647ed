"""RiskIV, with all its tuning, beside one GARCH-in-mean fit by arch."""

import warnings
from functools import partial

import statsmodels_oiv as oiv
from benchmarks.timing import best_time, report
from statsmodels_oiv.studies import GarchInMean

SAMPLES = 10


def ours(returns, variance):
    return oiv.RiskIV(returns, variance=variance).fit().conf_set("risk")


def with_arch(returns):
    from arch.univariate import GARCH, ARCHInMean

    return ARCHInMean(returns, volatility=GARCH(), form="var").fit(disp="off")


def mean_time(fit, samples):
    """Both optimisers take more steps on some samples than on others."""
    return sum(best_time(partial(fit, returns), 3) for returns in samples) / len(samples)


def run():
    # In per cent, which arch's optimiser needs.
    samples = [100 * GarchInMean().simulate(400, seed)["y"] for seed in range(SAMPLES)]
    print("RiskIV with tuning and LM set, 400 rows (target: at least 0.1x as fast as arch)")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = mean_time(with_arch, samples)
        for variance in ("engle-ng", "kernel"):
            seconds = mean_time(partial(ours, variance=variance), samples)
            report(f"    {variance}", seconds, "arch's GARCH-in-mean", peer)
