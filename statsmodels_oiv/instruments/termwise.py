"""Infinite sums of expectations estimated one term at a time: Anatolyev's section 3.3."""

from collections.abc import Callable

import numpy as np

from statsmodels_oiv.instruments.smoothed import SmoothedExpectations
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.smoothers.protocol import Smoothed

_NEGLIGIBLE_TAIL = 0.001
_UNSUPPORTED = (
    "termwise=True follows the paper's sums under a constant filter, so it needs one equation, "
    "ma_order=1, and Hansen's or the approximately optimal instrument. Use termwise=False."
)


class TermwiseExpectations(SmoothedExpectations):
    """The paper's procedure, for one equation with ``ma_order=1`` and the Wold filter."""

    def _theta(self, phi: FloatArray) -> float:
        if phi.shape != (1, 1, 1):
            raise ValueError(_UNSUPPORTED)
        return float(phi[0, 0, 0])

    def discount(self, phi: FloatArray, variance: FloatArray) -> FloatArray:
        raise ValueError(_UNSUPPORTED)

    def score(self, phi: FloatArray | None, variance: FloatArray) -> FloatArray:
        if phi is None or self.ma_order == 0:
            return super().score(phi, variance)
        theta = self._theta(phi)
        expected = super().score(None, variance)
        weights = np.ones(len(expected))
        future = np.zeros_like(expected)
        for k, column in enumerate(self.parts.values[:, 0].T):
            future[:, 0, k] = self._tail(column, theta, lambda x: self._smooth_score(x, weights))
        return expected + self.parts.restore(future)

    def autocovariance(self, phi: FloatArray) -> FloatArray:
        theta = self._theta(phi)
        errors = self.residual[:, 0]
        squares, products = errors**2, errors * self.timeline.shift(errors, 1)
        weights = np.ones(len(errors))
        first = self._covariance(products, weights)
        self.record.add("autocovariance", [first])
        total = first.values + theta * self.variance(None)[:, 0, 0]
        total += self._tail(
            theta * squares + 2 * products, theta**2, lambda x: self._covariance(x, weights)
        )
        return total.reshape(-1, 1, 1, 1)

    def _tail(
        self, series: FloatArray, factor: float, smooth: Callable[[FloatArray], Smoothed]
    ) -> FloatArray:
        """``sum_{i >= 1} factor**i E_t[series_{t+i}]``; the mean stands for the distant terms."""
        mean = series.mean()
        total = np.full(len(series), mean * factor / (1 - factor))
        lead, misses = 1, 0
        while misses < 2 and abs(factor) ** lead / (1 - abs(factor)) >= _NEGLIGIBLE_TAIL:
            fit = smooth(self.timeline.shift(series - mean, -lead))
            misses = misses + 1 if fit.n_terms == 1 else 0
            if not misses:
                total += factor**lead * fit.values
            lead += 1
        return total
