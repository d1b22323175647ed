"""Weak-instrument confidence sets beside ivmodels, and their cost as the sample grows."""

from functools import partial

import numpy as np

import statsmodels_oiv as oiv
from benchmarks.timing import best_time, report

METHODS = ("ar", "lm", "clr")


def make_data(nobs):
    """One endogenous regressor and five instruments, with a first-stage F near 10 for any n."""
    rng = np.random.default_rng(0)
    z, error = rng.normal(size=(nobs, 5)), rng.normal(size=nobs)
    x = z.sum(axis=1) * np.sqrt(10 / nobs) + 0.6 * error + 0.8 * rng.normal(size=nobs)
    return x + error, x[:, None], z


def fit(y, x, z, cov_type):
    constant = np.ones(len(y))
    return oiv.IV2SLS(y, np.c_[x, constant], np.c_[z, constant]).fit(cov_type)


def sets(results):
    return [results.conf_set(0, method).intervals for method in METHODS]


def ours(data, cov_type="nonrobust"):
    return sets(fit(*data, cov_type))


def with_ivmodels(data):
    from ivmodels import KClass, tests
    from ivmodels.confidence_set import ConfidenceSet

    y, x, z = data
    KClass(kappa="tsls").fit(x, y, Z=z)
    return [
        ConfidenceSet.from_quadric(tests.inverse_anderson_rubin_test(z, x, y, critical_values="f")),
        tests.inverse_lagrange_multiplier_test(z, x, y),
        tests.inverse_conditional_likelihood_ratio_test(z, x, y),
    ]


def beside_the_peer():
    data = make_data(1000)
    for found, other in zip(ours(data), with_ivmodels(data), strict=True):
        # The pieces about the estimate; ivmodels' search misses a second piece of the LM set.
        np.testing.assert_allclose(found[0], other.boundaries[0], atol=1e-3)
    peer = best_time(partial(with_ivmodels, data), 10)
    print("Fit and AR, LM and CLR sets, 1,000 rows, 5 instruments (target: 5x ivmodels)")
    for label, cov_type in (("homoskedastic", "nonrobust"), ("HC1, which ivmodels lacks", "HC1")):
        seconds = best_time(partial(ours, data, cov_type), 30)
        report(label, seconds, "ivmodels, homoskedastic", peer)


def as_rows_grow():
    print("AR, LM and CLR sets after a fit, HC1 (target: the same cost for any number of rows)")
    smallest = None
    for nobs in (1000, 10_000, 100_000, 1_000_000):
        results = fit(*make_data(nobs), "HC1")
        # The first request makes the one pass over the rows.
        first = best_time(partial(results.weak_iv_test, {0: 0}), 1)
        seconds = best_time(partial(sets, results), 30)
        smallest = smallest or seconds
        print(
            f"    {nobs:>9,} rows: {1000 * seconds:.3g} ms, {seconds / smallest:.2f}x the first; "
            f"reducing the rows, once: {1000 * first:.3g} ms"
        )


def run():
    beside_the_peer()
    as_rows_grow()
