"""From the columns that hold times, of whatever type, to dates or plain numbers."""

from collections.abc import Sequence
from datetime import datetime
from operator import methodcaller

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import listed
from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.sample.columns import as_numbers, native, widened
from statsmodels_oiv.sample.dates.codes import from_numbers, readings_of
from statsmodels_oiv.sample.dates.text import (
    MONTHS,
    PARTS_OF_YEAR,
    from_text,
    time_of_day,
    with_local_dates,
)
from statsmodels_oiv.sample.dates.times import Spelling, Times

_SAMPLE = 1000


def read_times(
    columns: Sequence[pd.Series], label: str, spelling: Spelling = None, *, strict: bool = True
) -> Times:
    """The times in one column, or in several. Unless `strict`, what cannot be read is missing."""
    column, *others = (native(column) for column in columns)
    if len(others) == 1 and others[0].dropna()[:1].astype(str).str.contains(":").any():
        days = read_times([column], label, spelling)
        if isinstance(days.values, pd.DatetimeIndex):
            clock = others[0].astype(str)
            return with_local_dates(Times(days.values + time_of_day(clock), days.spelling), clock)
    if others:
        column, spelling = _joined([column, *others], label, spelling)
    if column.dtype.kind in "mM" or _is_plain_count(column, spelling):
        return Times(_as_index(column))
    if _has_several_zones(column):
        return _from_zoned_objects(column)
    # Times are few in a panel, and a small table of them is quicker to search.
    codes, labels = pd.factorize(column, size_hint=1000)
    distinct = pd.Series(labels.to_numpy() if labels.dtype == "category" else labels)
    distinct = distinct.infer_objects()
    if (numbers := as_numbers(distinct)) is not None:
        times = from_numbers(numbers, label, spelling, strict)
    elif distinct.dtype.kind in "mM" or isinstance(distinct.dtype, pd.PeriodDtype):
        times = Times(_as_index(distinct), spelling)
    else:
        distinct = distinct.astype(str).astype(object).str.strip()
        times = from_text(distinct, label, spelling, strict)
    unread = distinct[times.values.isna() & (distinct.astype(object) != "").to_numpy()].dropna()
    if strict and len(unread):
        raise ValueError(
            f"Cannot read {listed(unread[:3])} in {label} as a time, or not as the others are "
            "read. Mend or drop those rows, or convert the column with pandas.to_datetime and its "
            "format=. Dates, whole numbers, 199501, 1995.25, '1995m1' and 'Jan 1995' are all read."
        )
    if _holds_integers(column) and times.values.dtype.kind != "M":
        return Times(_as_index(column))
    local = None if times.local is None else _spread(times.local, codes)
    return Times(_spread(times.values, codes), times.spelling, local)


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
        parts = PARTS_OF_YEAR.get(text.min()[:1])
    return None if numbers.isna().any() else (np.append(numbers, np.nan)[codes], parts)


def _spread(distinct: pd.Index, codes: IntArray) -> pd.Index:
    """Return the value of each code, and a missing value for -1."""
    if (codes < 0).any():
        distinct = distinct.insert(len(distinct), np.nan)
    return distinct[codes]


def _joined(columns: list[pd.Series], label: str, spelling: Spelling) -> tuple[pd.Series, Spelling]:
    """A year and its parts as 199501 or 19950131."""
    year, *parts = (part_numbers(column) for column in columns)
    if year is not None and len(parts) <= 2 and not (year[0] < 1000).any():
        number = year[0]
        for part, most in zip(parts, (12, 31), strict=False):
            if part is None or (abs(part[0].clip(1, most).round() - part[0]) > 0).any():
                break
            number = 100 * number + part[0]
            spelling = spelling or part[1]
        else:
            return pd.Series(number), spelling if len(parts) == 1 else None
    raise ValueError(
        f"Cannot make one time of {label}. Give a four-digit year and then its half, quarter or "
        "month, counted from 1, and perhaps the day; or a date and a time of day. For a panel, "
        "the unit goes in segments=."
    )


def _holds_integers(column: pd.Series) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu"


def _is_plain_count(column: pd.Series, spelling: Spelling) -> bool:
    """Whether a sample shows that these are numbers in no code, so that none need be decoded."""
    if not isinstance(column.dtype, np.dtype) or column.dtype.kind not in "iuf" or column.empty:
        return False
    values = column.to_numpy()
    least, most = values.min(), values.max()
    if not np.isfinite([least, most]).all():
        return False
    # The first rows show the steps, which rows that are spread evenly may all skip.
    sample = np.union1d(values[:_SAMPLE], values[:: 1 + len(values) // _SAMPLE]).astype(float)
    if (sample % 1).any():
        return not ((sample >= 1000) & (sample < 3000)).mean() > 0.5  # Only years have decimals.
    # The years 2001 to 2012 fit yymm, but short numbers without a break are a count.
    is_unbroken = most < 10_000 and len(sample) == float(most) - float(least) + 1
    return bool(is_unbroken and spelling is None) or not readings_of(sample, spelling, 0.5)


def _has_several_zones(column: pd.Series) -> bool:
    """Whether `column` holds datetimes with zones, which pandas keeps as objects if they differ."""
    if column.dtype != object:
        return False
    first = next(iter(column.iloc[:1000].dropna()), None)
    is_zoned = isinstance(first, datetime) and first.tzinfo is not None
    return is_zoned and pd.api.types.infer_dtype(column) == "datetime"


def _from_zoned_objects(column: pd.Series) -> Times:
    # One instant in two zones is one value to `factorize`, but may lie in two local days.
    instants = pd.DatetimeIndex(pd.to_datetime(column, utc=True))
    offsets = pd.TimedeltaIndex(column.map(methodcaller("utcoffset"), na_action="ignore"))
    return Times(instants, local=instants.tz_localize(None) + offsets.fillna(pd.Timedelta(0)))


def _as_index(column: pd.Series) -> pd.Index:
    index = pd.Index(widened(column), copy=True)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return pd.Timestamp(0) + index if isinstance(index, pd.TimedeltaIndex) else index
