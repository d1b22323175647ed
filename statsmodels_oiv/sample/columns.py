"""From whatever holds a user's numbers to float columns, or to an error that says what is wrong."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataMissingValue
from scipy import sparse

from statsmodels_oiv._checks import listed
from statsmodels_oiv._compat import COPIES_ON_WRITE
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.least_squares import BLOCK_ROWS

# Numbers as people write them: separators, decimal commas, currencies, per cent, (negatives).
_SIGNS = r"\s()+\-\u2212\u2013<>$€£¥%*"
_WRITTEN_NUMBER = re.compile(rf"[{_SIGNS}]*[.,]?\d[\d.,'\u2019\s]*([eE][+-]?\d+)?[{_SIGNS}]*")
# Numbers with units, such as "12 kg" or "USD 3.50". A few, such as "1st" and "2nd", are labels.
_MEASUREMENT = re.compile(rf"[{_SIGNS}]*\d[\d.,\s]*[^\d]{{1,8}}|[^\d]{{1,4}}\d+([.,]\d+)+")
MOST_IMPLIED_LEVELS = 30
_NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}


def is_foreign(values: Any) -> bool:
    return type(values).__module__.partition(".")[0] in ("polars", "pyarrow")


def from_foreign(values: Any) -> Any:
    """polars, Arrow and record arrays as pandas; sparse matrices dense; all else as it is."""
    if isinstance(values, np.ndarray):
        return pd.DataFrame(values) if values.dtype.names else values
    if sparse.issparse(values):
        return values.toarray()
    if not is_foreign(values):
        return values
    if hasattr(values, "collect"):
        values = values.collect()
    try:
        return values.to_pandas()
    except ImportError:  # polars converts by way of pyarrow, which may be absent
        if hasattr(values, "columns"):
            return pd.DataFrame({name: values[name].to_numpy() for name in values.columns})
        return pd.Series(values.to_numpy(), name=values.name)


def as_frame(data: Any) -> pd.DataFrame:
    """`data` as a DataFrame of our own, which no later edit of the user's can reach."""
    data = from_foreign(data)
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=not COPIES_ON_WRITE)
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(data)
        except ValueError as error:
            raise ValueError(f"data must hold columns of one length: {error}") from None
    raise TypeError(
        f"data must be a pandas or polars DataFrame, or a dict, not {type(data).__name__}."
    )


def native(column: pd.Series) -> pd.Series:
    """Arrow's categories and times as pandas' own, and Stata's missing values as NaN."""
    dtype = column.dtype
    if isinstance(dtype, pd.ArrowDtype):
        if dtype.kind in "mM" or hasattr(dtype.pyarrow_dtype, "index_type"):
            values = column.array.__arrow_array__().to_pandas(date_as_object=False)
            return values.set_axis(column.index).rename(column.name)
    elif isinstance(dtype, pd.CategoricalDtype) and _is_mixed(dtype.categories):
        return column.cat.remove_categories(dtype.categories[_stata_missing(dtype.categories)])
    elif _is_mixed(column):
        return column.mask(_stata_missing(column))
    return column


def _is_mixed(values: pd.Series | pd.Index) -> bool:
    return values.dtype == object and pd.api.types.infer_dtype(values).startswith("mixed")


def _stata_missing(values: pd.Series | pd.Index) -> BoolArray:
    return np.asarray(values.map(lambda value: isinstance(value, StataMissingValue)), dtype=bool)


def widened(values: Any) -> Any:
    """A column or an array in 64 bits: a byte overflows in ``age ** 2``, and does so in silence."""
    dtype = values.dtype
    if dtype.kind not in "iuf" or (dtype.kind != "u" and getattr(dtype, "itemsize", 8) >= 8):
        return values
    if dtype.kind == "u" and values.size and values.max() >= 2**63:
        return values
    name = "float64" if dtype.kind == "f" else "int64"
    return values.astype(name if isinstance(dtype, np.dtype) else name.capitalize())


