"""Newey-West with a bias correction and effective degrees of freedom: ``cov_type="HAR"``."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.covariance.base import Defaults, Keywords, Sandwich
from statsmodels_oiv.covariance.kernel import SHOCK_REMEDY, KernelHAC
from statsmodels_oiv.covariance.protocols import EstimateLike, RowsLike
from statsmodels_oiv.covariance.wald_law import WaldLaw
from statsmodels_oiv.covariance.working import WorkingModel, autocorrelations
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.kernel_sums import bartlett_weights, longest_lag
from statsmodels_oiv.numerics.timeline import Timeline

# Lazarus, Lewis, Stock and Watson's (2018) bandwidth is this multiple of the root of the number of
# rows. It balances size and power for scores that are AR(1) with the coefficient below.
_MULTIPLE, _AT_CORRELATION = 1.3, 0.7
# The scores' own persistence moves it by a factor within these limits.
_LIMITS = (0.5, 1.5)
# In a panel, a bandwidth of this many times the length of a series is as good as clustering.
_MOST_LENGTHS = 8


@dataclass(frozen=True, eq=False)
class HAR(KernelHAC):
    """Bartlett's kernel, with the bias and the degrees of freedom of a `WorkingModel`."""

    cov_type = "HAR"
    keywords = ("maxlags",)
    is_fixed_smoothing = uses_t = corrects_bias = True
    allows_for_fitting = False
    remedy = SHOCK_REMEDY

    # Whether `maxlags` is final: the user's, or the one that `tuned` chose.
    is_tuned: bool = True

    @classmethod
    def parse(cls, keywords: Keywords, rows: RowsLike, defaults: Defaults) -> HAR:
        rows.warn_if_shuffled()
        timeline, given = rows.timeline, keywords.get("maxlags")
        maxlags = _usual_lags(timeline) if given is None else given
        check_count("maxlags", maxlags, least=0, most=rows.nobs - 1)
        weights = _tapered(maxlags, timeline)
        return cls(weights, timeline, int(maxlags), "bartlett", is_tuned=given is not None)

    @property
    def description(self) -> str:
        return (
            "Standard errors are robust to heteroskedasticity and autocorrelation (HAR): bartlett "
            f"kernel, maxlags={self.maxlags}, bias-corrected, with effective degrees of freedom."
        )

    def tuned(self, estimate: EstimateLike, endogenous: BoolArray) -> HAR:
        if self.is_tuned:
            return self

        def persistence(column: FloatArray) -> float:
            scores = autocorrelations(column * residual, self.timeline, len(lags))
            implied = autocorrelations(column, self.timeline, len(lags)) * errors
            # A slow component that the first lag hardly shows needs a long window too.
            tails = [2 * (lags * taper) @ r / (1 + 2 * taper @ r) for r in (scores, implied)]
            return np.max([_of_autoregression(scores[0]), _of_autoregression(implied[0]), *tails])

        residual, taper = estimate.residual, bartlett_weights(max(self.maxlags, 1))
        lags = np.arange(1, len(taper) + 1)
        errors = autocorrelations(residual, self.timeline, len(lags))
        # It serves the endogenous coefficients, or else the slopes.
        choices = endogenous, np.ptp(estimate.regressors, axis=0) > 0, ~endogenous
        weights = estimate.weights(next(filter(np.any, choices)))
        ratio = max(map(persistence, weights.T)) / _of_autoregression(_AT_CORRELATION)
        maxlags = _usual_lags(self.timeline, np.clip(math.sqrt(ratio), *_LIMITS))
        return replace(
            self, lag_weights=_tapered(maxlags, self.timeline), maxlags=maxlags, is_tuned=True
        )

    def allowing_for(self, n_fitted: float) -> HAR:
        return replace(self, n_fitted=n_fitted)

    def of_estimate(self, estimate: EstimateLike) -> Sandwich:
        basis, loadings = estimate.coordinates()
        model = self._model(estimate.residual, basis, basis)
        influence = basis @ (model.correction @ loadings) * estimate.residual[:, None]
        law = WaldLaw(self, partial(tuple, (basis, loadings)), model)  # type: ignore[arg-type]
        return Sandwich(self.of_sum(influence), law=law)

    def scores(
        self, errors: FloatArray, instruments: FloatArray, basis: FloatArray
    ) -> tuple[FloatArray, float]:
        # The combinations of the errors that differ most in persistence get a correction each. So
        # the covariance stays quadratic in the null value, and is about unbiased at all of them.
        variance = errors.T @ errors
        root = np.linalg.cholesky(variance + 1e-12 * len(errors) * np.eye(len(variance)))
        standard = np.linalg.solve(root, errors.T).T
        axes, products = np.linalg.eigh(self.of_sum(standard))[1], []
        for residual in (standard @ axes).T:
            model = self._model(residual, basis, instruments)
            products.append(instruments @ model.correction * residual[:, None])
        # The last is the most persistent, which leaves the fewest degrees of freedom.
        return root @ axes @ np.stack(products, axis=1), model.df(np.eye(instruments.shape[1]))

    def _model(self, residual: FloatArray, basis: FloatArray, weights: FloatArray) -> WorkingModel:
        taper = _tapered(2 * max(self.maxlags, _usual_lags(self.timeline)) + 1, self.timeline)
        basis = self.effects.beside(basis)
        return WorkingModel(residual, basis, weights, self.timeline, self.lag_weights, taper)


def _tapered(maxlags: int, timeline: Timeline) -> FloatArray:
    """Bartlett's weights, as far as two rows of one series can lie apart."""
    return bartlett_weights(maxlags)[: longest_lag(timeline)]


def _usual_lags(timeline: Timeline, factor: float = 1.0) -> int:
    length = timeline.nobs / (1 + np.count_nonzero(np.diff(timeline.series)))
    bandwidth = min(factor * _MULTIPLE * math.sqrt(timeline.nobs), _MOST_LENGTHS * length)
    return min(math.ceil(bandwidth), timeline.nobs) - 1


def _of_autoregression(correlation: float) -> float:
    """Of AR(1) scores, the share of the variance that Bartlett's kernel misses, times its width."""
    correlation = min(abs(correlation), 0.99)
    return 2 * correlation / (1 - correlation**2)
