"""A quick look at the first rows of a frame, for the columns that may hold times."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.sample.dates.text import MONTHS, YEAR

_DATE_LIKE = re.compile(
    rf"{YEAR}|^(1[7-9]|20)\d{{3,6}}$|^\d\d?[-/.]\d\d?[-/.]\d\d\b|^(\dq|q\d\W)\d\d$|^\d\dq\d$|"
    rf"^(0\d|1[0-2])/\d\d$|(?<![a-z])({'|'.join(MONTHS)})[a-z]*\W*\d|\d\W({'|'.join(MONTHS)})$|"
    r"^\d\d(0\d|1[0-2])[0-3]\d$"
)
_TIME_NAME = re.compile(
    r"(date|year|(?<![a-z])(t|yr|quarter|qtr|month|week|day|period|born|(date)?time(stamp)?))\d*$"
)


class Candidates(NamedTuple):
    """The positions of the columns that look like dates, and of numbers that may count time."""

    dates: list[int]
    counts: list[int]


def is_named_as_time(name: Hashable) -> bool:
    return isinstance(name, str) and bool(_TIME_NAME.search(name.strip().lower()))


def screened(head: pd.DataFrame, kinds: str) -> Candidates:
    """Screen the first rows of the data. Columns of the dtype `kinds` pass as they are."""
    if head.empty:
        return Candidates([], [])
    dtypes = list(head.dtypes)
    numeric = np.flatnonzero([dtype.kind in "iuf" for dtype in dtypes])
    numbers = head.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    steps = np.nan_to_num(np.diff(numbers, axis=0, prepend=np.nan))
    usual = np.sort(steps, axis=0)[len(head) // 2].round()
    is_even = (abs(steps - usual) < 0.1 * abs(usual)).sum(axis=0) > 0.6 * len(head)
    are_serial_days = is_even & np.isin(abs(usual), (31, 91, 92))
    dates = numeric[_begin_with_years(numbers) | _spell_days(numbers) | are_serial_days].tolist()
    for position in np.flatnonzero([dtype.kind in f"OUS{kinds}" for dtype in dtypes]):
        sample = head.iloc[:, position].array[:: 1 + len(head) // 8].dropna()
        matches = sum(bool(_DATE_LIKE.search(str(value)[:40].lower())) for value in sample)
        if dtypes[position].kind in kinds or 2 * matches > len(sample):
            dates.append(position)
    # Uneven numbers, such as the serial dates of events, are times only if their name says so.
    is_named = np.array([is_named_as_time(name) for name in head.columns[numeric]], dtype=bool)
    is_falling = (steps < 0).sum(axis=0) > 0.5 * len(head)
    counts = [*numeric[is_named & (is_even | is_falling)], *numeric[is_even & ~is_named]]
    return Candidates(sorted(dates), counts)


def _begin_with_years(numbers: FloatArray) -> BoolArray:
    """Which columns mostly hold numbers such as 1995, 19951, 199501 or 19950131."""
    is_year = np.zeros(numbers.shape, dtype=bool)
    for scale in (1, 10, 100, 10_000):
        is_year |= (numbers >= 1700 * scale) & (numbers < 2101 * scale)
    return 2 * is_year.sum(axis=0) > len(numbers)


def _spell_days(numbers: FloatArray) -> BoolArray:
    """Which columns mostly hold numbers such as 950131."""
    rest, day = np.divmod(numbers, 100)
    year, month = np.divmod(rest, 100)
    is_day = (day >= 1) & (day <= 31) & (day % 1 == 0) & (month >= 1) & (month <= 12)
    return 2 * (is_day & (year >= 10) & (year < 100)).sum(axis=0) > len(numbers)
