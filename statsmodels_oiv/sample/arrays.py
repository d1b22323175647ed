"""A sample from arrays, lists, or pandas or polars objects."""

from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.columns import as_column, as_columns, is_foreign
from statsmodels_oiv.sample.dates.gaps import warn_of_gaps
from statsmodels_oiv.sample.misread import warn_of_missing_codes
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.sample.sample import Sample, check_row_count


def sample_from_arrays(
    endog: Any,
    exog: Any,
    instrument: Any = None,
    *,
    missing: str = "none",
    weights: Any = None,
    segments: Any = None,
    time: Any = None,
    absorb: Any = None,
) -> Sample:
    """Align, convert and check the inputs. Without `instrument` the regressors are their own."""
    if exog is None:
        raise ValueError("exog is required: it holds the regressors, with the constant.")
    indexed = [
        value
        for value in (endog, exog, instrument, weights, segments, time, absorb)
        if isinstance(value, pd.Series | pd.DataFrame)
    ]
    y, endog_name = as_column(endog, "endog")
    index = indexed[0].index if indexed and len(indexed[0]) == len(y) else None
    if index is None and (is_foreign(endog) or is_foreign(exog)):
        index = pd.RangeIndex(len(y))
    rows = Rows.of(len(y), index, segments=segments, time=time).absorbing(absorb)
    x, exog_names = as_columns(rows.aligned(exog, "exog"), "exog")
    check_row_count(len(y), x.shape[1], rows)
    if instrument is None:
        z, instrument_names = x, exog_names
    else:
        z, instrument_names = as_columns(rows.aligned(instrument, "instrument"), "instrument")
    rows, weighting = rows.with_weights(weights)

    inputs = {str(endog_name or "endog"): y, **weighting}
    for label, columns, names in (("exog", x, exog_names), ("instrument", z, instrument_names)):
        if names is None or len(set(names)) < len(names):
            inputs[label] = columns
        else:
            inputs.update({f"{name} ({label})": columns[:, i] for i, name in enumerate(names)})
    rows = rows.without_missing(inputs, missing)
    warn_of_gaps(rows.calendar)
    endog_names = [endog_name] if endog_name else None
    for named, matrix in ((endog_names, y[:, None]), (exog_names, x), (instrument_names, z)):
        if named:
            warn_of_missing_codes(named, matrix, rows.kept)
    y, x, z = rows.take(y), rows.take(x), rows.take(z)
    exog_names = exog_names or _default_names(x)
    instrument_names = instrument_names or [f"instrument[:, {i}]" for i in range(z.shape[1])]
    if rows.factors:
        x, exog_names = without_constant(x, exog_names)
        z, instrument_names = without_constant(z, instrument_names)
    return Sample.checked(
        y,
        x,
        z,
        weights=rows.take(weighting["weights"]) if weighting else None,
        names=(endog_name or "y", exog_names, instrument_names),
        rows=rows,
        # As in statsmodels, pandas instruments or weights alone do not make the results pandas.
        labelled=any(
            isinstance(v, pd.Series | pd.DataFrame) or is_foreign(v) for v in (endog, exog)
        ),
    )


def without_constant(columns: FloatArray, names: list[str]) -> tuple[FloatArray, list[str]]:
    """Less the first column of ones, which absorbed effects replace."""
    for j, column in enumerate(columns.T):
        if column[0] == 1 and (column == 1).all():
            return np.delete(columns.T, j, axis=0).T, names[:j] + names[j + 1 :]
    return columns, names


def _default_names(exog: FloatArray) -> list[str]:
    """statsmodels' names for unnamed regressors: ``const``, ``x1``, ``x2`` and so on."""
    names = [f"x{i + 1}" for i in range(exog.shape[1])]
    for position in np.flatnonzero((exog[:8] == exog[:1]).all(axis=0)):
        if len(exog) and (exog[:, position] == exog[0, position]).all():
            return [*names[:position], "const", *names[position:-1]]
    return names
