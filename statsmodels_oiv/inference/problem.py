"""The linear IV problem on which all tests and confidence sets work."""

from dataclasses import dataclass

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """A regression with instruments, after any weighting and filtering."""

    endog: FloatArray  # (n,)
    exog: FloatArray  # (n, k); all regressors
    endogenous: BoolArray  # (k,); the other regressors are the controls
    excluded: FloatArray  # (n, l); the instruments that identify the endogenous coefficients
    # One instrument for each control. By default the controls are their own. Filtered controls hold
    # future values and need these; they are then partialled out by IV, not least squares.
    control_instruments: FloatArray | None = None
