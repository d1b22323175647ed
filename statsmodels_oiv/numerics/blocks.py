"""Passes over a wide array in blocks, so that what is computed on the way stays in the cache."""

from collections.abc import Iterator

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray

_NUMBERS_IN_A_BLOCK = 50_000


def row_blocks(n_variables: int, nobs: int) -> Iterator[slice]:
    """Slices that cover the observations."""
    step = max(_NUMBERS_IN_A_BLOCK // n_variables, 500)
    return (slice(start, start + step) for start in range(0, nobs, step))


def variable_blocks(n_variables: int, nobs: int) -> Iterator[slice]:
    """Slices that cover the variables, for work that needs all the observations of each."""
    step = max(_NUMBERS_IN_A_BLOCK // nobs, 1)
    return (slice(start, start + step) for start in range(0, n_variables, step))


def scaled_gram(basis: FloatArray, scale: FloatArray) -> FloatArray:
    """``(basis * scale) @ (basis * scale).T``, for `basis` with a row for each variable."""
    gram = np.zeros((len(basis), len(basis)))
    for rows in row_blocks(*basis.shape):
        block = basis[:, rows] * scale[rows]
        gram += block @ block.T
    return gram


def leverages(basis: FloatArray, gram: FloatArray | None = None) -> FloatArray:
    """The diagonal of the projection on `basis`, whose rows are variables of like size.

    With a penalised `gram` in place of the variables' own, it is that of the ridge regression.
    """
    values, vectors = np.linalg.eigh(basis @ basis.T if gram is None else gram)
    kept = values > 1e-13 * (values[-1] if gram is None else basis.shape[1])
    whiten = (vectors[:, kept] / np.sqrt(values[kept])).T
    blocks = (whiten @ basis[:, rows] for rows in row_blocks(*basis.shape))
    return np.concatenate([np.einsum("mt,mt->t", block, block) for block in blocks])
