"""Conditional moments estimated on a sample, by smoothers."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations

import numpy as np

from statsmodels_oiv.instruments.scores import ScoreParts
from statsmodels_oiv.instruments.squares import variance_target
from statsmodels_oiv.instruments.trimming import trim_filter
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.stacked import divide_stacked
from statsmodels_oiv.numerics.wold import fit_wold
from statsmodels_oiv.smoothers.protocol import Smoothed, Smoother, State, variance_floor

# The optimal coefficient exceeds 1 on some rows: only its mean log has to be negative.
_LARGEST_COEFFICIENT = 1.1
# For a higher order. At 1, a run of trimmed rows could have a unit root.
_LARGEST_LOOP_GAIN = 0.9


class SmoothedExpectations:
    """The `Expectations` of a sample.

    Parameters
    ----------
    residual : ndarray, (n, s)
        From a consistent first step, with equations of unit variance and no correlation.
    score : ndarray, (n, s, k)
        Minus the residual's Jacobian.
    state : State
    score_smoother, moment_smoother : Smoother

    Attributes
    ----------
    descriptions : dict
        What the smoother last chose for each role.
    n_terms : dict
        The effective number of parameters in those fits, beyond their constants.
    score_fits : list of Smoothed
        The last fits of the scores that are not known at their row.
    floored, trimmed : float
        The share of rows at the variance floor, and with a trimmed filter, in the last fit.
    """

    def __init__(
        self,
        residual: FloatArray,
        score: FloatArray,
        state: State,
        score_smoother: Smoother,
        moment_smoother: Smoother,
    ) -> None:
        self.residual, self.state, self.timeline = residual, state, state.timeline
        self.diverged = False
        self.parts = ScoreParts.split(score, state)
        self._score_smoother, self._moment_smoother = score_smoother, moment_smoother
        self._last: tuple[FloatArray, BandedFilter, FloatArray] | None = None
        self.descriptions: dict[str, str] = {}
        self.n_terms: dict[str, float] = {}
        self.score_fits: list[Smoothed] = []
        self.floored = self.trimmed = 0.0

    @property
    def ma_order(self) -> int:
        return self.state.ma_order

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

    def _variance(self, errors: FloatArray) -> FloatArray:
        nobs, size = errors.shape
        variance = np.empty((nobs, size, size))
        floors = np.empty(size)
        fits = []
        for i in range(size):
            squares = variance_target(errors[:, i], self.state)
            fits.append(self._moment_smoother.smooth(squares, self.state, role="variance"))
            floors[i] = variance_floor(squares)
            variance[:, i, i] = np.maximum(fits[-1].values, floors[i])
        self._record("variance", fits)
        diagonal = np.einsum("tii->ti", variance)
        self.floored = float((diagonal <= floors).any(axis=1).mean())
        if size == 1:
            return variance
        for i, j in combinations(range(size), 2):
            weights = 1 / (diagonal[:, i] * diagonal[:, j])
            fit = self._covariance(errors[:, i] * errors[:, j], weights)
            variance[:, i, j] = variance[:, j, i] = fit.values
        # Entries fitted one by one need not make a positive definite matrix.
        scale = np.sqrt(diagonal[:, :, None] * diagonal[:, None, :])
        values, vectors = np.linalg.eigh(variance / scale)
        least = variance_floor(np.ones(nobs))
        self.floored = max(self.floored, float((values[:, 0] < least).mean()))
        return scale * ((vectors * np.maximum(values, least)[:, None]) @ vectors.swapaxes(1, 2))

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
        for _ in range(3):
            _, filtered = self.filtered(proposal)
            with np.errstate(over="ignore", invalid="ignore"):
                after = np.vdot(filtered * weights, filtered)
            if after < before:
                self.trimmed = trimmed
                return proposal
            proposal = (proposal + phi) / 2
        self.diverged = not after < 2 * before
        return phi

    def _varying_products(
        self, earlier: list[FloatArray], filtered: FloatArray, variance: FloatArray
    ) -> FloatArray:
        """``E_t[earlier[j] u']`` for products of mean zero: zero unless it is seen to vary."""
        nobs, size = filtered.shape
        products = np.zeros((nobs, len(earlier), size, size))
        diagonal = np.einsum("tii->ti", variance)
        fits = []
        for lag, past in enumerate(earlier, start=1):
            linked = self.timeline.reaches(lag)
            past_variance = diagonal + self.timeline.shift(diagonal, lag)
            for i, j in np.ndindex(size, size):
                weights = 1 / (past_variance[:, i] * diagonal[:, j])
                fits.append(self._covariance(past[:, i] * filtered[:, j] * linked, weights))
                if fits[-1].n_terms > 1:
                    products[:, lag - 1, i, j] = fits[-1].values
        self._record("autocovariance", fits)
        return products

    def _covariance(self, products: FloatArray, weights: FloatArray) -> Smoothed:
        return self._moment_smoother.smooth(
            products, self.state, role="covariance", weights=weights
        )

    def score(self, phi: FloatArray | None, variance: FloatArray) -> FloatArray:
        parts = self.parts
        nobs, size, n_params = parts.values.shape
        weights = np.broadcast_to(1 / np.einsum("...ii->...i", variance), (nobs, size))
        filtered = parts.values if phi is None else self.filtered(phi)[0].forward(parts.values)
        expected = np.empty_like(parts.values)
        self.score_fits, fits = [], []
        for i, k in np.ndindex(size, n_params):
            raw, target = parts.values[:, i, k], filtered[:, i, k]
            if not parts.known[k]:
                fit = self._unknown_score(target, weights[:, i])
                self.score_fits.append(fit)
                expected[:, i, k] = fit.values
            elif phi is None or self.ma_order == 0:
                expected[:, i, k] = raw
            elif phi.ndim == 3 and parts.constant[k]:
                expected[:, i, k] = target.mean()
            else:
                fits.append(self._smooth_score(target - raw, weights[:, i]))
                expected[:, i, k] = raw + fits[-1].values
        self._record("score", self.score_fits or fits)
        return parts.restore(expected)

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
        return Smoothed(line, "linear (the smoother found no more)", n_linear, state.current, ())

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
