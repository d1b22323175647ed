"""Conditional moments estimated on a sample, by smoothers."""

from functools import cached_property

import numpy as np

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
from statsmodels_oiv.smoothers.protocol import Smoothed, variance_floor

# The optimal coefficient exceeds 1 on some rows: only its mean log has to be negative.
_LARGEST_COEFFICIENT = 1.1
# For a higher order. At 1, a run of trimmed rows could have a unit root.
_LARGEST_LOOP_GAIN = 0.9
# On the chi-square scale: a step that raises the variance by this much is given up.
_TOLERABLE_RISE = 10.0


class SmoothedExpectations:
    """The `Expectations` of a sample.

    `residual`, (n, s), is from a consistent first step, with equations of unit variance and no
    correlation. `score`, (n, s, k), is minus its Jacobian.

    It records by role what the smoother last chose, in `descriptions`, and the effective `n_terms`
    of those fits beyond their constants. `floored` and `trimmed` are the last fit's shares of rows
    at the variance floor and with a trimmed filter.
    """

    def __init__(self, residual: FloatArray, score: FloatArray, settings: Settings) -> None:
        state, volatility = settings.state, settings.volatility
        score_smoother, moment_smoother = settings.score_smoother, settings.variance_smoother
        self.residual, self.state, self.timeline = residual, state, state.timeline
        self.ma_order, self._volatility = state.ma_order, volatility
        self.parts = ScoreParts.split(score, state)
        self._score_smoother, self._moment_smoother = score_smoother, moment_smoother
        self._last: tuple[FloatArray, BandedFilter, FloatArray] | None = None
        self._time_scales: FloatArray | None = None
        self.descriptions: dict[str, str] = {}
        self.n_terms: dict[str, float] = {}
        self.floored = self.trimmed = 0.0

    def wold(self) -> tuple[FloatArray, FloatArray]:
        return self._wold

    @cached_property
    def _wold(self) -> tuple[FloatArray, FloatArray]:
        phi = fit_wold(self.residual, self.ma_order, self.timeline)
        _, filtered = self.filtered(phi)
        return phi, filtered.T @ filtered / len(filtered)

    def filtered(self, phi: FloatArray) -> tuple[BandedFilter, FloatArray]:
        """The filter and ``u``. Several moments in a row need the same ones."""
        if self._last is None or self._last[0] is not phi:
            banded = BandedFilter(phi, self.timeline)
            self._last = (phi, banded, banded.forward(self.residual))
        return self._last[1:]

    def variance(self, phi: FloatArray | None) -> FloatArray:
        return self._residual_variance if phi is None else self._variance(self.filtered(phi)[1])

    @cached_property
    def _residual_variance(self) -> FloatArray:
        return self._variance(self.residual)

    def time_factor(self, variance: FloatArray | None = None) -> FloatArray | None:
        """The part of the variance that follows time, (n, s, s), beyond `variance` or a constant.

        It is fitted when first asked for. None if it is constant.
        """
        if self._volatility is not None:
            white = self.filtered(self.wold()[0])[1]
            spread = 1.0 if variance is None else np.sqrt(np.einsum("tii->ti", variance))
            errors = white / spread, self.residual / spread
            self._time_scales = time_scales(self._volatility, *errors, self.timeline, self.ma_order)
            self._volatility = None
        scales = self._time_scales
        return None if scales is None else scales[:, :, None] * scales[:, None, :]

    def _variance(self, errors: FloatArray) -> FloatArray:
        pilot = self._instruments_variance(errors) if self._volatility else None
        factor = self.time_factor(pilot)
        if factor is None or self._time_scales is None:
            return self._instruments_variance(errors) if pilot is None else pilot
        return factor * self._instruments_variance(errors / self._time_scales)

    def _instruments_variance(self, errors: FloatArray) -> FloatArray:
        """Positive definite by its form: each equation's regression on what is new in the earlier
        ones, and the variance of what is left."""
        nobs, size = errors.shape
        loadings = np.tile(np.eye(size), (nobs, 1, 1))
        news, variances = errors.copy(), np.empty((nobs, size))
        fits, floored = [], np.zeros(nobs, dtype=bool)

        def fit_variance(i: int) -> tuple[Smoothed, BoolArray]:
            squares = variance_target(news[:, i], self.state)
            fit = self._moment_smoother.smooth(squares, self.state, role="variance")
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
        self._record("variance", fits)
        self.floored = float(floored.mean())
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
        if not products.any():
            self.trimmed = 0.0
            return wold
        proposal: FloatArray = wold - divide_stacked(products, variance[:, None])
        trimmed = 0.0
        if self.ma_order > 1 or len(sigma) == 1:
            limit = _LARGEST_COEFFICIENT if self.ma_order == 1 else _LARGEST_LOOP_GAIN
            proposal, rows = trim_filter(proposal, wold, sigma, limit)
            trimmed = float(rows.mean())
        # The true filter minimises the conditional variance of u, so a step that raises it has
        # gone too far.
        weights = 1 / np.einsum("tii->ti", variance)
        before = np.vdot(filtered * weights, filtered)
        for least in (0.5, 0.5, 0.0):
            _, filtered = self.filtered(proposal)
            with np.errstate(over="ignore", invalid="ignore"):
                rise = len(filtered) * (np.vdot(filtered * weights, filtered) / before - 1)
            if rise <= 0:
                break
            proposal = phi + (proposal - phi) * max(least, 1 - rise / _TOLERABLE_RISE)
        self.trimmed = trimmed
        return proposal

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
                products[:, lag - 1, i, j] = fits[-1].values * ramp(fits[-1].n_terms, 1.0, 1.5)
        self._record("autocovariance", fits)
        return products * scales[:, None, :, None] * scales[:, None, None, :]

    def _covariance(self, products: FloatArray, weights: FloatArray) -> Smoothed:
        return self._moment_smoother.smooth(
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
                fits.append(self._unknown_score(filtered[:, i, k], weights[:, i]))
                expected[:, i, k] = fits[-1].values
            if forecast.any():
                later = (filtered[:, i, forecast] - expected[:, i, forecast]).T
                forecasts = self._forecasts(later, weights[:, i])
                expected[:, i, forecast] += np.array([fit.values for fit in forecasts]).T
        self._record("score", fits or forecasts)
        return parts.restore(expected)

    def _forecasts(self, targets: FloatArray, weights: FloatArray) -> list[Smoothed]:
        if hasattr(self._score_smoother, "smooth_forecasts"):
            return self._score_smoother.smooth_forecasts(targets, self.state, weights)
        return [self._smooth_score(target, weights) for target in targets]

    def _smooth_score(self, target: FloatArray, weights: FloatArray) -> Smoothed:
        return self._score_smoother.smooth(target, self.state, role="score", weights=weights)

    def _unknown_score(self, target: FloatArray, weights: FloatArray) -> Smoothed:
        state = self.state
        if not state.current.size:
            return self._smooth_score(target, weights)
        n_linear = state.current.shape[1] + 1
        if getattr(self._score_smoother, "needs_linear_part", False):
            line = self.parts.project(target, state, weights)
            fit = self._smooth_score(target - line, weights)
            if fit.n_terms > 1:
                description = f"linear + {fit.description}"
                return Smoothed(line + fit.values, description, n_linear + fit.n_terms - 1)
        else:
            fit = self._smooth_score(target, weights)
            if fit.n_terms > 1:
                return fit
            # A constant would identify nothing.
            line = self.parts.project(target, state, weights)
        return Smoothed(line, "linear (the smoother found no more)", n_linear)

    def future(self, values: FloatArray, factor: float) -> FloatArray:
        columns = self.timeline.shift(values.reshape(len(values), -1), -1)
        sums = BandedFilter(np.full((1, 1, 1), factor), self.timeline).forward(columns)
        weights = 1 / self._residual_variance[:, 0, 0]
        fits = [self._smooth_score(column, weights).values for column in sums.T]
        return np.column_stack(fits).reshape(values.shape)

    def _record(self, role: str, fits: list[Smoothed]) -> None:
        richest = max(fits, key=lambda fit: fit.n_terms, default=None)
        self.descriptions[role] = "known" if richest is None else richest.description
        self.n_terms[role] = sum(fit.n_terms - 1 for fit in fits)
