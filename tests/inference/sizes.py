"""Simulated size and power of the tests, in percent, in samples of 500 rows.

Print the tables with ``python -m tests.inference.sizes [table ...]``.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import statsmodels_oiv as oiv
from statsmodels_oiv.exceptions import InferenceWarning
from statsmodels_oiv.studies import TwoPeriodIV
from tests.inference.designs import draw

NOBS = 500
METHODS = ["wald", "ar", "lm", "clr"]
STRENGTHS = {"irrelevant": 0, "weak": 8, "strong": 400}
ERRORS = {"heteroskedastic": "HC1", "autocorrelated": "HAC", "clustered": "cluster"}


def rejections(fits, null, methods=METHODS, **options):
    """How often each 5% test rejects."""
    pvalues = [[fit.weak_iv_test(null, m, **options).pvalue for m in methods] for fit in fits]
    return pd.Series(100 * np.mean(np.less(pvalues, 0.05), axis=0), methods)


def fits(replications, errors, *, seed=0, **design):
    """Every true coefficient is one. HAC takes its default bandwidth."""
    for replication in range(replications):
        data = draw([seed, replication], n=NOBS, errors=errors, rho=0.9, **design)
        keywords = {"groups": data.groups} if errors == "clustered" else None
        yield data.model().fit(ERRORS.get(errors, "nonrobust"), keywords)


def size(replications, null=None, methods=METHODS, **design):
    cells = [(errors, label) for errors in ERRORS for label in STRENGTHS]
    rows = {}
    for seed, (errors, label) in enumerate(cells):
        samples = fits(replications, errors, seed=seed, strength=STRENGTHS[label], **design)
        rows[errors, label] = rejections(samples, null or {0: 1}, methods)
    return pd.DataFrame(rows).T


def power(replications):
    """Twenty instruments, and a null that is 0.3 from the truth."""
    rows = {
        errors: rejections(fits(replications, errors, l=20, strength=60), {0: 1.3}, METHODS[1:])
        for errors in ("homoskedastic", *ERRORS)
    }
    return pd.DataFrame(rows).T


def few_clusters(replications):
    """Four weak instruments, with each way to estimate the variance."""
    rows = {}
    for count in (10, 20, 50):
        for variance in ("null", "unrestricted"):
            design = {"l": 4, "strength": 8, "cluster_size": NOBS // count}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InferenceWarning)
                samples = fits(replications, "clustered", seed=count, **design)
                rows[count, variance] = rejections(samples, {0: 1}, METHODS[1:], variance=variance)
    return pd.DataFrame(rows).T


def estimated_instrument(replications, model=oiv.OptimalIV, strengths=(0, 0.1, 1)):
    """Anatolyev's Table 3 design with an endogenous regressor: the LM test of each coefficient."""
    rows = {}
    for theta in (-0.6, 0.6):
        for strength in strengths:
            design = TwoPeriodIV(theta=theta, strength=strength, endogeneity=0.9)
            fit = design.estimator(model)
            samples = [fit(design.simulate(NOBS, [7, i])) for i in range(replications)]
            rows[theta, strength] = {
                name: rejections(samples, {name: value}, ["lm"]).item()
                for name, value in design.truth.items()
            }
    return pd.DataFrame(rows).T.rename_axis(["theta", "strength"])


TABLES = {
    "one": partial(size, 2000, l=1, methods=["wald", "lm"]),
    "four": partial(size, 2000, l=4),
    "twenty": partial(size, 1000, l=20, methods=METHODS[1:]),
    "joint": partial(size, 1000, {0: 1, 1: 1}, l=4, m=2),
    "power": partial(power, 500),
    "clusters": partial(few_clusters, 1000),
    "estimated": partial(estimated_instrument, 1000),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        print(name, TABLES[name]().round(1), sep="\n", flush=True)
