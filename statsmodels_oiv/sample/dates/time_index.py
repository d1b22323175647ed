"""From times as people save them to an index of dates, or of plain numbers."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import listed
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.columns import as_numbers, native, widened

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
YEAR = r"(?<!\d)((?:1[7-9]|20)\d\d)(?!\d)"
_PARTS_OF_YEAR = {"h": 2, "q": 4, "m": 12}
_FORMATS = (
    *("%Y %m %d", "%m %d %Y", "%d %m %Y", "%m %Y", "%b %Y", "%Y %b", "%d %b %Y", "%b %d %Y"),
    *("%Y %b %d", "%m %d %y", "%d %m %y", "%y %m %d", "%b %y", "%y %b", "%d %b %y", "%m %y"),
)
_PART = r"^(\d[hq])|(?<![a-z])([hq]\d|m\d\d?)(?!\d)"
# If this share of the values fit a spelling, the others are taken for slips.
MOST = 0.9

Spelling = str | int | None


class Times(NamedTuple):
    """Dates or numbers; and their format, or the parts of a year, for reading more of them."""

    values: pd.Index
    spelling: Spelling = None


def read_times(
    columns: Sequence[pd.Series], label: str, spelling: Spelling = None, *, strict: bool = True
) -> Times:
    """The times in one column, or in several. Unless `strict`, what cannot be read is missing."""
    column, *others = (native(column) for column in columns)
    if others:
        column, spelling = _joined([column, *others], label, spelling)
    if column.dtype.kind in "mM" or _is_counted(column):
        return Times(_as_index(column))
    codes, labels = pd.factorize(column)
    distinct = pd.Series(labels.to_numpy() if labels.dtype == "category" else labels)
    numbers = as_numbers(distinct := distinct.infer_objects())
    if numbers is not None:
        values, spelling = _from_numbers(numbers, spelling)
    elif distinct.dtype.kind in "mM" or isinstance(distinct.dtype, pd.PeriodDtype):
        values = _as_index(distinct)
    else:
        distinct = distinct.astype(str).astype(object).str.strip()
        values, spelling = _from_text(distinct.str.lower(), label, spelling, strict)
    unread = distinct[values.isna() & (distinct.astype(object) != "").to_numpy()].dropna()
    if strict and len(unread):
        raise ValueError(
            f"Cannot read {listed(unread[:3])} in {label} as a time, or not as the others are "
            "read. Mend or drop those rows, or convert the column with pandas.to_datetime and its "
            "format=. Dates, whole numbers, 199501, 1995.25, '1995m1' and 'Jan 1995' are all read."
        )
    if (codes < 0).any():
        values = values.insert(len(values), np.nan)
    return Times(values[codes], spelling)


def part_numbers(column: pd.Series) -> tuple[FloatArray, int | None] | None:
    """Numbers, month names or 'Q1' as numbers, with the parts of a year if the text tells."""
    if (values := as_numbers(column)) is not None:
        return values, None
    codes, labels = pd.factorize(native(column))
    text = pd.Series(labels.astype(str), dtype=object).str.strip().str.lower()
    numbers = text.str[:3].map({name: i + 1 for i, name in enumerate(MONTHS)})
    parts: int | None = 12
    if numbers.isna().any():
        numbers = pd.to_numeric(text.str.lstrip("hqm"), errors="coerce")
        parts = _PARTS_OF_YEAR.get(text.min()[:1])
    return None if numbers.isna().any() else (np.append(numbers, np.nan)[codes], parts)


def ticks_per_second(dates: pd.DatetimeIndex) -> float:
    return float(np.timedelta64(1, "s") / np.timedelta64(1, dates.unit))


def _joined(columns: list[pd.Series], label: str, spelling: Spelling) -> tuple[pd.Series, Spelling]:
    """A year and its parts as 199501 or 19950131, or a date and a time of day as one."""
    if len(columns) == 2 and columns[1].dropna()[:1].astype(str).str.contains(":").any():
        days, spelling = read_times(columns[:1], label, spelling)
        if isinstance(days, pd.DatetimeIndex):
            return pd.Series(days + _time_of_day(columns[1].astype(str))), spelling
    year, *parts = (part_numbers(column) for column in columns)
    if year is not None and len(parts) <= 2 and not (year[0] < 1000).any():
        number = year[0]
        for part, most in zip(parts, (12, 31), strict=False):
            if part is None or (abs(part[0].clip(1, most).round() - part[0]) > 0).any():
                break
            number, spelling = 100 * number + part[0], spelling or part[1]
        else:
            return pd.Series(number), spelling
    raise ValueError(
        f"Cannot make one time of {label}. Give a four-digit year and then its half, quarter or "
        "month, counted from 1, and perhaps the day; or a date and a time of day. For a panel, "
        "the unit goes in segments=."
    )


def _is_counted(column: pd.Series) -> bool:
    """Whether these are integers that plainly hold no month, so that none need be looked at."""
    if not isinstance(column.dtype, np.dtype) or column.dtype.kind not in "iu":
        return False
    sample = column.to_numpy()[:: 1 + len(column) // 1000].astype(float)
    return _from_numbers(sample, None).values.dtype.kind != "M"


def _as_index(column: pd.Series) -> pd.Index:
    index = pd.Index(widened(column), copy=True)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return pd.Timestamp(0) + index if isinstance(index, pd.TimedeltaIndex) else index


def _from_numbers(numbers: FloatArray, spelling: Spelling) -> Times:
    """19950131, 199501, 19951, 1995.01 and 1995.1 by their digits; 1995.25 as a part of a year."""
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        return Times(pd.Index(numbers))
    is_whole, middle = not (known % 1).any(), np.median(known)
    # Seconds since 1970 have ten digits too, but start with 19 only from 2030.
    if is_whole and (1e7 <= middle < 3e7 or re.fullmatch(r"(19|20)(\d\d){4,6}", f"{middle:.0f}")):
        text = np.nan_to_num(numbers).astype(np.int64).astype(str)
        dates = pd.to_datetime(
            text, format="%Y%m%d%H%M%S"[: int(np.log10(middle)) - 1], errors="coerce"
        )
        if dates.notna().sum() >= MOST * len(known):
            return Times(dates)
    for base, most in ((10, 4), (100, 12)):
        # Single precision, which Stata saves, keeps 1995.01 to four decimals.
        digits = numbers if is_whole else (numbers * base).round(1)
        year, part = np.divmod(digits, base)
        valid = (year >= 1000) & (year < 3000) & np.isin(part, range(1, most + 1))
        if valid.sum() >= MOST * len(known):
            return _from_parts(np.where(valid, year, np.nan), part, spelling)
    months = 12 * (numbers - known.min())
    if not is_whole and 1000 <= middle < 3000 and np.nanmax(abs(months - months.round())) < 0.15:
        return Times(_month_starts(months.round() + np.floor(12 * known.min() + 0.15)))
    return Times(pd.Index(numbers))


def _from_parts(year: FloatArray, part: FloatArray, parts: Spelling) -> Times:
    """Unless they are known, a year has the fewest `parts` that hold the largest number."""
    if not isinstance(parts, int):
        largest = part[~np.isnan(year)].max()
        parts = next((count for count in (2, 4) if largest <= count), 12)
    months = np.where((part >= 1) & (part <= parts), 12 * year + (part - 1) * 12 // parts, np.nan)
    return Times(_month_starts(months), parts)


def _month_starts(months: FloatArray) -> pd.DatetimeIndex:
    """The dates that are so many months after the year 0 began."""
    starts = (np.nan_to_num(months).astype(np.int64) - 12 * 1970).astype("datetime64[M]")
    return pd.DatetimeIndex(starts.astype("datetime64[s]")).where(~np.isnan(months))


def _from_text(text: pd.Series, label: str, spelling: Spelling, strict: bool) -> Times:
    def fits(pattern: str) -> bool:
        return bool(2 * text[:100].str.match(pattern).sum() > len(text[:100]))

    if fits(r"-?\d+([.,]\d*)?$"):
        numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
        return _from_numbers(numbers.to_numpy(dtype=float), spelling)
    if fits(pattern := r"^(\d{4})[-:/.\u5e74 ]*([hqm]?) ?(\d\d?)\u6708?$"):
        year, mark, part = (column for _, column in text.str.extract(pattern).items())
        parts = _PARTS_OF_YEAR.get(mark.mode()[0], spelling)
        if (part.astype(float) <= 12).sum() >= MOST * part.count():  # Not so in '1995/96'.
            return _from_parts(year.to_numpy(dtype=float), part.to_numpy(dtype=float), parts)
    if fits(r"\d{4}-\d\d-\d\d"):
        dates = pd.to_datetime(text.str.upper(), format="ISO8601", errors="coerce", utc=True)
        if dates.notna().all():
            return Times(pd.DatetimeIndex(dates))
    days, clock = text.str.extract(r"(?s)^(.*?)(?:[ t]+(\d\d?:\d\d.*))?$").T.to_numpy()
    words = pd.Series(days, dtype=object).str.replace(_PART, _first_month, regex=True)
    words = words.str.replace(r"([a-z]{3})[a-z]*", r" \1 ", regex=True)
    filler = r"(?:\W|mon|tue|wed|thu|fri|sat|sun|st|nd|rd|th)+"
    codes, words = pd.factorize(words.str.replace(filler, " ", regex=True).str.strip())
    # A format that fails is slow, so most are ruled out on a sample.
    sample = words[:: 1 + len(words) // 50]
    counts = {form: _parsed(sample, form).notna().sum() for form in _FORMATS}
    if 2 * (most := max(counts.values())) <= len(sample) - 1:
        # 'FY1995' and '1995/96' are years. Of '1995w3' that is enough to tell which way it runs.
        years = text.str.extract(YEAR)[0].astype(float)
        return Times(pd.Index(years.mask(years.duplicated(keep=False) & strict)))
    readings = {form: _parsed(words, form) for form in _FORMATS if counts[form] == most}
    most = max(dates.notna().sum() for dates in readings.values())
    readings = {form: dates for form, dates in readings.items() if dates.notna().sum() == most}
    form = str(spelling) if spelling in readings else _most_even(readings, label, strict)
    return Times(readings[form][codes] + _time_of_day(pd.Series(clock).fillna("0:00")), form)


def _first_month(match: re.Match[str]) -> str:
    """The month in which a half, quarter or month such as 'q2' or '2q' begins."""
    months = 12 // _PARTS_OF_YEAR[match[0].strip("0123456789")] * (int(match[0].strip("hqm")) - 1)
    return MONTHS[months] if 0 <= months < 12 else "x"


def _time_of_day(text: pd.Series) -> pd.TimedeltaIndex:
    codes, clock = pd.factorize(text.astype(object).str.replace("0 days ", ""))
    times = pd.to_datetime("2000-01-01 " + clock, format="mixed", errors="coerce", utc=True)
    return (times - pd.Timestamp("2000", tz="UTC")).insert(len(clock), pd.NaT)[codes]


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
        ours, theirs = steps[best], steps[other]
        if np.array_equal(clocks[best].argsort(), clocks[other].argsort()) and np.allclose(
            ours / ours.min(initial=np.inf), theirs / theirs.min(initial=np.inf), rtol=0.15
        ):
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
