"""Plots of the weak-instrument tests: p-value curves, and the joint region of two coefficients."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from statsmodels_oiv._extras import axes_or_new
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import Law
from statsmodels_oiv.inference.inversion import rejection_margin
from statsmodels_oiv.inference.weak_tests import WeakIVTest
from statsmodels_oiv.numerics.arrays import FloatArray

Limits = tuple[float, float]
PValues = Callable[[FloatArray], FloatArray]

_STYLES = {
    "wald": {"color": "0.35", "linestyle": ":"},
    "ar": {"color": "C0", "linestyle": "-"},
    "lm": {"color": "C1", "linestyle": "--"},
    "clr": {"color": "C2", "linestyle": "-."},
}
# In standard errors: how far a default frame stretches to take in a set, and how much it
# shows when that is not enough.
_FARTHEST = 25.0
_PARTIAL_VIEW = 8.0
_BAR_SPACING = 0.055


class Coefficients(NamedTuple):
    """The one or two coefficients that a plot is about."""

    names: list[str]
    params: FloatArray
    covariance: FloatArray


@dataclass(frozen=True, eq=False)
class WaldTest:
    """Wald's test of some coefficients, at any null values."""

    params: FloatArray
    root: FloatArray  # the Cholesky factor of their covariance
    law: Law

    label = "Wald"
    is_conservative = False

    def pvalues(self, values: FloatArray) -> FloatArray:
        """Return the p-values of null `values`, whose last axis runs over the coefficients."""
        errors = (values - self.params).reshape(-1, len(self.params))
        wald = np.sum(np.linalg.solve(self.root, errors.T) ** 2, axis=0)
        return self.law.pvalue(wald.reshape(values.shape[:-1]))

    def ellipse(self, alpha: float) -> FloatArray:
        """Return points on the boundary of the confidence region of two coefficients."""
        angles = np.linspace(0, 2 * np.pi, 200)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        return self.params + (np.sqrt(self.law.critical_value(alpha)) * circle) @ self.root.T


def distinct_tests(tests: Mapping[str, WaldTest | WeakIVTest]) -> dict[str, str]:
    """Return one method for each different test among `tests`, with a label for its curve."""
    alike: dict[Any, list[str]] = {}
    for method, test in tests.items():
        kind = method if isinstance(test, WaldTest) else (test.form, test.law)
        alike.setdefault(kind, []).append(method)
    return {
        methods[0]: " = ".join(dict.fromkeys(tests[method].label for method in methods))
        for methods in alike.values()
    }


class Curve(NamedTuple):
    """A test of one coefficient, and the set of values that it does not reject."""

    method: str
    label: str
    pvalues: PValues
    found: ConfidenceSet


def draw_pvalues(
    coefficient: Coefficients, curves: Sequence[Curve], alpha: float, limits: Limits | None, ax: Any
) -> Any:
    """Draw the figure of the results' ``plot_pvalues``, and return it."""
    sets = [curve.found for curve in curves]
    ends = np.array([end for s in sets for piece in s.intervals for end in piece])
    centre, spread = coefficient.params[0], np.sqrt(coefficient.covariance[0, 0])
    if limits is None:
        near = ends[np.abs(ends - centre) <= _FARTHEST * spread]
        reach = spread * (3 if all(s.is_bounded for s in sets) else _PARTIAL_VIEW)
        limits = _padded(np.r_[near, centre - reach, centre + reach])
    low, high = _checked_limits(limits, (2,))
    # Every piece gets points of its own, or a narrow one would fall between the others.
    knots = np.unique(np.clip(np.r_[low, high, centre, ends], low, high))
    values = np.union1d(np.linspace(low, high, 300), np.linspace(knots[:-1], knots[1:], 25))
    heights = [curve.pvalues(values[:, None]) for curve in curves]

    ax = axes_or_new(ax)
    for row, (method, label, _, found) in enumerate(curves):
        style = _STYLES[method]
        label += " (conservative)" if found.is_conservative else ""
        ax.plot(values, heights[row], label=f"{label}: {found:.4g}", **style)
        _draw_set(ax, found, -_BAR_SPACING * (row + 1), (low, high), style["color"])
    ax.axhline(alpha, color="0.6", linewidth=0.8)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlim=(low, high), ylim=(-_BAR_SPACING * (len(curves) + 1), 1.03))
    ax.set(ylabel="p-value", yticks=np.linspace(0, 1, 6))
    ax.set_xlabel(coefficient.names[0], parse_math=False)
    _legend(ax, f"{100 * (1 - alpha):g}% confidence sets")
    return ax.figure


