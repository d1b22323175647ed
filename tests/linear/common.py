"""A small time series, and the models that every shared behaviour is tested on."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv

CROSS_SECTION = ["IV2SLS", "WeakIVRobust", "LIML", "LinearGMM"]
TIME_SERIES = ["HomoskedOptimalIV", "ApproxOptimalIV", "OptimalIV", "LinearOptimalIV"]
FORMULA = "y ~ w + [x ~ z1 + z2]"


def _models(names):
    @pytest.fixture(params=names)
    def model(request):
        return getattr(oiv, request.param)

    return model


any_model = _models(CROSS_SECTION + TIME_SERIES)
weighted_model = _models(CROSS_SECTION)
series_model = _models(TIME_SERIES)


def make_data(nobs=160, seed=0):
    """Strong instruments, an endogenous `x`, and a heteroskedastic MA(1) error."""
    rng = np.random.default_rng(seed)
    z1, z2, w, v = rng.normal(size=(4, nobs))
    shocks = rng.normal(size=nobs + 1)
    d = (rng.random(nobs) < 0.4).astype(float)
    x = z1 + 0.7 * z2 + 0.3 * w + 0.6 * shocks[1:] + 0.5 * v
    error = (shocks[1:] + 0.4 * shocks[:-1]) * np.sqrt(0.5 + 0.5 * z1**2)
    return pd.DataFrame(
        {
            "y": 1 + 2 * x - w + 0.5 * d + error,
            "x": x,
            "w": w,
            "z1": z1,
            "z2": z2,
            "d": d,
            "k": rng.integers(0, 100, nobs).astype(float),
            "g": rng.choice(["a", "b", "c"], nobs).astype(object),
            "firm": np.arange(nobs) * 40 // nobs,
            "weight": rng.uniform(0.5, 2, nobs),
        }
    )


def arrays(data):
    """The frames of `FORMULA`."""
    data = data.assign(const=1.0)
    return data["y"], data[["const", "w", "x"]], data[["const", "w", "z1", "z2"]]


def line(params, data):
    """A residual function. Stored results name it, so it stays in this module."""
    return data[:, 0] - params[0] - params[1] * data[:, 1]


def assert_same_fit(actual, expected, rtol=1e-8):
    assert actual.nobs == expected.nobs
    assert_allclose(actual.params, expected.params, rtol=rtol)
    assert_allclose(actual.bse, expected.bse, rtol=rtol)
