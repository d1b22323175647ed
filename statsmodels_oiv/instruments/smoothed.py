"""Conditional moments estimated on a sample, by smoothers."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from statsmodels_oiv.instruments.first_stage import expected_regressor
from statsmodels_oiv.instruments.scores import ScoreParts
from statsmodels_oiv.instruments.settings import Settings
from statsmodels_oiv.instruments.squares import variance_target
from statsmodels_oiv.instruments.trimming import trim_filter
from statsmodels_oiv.instruments.volatility import time_scales
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.shrinkage import ramp
from statsmodels_oiv.numerics.stacked import divide_stacked
from statsmodels_oiv.numerics.wold import fit_wold
from statsmodels_oiv.smoothers.evidence import entry_threshold, weight_for_gain
from statsmodels_oiv.smoothers.protocol import Smoothed, variance_floor


@dataclass
class Record:
    """What the last regression of each role chose, for the instrument's report."""

    descriptions: dict[str, str] = field(default_factory=dict)
    n_terms: dict[str, float] = field(default_factory=dict)  # effective, beyond the constants
    floored: float = 0.0  # the share of rows at the variance's floor
    trimmed: float = 0.0  # the share of rows with a trimmed filter

    def add(self, role: str, fits: list[Smoothed]) -> None:
        richest = max(fits, key=lambda fit: fit.n_terms, default=None)
        self.descriptions[role] = "known" if richest is None else richest.description
        self.n_terms[role] = sum(fit.n_terms - 1 for fit in fits)


# With one lag the filter is cut this far above 1, which the optimal coefficient exceeds on some
# rows. With more its loop gain is cut this far below 1, where trimmed rows could have a unit root.
_FILTER_MARGIN = 0.1


