"""Sums over pairs of rows, weighted by their distance in time."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline

# Beyond this many lags a convolution is cheaper than a product for each lag.
_MOST_DIRECT_LAGS = 6
# Up to this many, a convolution is cheaper as products with a band of so many rows than by FFT.
_MOST_BANDED_LAGS, _BAND_ROWS = 150, 32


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
    kernel = two_sided(lag_weights)
    if reach <= _MOST_BANDED_LAGS:
        blocks = windows(values, reach, _BAND_ROWS)
        return (band_matrix(kernel, _BAND_ROWS) @ blocks).reshape(-1, values.shape[1])[:nobs]
    size = fft.next_fast_len(nobs + 2 * reach, real=True)
    spectrum = fft.rfft(values, size, axis=0) * fft.rfft(kernel, size)[:, None]
    return fft.irfft(spectrum, size, axis=0)[reach : reach + nobs]


def windows(values: FloatArray, reach: int, step: int = 1) -> FloatArray:
    """Each block of `step` rows with `reach` more on either side; zero beyond the ends."""
    count = -(-len(values) // step)
    padded = np.zeros((count * step + 2 * reach, *values.shape[1:]))
    padded[reach : reach + len(values)] = values
    shape = count, step + 2 * reach, *values.shape[1:]
    return as_strided(padded, shape, (step * padded.strides[0], *padded.strides), writeable=False)


def band_matrix(kernel: FloatArray, nrows: int) -> FloatArray:
    """The matrix whose rows hold `kernel`, each one column further right than the last."""
    rows = np.zeros((nrows, len(kernel) + nrows))
    rows[:, : len(kernel)] = kernel
    return rows.ravel()[:-nrows].reshape(nrows, -1)


def neighbour_sums(values: FloatArray, lag_weights: FloatArray, timeline: Timeline) -> FloatArray:
    """`kernel_sums` by distance in time, within each series."""
    smooth = kernel_sums(timeline.spread(values, len(lag_weights)), lag_weights)
    return smooth if len(smooth) == len(values) else smooth[timeline.spread_rows(len(lag_weights))]


def longest_lag(timeline: Timeline) -> int:
    """The greatest distance between two rows of one series."""
    firsts = np.flatnonzero(np.diff(timeline.series, prepend=-2))
    return int(np.max(np.maximum.reduceat(timeline.position, firsts) - timeline.position[firsts]))


def two_sided(lag_weights: FloatArray) -> FloatArray:
    return np.concatenate([lag_weights[::-1], [1.0], lag_weights])


def bartlett_weights(maxlags: int) -> FloatArray:
    """Newey and West's weights at lags 1 to `maxlags`."""
    return 1.0 - np.arange(1, maxlags + 1) / (maxlags + 1)
