"""What a smoother is given, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.timeline import Timeline


@dataclass(frozen=True, eq=False)
class State:
    """The information on which expectations are conditioned.

    Attributes
    ----------
    current : ndarray, (n, p)
        Each row's instruments, without constants, scaled to mean 0 and variance 1.
    timeline : Timeline
    max_lag : int
        How many lags of the instruments a smoother may use.
    ma_order : int
        The errors of rows at most this far apart are correlated.
    cache : dict
        Work that a smoother shares between the regressions of one fit.
    controls : tuple of int
        The columns of `current` that are regressors too.
    dependence : Dependence
        The group of observations whose errors may be dependent on each one's own: its clusters and
        its neighbours in time. A smoother should predict an observation without its group.
    """

    current: FloatArray
    timeline: Timeline
    max_lag: int
    ma_order: int
    cache: dict[Any, Any] = field(default_factory=dict, repr=False)
    controls: tuple[int, ...] = ()
    dependence: Dependence = field(default_factory=Dependence, repr=False)

    @classmethod
    def from_instruments(
        cls,
        instruments: FloatArray,
        timeline: Timeline,
        *,
        max_lag: int,
        ma_order: int,
        is_control: BoolArray | None = None,
        dependence: Dependence | None = None,
    ) -> State:
        """Drop the constant columns of `instruments` and standardise the rest.

        By default, the observations that are at most `ma_order` periods apart are dependent.
        """
        if dependence is None:
            dependence = Dependence.in_time(timeline, ma_order) if ma_order else Dependence()
        varies = np.ptp(instruments, axis=0) > 0
        controls = () if is_control is None else tuple(np.flatnonzero(is_control[varies]).tolist())
        current = np.asfortranarray(instruments[:, varies], dtype=float)
        current -= current.mean(axis=0)
        current /= current.std(axis=0)
        return cls(current, timeline, max_lag, ma_order, controls=controls, dependence=dependence)

    @property
    def nobs(self) -> int:
        return len(self.current)

    @cached_property
    def is_control(self) -> BoolArray:
        """A mask of `controls`."""
        return np.isin(np.arange(self.current.shape[1]), self.controls)

    @cached_property
    def is_continuous(self) -> BoolArray:
        """The columns of `current` that have more than two values."""
        current = self.current
        return np.any((current != current.min(axis=0)) & (current != current.max(axis=0)), axis=0)

    @property
    def complete(self) -> BoolArray:
        """Rows that have all `max_lag` lags."""
        return self.timeline.reaches(self.max_lag)

    def lagged(self, lag: int) -> FloatArray:
        """The instruments of `lag` rows earlier; their mean, zero, where there is no such row."""
        return self.timeline.shift(self.current, lag) if lag else self.current


@dataclass(frozen=True, eq=False)
class Smoothed:
    """A fitted conditional expectation.

    Attributes
    ----------
    values : ndarray, (n,)
    description : str
        What was chosen, in at most 50 characters, for the summary.
    n_terms : float
        The effective number of parameters: 1 for a constant.
    basis, sources : optional
        Not used.
    """

    values: FloatArray
    description: str
    n_terms: float
    basis: FloatArray | None = None
    sources: tuple[frozenset[int], ...] | None = None


@runtime_checkable
class Smoother(Protocol):
    """An estimator of the expectation of a series given the state of its row.

    If it has a true attribute ``needs_linear_part``, an endogenous regressor is first projected on
    the row's instruments, and the smoother gets what is left.
    """

    def smooth(
        self, target: FloatArray, state: State, *, role: str, weights: FloatArray | None = None
    ) -> Smoothed:
        """Estimate the conditional expectation of `target`, of shape (n,), at every row.

        `role` is ``"score"`` for a regressor or a derivative, ``"variance"`` for a square and
        ``"covariance"`` for a product. The caller puts a floor under variances. `weights` are
        proportional to the inverse of the target's conditional variance, and may be ignored.
        A smoother keeps nothing between calls, except in ``state.cache``.
        """


def typical_variance(squares: FloatArray) -> float:
    """The variance that the mean absolute error implies, which outliers inflate far less."""
    return float(np.sqrt(np.abs(squares)).mean() ** 2 * np.pi / 2)


def variance_floor(squares: FloatArray) -> float:
    """The least variance that a row may be given, so that no row gets an outsized weight.

    It is a share of the typical variance that falls as the sample grows, and small variances
    become credible.
    """
    return typical_variance(squares) * min(2.0 / len(squares) ** 0.5, 0.5)


def leverage_floor(squares: FloatArray, leverage: FloatArray) -> FloatArray:
    """`variance_floor`, raised at the rows that have high `leverage` in the variance's fit.

    The variance fitted to such a row is mostly its own squared residual. If that happens to be
    small, the row would take over the estimate and shrink its standard error.
    """
    odds = leverage / np.maximum(1 - leverage, 1e-3)
    return np.maximum(2 * squares.mean() * odds, variance_floor(squares))
