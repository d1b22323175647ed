"""Stationary processes from which the designs are built."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.timeline import Timeline

# A process has forgotten its start once the start's weight has decayed to this.
_FORGOTTEN = 1e-8


def memory(*roots: float) -> int:
    """The number of periods in which the slowest of the decay rates `roots` dies out."""
    slowest = max(0.5, *(abs(root) for root in roots))
    return int(np.log(_FORGOTTEN) / np.log(slowest)) + 1


def largest_root(coefficients: Sequence[float]) -> float:
    """The decay rate of an autoregression with these coefficients."""
    return float(np.abs(np.roots([1.0, *np.negative(coefficients)])).max(initial=0.0))


def arma(shocks: FloatArray, ar: Sequence[float], ma: Sequence[float] = ()) -> FloatArray:
    """``x[t] = ar @ (x[t-1], ...) + shocks[t] + ma @ (shocks[t-1], ...)``, from rest."""
    return signal.lfilter([1.0, *ma], [1.0, *np.negative(ar)], shocks)


def impulse_response(ar: Sequence[float], ma: Sequence[float], length: int) -> FloatArray:
    """The first `length` moving-average weights of an ARMA process."""
    return arma(signal.unit_impulse(length), ar, ma)


def unit_shocks(rng: np.random.Generator, size: int, df: float | None = None) -> FloatArray:
    """Independent draws of variance one: normal, or Student's t with `df` degrees of freedom."""
    if df is None:
        return rng.standard_normal(size)
    return rng.standard_t(df, size) * np.sqrt((df - 2) / df)


def correlated(rng: np.random.Generator, shocks: FloatArray, correlation: float) -> FloatArray:
    """Noise of variance one that has this correlation with the unit `shocks`."""
    return correlation * shocks + np.sqrt(1 - correlation**2) * rng.standard_normal(len(shocks))


def garch_variance(shocks: FloatArray, omega: float, alpha: float, beta: float) -> FloatArray:
    """``h[t] = omega + (alpha * shocks[t-1]**2 + beta) * h[t-1]``, from ``h[0] = omega``."""
    growth = alpha * np.roll(shocks, 1) ** 2 + beta
    recursion = BandedFilter(growth.reshape(-1, 1, 1, 1), Timeline.unbroken(len(shocks)))
    return recursion.recurse(np.full(len(shocks), float(omega)))
