"""From the option ``time=`` to a calendar."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import IntArray
from statsmodels_oiv.sample.calendar import Calendar, Clock, Segments
from statsmodels_oiv.sample.columns import from_foreign, level
from statsmodels_oiv.sample.labels import factorized
from statsmodels_oiv.sample.time_index import read_times

if TYPE_CHECKING:
    from statsmodels_oiv.sample.rows import Rows


def declared_calendar(time: Any, rows: Rows) -> Calendar:
    """The calendar of the user's option, or of a fit's `Clock`. No period may repeat."""
    clock, columns = _columns(time, rows)
    times, segments = read_times(columns, clock.label, clock.spelling), rows.segments
    names = [] if rows.index is None else list(rows.index.names)
    is_level = len(names) == 2 and clock.columns in ((names[0],), (names[1],))
    if is_level and segments is None and (clock.is_panel or times.values.has_duplicates):
        units = level(rows.index, 1 - names.index(clock.columns[0]))
        clock, segments = replace(clock, is_panel=True), Segments(*factorized(units, "the index"))
    calendar = Calendar.of(times, segments, clock)
    if calendar.repeat:
        raise ValueError(
            f"{calendar.repeat}. A series can have only one row for each period: drop or combine "
            "the repeats, or for a panel, name its units with segments=."
        )
    return calendar


def declared_periods(time: Any, rows: Rows) -> IntArray:
    """The period of each input row, or -1. They may repeat."""
    clock, columns = _columns(time, rows)
    times = read_times(columns, clock.label)
    with suppress(ValueError):  # If every row is a series, only the rows together show a step.
        if (calendar := Calendar.of(times, rows.segments, clock)).step.length:
            return calendar.periods
    return Calendar.of(times, None, clock).periods


def _columns(time: Any, rows: Rows) -> tuple[Clock, list[pd.Series]]:
    """What `time` names or holds, with a value for each input row."""
    if isinstance(time, pd.Index) and time.nlevels == 1 and time.equals(rows.index):
        time = Clock((rows.index.name,))  # type: ignore[union-attr]
    # There are more than three rows, so a sequence this short holds columns.
    parts = time if isinstance(time, list | tuple) and 0 < len(time) <= 3 else [time]
    if all(isinstance(part, str) for part in parts):
        time = Clock(tuple(parts))
    if isinstance(time, Clock):
        return time, [rows.column(name, "time") for name in time.columns]
    columns = []
    for part in parts:
        values = from_foreign(rows.aligned(part, "time", or_kept=True))
        frame = values.to_frame() if isinstance(values, pd.MultiIndex) else pd.DataFrame(values)
        if len(frame) < len(rows.kept):
            frame = frame.set_axis(np.flatnonzero(rows.kept)).reindex(range(len(rows.kept)))
        columns += [column for _, column in frame.items()]
    return Clock(), columns
