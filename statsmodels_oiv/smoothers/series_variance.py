"""A conditional variance from series terms: a log-linear and a quadratic fit, both held out."""

from typing import NamedTuple

import numpy as np
from scipy import special

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.blocks import scaled_gram
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.shrinkage import penalised
from statsmodels_oiv.smoothers.held_out import ridge
from statsmodels_oiv.smoothers.protocol import Smoothed, State, leverage_floor, typical_variance
from statsmodels_oiv.smoothers.selection import TermSelection
from statsmodels_oiv.smoothers.series_terms import Terms

# Added to the squares before taking logs, as a share of their typical size, so that residuals
# near zero do not become outliers.
_OFFSET = 0.3
# A square of more than this many variances pulls on the log-linear fit no harder.
_LARGEST_RATIO = 12.0
# The number of steps is fixed, as a stopping rule would make the fit jump.
_STEPS = 2
# A quadratic that is fitted as zero gives a variance of this many of its standard errors.
_LIFT = 2.0


class _Fit(NamedTuple):
    held_out: FloatArray
    in_sample: FloatArray
    n_terms: float  # beyond the constant


def fit_variance(squares: FloatArray, terms: Terms, state: State) -> tuple[Smoothed, FloatArray]:
    """The fitted variance, and the relevance of each term to a quadratic that moves with it."""
    # The search is on logs, where heavy tails cannot hide a term or fake one.
    logs = np.log(squares + _OFFSET * typical_variance(squares))
    logs -= logs.mean()
    if "unweighted" not in state.cache:
        state.cache["unweighted"] = TermSelection(terms.values, None, [0])
    selection = state.cache["unweighted"]
    candidates = ~terms.of_kind("volatility", "cubic")
    (found,) = selection.relevance(logs[None], candidates, state.dependence, terms.families)
    if not found.any():
        return Smoothed(np.full(state.nobs, squares.mean()), "constant", 1), found

    log_linear, floor = _log_linear(squares, logs, selection, found, state.dependence)
    # A squared linear form has many terms, of which a search sees only the largest. The error of a
    # moving average also holds the shocks of the period before, so their variables are added.
    relevance = terms.quadratic_in(found, with_lags=state.ma_order > 0)
    quadratic, n_quadratic = _quadratic(
        squares, terms, relevance, log_linear.in_sample, floor, state.dependence
    )

    # As the last term fades, only the log-linear form tends to the constant.
    share = _share(squares, quadratic, log_linear.held_out) * min(found.sum(), 1.0)
    values = log_linear.held_out * (quadratic / log_linear.held_out) ** share
    n_terms = log_linear.n_terms + share * (n_quadratic - log_linear.n_terms)
    found[0] = 1.0
    description = terms.describe(relevance) if share > 1 / 2 else "log-" + terms.describe(found)
    return Smoothed(values, description, 1 + n_terms), relevance


def _log_linear(
    squares: FloatArray,
    logs: FloatArray,
    selection: TermSelection,
    relevance: FloatArray,
    dependence: Dependence,
) -> tuple[_Fit, FloatArray]:
    """Fisher scoring on the normal quasi-likelihood, from the regression of the `logs`.

    It also returns the floor that this regression's leverage puts under any variance.
    """
    regression = selection.ridge(np.flatnonzero(relevance), relevance)
    floor = leverage_floor(squares, regression.leverage)
    ceiling = squares.max()

    def variance_at(index: FloatArray) -> FloatArray:
        # The bound keeps an extrapolation from overflowing, or from setting the level by itself.
        limit = np.log(len(squares))
        shape = np.exp(index.clip(-limit, limit))
        return np.minimum(np.maximum(shape * np.mean(squares / shape), floor), ceiling)

    def working_residual(variance: FloatArray) -> FloatArray:
        ratios = np.minimum(squares / variance, _LARGEST_RATIO)
        return ratios / ratios.mean() - 1

    index = regression.fitted(logs)
    for _ in range(_STEPS):
        index = regression.fitted(index + working_residual(variance_at(index)))
    in_sample = variance_at(index)
    held_out = variance_at(index - regression.own_part(working_residual(in_sample), dependence))
    return _Fit(held_out, in_sample, float(regression.leverage.sum())), floor


def _quadratic(
    squares: FloatArray,
    terms: Terms,
    relevance: FloatArray,
    pilot: FloatArray,
    floor: FloatArray,
    dependence: Dependence,
) -> tuple[FloatArray, float]:
    """Reweighted least squares from the variance `pilot`: the held-out fit, and its size."""
    chosen = np.flatnonzero(relevance)
    basis, ceiling = terms.values[chosen], squares.max()

    def positive(line: FloatArray, standard_error: FloatArray) -> FloatArray:
        """Lift a fit that is not plainly positive, since too small a variance costs the most."""
        lifted = line / 2 + np.sqrt(line**2 / 4 + (_LIFT * standard_error) ** 2)
        return np.minimum(np.maximum(lifted, floor), ceiling)

    def reweighted(variance: FloatArray, *, hold_out: bool) -> tuple[FloatArray, float]:
        """The next variance, and its effective number of terms beyond the constant."""
        gram = scaled_gram(basis, 1 / variance)
        # The ridge shrinks the terms' variation about their weighted means, and not the constant.
        centring = np.eye(len(gram))
        centring[1:, 0] = -gram[1:, 0] / gram[0, 0]
        gram = penalised(centring @ gram @ centring.T, relevance[chosen])
        regression = ridge(basis, centring, gram, 1 / variance**2)
        line, leverage = regression.fitted(squares), regression.leverage
        if hold_out:
            line -= regression.own_part(squares - line, dependence)
        standard_error = variance * np.sqrt(2 * leverage / (1 - leverage))
        return positive(line, standard_error), float(leverage.sum()) - 1

    variance = pilot
    for _ in range(_STEPS - 1):
        variance = reweighted(variance, hold_out=False)[0]
    return reweighted(variance, hold_out=True)


def _share(squares: FloatArray, variance: FloatArray, rival: FloatArray) -> float:
    """The weight of a held-out `variance` beside its `rival`, by their quasi-likelihoods."""
    # The dispersion is 2 under normal errors, and grows with their kurtosis.
    dispersion = np.var(squares / rival) + 1 / len(squares)
    return float(special.expit((_loss(squares, rival) - _loss(squares, variance)) / dispersion))


def _loss(squares: FloatArray, variance: FloatArray) -> float:
    """Minus twice the normal log likelihood."""
    return float((squares / variance).sum() + np.log(variance).sum())
