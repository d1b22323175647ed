"""From times to periods: the length of a period, the order of the rows, and the gaps."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.sample.dates.time_index import MOST, Spelling, Times, ticks_per_second

DAY = 86_400.0
MONTH = 365.2425 * DAY / 12
_UNITS = {"year": 12 * MONTH, "quarter": 3 * MONTH, "month": MONTH, "week": 7 * DAY, "day": DAY}
# In periods. It absorbs months of unequal length, last trading days and changes of the clocks.
_SLACK = 0.2
# Times are regular if at least this share of the steps are one period long.
_LEAST_SHARE = 0.2
# In days: a weekend and four weekdays of holiday. A longer closure is a gap.
_LONGEST_CLOSURE = 7
_SIX_WEEKS = 30
_STEPS_INSPECTED = 5000


class Step(NamedTuple):
    """A period. Its `length`, in seconds for dates, is 0 if the times are irregular."""

    length: float
    name: str
    is_dated: bool
    skips_weekends: bool = False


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
        index, is_dated = times.values, isinstance(times.values, pd.DatetimeIndex)
        values = index.asi8 if is_dated else index.to_numpy()
        known = ~index.isna() if segments is None else ~index.isna() & (segments.codes >= 0)
        if not known.any() or (clock.step is not None and clock.step.is_dated != is_dated):
            raise ValueError(f"{clock.label} holds no times, or times of another kind than before.")
        order, firsts = _sorted(values, None if segments is None else segments.ranked(), known)
        dated = slice(None) if order is None else order[: np.count_nonzero(known)]
        values = values[dated]
        spans = np.diff(values) / (ticks_per_second(index) if is_dated else 1.0)
        spans[firsts[1:] - 1] = 0
        step = clock.step or _step_of(spans, is_dated)
        if step.length:
            starts = _starts(index[firsts if order is None else order[firsts]], step)
            numbers = np.append(0, np.rint(spans / step.length).astype(np.int64)).cumsum()
            numbers += np.repeat(starts - numbers[firsts], np.diff(firsts, append=len(numbers)))
            if step.length == (DAY if is_dated else 1):
                numbers, step = _trading_days(numbers, step, is_known=clock.step is not None)
        else:
            numbers = np.unique(values, return_inverse=True)[1]
        steps = np.diff(numbers)
        steps[firsts[1:] - 1] = -1
        # Series that each have irregular times of their own, as trades do, share no periods.
        if not step.length and np.sum(steps == 1) < np.sum(steps > 1):
            steps = np.minimum(steps, 1)
        periods = np.full(len(index), -1)
        periods[dated] = numbers
        clock = replace(clock, spelling=times.spelling, step=step)
        return cls(clock, step, index, segments, periods, order, steps)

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
        falls = np.where(series[1:] == series[:-1], falls, series[1:] < series[:-1])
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


def _step_of(spans: FloatArray, is_dated: bool) -> Step:
    """The longest unit of which nearly all `spans` are multiples, and a fair share just one."""
    spans = spans[spans > 0]
    spans = np.sort(spans[:: 1 + len(spans) // _STEPS_INSPECTED])
    units = list(_UNITS.items()) if is_dated else [("", 1.0)]
    typical = spans[[len(spans) // 10, len(spans) // 2]].tolist() if len(spans) else []
    for unit, length in [*units, *(("", length) for length in typical)] if typical else ():
        counts = np.rint(spans / length)
        counts = counts[(counts > 0) & (abs(spans / length - counts) <= _SLACK)].astype(np.int64)
        if len(counts) < MOST * len(spans):
            continue
        size = int(np.gcd.reduce(counts))
        if np.mean(counts == size) >= _LEAST_SHARE:
            name = f"one {unit}" if size == 1 else f"{size} {unit}s"
            if not unit:
                name = f"{size * length:g} seconds" if is_dated else f"a step of {size * length:g}"
            return Step(size * length, name, is_dated)
    return Step(0.0, "the step to the next time, as the times are irregular", is_dated)


def _starts(firsts: pd.Index, step: Step) -> IntArray:
    """The period in which each series starts."""
    months = step.length / MONTH
    if step.is_dated and months >= 1 and np.isclose(months, round(months)):
        starts = np.asarray(12 * firsts.year + firsts.month - 1, np.int64) // round(months)
        return starts - starts.min()
    values = firsts.asi8 / ticks_per_second(firsts) if step.is_dated else firsts.to_numpy()
    return np.rint((values - values.min()) / step.length).astype(np.int64)


def _trading_days(days: IntArray, step: Step, *, is_known: bool) -> tuple[IntArray, Step]:
    """If some weekday hardly occurs, count only the days on which any series has a row."""
    if days.max() > _LONGEST_CLOSURE * len(days) and not step.is_dated:
        return days, step
    is_open = np.bincount(days) > 0
    dates = np.flatnonzero(is_open)
    weekdays = np.bincount(dates % 7, minlength=7)
    week = 10 * weekdays > weekdays.max()
    # Plain numbers are a spreadsheet's serial dates only if many weeks lack the same two days.
    skips = not week.all() if step.is_dated else week.sum() == 5 and len(dates) >= _SIX_WEEKS
    if not (step.skips_weekends if is_known else skips):
        return days, step
    # The days of a long closure count, so that a gap has its true length.
    closure = np.diff(dates, append=dates[-1])[np.cumsum(is_open) - 1]
    is_open |= (closure > _LONGEST_CLOSURE) & week[np.arange(len(is_open)) % 7]
    name = "one trading day, with no gap at weekends and holidays"
    return (np.cumsum(is_open) - 1)[days], step._replace(name=name, skips_weekends=True)
