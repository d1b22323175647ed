"""West's optimality condition on a sample, solved with shrinkage.

Terms that are orthogonal to the homoskedastic instrument say nothing of the regressors. Under
heteroskedasticity their moments are still correlated with its moment, and the condition holds once
that correlation has been regressed out.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import linalg

from statsmodels_oiv.covariance.kernel import KernelHAC
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.least_squares import whitening
from statsmodels_oiv.numerics.shrinkage import ramp

# A term that keeps less of its variance than this is all but a combination of the earlier ones.
_LEAST_NOVELTY = 1e-3
# The variance of a moment cannot be judged from fewer rows. Distant lags come to that, as what they
# add to the nearer ones lies in the first rows of the series.
_LEAST_EFFECTIVE_ROWS = 10
# Where the forecasts are wrong, the terms do tell of the regressors, and a correction can cancel
# the instrument's correlation with them. It may cost at most this share of it.
_MOST_LOSS = 0.2


def correction(
    base: FloatArray,
    blocks: Iterable[tuple[FloatArray, float]],
    errors: FloatArray,
    regressors: FloatArray,
    covariance: KernelHAC,
) -> tuple[FloatArray, int, float]:
    """What the instrument `base`, (n, s, k), must add to answer heteroskedasticity.

    `base` is the linear projection of the regressors on all the terms. `blocks` are groups of
    terms, (n, s, m), the best first, each with the least ratio of gain to sampling noise at which
    it is used. A group's weights are shrunk by that noise, so that with no evidence of
    heteroskedasticity nothing is added. `errors`, (n, s), and `regressors` are filtered, with
    uncorrelated equations of unit variance.

    It also returns how many terms were given any weight, and the share of a moment's variance
    that, on average, fitting those weights hides.
    """
    shape = base.shape

    def times_errors(terms: FloatArray) -> FloatArray:
        """The moments of `terms`, which have a row for each equation of each period."""
        return np.einsum("tsm,ts->tm", terms.reshape(*errors.shape, terms.shape[1]), errors)

    base, regressors = (each.reshape(errors.size, -1) for each in (base, regressors))
    basis, loadings = linalg.qr(base, mode="economic", check_finite=False)
    own = covariance.of_sum(times_errors(basis))
    whiten = whitening(own, share=1e-10)
    scores, loadings = times_errors(basis @ whiten), whiten.T @ own @ loadings
    # Rescaled so that their product with the instrument starts as the identity.
    regressors = linalg.qr(regressors, mode="economic", check_finite=False)[0]
    regressors = regressors @ np.linalg.pinv((basis @ whiten).T @ regressors)
    relevance = np.eye(whiten.shape[1])
    squared_kernel = replace(covariance, lag_weights=covariance.lag_weights**2)

    change, n_terms, optimism = np.zeros_like(base), 0, 0.0
    earlier = np.empty((len(base), 0))
    for block, hurdle in blocks:
        terms = _novel_part(block.reshape(errors.size, -1), basis)
        if not terms.size:
            continue
        basis = np.hstack([basis, terms])
        # Moments that are uncorrelated with the earlier ones can be judged on their own.
        terms -= earlier @ (times_errors(earlier).T @ covariance.weigh(times_errors(terms)))
        weighted = covariance.weigh(moments := times_errors(terms))
        whiten = whitening(weighted.T @ moments, share=1e-10)
        whiten = whiten[:, _is_spread(terms @ whiten)]
        terms = terms @ whiten
        earlier = np.hstack([earlier, terms])
        moments, slopes = moments @ whiten, whiten.T @ (weighted.T @ scores)
        gain = np.sum(slopes**2)
        spread = np.sum((scores - moments @ slopes) ** 2, axis=1, keepdims=True)
        noise = np.sum(moments**2 * squared_kernel.weigh(spread))
        least = noise * max(hurdle, 1 + np.sqrt(2 / max(slopes.size, 1)))
        if gain <= least:
            continue
        share = ramp(gain / least, 1.0, 1.5)
        slopes *= share * (1 - noise / gain)
        loss = slopes.T @ (terms.T @ regressors)
        before, after = (linalg.svdvals(matrix)[-1] for matrix in (relevance, relevance - loss))
        if after < min(before, 1 - _MOST_LOSS):
            affordable = max(before - 1 + _MOST_LOSS, 0.0) / (before - after)
            share, slopes, loss = share * affordable, slopes * affordable, loss * affordable
        change -= terms @ slopes @ loadings
        scores -= moments @ slopes
        n_terms, relevance = n_terms + terms.shape[1], relevance - loss
        optimism += share * noise / scores.shape[1]
    return change.reshape(shape), n_terms, float(optimism)


def _novel_part(block: FloatArray, basis: FloatArray) -> FloatArray:
    """Orthonormal columns for what `block` adds to the orthonormal `basis`."""
    block = block / (np.linalg.norm(block, axis=0) + np.finfo(float).tiny)
    block -= basis @ (basis.T @ block)
    return block @ whitening(block.T @ block, size=_LEAST_NOVELTY)


def _is_spread(terms: FloatArray) -> BoolArray:
    squares = terms**2
    return squares.sum(axis=0) ** 2 >= _LEAST_EFFECTIVE_ROWS * np.sum(squares**2, axis=0)
