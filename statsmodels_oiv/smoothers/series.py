"""The default smoother: least squares on a few terms chosen from the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.smoothers.protocol import Smoothed, State, variance_floor
from statsmodels_oiv.smoothers.series_terms import Terms, build_terms
from statsmodels_oiv.smoothers.stepwise import Stepwise

S = {"cov": 1.0, "var": 1.0, "close": 1, "score": 1.0}


@dataclass(frozen=True)
class SeriesSmoother:
    """Series regression with its terms chosen step by step; ``smoother="series"``."""

    def smooth(
        self, target: FloatArray, state: State, *, role: str, weights: FloatArray | None = None
    ) -> Smoothed:
        if "series terms" not in state.cache:
            state.cache["series terms"] = build_terms(state)
        terms = state.cache["series terms"]
        if role == "variance":
            return _fit_variance(target, terms, state)
        if weights is None:
            weights = np.ones(state.nobs)
        if role == "score":
            return _fit_score(target, weights, terms, state)
        return _fit_covariance(target, weights, terms, state)


def _block(state: State) -> int:
    if state.ma_order == 0 and state.max_lag == 0:
        return 1
    return max(min(4 * (state.ma_order + 1), state.nobs // 50), 1)


def _threshold(nobs: int, candidates: BoolArray) -> float:
    return float(np.log(nobs) + np.log(max(np.count_nonzero(candidates), 1)))


def _fit_score(target, weights, terms, state):
    n_current = state.current.shape[1]
    regression = Stepwise(terms.values, target, weights, range(n_current + 1))
    candidates = ~terms.of_kind("log volatility")
    threshold = np.log(state.nobs) + 2 * np.log(max(candidates.sum() - n_current - 1, 1))
    regression.grow(candidates, S["score"] * threshold, block=_block(state))
    chosen = regression.chosen
    return Smoothed(
        regression.fitted(), terms.describe(chosen), len(chosen), terms.values[chosen[1:]].T
    )


def _fit_covariance(target, weights, terms, state):
    candidates = terms.of_kind("linear", "quadratic", "volatility")
    regression = Stepwise(terms.values, target, weights, [0])
    regression.grow(candidates, S["cov"] * _threshold(state.nobs, candidates), block=1)
    if len(regression.chosen) > 1:
        regression.grow(candidates, S.get("cov2", 4.0), block=1)
    chosen = regression.chosen
    return Smoothed(regression.fitted(), terms.describe(chosen), len(chosen))


def _fit_variance(squares, terms, state):
    nobs = state.nobs
    mean, floor, ceiling = squares.mean(), variance_floor(squares), squares.max()
    incomplete = ~state.complete
    ones = np.ones(nobs)

    def bounded(values):
        values = np.clip(values, floor, ceiling)
        values[incomplete] = np.maximum(values[incomplete], mean)
        return values

    def loss(values):
        return float(np.sum(squares / values + np.log(values)))

    candidates = ~terms.of_kind("volatility", "cubic")
    threshold = S["var"] * _threshold(nobs, candidates)
    logs = np.log(squares + 4 * floor)
    search = Stepwise(terms.values, logs, ones, [0])
    search.grow(candidates, threshold)
    if len(search.chosen) == 1:
        return Smoothed(np.full(nobs, mean), "constant", 1)
    basis = terms.values[search.chosen]
    gram = basis @ basis.T
    index = search.fitted()
    index += np.log(np.mean(squares / np.exp(index)))
    values = bounded(np.exp(index))
    best = loss(values)
    for _ in range(6):
        step = np.linalg.solve(gram, basis @ (squares / values - 1)) @ basis
        for length in (1, 0.5, 0.25):
            trial = bounded(np.exp(np.minimum(index + length * step, np.log(ceiling))))
            trial_loss = loss(trial)
            if trial_loss < best:
                break
        else:
            break
        gain, best, values, index = best - trial_loss, trial_loss, trial, index + length * step
        if gain < 1:
            break
    dispersion = np.var(squares / values)
    penalty = dispersion * np.log(nobs) / 2 / 2
    result = (best + penalty * len(basis), values, "log-" + terms.describe(search.chosen), len(basis))

    candidates = terms.of_kind("linear", "quadratic", "volatility", "kink", "step")
    for _ in range(3):
        regression = Stepwise(terms.values, squares, values**-2, [0])
        regression.grow(candidates, S.get("var2", 1.0) * np.log(nobs))
        trial = bounded(regression.fitted())
        criterion = loss(trial) + penalty * len(regression.chosen)
        if criterion < result[0]:
            result = (criterion, trial, terms.describe(regression.chosen), len(regression.chosen))
        values = (values + trial) / 2 if _ == 0 else np.sqrt(values * trial)
    return Smoothed(*result[1:])
