"""The linear IV problem on which all tests and confidence sets work."""

from __future__ import annotations

from dataclasses import dataclass

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """A regression with instruments, after any weighting and filtering.

    Attributes
    ----------
    endog : ndarray, (n,)
    exog : ndarray, (n, k)
        All regressors.
    endogenous : ndarray of bool, (k,)
        Which regressors are endogenous. The others are the controls.
    excluded : ndarray, (n, l)
        The instruments that identify the endogenous coefficients.
    control_instruments : ndarray, (n, number of controls), optional
        One instrument for each control. By default the controls are their own. Filtered controls
        hold future values and need these; they are then partialled out by IV, not least squares.
    """

    endog: FloatArray
    exog: FloatArray
    endogenous: BoolArray
    excluded: FloatArray
    control_instruments: FloatArray | None = None
