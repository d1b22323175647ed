"""What lags and functions of the instruments add to a first stage, learnt from earlier rows only.

Leaving out an observation's own group is not enough for a robust test: with a weak first stage,
each observation's error is still in the instruments of the others, and their moments are
correlated. An instrument that is known before its row has no such link, whatever the strength.
"""

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.least_squares import REDUNDANT_SHARE, orthonormal_basis
from statsmodels_oiv.smoothers.protocol import LEAST_ROWS
from statsmodels_oiv.smoothers.selection import TermSelection

# Each regression has this many times the observations of the one before.
_GROWTH = 1.4


def learnt_in_turn(
    terms: FloatArray,
    families: IntArray,
    targets: FloatArray,
    given: FloatArray,
    turns: IntArray,
    gap: int,
) -> FloatArray:
    """The fit of each target on `terms` beyond the `given` columns; zero until a term has entered.

    `terms` has a term to a row, and `targets` and `given` a variable to a column. The observations
    are cut into growing blocks by their `turns`, and each block is fitted on the observations that
    come more than `gap` turns before it.
    """
    order, basis = np.argsort(turns, kind="stable"), orthonormal_basis(given)
    sizes = np.einsum("mt,mt->m", terms, terms)
    terms = terms - (terms @ basis) @ basis.T
    is_novel = np.einsum("mt,mt->m", terms, terms) > REDUNDANT_SHARE * sizes
    terms, families = terms[is_novel][:, order], families[is_novel]
    targets, turns = (targets - basis @ (basis.T @ targets))[order].T, turns[order]
    nobs, fitted = len(turns), np.zeros_like(targets)
    every_term = np.ones(len(terms), dtype=bool)
    n_earlier = np.sqrt(nobs)
    # A term that enters any of the regressions by chance costs the tests a degree of freedom. So
    # the thresholds are those for as many searches as the first block has observations.
    n_searches = int(n_earlier)
    while len(terms) and n_earlier < nobs:
        n_known = np.searchsorted(turns, turns[int(n_earlier)])
        start = np.searchsorted(turns, turns[int(n_earlier)] + gap)
        n_earlier *= _GROWTH
        if n_known < LEAST_ROWS:
            continue
        known = targets[:, :n_known]
        selection = TermSelection(terms[:, :n_known], None, [])
        # Observations that share a turn are a cluster, or a period of a panel.
        dependence = Dependence(clock=turns[:n_known], reach=gap)
        relevances = selection.relevance(known, every_term, dependence, families, n_searches)
        # The fit serves all later observations, until the next regression replaces it.
        for k, relevance in enumerate(relevances):
            fitted[k, start:] = selection.coefficients(known[k], relevance) @ terms[:, start:]
    return fitted.T[np.argsort(order)]
