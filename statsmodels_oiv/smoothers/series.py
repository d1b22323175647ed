"""The default smoother: a ridge regression on a few terms, without each observation's group."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.shrinkage import ramp
from statsmodels_oiv.smoothers.protocol import Smoothed, State
from statsmodels_oiv.smoothers.selection import TermSelection
from statsmodels_oiv.smoothers.series_terms import Terms, series_terms
from statsmodels_oiv.smoothers.series_variance import fit_variance


@dataclass(frozen=True)
class SeriesSmoother:
    """Series regression that leaves out each observation's own group; ``smoother="series"``.

    The candidates are the instruments and their lags, their squares and products, a few bounded
    transforms, and moving averages of squared surprises that track persistent volatility. The lasso
    gives each a relevance from 0 to 1, and a ridge regression shrinks it to that share. Each
    observation is then predicted without itself, its clusters and its neighbours in time. The fit
    is continuous in the data, and needs no random folds.
    """

    def smooth(
        self, target: FloatArray, state: State, *, role: str, weights: FloatArray | None = None
    ) -> Smoothed:
        """Estimate the conditional expectation of `target`; see `Smoother`."""
        terms = series_terms(state)
        if role == "variance":
            # The covariances that are fitted next start from the terms of the last variance.
            fit, state.cache["variance terms"] = fit_variance(target, terms, state)
            return fit
        if weights is None:
            weights = np.ones(state.nobs)
        if role == "score":
            return _fit_scores(target[None], weights, state, _given(state), terms.families)[0]
        return _fit_covariance(target, weights, terms, state)

    def smooth_forecasts(
        self, targets: FloatArray, state: State, weights: FloatArray
    ) -> list[Smoothed]:
        """The expectation of each row of `targets`, which are sums of future controls."""
        return _fit_scores(targets, weights, state, _given(state), None)

    def smooth_first_stage(self, target: FloatArray, state: State, weights: FloatArray) -> Smoothed:
        """The expectation of `target`, with the excluded instruments selected like other terms."""
        forced = [0, *(1 + column for column in state.controls)]
        return _fit_scores(target[None], weights, state, forced, series_terms(state).families)[0]


def _given(state: State) -> list[int]:
    """The constant and the user's instruments, which come first among the terms."""
    return list(range(1 + state.current.shape[1]))


def _fit_scores(
    targets: FloatArray,
    weights: FloatArray,
    state: State,
    forced: list[int],
    families: IntArray | None,
) -> list[Smoothed]:
    """Least squares on the `forced` terms, plus a held-out fit on the others that matter."""
    terms = series_terms(state)
    # The endogenous regressors and the controls' forecasts share their weights and forced terms.
    key = (hash(weights.tobytes()), *forced)
    if key not in state.cache:
        state.cache[key] = TermSelection(terms.values, weights, forced)
    selection = state.cache[key]
    lines = selection.forced_fit(targets)
    residuals = targets - lines
    candidates = ~terms.of_kind("log volatility")
    relevances = selection.relevance(residuals, candidates, state.dependence, families)
    # Functions of the controls that are partialled out later take all of their fit with them. A
    # correction for their own group would stay behind, and bias the estimate the other way.
    is_partialled = terms.of_controls & state.partials_controls
    fits = []
    for line, residual, relevance in zip(lines, residuals, relevances, strict=True):
        values, n_terms = _held_out(selection, residual, relevance, state.dependence, is_partialled)
        relevance[forced] = 1.0
        description = terms.describe(relevance)
        fits.append(Smoothed(line + values, description, selection.n_forced + n_terms))
    return fits


def _fit_covariance(
    products: FloatArray, weights: FloatArray, terms: Terms, state: State
) -> Smoothed:
    """A regression on the terms that move the variance, and on any others that plainly matter.

    Products are too noisy for their terms to be found one by one, but what moves a variance tends
    to move the covariances too.
    """
    selection = TermSelection(terms.values, weights, [0])
    mean = selection.forced_fit(products)
    residual = products - mean
    candidates = terms.of_kind("linear", "quadratic", "volatility")
    (found,) = selection.relevance(residual[None], candidates, state.dependence)
    relevance = np.maximum(found, state.cache.get("variance terms", 0.0)) * selection.is_novel
    values, n_terms = _held_out(selection, residual, relevance, state.dependence)
    # A prediction beats the mean if the products' slope on it exceeds a half. Below that it fades.
    size = weights @ values**2
    share = ramp(weights @ (values * residual) / size, 0.0, 1 / 2) if size > 0 else 0.0
    if share == 0:
        return Smoothed(mean, "constant", 1)
    relevance[0] = 1.0
    return Smoothed(mean + share * values, terms.describe(relevance), 1 + share * n_terms)


def _held_out(
    selection: TermSelection,
    residual: FloatArray,
    relevance: FloatArray,
    dependence: Dependence,
    in_sample: BoolArray | None = None,
) -> tuple[FloatArray, float]:
    """Predict what the forced terms leave of a target, and count the effective number of terms.

    The terms that `in_sample` marks are fitted on all observations.
    """
    chosen = np.flatnonzero(relevance)
    if not len(chosen):
        return np.zeros(len(residual)), 0.0
    n_in_sample = 0
    if in_sample is not None:
        n_in_sample = int(in_sample[chosen].sum())
        chosen = chosen[np.argsort(~in_sample[chosen], kind="stable")]
    regression = selection.ridge(chosen, relevance)
    fitted = regression.fitted(residual)
    own_part = regression.own_part(residual - fitted, dependence, n_in_sample)
    return fitted - own_part, float(regression.leverage.sum())