def taken(values: Any, rows: IntArray) -> Any:
    """Some `rows` of a pandas or polars object, an array or a list."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.iloc[rows]
    return [values[row] for row in rows] if isinstance(values, list | tuple) else values[rows]


def named_column(frame: pd.DataFrame, name: Any) -> pd.Series:
    if frame[name].ndim > 1:
        raise ValueError(f"The data have several columns named {name!r}; keep one.")
    return frame[name]


def level(index: pd.Index, number: int) -> pd.Series:
    return pd.Series(index.get_level_values(number), index=index)


def has_rows(values: Any, nrows: int) -> bool:
    """Whether `values` is a container of data with `nrows` rows."""
    shape = (len(values),) if isinstance(values, list | tuple) else getattr(values, "shape", ())
    return isinstance(shape, tuple) and shape[:1] == (nrows,)


def as_numbers(column: pd.Series) -> FloatArray | None:
    """`column` as floats, with NaN for what is missing; None if it does not hold numbers."""
    column = native(column)
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return None
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return column.to_numpy(dtype=float)
    if dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    if dtype.kind != "O":
        return None
    present = column.notna().to_numpy()
    values = column.to_numpy(dtype=object)[present]
    if pd.api.types.infer_dtype(values) not in _NUMERIC_OBJECTS:
        return None
    numbers = np.full(len(column), np.nan)
    numbers[present] = values.astype(float)
    return numbers


def refuse_numbers_as_text(column: pd.Series, name: str) -> None:
    """Raise if at least half of the distinct values of a text column read as numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind not in "OUS":
        return
    values = pd.Series(column.dropna().unique()[:10_000], dtype=object).astype(str)
    patterns = [_WRITTEN_NUMBER, _MEASUREMENT][: 1 + (len(values) > MOST_IMPLIED_LEVELS)]
    numeric = sum(any(p.fullmatch(value[:80]) for p in patterns) for value in values)
    if len(values) and 2 * numeric >= len(values):
        unreadable = values[pd.to_numeric(values, errors="coerce").isna()]
        examples = listed((unreadable if len(unreadable) else values)[:3])
        raise ValueError(
            f"{name!r} holds numbers as text, such as {examples}. Make it numeric with "
            "pandas.to_numeric, or read the file again with the right decimal=, thousands=, "
            "na_values= or skiprows=. If the values are labels, wrap the name in C() in a formula."
        )


def require_numbers(column: pd.Series, name: str) -> FloatArray:
    """`column` as floats, or an error that says what it holds instead."""
    if isinstance((column := native(column)).dtype, pd.CategoricalDtype):
        column = column.astype(object)
    numbers = as_numbers(column)
    if numbers is None:
        refuse_numbers_as_text(column, name)
        raise ValueError(
            f"{name!r} is not numeric: it holds text or other values, such as "
            f"{listed(column.dropna().unique()[:3])}. Convert it to numbers; from_formula turns "
            "a regressor or an instrument that holds labels into dummies."
        )
    return numbers


def as_columns(values: Any, label: str) -> tuple[FloatArray, list[str] | None]:
    """A column-major float copy of `values`, with two dimensions, and its names if it has any.

    It is a copy because results are computed when first asked for, by when the user may have
    changed the original.
    """
    values = from_foreign(values)
    if isinstance(values, pd.Series):
        name = None if values.name is None else [values.name]
        return np.array(require_numbers(values, str(values.name or label)))[:, None], name
    if isinstance(values, pd.DataFrame):
        names = [
            "_".join(str(level) for level in name if level != "") if type(name) is tuple else name
            for name in values.columns
        ]
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in values.dtypes):
            return _column_major(values.to_numpy(dtype=float)), names
        columns = [require_numbers(column, str(name)) for name, column in values.items()]
        return np.array(columns).T, names
    design_names = getattr(getattr(values, "design_info", None), "column_names", None)
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"The rows of {label} differ in length.") from None
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{label} must be an array with one or two dimensions, not {array.ndim}. "
            "To refer to columns by name, use from_formula."
        )
    if array.ndim == 1:
        array = array[:, None]
    if array.dtype.kind not in "biuf":
        frame = pd.DataFrame(array).add_prefix(f"{label} column ")
        return as_columns(frame, label)[0], design_names
    return _column_major(array), design_names


def _column_major(array: FloatArray) -> FloatArray:
    if array.flags.f_contiguous or len(array) <= BLOCK_ROWS:
        return np.array(array, dtype=float, order="F")
    # Transposing in blocks that fit the cache is about twice as fast as all at once.
    copy = np.empty(array.shape, order="F")
    for start in range(0, len(array), BLOCK_ROWS):
        copy[start : start + BLOCK_ROWS] = array[start : start + BLOCK_ROWS]
    return copy


def as_column(values: Any, label: str) -> tuple[FloatArray, str | None]:
    """A float copy of one variable, and its name if it has one."""
    columns, names = as_columns(values, label)
    if columns.shape[1] != 1:
        raise ValueError(f"{label} must be one column, but it has {columns.shape[1]}.")
    return columns[:, 0], names[0] if names else None
