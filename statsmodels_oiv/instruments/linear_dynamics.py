"""Linear forecasts from the instruments and their lags: a sparse VAR and a first stage."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.smoothers.protocol import State
from statsmodels_oiv.smoothers.stepwise import Stepwise

# An instrument of which the past leaves less than this share of the variance is deterministic.
_DETERMINISTIC = 1e-10


@dataclass(frozen=True, eq=False)
class LinearDynamics:
    """Regressions on the history ``(1, z[t], z[t-1], ..., z[t - max_lag])`` of a `State`."""

    state: State

    @property
    def n_current(self) -> int:
        """How many columns of the history belong to the row itself."""
        return 1 + self.state.current.shape[1]

    @cached_property
    def history(self) -> FloatArray:
        state = self.state
        lagged = [state.lagged(lag).T for lag in range(state.max_lag + 1)]
        return np.concatenate([np.ones((1, state.nobs)), *lagged]).T

    @cached_property
    def _novel(self) -> BoolArray:
        """The columns that are not repetitions, as lags of trends and of given lags are."""
        return ls.independent_columns(ls.coordinates(self.history[self.state.complete]))

    def _select(self, target: FloatArray, rows: BoolArray, n_forced: int) -> IntArray:
        """The first `n_forced` columns, and those that BIC and a robust test both admit."""
        search = Stepwise(self.history.T, target, rows.astype(float), range(n_forced))
        threshold = np.log(rows.sum()) + 2 * np.log(len(self._novel))
        search.grow(self._novel, threshold, block=1 + 2 * self.state.ma_order)
        return np.union1d(search.chosen, np.arange(n_forced))

    def first_stage(self, exog: FloatArray, endogenous: BoolArray) -> FloatArray:
        """The coefficients of each regressor on the history; zero for the lags left out."""
        coefficients = np.zeros((self.history.shape[1], exog.shape[1]))
        coefficients[: self.n_current] = ls.least_squares(self.history[:, : self.n_current], exog)
        if not self.state.max_lag:
            return coefficients
        every_row = np.ones(len(exog), dtype=bool)
        for k in np.flatnonzero(endogenous):
            columns = self._select(exog[:, k] - exog[:, k].mean(), every_row, self.n_current)
            coefficients[columns, k] = ls.least_squares(self.history[:, columns], exog[:, k])
        return coefficients

    @cached_property
    def autoregression(self) -> FloatArray:
        """The coefficients of the next row's instruments on the history."""
        state = self.state
        coefficients = np.zeros((self.history.shape[1], state.current.shape[1]))
        rows = state.timeline.reaches(-1)
        if not (state.max_lag or state.ma_order):
            return coefficients
        for i, target in enumerate(state.lagged(-1).T):
            columns = self._select(target, rows, 1)
            design = self.history[np.ix_(rows, columns)]
            coefficients[columns, i] = ls.least_squares(design, target[rows])
        return coefficients

    @cached_property
    def innovations(self) -> FloatArray:
        """The errors of the autoregression, for the instruments that have any."""
        state = self.state
        errors = state.current - state.timeline.shift(self.history @ self.autoregression, 1)
        errors[~state.timeline.reaches(1)] = 0.0
        return errors[:, np.mean(errors**2, axis=0) > _DETERMINISTIC]

    def discounted(self, phi: FloatArray) -> FloatArray:
        """The matrix from the history to the forecast of its forward filter by `phi`, (q,)."""
        size, count = self.autoregression.shape
        step = np.eye(size, k=count)
        step[0] = np.eye(1, size)
        step[:, 1 : 1 + count] = self.autoregression
        # The discounted sum of an explosive forecast need not exist.
        step[1:, 1:] /= np.abs(np.linalg.eigvals(step[1:, 1:])).max(initial=1.0)
        ahead = np.zeros((size, size))
        for coefficient in phi[::-1]:
            ahead = step @ (ahead + coefficient * np.eye(size))
        return np.linalg.solve(np.eye(size) - ahead, np.eye(size))
