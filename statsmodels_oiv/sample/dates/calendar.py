"""Where each row sits in time: its period, the order of the rows, and the gaps."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import BoolArray, IntArray
from statsmodels_oiv.sample.dates.periods import Numbering, SortedTimes, Step, number_periods
from statsmodels_oiv.sample.dates.serial import number_serial_dates
from statsmodels_oiv.sample.dates.times import COUNT, Spelling, Times, ticks_per_second


@dataclass(frozen=True)
class Clock:
    """What it takes to read the same calendar in new data. It holds no rows.

    `columns` name the times, with None for an unnamed index; there are none for an array.
    `is_panel` says that the segments are the other level of the index.
    """

    columns: tuple[Hashable, ...] = ()
    is_declared: bool = True
    spelling: Spelling = None
    step: Step | None = None
    is_panel: bool = False

    @property
    def label(self) -> str:
        names = [repr(name) if name is not None else "the index" for name in self.columns]
        return " and ".join(names) or "time"

    @property
    def reading(self) -> Spelling:
        """How to read more times. What was a count stays one, even if a few look like dates."""
        return COUNT if self.step is not None and not self.step.is_dated else self.spelling


class Segments(NamedTuple):
    """A code for each row, in order of first appearance and -1 if missing, and their labels."""

    codes: IntArray
    labels: pd.Index

    def ranked(self) -> IntArray:
        """Codes in the order of the labels, which does not depend on that of the rows."""
        ranks = pd.factorize(np.asarray(self.labels), sort=True)[0]
        return self.codes if (np.diff(ranks) == 1).all() else np.append(ranks, -1)[self.codes]


@dataclass(frozen=True, eq=False)
class Calendar:
    """Where each input row sits in time. Build one with `of`."""

    clock: Clock
    step: Step
    times: pd.Index
    segments: Segments | None
    periods: IntArray  # counted from the first, alike in all series; -1 without a time or segment
    # The rows by series and then by time, those without a period last; None if they lie so.
    order: IntArray | None
    steps: IntArray  # the periods from each row in that order to the next; -1 to the next series

    @classmethod
    def of(cls, times: Times, segments: Segments | None, clock: Clock) -> Calendar:
        """Sort and number the rows, by the step of `clock` if it has one. Periods may repeat."""
        index = times.values
        known = ~index.isna() if segments is None else ~index.isna() & (segments.codes >= 0)
        if not known.any():
            raise ValueError(f"{clock.label} holds no times.")
        values = index.asi8 if isinstance(index, pd.DatetimeIndex) else index.to_numpy()
        order, firsts = _sorted(values, None if segments is None else segments.ranked(), known)
        dated = slice(None) if order is None else order[: np.count_nonzero(known)]
        numbering, spelling = _numbered(times, dated, firsts[1:] - 1, clock)
        periods = numbering.periods
        if order is not None:
            periods = np.full(len(index), -1)
            periods[dated] = numbering.periods
        clock = replace(clock, spelling=spelling, step=numbering.step)
        return cls(clock, numbering.step, index, segments, periods, order, numbering.steps)

    def without_gaps(self) -> Calendar:
        """Return the calendar in which each row of a series follows the one before."""
        return replace(self, steps=np.minimum(self.steps, 1))

    @property
    def sequence(self) -> IntArray:
        """The rows that have a period, in order."""
        count = len(self.steps) + 1
        return np.arange(count) if self.order is None else self.order[:count]

    @cached_property
    def places(self) -> IntArray:
        """A number for each row, rising along `order`, with true distances within a series."""
        places = np.full(len(self.periods), -1)
        places[self.sequence] = np.append(0, np.cumsum(np.abs(self.steps)))
        return places

    @cached_property
    def n_gaps(self) -> int:
        return int(np.count_nonzero(self.steps > 1))

    @cached_property
    def moves(self) -> IntArray:
        """How many input rows down it is from each time to the next one of its series."""
        return np.diff(self.sequence)[self.steps > 0]

    @cached_property
    def rises(self) -> bool:
        """Whether each series was given oldest first."""
        return self.order is None or bool((self.moves > 0).all())

    @cached_property
    def is_shuffled(self) -> bool:
        return self.order is not None and bool((self.moves != 1).any())

    @property
    def is_news(self) -> bool:
        """Whether it says anything that the order of the rows and their segments do not."""
        return self.clock.is_panel or bool(self.n_gaps) or self.is_shuffled

    @cached_property
    def repeat(self) -> str:
        """The first period that a series has twice, in words; empty if there is none."""
        if self.steps.all():
            return ""
        rows = self.sequence[(self.steps == 0).argmax() :][:2]
        first, second = self.times[rows].astype(str).str.removesuffix(".0")
        what = f"the period {first}"
        if first != second:
            what = f"a period of {self.step.name}, with {first} and {second},"
        if self.segments is not None:
            what += f" in segment {str(self.segments.labels[self.segments.codes[rows[0]]])!r}"
        count = np.count_nonzero(self.steps == 0)
        return f"{self.clock.label} repeats {what} (duplicates in all: {count})"

    @property
    def note(self) -> str:
        clock, absent = self.clock, np.sum(self.steps[self.steps > 1] - 1)
        facts = {
            f"dates are read as {clock.spelling!r}": isinstance(clock.spelling, str),
            f"a period is {self.step.name}": True,
            "each unit of the index is a series": clock.is_panel,
            "the rows were put in time order": self.is_shuffled,
            f"{absent} period(s) are absent, in {self.n_gaps} gap(s)": absent,
        }
        text = f"{clock.label}: {'; '.join(fact for fact, holds in facts.items() if holds)}."
        if clock.is_declared:
            return f"The calendar is {text}"
        return f"The calendar was found in {text} Pass time=False to take the rows as they lie."


def _sorted(
    values: Any, series: IntArray | None, known: BoolArray
) -> tuple[IntArray | None, IntArray]:
    """The order of the rows, None if they lie in it, and where in it each series starts."""
    falls = values[1:] < values[:-1]
    if series is not None:
        falls &= series[1:] == series[:-1]
        falls |= series[1:] < series[:-1]
    order = None
    if falls.any() or not known.all():
        order = np.lexsort((values, ~known) if series is None else (values, series, ~known))
    if series is None:
        return order, np.zeros(1, dtype=int)
    dated = slice(None) if order is None else order[: np.count_nonzero(known)]
    ours, codes = values[dated], series[dated]
    firsts = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
    by_start = ours[firsts].argsort()
    starts, ends = ours[firsts][by_start], ours[np.append(firsts[1:], 0) - 1][by_start]
    # Segments that follow one another, as trading days do, go by time whatever their labels.
    if (np.diff(by_start) != 1).any() and (ends[:-1] < starts[1:]).all():
        return _sorted(values, starts.searchsorted(values, "right"), known)
    return order, firsts


def _numbered(
    times: Times, rows: slice | IntArray, ends: IntArray, clock: Clock
) -> tuple[Numbering, Spelling]:
    """Number the sorted `rows`, whose series have those `ends`, and say how times are spelled."""
    index = times.values[rows]
    if isinstance(index, pd.DatetimeIndex):
        local = index if times.local is None else times.local[rows]
        in_order = SortedTimes(index.asi8, ends, ticks_per_second(index), local)
    else:
        in_order = SortedTimes(index.to_numpy(), ends)
        if serial := number_serial_dates(in_order, clock.label, clock.spelling, clock.step):
            return serial
    if clock.step is not None and clock.step.is_dated != in_order.is_dated:
        raise ValueError(f"{clock.label} holds times of another kind than those of the fit.")
    spelling = None if times.spelling == COUNT else times.spelling
    return number_periods(in_order, clock.step), spelling
