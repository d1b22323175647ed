"""Sums over pairs of rows, weighted by their distance in time."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline

# Beyond this many lags one FFT convolution is cheaper than a product for each lag.
_MOST_DIRECT_LAGS = 40


def long_run_covariance(
    scores: FloatArray, lag_weights: FloatArray, timeline: Timeline | None = None
) -> FloatArray:
    """The kernel-weighted sum of the autocovariances of `scores`, not divided by their number."""
    if timeline is not None:
        scores = timeline.spread(scores, len(lag_weights))
    lag_weights = lag_weights[: len(scores) - 1]
    if len(lag_weights) > _MOST_DIRECT_LAGS:
        half = scores.T @ kernel_sums(scores, lag_weights) / 2
    else:
        half = scores.T @ scores / 2
        for lag, weight in enumerate(lag_weights, start=1):
            half += weight * (scores[lag:].T @ scores[:-lag])
    return half + half.T


def kernel_sums(values: FloatArray, lag_weights: FloatArray) -> FloatArray:
    """Each row of `values` plus its neighbours on both sides, weighted by their distance."""
    nobs, reach = len(values), len(lag_weights)
    kernel = np.concatenate([lag_weights[::-1], [1.0], lag_weights])
    if reach <= _MOST_DIRECT_LAGS:
        return ndimage.convolve1d(values, kernel, axis=0, mode="constant")
    size = fft.next_fast_len(nobs + 2 * reach, real=True)
    spectrum = fft.rfft(values, size, axis=0) * fft.rfft(kernel, size)[:, None]
    return fft.irfft(spectrum, size, axis=0)[reach : reach + nobs]


def bartlett_weights(maxlags: int) -> FloatArray:
    """Newey and West's weights at lags 1 to `maxlags`."""
    return 1.0 - np.arange(1, maxlags + 1) / (maxlags + 1)
