"""Nonlinear designs with heteroskedastic MA(1) errors."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import statsmodels_oiv as oiv

TRUTH = {"a": 1.0, "b": 0.5}


def exponential(nobs, seed, *, strength=1.0, theta=0.6, endogeneity=0.5):
    """y = a + exp(b x) + e. The instrument z moves x by `strength`, and the variance of e."""
    rng = np.random.default_rng(seed)
    z = lfilter([np.sqrt(0.75)], [1, -0.5], rng.standard_normal(nobs + 51))[50:]
    shock, noise = rng.standard_normal((2, nobs + 1))
    innovation = shock * np.sqrt(0.2 + 0.8 * z**2)
    x = strength * z + 0.7 * (endogeneity * shock + np.sqrt(1 - endogeneity**2) * noise)
    # The innovation that two rows share is new to both, and its variance is known to the first.
    error = innovation[1:] - theta * innovation[:-1]
    y = TRUTH["a"] + np.exp(TRUTH["b"] * x[1:]) + error
    return pd.DataFrame({"y": y, "x": x[1:], "z": z[1:], "z_lag": z[:-1]})


def residual(params, data):
    return data["y"] - params[0] - np.exp(params[1] * data["x"])


def model(data, instruments="z + z_lag + I(z ** 2)", **options):
    return oiv.ConditionalGMM.from_formula(
        "y - a - exp(b * x)", data, instruments, TRUTH, **options
    )
