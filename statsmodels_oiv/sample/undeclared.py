"""The one rule for data whose time is not declared. It goes by what a column holds."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import BoolArray, IntArray
from statsmodels_oiv.sample.calendar import DAY, MONTH, Calendar, Clock, Segments
from statsmodels_oiv.sample.columns import level, native
from statsmodels_oiv.sample.time_index import MONTHS, MOST, part_numbers, read_times

_FIRST_YEAR, _LAST_YEAR = 1700, 2100
_DATE_LIKE = re.compile(
    r"(?<!\d)(1[7-9]|20)\d\d(\d{1,4}$|(?!\d))|^\d\d?[-/.]\d\d?[-/.]\d\d\b|"
    rf"(?<![a-z])({'|'.join(MONTHS)})[a-z]*\W*\d|\d\W({'|'.join(MONTHS)})$"
)
# Columns are screened on their first rows, and only the likeliest are read whole.
_HEAD, _MOST_READ = 200, 4
# The share of steps that must be one period long, for gaps to be believed and for rows to move.
_FOR_GAPS, _FOR_SORTING, _LEAST_STEPS = 0.5, 0.75, 5
_PARTS_OF_A_YEAR = (2, 4, 12, 52, 53, 365, 366)
_AS_THEY_LIE = "or time=False to take the rows as they lie."


class Finding(NamedTuple):
    """A calendar, or a doubt, or neither. `is_wrong` says that the rows cannot be periods."""

    calendar: Calendar | None = None
    doubt: str = ""
    is_wrong: bool = False
    is_of_index: bool = False


class _Column(NamedTuple):
    name: Hashable
    values: pd.Series
    is_index: bool = False
    is_count: bool = False


def find_calendar(
    index: pd.Index | None, frame: pd.DataFrame | None, segments: Segments | None
) -> Finding:
    """What the `index` and the columns of `frame` say about the order of the rows."""
    if index is None or (frame is None and isinstance(index, pd.RangeIndex) and index.name is None):
        return Finding()
    return _Search(index, pd.DataFrame(index=index) if frame is None else frame, segments).finding()


@dataclass
class _Search:
    index: pd.Index
    frame: pd.DataFrame
    segments: Segments | None
    is_panel: bool = False
    unread: str = ""

    def finding(self) -> Finding:
        levels = [
            _Column(name, level(self.index, number), is_index=True)
            for number, name in enumerate(self.index.names)
            # Numbers without a name are row labels.
            if name is not None or self.index.nlevels > 1 or self.index.dtype.kind not in "iuf"
        ]
        head = pd.DataFrame({i: c.values.array[:_HEAD] for i, c in enumerate(levels)})
        dated, counting = ([levels[i] for i in found] for found in _screened(head, "mM"))
        dated = [c for c in dated if c.name is not None or c.values.dtype.kind not in "iuf"]
        if len(levels) == 2:
            dated = self._as_panel(levels, dated)
        if (found := self._decided(dated)).calendar is not None:
            return found
        columns, counters = _screened(self.frame.iloc[:_HEAD], "M")
        dated += [self._column(position) for position in columns]
        found = self._decided(dated) if len(columns) else found
        if dated or self.unread:
            return found
        return self._counted([*(c for c in counting if c.name), *map(self._column, counters[:2])])

    def _column(self, position: int) -> _Column:
        return _Column(self.frame.columns[position], self.frame.iloc[:, position])

    def _as_panel(self, levels: list[_Column], dated: list[_Column]) -> list[_Column]:
        """Take the segments from a (unit, time) index, and return the levels that hold times."""
        is_first = len(dated) == 1 and dated[0] is levels[0]
        time, unit = levels[::1] if is_first else levels[::-1]
        if not dated and time.values.dtype.kind in "iuf":
            time = time._replace(is_count=True)
        elif not dated:
            return []
        if self.segments is not None:
            return [time] if time.name is not None or dated else []
        if time.values.nunique() > MOST * len(self.index):
            return dated
        if is_first and part_numbers(unit.values) and _may_divide(self._read(time), unit.values):
            return dated
        self.segments, self.is_panel = Segments(*pd.factorize(unit.values)), True
        calendar = self._read(time)
        if time.is_count and time.name is None and (calendar is None or not calendar.rises):
            self.segments, self.is_panel = None, False
            return []
        return [time]

    def _read(self, *columns: _Column, nrows: int | None = None) -> Calendar | None:
        """The calendar that `columns` would make, if they hold times that move within a series."""
        clock = Clock(tuple(c.name for c in columns), False, is_panel=self.is_panel)
        try:
            times = read_times([c.values.iloc[:nrows] for c in columns], clock.label, strict=False)
        except ValueError as error:
            self.unread = self.unread if nrows else str(error)
            return None
        values, segments = times.values, self.segments
        if not (values.dtype.kind == "M" or columns[0].is_count or _are_days(values[:_HEAD])):
            is_year = (values >= 1000) & (values < 3000) & (values % 1 == 0)
            if is_year.sum() < MOST * values.notna().sum():
                return None
            times = times if is_year.all() else times._replace(values=values.where(is_year))
        if segments is not None and nrows:
            codes = segments.codes[:nrows]
            segments = Segments(codes, segments.labels[: codes.max() + 1])
        with suppress(ValueError):
            calendar = Calendar.of(times, segments, clock)
            return calendar if (calendar.steps > 0).any() else None
        return None

    def _likeliest(self, columns: list[_Column]) -> Iterator[tuple[_Column, Calendar]]:
        def rank(column: _Column) -> int:
            head = self._read(column, nrows=_HEAD)
            if head is None or head.repeat:
                return 3
            return 0 if head.rises else 1 if (head.moves < 0).all() else 2

        ranks = [rank(column) for column in columns] if len(columns) > 1 else [0] * len(columns)
        is_clean = False
        for i in np.argsort(ranks, kind="stable")[:_MOST_READ]:
            # Only a column that runs the other way can cast doubt on a clean calendar.
            if (not is_clean or ranks[i] == 1) and (calendar := self._read(columns[i])):
                is_clean |= _is_plain(calendar) and not calendar.is_news
                yield columns[i], calendar

    def _decided(self, columns: list[_Column]) -> Finding:
        self.unread = ""
        read = list(self._likeliest(columns))
        if not read:
            return Finding(doubt=self.unread)
        column, first = read[0]
        is_panel = column.is_index and self.is_panel and not column.is_count
        if is_panel and not first.repeat and (first.step.length or first.rises):
            return Finding(first)
        found = _among([calendar for _, calendar in read])
        if found is None:
            doubts = [self._repeated([c], calendar) for c, calendar in read if calendar.repeat]
            found = next((each for each in doubts if each.calendar or each.doubt), None)
        if found is None and not any(calendar.rises for _, calendar in read):
            found = _doubt(first, f"The rows are not in the order of {first.clock.label}")
        is_of_index = column.is_index and first.step.is_dated and not first.rises
        return found._replace(is_of_index=found.is_of_index or is_of_index) if found else Finding()

    def _repeated(self, columns: list[_Column], calendar: Calendar) -> Finding:
        """Why periods repeat: months of a year, units of a panel, or rows that were doubled."""
        is_of_index = columns[0].is_index and calendar.step.is_dated
        labels = self._labels(calendar)
        largest = range(28, 32) if columns[1:] else (4, 12) if _is_yearly(calendar) else ()
        for other, sample in labels if largest else ():
            if _largest(sample) <= max(largest) and _largest(other.values) in largest:
                joint = self._read(*columns, other)
                # In any other order these could as well be a panel's 4 or 12 units.
                if joint and len(joint.steps) >= len(calendar.steps) and _is_monotone(joint):
                    return _among([joint]) or self._repeated([*columns, other], joint)
        partner = _partner(labels, calendar)
        if partner is None:
            ties = np.flatnonzero(calendar.steps == 0)[:_HEAD]
            ours, next_ = (self.frame.iloc[calendar.sequence[ties + i]] for i in (0, 1))
            is_doubled = ours.shape[1] > 2 and ours.set_axis(next_.index).equals(next_)
            is_stray = 4 * np.sum(calendar.steps == 0) < np.sum(calendar.steps == 1)
            if calendar.step.length and (is_doubled or is_stray or is_of_index):
                return Finding(
                    None,
                    f"{calendar.repeat}, but lags, filters and HAC sums need one row for each. "
                    f"Drop the repeats; or pass {_option(calendar)} with segments= for a panel, "
                    f"{_AS_THEY_LIE}",
                    is_doubled,
                    is_of_index,
                )
            return Finding()
        units = pd.factorize(partner.values)[0]
        follows = (np.diff(units) == 0) & (np.diff(calendar.periods) > 0)
        may_divide = _may_divide(calendar, partner.values)
        also = ""
        if may_divide and _is_yearly(calendar):
            also = f"time={[columns[0].name, partner.name]} if that counts quarters or months; "
        return Finding(
            None,
            f"The data look like a panel: {calendar.repeat}, once for each {partner.name!r}. Lags, "
            f"filters and HAC sums would mix the units. Pass {_option(calendar)}, segments="
            f"{partner.name!r}; {also}{_AS_THEY_LIE}",
            2 * follows.sum() < np.sum(calendar.steps == 0) and not may_divide,
            is_of_index,
        )

    def _labels(self, calendar: Calendar) -> list[tuple[_Column, pd.Series]]:
        """The columns that could tell apart the rows of a period, with a sample of the fullest."""
        if 3 * np.sum(calendar.steps == 0) < np.sum(calendar.steps >= 0):
            return []
        cells = np.append(0, np.cumsum(calendar.steps != 0))
        rows = calendar.sequence[cells == np.bincount(cells).argmax()]
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _HEAD)).astype(int)]
        levels = [_Column(n, level(self.index, i)) for i, n in enumerate(self.index.names)]
        found = [(column, column.values.iloc[rows]) for column in levels if len(levels) > 1]
        samples = enumerate(sample for _, sample in self.frame.iloc[rows].items())
        found += [(self._column(i), sample) for i, sample in samples if _may_label(sample)]
        return [(column, sample.dropna()) for column, sample in found if sample.notna().any()]

    def _counted(self, columns: list[_Column]) -> Finding:
        """Plain counts may be anything, so they move no row, but they can raise a doubt."""
        read = [(c, self._read(c._replace(is_count=True))) for c in columns]
        for column, calendar in ((c, each) for c, each in read if each is not None):
            if not calendar.repeat and (calendar.moves < 0).all():
                return _doubt(calendar, f"{calendar.clock.label} counts backwards")
            is_season = calendar.periods.max() + 1 in (4, 12)
            if calendar.repeat and not is_season and _partner(self._labels(calendar), calendar):
                return self._repeated([column], calendar)._replace(is_wrong=False)
        return Finding()


def _largest(values: pd.Series) -> float:
    """The last of the quarters, months or days that `values` may be; infinite if they are none."""
    parts = part_numbers(values)
    return np.inf if parts is None or np.nanmin(parts[0]) < 1 else float(np.nanmax(parts[0]))


def _is_monotone(calendar: Calendar) -> bool:
    """Whether each series was given oldest first, or each newest first."""
    steps = np.diff(calendar.periods)
    if calendar.segments is not None:
        steps = steps[np.diff(calendar.segments.codes) == 0]
    return calendar.rises or (len(steps) > 0 and bool((steps <= 0).all()))


def _partner(labels: list[tuple[_Column, pd.Series]], calendar: Calendar) -> _Column | None:
    """A column whose labels recur from period to period, and tell apart the rows of each."""
    rows, cells = calendar.sequence, np.append(0, np.cumsum(calendar.steps != 0))
    for column in (column for column, sample in labels if 2 * sample.nunique() > len(sample)):
        codes, units = pd.factorize(native(column.values))
        is_dense = 1 < len(units) <= len(codes) / 2 and 5 * len(rows) > len(units) * cells[-1]
        if is_dense and len(pd.unique(cells * (len(units) + 1) + codes[rows])) >= 0.98 * len(rows):
            return column
    return None


def _among(calendars: list[Calendar]) -> Finding | None:
    """The verdict, if any calendar has each period once and is in order or plainly regular."""
    rising = [each for each in calendars if each.rises and not each.repeat]
    moving = [each for each in calendars if not each.rises and _is_plain(each)]
    if not rising and not moving:
        return None
    best = min(rising, key=lambda each: each.n_gaps) if rising else moving[0]
    for rival in moving:
        is_overruled = best.rises and _is_plain(best) and (rival.moves > 0).any()
        if not is_overruled and not np.array_equal(rival.sequence, best.sequence):
            labels = f"{best.clock.label} and {rival.clock.label}"
            return _doubt(rival, f"{labels} put the rows in different orders")
    is_whole = len(best.steps) + 1 == len(best.periods)
    if not is_whole and best.rises and (best.steps[best.steps > 0] <= best.moves).all():
        return Finding()  # Rows without a date fill every gap.
    if _is_plain(best) or not best.n_gaps:
        return Finding(best)
    return _doubt(best, f"{best.clock.label} skips periods in {best.n_gaps} place(s)")


def _is_plain(calendar: Calendar) -> bool:
    """Whether the times are a calendar beyond doubt: regular, distinct, and mostly consecutive."""
    count = np.count_nonzero(calendar.steps > 0)
    return bool(
        calendar.step.length
        and calendar.steps.all()
        and len(calendar.steps) + 1 >= MOST * len(calendar.periods)
        and count >= _LEAST_STEPS
        and 1 - calendar.n_gaps / count >= (_FOR_GAPS if calendar.rises else _FOR_SORTING)
    )


def _option(calendar: Calendar) -> str:
    names = list(calendar.clock.columns)
    return "time=data.index" if None in names else f"time={names if names[1:] else names[0]!r}"


def _doubt(calendar: Calendar, fault: str) -> Finding:
    return Finding(
        doubt=f"{fault}, but lags, filters and HAC sums take each row to follow the one above it. "
        f"Pass {_option(calendar)} if that is the calendar, with segments= for a panel; "
        f"{_AS_THEY_LIE}"
    )


def _is_yearly(calendar: Calendar) -> bool:
    return calendar.step.length == (12 * MONTH if calendar.step.is_dated else 1)


def _may_divide(calendar: Calendar | None, labels: pd.Series) -> bool:
    """Whether `labels` might count the parts of a period, as weeks or hours do."""
    if calendar is None or _is_yearly(calendar):
        return labels.nunique() in _PARTS_OF_A_YEAR
    return calendar.step.is_dated and calendar.step.length <= DAY and labels.dtype.kind in "iuf"


def _may_label(values: pd.Series) -> bool:
    """Whether `values` could name units: they are no measurements, and no times of day."""
    if values.dtype.kind in "iuf":
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return not (numbers > np.floor(numbers)).any()
    first = next(iter(values.dropna()), ":")
    return values.dtype.kind not in "mM" and isinstance(first, Hashable) and ":" not in str(first)


def _are_days(numbers: Any) -> BoolArray:
    """Whether a column steps by months or quarters in days, as a spreadsheet's serial dates do."""
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(np.asarray(numbers, dtype=float), axis=0))
    shorter, longer = (np.isin(steps, days).sum(axis=0) for days in ((30, 91), (31, 92)))
    return (shorter > len(steps) / 5) & (longer > len(steps) / 3)


