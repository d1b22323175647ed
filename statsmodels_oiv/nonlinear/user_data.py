"""The data that a user's residual function is given: in 64 bits, and if need be in time order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import warn
from statsmodels_oiv.algorithm.options import MOST_LAGS
from statsmodels_oiv.nonlinear.residual import Function, ResidualFunction
from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.sample.columns import (
    from_foreign,
    has_rows,
    is_foreign,
    native,
    taken,
    widened,
)


def _each(data: Any, change: Callable[[Any], Any]) -> Any:
    """`data`, with a `change` to each array or table in it."""
    if type(data) is dict:
        return {key: _each(value, change) for key, value in data.items()}
    if isinstance(data, list | tuple) and any(hasattr(value, "shape") for value in data[:10]):
        return getattr(data, "_make", type(data))([_each(value, change) for value in data])
    return change(data) if hasattr(data, "shape") else data


def in_64_bits(data: Any) -> Any:
    """Small integers would overflow, and single precision is too coarse for derivatives."""

    def wide(values: Any) -> Any:
        if isinstance(values, pd.DataFrame):
            for position, (_, column) in enumerate(list(values.items())):
                if (changed := wide(column)) is not column:
                    values.isetitem(position, changed)
        elif isinstance(values, pd.Series):
            plain = native(values)
            return widened(values if plain is values else plain.infer_objects())
        elif isinstance(values, np.ndarray) and values.dtype.names:
            return values.astype([(n, widened(values[n]).dtype) for n in values.dtype.names])
        elif isinstance(values, np.ndarray):
            return widened(values)
        elif is_foreign(values) and hasattr(values, "with_columns"):
            return values.with_columns(
                column.cast(float if column.dtype.is_float() else int)
                for column in values
                if column.dtype.is_numeric() and "64" not in str(column.dtype)
            )
        return values

    return _each(data, wide)


def _on_rows(data: Any, nrows: int, rows: IntArray) -> Any:
    return _each(data, lambda values: taken(values, rows) if has_rows(values, nrows) else values)


def _output(function: Function, params: FloatArray, data: Any) -> FloatArray:
    with np.errstate(all="ignore"):
        output = from_foreign(function(np.array(params, dtype=float), data))
    if isinstance(output, pd.Series | pd.DataFrame):
        if isinstance(data, pd.DataFrame) and not output.index.equals(data.index):
            output = output.reindex(data.index) if {*output.index} == {*data.index} else output
        return output.to_numpy(dtype=float, na_value=np.nan)
    return np.ma.filled(np.ma.asarray(output, dtype=float), np.nan)


def reaches_other_rows(residual: ResidualFunction, start: FloatArray) -> bool:
    """Whether the function looks at neighbouring rows, which shows if they are shuffled."""
    nrows, function = len(residual.rows.kept), residual.function
    shuffled = np.argsort(np.sin(np.arange(nrows)))
    # An error on the data as given is the user's to see.
    _output(function, start, residual.data)
    try:
        # One that gives a row too many here has rows of its own, which we cannot reorder.
        if len(_output(function, start, _on_rows(residual.data, nrows, shuffled[1:]))) < nrows:
            # A parameter that starts at zero would hide the lag that it multiplies.
            moved = np.clip(start + 0.01 * (1 + np.abs(start)), *residual.bounds.T)
            whole = _output(function, moved, residual.data)
            again = _output(function, moved, _on_rows(residual.data, nrows, shuffled))
            return not np.allclose(again, whole[shuffled], 1e-9, 0, equal_nan=True)
    except Exception:
        pass
    warn(
        "The residual function uses rows that are not in `data`, so it is evaluated in the order "
        "given, which is not that of the calendar. If it takes lags, they are wrong: put all that "
        "it needs in `data`, or use from_formula."
    )
    return False


@dataclass(frozen=True, eq=False)
class LaidOut:
    """A `function` of data that were laid out in time, with its output in the user's order."""

    function: Function
    places: IntArray

    def __call__(self, params: FloatArray, data: Any) -> FloatArray:
        return _output(self.function, params, data)[self.places]


def laid_out(residual: ResidualFunction) -> ResidualFunction:
    """`residual` with its data sorted, and blank rows in the gaps."""
    rows, calendar = residual.rows, residual.rows.calendar
    assert calendar is not None
    nrows, steps = len(rows.kept), np.minimum(np.abs(calendar.steps), MOST_LAGS + 1)
    places = np.zeros(nrows, dtype=int)
    places[calendar.sequence] = at = np.append(0, np.cumsum(steps))
    sources = np.repeat(calendar.sequence, np.append(steps, 1))
    is_real = np.isin(np.arange(len(sources)), at)

    def spread(values: Any) -> Any:
        if not has_rows(values, nrows):
            return values
        values = taken(values, sources)
        if is_real.all():
            return values
        if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
            return np.where(is_real, values.T, np.nan).T
        if not isinstance(values, pd.Series | pd.DataFrame):
            raise ValueError(
                f"The residual function takes lags, but {calendar.clock.label} has gaps. Give it "
                "pandas objects or numeric arrays, which can hold blank rows, or use from_formula."
            )
        blanked = values.where(np.broadcast_to(is_real, values.shape[::-1]).T)
        # A blank row stays in its segment, for the sake of groupby.
        if rows.series is not None and values.ndim == 2:
            segments = pd.factorize(rows.series[sources])[0]
            for name, column in values.items():
                if np.array_equal(pd.factorize(column)[0], segments):
                    blanked[name] = column
        return blanked

    jacobian = residual.jacobian and LaidOut(residual.jacobian, places)
    function, data = LaidOut(residual.function, places), _each(residual.data, spread)
    return replace(residual, function=function, jacobian=jacobian, data=data)
