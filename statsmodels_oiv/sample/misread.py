"""Signs that a file was misread in a way that still leaves numbers in every column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.sample.columns import warn

_CODES = {-99.0, -99.9, -99.99, -999.9, -999.99} | {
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
    if _holds_data(frame):
        message = (
            "The index has no name and holds numbers that do not look like row labels. read_csv "
            "gives that when numbers have unquoted decimal commas or thousands separators, and "
            "then the columns hold pieces of the wrong numbers. Save the file with another "
            "separator. If the data are right, use reset_index(drop=True)."
        )
        numbers = frame.select_dtypes("number")
        if frame.index.nlevels > 1 and not numbers.fillna(0).mod(1).any(axis=None):
            raise ValueError(message)
        warn(message)
    last = frame.columns[-1]
    if not str(last).startswith("Unnamed") and frame.iloc[:, -1].isna().all():
        warn(
            f"The last column, {last!r}, is empty, and the index has no name. read_csv gives that "
            "when rows have more separators than the header, and then each column holds its "
            "neighbour's values. If so, read the file with index_col=False; if not, drop it."
        )


def _holds_data(frame: pd.DataFrame) -> bool:
    """Whether the index is of whole numbers, and unlike those of stacked or resampled frames."""
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    if len(index) < _LEAST_ROWS or any(level.dtype.kind not in "iu" for level in levels):
        return False
    if any(np.mean(np.diff(level) == 1) > 0.5 for level in levels):
        return False
    if index.nlevels > 1:
        return not (index.is_unique and index.is_monotonic_increasing)
    is_grouped = index.is_monotonic_increasing and index[0] < index[-1]
    return not is_grouped and _ROWS_PER_LABEL * index.nunique() <= len(index)
