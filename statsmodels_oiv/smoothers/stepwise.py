"""Weighted least squares that adds terms one at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.blocks import row_blocks

# A term that keeps less than this share of its variance is a combination of those chosen.
_COLLINEAR = 1e-9


def entry_threshold(nobs: int, candidates: BoolArray) -> float:
    """BIC's chi-square threshold for a term, raised for the number of terms that compete."""
    return float(np.log(nobs) + np.log(max(int(candidates.sum()), 1)))


@dataclass(frozen=True, eq=False)
class TermMatrix:
    """Terms, one to a row of `values`, that remember their unweighted cross products."""

    values: FloatArray
    _crosses: dict[int, FloatArray] = field(default_factory=dict, init=False, repr=False)

    def moments(
        self, weighted_target: FloatArray, weights: FloatArray | None, start: list[int]
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each term's weighted product with itself, with the target, and with those of `start`."""
        if weights is None:
            crosses = np.array([self.cross(term, None) for term in start])
            return self._sizes, self.values @ weighted_target, crosses
        sizes, products = np.zeros(len(self.values)), np.zeros((len(start) + 1, len(self.values)))
        for rows in row_blocks(*self.values.shape):
            block = self.values[:, rows]
            others = block[[*start, 0]] * weights[rows]
            others[-1] = weighted_target[rows]
            products += others @ block.T
            sizes += np.square(block) @ weights[rows]
        return sizes, products[-1], products[:-1]

    def cross(self, term: int, weights: FloatArray | None) -> FloatArray:
        """Each term's weighted product with `term`."""
        if weights is not None:
            return self.values @ (self.values[term] * weights)
        if term not in self._crosses:
            self._crosses[term] = self.values @ self.values[term]
        return self._crosses[term]

    @cached_property
    def _sizes(self) -> FloatArray:
        return np.einsum("mt,mt->m", self.values, self.values)


class Stepwise:
    """A regression of `target` on some of the `terms`, with the gain from each other one.

    It grows a Cholesky factor of the Gram matrix by one column for each term it takes, so the
    cost is linear in the number of candidates. Without `weights`, all rows count alike.
    """

    def __init__(
        self,
        terms: TermMatrix | FloatArray,
        target: FloatArray,
        weights: FloatArray | None,
        start: Sequence[int],
    ) -> None:
        terms = terms if isinstance(terms, TermMatrix) else TermMatrix(terms)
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
