"""Dates whose digits spell them out: 19950131, 950131, 199501, 9501, 200311 or 1995.25."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import warn
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.sample.dates.times import (
    COUNT,
    MOST,
    Spelling,
    Times,
    days_later,
    have_same_spacing,
    month_starts,
)

ISO_WEEKS, NUMBERED_WEEKS = "ISO weeks", "weeks of the year"
# One reading beats another if time passes this many times as evenly under it.
_CLEARLY = 1.5
# Numbers with this many digits seldom spell dates by chance.
LEAST_OF_SIX_DIGITS = 100_000
_SHORT_CODES = {"yymm", "yymmdd"}


class _Code(NamedTuple):
    """A way to write dates as whole numbers, whose median lies from `least` to `most`."""

    decode: Callable[[FloatArray, Spelling], Times]
    least: float
    most: float
    is_distinctive: bool = False  # whether other numbers hardly ever fit it


def from_numbers(numbers: FloatArray, label: str, spelling: Spelling, strict: bool) -> Times:
    """Read distinct `numbers` as dates if they are in a known code, or else as they are."""
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    # A search must see a calendar even if many rows, such as a block of annual totals, lack one.
    readings = readings_of(numbers, spelling, MOST if strict else 0.5)
    if not readings:
        return Times(pd.Index(numbers))
    name = _most_even(readings, numbers, label, is_known=spelling is not None)
    if name == "yyyyww" and strict and spelling is None:
        _warn_if_week_53_may_be_absent(readings[name], numbers, label)
    return readings.get(name, Times(pd.Index(numbers)))


def readings_of(numbers: FloatArray, spelling: Spelling, least_share: float) -> dict[str, Times]:
    """Return the dates under each code that fits `numbers`, the commonest code first."""
    known = numbers[~np.isnan(numbers)]
    if not len(known) or spelling == COUNT:
        return {}
    if (known % 1).any():
        return _decimal_readings(numbers, known, spelling)
    middle = np.median(known)
    readings = {}
    for name, code in _CODES.items():
        if not code.least <= middle < code.most:
            continue
        times = code.decode(numbers, spelling)
        share = least_share if code.is_distinctive else MOST
        if name in _SHORT_CODES and middle < LEAST_OF_SIX_DIGITS:
            share = 1.0  # They could as well be a count, so they must fit every value.
        is_as_before = spelling is None or times.spelling == spelling
        if is_as_before and times.values.notna().sum() >= share * len(known):
            readings[name] = times
    return readings


def from_parts(year: FloatArray, part: FloatArray, parts: Spelling) -> Times:
    """Read halves, quarters or months. By default a year has the fewest `parts` that suffice."""
    if not isinstance(parts, int):
        largest = part[~np.isnan(year)].max(initial=0)
        parts = next((count for count in (2, 4) if largest <= count), 12)
    months = np.where((part >= 1) & (part <= parts), 12 * year + (part - 1) * 12 // parts, np.nan)
    return Times(month_starts(months), parts)


def from_weeks(year: FloatArray, week: FloatArray, spelling: Spelling) -> Times:
    """Read weeks as ISO's if they are known to be, or if just ISO's long years have a week 53.

    Otherwise a year has 52 weeks, as in Stata, unless the data hold its week 53.
    """
    valid = (year >= 1700) & (year <= 2200) & (week >= 1) & (week <= 53)
    if not valid.any():
        return Times(month_starts(np.full(len(year), np.nan)))
    years = np.arange(year[valid].min(), year[valid].max() + 1)
    is_long, is_long_in_iso = np.isin(years, year[valid & (week == 53)]), _has_53_iso_weeks(years)
    fits_iso = not (is_long & ~is_long_in_iso).any()
    is_iso = fits_iso and (spelling == ISO_WEEKS or (is_long.any() and spelling != NUMBERED_WEEKS))
    lengths = 52 + (is_long_in_iso if is_iso else is_long)
    weeks_before = np.append(0, np.cumsum(lengths))[np.where(valid, year - years[0], 0).astype(int)]
    # ISO's first week is the one that holds the 4th of January.
    new_year = month_starts(np.full(len(year), 12 * years[0]))
    first_monday = 3 - (new_year[0].day_of_week + 3) % 7
    days = np.where(valid, first_monday + 7 * (weeks_before + week - 1), np.nan)
    mondays = days_later(new_year, days)
    if is_iso:
        return Times(mondays, ISO_WEEKS)
    # Years of 52 weeks drift against the true calendar, so the Mondays serve only for counting.
    starts = days_later(month_starts(np.where(valid, 12 * year, np.nan)), 7 * (week - 1))
    return Times(starts, NUMBERED_WEEKS, mondays)


def _has_53_iso_weeks(years: FloatArray) -> BoolArray:
    """Such a year begins or ends on a Thursday."""
    starts, next_starts = month_starts(12 * years), month_starts(12 * (years + 1))
    return np.asarray((starts.day_of_week == 3) | (next_starts.day_of_week == 4))


def _warn_if_week_53_may_be_absent(times: Times, numbers: FloatArray, label: str) -> None:
    years = np.arange(np.nanmin(numbers) // 100, np.nanmax(numbers) // 100)
    long_years = years[_has_53_iso_weeks(years)]
    if times.spelling == NUMBERED_WEEKS and len(long_years) and not (numbers % 100 == 53).any():
        warn(
            f"The weeks in {label} are ambiguous: they are read as 52 to a year, as in Stata, but "
            f"if they are ISO weeks, week 53 of {long_years[0]:.0f} is absent. To settle it, write "
            "them as '2003w11' for Stata's weeks, or as '2003-W11' for ISO's."
        )


def _yyyymmdd(numbers: FloatArray, spelling: Spelling) -> Times:
    """Also with the hour, the minute and the second."""
    middle = np.nanmedian(numbers)
    # Seconds since 1970 have ten digits too, but start with 19 only from 2030.
    if not (1e7 <= middle < 3e7 or re.fullmatch(r"(19|20)(\d\d){4,6}", f"{middle:.0f}")):
        return Times(month_starts(np.full(len(numbers), np.nan)))
    text = np.nan_to_num(numbers).astype(np.int64).astype(str)
    form = "%Y%m%d%H%M%S"[: int(np.log10(middle)) - 1]
    return Times(pd.to_datetime(text, format=form, errors="coerce"))


def _yyyymm(numbers: FloatArray, spelling: Spelling) -> Times:
    return _year_and_part(numbers, 100, 12, spelling)


def _yyyyq(numbers: FloatArray, spelling: Spelling) -> Times:
    # Serial days have five digits too, and a few of them, months apart, may all end in 1 to 4.
    if spelling is None and _short_step(numbers) > 10 and np.nanstd(numbers % 10) > 0:
        numbers = np.full(len(numbers), np.nan)
    return _year_and_part(numbers, 10, 4, spelling)


def _year_and_part(digits: FloatArray, base: int, most: int, spelling: Spelling) -> Times:
    year, part = np.divmod(digits, base)
    valid = (year >= 1000) & (year < 3000) & np.isin(part, range(1, most + 1))
    return from_parts(np.where(valid, year, np.nan), part, spelling)


def _yyyyww(numbers: FloatArray, spelling: Spelling) -> Times:
    year, week = np.divmod(numbers, 100)
    # Nobody codes data by the week that are more than four weeks apart.
    is_weekly = spelling is not None or _short_step(numbers) <= 4
    return from_weeks(np.where(is_weekly, year, np.nan), week, spelling)


def _yymm(numbers: FloatArray, spelling: Spelling) -> Times:
    year, month = np.divmod(numbers, 100)
    return Times(from_parts(_with_century(year), month, 12).values, "yymm")


def _yymmdd(numbers: FloatArray, spelling: Spelling) -> Times:
    months, day = np.divmod(numbers, 100)
    starts = _yymm(months, spelling).values
    valid = (day >= 1) & (day <= starts.days_in_month)
    return Times(days_later(starts, np.where(valid, day - 1, np.nan)), "yymmdd")


_CODES = {
    "yyyymmdd": _Code(_yyyymmdd, 1e7, 3e13, is_distinctive=True),
    "yyyymm": _Code(_yyyymm, 1e5, 3e5, is_distinctive=True),
    "yyyyq": _Code(_yyyyq, 1e4, 3e4),
    "yyyyww": _Code(_yyyyww, 1.9e5, 2.2e5),
    "yymm": _Code(_yymm, 1, 1e4),
    "yymmdd": _Code(_yymmdd, 101, 1e6),
}


def _with_century(years: FloatArray) -> FloatArray:
    """Complete two-digit years so that the sample is as short as can be, and ends before 2050."""
    years = np.where((years >= 0) & (years < 100), years, np.nan)
    distinct = np.unique(years[~np.isnan(years)])
    if not len(distinct):
        return years
    # On a tie the last of the longest pauses counts, which leaves the years in one century.
    pauses = np.diff(distinct, append=distinct[0] + 100)
    last = distinct[np.flatnonzero(pauses == pauses.max())[-1]]
    return years + np.where(years <= last, 2000, 1900) - (100 if last >= 50 else 0)


def _decimal_readings(
    numbers: FloatArray, known: FloatArray, spelling: Spelling
) -> dict[str, Times]:
    """Read 1995.1 and 1995.01 by their digits, and 1995.25 as a part of the year."""
    for base, most in ((10, 4), (100, 12)):
        # Single precision, which Stata saves, keeps 1995.01 to four decimals.
        times = _year_and_part((numbers * base).round(1), base, most, spelling)
        if times.values.notna().sum() >= MOST * len(known):
            return {"digits": times}
    months = 12 * (numbers - known.min())
    if 1000 <= np.median(known) < 3000 and np.nanmax(abs(months - months.round())) < 0.15:
        first = np.floor(12 * known.min() + 0.15)
        return {"fractions": Times(month_starts(months.round() + first))}
    return {}


def _short_step(values: FloatArray) -> float:
    """The lower quartile of the steps between the distinct values."""
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    return float(np.quantile(steps, 0.25, method="lower")) if len(steps) else 1.0


def _evenness(values: FloatArray) -> float:
    """About one for equal steps, and near zero if a few jumps take up most of the time."""
    count = len(np.unique(values))
    return _short_step(values) * (count - 1) / float(np.ptp(values)) if count > 1 else 1.0


def _most_even(
    readings: dict[str, Times], numbers: FloatArray, label: str, *, is_known: bool
) -> str:
    """Name the code under which time passes most evenly, which may be a plain count."""
    seconds = {
        name: times.values.dropna().as_unit("s").asi8.astype(float)
        for name, times in readings.items()
    }
    evenness = {name: _evenness(values) for name, values in seconds.items()}
    most = max(evenness.values())
    known = numbers[~np.isnan(numbers)]
    may_count = not is_known and {*readings} <= _SHORT_CODES
    is_short = np.median(known) < LEAST_OF_SIX_DIGITS
    if may_count and is_short and most < _CLEARLY * _evenness(known):
        return COUNT
    close = [name for name in readings if _CLEARLY * evenness[name] > most]
    longest = max(len(seconds[name]) for name in close)
    best, *rivals = (name for name in close if len(seconds[name]) == longest)
    # Months are so much the commonest code that only clear evidence overrules them.
    for rival in rivals if best != "yyyymm" else ():
        if not have_same_spacing(seconds[best], seconds[rival]):
            raise ValueError(
                f"The dates in {label} are ambiguous: they read both as {best} and as {rival}, and "
                "the two give different calendars. Convert them with pandas.to_datetime(..., "
                "format=...), and pass those as time=."
            )
    return best
