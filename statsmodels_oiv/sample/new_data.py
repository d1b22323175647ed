"""The regressors of a fitted model on new data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.columns import as_columns, as_frame, from_foreign, listed
from statsmodels_oiv.sample.design import caller_namespace
from statsmodels_oiv.sample.terms import Design


def new_regressors(
    data: Any, names: list[str], design: Design | None
) -> tuple[FloatArray, pd.Index | None]:
    """A matrix with the columns `names`, and its row labels if `data` has any."""
    data = from_foreign(data)
    if isinstance(data, Mapping):
        one_row = all(np.ndim(value) == 0 for value in data.values())
        data = pd.DataFrame(data, index=[0] if one_row else None)
    if isinstance(data, pd.Series):
        if design is None:
            is_column = len(names) == 1
        else:
            is_column = isinstance(data.name, str) and data.name in design.formula.structural
        data = data.to_frame() if is_column else data.to_frame().T
    if design is not None:
        frame = as_frame(data)
        return design.exog(frame, caller_namespace()), frame.index
    index = None
    if isinstance(data, pd.DataFrame):
        index = data.index
        if all(name in data.columns for name in names):
            data = data[names]
    elif np.ndim(data) < 2:
        data = np.reshape(data, (-1, 1) if len(names) == 1 else (1, -1))
    matrix, _ = as_columns(data, "exog")
    if matrix.shape[1] != len(names):
        raise ValueError(
            f"exog has {matrix.shape[1]} columns, but the model has {len(names)} regressors: "
            f"{listed(names)}. Pass them all, with the constant."
        )
    return matrix, index
