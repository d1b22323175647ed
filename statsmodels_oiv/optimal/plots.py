"""The plot of the comparison of instruments."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import check_choice
from statsmodels_oiv._extras import axes_or_new


def plot_comparison(table: pd.DataFrame, name: str | None = None, *, ax: Any = None) -> Any:
    """Plot each estimator's estimate and Wald interval for one coefficient. Needs matplotlib.

    Parameters
    ----------
    table : DataFrame
        From `compare_instruments`.
    name : str, optional
        The coefficient; by default the last.
    ax : Axes, optional

    Returns
    -------
    Figure
    """
    if not isinstance(table, pd.DataFrame) or list(table.index.names) != ["term", "estimator"]:
        raise TypeError("table must be what compare_instruments returns, with its index whole.")
    terms = list(table.index.unique("term"))
    name = terms[-1] if name is None else name
    check_choice("name", name, terms)
    rows, ax = table.loc[name], axes_or_new(ax)
    heights = np.arange(len(rows))[::-1]
    ax.axvline(rows["coef"].iloc[0], color="0.8", linewidth=0.8)
    ax.hlines(heights, rows["ci_lower"], rows["ci_upper"], color="C0")
    ax.plot(rows["coef"], heights, "o", color="C0")
    ax.set_yticks(heights, rows.index)
    ax.set_xlabel(f"{name}: estimate and Wald interval", parse_math=False)
    ratios = ax.secondary_yaxis("right")
    ratios.set_yticks(heights, [f"{ratio:.2f}" for ratio in rows["variance_ratio"]])
    ratios.set_ylabel("variance relative to 2SLS")
    return ax.figure
