"""The one rule for data whose time is not declared. It goes by what a column holds."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import IntArray
from statsmodels_oiv.sample.columns import level, native
from statsmodels_oiv.sample.dates.calendar import DAY, MONTH, Calendar, Clock, Segments
from statsmodels_oiv.sample.dates.time_index import MONTHS, MOST, YEAR, part_numbers, read_times

_DATE_LIKE = re.compile(
    rf"{YEAR}|^(1[7-9]|20)\d{{3,6}}$|^\d\d?[-/.]\d\d?[-/.]\d\d\b|^(\dq|q\d\W)\d\d$|^\d\dq\d$|"
    rf"^(0\d|1[0-2])/\d\d$|(?<![a-z])({'|'.join(MONTHS)})[a-z]*\W*\d|\d\W({'|'.join(MONTHS)})$"
)
# Columns are screened on their first rows, and only the likeliest are read whole.
_HEAD, _MOST_READ = 200, 4
# The share of steps that must be one period long, for gaps to be believed and for rows to move.
_FOR_GAPS, _FOR_SORTING, _LEAST_STEPS = 0.5, 0.75, 5
_PARTS_OF_A_YEAR = (2, 4, 12, 52, 53, 365, 366)
_IF_SO = " if that is the calendar, with segments= for a panel"


class Finding(NamedTuple):
    """A calendar, or a doubt, or neither. `is_wrong` says that the rows cannot be periods."""

    calendar: Calendar | None = None
    doubt: str = ""
    is_wrong: bool = False
    is_of_index: bool = False


class Search:
    """Looks for the calendar in the index of `frame`, and then in its columns."""

    def __init__(self, frame: pd.DataFrame, segments: Segments | None) -> None:
        self.frame, self.segments, self.is_panel, self.unread = frame, segments, False, ""
        index = frame.index
        # Numbers without a name are row labels.
        is_plain = index.nlevels == 1 and index.name is None and index.dtype.kind in "iuf"
        self.levels = [] if is_plain else [level(index, i) for i in range(index.nlevels)]

    def finding(self) -> Finding:
        head = pd.DataFrame({i: values.array[:_HEAD] for i, values in enumerate(self.levels)})
        dated, counts = ([self.levels[i] for i in found] for found in _screened(head, "mM"))
        dated = [c for c in dated if c.name is not None or c.dtype.kind not in "iuf"]
        if len(self.levels) == 2:
            dated = self._as_panel(dated)
        if (found := self._decided(dated)).calendar is not None:
            return found
        columns, counters = _screened(self.frame.iloc[:_HEAD], "M")
        if columns:
            found = self._decided(dated + [self.frame.iloc[:, i] for i in columns])
        if dated or columns:
            return found
        # Plain counts may be anything, so they move no row, but they can raise a doubt.
        counts = [c for c in counts if c.name] + [self.frame.iloc[:, i] for i in counters[:2]]
        for calendar in filter(None, map(self._read, counts)):
            if not calendar.repeat and (calendar.moves < 0).all():
                return _doubt(calendar, f"{calendar.clock.label} counts backwards")
            if calendar.periods.max() + 1 not in (4, 12) and (panel := self._stacked(calendar)):
                return panel._replace(is_wrong=False)
        return found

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
        except ValueError as error:
            self.unread = self.unread if nrows else str(error)
            return None
        with suppress(ValueError):
            calendar = Calendar.of(times, segments, clock)
            return calendar if (calendar.steps > 0).any() else None
        return None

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
            if calendar and (_are_dates(calendar.times) or (is_index and len(self.levels) == 2)):
                is_clean |= _is_plain(calendar) and not calendar.is_news
                yield columns[i], calendar, is_index

    def _decided(self, columns: list[pd.Series]) -> Finding:
        if not (read := list(self._likeliest(columns))):
            return Finding(doubt=self.unread)
        calendars, (_, first, is_index) = [each[1] for each in read], read[0]
        is_panel = is_index and self.is_panel and _are_dates(first.times)
        if is_panel and not first.repeat and (first.step.length or first.rises):
            return Finding(first)
        is_index &= first.step.is_dated
        repeated = (self._repeated([c], each, is_index) for c, each, _ in read if each.repeat)
        found = _among(calendars) or next(filter(None, repeated), None)
        if found is None and not any(calendar.rises for calendar in calendars):
            found = _doubt(first, f"The rows are not in the order of {first.clock.label}")
        is_of_index = is_index and bool(first.repeat or not first.rises)
        return found._replace(is_of_index=is_of_index) if found else Finding()

    def _repeated(self, ours: list[pd.Series], cal: Calendar, is_index: bool) -> Finding | None:
        """Why periods repeat: months of a year, units of a panel, or rows that were doubled."""
        ties = np.flatnonzero(cal.steps == 0)
        is_stray = 4 * len(ties) < np.sum(cal.steps == 1)
        lasts = range(28, 32) if ours[1:] else (4, 12) if _is_yearly(cal) else ()
        for other in self._labels(slice(_HEAD)) if lasts and not is_stray else ():
            if _last(other.iloc[:_HEAD]) <= max(lasts) and _last(other) in lasts:
                joint = self._read(*ours, other)
                # In any other order these could as well be a panel's 4 or 12 units.
                if joint and len(joint.steps) >= len(cal.steps) and _is_monotone(joint):
                    return _among([joint]) or self._repeated([*ours, other], joint, is_index)
        if (panel := self._stacked(cal)) or not len(ties):
            return panel
        rows, next_ = (self.frame.iloc[cal.sequence[ties[:_HEAD] + i]] for i in (0, 1))
        is_doubled = rows.shape[1] > 2 and rows.set_axis(next_.index).equals(next_)
        if cal.step.length and (is_doubled or is_stray or is_index):
            return _doubt(cal, cal.repeat, "Drop the repeats. ")._replace(is_wrong=is_doubled)
        return None

    def _stacked(self, cal: Calendar) -> Finding | None:
        """The doubt, if some labels recur from period to period and tell apart the rows of each."""
        if 3 * (ties := np.sum(cal.steps == 0)) < np.sum(cal.steps >= 0):
            return None
        rows, cells = cal.sequence, np.append(0, np.cumsum(cal.steps != 0))
        fullest = rows[cells == np.bincount(cells).argmax()]
        for labels in self._labels(fullest[:: 1 + len(fullest) // _HEAD], distinct=0.5):
            codes, units = pd.factorize(native(labels))
            is_dense = 1 < len(units) <= len(codes) / 2 and 5 * len(rows) > len(units) * cells[-1]
            pairs = cells * (len(units) + 1) + codes[rows]
            if is_dense and len(pd.unique(pairs)) >= 0.98 * len(rows):
                break
        else:
            return None
        name, may_divide = labels.name, _may_divide(cal, labels)
        fault = f"The data look like a panel: {cal.repeat}, once for each {name!r}"
        parts = f"If {name!r} counts quarters or months, pass time={[cal.clock.columns[0], name]}. "
        follows = (np.diff(codes) == 0) & (np.diff(cal.periods) > 0)
        found = _doubt(cal, fault, parts * (may_divide and _is_yearly(cal)), f", segments={name!r}")
        return found._replace(is_wrong=2 * follows.sum() < ties and not may_divide)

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


def _doubt(cal: Calendar, fault: str, remedy: str = "", more: str = _IF_SO) -> Finding:
    names = list(cal.clock.columns)
    time = "data.index" if None in names else repr(names if names[1:] else names[0])
    return Finding(
        doubt=f"{fault}, but lags, filters and HAC sums take each row to follow the one above it. "
        f"{remedy}Pass time={time}{more}; or time=False to take the rows as they lie."
    )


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


def _are_dates(times: pd.Index) -> bool:
    """Whether these are dates, years, or months and quarters as a spreadsheet's serial days."""
    if times.dtype.kind == "M":
        return True
    head = times[:_HEAD].dropna().to_numpy(dtype=float)
    years, long_months = np.isin(head, range(1000, 3000)), np.isin(abs(np.diff(head)), (31, 92))
    return bool(years.sum() > MOST * len(head) or 3 * long_months.sum() > len(head))


