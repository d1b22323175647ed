"""Weighted least squares that adds terms one at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.smoothers.series_terms import Terms

# A term that keeps less than this share of its variance is a combination of those chosen.
_COLLINEAR = 1e-9


def entry_threshold(nobs: int, candidates: BoolArray) -> float:
    """BIC's chi-square threshold for a term, raised for the number of terms that compete."""
    return float(np.log(nobs) + np.log(max(np.count_nonzero(candidates), 1)))


class Stepwise:
    """A regression of `target` on some of the `terms`, with the gain from each other one.

    It grows a Cholesky factor of the Gram matrix by one column for each term it takes, so the
    cost is linear in the number of candidates. Without `weights`, all rows count alike.
    """

    def __init__(
        self, terms: Terms, target: FloatArray, weights: FloatArray | None, start: Sequence[int]
    ) -> None:
        self._terms, self._target, self._weights = terms, target, weights
        weighted = target if weights is None else target * weights
        self._size, self._products, crosses = terms.moments(weighted, weights, list(start))
        # What is left of each term, of its product with the target, and of the target.
        self._left = self._size.copy()
        self._total = self.residual_squares = float(target @ weighted)
        self._factor = np.empty((0, len(self._size)))
        self._effects: list[float] = []
        self.chosen: list[int] = []
        for term, cross in zip(start, crosses, strict=True):
            if self._left[term] > _COLLINEAR * self._size[term]:
                self._take(term, cross)

    def gram(self) -> FloatArray:
        """The weighted cross products of the chosen terms."""
        factor = self._factor[:, self.chosen]
        return factor.T @ factor

    def fitted(self) -> FloatArray:
        return self._combine(np.array(self._effects))

    def grow(self, candidates: BoolArray, threshold: float, *, block: int | None = None) -> None:
        """Add the best candidate while its chi-square statistic exceeds `threshold`.

        With `block`, a term must also pass a score test that is robust to heteroskedasticity,
        outliers and correlation within blocks of that many rows.
        """
        nobs = len(self._target)
        candidates = candidates.copy()
        for _ in range(min(nobs // 15, 40)):
            candidates &= self._left > _COLLINEAR * self._size
            if not candidates.any() or self.residual_squares <= 1e-14 * self._total:
                return
            gains = np.where(candidates, self._products**2 / np.where(candidates, self._left, 1), 0)
            best = int(gains.argmax())
            if gains[best] * (nobs - len(self.chosen)) < threshold * self.residual_squares:
                return
            candidates[best] = False
            if block is None or self._robust_statistic(best, block) >= threshold:
                self._take(best, self._terms.cross(best, self._weights))

    def _take(self, term: int, cross: FloatArray) -> None:
        root = np.sqrt(self._left[term])
        column = (cross - self._factor[:, term] @ self._factor) / root
        effect = self._products[term] / root
        self._factor = np.concatenate([self._factor, column[None]])
        self._left -= column**2
        self._products -= effect * column
        self.residual_squares -= effect**2
        self._effects.append(effect)
        self.chosen.append(term)

    def _combine(self, effects: FloatArray) -> FloatArray:
        coefficients = np.zeros(max(self.chosen) + 1)
        coefficients[self.chosen] = np.linalg.solve(self._factor[:, self.chosen], effects)
        return coefficients @ self._terms.values[: len(coefficients)]

    def _robust_statistic(self, term: int, block: int) -> float:
        scores = self._terms.values[term] - self._combine(self._factor[:, term])
        scores *= self._target - self.fitted()
        if self._weights is not None:
            scores *= self._weights
        sums = np.add.reduceat(scores, np.arange(0, len(scores), block))
        return float(sums.sum() ** 2 / (sums @ sums))
