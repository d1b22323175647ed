"""What lags and functions of the instruments add to a first stage, learnt from earlier rows only.

An instrument that is fitted to the whole sample is correlated with the errors when the first stage
is weak. One that is known before its row is not, whatever the strength.
"""

import numpy as np
from scipy import special

from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.numerics.least_squares import orthonormal_basis
from statsmodels_oiv.numerics.shrinkage import ramp
from statsmodels_oiv.smoothers.sparse import SparseRegression, Window, entry_threshold

_FIRST_ROWS = 20
_GROWTH = 1.4
_JOINT_LEVEL = 0.002


def learnt_in_turn(
    terms: FloatArray,
    kinds: IntArray,
    targets: FloatArray,
    given: FloatArray,
    clock: IntArray,
    gap: int,
) -> FloatArray:
    """The fit of each target on `terms` beyond the `given` columns; zero until a term has entered.

    `terms` has a term to a row, and `targets` and `given` a variable to a column. The rows are cut
    into growing blocks by their `clock`, and each is fitted on those over `gap` ticks before it.
    """
    order, basis = np.argsort(clock, kind="stable"), orthonormal_basis(given)
    sizes = np.einsum("mt,mt->m", terms, terms)
    terms = terms - (terms @ basis) @ basis.T
    is_novel = np.einsum("mt,mt->m", terms, terms) > 1e-9 * sizes
    terms, kinds = terms[is_novel][:, order], kinds[is_novel]
    targets, clock = (targets - basis @ (basis.T @ targets))[order].T, clock[order]
    nobs, fitted = len(clock), np.zeros_like(targets)
    if not len(terms):
        return fitted.T
    threshold, every = entry_threshold(nobs, len(terms), strictness=3), np.ones(len(terms), bool)
    count = max(_FIRST_ROWS, np.sqrt(nobs))
    while count < nobs:
        known = np.searchsorted(clock, clock[int(count)])
        start = np.searchsorted(clock, clock[int(count)] + gap)
        if known >= _FIRST_ROWS:
            regression = SparseRegression(terms[:, :known], None, [])
            relevance = _joint_relevance(terms[:, :known], targets[:, :known], kinds)
            fits = regression.fit(
                targets[:, :known], every, threshold, window=Window(), relevance=relevance
            )
            fitted[:, start:] = np.array([fit.coefficients for fit in fits]) @ terms[:, start:]
        count *= _GROWTH
    return fitted.T[np.argsort(order)]


def _joint_relevance(terms: FloatArray, targets: FloatArray, kinds: IntArray) -> FloatArray:
    """James and Stein's weight for each kind of term, if together they are plainly relevant."""
    squares = (targets @ terms.T) ** 2 / (targets**2 @ terms.T**2 + np.finfo(float).tiny)
    counts = np.bincount(kinds)[kinds]
    means = np.bincount(kinds, squares.max(axis=0))[kinds] / counts
    hurdle = special.chdtri(counts, _JOINT_LEVEL) / counts
    return ramp(means / hurdle, 1.0, 1.2) * (1 - 1 / np.maximum(means, 1.0))
