"""Numerical derivatives whose steps do not depend on the units of parameters or equations."""

from collections.abc import Callable

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray

_EPS = float(np.finfo(float).eps)
_RELATIVE_STEP = _EPS ** (1 / 3)
_NOISE = 1e3 * _EPS
_GOOD_ERROR = 1e-9
_WORST_ERROR = 1e-2
_MOST_TRIALS = 12


def numerical_derivative(
    function: Callable[[FloatArray], FloatArray],
    params: FloatArray,
    position: int,
    value: FloatArray,
    bounds: FloatArray,
) -> FloatArray:
    """Differentiate `function`, which is `value` (n, s) at `params`, in one parameter.

    The differences are of second order. The step starts in proportion to the parameter. It grows
    while the function moves too little to stand clear of rounding, and shrinks while the function
    bends over it. The function is never called outside the `bounds`, (k, 2). The result is zero if
    no step shows a slope, as for a step function.
    """
    point = params[position]
    below, above = np.abs(bounds[position] - point)
    size = _column_norms(value)
    size[size == 0] = 1.0

    def change(step: float) -> FloatArray:
        moved = params.copy()
        moved[position] += step
        return function(moved) - value

    def differences(step: float) -> tuple[FloatArray, FloatArray]:
        if step < 0.8 * min(below, above):
            ahead, behind = change(step), change(-step)
            return (ahead - behind) / 2, ahead + behind
        side = 1.0 if above > below else -1.0
        near, far = change(side * step), change(2 * side * step)
        return side * (2 * near - far / 2), far - 2 * near

    def is_noise(bend: FloatArray, step: float) -> bool:
        """A true second difference is 16 times as large over a step 4 times as long."""
        wider = differences(min(4 * step, 0.4 * max(below, above)))[1]
        return bool(np.linalg.norm(wider / size) < 4 * np.linalg.norm(bend / size))

    step, too_short, too_long = _RELATIVE_STEP * (abs(point) or 1.0), 0.0, np.inf
    best, least_error = np.zeros_like(value), _WORST_ERROR
    for _ in range(_MOST_TRIALS):
        step = (point + min(step, 0.4 * max(below, above))) - point
        rise, bend = differences(step)
        slope, curve = (float(np.max(_column_norms(part) / size)) for part in (rise, bend))
        if not np.isfinite(slope + curve):
            factor = 1e-3
        elif slope == 0:
            factor = 1e6 if curve < _NOISE else 1e-3
        else:
            error = max((curve / slope) ** 2, _EPS / slope)
            if error < least_error:
                best, least_error = rise / step, error
            if error < _GOOD_ERROR:
                break
            rounding = curve < _NOISE or (slope < 1e-3 and is_noise(bend, step))
            factor = max(1e-6 / slope, 1e3) if rounding else max(1e-5 * slope / curve, 1e-3)
        too_short, too_long = (step, too_long) if factor > 1 else (too_short, step)
        if too_long < 4 * too_short:
            break
        step *= factor
        if not too_short < step < too_long:
            step = np.sqrt(too_short * too_long)
    return best


def _column_norms(values: FloatArray) -> FloatArray:
    return np.sqrt(np.einsum("ts,ts->s", values, values))
