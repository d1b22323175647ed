"""The default smoother: least squares on a few terms, each weighted by the evidence for it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.blocks import scaled_gram
from statsmodels_oiv.numerics.shrinkage import penalised, ramp
from statsmodels_oiv.smoothers.protocol import Smoothed, State
from statsmodels_oiv.smoothers.series_terms import Terms, series_terms
from statsmodels_oiv.smoothers.series_variance import fit_variance
from statsmodels_oiv.smoothers.sparse import SparseFit, SparseRegression, Window, entry_threshold

# With more excluded instruments than this, those that add nothing fade, as they bias the estimate.
_MOST_UNSCREENED = 5


@dataclass(frozen=True)
class SeriesSmoother:
    """Series regression whose terms enter by degrees; ``smoother="series"``.

    The candidates are the instruments and their lags, their squares and products, a few bounded
    transforms, and moving averages of squared surprises that track persistent volatility. A term
    begins to enter near a BIC-like threshold that rises with the number of candidates, and has its
    full weight two standard errors later. So the fit is continuous in the data.
    """

    def smooth(
        self, target: FloatArray, state: State, *, role: str, weights: FloatArray | None = None
    ) -> Smoothed:
        """Estimate the conditional expectation of `target`; see `Smoother`."""
        terms = series_terms(state)
        if role == "variance":
            fit, state.cache["variance terms"] = fit_variance(target, terms, state)
            return fit
        if weights is None:
            weights = np.ones(state.nobs)
        if role == "score":
            return _screened_score(target, weights, terms, state)
        return _fit_covariance(target, weights, terms, state.cache.get("variance terms"))

    def smooth_forecasts(
        self, targets: FloatArray, state: State, weights: FloatArray
    ) -> list[Smoothed]:
        """The expectation of each row of `targets`, which are sums of future controls."""
        terms = series_terms(state)
        fits = _fit_scores(targets, weights, terms, state, list(range(1 + state.current.shape[1])))
        return [Smoothed(fit.values, terms.describe(fit.relevance), fit.n_terms) for fit in fits]


def _fit_scores(
    targets: FloatArray, weights: FloatArray, terms: Terms, state: State, forced: list[int]
) -> list[SparseFit]:
    candidates = ~terms.of_kind("log volatility")
    # A term that enters for its chance correlation with an endogenous regressor biases the
    # estimate, so the threshold is higher than for the second moments, which only cost precision.
    threshold = entry_threshold(state.nobs, int(candidates.sum()) - len(forced), strictness=2)
    is_serial = state.ma_order or state.max_lag
    block = max(min(4 * (state.ma_order + 1), state.nobs // 50), 1) if is_serial else 1
    # The endogenous regressors and the controls' forecasts share their weights and forced terms.
    key = (hash(weights.tobytes()), *forced)
    if key not in state.cache:
        state.cache[key] = SparseRegression(terms.values, weights, forced)
    window = Window(block, state.timeline)
    return state.cache[key].fit(targets, candidates, threshold, window=window)


def _screened_score(
    target: FloatArray, weights: FloatArray, terms: Terms, state: State
) -> Smoothed:
    """The user's instruments, and other terms on strong evidence."""
    given = np.arange(1 + state.current.shape[1])
    (fit,) = _fit_scores(target[None], weights, terms, state, given.tolist())
    values, n_terms = fit.values, fit.n_terms
    is_excluded = np.r_[False, ~state.is_control]
    if is_excluded.sum() > _MOST_UNSCREENED:
        (sparse,) = _fit_scores(target[None], weights, terms, state, given[~is_excluded].tolist())
        full, fewer = (weights @ (target - each.values) ** 2 for each in (fit, sparse))
        spare = max(fit.n_terms - sparse.n_terms, 1.0)
        # Around Akaike's rule: the instruments that were passed over must earn their place.
        share = 1 - ramp(state.nobs * (fewer - full) / spare / max(full, 1e-14 * fewer), 1.5, 2.5)
        share *= sparse.relevance[given[is_excluded]].max()
        values = values + share * (sparse.values - values)
        n_terms += share * (sparse.n_terms - n_terms)
    return Smoothed(values, terms.describe(fit.relevance), n_terms)


def _fit_covariance(
    products: FloatArray, weights: FloatArray, terms: Terms, relevance: FloatArray | None
) -> Smoothed:
    """A regression on the terms that move the variance and on others, shrunk to the mean.

    Products are too noisy for their terms to be found one by one, but what moves a variance
    tends to move the covariances too. The shrinkage, James and Stein's, removes the fit when it
    is no larger than its own sampling error.
    """
    candidates, mean = terms.of_kind("linear", "quadratic", "volatility"), products.mean()
    threshold = entry_threshold(len(products), int(candidates.sum()))
    regression = SparseRegression(terms.values, weights, [0])
    (fit,) = regression.fit(
        products[None], candidates, threshold, window=Window(), relevance=relevance
    )
    chosen = np.flatnonzero(fit.relevance)
    if len(chosen) > 1:
        basis, departure = terms.values[chosen], fit.values - mean
        gram = scaled_gram(basis, np.sqrt(weights))
        ridged = penalised(gram, fit.relevance[chosen])
        spread = scaled_gram(basis, weights * (products - mean))
        noise = np.sum(np.linalg.solve(ridged, spread) * np.linalg.solve(ridged, gram).T)
        signal = departure**2 @ weights
        if signal > noise:
            share = (1 - noise / signal) * min(fit.n_terms - 1, 1.0)
            description = f"{terms.describe(fit.relevance)}, weight {share:.0%}"
            return Smoothed(mean + share * departure, description, 1 + share * (fit.n_terms - 1))
    return Smoothed(np.full(len(products), mean), "constant", 1)
