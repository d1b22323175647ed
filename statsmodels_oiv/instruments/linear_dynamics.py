"""Linear forecasts from the instruments and their lags: a sparse VAR and a first stage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.smoothers.protocol import State
from statsmodels_oiv.smoothers.selection import TermSelection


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

    def _regress(
        self, terms: FloatArray, targets: FloatArray, rows: BoolArray, n_forced: int
    ) -> FloatArray:
        """Coefficients, a column for each row of `targets`; the first `n_forced` are not shrunk."""
        selection = TermSelection(terms.T, rows.astype(float), range(n_forced))
        residuals = targets - selection.forced_fit(targets)
        relevances = selection.relevance(residuals, self._novel, self.state.dependence)
        pairs = zip(targets, relevances, strict=True)
        return np.array([selection.coefficients(*pair) for pair in pairs]).T

    def first_stage(self, exog: FloatArray, endogenous: BoolArray) -> FloatArray:
        """The coefficients of each regressor on the history; zero for the lags left out."""
        coefficients = np.zeros((self.history.shape[1], exog.shape[1]))
        coefficients[: self.n_current] = ls.least_squares(self.history[:, : self.n_current], exog)
        if self.state.max_lag and endogenous.any():
            targets, every_row = exog[:, endogenous].T, np.ones(len(exog), dtype=bool)
            means = targets.mean(axis=1)
            coefficients[:, endogenous] = self._regress(
                self.history, targets - means[:, None], every_row, self.n_current
            )
            coefficients[0, endogenous] += means
        return coefficients

    @cached_property
    def autoregression(self) -> FloatArray:
        """The coefficients of the next row's instruments on the history."""
        state = self.state
        if not ((state.max_lag or state.ma_order) and state.current.size):
            return np.zeros((self.history.shape[1], state.current.shape[1]))
        # Each lag is judged by what it adds to the nearer ones, as lags of alternating sign hide
        # one another.
        gram, count = self.history.T @ self.history, state.current.shape[1]
        partial = np.eye(len(gram))
        for start in range(self.n_current, len(gram), count):
            near, lag = slice(start), slice(start, start + count)
            partial[near, lag] = -np.linalg.lstsq(gram[near, near], gram[near, lag], 1e-10)[0]
        rows = state.timeline.reaches(-1)
        return partial @ self._regress(self.history @ partial, state.lagged(-1).T, rows, 1)

    @cached_property
    def innovations(self) -> FloatArray:
        """The errors of the autoregression, for the instruments that have any."""
        state = self.state
        errors = state.current - state.timeline.shift(self.history @ self.autoregression, 1)
        errors[~state.timeline.reaches(1)] = 0.0
        return errors[:, np.mean(errors**2, axis=0) > ls.REDUNDANT_SHARE]

    def discounted(self, coefficients: FloatArray, phi: FloatArray) -> FloatArray:
        """From the `coefficients` of a score, (m, s * k), to those of its forward filter."""
        size, count = self.autoregression.shape
        step = np.eye(size, k=count)
        step[0] = np.eye(1, size)
        step[:, 1 : 1 + count] = self.autoregression
        # The discounted sum of an explosive forecast need not exist.
        step[1:, 1:] /= np.abs(np.linalg.eigvals(step[1:, 1:])).max(initial=1.0)
        identity = np.eye(size * phi.shape[1])
        steps, ahead = np.kron(step, np.eye(phi.shape[1])), 0 * identity
        for matrix in phi[::-1]:
            ahead = steps @ (ahead + np.kron(np.eye(size), matrix))
        stacked = coefficients.reshape(len(identity), -1)
        return np.linalg.solve(identity - ahead, stacked).reshape(coefficients.shape)
