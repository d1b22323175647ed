"""Plots of an estimated instrument's parts, for linear and nonlinear models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv._extras import axes_or_new, require
from statsmodels_oiv.instruments.fitted import FittedInstrument
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.rows import Rows


def plot_parts(components: pd.DataFrame, instrument: Any, name: str, ax: Any) -> Any:
    """Panels of the filter, the variance, and the score and the `instrument` of `name`."""
    panels = {
        "filter": components.filter(regex="^phi"),
        "variance": components.filter(regex="^variance"),
        "expected score": components[[f"score_{name}"]],
        "instrument": pd.DataFrame({name: np.asarray(instrument)}),
    }
    panels = {label: frame for label, frame in panels.items() if frame.shape[1]}
    axes = _panels(ax, len(panels))
    times = _times(components.index)
    for axis, (label, frame) in zip(axes, panels.items(), strict=True):
        lines = axis.plot(times, frame.to_numpy(), linewidth=0.8)
        axis.set_ylabel(label)
        if 1 < len(lines) <= 6:
            axis.legend(lines, frame.columns, ncols=len(lines), fontsize="small", frameon=False)
        if label == "variance":
            axis.set_ylim(0, 1.1 * frame.to_numpy().max())
    axes[0].set_title(f"The instrument for {name}", parse_math=False)
    return axes[0].figure


def plot_volatility(fitted: FittedInstrument, errors: FloatArray, rows: Rows, ax: Any) -> Any:
    """The first equation's filtered `errors`, (n, s), between two standard deviations."""
    times, ax = _times(pd.DataFrame(errors, rows.times).index), axes_or_new(ax)
    band = 2 * np.sqrt(fitted.parts.variance[:, 0, 0])
    label = "two standard deviations"
    ax.fill_between(times, -band, band, color="C0", alpha=0.25, linewidth=0, label=label)
    ax.plot(times, errors[:, 0], ".", color="0.35", markersize=3, label="filtered residual")
    if fitted.time_factor is not None:
        path = np.sqrt(fitted.time_factor[:, 0])
        path *= band.mean() / path.mean()
        ax.plot(times, path, color="C1", label="the part that follows time")
        ax.plot(times, -path, color="C1")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize="small", frameon=False)
    return ax.figure


def _panels(ax: Any, count: int) -> Sequence[Any]:
    """`count` axes: the user's own, those that replace the user's one, or a new figure's."""
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        size = (7, 1 + 1.5 * count)
        return pyplot.subplots(count, sharex=True, figsize=size, layout="constrained")[1]
    if np.ndim(ax) == 0:
        ax.set_axis_off()
        axes = [ax.inset_axes((0, 1 - (i + 0.9) / count, 1, 0.9 / count)) for i in range(count)]
        for axis in axes[:-1]:
            axis.sharex(axes[-1])
            axis.tick_params(labelbottom=False)
        return axes
    if np.size(ax) != count:
        raise ValueError(f"ax must be one Axes or {count} of them; got {np.size(ax)}.")
    return list(np.ravel(ax))


def _times(index: pd.Index) -> Any:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    is_axis = isinstance(index, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index)
    return index.to_numpy() if is_axis and index.is_monotonic_increasing else np.arange(len(index))
