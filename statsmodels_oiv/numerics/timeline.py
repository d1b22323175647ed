"""Where each row sits in time: which series it belongs to, and which rows are missing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Timeline:
    """The time order of the rows in use.

    A *run* is a stretch of consecutive periods of one series. Lags and filters stay within a run.
    Autocovariances pair rows of one series by their true distance, across missing rows too.
    """

    position: IntArray  # the number of each row before any were dropped; strictly increasing
    series: IntArray  # a label for each row's series, whose rows are adjacent

    @classmethod
    def unbroken(cls, nobs: int) -> Timeline:
        """One series without gaps."""
        return cls(np.arange(nobs), np.broadcast_to(np.intp(0), nobs))

    @property
    def nobs(self) -> int:
        return len(self.position)

    @cached_property
    def run_starts(self) -> IntArray:
        """The first row of each run."""
        breaks = (np.diff(self.position) != 1) | (np.diff(self.series) != 0)
        return np.concatenate([[0], np.flatnonzero(breaks) + 1])

    @cached_property
    def run_lengths(self) -> IntArray:
        return np.diff(self.run_starts, append=self.nobs)

    @cached_property
    def age(self) -> IntArray:
        """How many rows precede each row in its run."""
        return np.arange(self.nobs) - np.repeat(self.run_starts, self.run_lengths)

    @cached_property
    def remaining(self) -> IntArray:
        """How many rows follow each row in its run."""
        return np.repeat(self.run_lengths - 1, self.run_lengths) - self.age

    @cached_property
    def clock(self) -> IntArray:
        """How many periods after the first row of its series each row lies."""
        firsts = np.r_[True, np.diff(self.series) != 0]
        return self.position - self.position[firsts][np.cumsum(firsts) - 1]

    def reaches(self, lag: int) -> BoolArray:
        """Rows whose run holds the row `lag` periods earlier (later, if negative)."""
        return self.age >= lag if lag >= 0 else self.remaining >= -lag

    def shift(self, values: FloatArray, lag: int) -> FloatArray:
        """`values` of `lag` periods earlier (later, if negative); zero beyond the run."""
        shifted = np.roll(values, lag, axis=0)
        shifted[~self.reaches(lag)] = 0.0
        return shifted

    def spread(self, values: FloatArray, reach: int) -> FloatArray:
        """Insert zero rows, so that row distance is time distance up to `reach` periods."""
        if len(self.run_starts) == 1:
            return values
        rows = self.spread_rows(reach)
        spread = np.zeros((rows[-1] + 1, *values.shape[1:]))
        spread[rows] = values
        return spread

    def spread_rows(self, reach: int) -> IntArray:
        """Where `spread` puts each row."""
        steps = np.minimum(np.diff(self.position), reach + 1)
        steps[np.diff(self.series) != 0] = reach + 1
        return np.concatenate([[0], np.cumsum(steps)])
