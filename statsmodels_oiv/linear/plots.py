"""Plots of the weak-instrument tests: p-value curves, and the joint region of two coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from statsmodels_oiv._checks import check_alpha
from statsmodels_oiv._extras import axes_or_new
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import Law
from statsmodels_oiv.inference.inversion import rejection_margin
from statsmodels_oiv.linear.weak_tests import checked_method, warn_of_few_clusters
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.results.hypotheses import position_of, positions_of

if TYPE_CHECKING:
    from statsmodels_oiv.linear.results import LinearIVResults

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


def plot_pvalues(
    self: LinearIVResults,
    name: str | int | None = None,
    methods: str | Sequence[str] = ("wald", "ar", "lm", "clr"),
    alpha: float = 0.05,
    *,
    limits: Limits | None = None,
    ax: Any = None,
) -> Any:
    """Plot each test's p-value against the value of one coefficient. Needs matplotlib.

    The confidence sets are bars under the curves, and the legend gives them in full. An
    arrowhead marks a set that has more beyond the frame. Tests that coincide share a curve.

    Parameters
    ----------
    name : str or int, optional
        The coefficient; it may be left out if just one is endogenous.
    methods : str or sequence of str
        The tests, as in `conf_set`.
    alpha : float
        One minus the confidence level.
    limits : (float, float), optional
        The values to show. By default, the sets' ends within 25 standard errors.
    ax : Axes, optional

    Returns
    -------
    Figure
    """
    check_alpha(alpha)
    if name is None and self._endogenous.sum() != 1:
        raise ValueError("Name the coefficient to plot, as there is no single endogenous one.")
    position = int(self._endogenous.argmax()) if name is None else position_of(name, self._names)
    groups = _distinct_tests(self, position, [methods] if isinstance(methods, str) else methods)
    sets = {method: self._confidence_set(position, method, alpha, None) for method in groups}
    ends = np.array([end for s in sets.values() for piece in s.intervals for end in piece])
    centre, spread = self.params[position], np.sqrt(self.cov_params()[position, position])
    if limits is None:
        near = ends[np.abs(ends - centre) <= _FARTHEST * spread]
        reach = spread * (3 if all(s.is_bounded for s in sets.values()) else _PARTIAL_VIEW)
        limits = _padded(np.r_[near, centre - reach, centre + reach])
    low, high = _checked_limits(limits, (2,))
    # Every piece gets points of its own, or a narrow one would fall between the others.
    knots = np.unique(np.clip(np.r_[low, high, centre, ends], low, high))
    values = np.union1d(np.linspace(low, high, 300), np.linspace(knots[:-1], knots[1:], 25))
    curves = [_pvalue_function(self, [position], method)(values[:, None]) for method in groups]

    ax = axes_or_new(ax)
    for row, (method, label) in enumerate(groups.items()):
        found, style = sets[method], _STYLES[method]
        label += " (conservative)" if found.is_conservative else ""
        ax.plot(values, curves[row], label=f"{label}: {found:.4g}", **style)
        _draw_set(ax, found, -_BAR_SPACING * (row + 1), (low, high), style["color"])
    ax.axhline(alpha, color="0.6", linewidth=0.8)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlim=(low, high), ylim=(-_BAR_SPACING * (len(groups) + 1), 1.03))
    ax.set(ylabel="p-value", yticks=np.linspace(0, 1, 6))
    ax.set_xlabel(str(self._names[position]), parse_math=False)
    _legend(ax, f"{100 * (1 - alpha):g}% confidence sets")
    return ax.figure


def plot_joint_region(
    self: LinearIVResults,
    first: str | int,
    second: str | int,
    method: str = "lm",
    alpha: float = 0.05,
    *,
    limits: tuple[Limits, Limits] | None = None,
    ax: Any = None,
) -> Any:
    """Shade the pairs of values that `weak_iv_test` does not reject. Needs matplotlib.

    The Wald ellipse and the estimate are drawn for comparison. Unlike `conf_set`, the picture
    comes from a grid, so it can miss a very thin or distant piece.

    Parameters
    ----------
    first, second : str or int
        The coefficients on the horizontal and the vertical axis, endogenous or not.
    method : {"lm", "ar", "clr", "wald"}
    alpha : float
        One minus the confidence level.
    limits : ((float, float), (float, float)), optional
        The values to show on each axis. By default the frame fits the region, if that ends
        within 25 standard errors of the estimate.
    ax : Axes, optional

    Returns
    -------
    Figure
    """
    check_alpha(alpha)
    positions, method = positions_of([first, second], self._names), _checked(self, method)
    pvalues, centre = _pvalue_function(self, positions, method), self.params[positions]
    covariance = self.cov_params()[np.ix_(positions, positions)]
    if limits is None:
        frame = _region_frame(pvalues, alpha, centre, covariance)
    else:
        frame = _checked_limits(limits, (2, 2))
    grid = _sheared_grid(frame, centre, covariance, 101)
    height = rejection_margin(pvalues(grid), alpha)
    label = "Wald"
    if method != "wald":
        test = self._weak_test(positions, method, None)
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
        ax.plot(*_wald_ellipse(self, positions, alpha).T, label="Wald", **_STYLES["wald"])
    ax.plot(*centre, "k+", label="Estimate")
    ax.set(xlim=frame[0], ylim=frame[1])
    ax.set_xlabel(str(self._names[positions[0]]), parse_math=False)
    ax.set_ylabel(str(self._names[positions[1]]), parse_math=False)
    _legend(ax, f"{100 * (1 - alpha):g}% confidence regions")
    return ax.figure


def _checked(results: LinearIVResults, method: str) -> str:
    method = checked_method(method)
    if method != "wald":
        warn_of_few_clusters(results._test_reduction)
    return method


def _distinct_tests(
    results: LinearIVResults, position: int, methods: Sequence[str]
) -> dict[str, str]:
    """One of `methods` for each different test among them, with a label for its curve."""
    if not len(methods):
        raise ValueError('Give at least one method, such as "lm".')
    alike: dict[Any, list[tuple[str, str]]] = {}
    for method in (_checked(results, method) for method in methods):
        if method == "wald":
            alike[method] = [(method, "Wald")]
        else:
            if method == "clr" and len(methods) > 1 and results._law.is_fixed_smoothing:
                continue  # It has no known law there, unless it equals the others.
            test = results._weak_test([position], method, None)
            alike.setdefault((test.form, test.law), []).append((method, test.label))
    return {
        group[0][0]: " = ".join(dict.fromkeys(label for _, label in group))
        for group in alike.values()
    }


def _pvalue_function(results: LinearIVResults, positions: list[int], method: str) -> PValues:
    """What takes null values, shaped ``(..., len(positions))``, to their p-values."""
    if method != "wald":
        return results._weak_test(positions, method, None).pvalues
    count, root, law = len(positions), *_wald_law(results, positions)

    def pvalues(values: FloatArray) -> FloatArray:
        errors = (values - results.params[positions]).reshape(-1, count)
        wald = np.sum(np.linalg.solve(root, errors.T) ** 2, axis=0).reshape(values.shape[:-1])
        return law.pvalue(wald)

    return pvalues


def _wald_law(results: LinearIVResults, positions: list[int]) -> tuple[FloatArray, Law]:
    """The Cholesky factor of the covariance, and the law of the statistic."""
    test = results._wald(positions, results.params[positions], "")
    law = Law(test.df, test.df_denom)
    if results.use_t and results._law.is_fixed_smoothing:
        law = Law.hotelling(test.df, results._law.df(results._restrictions(positions)))
    return np.linalg.cholesky(results.cov_params()[np.ix_(positions, positions)]), law


def _wald_ellipse(results: LinearIVResults, positions: list[int], alpha: float) -> FloatArray:
    root, law = _wald_law(results, positions)
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.sqrt(law.critical_value(alpha)) * np.column_stack([np.cos(angles), np.sin(angles)])
    return results.params[positions] + circle @ root.T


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
