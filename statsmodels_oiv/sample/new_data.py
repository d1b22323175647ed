"""The regressors of a fitted model on new data."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import listed
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.arrays import without_constant
from statsmodels_oiv.sample.columns import as_columns, as_frame, from_foreign
from statsmodels_oiv.sample.formula.design import caller_namespace
from statsmodels_oiv.sample.formula.terms import Design
from statsmodels_oiv.sample.options import factor_columns
from statsmodels_oiv.sample.rows import Rows


def new_regressors(
    data: Any, names: list[str], design: Design | None, *, absorbs: bool = False
) -> tuple[FloatArray, pd.Index | None]:
    """A matrix with the columns `names`, and its row labels if `data` has any."""
    data = _native(data)
    if isinstance(data, pd.Series):
        if design is None:
            is_column = len(names) == 1
        else:
            is_column = isinstance(data.name, str) and data.name in design.formula.structural
        data = data.to_frame() if is_column else data.to_frame().T
    if design is not None:
        if isinstance(data, np.ndarray | list):
            raise TypeError(
                "A model from a formula predicts from a DataFrame or a dict of its variables. For "
                "a matrix of the regressors, pass transform=False."
            )
        frame = as_frame(data)
        return design.exog(frame, caller_namespace()), frame.index
    index = None
    if isinstance(data, pd.DataFrame):
        index = data.index
        if all(name in data.columns for name in names):
            data = data[names]
        elif len(data.columns) == len(names):
            _check_positions(list(data.columns), names)
    elif np.ndim(data) < 2:
        data = np.reshape(data, (-1, 1) if len(names) == 1 else (1, -1))
    matrix, _ = as_columns(data, "exog")
    if absorbs and matrix.shape[1] == len(names) + 1:
        matrix = without_constant(matrix, names)[0]
    if matrix.shape[1] != len(names):
        raise ValueError(
            f"exog has {matrix.shape[1]} columns, but the model has {len(names)} regressors: "
            f"{listed(names)}. Pass them all, with the constant."
        )
    return matrix, index


def new_factors(
    data: Any, nrows: int, index: pd.Index | None, given: Any, names: Iterable[str]
) -> list[list[pd.Series]]:
    """The columns of each absorbed factor: those `given`, or those of `data` with the `names`."""
    data = _native(data)
    data = data.to_frame().T if isinstance(data, pd.Series) else data
    rows = Rows.of(nrows, index, source=data if isinstance(data, pd.DataFrame) else None)
    if given is not None:
        return list(factor_columns(rows, given).values())
    try:
        return [factor_columns(rows, name)[name] for name in names]
    except ValueError:
        raise ValueError(
            f"The new data need the levels of {listed(names)}. Add those columns, pass them as "
            "absorb=, or pass absorb=False to leave the effects out."
        ) from None


def _native(data: Any) -> Any:
    if isinstance(data := from_foreign(data), Mapping):
        one_row = all(np.ndim(value) == 0 for value in data.values())
        return pd.DataFrame(data, index=[0] if one_row else None)
    return data


def _check_positions(given: list[Any], names: list[str]) -> None:
    """Columns that cannot all be matched by name go by position, unless a name contradicts that."""
    if any(name in names and name != ours for name, ours in zip(given, names, strict=True)):
        raise ValueError(
            f"exog has the columns {listed(given)}, but the regressors are {listed(names)}. Rename "
            "the columns, or pass .to_numpy() to match them by position."
        )
