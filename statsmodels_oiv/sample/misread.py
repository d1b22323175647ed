"""Signs that a file was misread in a way that still leaves numbers in every column."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import warn
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray

# The last three are how Stata stores a missing int, long and float.
_CODES = {-99.0, -99.9, -99.99, -999.9, -999.99, 32741.0, 2147483621.0, 2.0**127} | {
    sign * (10.0**digits - 1) for sign in (-1, 1) for digits in range(3, 10)
}
# A code lies further from the other values than this many times their range.
_LEAST_DISTANCE = 1.0
_LEAST_ROWS = 20
_ROWS_PER_LABEL = 10


def warn_of_missing_codes(names: Sequence[Any], columns: FloatArray, kept: BoolArray) -> None:
    """Warn if an extreme of a column is a customary code, such as -999, far from all others."""
    extremes = zip(np.fmin.reduce(columns).tolist(), np.fmax.reduce(columns).tolist(), strict=True)
    for position, pair in enumerate(extremes):
        for code in _CODES.intersection(pair):
            values = columns[kept, position]
            others = values[values != code]
            if not 0 < len(others) < len(values):
                continue
            if np.abs(others - code).min() > _LEAST_DISTANCE * np.ptp(others) > 0:
                warn(
                    f"{str(names[position])!r} is {code:.10g} in {len(values) - len(others)} "
                    f"row(s), far from its other values ({others.min():.4g} to "
                    f"{others.max():.4g}). If that is a code for a missing value, replace it by "
                    "NaN; it is being used as a number."
                )


def check_shifted_columns(frame: pd.DataFrame) -> None:
    """Look for what `read_csv` makes of rows that have more separators than their header.

    It takes the first fields for the index, and puts every other under a wrong name.
    """
    if not frame.size or isinstance(frame.index, pd.RangeIndex) or any(frame.index.names):
        return
    if len(frame) >= _LEAST_ROWS and _is_scattered(frame.index.get_level_values(-1)):
        _check_split_numbers(frame)
    last = frame.columns[-1]
    if not str(last).startswith("Unnamed") and frame.iloc[:, -1].isna().all():
        warn(
            f"The last column, {last!r}, is empty, and the index has no name. read_csv gives that "
            "when rows have more separators than the header, and then each column holds its "
            "neighbour's values. If so, read the file with index_col=False; if not, drop it."
        )


def _is_scattered(labels: pd.Index) -> bool:
    """Whether `labels` are whole numbers that neither count the rows nor mark blocks of them."""
    if labels.dtype.kind not in "iu" or labels.hasnans:
        return False
    steps = np.diff(labels.to_numpy())
    return np.mean(steps == 1) < 0.5 and not 1 < np.count_nonzero(steps) + 1 == labels.nunique()


def _check_split_numbers(frame: pd.DataFrame) -> None:
    """Decimal commas leave only whole numbers; a thousands separator leaves few distinct labels."""
    message = (
        "The index has no name and holds numbers that do not look like row labels. read_csv gives "
        "that when numbers have unquoted decimal commas or thousands separators, and then the "
        "columns hold pieces of the wrong numbers. Save the file with another separator. If the "
        "data are right, use reset_index(drop=True)."
    )
    index = frame.index
    is_whole = not frame.select_dtypes("floating").fillna(0).mod(1).any(axis=None)
    is_split = index.nlevels > 1 and is_whole
    if is_split and _are_decimal_digits(frame.iloc[:, -1]):
        raise ValueError(message)
    is_stacked = index.get_level_values(0).is_monotonic_increasing
    if (is_split and not is_stacked) or _ROWS_PER_LABEL * index.nunique() <= len(index):
        warn(message)


def _are_decimal_digits(column: pd.Series) -> bool:
    """Whether the numbers spread evenly from 0 to just below 100, 1000, ..."""
    if column.dtype.kind not in "iuf" or not column.max() > 10:
        return False
    shares = column / 10 ** np.ceil(np.log10(column.max() + 1.0))
    return bool(0 <= shares.min() < 0.2 and shares.max() > 0.8 and 0.3 < shares.mean() < 0.7)
