"""Linear algebra on a stack of small matrices, one for each row of the data."""

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray


def solve_stacked(matrices: FloatArray, right: FloatArray) -> FloatArray:
    """``inv(matrices) @ right``, broadcast; by division when the matrices are 1 x 1."""
    if matrices.shape[-1] == 1:
        return right / matrices
    return np.linalg.solve(
        matrices.reshape((1,) * (right.ndim - matrices.ndim) + matrices.shape), right
    )


def divide_stacked(left: FloatArray, symmetric: FloatArray) -> FloatArray:
    """``left @ inv(symmetric)``, broadcast."""
    return solve_stacked(symmetric, left.swapaxes(-1, -2)).swapaxes(-1, -2)
