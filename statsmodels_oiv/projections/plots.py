"""The figure of impulse responses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import check_choice
from statsmodels_oiv._extras import require
from statsmodels_oiv.projections.summary import ESTIMATORS, title

if TYPE_CHECKING:
    from statsmodels_oiv.projections.model import LocalProjectionsIV

_COLOURS = ("#1f5fa8", "#c8501e")
_SHADES = {"pointwise": 0.24, "simultaneous": 0.1}


class Responses(NamedTuple):
    """What is drawn of one fit. Each table has a row for each horizon, and is keyed by impulse."""

    model: LocalProjectionsIV
    frames: Mapping[str, pd.DataFrame]  # as from ``summary_frame``
    simultaneous: Mapping[str, pd.DataFrame]  # the sup-t bands; empty if they are not drawn


def checked_bands(bands: str | Sequence[str]) -> Sequence[str]:
    bands = [bands] if isinstance(bands, str) else bands
    for band in bands:
        check_choice("band", band, (*_SHADES, "robust"))
    return bands


def draw_irfs(
    fits: Sequence[Responses],
    alpha: float,
    bands: Sequence[str],
    labels: Sequence[str] | None,
    ax: Any,
) -> Any:
    """Draw the figure of the results' ``plot_irfs`` for one or two `fits`, and return it."""
    model, count = fits[0].model, len(fits[0].frames)
    labels = labels or [ESTIMATORS[fit.model.estimator] if fits[1:] else "" for fit in fits]
    if ax is None:
        subplots = require("matplotlib.pyplot", "plot").subplots
        ax = subplots(1, count, figsize=(2 + 4.8 * count, 4.4), layout="constrained")[1]
    axes, level = np.ravel(ax), f"{100 * (1 - alpha):g}%"
    if {len(axes), len(fits[-1].model.impulses)} != {count} or len(labels) != len(fits):
        raise ValueError("Give fits with as many impulses, an ax for each, and a label per fit.")
    for panel, *names in zip(axes, *(fit.model.impulses for fit in fits), strict=True):
        frames: list[pd.DataFrame] = []
        for fit, name, label, colour in zip(fits, names, labels, _COLOURS, strict=False):
            frame = fit.frames[name]
            panel.plot(frame["coef"], "--" if frames else "-", color=colour, label=label, zorder=3)
            for band in filter(bands.__contains__, _SHADES):
                ends = frame if band == "pointwise" else fit.simultaneous[name]
                area = frame.index, ends["ci_lower"], ends["ci_upper"]
                shade = {"color": colour, "alpha": _SHADES[band], "lw": 0}
                # The second fit's bands are outlines, as shades that overlap cannot be told apart.
                outline = {"fc": "none", "ec": colour, "lw": 4 * _SHADES[band], "ls": "--"}
                style = outline if frames else {**shade, "label": f"{level} {band}"}
                panel.fill_between(*area, **style)
            frames.append(frame)
        panel.axhline(0, color="black", lw=0.7)
        _draw_sets(panel, frames, level)
        panel.set_xlabel("Horizon")
        panel.set_title(title(model, names[0]), parse_math=False, pad=10)
        panel.locator_params("x", integer=True)
        panel.spines[["top", "right"]].set_visible(False)
    keys = {k: h for a in axes for h, k in zip(*a.get_legend_handles_labels(), strict=True)}
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "ncols": (len(keys) + 1) // 2}
    axes[0].legend(keys.values(), keys, frameon=False, fontsize="small", **place)
    return axes[0].figure


def _draw_sets(ax: Any, frames: Sequence[pd.DataFrame], level: str) -> None:
    """A bar for each piece. The frame takes in the ends that lie near the Wald bands."""
    low, high = ax.get_ylim()
    ends = np.concatenate([f[["robust_lower", "robust_upper"]].values.ravel() for f in frames])
    near, margin = ends[np.abs(ends - (low + high) / 2) < high - low], 0.04 * (high - low)
    low, high = ax.set_ylim(min([low, *(near - margin)]), max([high, *(near + margin)]))
    for number, frame in reversed(list(enumerate(frames))):
        style = {"color": _COLOURS[number], "lw": 0.7, "markersize": 4.5, "markeredgewidth": 0.7}
        for horizon, found in frame["robust_set"].dropna().items():
            at = horizon + 0.24 * (number - (len(frames) - 1) / 2)
            for piece in found.intervals:
                bar = np.clip(piece, 2 * low - high, 2 * high - low)
                ax.plot([at, at], bar, "-_", label=f"{level} robust set", **style)
                for end, edge, marker in zip(piece, (low, high), "v^", strict=True):
                    if np.isinf(end):
                        ax.plot(at, edge, marker, clip_on=False, label="unbounded", **style)
