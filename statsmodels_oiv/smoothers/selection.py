"""How relevant each of many terms is to a regression.

A term's *relevance* runs from 0 to 1, and a ridge regression then shrinks its coefficient to that
share. So a fit is continuous in the data, and a term that is plainly needed is not shrunk at all.
The lasso finds the terms that matter singly, and a joint test the families that matter together.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.blocks import row_blocks, variable_blocks
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.least_squares import REDUNDANT_SHARE, whitening
from statsmodels_oiv.numerics.shrinkage import penalised
from statsmodels_oiv.smoothers.evidence import entry_threshold, entry_weight, joint_excess
from statsmodels_oiv.smoothers.held_out import Ridge, ridge

_FEW_TERMS = 32
_TINY = np.finfo(float).tiny


class TermSelection:
    """The choice among `terms`, (m, n), in regressions that always have the `forced` ones.

    The correlations of a term with the others are computed when it first enters, and are kept for
    later targets. So the cost is linear in the number of terms.
    """

    def __init__(
        self, terms: FloatArray, weights: FloatArray | None, forced: Sequence[int]
    ) -> None:
        self._terms = terms
        self._weights = weights
        self._forced = list(forced)
        # With few terms, one pass over the data for all their products is the quickest.
        at_once = np.arange(len(terms)) if len(terms) <= _FEW_TERMS else np.array(forced, int)
        sizes, crosses = np.zeros(len(terms)), np.zeros((len(at_once), len(terms)))
        for rows in row_blocks(*terms.shape):
            block = terms[:, rows]
            weighted = block if weights is None else block * weights[rows]
            if len(at_once) == len(terms):
                crosses += weighted @ block.T
            else:
                crosses += weighted[at_once] @ block.T
                sizes += np.einsum("mt,mt->m", weighted, block)
        self._crosses = dict(zip(at_once.tolist(), crosses, strict=True))
        if len(at_once) == len(terms):
            sizes, crosses = crosses.diagonal(), crosses[self._forced]
        self._whiten = whitening(crosses[:, self._forced], share=1e-13).T
        self._along = self._whiten @ crosses
        left = sizes - np.einsum("rm,rm->m", self._along, self._along)
        self.is_novel = left > REDUNDANT_SHARE * sizes
        self._lengths = np.sqrt(np.where(self.is_novel, left, 1.0))
        self._correlations: dict[int, FloatArray] = {}

    @cached_property
    def _forced_terms(self) -> FloatArray:
        return self._terms[self._forced]

    @cached_property
    def _forced_regression(self) -> Ridge:
        return Ridge(np.dot(self._whiten, self._forced_terms), self._weights)

    @property
    def n_forced(self) -> int:
        """The rank of the forced terms."""
        return len(self._along)

    def forced_fit(self, targets: FloatArray) -> FloatArray:
        """The least-squares fit of each row of `targets` on the forced terms alone."""
        return np.dot(self._forced_slopes(targets), self._forced_terms)

    def ridge(self, chosen: IntArray, relevance: FloatArray) -> Ridge:
        """The regression on what the forced terms leave of the `chosen` ones, in that order."""
        gram = self._penalised_gram(chosen, relevance)
        return ridge(self._terms, self._net(chosen), gram, self._weights, self._forced_regression)

    def coefficients(self, target: FloatArray, relevance: FloatArray) -> FloatArray:
        """The coefficient of every term in the ridge regression of `target`."""
        chosen = np.flatnonzero(relevance)
        net = self._net(chosen)
        products = net @ (self._terms @ self._weighted(target))
        coefficients = np.linalg.solve(self._penalised_gram(chosen, relevance), products) @ net
        coefficients[self._forced] += self._forced_slopes(target)
        return coefficients

    def relevance(
        self,
        residuals: FloatArray,
        candidates: BoolArray,
        dependence: Dependence,
        families: IntArray | None = None,
        n_searches: int = 1,
    ) -> FloatArray:
        """The relevance of each term to each row of `residuals`, which are net of the forced ones.

        A t statistic is the smaller of the usual one, and one that is robust to heteroskedasticity
        and to the `dependence`. `families` has a code for each term, if they may enter jointly.
        The thresholds rise if this is one of `n_searches`.
        """
        candidates = candidates & self.is_novel
        nobs = residuals.shape[1] if self._weights is None else np.count_nonzero(self._weights)
        threshold = entry_threshold(int(nobs), n_searches * int(candidates.sum()))
        joint_threshold = entry_threshold(int(nobs), n_searches)
        weighted = self._weighted(residuals)
        products = weighted @ self._terms.T / self._lengths
        variances = np.einsum("kt,kt->k", weighted, residuals) / max(nobs - self.n_forced, 1)
        found = np.zeros_like(products)
        for k, product in enumerate(products):
            usual = np.where(candidates, np.sqrt(variances[k] + _TINY), np.inf)
            errors = _StandardErrors(usual, weighted[k], self._net_terms, dependence)
            found[k] = entry_weight(_lasso(product, self._correlation, threshold, errors))
            if families is not None:
                jointly = _joint_relevance(product, families, threshold, joint_threshold, errors)
                found[k] = np.maximum(found[k], jointly)
        return found

    def _net(self, chosen: IntArray) -> FloatArray:
        """The combinations that give the `chosen` terms net of the forced ones, at unit length."""
        net = np.zeros((len(chosen), len(self._terms)))
        net[np.arange(len(chosen)), chosen] = 1.0
        net[:, self._forced] = -self._along[:, chosen].T @ self._whiten
        return net / self._lengths[chosen, None]

    def _net_terms(self, chosen: IntArray) -> FloatArray:
        """The values of those combinations."""
        terms = self._terms[chosen]
        terms -= np.dot(self._along[:, chosen].T @ self._whiten, self._forced_terms)
        terms /= self._lengths[chosen, None]
        return terms

    def _penalised_gram(self, chosen: IntArray, relevance: FloatArray) -> FloatArray:
        gram = np.array([self._correlation(term)[chosen] for term in chosen.tolist()])
        return penalised(gram.reshape(len(chosen), len(chosen)), relevance[chosen])

    def _weighted(self, values: FloatArray) -> FloatArray:
        return values if self._weights is None else values * self._weights

    def _forced_slopes(self, targets: FloatArray) -> FloatArray:
        return self._weighted(targets) @ self._forced_terms.T @ self._whiten.T @ self._whiten

    def _correlation(self, term: int) -> FloatArray:
        """The correlation of each term with `term`, given the forced ones."""
        if term not in self._correlations:
            if term not in self._crosses:
                self._crosses[term] = self._terms @ self._weighted(self._terms[term])
            cross = self._crosses[term] - self._along[:, term] @ self._along
            self._correlations[term] = cross / (self._lengths * self._lengths[term])
        return self._correlations[term]


class _StandardErrors:
    """Each term's standard error in `values`; infinite for a term that is no candidate.

    They start as the `usual` ones. Making one robust costs a pass over the data and can only raise
    it, so that is left until the term is about to enter.
    """

    def __init__(
        self,
        usual: FloatArray,
        weighted_residual: FloatArray,
        net_terms: Callable[[IntArray], FloatArray],
        dependence: Dependence,
    ) -> None:
        self.values = usual
        self.is_final = np.zeros(len(usual), dtype=bool)
        self._residual = weighted_residual
        self._net_terms = net_terms
        self._dependence = dependence

    def make_robust(self, terms: IntArray) -> None:
        terms = terms[~self.is_final[terms]]
        for block in variable_blocks(len(terms), len(self._residual)):
            scores = self._net_terms(terms[block])
            scores *= self._residual
            robust = np.sqrt(self._dependence.variance_of_sum(scores))
            self.values[terms[block]] = np.maximum(self.values[terms[block]], robust)
        self.is_final[terms] = True


def _joint_relevance(
    products: FloatArray,
    families: IntArray,
    threshold: float,
    joint_threshold: float,
    errors: _StandardErrors,
) -> FloatArray:
    """James and Stein's weight for the terms of a family that is relevant as a whole.

    Many modest terms are better shrunk together than selected one by one, which would favour those
    that the errors happen to support. The test caps each t statistic at the `threshold` and
    discounts one of them, so that a single strong term does not bring in its family.
    """
    is_candidate = np.isfinite(errors.values)
    counts = np.maximum(np.bincount(families, is_candidate), 1)

    def relevance() -> FloatArray:
        squares = (products / errors.values) ** 2
        capped = np.bincount(families, np.minimum(squares, threshold**2)) - threshold**2
        evidence = entry_weight(joint_excess(capped, counts - 1) - joint_threshold)
        shrinkage = 1 - counts / np.maximum(np.bincount(families, squares), counts)
        return np.where(is_candidate, (evidence * shrinkage)[families], 0.0)

    entering = np.flatnonzero(relevance())
    if not len(entering):
        return np.zeros(len(products))
    errors.make_robust(entering)
    return relevance()


def _lasso(
    products: FloatArray,
    correlation: Callable[[int], FloatArray],
    threshold: float,
    errors: _StandardErrors,
) -> FloatArray:
    """The size of the lasso's coefficients in standard errors, by an active-set method.

    The terms have unit length, and each has a penalty of `threshold` standard errors.
    """
    coefficients, signs = np.zeros((2, len(products)))
    slope = products
    active: list[int] = []
    # Of terms that are copies of one another the first is to enter, and not the one that rounding
    # happens to favour.
    margins = 1 + 1e-6 * np.linspace(1, 2, len(products))
    # A term is seldom taken up more than twice: for its robust error, and to enter.
    for _ in range(4 * len(products)):
        excess = np.abs(slope) - threshold * errors.values * margins
        excess[active] = 0.0
        best = int(excess.argmax())
        if excess[best] <= 0:
            break
        if not errors.is_final[best]:
            errors.make_robust(np.array([best]))
            continue
        active.append(best)
        signs[best] = np.sign(slope[best])
        while active:
            columns = np.array([correlation(term) for term in active])
            gram = penalised(columns[:, active], np.ones(len(active)))
            penalties = threshold * errors.values[active] * signs[active]
            goal = np.linalg.solve(gram, products[active] - penalties)
            crossing = np.flatnonzero(goal * signs[active] <= 0)
            if not len(crossing):
                coefficients[active] = goal
                slope = products - goal @ columns
                break
            # Go as far as the first coefficient that reaches zero, and drop that term.
            now = coefficients[active]
            lengths = now[crossing] / (now - goal)[crossing]
            coefficients[active] = now + lengths.min() * (goal - now)
            coefficients[active.pop(crossing[lengths.argmin()])] = 0.0
    return np.abs(coefficients) / errors.values
