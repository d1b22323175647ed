"""The covariance of a sum of scores, under each assumption on their dependence."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, sparse

from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.numerics.timeline import Timeline

# Beyond this many lags one FFT convolution is cheaper than a product for each lag.
_MOST_DIRECT_LAGS = 40


@dataclass(frozen=True, eq=False)
class ScoreCovariance:
    """A recipe for the covariance of ``scores.sum(axis=0)``.

    Attributes
    ----------
    kind : str
        ``"nonrobust"``, ``"HC0"`` to ``"HC3"``, ``"HAC"`` or ``"cluster"``. The caller supplies
        the homoskedastic form of ``"nonrobust"`` and the leverage of ``"HC2"`` and ``"HC3"``.
    lag_weights : ndarray, optional
        The kernel's weights at lags 1, 2, ..., for ``"HAC"``.
    timeline : Timeline, optional
        Gaps and separate series, for ``"HAC"``.
    clusters : tuple of ndarray
        One or two arrays of cluster codes 0, 1, ..., for ``"cluster"``.
    use_correction : bool
        Whether ``"HAC"`` and ``"cluster"`` take statsmodels' small-sample factor.
    n_fitted : float
        The number of parameters in an estimated instrument, for which ``"HAC"`` then allows.
    """

    kind: str
    lag_weights: FloatArray | None = None
    timeline: Timeline | None = None
    clusters: tuple[IntArray, ...] = ()
    use_correction: bool = False
    n_fitted: float = 0.0

    @property
    def is_robust(self) -> bool:
        return self.kind != "nonrobust"

    @property
    def n_clusters(self) -> int | None:
        """The number of clusters, in the dimension that has fewest."""
        return min((int(codes.max()) + 1 for codes in self.clusters), default=None)

    def of_sum(self, scores: FloatArray, *, n_params: int | None = None) -> FloatArray:
        """The uncentred covariance estimate for the column sums of `scores` (n x m).

        With `n_params`, the number of coefficients fitted, it includes the small-sample factor
        that statsmodels gives this kind; without, it includes none.
        """
        nobs = len(scores)
        if self.kind == "cluster":
            return self._clustered(scores, n_params)
        if self.kind == "HAC":
            assert self.lag_weights is not None
            total = long_run_covariance(scores, self.lag_weights, self.timeline)
            total *= self._fitting_factor(nobs)
            if n_params is not None and self.n_fitted:
                # To first order, the fixed-b critical value of Kiefer and Vogelsang (2005).
                total *= 1 + 3 * (1 + 2 * self.lag_weights.sum()) / nobs
        else:
            total = scores.T @ scores
        if n_params is not None and (self.kind == "HC1" or self.use_correction):
            total *= nobs / (nobs - n_params)
        return total

    def weigh(self, values: FloatArray) -> FloatArray:
        """Each row's weighted sum of related rows, so that ``of_sum(s) == s.T @ weigh(s)``."""
        if self.kind == "cluster":
            terms = [sign * _sums(values, codes)[codes] for sign, codes in self._partitions]
            return np.sum(terms, axis=0)
        if self.kind != "HAC":
            return values
        assert self.lag_weights is not None
        reach = len(self.lag_weights)
        timeline = self.timeline or Timeline.unbroken(len(values))
        smooth = _kernel_sums(timeline.spread(values, reach), self.lag_weights)
        return smooth[timeline.spread_rows(reach)] * self._fitting_factor(len(values))

    def _fitting_factor(self, nobs: int) -> float:
        """As in Akaike's final prediction error: fitting adds variance, and hides as much."""
        share = min(self.n_fitted / nobs, 1 / 3)
        return (1 + share) / (1 - share)

    @cached_property
    def _partitions(self) -> list[tuple[int, IntArray]]:
        """Groupings and their signs: two-way clustering subtracts the cells counted twice."""
        if len(self.clusters) == 1:
            return [(1, self.clusters[0])]
        first, second = self.clusters
        cells = np.unique(first.astype(np.int64) * (second.max() + 1) + second, return_inverse=True)
        return [(1, first), (1, second), (-1, cells[1])]

    def _clustered(self, scores: FloatArray, n_params: int | None) -> FloatArray:
        nobs, width = scores.shape
        total = np.zeros((width, width))
        for sign, codes in self._partitions:
            sums = _sums(scores, codes)
            factor = 1.0
            if n_params is not None and self.use_correction:
                factor = len(sums) / (len(sums) - 1) * (nobs - 1) / (nobs - n_params)
            total += sign * factor * (sums.T @ sums)
        return total


def _sums(values: FloatArray, codes: IntArray) -> FloatArray:
    nobs = len(values)
    return sparse.csc_matrix((np.ones(nobs), codes, np.arange(nobs + 1))) @ values


def long_run_covariance(
    scores: FloatArray, lag_weights: FloatArray, timeline: Timeline | None = None
) -> FloatArray:
    """The kernel-weighted sum of the autocovariances of `scores`, not divided by their number."""
    if timeline is not None:
        scores = timeline.spread(scores, len(lag_weights))
    lag_weights = lag_weights[: len(scores) - 1]
    if len(lag_weights) > _MOST_DIRECT_LAGS:
        half = scores.T @ _kernel_sums(scores, lag_weights) / 2
    else:
        half = scores.T @ scores / 2
        for lag, weight in enumerate(lag_weights, start=1):
            half += weight * (scores[lag:].T @ scores[:-lag])
    return half + half.T


def _kernel_sums(values: FloatArray, lag_weights: FloatArray) -> FloatArray:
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
