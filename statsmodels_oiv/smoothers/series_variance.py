"""A conditional variance from series terms: log-linear and quadratic fits, averaged by merit."""

import numpy as np
from scipy import special

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.blocks import leverages, scaled_gram
from statsmodels_oiv.numerics.shrinkage import penalised
from statsmodels_oiv.smoothers.protocol import Smoothed, State, leverage_floor, typical_variance
from statsmodels_oiv.smoothers.series_terms import Terms
from statsmodels_oiv.smoothers.sparse import SparseFit, SparseRegression, entry_threshold

# Added to the squares before taking logs, as a share of their typical size, so that residuals
# near zero do not become outliers.
_OFFSET = 0.3
# Fixed steps, as a stopping rule would make the fit jump. The first are short, or they overshoot.
_LOG_STEPS = (0.5, 1.0, 1.0)
_LINEAR_STEPS = (0.5, 0.5, 0.75, 1.0)
# A square of more than this many variances pulls on the log-linear fit no harder.
_LARGEST_RATIO = 12.0
_MOST_QUADRATIC_TERMS = 15
_ROWS_PER_QUADRATIC_TERM = 40
# The log-linear terms were picked from many and the quadratic ones mostly were not, so the former
# fit looks better than it is. This many terms' penalty is the allowance for that.
_SELECTION_ALLOWANCE = 4


class _Family:
    """The terms that have any `relevance`, and the bounds that the sample puts on their fit."""

    def __init__(
        self, squares: FloatArray, terms: Terms, relevance: FloatArray, state: State
    ) -> None:
        chosen = np.flatnonzero(relevance)
        self.squares, self.basis, self.relevance = squares, terms.values[chosen], relevance[chosen]
        self.gram = self.basis @ self.basis.T
        self.ridged = penalised(self.gram, self.relevance)
        leverage = leverages(self.basis, self.ridged)
        self.n_terms = float(leverage.sum())
        self._floor, self.ceiling = leverage_floor(squares, leverage), squares.max()
        # A row that lacks its lags is known too poorly to get more than an average weight.
        incomplete = ~state.complete
        self._floor[incomplete] = np.maximum(self._floor[incomplete], squares.mean())

    def bounded(self, values: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(values, self._floor), self.ceiling)


def fit_variance(squares: FloatArray, terms: Terms, state: State) -> tuple[Smoothed, FloatArray]:
    """The fitted variance, and the relevance of each term to a quadratic that moves with it."""
    # The search is on logs, where heavy tails cannot hide a term or fake one.
    logs = np.log(squares + _OFFSET * typical_variance(squares))
    candidates = ~terms.of_kind("volatility", "cubic")
    if "unweighted" not in state.cache:
        state.cache["unweighted"] = SparseRegression(terms.values, None, [0])
    threshold = entry_threshold(state.nobs, int(candidates.sum()))
    (search,) = state.cache["unweighted"].fit(logs[None], candidates, threshold)
    if not search.relevance[1:].any():
        return Smoothed(np.full(state.nobs, squares.mean()), "constant", 1), search.relevance
    found = _Family(squares, terms, search.relevance, state)
    log_linear = _fit_log_linear(found, search)
    relevance = _closure(search.relevance, terms, state)
    closed = _Family(squares, terms, relevance, state)
    quadratic = _fit_linear(closed, log_linear)
    # Akaike's weights. His penalty for a term is 2 under normal errors, and grows with kurtosis.
    penalty = max(float(np.var(squares / log_linear)), 1e-3)
    gain = (_loss(squares, log_linear) - _loss(squares, quadratic)) / penalty
    share = special.expit((gain + found.n_terms + _SELECTION_ALLOWANCE - closed.n_terms) / 2)
    values = log_linear * (quadratic / log_linear) ** share
    n_terms = found.n_terms + share * (closed.n_terms - found.n_terms)
    description = (
        terms.describe(relevance) if share > 0.5 else "log-" + terms.describe(search.relevance)
    )
    return Smoothed(values, description, n_terms), relevance


def _loss(squares: FloatArray, variance: FloatArray) -> float:
    return float((squares / variance).sum() + np.log(variance).sum())


def _fit_log_linear(family: _Family, search: SparseFit) -> FloatArray:
    """Fisher scoring on the Gaussian quasi-likelihood, from the regression on logs."""
    squares, basis = family.squares, family.basis
    slopes = search.coefficients[search.relevance > 0]

    def variance() -> FloatArray:
        shape = np.exp(np.minimum(slopes @ basis, np.log(family.ceiling) + 3))
        return family.bounded(shape * np.mean(squares / shape))

    for length in _LOG_STEPS:
        ratios = np.minimum(squares / variance(), _LARGEST_RATIO)
        gradient = basis @ (ratios / ratios.mean() - 1) - (family.ridged - family.gram) @ slopes
        slopes = slopes + length * np.linalg.solve(family.ridged, gradient)
    return variance()


def _fit_linear(family: _Family, variance: FloatArray) -> FloatArray:
    """Reweighted least squares, from a pilot `variance`."""
    basis = family.basis
    for length in _LINEAR_STEPS:
        gram = scaled_gram(basis, 1 / variance)
        # The ridge acts on the terms' variation about their weighted means.
        about_means = gram - np.outer(gram[0], gram[0]) / gram[0, 0]
        ridged = gram - about_means + penalised(about_means, family.relevance)
        line = np.linalg.solve(ridged, basis @ (family.squares / variance**2)) @ basis
        variance = variance * (family.bounded(line) / variance) ** length
    return variance


def _closure(found: FloatArray, terms: Terms, state: State) -> FloatArray:
    """The relevance of the full quadratic in the variables of the `found` terms.

    A squared linear form has many terms, of which a search sees only the largest. The error of a
    moving average also holds the shocks of the period before, so their variables are added.
    """
    relevance = terms.quadratic_in(found, with_lags=state.ma_order > 0)
    most = min(max(state.nobs / _ROWS_PER_QUADRATIC_TERM, 3), _MOST_QUADRATIC_TERMS)
    relevance[1:] *= min(most / relevance.sum(), 1.0)
    return relevance
