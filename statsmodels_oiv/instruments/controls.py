"""Keeps functions and lags of the controls from identifying an endogenous coefficient.

The error may hold any such function that 2SLS would tolerate: one that is uncorrelated with the
user's instruments. A fitted instrument is made orthogonal to those that matter, as in the partially
linear model (Robinson 1988). The instrument of 2SLS already is, so no identification is lost.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.demeaning import Demeaner
from statsmodels_oiv.numerics.least_squares import orthonormal_basis
from statsmodels_oiv.numerics.shrinkage import penalised, ramp
from statsmodels_oiv.smoothers.protocol import State
from statsmodels_oiv.smoothers.series_terms import series_terms

_MOST_KNOTS = 20
_MOST_KNOTS_IN_ALL = 200
# A function of which the instruments leave less than this share of the variance is one of them.
_LEAST_NOVELTY = 1e-8


@dataclass(frozen=True, eq=False)
class ControlFunctions:
    """Functions of the controls, (n, p), net of the user's instruments, with their relevance."""

    values: FloatArray
    relevance: FloatArray

    def cleaned(self, residual: FloatArray) -> FloatArray:
        """`residual` less what these functions explain."""
        gram = penalised(self.values.T @ self.values, self.relevance)
        return residual - self.values @ np.linalg.solve(gram, self.values.T @ residual)


class Candidates:
    """The series smoother's terms in the controls alone, and a linear spline in each control."""

    def __init__(self, state: State, instrument: FloatArray, demeaner: Demeaner | None) -> None:
        terms = series_terms(state)
        chosen = np.flatnonzero(terms.of_controls)
        # The terms of one variable count as one function, which enters as a whole.
        keys = [
            term if terms.kinds[term] == "linear" else terms.variables[term] or term
            for term in chosen.tolist()
        ]
        rows = [terms.values[term] for term in chosen]
        curved = np.flatnonzero(state.is_control & state.is_continuous).tolist()
        n_knots = min(
            int(state.nobs ** (1 / 3)), _MOST_KNOTS, _MOST_KNOTS_IN_ALL // max(len(curved), 1)
        )
        for column in curved if n_knots > 2 else ():
            rows += _hats(state.current[:, column], n_knots)
            keys += [((0, column),)] * (len(rows) - len(keys))
        self._terms, self._basis = np.array(rows), orthonormal_basis(instrument)
        codes: dict[object, int] = {}
        self._groups = np.array([codes.setdefault(key, len(codes)) for key in keys], dtype=int)
        left = sizes = np.einsum("mt,mt->m", self._terms, self._terms)
        if demeaner is not None and len(self._terms):
            self._terms = demeaner.split([*self._terms])[0].T
            left = np.einsum("mt,mt->m", self._terms, self._terms)
        self._along = self._terms @ self._basis
        left = left - np.einsum("ml,ml->m", self._along, self._along)
        self._lengths = np.sqrt(np.where(left > _LEAST_NOVELTY * sizes, left, np.inf))

    def relevance(self, series: FloatArray) -> FloatArray:
        """How plainly each function goes with any column of `series`, from 0 to 1."""
        left = remainder(series, self._basis)
        # An instrument that is nearly that of 2SLS has nearly nothing to remove.
        noise = np.sqrt(np.mean(left**2, axis=0) + 1e-12 * series.var(axis=0) + 1e-300)
        statistics = np.abs(self._terms @ (left / noise)).max(axis=1) / self._lengths
        largest = np.zeros(len(statistics))
        np.maximum.at(largest, self._groups, statistics)
        threshold = np.sqrt(2 * np.log(len(statistics) + 1))
        return ramp(largest[self._groups], threshold, threshold + 2) * np.isfinite(self._lengths)

    def chosen(self, relevance: FloatArray) -> ControlFunctions | None:
        used = np.flatnonzero(relevance)
        if not len(used):
            return None
        values = self._terms[used] - self._along[used] @ self._basis.T
        return ControlFunctions(values.T / self._lengths[used], relevance[used])


def remainder(values: FloatArray, basis: FloatArray) -> FloatArray:
    """What an orthonormal `basis` leaves. A second pass restores the digits that origins cost."""
    values = values - basis @ (basis.T @ values)
    return values - basis @ (basis.T @ values)


def _hats(values: FloatArray, n_knots: int) -> list[FloatArray]:
    """Tent functions that peak at quantiles of `values`."""
    ranks = np.linspace(0, len(values) - 1, n_knots + 2)
    knots = np.unique(np.interp(ranks, np.arange(len(values)), np.sort(values)).round(8))
    rises = [((values - a) / (b - a)).clip(0.0, 1.0) for a, b in pairwise(knots)]
    return [this - following for this, following in pairwise(rises)]


@dataclass(frozen=True, eq=False)
class ControlPartialling:
    """Takes `functions` out of a filtered and weighted regression, by instrumental variables."""

    functions: ControlFunctions
    regressors: FloatArray  # (n, p); as the regression has them, with their later values too
    forecasts: FloatArray  # (n, p); the part of those that is known at each row

    @classmethod
    def of(
        cls,
        functions: ControlFunctions,
        instrument: FloatArray,
        transform: Callable[[FloatArray], FloatArray],
        scale: FloatArray,
    ) -> ControlPartialling:
        """For the `instrument` of data that `transform` has filtered and divided by `scale`."""
        regressors, basis = transform(functions.values), orthonormal_basis(instrument)
        known = functions.values / scale
        known -= basis @ (basis.T @ known)
        gram = penalised(known.T @ known, functions.relevance)
        forecasts = basis @ (basis.T @ regressors) + known @ np.linalg.solve(
            gram, known.T @ regressors
        )
        return cls(functions, regressors, forecasts)

    def _solve(self, products: FloatArray) -> FloatArray:
        gram = penalised(self.forecasts.T @ self.regressors, self.functions.relevance)
        return np.linalg.solve(gram, products)

    def orthogonalised(self, instrument: FloatArray) -> FloatArray:
        return instrument - self.forecasts @ self._solve(self.regressors.T @ instrument)

    def split(self, residual: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What the functions leave of a transformed `residual`, and their part of the plain one."""
        slopes = self._solve(self.forecasts.T @ residual)
        return residual - self.regressors @ slopes, self.functions.values @ slopes
