"""The one rule for data whose time is not declared. It goes by what a column holds."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import listed
from statsmodels_oiv.numerics.arrays import IntArray
from statsmodels_oiv.sample.columns import level, native
from statsmodels_oiv.sample.dates.calendar import Calendar, Clock, Segments
from statsmodels_oiv.sample.dates.codes import LEAST_OF_SIX_DIGITS
from statsmodels_oiv.sample.dates.screening import is_named_as_time, screened
from statsmodels_oiv.sample.dates.time_index import part_numbers, read_times
from statsmodels_oiv.sample.dates.times import DAY, MONTH, MOST

# Columns are screened on their first rows, and only the likeliest are read whole.
_HEAD, _MOST_READ = 200, 4
# The share of steps that must be one period long, for gaps to be believed and for rows to move.
_FOR_GAPS, _FOR_SORTING, _LEAST_STEPS = 0.5, 0.75, 5
_PARTS_OF_A_YEAR = (2, 4, 12, 52, 53, 365, 366)
_IF_SO = " if that is the calendar, with segments= for a panel"


class Finding(NamedTuple):
    """A calendar to follow, a doubt to tell the user of, both, or neither.

    `mixes_units` says that the row above is surely another unit's, so that no lag can be right.
    """

    calendar: Calendar | None = None
    doubt: str = ""
    mixes_units: bool = False


class Search:
    """Looks for the calendar in the index of `frame`, and then in its columns."""

    def __init__(self, frame: pd.DataFrame, segments: Segments | None) -> None:
        self.frame = frame
        self.segments = segments
        self.is_panel = False  # whether the segments were found in the index
        self.unread = ""  # why a column that looks like dates could not be read
        index = frame.index
        is_row_number = isinstance(index, pd.RangeIndex) and index.name is None
        self.levels = [] if is_row_number else [level(index, i) for i in range(index.nlevels)]

    def finding(self) -> Finding:
        head = pd.DataFrame({i: values.array[:_HEAD] for i, values in enumerate(self.levels)})
        in_index = screened(head.set_axis([each.name for each in self.levels], axis=1), "mM")
        dated = [self.levels[i] for i in in_index.dates]
        # Numbers without a name are row labels, unless their digits spell dates.
        labels = [c for c in dated if c.name is None and c.dtype.kind in "iuf"]
        if len(self.levels) == 1 and labels and _spells_dates(labels[0]):
            labels = []
        dated = [c for c in dated if not any(c is each for each in labels)]
        if len(self.levels) == 2:
            dated = self._as_panel(dated)
        if (found := self._decided(dated)) is not None and found.calendar is not None:
            return found
        in_columns = screened(self.frame.iloc[:_HEAD], "M")
        if in_columns.dates:
            found = self._decided(dated + [self.frame.iloc[:, i] for i in in_columns.dates])
        if found is not None:
            return found
        counts = [self.levels[i] for i in in_index.counts if self._is_more_than_labels(i)]
        counts += [self.frame.iloc[:, i] for i in in_columns.counts[:2]]
        if len(self.levels) == 1:
            counts += labels
        return self._doubt_of_counts(counts) or Finding(doubt=self.unread)

    def _is_more_than_labels(self, position: int) -> bool:
        """Whether a level of numbers has a name, or steps as dates do, unlike row labels."""
        values = self.levels[position]
        if values.name is not None:
            return True
        head = self._read(values, nrows=_HEAD)
        return head is not None and head.step.is_dated

    def _doubt_of_counts(self, counts: list[pd.Series]) -> Finding | None:
        """Plain counts may be anything, so they move no row, but they can raise a doubt."""
        for calendar in filter(None, map(self._read, counts)):
            if not calendar.repeat and (calendar.moves < 0).all():
                return _doubt(calendar, f"{calendar.clock.label} counts backwards")
            if calendar.periods.max() + 1 not in (4, 12) and (panel := self._stacked(calendar)):
                return panel._replace(mixes_units=False)
        return None

    def _as_panel(self, dated: list[pd.Series]) -> list[pd.Series]:
        """Take the segments from a (unit, time) index, and return the levels that hold times."""
        is_first = len(dated) == 1 and dated[0] is self.levels[0]
        time, unit = self.levels[:: 1 if is_first else -1]
        if not dated and time.dtype.kind not in "iuf":
            return []
        is_labels = not dated and time.name is None
        if self.segments is not None:
            return [] if is_labels else [time]
        if time.nunique() > MOST * len(time) or (
            is_first and part_numbers(unit) and _may_divide(self._read(time), unit)
        ):
            return dated
        if is_labels and (np.diff(time) < 0)[np.diff(pd.factorize(unit)[0]) == 0].any():
            return []
        self.segments, self.is_panel = Segments(*pd.factorize(unit)), True
        return [time]

    def _read(self, *columns: pd.Series, nrows: int | None = None) -> Calendar | None:
        """The calendar that `columns` would make, if they hold times that move within a series."""
        clock = Clock(tuple(c.name for c in columns), False, is_panel=self.is_panel)
        segments = self.segments
        if segments is not None and nrows:
            codes = segments.codes[:nrows]
            segments = Segments(codes, segments.labels[: codes.max() + 1])
        try:
            times = read_times([c.iloc[:nrows] for c in columns], clock.label, strict=False)
            if times.values.isna().all():
                return None
            calendar = Calendar.of(times, segments, clock)
        except ValueError as error:
            self.unread = self.unread if nrows else str(error)
            return None
        return calendar if (calendar.steps > 0).any() else None

    def _likeliest(self, columns: list[pd.Series]) -> Iterator[tuple[pd.Series, Calendar, bool]]:
        """The columns that do hold times, with their calendars and whether they are the index."""

        def rank(head: Calendar | None) -> int:
            if head is None or head.repeat:
                return 3
            return 0 if head.rises else 1 if (head.moves < 0).all() else 2

        ranks = [rank(self._read(c, nrows=_HEAD)) if columns[1:] else 0 for c in columns]
        is_clean = False
        for i in np.argsort(ranks, kind="stable")[:_MOST_READ]:
            is_index = any(columns[i] is each for each in self.levels)
            # Only a column that runs the other way can cast doubt on a clean calendar.
            calendar = self._read(columns[i]) if not is_clean or ranks[i] == 1 else None
            if calendar and self._holds_times(columns[i], calendar):
                is_clean |= _is_plain(calendar) and not calendar.is_news
                yield columns[i], calendar, is_index

    def _holds_times(self, column: pd.Series, calendar: Calendar) -> bool:
        """Whether `column` holds times. Bare numbers must behave so: a price of 1900 is no year."""
        if len(self.levels) == 2 and any(column is each for each in self.levels):
            return True
        if not _are_dates(calendar):
            return False
        if column.dtype.kind not in "iuf" or is_named_as_time(column.name):
            return True
        if _is_plain(calendar) or _spells_dates(column):
            return True
        if not calendar.step.length:
            return False
        present = np.unique(calendar.periods[calendar.periods >= 0])
        is_full = np.mean(np.diff(present) == 1) >= _FOR_SORTING
        return bool(is_full) and (_is_monotone(calendar) or self._stacked(calendar) is not None)

    def _decided(self, columns: list[pd.Series]) -> Finding | None:
        """The verdict on `columns`, or None if none of them holds times."""
        if not (read := list(self._likeliest(columns))):
            return None
        calendars, (_, first, is_index) = [each[1] for each in read], read[0]
        is_panel = is_index and self.is_panel and _are_dates(first)
        found: Finding | None = Finding(first)
        if not (is_panel and not first.repeat and (first.step.length or first.rises)):
            is_index &= first.step.is_dated
            repeated = (self._repeated([c], each, is_index) for c, each, _ in read if each.repeat)
            found = _among(calendars) or next(filter(None, repeated), None)
        if found is None and not any(calendar.rises for calendar in calendars):
            found = _doubt(first, f"The rows are not in the order of {first.clock.label}")
        found = found or Finding()
        if found.doubt:
            return found
        # The calendar that is followed counts, or else the one that dates the most rows.
        followed = [each for each in read if each[1] is found.calendar]
        column, calendar, _ = min(followed or read, key=lambda each: np.sum(each[1].periods < 0))
        return self._with_undated_rows(found, column, calendar)

    def _with_undated_rows(self, found: Finding, column: pd.Series, calendar: Calendar) -> Finding:
        """Add a doubt if rows that hold numbers have no date, as totals and headings have none."""
        rows = np.flatnonzero(calendar.times.isna())
        if not len(rows):
            return found
        numbers = self.frame.iloc[rows].select_dtypes("number")
        numbers = numbers.loc[:, [name != column.name for name in numbers.columns]]
        if numbers.shape[1]:
            rows = rows[numbers.notna().any(axis=1).to_numpy()]
        values = column.iloc[rows]
        if not len(rows) or (values.isna().all() and _fill_gaps(rows, calendar)):
            return found
        fault = (
            f"{calendar.clock.label} has no date that can be read in {len(rows)} row(s), where it "
            f"holds {listed(values.drop_duplicates()[:3])}"
        )
        remedy = "If those rows are totals or headings, drop them. "
        # Inputs without a frame are arrays, whose rows are not dropped unless the user says so.
        if found.calendar is None or not found.calendar.is_news or self.frame.columns.empty:
            return _doubt(calendar, fault, remedy)
        return found._replace(
            doubt=f"{fault}. They are left out. Mend or drop them, or pass time=False to take the "
            "rows as they lie."
        )

    def _repeated(
        self, columns: list[pd.Series], calendar: Calendar, is_index: bool
    ) -> Finding | None:
        """Why periods repeat: months of a year, units of a panel, or rows that were doubled."""
        ties = np.flatnonzero(calendar.steps == 0)
        is_stray = 4 * len(ties) < np.sum(calendar.steps == 1)
        lasts = range(28, 32) if columns[1:] else (4, 12) if _is_yearly(calendar) else ()
        for other in self._labels(slice(_HEAD)) if lasts and not is_stray else ():
            if _last(other.iloc[:_HEAD]) <= max(lasts) and _last(other) in lasts:
                joint = self._read(*columns, other)
                # In any other order these could as well be a panel's 4 or 12 units.
                if joint and len(joint.steps) >= len(calendar.steps) and _is_monotone(joint):
                    return _among([joint]) or self._repeated([*columns, other], joint, is_index)
        if (panel := self._stacked(calendar)) or not len(ties):
            return panel
        rows, next_ = (self.frame.iloc[calendar.sequence[ties[:_HEAD] + i]] for i in (0, 1))
        is_doubled = rows.shape[1] > 2 and rows.set_axis(next_.index).equals(next_)
        if calendar.step.length and (is_doubled or is_stray or is_index):
            return _doubt(calendar, calendar.repeat, "Drop any rows that were doubled by mistake. ")
        return None

    def _stacked(self, calendar: Calendar) -> Finding | None:
        """The doubt, if some labels recur from period to period and tell apart the rows of each."""
        if 3 * (ties := np.sum(calendar.steps == 0)) < np.sum(calendar.steps >= 0):
            return None
        rows, cells = calendar.sequence, np.append(0, np.cumsum(calendar.steps != 0))
        fullest = rows[cells == np.bincount(cells).argmax()]
        for labels in self._labels(fullest[:: 1 + len(fullest) // _HEAD], distinct=0.5):
            codes, units = pd.factorize(native(labels))
            is_dense = 1 < len(units) <= len(codes) / 2 and 5 * len(rows) > len(units) * cells[-1]
            pairs = cells * (len(units) + 1) + codes[rows]
            if is_dense and len(pd.unique(pairs)) >= 0.98 * len(rows):
                break
        else:
            return None
        name, may_divide = labels.name, _may_divide(calendar, labels)
        fault = f"The data look like a panel: {calendar.repeat}, once for each {name!r}"
        remedy = ""
        if may_divide and _is_yearly(calendar):
            time = [calendar.clock.columns[0], name]
            remedy = f"If {name!r} counts quarters or months, pass time={time}. "
        follows = (np.diff(codes) == 0) & (np.diff(calendar.periods) > 0)
        found = _doubt(calendar, fault, remedy, f", segments={name!r}")
        # Labels such as 'day' may count the parts of a period, and then the rows are one series.
        may_be_one_series = may_divide or is_named_as_time(name)
        return found._replace(mixes_units=2 * follows.sum() < ties and not may_be_one_series)

    def _labels(self, rows: slice | IntArray, distinct: float = 0) -> Iterator[pd.Series]:
        """The columns that, in some `rows`, are neither measurements nor times of day."""
        yield from self.levels if self.levels[1:] else ()
        for i, (_, values) in enumerate(self.frame.iloc[rows].items()):
            first = next(iter(values := values.dropna()), ":")
            if values.dtype.kind == "f":
                is_label = not (np.floor(numbers := values.to_numpy(dtype=float)) < numbers).any()
            else:
                is_label = values.dtype.kind not in "mM" and np.isscalar(first)
            if is_label and ":" not in str(first) and values.nunique() > distinct * len(values):
                yield self.frame.iloc[:, i]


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


def warning_of_moved_rows(calendar: Calendar) -> str:
    return (
        f"The rows were put in the order of {calendar.clock.label}, which looks like the calendar. "
        f"Pass time={_as_option(calendar)} to confirm that, or time=False to take the rows as they "
        "lie."
    )


def _doubt(calendar: Calendar, fault: str, remedy: str = "", more: str = _IF_SO) -> Finding:
    return Finding(
        doubt=f"{fault}, but lags, filters and HAC sums take each row to follow the one above it. "
        f"{remedy}Pass time={_as_option(calendar)}{more}; or time=False to take the rows as "
        "they lie."
    )


def _as_option(calendar: Calendar) -> str:
    """The value of ``time=`` that would declare the `calendar`, as code."""
    names = list(calendar.clock.columns)
    return "data.index" if None in names else repr(names if names[1:] else names[0])


def _fill_gaps(rows: IntArray, calendar: Calendar) -> bool:
    """Whether `rows` without a date lie just where the calendar lacks periods."""
    is_inside = calendar.sequence.min() < rows[0] and rows[-1] < calendar.sequence.max()
    return bool(is_inside) and np.array_equal(calendar.steps[calendar.steps > 0], calendar.moves)


def _is_plain(calendar: Calendar) -> bool:
    """Whether the times are a calendar beyond doubt: regular, distinct, and mostly consecutive."""
    count = np.count_nonzero(calendar.steps > 0)
    is_full = calendar.steps.all() and len(calendar.steps) + 1 >= MOST * len(calendar.periods)
    is_even = 1 - calendar.n_gaps / count >= (_FOR_GAPS if calendar.rises else _FOR_SORTING)
    return bool(calendar.step.length and is_full and is_even and count >= _LEAST_STEPS)


def _is_monotone(calendar: Calendar) -> bool:
    """Whether each series was given oldest first, or each newest first."""
    steps = np.diff(calendar.periods)
    if calendar.segments is not None:
        steps = steps[np.diff(calendar.segments.codes) == 0]
    return calendar.rises or (len(steps) > 0 and bool((steps <= 0).all()))


def _is_yearly(calendar: Calendar) -> bool:
    return calendar.step.length == (12 * MONTH if calendar.step.is_dated else 1)


def _may_divide(calendar: Calendar | None, labels: pd.Series) -> bool:
    """Whether `labels` might count the parts of a period, as weeks or hours do."""
    if calendar is None or _is_yearly(calendar):
        return labels.nunique() in _PARTS_OF_A_YEAR
    return calendar.step.is_dated and calendar.step.length <= DAY and labels.dtype.kind in "iuf"


def _last(values: pd.Series) -> float:
    """The last of the quarters, months or days that `values` may be; infinite if they are none."""
    parts = part_numbers(values)
    return np.inf if parts is None or np.nanmin(parts[0]) < 1 else float(np.nanmax(parts[0]))


def _are_dates(calendar: Calendar) -> bool:
    """Whether the times are dates or years, and not some other count."""
    if calendar.step.is_dated:
        return True
    head = calendar.times[:_HEAD].dropna().to_numpy(dtype=float)
    return bool(np.isin(head, range(1000, 3000)).sum() > MOST * len(head))


def _spells_dates(numbers: pd.Series) -> bool:
    """Whether `numbers` have six digits or more, and most of the first ones are dates in a code."""
    head = numbers.iloc[:_HEAD].dropna()
    if head.empty or head.median() < LEAST_OF_SIX_DIGITS:
        return False
    try:
        return read_times([head], "", strict=False).values.dtype.kind == "M"
    except ValueError:  # They fit two codes.
        return True
