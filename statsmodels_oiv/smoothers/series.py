"""The default smoother: least squares on a few terms chosen from the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.blocks import scaled_gram
from statsmodels_oiv.smoothers.protocol import Smoothed, State
from statsmodels_oiv.smoothers.series_terms import Terms, build_terms
from statsmodels_oiv.smoothers.series_variance import fit_variance
from statsmodels_oiv.smoothers.stepwise import Stepwise, entry_threshold

# With more instruments than this, those that add nothing are left out, as they bias the estimate.
_MOST_UNSCREENED = 5


@dataclass(frozen=True)
class SeriesSmoother:
    """Series regression with its terms chosen step by step; ``smoother="series"``.

    The candidates are the instruments and their lags, their squares and products, a few bounded
    transforms, and moving averages of squared surprises that track persistent volatility. A term
    enters only if it passes a BIC-like threshold that rises with the number of candidates.
    """

    def smooth(
        self, target: FloatArray, state: State, *, role: str, weights: FloatArray | None = None
    ) -> Smoothed:
        """Estimate the conditional expectation of `target`; see `Smoother`."""
        if "series terms" not in state.cache:
            state.cache["series terms"] = build_terms(state)
        terms = state.cache["series terms"]
        if role == "variance":
            fit, moving = fit_variance(target, terms, state)
            if moving:
                state.cache["variance terms"] = moving
            return fit
        if weights is None:
            weights = np.ones(state.nobs)
        if role == "score":
            return _fit_score(target, weights, terms, state)
        return _fit_covariance(target, weights, terms, state.cache.get("variance terms", [0]))


def _fit_score(target: FloatArray, weights: FloatArray, terms: Terms, state: State) -> Smoothed:
    """The user's instruments, and other terms on strong evidence.

    A term that is chosen for its chance correlation with an endogenous regressor biases the
    estimate, so the threshold is higher than for the second moments, which only cost precision.
    """
    n_given = state.current.shape[1] + 1
    regression = Stepwise(terms, target, weights, range(n_given))
    candidates = ~terms.of_kind("log volatility")
    threshold = np.log(state.nobs) + 2 * np.log(max(candidates.sum() - n_given, 1))
    block = 1
    if state.ma_order or state.max_lag:
        block = max(min(4 * (state.ma_order + 1), state.nobs // 50), 1)
    regression.grow(candidates, threshold, block=block)
    if n_given > _MOST_UNSCREENED + 1:
        sparse = Stepwise(terms, target, weights, [0])
        sparse.grow(candidates, threshold, block=block)
        # Akaike's rule: the instruments that the search passed over must earn their place.
        spare = len(regression.chosen) - len(sparse.chosen)
        gain = state.nobs * (sparse.residual_squares - regression.residual_squares)
        if len(sparse.chosen) > 1 and gain < 2 * spare * regression.residual_squares:
            regression = sparse
    chosen = regression.chosen
    sources = tuple(terms.sources[term] for term in chosen if term >= n_given)
    basis = terms.values[chosen[1:]].T
    return Smoothed(regression.fitted(), terms.describe(chosen), len(chosen), basis, sources)


def _fit_covariance(
    products: FloatArray, weights: FloatArray, terms: Terms, start: list[int]
) -> Smoothed:
    """A regression on the terms that move the variance and on others, shrunk to the mean.

    Products are too noisy for their terms to be found one by one, but what moves a variance
    tends to move the covariances too. The shrinkage, James and Stein's, removes the fit when it
    is no larger than its own sampling error.
    """
    candidates = terms.of_kind("linear", "quadratic", "volatility")
    regression = Stepwise(terms, products, weights, start)
    regression.grow(candidates, entry_threshold(len(products), candidates), block=1)
    chosen, mean = regression.chosen, products.mean()
    if len(chosen) > 1:
        departure = regression.fitted() - mean
        spread = scaled_gram(terms.values[chosen], weights * (products - mean))
        noise = np.trace(np.linalg.solve(regression.gram(), spread))
        signal = departure**2 @ weights
        if signal > noise:
            share = 1 - noise / signal
            description = f"{terms.describe(chosen)}, weight {share:.0%}"
            return Smoothed(mean + share * departure, description, 1 + share * (len(chosen) - 1))
    return Smoothed(np.full(len(products), mean), "constant", 1)
