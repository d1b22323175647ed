"""The robust covariance of an estimate, from each row's influence on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.covariance import ScoreCovariance

# Relative to the largest: an eigenvalue further below zero than this is not rounding error.
_NEGATIVE = 1e-9
_CLIPPED = (
    "The two-way clustered covariance was not positive definite, as happens with few clusters or "
    "with dummies for them, so its negative eigenvalues were set to zero (Cameron, Gelbach and "
    "Miller 2011). The standard errors of such dummies, and of the constant, mean little."
)


class Covariance(NamedTuple):
    """A covariance matrix, and what the user must be told of it."""

    matrix: FloatArray
    cautions: tuple[str, ...] = ()


def sandwich(influence: FloatArray, scores: ScoreCovariance) -> Covariance:
    """The covariance of the column sums of `influence`, with the small-sample factor."""
    if len(scores.clusters) > 1:
        return _two_way(influence, scores)
    matrix = scores.of_sum(influence, n_params=influence.shape[1])
    if scores.kind == "HAC":
        scale = np.sqrt(np.abs(matrix.diagonal()))
        scale[scale == 0] = 1.0
        values = np.linalg.eigvalsh(matrix / scale / scale[:, None])
        if values[0] < -_NEGATIVE * values[-1]:
            raise ValueError(
                "The HAC covariance is not positive definite in this sample, as can happen with "
                'the uniform (Hansen-Hodrick) kernel. Use kernel="bartlett", "parzen" or '
                '"quadratic-spectral", which are always positive.'
            )
    return Covariance(matrix)


def _two_way(influence: FloatArray, scores: ScoreCovariance) -> Covariance:
    count = influence.shape[1]
    matrix = scores.of_sum(influence, n_params=count)
    # Eigenvalues relative to White's covariance depend on no units or origins.
    basis, factor = np.linalg.qr(influence)
    values, axes = np.linalg.eigh(scores.of_sum(basis, n_params=count))
    if values[0] >= -_NEGATIVE or not factor.any():
        return Covariance(matrix)
    root = np.sqrt(np.maximum(values, 0))[:, None] * axes.T @ factor
    if (np.sum(root**2, axis=0) <= _NEGATIVE * np.sum(factor**2, axis=0)).any():
        raise ValueError(
            "The two-way clustered covariance is not positive definite in this sample, and leaves "
            "a coefficient with no variance. Cluster on one dimension."
        )
    return Covariance(root.T @ root, (_CLIPPED,))
