"""Dates that count from an epoch: the serial days of Excel, Stata and R, and clock times.

Such numbers could be any count, so they are read as dates only if their steps are the calendar's.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.dates.periods import Numbering, SortedTimes, Step, number_periods
from statsmodels_oiv.sample.dates.times import DAY, MOST, WEEK, Spelling

_EXCEL, _STATA, _UNIX = "1899-12-30", "1960-01-01", "1970-01-01"
# For each unit, how many of it make a second, and the epochs from which it is counted.
_UNITS = {
    "days": (1 / DAY, (_EXCEL, _STATA, _UNIX)),
    "seconds": (1.0, (_UNIX, _STATA)),
    "milliseconds": (1e3, (_UNIX, _STATA)),
    "microseconds": (1e6, (_UNIX,)),
    "nanoseconds": (1e9, (_UNIX,)),
}
_CODES = {
    f"{unit} since {epoch}": (per_second, int(np.datetime64(epoch, "D").astype(np.int64)))
    for unit, (per_second, epochs) in _UNITS.items()
    for epoch in epochs
}
# In seconds from the epoch: about 250 years.
_FARTHEST = 8e9


def number_serial_dates(
    numbers: SortedTimes, label: str, spelling: Spelling, known: Step | None
) -> tuple[Numbering, Spelling] | None:
    """Return the periods and the name of the code, if the `numbers` are serial dates."""
    if known is not None:
        if spelling not in _CODES or not _is_in_range(numbers, _CODES[str(spelling)][0]):
            return None
        return number_periods(_as_dates(numbers, str(spelling)), known), spelling
    if not len(numbers.sampled_rows):
        return None
    sample = numbers.values[numbers.sampled_rows].astype(float)
    unit = next((u for u in _UNITS if abs(sample).max() < _FARTHEST * _UNITS[u][0]), None)
    if unit is None:
        return None
    per_second, epochs = _UNITS[unit]
    usual_span = numbers.sampled_spans[len(numbers.sampled_spans) // 2]
    # Whole days that are less than a week apart, or all on one grid, do as well as a count.
    shortest = WEEK if unit == "days" and not (sample % 1).any() else DAY
    is_on_a_grid = unit == "days" and not ((sample - sample[0]) % usual_span).any()
    if is_on_a_grid or usual_span / per_second < 0.75 * shortest:
        return None
    if not _is_in_range(numbers, per_second):
        return None

    distinct = np.unique(sample)
    codes = [f"{unit} since {epoch}" for epoch in epochs]
    evidence = {code: _evidence(distinct, code) for code in codes}
    likeliest = [code for code in codes if evidence[code] == max(evidence.values())]
    return _agreed_reading(numbers, likeliest, shortest, label)


def _agreed_reading(
    numbers: SortedTimes, codes: list[str], shortest: float, label: str
) -> tuple[Numbering, Spelling] | None:
    """Return the periods under the `codes` that make a calendar of the `numbers`, if they agree."""
    readings = {code: number_periods(_as_dates(numbers, code)) for code in codes}
    fitting = [
        code
        for code, (step, _, _) in readings.items()
        if step.follows_calendar and step.length >= shortest
    ]
    if not fitting:
        return None
    first, *rivals = fitting
    for rival in rivals:
        if not np.array_equal(readings[first].periods, readings[rival].periods):
            raise ValueError(
                f"The dates in {label} are ambiguous: they read both as {first} and as {rival}, "
                "and the two put different rows in the same period. Convert them with "
                "pandas.to_datetime(..., unit=..., origin=...), and pass those as time=."
            )
    return readings[first], first


def _is_in_range(numbers: SortedTimes, per_second: float) -> bool:
    return bool(max(-numbers.values.min(), numbers.values.max()) < _FARTHEST * per_second)


def _as_dates(numbers: SortedTimes, code: str) -> SortedTimes:
    per_second, epoch = _CODES[code]
    return replace(numbers, per_second=per_second, epoch=epoch)


def _evidence(sample: FloatArray, code: str) -> float:
    """Add up the signs of the right epoch: past dates, weekdays, and the edges of months."""
    per_second, epoch = _CODES[code]
    dates = pd.DatetimeIndex(np.rint(sample / per_second + epoch * DAY).astype("datetime64[s]"))
    is_past = np.mean(dates.year < 2060) >= MOST
    on_weekdays = np.mean(dates.day_of_week < 5) >= MOST
    # Epochs ten years apart differ by a day at most, so here the exact share matters. A perfect
    # one outweighs the weekdays, which a few dates may hit by chance.
    at_edges = float(np.mean((dates.day == 1) | (dates.day == dates.days_in_month)))
    return (
        int(is_past) + int(on_weekdays) + int(at_edges == 1) + (at_edges if at_edges > 0.5 else 0)
    )