def _screened(head: pd.DataFrame, kinds: str) -> tuple[list[int], IntArray]:
    """The columns that may hold times, by their first rows; and those that count up or down."""
    dtypes = list(head.dtypes)
    numeric = np.flatnonzero([dtype.kind in "iuf" for dtype in dtypes])
    numbers = head.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    is_year = np.zeros(numbers.shape, dtype=bool)
    for scale in (1, 10, 100, 10_000):
        is_year |= (numbers >= _FIRST_YEAR * scale) & (numbers < (_LAST_YEAR + 1) * scale)
    found = numeric[(2 * is_year.sum(axis=0) > len(head)) | _are_days(numbers)].tolist()
    for position in np.flatnonzero([dtype.kind in f"OUS{kinds}" for dtype in dtypes]):
        sample = head.iloc[:, position].array[:: 1 + len(head) // 8].dropna()
        matches = sum(bool(_DATE_LIKE.search(str(value)[:40].lower())) for value in sample)
        if dtypes[position].kind in kinds or 2 * matches > len(sample):
            found.append(position)
    with np.errstate(invalid="ignore"):
        steps = np.diff(numbers, axis=0)
    counts = np.maximum((steps == 1).sum(axis=0), (steps == -1).sum(axis=0))
    return sorted(found), numeric[counts > 0.6 * len(head)]