def draw_joint_region(
    pair: Coefficients,
    method: str,
    test: WaldTest | WeakIVTest,
    wald: WaldTest,
    alpha: float,
    limits: tuple[Limits, Limits] | None,
    ax: Any,
) -> Any:
    """Draw the region that `test` does not reject beside that of `wald`, and return the figure."""
    names, centre, covariance = pair
    if limits is None:
        frame = _region_frame(test.pvalues, alpha, centre, covariance)
    else:
        frame = _checked_limits(limits, (2, 2))
    grid = _sheared_grid(frame, centre, covariance, 101)
    height = rejection_margin(test.pvalues(grid), alpha)
    label = test.label + (" (conservative)" if test.is_conservative else "")

    ax, colour = axes_or_new(ax), _STYLES[method]["color"]
    x, y = grid[..., 0], grid[..., 1]
    if height.min() < 0:
        ax.contourf(x, y, height, [height.min() - 1, 0], colors=[colour], alpha=0.35)
    else:
        label += ": no point in the frame"
    if height.min() < 0 < height.max():
        ax.contour(x, y, height, [0], colors=[colour], linewidths=1)
    ax.fill([], [], color=colour, alpha=0.35, label=label)
    if method != "wald":
        ax.plot(*wald.ellipse(alpha).T, label="Wald", **_STYLES["wald"])
    ax.plot(*centre, "k+", label="Estimate")
    ax.set(xlim=frame[0], ylim=frame[1])
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)
    _legend(ax, f"{100 * (1 - alpha):g}% confidence regions")
    return ax.figure


def _legend(ax: Any, title: str) -> None:
    """Above the frame, as curves and regions can fill any part of it."""
    options = {"fontsize": "small", "frameon": False, "alignment": "left", "borderaxespad": 0}
    ax.legend(title=title, loc="lower left", bbox_to_anchor=(0, 1), **options)


def _checked_limits(limits: Any, shape: tuple[int, ...]) -> FloatArray:
    frame = np.asarray(limits, dtype=float)
    if frame.shape != shape or not (np.isfinite(frame).all() and (np.diff(frame) > 0).all()):
        form = "(low, high)" if len(shape) == 1 else "((low, high), (low, high))"
        raise ValueError(f"limits must be {form}, finite and with low < high; got {limits!r}.")
    return frame


def _padded(values: FloatArray) -> Limits:
    margin = 0.12 * np.ptp(values)
    return values.min() - margin, values.max() + margin


def _draw_set(ax: Any, found: ConfidenceSet, height: float, limits: Limits, colour: str) -> None:
    low, high = limits
    if found.is_empty:
        ax.text((low + high) / 2, height, "empty", color=colour, ha="center", va="center")
        return
    for piece in found.intervals:
        if piece[0] <= high and piece[1] >= low:
            # The end marks keep a piece visible however narrow it is.
            inside = [i for i, end in enumerate(piece) if low <= end <= high]
            marks = {"marker": "|", "markevery": inside, "solid_capstyle": "butt"}
            ax.plot(np.clip(piece, low, high), [height] * 2, color=colour, linewidth=3, **marks)
    if found.intervals[0][0] < low:
        ax.plot(low, height, "<", color=colour, clip_on=False, zorder=3)
    if found.intervals[-1][1] > high:
        ax.plot(high, height, ">", color=colour, clip_on=False, zorder=3)


def _region_frame(
    pvalues: PValues, alpha: float, centre: FloatArray, covariance: FloatArray
) -> FloatArray:
    """Limits that hold the region, or the near part of one that goes on."""
    reach = np.sqrt(covariance.diagonal())[:, None] * np.array([-1.0, 1.0])
    grid = _sheared_grid(centre[:, None] + _FARTHEST * reach, centre, covariance, 41)
    accepted = pvalues(grid) >= alpha
    if accepted[[0, -1]].any() or accepted[:, [0, -1]].any():
        return centre[:, None] + _PARTIAL_VIEW * reach
    # The boundary lies between the accepted points and their neighbours.
    for axis in (0, 1):
        accepted = accepted | np.roll(accepted, 1, axis) | np.roll(accepted, -1, axis)
    wald = centre[:, None] + np.sqrt(special.chdtri(2, alpha)) * reach
    return np.array([_padded(values) for values in np.hstack([grid[accepted].T, wald])])


def _sheared_grid(
    frame: FloatArray, centre: FloatArray, covariance: FloatArray, size: int
) -> FloatArray:
    """Points, (size, size, 2), that cover `frame` and are densest along the Wald ellipse's axis.

    Correlated estimates make a thin slanting region, which a square grid would break into dots.
    """
    (across, _), (slant, up) = np.linalg.cholesky(covariance)

    def spaced(limits: FloatArray, unit: float) -> FloatArray:
        low, high = np.arcsinh(limits / unit)
        return unit * np.sinh(np.linspace(low, high, size))

    x = spaced(frame[0] - centre[0], 3 * across)
    ridge = centre[1] + slant / across * x
    y = ridge + spaced(frame[1][:, None] - ridge, up)
    points = np.stack(np.broadcast_arrays(centre[0] + x, y), axis=-1)
    return np.clip(points, frame[:, 0], frame[:, 1])
