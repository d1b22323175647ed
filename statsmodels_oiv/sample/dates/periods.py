"""The length of a period, and the number of the period in which each time lies.

The steps within each series show how long a period is. Its number then depends on the time alone,
and never on the series, so that all the units of a panel share one calendar.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.sample.dates.times import DAY, MONTH, MOST, WEEK, ticks_per_second

_UNITS = {"year": 12 * MONTH, "quarter": 3 * MONTH, "month": MONTH, "week": WEEK, "day": DAY}
# In periods. It absorbs months of unequal length, last trading days and changes of the clocks.
_SLACK = 0.2
# Evenly spaced times are regular if at least this share of the steps are one period long.
_LEAST_SHARE = 0.2
# Dates that fall anywhere in their period are regular if this share lie in adjacent periods.
_LEAST_ADJACENT = 2 / 3
# In periods: how far the boundaries may be moved, if the times of a series straddle them.
_SHIFTS = (0.0, -0.05, 0.05, -0.125, 0.125, -0.25, 0.25, 0.5)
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

    @property
    def months(self) -> int:
        """The length in whole months, or 0 if it is no such length."""
        months = self.length / MONTH
        return round(months) if self.is_dated and np.isclose(months, round(months)) else 0

    @property
    def follows_calendar(self) -> bool:
        """Whether a period consists of whole months or days."""
        is_in_days = self.is_dated and self.length > 0 and self.length % DAY == 0
        return is_in_days or self.months > 0


class Numbering(NamedTuple):
    """The period of each time, counted from the first, and the `steps` from each to the next."""

    step: Step
    periods: IntArray
    steps: IntArray  # -1 from one series to the next


@dataclass(frozen=True, eq=False)
class SortedTimes:
    """The times of all rows, by series and then in order.

    They are dates if they have `local` dates, or count from an `epoch`; otherwise plain numbers.
    """

    values: Any  # a NumPy array of integers or floats
    ends: IntArray  # the last row of each series but the last
    per_second: float = 1.0  # the units of `values` in a second
    local: pd.DatetimeIndex | None = None
    epoch: int | None = None  # in days since 1970

    @property
    def is_dated(self) -> bool:
        return self.local is not None or self.epoch is not None

    @cached_property
    def sampled_rows(self) -> IntArray:
        """Some rows that have a later time after them in their series."""
        rises = self.values[1:] > self.values[:-1]
        rises[self.ends] = False
        count = np.count_nonzero(rises)
        if count <= _STEPS_INSPECTED:
            return np.flatnonzero(rises)
        # The draw is random because every k-th row could be the same period of each unit.
        size = _STEPS_INSPECTED * len(rises) // count
        rows = np.random.default_rng(0).integers(len(rises), size=size)
        return rows[rises[rows]]

    @cached_property
    def sampled_spans(self) -> FloatArray:
        return np.sort(self.spans_after(self.sampled_rows))

    @cached_property
    def _wall_clock(self) -> Any:
        """`values` as the local clock shows them."""
        if self.local is None:
            return self.values
        if self.local.tz is None:
            return self.local.asi8
        # A panel has few distinct times, and zones are slow to convert.
        codes, instants = pd.factorize(self.local.asi8, size_hint=_STEPS_INSPECTED)
        dates = pd.DatetimeIndex(instants.astype(f"datetime64[{self.local.unit}]"), tz="UTC")
        return dates.tz_convert(self.local.tz).tz_localize(None).asi8[codes]

    def local_days(self, later: float) -> tuple[IntArray, IntArray]:
        """Return each row's place in a range of local days since 1970, and that range.

        The times are first moved so many seconds `later`.
        """
        per_second = self.per_second if self.local is None else ticks_per_second(self.local)
        clock, per_day = self._wall_clock, round(DAY * per_second)
        if later:
            clock = clock + later * per_second
        if clock.dtype.kind == "i":
            days = clock // per_day
        else:
            days = np.floor(clock / per_day).astype(np.int64)
        first, last = days.min(), days.max()
        days -= first
        return days, np.arange(first, last + 1) + (self.epoch or 0)

    def spans_after(self, rows: IntArray) -> FloatArray:
        """The time from each of `rows` to the next row, in seconds for dates."""
        return (self.values[rows + 1] - self.values[rows]) / self.per_second

    def numbering(self, step: Step, periods: IntArray) -> Numbering:
        steps = np.diff(periods)
        # A series that moves to another zone may return to the day before, which is a repeat.
        steps[steps < 0] = 0
        steps[self.ends] = -1
        return Numbering(step, periods, steps)


def number_periods(times: SortedTimes, known: Step | None = None) -> Numbering:
    """Number the periods, whose length is inferred unless it is `known`. Periods may repeat."""
    if known is not None and not known.length:
        return _irregular(times)
    best, fewest = None, np.inf
    for numbering in _numberings(times, known):
        if (count := _count_misfits(times, numbering)) < fewest:
            best, fewest = numbering, count
        if not fewest:
            break
    if best is None:
        return _irregular(times)
    if best.step.length == (DAY if times.is_dated else 1):
        periods, step = _trading_days(best.periods, best.step, is_known=known is not None)
        if step.skips_weekends:
            return times.numbering(step, periods)
    if fewest:
        # Each series keeps a rhythm of its own, as with visits about 30 days apart. Its lags follow
        # that rhythm, although the periods that it shares with the others cannot.
        steps = np.rint(np.diff(times.values) / times.per_second / best.step.length)
        return best._replace(steps=np.where(best.steps < 0, -1, steps.astype(np.int64)))
    return best


def _numberings(times: SortedTimes, known: Step | None) -> Iterator[Numbering]:
    """Yield the ways to number the periods, the most natural first."""
    for step in _possible_steps(times) if known is None else [known]:
        for shift in _SHIFTS:
            yield times.numbering(step, _on_a_grid(times, step, shift))
        if not step.follows_calendar:
            # A length that is only roughly known drifts off any grid.
            distinct, codes = np.unique(times.values, return_inverse=True)
            counts = np.rint(np.diff(distinct) / times.per_second / step.length).astype(np.int64)
            yield times.numbering(step, np.append(0, np.cumsum(counts))[codes])


def _possible_steps(times: SortedTimes) -> Iterator[Step]:
    """Yield the lengths of period that suit the spacing of the times, the calendar's first."""
    spans, is_dated = times.sampled_spans, times.is_dated
    if not len(spans):
        return
    short, median = spans[[len(spans) // 10, len(spans) // 2]].tolist()
    if is_dated:
        for unit, length in _UNITS.items():
            if size := _common_multiple(spans, length):
                yield Step(size * length, f"one {unit}" if size == 1 else f"{size} {unit}s", True)
        for unit, length in _UNITS.items():
            step = Step(length, f"one {unit}", True)
            if abs(median / length - 1) < 0.5 and _has_one_row_each(times, step):
                yield step
    for length in (short, median) if is_dated else (1.0, short, median):
        if size := _common_multiple(spans, length):
            name = f"{size * length:g} seconds" if is_dated else f"a step of {size * length:g}"
            yield Step(size * length, name, is_dated)


def _whole_counts(spans: FloatArray, length: float) -> IntArray | None:
    """Return the spans that are multiples of `length`, in that unit, if nearly all of them are."""
    counts = np.rint(spans / length)
    counts = counts[(counts > 0) & (abs(spans / length - counts) <= _SLACK)]
    return counts.astype(np.int64) if len(counts) >= MOST * len(spans) else None


def _common_multiple(spans: FloatArray, length: float) -> int:
    """Return how many times `length` divides nearly all spans and equals a fair share, or 0."""
    if (counts := _whole_counts(spans, length)) is None:
        return 0
    size = int(np.gcd.reduce(counts))
    return size if np.mean(counts == size) >= _LEAST_SHARE else 0


def _has_one_row_each(times: SortedTimes, step: Step) -> bool:
    """Whether a series has one date in most periods and never two, as in a monthly survey."""
    steps = times.numbering(step, _on_a_grid(times, step, 0.0)).steps
    return bool(steps.all() and np.sum(steps == 1) >= _LEAST_ADJACENT * np.sum(steps > 0))


def _on_a_grid(times: SortedTimes, step: Step, shift: float) -> IntArray:
    """Return the period of each time, after moving it by `shift` periods."""
    if step.follows_calendar:
        places, days = times.local_days(shift * step.length)
        if step.months:
            months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
            periods: IntArray = (months + 12 * 1970) // step.months
        else:
            # Weeks begin on Monday, and 1970 began on a Thursday.
            periods = (days + 3) // int(step.length / DAY)
        return places if step.length == DAY else (periods - periods[0]).take(places)
    width = step.length * times.per_second
    if times.values.dtype.kind == "i" and width.is_integer() and not shift:
        periods = times.values // int(width)
    else:
        # The small term keeps a time on a boundary, such as 0.3 in steps of 0.1, above it.
        periods = np.floor(times.values / width + (shift + 1e-6)).astype(np.int64)
    periods -= periods.min()
    return periods


def _count_misfits(times: SortedTimes, numbering: Numbering) -> int:
    """Count the repeats and the gaps that arise only because times straddle a boundary."""
    step = numbering.step
    if step.follows_calendar and _whole_counts(times.sampled_spans, step.length) is None:
        return 0  # The dates fall anywhere in their period, so their distances say little.
    rows = np.flatnonzero(numbering.steps != 1)
    rows = rows[numbering.steps[rows] >= 0]
    steps, spans = numbering.steps[rows], times.spans_after(rows) / step.length
    return int(np.count_nonzero(abs(steps - spans) > np.where(steps, 1 - _SLACK, 0.5)))


def _irregular(times: SortedTimes) -> Numbering:
    """Let each time follow the last; or each day, if no series has two rows in a day."""
    step = Step(0.0, "the step to the next time, as the times are irregular", times.is_dated)
    values, spans = times.values, times.sampled_spans
    if times.is_dated and len(times.ends) and len(spans) and spans[0] > DAY / 2:
        days = times.numbering(step, _on_a_grid(times, Step(DAY, "one day", True), 0.0))
        values = days.periods if days.steps.all() else values
    numbering = times.numbering(step, np.unique(values, return_inverse=True)[1])
    # Series that each have irregular times of their own, as trades do, share no periods.
    if np.sum(numbering.steps == 1) < np.sum(numbering.steps > 1):
        return numbering._replace(steps=np.minimum(numbering.steps, 1))
    return numbering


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
