"""West's optimality condition on a sample, solved with shrinkage.

Terms that are orthogonal to the homoskedastic instrument say nothing of the regressors. Under
heteroskedasticity their moments are still correlated with its moment, and the condition holds once
that correlation has been regressed out.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import linalg

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.covariance import ScoreCovariance

# A term that keeps less of its variance than this differs from the earlier ones at a few rows only.
_LEAST_NOVELTY = 1e-3
S = {"c": 1.0}


def correct(
    base: FloatArray,
    blocks: Iterable[tuple[FloatArray, float]],
    errors: FloatArray,
    covariance: ScoreCovariance,
) -> tuple[FloatArray, int]:
    """The instrument `base`, (n, k), with its weights adjusted for heteroskedasticity.

    Parameters
    ----------
    base : ndarray
        The linear projection of the regressors on all the terms.
    blocks : iterable of (ndarray, float)
        Groups of terms, the most promising first, each with the least ratio of gain to sampling
        noise at which it is used. A group's weights are shrunk by that noise, so that with no
        evidence of heteroskedasticity `base` comes back as it is.
    errors : ndarray, (n,)
    covariance : ScoreCovariance

    Returns
    -------
    instrument : ndarray, (n, k)
    n_terms : int
        How many terms were given any weight.
    """
    errors = errors[:, None]
    basis, loadings = linalg.qr(base, mode="economic", check_finite=False)
    own = covariance.of_sum(basis * errors)
    whiten = _whitening(own)
    scores, loadings = basis @ whiten * errors, whiten.T @ own @ loadings
    weights = covariance.lag_weights
    squared_kernel = replace(covariance, lag_weights=None if weights is None else weights**2)

    instrument, n_terms = base.copy(), 0
    earlier = np.empty((len(base), 0))
    for block, hurdle in blocks:
        terms = _novel_part(block, basis)
        if not terms.size:
            continue
        basis = np.hstack([basis, terms])
        terms -= earlier @ (earlier.T @ (errors * covariance.weigh(terms * errors)))
        terms = terms @ _whitening(covariance.of_sum(terms * errors))
        earlier = np.hstack([earlier, terms])
        moments = terms * errors
        slopes = covariance.weigh(moments).T @ scores
        spread = np.sum((scores - moments @ slopes) ** 2, axis=1, keepdims=True)
        noise = np.sum(moments**2 * squared_kernel.weigh(spread))
        gain = np.sum(slopes**2)
        if gain > noise * max(hurdle, 1 + S["c"] * np.sqrt(2 / max(slopes.size, 1))):
            slopes *= 1 - noise / gain
            instrument -= terms @ slopes @ loadings
            scores -= moments @ slopes
            n_terms += terms.shape[1]
    return instrument, n_terms


def _novel_part(block: FloatArray, basis: FloatArray) -> FloatArray:
    """Orthonormal columns for what `block` adds to the orthonormal `basis`."""
    block = block / (np.linalg.norm(block, axis=0) + np.finfo(float).tiny)
    block -= basis @ (basis.T @ block)
    shares, axes = np.linalg.eigh(block.T @ block)
    keep = shares > _LEAST_NOVELTY
    return block @ (axes[:, keep] / np.sqrt(shares[keep]))


def _whitening(covariance: FloatArray) -> FloatArray:
    variances, axes = np.linalg.eigh(covariance)
    keep = variances > 1e-10 * variances[-1]
    return axes[:, keep] / np.sqrt(variances[keep])
