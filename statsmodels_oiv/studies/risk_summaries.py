"""The statistics that Perron's tables report."""

from __future__ import annotations

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import FloatArray

CRITICAL, REPS = 1.96, 1_000
_MEDIANS = {"median", "z const", "z slope", "x const", "x slope"}


def line(x: FloatArray, y: FloatArray) -> tuple[float, float, float]:
    """The constant, slope and R-squared in per cent of the regression of `y` on `x`."""
    (xx, xy), (_, yy) = np.cov(x, y)
    return y.mean() - x.mean() * xy / xx, xy / xx, 100 * xy**2 / (xx * yy)


def summarised(column: str, values: pd.Series) -> tuple[float, float]:
    """The median or the mean, whichever the paper gives for `column`, and its simulation error."""
    if column not in _MEDIANS:
        return values.mean(), values.sem()
    # The ranks one standard error from the middle bracket the median by one standard error.
    low, high = values.quantile(0.5 + np.array([-0.5, 0.5]) / np.sqrt(len(values)))
    return values.median(), (high - low) / 2
