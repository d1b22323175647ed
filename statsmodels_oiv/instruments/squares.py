"""The target of a regression for the conditional variance."""

import numpy as np

from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.shrinkage import ramp
from statsmodels_oiv.smoothers.protocol import LEAST_ROWS, State

# The regression goes as the squares' mean absolute deviation falls through these shares. Continuous
# errors leave it near 1.
_LEFT = (0.8, 0.6)


def variance_target(errors: FloatArray, state: State) -> FloatArray:
    """The squared `errors`, less their regression on the errors if that accounts for most of them.

    With a binary outcome ``e**2 = p * (1 - p) + (1 - 2 * p) * e``, and rare counts are similar. The
    last term has a conditional mean of zero and is nearly all of the noise, so without it the
    variance is known almost exactly.
    """
    squares = errors**2
    size = state.current.shape[1] + 1
    if state.ma_order or state.nobs < LEAST_ROWS * 2 * size:
        return squares
    basis = np.column_stack([np.ones(state.nobs), state.current])
    terms = np.hstack([basis, basis * errors[:, None]])
    coefficients = ls.least_squares(terms, squares)
    left = np.abs(squares - terms @ coefficients).sum()
    spread = np.abs(ls.residualize(squares, basis)).sum()
    share = ramp(left / spread, *_LEFT) if spread else 0.0
    return np.maximum(squares - share * (terms[:, size:] @ coefficients[size:]), 0.0)
