"""Perron's kernel estimates of a series' moments given its own lags."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.risk.variance import Shocks, VarianceFit
from statsmodels_oiv.smoothers.lagged import LaggedState
from statsmodels_oiv.smoothers.nadaraya_watson import (
    MOST_QUIET_ROWS,
    check_kernel_rows,
    nadaraya_watson,
)
from statsmodels_oiv.smoothers.protocol import State

# The constants c of the bandwidth c s n^(-1 / (4 + p)). The means in Perron's Table 5 stop at 2.
_CONSTANTS = np.geomspace(0.25, 2.0, 10)
_SEARCH_ROWS = 5_000
_MOST_LAGS = 10
# A one-sided window starts empty; it is shrunk as if it also held this many average rows.
_PRIOR_ROWS = 20.0
_FLOOR = 0.01


@dataclass(frozen=True, kw_only=True)
class KernelVariance:
    """A normal-kernel regression on the series' own lags; ``RiskIV(variance="kernel")``.

    The number of lags and the bandwidth minimise the criterion of Perron's section 3. A variance
    below 1% of the average, negative ones included, is raised to that, and the results say so.

    Parameters
    ----------
    past_only : bool
        Smooth the squared residuals of earlier rows only, so that the instrument is predetermined.
        ``False`` is the paper's leave-one-out second moment less the squared mean. It uses later
        rows too, and its LM set can cover far less often than it should.
    max_lag : int
        The most lags.
    trim : float
        The share of rows, those with the most extreme lags, that the criterion ignores.
    """

    past_only: bool = True
    max_lag: int = 3
    trim: float = 0.25

    def __post_init__(self) -> None:
        check_count("max_lag", self.max_lag, most=_MOST_LAGS)
        if not 0 <= self.trim <= 0.5:
            raise ValueError(f"trim must be a share from 0 to 0.5, not {self.trim!r}.")

    def fit_variance(self, shocks: Shocks) -> VarianceFit:
        """Estimate the conditional variance at every row."""
        squares = shocks.residual**2
        target = squares if self.past_only else shocks.centred**2
        kernel = LagKernel.tuned(
            shocks.series, target, shocks.timeline, max_lag=self.max_lag, trim=self.trim
        )
        local, mass = kernel.smooth(target, past_only=self.past_only)
        if self.past_only:
            # Measured from the sample mean, which holds the row itself, the signal would be biased.
            so_far = (np.cumsum(squares) - squares) / np.maximum(np.arange(len(squares)), 1)
            values = squares.mean() + (local - so_far) * mass / (mass + _PRIOR_ROWS)
        else:
            values = local - (shocks.centred - shocks.residual) ** 2
        floor = _FLOOR * squares.mean()
        note = ""
        if (values < floor).any():
            note = (
                f"{(values < floor).sum()} kernel variances, {(values < 0).sum()} of them "
                f"negative, were raised to {_FLOOR:.0%} of the average."
            )
        return VarianceFit(np.maximum(values, floor), kernel.tuning, note=note)


@dataclass(frozen=True, eq=False)
class LagKernel:
    """A normal-kernel regression on the first `lags` lags of a series, without the row itself."""

    table: LaggedState
    timeline: Timeline
    lags: int = 1
    constant: float = 1.0

    @classmethod
    def tuned(
        cls,
        series: FloatArray,
        target: FloatArray,
        timeline: Timeline,
        *,
        max_lag: int = KernelVariance.max_lag,
        trim: float = KernelVariance.trim,
    ) -> LagKernel:
        """The lags and bandwidth that minimise the criterion of Perron's section 3 for `target`."""
        check_kernel_rows(len(series), 'Use mean="ar" with variance="engle-ng".')
        state = State.from_instruments(series[:, None], timeline, max_lag=max_lag, ma_order=0)
        table = LaggedState.of(state)
        rows = table.evenly_spread(_SEARCH_ROWS)
        lagged = table.points[rows, 1:]
        # One set of rows for all candidates, so that none wins by dropping its worst errors.
        extremity = abs(lagged - np.median(lagged, axis=0)).max(axis=1)
        kept = extremity <= np.quantile(extremity, 1 - trim)
        criteria = []
        for lags in range(1, lagged.shape[1] + 1):
            fitted, mass = cls(table, timeline, lags)._regress(target[:, None], rows, _CONSTANTS)
            squares = (target[rows] - fitted[..., 0])[:, kept] ** 2 + np.finfo(float).tiny
            # (K(0) / b)^p / (n f) is the share that a row would have in its own window.
            leverage = np.average(1 / (mass[:, kept] + 1), weights=squares, axis=1)
            criteria.append(np.log(squares.mean(axis=1)) + np.log(len(rows)) * leverage)
        extra_lags, best = divmod(int(np.argmin(criteria)), len(_CONSTANTS))
        return cls(table, timeline, extra_lags + 1, float(_CONSTANTS[best]))

    @property
    def tuning(self) -> dict[str, float]:
        return {"bandwidth": self.constant, "lags": self.lags}

    def smooth(
        self, targets: FloatArray, *, past_only: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """The fit of `targets`, (n,) or (n, k), and the weight in each row's window."""
        rows, constants = np.arange(len(targets)), np.array([self.constant])
        fitted, mass = self._regress(targets.reshape(len(rows), -1), rows, constants, past_only)
        return fitted.reshape(targets.shape), mass[0]

    def _regress(
        self, targets: FloatArray, rows: IntArray, constants: FloatArray, past_only: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        usable = self.timeline.reaches(self.lags)[rows]
        return nadaraya_watson(
            self.table.points[rows, 1 : 1 + self.lags],
            targets[rows],
            np.outer(constants, np.full(self.lags, usable.sum() ** (-1 / (4 + self.lags)))),
            kernel="normal",
            clock=self.table.clock[rows],
            gap=0,
            usable=usable,
            past_only=past_only,
            progress="kernel" if len(rows) > MOST_QUIET_ROWS else None,
        )
