"""Keeps functions and lags of the controls from identifying an endogenous coefficient.

The error may hold any such function that 2SLS would tolerate: one that is uncorrelated with the
user's instruments. A fitted instrument is made orthogonal to those that matter, as in the partially
linear model (Robinson 1988). The instrument of 2SLS already is, so no identification is lost.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.numerics.demeaning import Demeaner
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.least_squares import REDUNDANT_SHARE, orthonormal_basis
from statsmodels_oiv.numerics.shrinkage import penalised
from statsmodels_oiv.smoothers.evidence import entry_threshold, entry_weight
from statsmodels_oiv.smoothers.protocol import State
from statsmodels_oiv.smoothers.series_terms import series_terms

_MOST_KNOTS = 20
_MOST_KNOTS_IN_ALL = 200


@dataclass(frozen=True, eq=False)
class ControlFunctions:
    """Functions of the controls, (n, p), net of the user's instruments, with their relevance."""

    values: FloatArray
    relevance: FloatArray

    def cleaned(self, residual: FloatArray) -> FloatArray:
        """`residual` less what these functions explain."""
        gram = penalised(self.values.T @ self.values, self.relevance)
        return residual - self.values @ np.linalg.solve(gram, self.values.T @ residual)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The series smoother's terms in the controls alone, and a linear spline in each control."""

    terms: FloatArray  # (m, n)
    functions: IntArray  # (m,); the terms of one variable are one function, which enters whole
    basis: FloatArray  # (n, l); orthonormal, for the user's instruments
    along: FloatArray  # (m, l); the terms' coordinates in that basis
    lengths: FloatArray  # (m,); of what the instruments leave of each term; infinite if nothing
    dependence: Dependence


def candidates_of(state: State, instrument: FloatArray, demeaner: Demeaner | None) -> Candidates:
    """List the functions of the controls, net of any effects that the `demeaner` removes."""
    series = series_terms(state)
    chosen = np.flatnonzero(series.of_controls).tolist()
    rows = [series.values[term] for term in chosen]
    keys: list[object] = [
        term if series.kinds[term] == "linear" else series.variables[term] or term
        for term in chosen
    ]
    curved = np.flatnonzero(state.is_control & state.is_continuous).tolist()
    n_knots = min(
        int(state.nobs ** (1 / 3)), _MOST_KNOTS, _MOST_KNOTS_IN_ALL // max(len(curved), 1)
    )
    for column in curved if n_knots > 2 else ():
        hats = _hats(state.current[:, column], n_knots)
        rows += hats
        keys += [((0, column),)] * len(hats)
    codes: dict[object, int] = {}
    functions = np.array([codes.setdefault(key, len(codes)) for key in keys], dtype=int)

    terms = np.array(rows).reshape(-1, state.nobs)
    sizes = np.einsum("mt,mt->m", terms, terms)
    left = sizes
    if demeaner is not None and len(terms):
        terms = demeaner.split([*terms])[0].T
        left = np.einsum("mt,mt->m", terms, terms)
    basis = orthonormal_basis(instrument)
    along = terms @ basis
    left = left - np.einsum("ml,ml->m", along, along)
    lengths = np.sqrt(np.where(left > REDUNDANT_SHARE * sizes, left, np.inf))
    return Candidates(terms, functions, basis, along, lengths, state.dependence)


def relevance_to(series: FloatArray, candidates: Candidates) -> FloatArray:
    """How plainly each candidate's function predicts any column of `series`, from 0 to 1."""
    left = remainder(series, candidates.basis)
    # An instrument that is nearly that of 2SLS has nearly nothing to remove.
    noise = np.sqrt(np.mean(left**2, axis=0) + 1e-12 * series.var(axis=0) + 1e-300)
    left = left / noise
    statistics = np.abs(candidates.terms @ left) / candidates.lengths[:, None]
    threshold = entry_threshold(len(left), len(statistics))
    # A robust statistic is never taken to be the larger, so only those that pass need one.
    for column, errors in zip(statistics.T, left.T, strict=True):
        passing = np.flatnonzero(column > threshold)
        scores = _net_terms(candidates, passing) * errors
        column[passing] /= np.sqrt(np.maximum(candidates.dependence.variance_of_sum(scores), 1.0))
    statistics = statistics.max(axis=1)
    largest = np.zeros(len(statistics))
    np.maximum.at(largest, candidates.functions, statistics)
    relevance = entry_weight(largest[candidates.functions] - threshold)
    return np.where(np.isfinite(candidates.lengths), relevance, 0.0)


def chosen_functions(candidates: Candidates, relevance: FloatArray) -> ControlFunctions | None:
    """The candidates that have any `relevance`; None if none has."""
    used = np.flatnonzero(relevance)
    if not len(used):
        return None
    return ControlFunctions(_net_terms(candidates, used).T, relevance[used])


def _net_terms(candidates: Candidates, used: IntArray) -> FloatArray:
    """Some of the terms, net of the user's instruments and of unit length."""
    terms = candidates.terms[used] - candidates.along[used] @ candidates.basis.T
    return terms / candidates.lengths[used, None]


def remainder(values: FloatArray, basis: FloatArray) -> FloatArray:
    """What an orthonormal `basis` leaves. A second pass restores the digits that origins cost."""
    values = values - basis @ (basis.T @ values)
    return values - basis @ (basis.T @ values)


def _hats(values: FloatArray, n_knots: int) -> list[FloatArray]:
    """Tent functions that peak at quantiles of `values`."""
    ranks = np.linspace(0, len(values) - 1, n_knots + 2)
    knots = np.unique(np.interp(ranks, np.arange(len(values)), np.sort(values)).round(8))
    rises = (values - knots[:-1, None]) / np.diff(knots)[:, None]
    rises.clip(0.0, 1.0, out=rises)
    return list(rises[:-1] - rises[1:])


@dataclass(frozen=True, eq=False)
class ControlPartialling:
    """Takes `functions` out of a filtered and weighted regression, by instrumental variables."""

    functions: ControlFunctions
    regressors: FloatArray  # (n, p); as the regression has them, with their later values too
    forecasts: FloatArray  # (n, p); the part of those that is known at each row

    def _solve(self, products: FloatArray) -> FloatArray:
        gram = penalised(self.forecasts.T @ self.regressors, self.functions.relevance)
        return np.linalg.solve(gram, products)

    def orthogonalised(self, instrument: FloatArray) -> FloatArray:
        return instrument - self.forecasts @ self._solve(self.regressors.T @ instrument)

    def split(self, residual: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What the functions leave of a transformed `residual`, and their part of the plain one."""
        slopes = self._solve(self.forecasts.T @ residual)
        return residual - self.regressors @ slopes, self.functions.values @ slopes


def partialling_of(
    functions: ControlFunctions,
    *,
    instrument: FloatArray,
    known: FloatArray,
    regressors: FloatArray,
) -> ControlPartialling:
    """`regressors` are the `functions` as the regression has them, and `known` as instruments."""
    basis = orthonormal_basis(instrument)
    known = known - basis @ (basis.T @ known)
    gram = penalised(known.T @ known, functions.relevance)
    forecasts = basis @ (basis.T @ regressors) + known @ np.linalg.solve(gram, known.T @ regressors)
    return ControlPartialling(functions, regressors, forecasts)
