"""Any scikit-learn style regressor as a smoother, fitted out of sample."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from statsmodels_oiv._checks import check_count, warn
from statsmodels_oiv.exceptions import FallbackWarning
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.smoothers.evidence import entry_threshold, entry_weight
from statsmodels_oiv.smoothers.folds import folds
from statsmodels_oiv.smoothers.lagged import LaggedState, constant_fit
from statsmodels_oiv.smoothers.protocol import LEAST_ROWS, Smoothed, State, variance_floor


@dataclass(frozen=True)
class RegressorSmoother:
    """Cross-fitted predictions of a regressor that has ``fit(X, y)`` and ``predict(X)``.

    The features are the standardised instruments and their lags. Each fold is predicted by a copy
    of `regressor` that has seen neither the fold, nor its clusters, nor its neighbours in time. The
    differences between the training means are taken out, the predictions are bounded by the
    training range, and they are shrunk towards the mean by their out-of-sample slope. They fade as
    that slope loses its significance. For a variance, all that is done on the log scale.

    With several excluded instruments, the regressor replaces the linear first stage as far as it
    predicts better out of sample.

    Parameters
    ----------
    regressor : object
        It is copied, never fitted itself. Give it a seed if it draws random numbers.
    n_folds : int
        The number of folds, in each dimension of dependence.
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
        predictions, means = np.empty((2, len(target)))
        for training, predicted in folds(scaled, state, self.n_folds):
            training &= table.usable
            if training.sum() < LEAST_ROWS and state.dependence.clusters:
                warn(
                    f"Too few rows lie outside some clusters to fit {name} on, so it is not used. "
                    'Use finer clusters, or smoother="series".',
                    FallbackWarning,
                )
                return constant_fit(target, name)
            if training.sum() < LEAST_ROWS:
                raise ValueError(
                    f"Only {training.sum()} of {state.nobs} rows are left to fit the regressor on "
                    'outside a fold and its gap. Use more folds, or smoother="series".'
                )
            known = scaled[training]
            values = self._predict(table.points[training], known, table.points[predicted])
            predictions[predicted] = np.clip(values, known.min(), known.max())
            means[predicted] = known.mean()

        if role == "variance":
            # A variance is judged and shrunk on the log scale. Otherwise a few large squares would
            # decide its weight, and shrinking would lift the small values that give the gain.
            floor = variance_floor(scaled)
            scaled, predictions, means = np.log(np.array([scaled, predictions, means]) + floor)
        # A training mean is low exactly when the fold's own errors are high.
        signal = predictions - means
        signal -= signal.mean()
        if signal.std() < 1e-8:
            return constant_fit(target, name)
        products = signal * (scaled - scaled.mean())
        statistic = products.sum() / np.sqrt(state.dependence.variance_of_sum(products))
        evidence = entry_weight(statistic - entry_threshold(state.nobs))
        if evidence == 0:
            return constant_fit(target, name)
        slope = evidence * min(products.sum() / (signal @ signal), 1.0)
        if role == "variance":
            shape = np.exp(slope * signal)
            values = shape * np.mean(target / shape)
        else:
            values = target.mean() + scale * slope * signal
        values = np.clip(values, target.min(), target.max())
        # Out of sample, the only coefficients fitted to a row are the mean and the slope.
        return Smoothed(values, f"{name}, {self.n_folds} folds, x{slope:.2f}", 1 + evidence)

    def smooth_first_stage(self, target: FloatArray, state: State, weights: FloatArray) -> Smoothed:
        """The expectation of `target`, with no linear part in the excluded instruments."""
        line = state.projection(target, weights, on_controls=True)
        fit = self.smooth(target - line, state, role="score", weights=weights)
        return Smoothed(line + fit.values, fit.description, fit.n_terms + len(state.controls))

    def _predict(self, features: FloatArray, known: FloatArray, new: FloatArray) -> FloatArray:
        name = type(self.regressor).__name__
        shift = 0.0
        try:
            regressor = self._fitted_copy(features, known)
        except ValueError:
            # A regressor with a log link refuses a target that is not positive, as a product of
            # errors is not. A constant that is added here comes out of the predictions again.
            shift = 1 - known.min()
            try:
                regressor = self._fitted_copy(features, known + shift)
            except ValueError as error:
                raise ValueError(
                    f"{name} could not be fitted as a smoother: {error} Check the regressor's "
                    'settings, or use smoother="series".'
                ) from error
        predicted = np.asarray(regressor.predict(new), dtype=float).ravel()
        if len(predicted) != len(new) or not np.isfinite(predicted).all():
            raise ValueError(
                f"{name}.predict must return one finite number for each row. Check the "
                "regressor's settings."
            )
        return predicted - shift

    def _fitted_copy(self, features: FloatArray, target: FloatArray) -> Any:
        # scikit-learn's own hook forgets an earlier fit, which a warm start would build on.
        clone = getattr(self.regressor, "__sklearn_clone__", None)
        regressor = clone() if clone else deepcopy(self.regressor)
        regressor.fit(features, target.copy())
        return regressor
