"""Nonlinear designs whose parameters are known."""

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


def system(nobs, seed, ma_order=1):
    """Two equations whose errors are highly correlated, heteroskedastic and MA(`ma_order`)."""
    rng = np.random.default_rng(seed)
    z = lfilter([0.8], [1, -0.6], rng.standard_normal(nobs + ma_order + 50))[50:]
    shocks = rng.standard_normal((len(z), 2)) @ [[1, 0.8], [0, 0.6]]
    innovations = shocks * np.sqrt(0.3 + 0.7 * z[:, None] ** 2)
    errors = lfilter([1, 0.8, 0.5][: ma_order + 1], 1, innovations, axis=0)[ma_order:]
    x = z[:nobs] + 0.5 * shocks[ma_order:, 0] + 0.5 * rng.standard_normal(nobs)
    a, b = TRUTH.values()
    y, w = (np.column_stack([np.exp(b * x), a + b * x]) + errors).T
    return pd.DataFrame({"y": y, "w": w, "x": x, "z": z[:nobs]})


def system_model(data, scale=1.0, **options):
    equations = ["y - exp(b * x)", f"{scale} * (w - a - b * x)"]
    return oiv.ConditionalGMM.from_formula(equations, data, "z", TRUTH, **options)


EULER_TRUTH = {"delta": 0.97, "gamma": 2.0}


def euler(nobs, seed, *, persistence):
    """A lognormal economy. Risk aversion is identified only as far as growth is persistent."""
    delta, gamma = EULER_TRUTH.values()
    shock, noise = np.random.default_rng(seed).standard_normal((2, nobs + 52))
    growth = 0.02 + lfilter([0.03], [1, -persistence], shock)
    gross = np.exp(gamma * growth + 0.1 * (0.8 * shock + 0.6 * noise) - 0.1**2 / 2) / delta
    return pd.DataFrame({"g": np.exp(growth), "R": gross})[50:]


def euler_model(data):
    return oiv.ConditionalGMM.from_formula(
        "delta * R * g ** -gamma - 1",
        data,
        "lags(g, 1, 2) + lag(R, 1)",
        {"delta": 1, "gamma": 1},
        ma_order=0,
    )
