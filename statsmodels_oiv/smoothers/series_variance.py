"""A conditional variance from series terms: log-linear or quadratic, whichever fits better."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.blocks import leverages, scaled_gram
from statsmodels_oiv.smoothers.protocol import Smoothed, State, leverage_floor, typical_variance
from statsmodels_oiv.smoothers.series_terms import Terms, Variable
from statsmodels_oiv.smoothers.stepwise import Stepwise, entry_threshold

# Added to the squares before taking logs, as a share of their typical size, so that residuals
# near zero do not become outliers.
_OFFSET = 0.3
_MOST_STEPS = 6
# A gain of this much for each row lowers an estimate's variance by about 0.02%.
_NEGLIGIBLE_GAIN = 1e-4
_MOST_QUADRATIC_TERMS = 15
_ROWS_PER_QUADRATIC_TERM = 40
# The log-linear terms were picked from many and the quadratic ones mostly were not, so the former
# fit looks better than it is. This many terms' penalty is the allowance for that.
_SELECTION_ALLOWANCE = 4


class _QuasiLikelihood:
    """The Gaussian loss of a variance on `chosen` terms, within bounds that the sample supports."""

    def __init__(self, squares: FloatArray, terms: Terms, chosen: list[int], state: State) -> None:
        self.squares, self.basis, self.ceiling = squares, terms.values[chosen], squares.max()
        key = ("leverage", frozenset(chosen))
        if key not in state.cache:
            state.cache[key] = leverages(self.basis)
        self._floor = leverage_floor(squares, state.cache[key])
        # A row that lacks its lags is known too poorly to get more than an average weight.
        incomplete = ~state.complete
        self._floor[incomplete] = np.maximum(self._floor[incomplete], squares.mean())

    def bounded(self, values: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(values, self._floor), self.ceiling)

    def loss(self, values: FloatArray) -> float:
        return float((self.squares / values).sum() + np.log(values).sum())

    def descend(
        self,
        index: FloatArray,
        link: Callable[[FloatArray], FloatArray],
        direction: Callable[[FloatArray, FloatArray], FloatArray],
    ) -> tuple[FloatArray, float]:
        """The variance ``link(index)`` and its loss, after steps in `direction` that lower it."""
        values = self.bounded(link(index))
        loss = self.loss(values)
        for _ in range(_MOST_STEPS):
            step = direction(index, values)
            for length in (1, 0.5, 0.25):
                trial = self.bounded(link(index + length * step))
                if (gain := loss - self.loss(trial)) > 0:
                    index, values, loss = index + length * step, trial, loss - gain
                    break
            # The gain is on the chi-square scale, so less than 1 is within sampling error.
            if gain < max(1, _NEGLIGIBLE_GAIN * len(values)):
                break
        return values, loss


def fit_variance(squares: FloatArray, terms: Terms, state: State) -> tuple[Smoothed, list[int]]:
    """The fitted variance, and the terms of a quadratic that describes how it moves, if it does."""
    # The search is on logs, where heavy tails cannot hide a term or fake one.
    logs = np.log(squares + _OFFSET * typical_variance(squares))
    candidates = ~terms.of_kind("volatility", "cubic")
    search = Stepwise(terms, logs, None, [0])
    search.grow(candidates, entry_threshold(state.nobs, candidates))
    found = search.chosen
    if len(found) == 1:
        return Smoothed(np.full(state.nobs, squares.mean()), "constant", 1), []

    likelihood = _QuasiLikelihood(squares, terms, found, state)
    log_linear, log_loss = _fit_log_linear(likelihood, search)
    candidates = terms.of_kind("linear", "quadratic", "volatility", "bounded slope")
    regression = Stepwise(terms, squares, 1 / log_linear**2, _closure(found, terms, state))
    regression.grow(candidates, entry_threshold(state.nobs, candidates))
    chosen = regression.chosen
    likelihood = _QuasiLikelihood(squares, terms, chosen, state)
    quadratic, loss = _fit_linear(likelihood, regression.fitted(), log_linear)
    # Akaike's penalty for a term is 2 under normal errors, and grows with their kurtosis.
    penalty = np.var(squares / log_linear)
    if loss - log_loss < penalty * (len(found) + _SELECTION_ALLOWANCE - len(chosen)):
        return Smoothed(quadratic, terms.describe(chosen), len(chosen)), chosen
    return Smoothed(log_linear, "log-" + terms.describe(found), len(found)), chosen


def _fit_log_linear(likelihood: _QuasiLikelihood, search: Stepwise) -> tuple[FloatArray, float]:
    squares, basis = likelihood.squares, likelihood.basis
    index, gram, top = search.fitted(), search.gram(), np.log(likelihood.ceiling)
    return likelihood.descend(
        index + np.log(np.mean(squares / np.exp(index))),
        lambda index: np.exp(np.minimum(index, top)),
        lambda _, values: np.linalg.solve(gram, basis @ (squares / values - 1)) @ basis,
    )


def _fit_linear(
    likelihood: _QuasiLikelihood, line: FloatArray, pilot: FloatArray
) -> tuple[FloatArray, float]:
    basis = likelihood.basis

    def reweighted(values: FloatArray) -> FloatArray:
        products = basis @ (likelihood.squares / values**2)
        return np.linalg.solve(scaled_gram(basis, 1 / values), products) @ basis

    # Half way from the pilot first, as rows at the floor would otherwise take all the weight.
    line = reweighted(np.sqrt(pilot * likelihood.bounded(line)))
    return likelihood.descend(line, np.asarray, lambda line, values: reweighted(values) - line)


def _closure(found: list[int], terms: Terms, state: State) -> list[int]:
    """The full quadratic in the variables of the `found` terms, as far as the sample affords it.

    A squared linear form has many terms, of which a search sees only the largest. The error of a
    moving average also holds the shocks of the period before, so their variables are added.
    """
    most = min(max(state.nobs // _ROWS_PER_QUADRATIC_TERM, 3), _MOST_QUADRATIC_TERMS)
    variables: set[Variable] = set()

    def extend(more: set[Variable]) -> bool:
        fits = len(terms.quadratic_in(variables | more)) <= most
        if fits:
            variables.update(more)
        return fits

    for term in found:
        extend(set(terms.variables[term]))
    if state.ma_order and not extend(terms.one_lag_earlier(variables)):
        extend(terms.one_lag_earlier(variables.intersection(terms.variables[found[1]])))
    return terms.quadratic_in(variables) + terms.levels_of(found)
