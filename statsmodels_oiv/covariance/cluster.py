"""The robust covariance of an estimate, from each row's influence on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.covariance.kernel import ScoreCovariance

# Relative to the largest: an eigenvalue further below zero than this is not rounding error.
_NEGATIVE = 1e-9
# Relative to the largest: a smaller singular value is that of a row that a dummy fits exactly.
_NEGLIGIBLE = 1e-10
_REPAIRED = (
    "The two-way clustered covariance was not positive definite, as happens with few clusters or "
    "with dummies for them. Its negative eigenvalues were set to zero, and the variances that were "
    "positive kept. Standard errors and tests of such dummies, and of the constant, are invalid."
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
    """Cameron, Gelbach and Miller's (2011) estimate, and their repair if it is indefinite."""
    count = influence.shape[1]
    matrix = scores.of_sum(influence, n_params=count)
    lengths = np.linalg.norm(influence, axis=0)
    if not lengths.any() or not lapack.dpotrf(matrix)[1]:
        return Covariance(matrix)
    # Eigenvalues relative to White's covariance depend on no units or origins.
    basis, sizes, turn = np.linalg.svd(influence / np.where(lengths, lengths, 1), False)
    real = sizes > _NEGLIGIBLE * sizes[0]
    values, axes = np.linalg.eigh(scores.of_sum(basis[:, real], n_params=count))
    if values[0] >= -_NEGATIVE:
        return Covariance(matrix)
    factor = sizes[real, None] * turn[real] * lengths
    root = np.sqrt(np.maximum(values, 0))[:, None] * axes.T @ factor
    variances, raw = np.sum(root**2, axis=0), matrix.diagonal()
    if (variances < _NEGATIVE * lengths**2).any():
        raise ValueError(
            "The two-way clustered covariance is not positive definite in this sample, and leaves "
            "a coefficient with no variance. Cluster on one dimension."
        )
    # The repair alone would raise the slopes' variances too, although nothing is wrong with them.
    root[:, raw > 0] *= np.sqrt(raw[raw > 0] / variances[raw > 0])
    return Covariance(root.T @ root, (_REPAIRED,))
