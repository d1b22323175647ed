"""Weighted least squares on the few of many terms that matter, continuous in the data.

The lasso gives each term a *relevance* from 0 to 1, and a ridge regression shrinks its coefficient
by that much. A term thus enters by degrees, and one that is plainly needed is not shrunk at all.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.blocks import row_blocks
from statsmodels_oiv.numerics.least_squares import whitening
from statsmodels_oiv.numerics.shrinkage import penalised, ramp
from statsmodels_oiv.numerics.timeline import Timeline

# A term that keeps less than this share of its variance is a combination of the forced ones.
_COLLINEAR = 1e-9
# A term enters over this range of its t statistic.
_ENTRY = 2.0
_MOST_TERMS = 40


def entry_threshold(nobs: int, n_candidates: int, *, strictness: float = 1.0) -> float:
    """The t statistic at which a term begins to enter: near BIC's, for the terms that compete."""
    return float(np.sqrt(np.log(nobs) + strictness * np.log(max(n_candidates, 1))) - _ENTRY / 4)


class Window(NamedTuple):
    """The periods over which a term's products with the error may be correlated."""

    length: int = 1
    timeline: Timeline | None = None


class SparseFit(NamedTuple):
    """Fitted values; each term's coefficient and relevance; the effective number of terms."""

    values: FloatArray
    coefficients: FloatArray
    relevance: FloatArray
    n_terms: float


