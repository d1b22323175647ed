"""The columns that an option such as ``time=``, ``absorb=`` or ``groups`` names or holds."""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import IntArray
from statsmodels_oiv.sample.absorbed import Factor
from statsmodels_oiv.sample.columns import from_foreign, level
from statsmodels_oiv.sample.dates.calendar import Calendar, Clock, Segments
from statsmodels_oiv.sample.dates.gaps import warn_of_gaps
from statsmodels_oiv.sample.dates.time_index import read_times
from statsmodels_oiv.sample.labels import factorized

if TYPE_CHECKING:
    from statsmodels_oiv.sample.rows import Rows

# Shuffled times rise for two rows on average, and those of a panel's unit for more than this.
_LEAST_RUN = 3


def declared_calendar(rows: Rows, time: Any) -> Calendar:
    """The calendar of the user's ``time=``, or of the `Clock` of a fit."""
    (clock, columns), segments = time_columns(rows, time), rows.segments
    times = read_times(columns, clock.label, clock.reading)
    names = [] if rows.index is None else list(rows.index.names)
    is_level = len(names) == 2 and clock.columns in ((names[0],), (names[1],))
    if is_level and segments is None and (clock.is_panel or times.values.has_duplicates):
        units = factorized(level(rows.index, 1 - names.index(clock.columns[0])), "the index")
        clock, segments = replace(clock, is_panel=True), Segments(*units)
    if (calendar := Calendar.of(times, segments, clock)).repeat:
        raise ValueError(
            f"{calendar.repeat}. A series can have only one row for each period: drop or "
            "combine the repeats, or for a panel, name its units with segments=."
        )
    return calendar


def shared_periods(rows: Rows, time: Any) -> IntArray:
    """Each input row's period by the ``time`` of a covariance, whose periods may repeat."""
    clock, columns = time_columns(rows, time)
    times = read_times(columns, clock.label)
    segments = rows.segments or _rising_runs(times.values)
    calendar = Calendar.of(times, segments, clock)
    if segments is not None and not (calendar.steps > 0).any():
        # If every row is a series, only the rows together show a step.
        calendar = Calendar.of(times, None, clock)
    if rows.calendar is None:
        warn_of_gaps(calendar)
    return calendar.periods


def _rising_runs(times: pd.Index) -> Segments | None:
    """The units of a panel that is sorted by unit, which begin where the time falls."""
    codes = np.append(0, np.cumsum(times[1:] < times[:-1]))
    count = codes[-1] + 1
    return Segments(codes, pd.RangeIndex(count)) if 1 < count <= len(codes) / _LEAST_RUN else None


def time_columns(rows: Rows, time: Any) -> tuple[Clock, list[pd.Series]]:
    if rows.index is not None and isinstance(time, pd.Index) and time.equals(rows.index):
        time = Clock(tuple(rows.index.names)) if time.nlevels == 1 else time.to_frame()
    if all(isinstance(part, str) for part in _parts(time, 3)):
        time = Clock(tuple(_parts(time, 3)))
    if isinstance(time, Clock):
        return time, [rows.column(name, "time") for name in time.columns]
    return Clock(), option_columns(rows, time, "time", 3)


def option_columns(rows: Rows, values: Any, label: str, most: int) -> list[pd.Series]:
    """The columns that an option names or holds, each with a value for every input row."""
    columns = []
    for part in _parts(values, most):
        frame = pd.DataFrame(from_foreign(rows.aligned(part, label, or_kept=True)))
        if len(frame) < len(rows.kept):  # A row that is not in use repeats one that is.
            frame = frame.iloc[np.cumsum(rows.kept) - 1]
        columns += [column for _, column in frame.items()]
    return columns


def label_columns(rows: Rows, labels: Any, label: str) -> list[pd.Series]:
    """The one or two columns of labels in an option; ``"a:b"`` stands for their combinations."""
    columns = []
    for part in _parts(labels, 2):
        if isinstance(part, str) and len(named := _named_columns(rows, part, label)) > 1:
            codes = Factor.of(named, part).codes
            columns.append(pd.Series(codes).mask(codes < 0))
        else:
            columns += option_columns(rows, [part], label, 1)
    return columns


def _named_columns(rows: Rows, text: str, label: str) -> list[pd.Series]:
    """The column that is called `text`, or else those that it joins with colons."""
    in_index = rows.index is not None and text in rows.index.names
    if in_index or text in getattr(rows.source, "columns", ()):
        return [rows.column(text, label)]
    return [rows.column(name, label) for name in text.split(":")]


def factor_columns(rows: Rows, absorb: Any) -> dict[str, list[pd.Series]]:
    """Each factor of an ``absorb=`` by name: its column, or those that it combines."""
    found: dict[str, list[pd.Series]] = {}
    parts = [] if absorb is None else [absorb]
    if isinstance(absorb, list | tuple) and all(isinstance(part, Sized) for part in absorb):
        are_labels = len(absorb) == len(rows.kept) and all(isinstance(x, str) for x in absorb)
        parts = parts if are_labels else list(absorb)
    for part in parts:
        if isinstance(part, str):
            found[part] = _named_columns(rows, part, "absorb")
            continue
        for _, column in pd.DataFrame(from_foreign(rows.aligned(part, "absorb"))).items():
            is_named = isinstance(column.name, str) and column.name not in found
            found[column.name if is_named else f"absorb[{len(found)}]"] = [column]
    return found


def _parts(values: Any, most: int) -> list[Any]:
    """The data have more rows than `most`, so a sequence that short holds columns."""
    return (
        list(values) if isinstance(values, list | tuple) and 0 < len(values) <= most else [values]
    )
