"""Dates written as text: '1995-01-31', '1995m1', '2003w11', 'Jan 1995' or '01/02/95 16:00'."""

import re
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv.sample.dates.codes import ISO_WEEKS, from_numbers, from_parts, from_weeks
from statsmodels_oiv.sample.dates.times import MOST, Spelling, Times, days_later, have_same_spacing

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
YEAR = r"(?<!\d)((?:1[7-9]|20)\d\d)(?!\d)"
PARTS_OF_YEAR = {"h": 2, "q": 4, "m": 12}
_FORMATS = (
    *("%Y %m %d", "%m %d %Y", "%d %m %Y", "%m %Y", "%b %Y", "%Y %b", "%d %b %Y", "%b %d %Y"),
    *("%Y %b %d", "%m %d %y", "%d %m %y", "%y %m %d", "%b %y", "%y %b", "%d %b %y", "%m %y"),
)
_PART = r"^(\d[hq])|(?<![a-z])([hq]\d|m\d\d?)(?!\d)"
_YEAR_AND_PART = r"^(\d{4})[-:/.\u5e74 ]*([hqm]?) ?(\d\d?)\u6708?$"
_YEAR_AND_WEEK = r"^(\d{4})[-/ ]*w(?:k|eek)? ?(\d\d?)(?:-?([1-7]))?$"
_OFFSET = r"([+-])(\d\d):?(\d\d)?$"


def from_text(written: pd.Series, label: str, spelling: Spelling, strict: bool) -> Times:
    """Read distinct strings. What cannot be read is missing."""
    text = written.str.lower()

    def fits(pattern: str) -> bool:
        return bool(2 * text[:100].str.match(pattern).sum() > len(text[:100]))

    if fits(r"-?\d+([.,]\d*)?$"):
        numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
        return from_numbers(numbers.to_numpy(dtype=float), label, spelling, strict)
    if fits(_YEAR_AND_WEEK):
        # ISO writes a capital W, and Stata a small one.
        return _from_weeks(text, ISO_WEEKS if written.str.contains("W").any() else spelling)
    if fits(_YEAR_AND_PART):
        year, mark, part = (column for _, column in text.str.extract(_YEAR_AND_PART).items())
        parts = PARTS_OF_YEAR.get(mark.mode()[0], spelling)
        if (part.astype(float) <= 12).sum() >= MOST * part.count():  # Not so in '1995/96'.
            return from_parts(year.to_numpy(dtype=float), part.to_numpy(dtype=float), parts)
    if fits(r"\d{4}-\d\d-\d\d"):
        dates = pd.to_datetime(text.str.upper(), format="ISO8601", errors="coerce", utc=True)
        if dates.notna().all():
            return with_local_dates(Times(pd.DatetimeIndex(dates)), text)
    return _from_words(text, label, spelling, strict)