class SparseRegression:
    """Regressions on `terms`, one to a row, of which the `forced` ones are never shrunk.

    The cost is linear in the number of terms, and targets share the work on the terms.
    """

    def __init__(
        self, terms: FloatArray, weights: FloatArray | None, forced: Sequence[int]
    ) -> None:
        self._terms, self._weights, self._forced = terms, weights, list(forced)
        sizes, crosses = np.zeros(len(terms)), np.zeros((len(forced), len(terms)))
        for rows in row_blocks(*terms.shape):
            block = terms[:, rows]
            weighted = block if weights is None else block * weights[rows]
            crosses += weighted[self._forced] @ block.T
            sizes += np.einsum("mt,mt->m", weighted, block)
        self._whiten = whitening(crosses[:, self._forced], share=1e-13).T
        self._along = self._whiten @ crosses
        left = sizes - np.einsum("rm,rm->m", self._along, self._along)
        self._is_novel = left > _COLLINEAR * sizes
        self._lengths = np.sqrt(np.where(self._is_novel, left, 1.0))
        self._correlations: dict[int, FloatArray] = {}

    def fit(
        self,
        targets: FloatArray,
        candidates: BoolArray,
        threshold: float,
        *,
        window: Window | None = None,
        relevance: FloatArray | None = None,
    ) -> list[SparseFit]:
        """Fit each row of `targets`. Terms have at least the `relevance` given.

        With a `window`, a term's t statistic must also pass the `threshold` when made robust to
        heteroskedasticity, outliers and correlation over that many rows.
        """
        products = self._weighted(targets) @ self._terms.T
        effects = products[:, self._forced] @ self._whiten.T
        products = (products - effects @ self._along) / self._lengths
        slopes = effects @ self._whiten
        residuals = targets - slopes @ self._terms[self._forced]
        least = np.zeros(len(self._terms)) if relevance is None else relevance * self._is_novel
        candidates = candidates & self._is_novel
        fits = []
        for target, residual, product, slope in zip(
            targets, residuals, products, slopes, strict=True
        ):
            found, fit = least, self._ridge(product, least)
            thresholds = np.full(len(least), threshold)
            # The second round judges the terms against the noise that the first has left, and
            # spares those that are plainly needed, whose shrinkage would mask their neighbours.
            for _ in range(2):
                sizes = self._sizes(product, residual - fit.values, candidates, thresholds, window)
                if not sizes.any():
                    break
                found = np.maximum(found, ramp(sizes, 0.0, _ENTRY))
                fit = self._ridge(product, found)
                thresholds *= 1 - 0.99 * ramp(sizes, _ENTRY, 2 * _ENTRY)
            fit.coefficients[self._forced] += slope
            fit.relevance[self._forced] = 1.0
            fits.append(fit._replace(values=target - residual + fit.values))
        return fits

    def _weighted(self, values: FloatArray) -> FloatArray:
        return values if self._weights is None else values * self._weights

    def _correlation(self, term: int) -> FloatArray:
        """Of each term with `term`, given the forced ones."""
        if term not in self._correlations:
            cross = self._terms @ self._weighted(self._terms[term])
            cross -= self._along[:, term] @ self._along
            self._correlations[term] = cross / (self._lengths * self._lengths[term])
        return self._correlations[term]

    def _combination(self, chosen: IntArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A sum of terms, each net of the forced ones and of unit length; its coefficients."""
        coefficients = np.zeros(len(self._terms))
        coefficients[chosen] = weights / self._lengths[chosen]
        coefficients[self._forced] = -self._along[:, chosen] @ coefficients[chosen] @ self._whiten
        used = np.flatnonzero(coefficients)
        return coefficients[used] @ self._terms[used], coefficients

    def _ridge(self, products: FloatArray, relevance: FloatArray) -> SparseFit:
        """The part of the fit beyond the forced terms."""
        chosen, rank = np.flatnonzero(relevance), len(self._along)
        if not len(chosen):
            count, nobs = self._terms.shape
            return SparseFit(np.zeros(nobs), np.zeros(count), np.zeros(count), rank)
        gram = np.array([self._correlation(term)[chosen] for term in chosen.tolist()])
        solved = np.linalg.solve(penalised(gram, relevance[chosen]), np.c_[gram, products[chosen]])
        values, coefficients = self._combination(chosen, solved[:, -1])
        return SparseFit(values, coefficients, relevance.copy(), rank + solved.trace())

    def _sizes(
        self,
        products: FloatArray,
        residual: FloatArray,
        candidates: BoolArray,
        thresholds: FloatArray,
        window: Window | None,
    ) -> FloatArray:
        """Each candidate's lasso coefficient in standard errors, for the noise in `residual`."""
        weighted = self._weighted(residual)
        nobs = len(residual) if self._weights is None else np.count_nonzero(self._weights)
        noise = float(np.sqrt(weighted @ residual / max(nobs - len(self._along), 1)))
        noise = max(noise, 1e-7 * np.abs(products).max(), 1e-300)

        def standard_error(term: int) -> float:
            if window is None:
                return noise
            sums: FloatArray = self._combination(np.array([term]), np.ones(1))[0] * weighted
            block, timeline = window
            if block > 1 and timeline is not None:
                sums = timeline.spread(sums, block)
                totals = np.cumsum(np.concatenate([np.zeros(block), sums, np.zeros(block)]))
                sums = totals[block:] - totals[:-block]
            return max(noise, float(np.sqrt(sums @ sums / block)))

        errors = np.where(candidates, noise, np.inf)
        sizes = _lasso(products, self._correlation, thresholds, errors, standard_error)
        return np.abs(sizes) / errors


def _lasso(
    products: FloatArray,
    correlation: Callable[[int], FloatArray],
    thresholds: FloatArray,
    errors: FloatArray,
    standard_error: Callable[[int], float],
) -> FloatArray:
    """The lasso's coefficients for terms of unit length, by an active-set method.

    The penalties are `thresholds` standard errors. `errors` holds lower bounds on those, which are
    replaced by the `standard_error` of each term that comes close to entering.
    """
    coefficients, signs = np.zeros((2, len(products)))
    slope, is_checked = products, np.zeros(len(products), dtype=bool)
    active: list[int] = []
    for _ in range(len(products) + 4 * _MOST_TERMS):
        excess = np.abs(slope) - thresholds * errors * (1 + 1e-6)
        excess[active] = 0.0
        best = int(excess.argmax())
        if excess[best] <= 0 or len(active) == _MOST_TERMS:
            break
        if not is_checked[best]:
            errors[best], is_checked[best] = standard_error(best), True
            continue
        active.append(best)
        signs[best] = np.sign(slope[best])
        while True:
            columns = np.array([correlation(term) for term in active])
            gram = penalised(columns[:, active], np.ones(len(active)))
            goal = np.linalg.solve(
                gram, (products[active] - thresholds[active] * errors[active] * signs[active])
            )
            crossing = np.flatnonzero(goal * signs[active] <= 0)
            if not len(crossing):
                break
            # Go as far as the first coefficient that reaches zero, and drop that term.
            now = coefficients[active]
            lengths = now[crossing] / (now - goal)[crossing]
            coefficients[active] = now + lengths.min() * (goal - now)
            dropped = active.pop(crossing[lengths.argmin()])
            coefficients[dropped] = 0.0
            if not active:
                return coefficients
        coefficients[active] = goal
        slope = products - goal @ columns
    return coefficients
