"""Times once they are read, and what the readers of text and of numbers share."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import FloatArray

DAY = 86_400.0
WEEK = 7 * DAY
MONTH = 365.2425 * DAY / 12
# If this share of the values fit a spelling, the others are taken for slips.
MOST = 0.9

# How times are written: the name of a format or a code, or the number of parts in a year.
Spelling = str | int | None
# The spelling of numbers that are known to count periods, and are never decoded as dates.
COUNT = "a count"


class Times(NamedTuple):
    """Dates or plain numbers, and their spelling, by which more of them can be read.

    `local` holds the dates that say in which day, week or month each time lies, where `values`
    cannot: times with several UTC offsets are ordered in UTC, but belong to their local day.
    """

    values: pd.Index
    spelling: Spelling = None
    local: pd.DatetimeIndex | None = None


def ticks_per_second(dates: pd.DatetimeIndex) -> float:
    return float(np.timedelta64(1, "s") / np.timedelta64(1, dates.unit))


def month_starts(months: FloatArray) -> pd.DatetimeIndex:
    """Return the dates that are so many months after the year 0 began."""
    starts = (np.nan_to_num(months).astype(np.int64) - 12 * 1970).astype("datetime64[M]")
    return pd.DatetimeIndex(starts.astype("datetime64[s]")).where(~np.isnan(months))


def days_later(dates: pd.DatetimeIndex, days: FloatArray) -> pd.DatetimeIndex:
    """Add whole `days` to `dates`, in seconds so that no century is out of range."""
    later = dates.to_numpy("datetime64[s]") + np.nan_to_num(days).astype("timedelta64[D]")
    return pd.DatetimeIndex(later).where(~np.isnan(days))


def have_same_spacing(first: FloatArray, second: FloatArray) -> bool:
    """Whether two readings put the times in one order, with steps in the same proportions."""
    if len(first) != len(second) or not np.array_equal(first.argsort(), second.argsort()):
        return False
    steps = [np.diff(np.unique(values)) for values in (first, second)]
    ours, theirs = (each / each.min(initial=np.inf) for each in steps)
    return np.allclose(ours, theirs, rtol=0.15)