def with_local_dates(times: Times, text: pd.Series) -> Times:
    """Add the local dates to `times` that are in UTC, if their `text` ends in UTC offsets."""
    if not text[:: 1 + len(text) // 1000].str.contains(r":\d\d.*[+-]\d\d").any():
        return times
    # Without a time of day, what looks like an offset is the end of the date.
    codes, ends = pd.factorize(text.str[-6:].where(text.str.contains(":", regex=False), ""))
    sign, hours, minutes = (part for _, part in pd.Series(ends).str.extract(_OFFSET).items())
    offsets = (60 * hours.astype(float).fillna(0) + minutes.astype(float).fillna(0)).astype(int)
    offsets = offsets.where(sign != "-", -offsets).to_numpy().astype("timedelta64[m]")
    return times._replace(local=times.values.tz_localize(None) + offsets[codes])


def time_of_day(text: pd.Series) -> pd.TimedeltaIndex:
    codes, clock = pd.factorize(text.astype(object).str.replace("0 days ", ""))
    times = pd.to_datetime("2000-01-01 " + clock, format="mixed", errors="coerce", utc=True)
    return (times - pd.Timestamp("2000", tz="UTC")).insert(len(clock), pd.NaT)[codes]


def _from_weeks(text: pd.Series, spelling: Spelling) -> Times:
    year, week, day = text.str.extract(_YEAR_AND_WEEK).to_numpy(dtype=float).T
    times, days = from_weeks(year, week, spelling), np.nan_to_num(day - 1)
    local = None if times.local is None else days_later(times.local, days)
    return Times(days_later(times.values, days), times.spelling, local)


def _from_words(text: pd.Series, label: str, spelling: Spelling, strict: bool) -> Times:
    """Try each order of the day, the month and the year."""
    days, clock = text.str.extract(r"(?s)^(.*?)(?:[ t]+(\d\d?:\d\d.*))?$").T.to_numpy()
    words = pd.Series(days, dtype=object).str.replace(_PART, _first_month, regex=True)
    words = words.str.replace(r"([a-z]{3})[a-z]*", r" \1 ", regex=True)
    filler = r"(?:\W|mon|tue|wed|thu|fri|sat|sun|st|nd|rd|th)+"
    codes, words = pd.factorize(words.str.replace(filler, " ", regex=True).str.strip())
    # A format that fails is slow, so most are ruled out on a sample.
    sample = words[:: 1 + len(words) // 50]
    counts = {form: _parsed(sample, form).notna().sum() for form in _FORMATS}
    if 2 * (most := max(counts.values())) <= len(sample) - 1:
        # 'FY1995' and '1995/96' are years. Of other text, the year tells which way it runs.
        years = text.str.extract(YEAR)[0].astype(float)
        return Times(pd.Index(years.mask(years.duplicated(keep=False) & strict)))
    readings = {form: _parsed(words, form) for form in _FORMATS if counts[form] == most}
    most = max(dates.notna().sum() for dates in readings.values())
    readings = {form: dates for form, dates in readings.items() if dates.notna().sum() == most}
    form = str(spelling) if spelling in readings else _most_even(readings, label, strict)
    dates = readings[form][codes] + time_of_day(pd.Series(clock).fillna("0:00"))
    return with_local_dates(Times(dates, form), text)


def _first_month(match: re.Match[str]) -> str:
    """The month in which a half, quarter or month such as 'q2' or '2q' begins."""
    months = 12 // PARTS_OF_YEAR[match[0].strip("0123456789")] * (int(match[0].strip("hqm")) - 1)
    return MONTHS[months] if 0 <= months < 12 else "x"


def _parsed(words: Any, form: str) -> pd.DatetimeIndex:
    dates = pd.to_datetime(words, format=form, errors="coerce")
    years = np.unique(dates.dropna().year)
    # pandas puts 68 a century after 69. The right century makes the sample shortest.
    if "%y" in form and len(years) > 1 and np.diff(years).max() > 100 - np.ptp(years):
        is_early = dates.year <= years[np.diff(years).argmax()]
        return dates.where(is_early, dates - pd.DateOffset(years=100))
    return dates


def _most_even(readings: dict[str, pd.DatetimeIndex], label: str, strict: bool) -> str:
    """01/02/2001 has two readings. Take one if time passes far more evenly under it."""
    clocks = {form: each.dropna().asi8.astype(float) for form, each in readings.items()}
    steps = {form: np.diff(np.unique(values)) for form, values in clocks.items()}
    evenness = {form: np.median(s) / s.mean() if len(s) else 1.0 for form, s in steps.items()}
    best, *others = sorted(readings, key=lambda form: -evenness[form])
    for other in (form for form in others if 3 * evenness[form] > evenness[best]):
        if have_same_spacing(clocks[best], clocks[other]):
            continue
        for form in () if strict else (best, other):
            if (np.diff(clocks[form]) > 0).all():
                return form
        raise ValueError(
            f"The dates in {label} are ambiguous: they read both as {best!r} and as {other!r}, "
            "day first or month first, and the two give different calendars. Convert them with "
            "pandas.to_datetime(..., format=...), and pass those as time=."
        )
    return best