class SmoothedExpectations:
    """The `Expectations` of a sample.

    `residual`, (n, s), is from a consistent first step, with equations of unit variance and no
    correlation. `score`, (n, s, k), is minus its Jacobian. Unless `models_variance` is false, a
    drift in the variance is fitted to what the instruments leave of it.

    `record` says what the smoothers chose in the regressions that were run last.
    """

    def __init__(
        self, residual: FloatArray, score: FloatArray, settings: Settings, models_variance: bool
    ) -> None:
        self.residual = residual
        self.state = settings.state
        self.timeline = settings.state.timeline
        self.ma_order = settings.state.ma_order
        self.record = Record()
        self._score = score
        self._settings = settings
        self._models_variance = models_variance
        self._last_filtered: tuple[FloatArray, BandedFilter, FloatArray] | None = None

    @cached_property
    def parts(self) -> ScoreParts:
        return ScoreParts.split(self._score, self.state, self._settings.is_exogenous)

    def wold(self) -> tuple[FloatArray, FloatArray]:
        return self._wold

    @cached_property
    def _wold(self) -> tuple[FloatArray, FloatArray]:
        phi = fit_wold(self.residual, self.ma_order, self.timeline)
        _, filtered = self.filtered(phi)
        return phi, filtered.T @ filtered / len(filtered)

    def filtered(self, phi: FloatArray) -> tuple[BandedFilter, FloatArray]:
        """The filter and ``u``. Several moments in a row need the same ones."""
        if self._last_filtered is None or self._last_filtered[0] is not phi:
            banded = BandedFilter(phi, self.timeline)
            self._last_filtered = (phi, banded, banded.forward(self.residual))
        return self._last_filtered[1:]

    def variance(self, phi: FloatArray | None) -> FloatArray:
        if phi is None:
            return self._residual_variance
        if phi is self.wold()[0] and self._time_scales is None:
            return self._white_variance
        return self._variance(self.filtered(phi)[1])

    def time_factor(self) -> FloatArray | None:
        """The part of the variance that follows time, (n, s, s); None if it is constant."""
        scales = self._time_scales
        return None if scales is None else scales[:, :, None] * scales[:, None, :]

    @cached_property
    def _residual_variance(self) -> FloatArray:
        if self.ma_order == 0:
            return self.variance(self.wold()[0])
        return self._variance(self.residual)

    @cached_property
    def _white_variance(self) -> FloatArray:
        """The variance of ``u`` under the Wold filter, as far as the instruments show it."""
        return self._instruments_variance(self.filtered(self.wold()[0])[1])

    @cached_property
    def _time_scales(self) -> FloatArray | None:
        volatility = self._settings.volatility
        if volatility is None:
            return None
        white, errors = self.filtered(self.wold()[0])[1], self.residual
        if self._models_variance:
            spread = np.sqrt(np.einsum("tii->ti", self._white_variance))
            white, errors = white / spread, errors / spread
        return time_scales(volatility, white, errors, self.timeline, self.state.dependence.reach)

    def _variance(self, errors: FloatArray) -> FloatArray:
        scales, factor = self._time_scales, self.time_factor()
        if scales is None or factor is None:
            return self._instruments_variance(errors)
        return factor * self._instruments_variance(errors / scales)

    def _instruments_variance(self, errors: FloatArray) -> FloatArray:
        """Positive definite by its form: each equation's regression on what is new in the earlier
        ones, and the variance of what is left."""
        nobs, size = errors.shape
        loadings = np.tile(np.eye(size), (nobs, 1, 1))
        news, variances = errors.copy(), np.empty((nobs, size))
        fits, floored = [], np.zeros(nobs, dtype=bool)

        def fit_variance(i: int) -> tuple[Smoothed, BoolArray]:
            squares = variance_target(news[:, i], self.state)
            fit = self._settings.variance_smoother.smooth(squares, self.state, role="variance")
            floor = variance_floor(squares)
            variances[:, i] = np.maximum(fit.values, floor)
            return fit, fit.values <= floor

        for i in range(size):
            fit, at_floor = fit_variance(i)
            for j in range(i):
                slopes = news[:, i] * news[:, j] / variances[:, j]
                weights = variances[:, j] / variances[:, i]
                loadings[:, i, j] = self._covariance(slopes, weights).values
                news[:, i] -= loadings[:, i, j] * news[:, j]
            if i:
                fit, at_floor = fit_variance(i)
            fits.append(fit)
            floored |= at_floor
        self.record.add("variance", fits)
        self.record.floored = float(floored.mean())
        if size == 1:
            return variances[:, :, None]
        return loadings * variances[:, None] @ loadings.swapaxes(1, 2)

    def autocovariance(self, phi: FloatArray) -> FloatArray:
        _, filtered = self.filtered(phi)
        earlier = [self.timeline.shift(filtered, lag) for lag in range(1, self.ma_order + 1)]
        return self._varying_products(earlier, filtered, self._residual_variance)

    def discount(self, phi: FloatArray, variance: FloatArray) -> FloatArray:
        # Only the departure from the Wold filter is smoothed, so that where the data show none
        # the filter stays constant, however the variance moves.
        wold, sigma = self.wold()
        _, filtered = self.filtered(phi)
        earlier = [
            self.timeline.shift(self.residual, lag) + filtered @ wold[lag - 1].T
            for lag in range(1, self.ma_order + 1)
        ]
        products = self._varying_products(earlier, filtered, variance)
        self.record.trimmed = 0.0
        if not products.any():
            return wold
        proposal: FloatArray = wold - divide_stacked(products, variance[:, None])
        if self.ma_order > 1 or len(sigma) == 1:
            limit = 1 + _FILTER_MARGIN if self.ma_order == 1 else 1 - _FILTER_MARGIN
            proposal, rows = trim_filter(proposal, wold, sigma, limit)
            self.record.trimmed = float(rows.mean())
        return self._no_further_than_helps(phi, proposal, variance)

    def _no_further_than_helps(
        self, phi: FloatArray, proposal: FloatArray, variance: FloatArray
    ) -> FloatArray:
        """Shorten a step that raises the variance of ``u``, which the true filter minimises."""
        weights = 1 / np.einsum("tii->ti", variance)
        before, after = self.filtered(phi)[1], self.filtered(proposal)[1]
        with np.errstate(over="ignore", invalid="ignore"):
            ratio = np.vdot(after * weights, after) / np.vdot(before * weights, before)
        if not np.isfinite(ratio):
            return phi
        retreat = weight_for_gain(len(before) * (ratio - 1), entry_threshold(len(before)))
        if retreat == 0:
            return proposal
        return proposal + retreat * (phi - proposal)

    def _varying_products(
        self, earlier: list[FloatArray], filtered: FloatArray, variance: FloatArray
    ) -> FloatArray:
        """``E_t[earlier[j] u']`` for products of mean zero: zero unless it is seen to vary."""
        nobs, size = filtered.shape
        products = np.zeros((nobs, len(earlier), size, size))
        # The products' conditional means drift with the variance, which is no news of the filter.
        scales = np.ones((1, size)) if self._time_scales is None else self._time_scales
        diagonal, filtered = np.einsum("tii->ti", variance) / scales**2, filtered / scales
        fits = []
        for lag, past in enumerate(earlier, start=1):
            linked = self.timeline.reaches(lag)
            past_variance = diagonal + self.timeline.shift(diagonal, lag)
            for i, j in np.ndindex(size, size):
                weights = 1 / (past_variance[:, i] * diagonal[:, j])
                target = past[:, i] / scales[:, i] * filtered[:, j] * linked
                fits.append(self._covariance(target, weights))
                # A fit fades with its last term, since a constant one estimates a known zero.
                products[:, lag - 1, i, j] = fits[-1].values * ramp(fits[-1].n_terms, 1, 2)
        self.record.add("autocovariance", fits)
        return products * scales[:, None, :, None] * scales[:, None, None, :]

    def _covariance(self, products: FloatArray, weights: FloatArray) -> Smoothed:
        return self._settings.variance_smoother.smooth(
            products, self.state, role="covariance", weights=weights
        )

    def score(self, phi: FloatArray | None, variance: FloatArray) -> FloatArray:
        parts = self.parts
        nobs, size, _ = parts.values.shape
        weights = np.broadcast_to(1 / np.einsum("...ii->...i", variance), (nobs, size))
        expected, filtered, forecast = parts.values.copy(), parts.values, np.zeros_like(parts.known)
        if phi is not None and self.ma_order:
            filtered = self.filtered(phi)[0].forward(parts.values)
            # Under a constant filter a constant stays one, but for the ends of the series.
            steady = parts.constant & (phi.ndim == 3)
            expected[..., steady] = filtered[..., steady].mean(axis=0)
            forecast = parts.known & ~steady
        fits, forecasts = [], []
        for i in range(size):
            for k in np.flatnonzero(~parts.known):
                fits.append(
                    expected_regressor(
                        filtered[:, i, k], weights[:, i], self.state, self._settings.score_smoother
                    )
                )
                expected[:, i, k] = fits[-1].values
            if forecast.any():
                later = (filtered[:, i, forecast] - expected[:, i, forecast]).T
                forecasts = self._forecasts(later, weights[:, i])
                expected[:, i, forecast] += np.array([fit.values for fit in forecasts]).T
        self.record.add("score", fits or forecasts)
        return parts.restore(expected)

    def _forecasts(self, targets: FloatArray, weights: FloatArray) -> list[Smoothed]:
        smoother = self._settings.score_smoother
        if hasattr(smoother, "smooth_forecasts"):
            return smoother.smooth_forecasts(targets, self.state, weights)
        return [self._smooth_score(target, weights) for target in targets]

    def _smooth_score(self, target: FloatArray, weights: FloatArray) -> Smoothed:
        return self._settings.score_smoother.smooth(
            target, self.state, role="score", weights=weights
        )

    def future(self, values: FloatArray, factor: float) -> FloatArray:
        columns = self.timeline.shift(values.reshape(len(values), -1), -1)
        sums = BandedFilter(np.full((1, 1, 1), factor), self.timeline).forward(columns)
        weights = 1 / self._residual_variance[:, 0, 0]
        fits = [self._smooth_score(column, weights).values for column in sums.T]
        return np.column_stack(fits).reshape(values.shape)
