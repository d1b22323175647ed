"""Checks that a time index agrees with the assumption that the next row is the next period."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import warn
from statsmodels_oiv.numerics.arrays import BoolArray, IntArray

_ISO_DATE = re.compile(r"[12]\d{3}(-[01]\d\b|Q[1-4]$)")
_LOCAL_DATE = re.compile(r"\d\d?[/.-](\d\d?|[A-Za-z]{3})[/.-]\d{4}$")
_LOCAL_FORMATS = ("%m/%d/%Y", "%d/%m/%Y", "%d/%b/%Y")
# Numbers count as times only under one of these names.
_TIME_NAMES = {"date", "datetime", "timestamp", "time", "period", "year"}
_DAY = 86_400
# Markets close for up to four weekdays running; a longer gap in trading days is a hole.
_LONGEST_HOLIDAY = 4
# An index is regular if this share of its steps have the usual length.
_REGULAR_SHARE = 0.6


def time_stamps(index: pd.Index) -> pd.DatetimeIndex | None:
    """The times in `index`, or in its last level that holds any; None if it holds none."""
    for level in reversed(range(index.nlevels)):
        values = index.get_level_values(level)
        if isinstance(values, pd.CategoricalIndex):
            values = pd.Index(np.asarray(values), name=values.name)
        if isinstance(values, pd.PeriodIndex):
            return values.to_timestamp()
        if isinstance(values, pd.TimedeltaIndex):
            return pd.Timestamp(0) + values
        if values.dtype.kind == "M" or values.inferred_type in ("date", "datetime"):
            return pd.DatetimeIndex(values)
        # Dates that read_csv was not asked to parse.
        if values.inferred_type == "string" and len(values) and _ISO_DATE.match(str(values[0])):
            with suppress(ValueError):
                if "Q" in values[0]:
                    return pd.PeriodIndex(values, freq="Q").to_timestamp()
                return pd.to_datetime(values, format="ISO8601", utc=True)
        if values.inferred_type == "string" and len(values) and _LOCAL_DATE.match(str(values[0])):
            return _local_dates(values)
    if _is_counted(index):
        return _counted(index.get_level_values(-1))
    return None


def _local_dates(values: pd.Index) -> pd.DatetimeIndex | None:
    """01/02/2001 has two readings; take that under which time passes most evenly."""
    readings = []
    for spelling in _LOCAL_FORMATS:
        with suppress(ValueError):
            slashed = values.str.replace("[.-]", "/", regex=True)
            readings.append(pd.to_datetime(slashed, format=spelling))
    return min(readings, key=_unevenness, default=None)


def _unevenness(times: pd.DatetimeIndex) -> tuple[int, float]:
    steps = np.diff(times.dropna().to_numpy().astype("datetime64[D]")).astype(float)
    ahead = steps[steps > 0]
    return int((steps < 0).sum()), ahead.max() / ahead.min() if len(ahead) else 1.0


def _is_counted(index: pd.Index) -> bool:
    """Whether the last level holds numbers under the name of a time, as a year does."""
    named = str(index.names[-1]).lower() in _TIME_NAMES
    return named and index.get_level_values(-1).dtype.kind in "iuf"


def _counted(values: pd.Index) -> pd.DatetimeIndex:
    """Stand-in times in the order of `values`. Only years keep their distances: 199912 is next to
    200001."""
    numbers = pd.Series(values.to_numpy(dtype=float, na_value=np.nan))
    are_years = str(values.name).lower() == "year" and numbers.dropna().isin(range(10_000)).all()
    seconds = numbers if are_years else numbers.rank(method="dense")
    return pd.DatetimeIndex(pd.to_datetime(seconds, unit="s"))


def check_time_columns(frame: pd.DataFrame, series: IntArray | None) -> None:
    """Warn if no column of times is in order, or one skips periods. Its name says it matters."""
    disordered, has_ordered = [], False
    for name, column in frame.items():
        times = time_stamps(pd.Index(column)) if str(name).lower() in _TIME_NAMES else None
        if times is None:
            continue
        dated, within = _links(times, series)
        steps = np.diff(times.asi8[dated])[within]
        if (steps > 0).all():
            _warn_of_skips(f"column {name!r}", times, pd.Index(column), series)
            return
        if (steps < 0).any():
            disordered.append(name)
        else:
            has_ordered = True
    if disordered and not has_ordered:
        warn(
            f"The rows are not in the order of the column {disordered[0]!r}, but lags and filters "
            "take each row to follow the one above it. Sort the rows by time, oldest first; for "
            "several series, pass segments=."
        )


def check_time_index(index: pd.Index, series: IntArray | None) -> None:
    """Raise if time runs backwards or stands still in a series; warn if periods are skipped."""
    times = time_stamps(index)
    if times is None:
        return
    dated, within = _links(times, series)
    steps, labels = np.diff(times.asi8[dated]), index[dated]
    for wrong, fault, remedy in (
        (steps < 0, "runs backwards", "Use sort_index(), after parsing any dates held as text"),
        (steps == 0, "has duplicates", "Keep one row for each time, or drop the index"),
    ):
        if (wrong & within).any():
            row = (wrong & within).argmax()
            raise ValueError(
                f"The time index {fault}: {labels[row + 1]} follows {labels[row]}. Lags and "
                f"filters need rows in time order. {remedy}; for several series, pass segments=."
            )
    _warn_of_skips("time index", times, index, series)


def _links(times: pd.DatetimeIndex, series: IntArray | None) -> tuple[BoolArray, BoolArray]:
    """The rows that have a time and a series, and which steps between them stay in one series."""
    if series is None:
        series = np.zeros(len(times), dtype=int)
    dated = ~times.isna() & (series >= 0)
    return dated, np.diff(series[dated]) == 0


def _warn_of_skips(
    what: str, times: pd.DatetimeIndex, labels: pd.Index, series: IntArray | None
) -> None:
    dated, within = _links(times, series)
    # Rows without a date or a segment are breaks already.
    within &= np.diff(np.flatnonzero(dated)) == 1
    skips = _skips(times[dated], within) if within.any() else within
    if skips.any():
        before, after = labels[dated][skips.argmax() :][:2]
        warn(
            f"The {what} skips periods in {skips.sum()} place(s), first between {before} and "
            f"{after}. Rows are taken to be consecutive periods. Insert blank rows, as asfreq() "
            'does for an index, and use missing="drop"; or label the stretches with segments=.'
        )


def _skips(times: pd.DatetimeIndex, within: BoolArray) -> BoolArray:
    """Which steps of a regular index pass over a period."""
    steps = np.asarray((times[1:] - times[:-1]).total_seconds())
    usual = np.median(steps[within])
    # The slack absorbs months of unequal length and changes of the clocks.
    if np.mean(np.abs(steps[within] / usual - 1) < 0.15) < _REGULAR_SHARE:
        return np.zeros_like(within)
    weekdays = np.unique(times.day_of_week)
    if abs(usual / _DAY - 1) < 0.15 and len(weekdays) < 7:
        days = times.tz_localize(None).to_numpy().astype("datetime64[D]")
        week = [int(day in weekdays) for day in range(7)]
        return within & (np.busday_count(days[:-1], days[1:], week) > 1 + _LONGEST_HOLIDAY)
    return within & (steps > 1.6 * usual)
