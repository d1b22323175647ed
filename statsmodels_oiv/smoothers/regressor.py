"""Any scikit-learn style regressor as a smoother, fitted out of sample."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.smoothers.lagged import LaggedState, constant_fit
from statsmodels_oiv.smoothers.protocol import Smoothed, State

_LEAST_TRAINING_ROWS = 10
_LEAST_T_RATIO = 2.0


@dataclass(frozen=True)
class RegressorSmoother:
    """Cross-fitted predictions of a regressor that has ``fit(X, y)`` and ``predict(X)``.

    The features are the standardised instruments and their lags. Each block of rows is predicted
    by a copy of `regressor` fitted on the other blocks, less ``ma_order + max_lag`` rows on either
    side. The differences between the training means are taken out, the predictions are bounded by
    the training range, and they are shrunk towards the mean by their out-of-sample slope. If that
    slope is not significantly positive, the fit is the mean.

    Parameters
    ----------
    regressor : object
        It is copied, never fitted itself. Give it a seed if it draws random numbers.
    n_folds : int
        The number of blocks.
    """

    regressor: Any
    _: KW_ONLY
    n_folds: int = 5
    needs_linear_part = True

    def __post_init__(self) -> None:
        methods = (getattr(self.regressor, name, None) for name in ("fit", "predict"))
        if isinstance(self.regressor, type) or not all(map(callable, methods)):
            raise TypeError(
                "regressor must be an instance with fit(X, y) and predict(X), such as "
                f"RandomForestRegressor(), not {self.regressor!r}."
            )
        check_count("n_folds", self.n_folds, least=2, most=100)

    def smooth(
        self, target: FloatArray, state: State, *, role: str, weights: FloatArray | None = None
    ) -> Smoothed:
        """Estimate the conditional expectation of `target` at every row."""
        name = type(self.regressor).__name__[:28]
        table = LaggedState.of(state)
        if not table.n_variables or np.ptp(target) == 0:
            return constant_fit(target, name)
        # Penalties and tolerances assume a target near unit scale. Squares stay positive, for
        # regressors with a log link.
        scale = target.std()
        scaled = (target - (0.0 if role == "variance" else target.mean())) / scale
        signal = np.empty(len(target))
        for training, block in self._folds(table, state, scaled):
            known = scaled[training]
            predicted = self._predict(table.points[training], known, table.points[block])
            # A training mean is low exactly when the block's own errors are high.
            signal[block] = np.clip(predicted, known.min(), known.max()) - known.mean()

        signal -= signal.mean()
        products = signal * (scaled - scaled.mean())
        if signal.std() < 1e-8 or products.sum() <= _LEAST_T_RATIO * np.linalg.norm(products):
            return constant_fit(target, name)
        slope = min(products.sum() / (signal @ signal), 1.0)
        values = np.clip(target.mean() + scale * slope * signal, target.min(), target.max())
        # Out of sample, the only coefficients fitted to a row are the mean and the slope.
        return Smoothed(values, f"{name}, {self.n_folds} folds, x{slope:.2f}", 2.0)

    def _folds(
        self, table: LaggedState, state: State, target: FloatArray
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """The training rows and the predicted rows of each fold."""
        gap = state.ma_order + state.max_lag
        order = np.arange(state.nobs)
        if not gap:
            # In a cross-section, deal the rows out by their values and not by their places.
            shuffle = np.random.default_rng(0).permutation(state.nobs)
            order = np.lexsort([target.round(10), *table.points.T])[shuffle]
        clock = table.clock[order] if gap else np.arange(state.nobs)
        for block in np.array_split(np.arange(state.nobs), min(self.n_folds, state.nobs)):
            apart = (clock < clock[block[0]] - gap) | (clock > clock[block[-1]] + gap)
            training = order[apart & table.usable[order]]
            if len(training) < _LEAST_TRAINING_ROWS:
                raise ValueError(
                    f"Only {len(training)} of {state.nobs} rows are left to fit the regressor on "
                    'outside a block and its gap. Use more folds, or smoother="series".'
                )
            yield training, order[block]

    def _predict(self, features: FloatArray, known: FloatArray, new: FloatArray) -> FloatArray:
        # scikit-learn's own hook forgets an earlier fit, which a warm start would build on.
        clone = getattr(self.regressor, "__sklearn_clone__", None)
        regressor = clone() if clone else deepcopy(self.regressor)
        regressor.fit(features, known.copy())
        predicted = np.asarray(regressor.predict(new), dtype=float).ravel()
        if len(predicted) != len(new) or not np.isfinite(predicted).all():
            raise ValueError(
                f"{type(regressor).__name__}.predict must return one finite number for each row. "
                "Check the regressor's settings."
            )
        return predicted
