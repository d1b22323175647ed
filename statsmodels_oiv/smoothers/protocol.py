"""What a smoother is given, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.timeline import Timeline

# Nothing is learnt from fewer observations than this.
LEAST_ROWS = 10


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
    given_dependence : Dependence, optional
        What `dependence` returns, if it is not the default.
    partials_controls : bool
        Whether functions of the controls will be taken out of the fitted instrument.
    """

    current: FloatArray
    timeline: Timeline
    max_lag: int
    ma_order: int
    cache: dict[Any, Any] = field(default_factory=dict, repr=False)
    controls: tuple[int, ...] = ()
    given_dependence: Dependence | None = field(default=None, repr=False)
    partials_controls: bool = False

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
        partials_controls: bool = False,
    ) -> State:
        """Drop the constant columns of `instruments` and standardise the rest."""
        varies = np.ptp(instruments, axis=0) > 0
        controls = () if is_control is None else tuple(np.flatnonzero(is_control[varies]).tolist())
        current = np.asfortranarray(instruments[:, varies], dtype=float)
        current -= current.mean(axis=0)
        current /= current.std(axis=0)
        return cls(
            current,
            timeline,
            max_lag,
            ma_order,
            controls=controls,
            given_dependence=dependence,
            partials_controls=partials_controls,
        )

    @property
    def nobs(self) -> int:
        return len(self.current)

    @cached_property
    def dependence(self) -> Dependence:
        """Each observation's group, without which a smoother should predict it.

        A model gives its clusters and its neighbours in time. By default the group holds the
        observations that are at most `ma_order` periods away.
        """
        if self.given_dependence is not None:
            return self.given_dependence
        if self.ma_order or self.max_lag:
            return Dependence.in_time(self.timeline, self.ma_order)
        return Dependence()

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

    def projection(
        self, target: FloatArray, weights: FloatArray, *, on_controls: bool = False
    ) -> FloatArray:
        """The weighted least-squares fit on a constant and the instruments, or the controls."""
        columns = self.current[:, self.is_control] if on_controls else self.current
        basis = np.column_stack([np.ones(self.nobs), columns])
        root = np.sqrt(weights)
        return basis @ np.linalg.lstsq(basis * root[:, None], target * root, rcond=None)[0]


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
    return typical_variance(squares) * 2.0 / np.sqrt(len(squares))


def leverage_floor(squares: FloatArray, leverage: FloatArray) -> FloatArray:
    """`variance_floor`, raised at the rows that have high `leverage` in the variance's fit.

    The variance of such a row is an extrapolation, or else its own squared residual. If that
    happens to be small, the row would take over the estimate and shrink its standard error.
    """
    odds = leverage / np.maximum(1 - leverage, 1 / len(squares))
    return np.maximum(2 * squares.mean() * odds, variance_floor(squares))