def _screened(head: pd.DataFrame, kinds: str) -> tuple[list[int], list[int]]:
    """The columns that may hold times, by their first rows; and those that move in even steps."""
    if head.empty:
        return [], []
    dtypes = list(head.dtypes)
    numeric = np.flatnonzero([dtype.kind in "iuf" for dtype in dtypes])
    numbers = head.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    is_year = np.zeros(numbers.shape, dtype=bool)
    for scale in (1, 10, 100, 10_000):
        is_year |= (numbers >= 1700 * scale) & (numbers < 2101 * scale)
    with np.errstate(invalid="ignore"):
        steps = np.nan_to_num(np.diff(numbers, axis=0, prepend=np.nan), posinf=0, neginf=0)
    usual = np.sort(steps, axis=0)[len(head) // 2].round()
    is_even = (abs(steps - usual) < 0.1 * abs(usual)).sum(axis=0) > 0.6 * len(head)
    are_days = is_even & np.isin(abs(usual), (31, 91, 92))
    found = numeric[(2 * is_year.sum(axis=0) > len(head)) | are_days].tolist()
    for position in np.flatnonzero([dtype.kind in f"OUS{kinds}" for dtype in dtypes]):
        sample = head.iloc[:, position].array[:: 1 + len(head) // 8].dropna()
        matches = sum(bool(_DATE_LIKE.search(str(value)[:40].lower())) for value in sample)
        if dtypes[position].kind in kinds or 2 * matches > len(sample):
            found.append(position)
    return sorted(found), numeric[is_even].tolist()
