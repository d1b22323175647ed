"""Hausman's contrast of an estimated instrument with the basic ones."""

from __future__ import annotations

import numpy as np

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law
from statsmodels_oiv.instruments.safeguard import IDENTICAL, Rivals
from statsmodels_oiv.numerics.arrays import FloatArray


def agreement_test(
    rivals: Rivals | None, errors: FloatArray, covariance: Covariance, rival: str
) -> HypothesisTest:
    """The test from the two estimators' joint influence, given the filtered `errors`, (n, s)."""
    if rivals is None:
        raise NotApplicableError(f"{rival} identifies nothing here, so there is no contrast.")
    theirs, gaps = rivals.scores(errors)
    # In units of the estimates' own spread, a difference that is rounding error is plain to see.
    sizes, axes = np.linalg.eigh(theirs.T @ theirs + gaps.T @ gaps)
    real = sizes > 1e-10 * sizes[-1]
    gaps = gaps @ axes[:, real] / np.sqrt(sizes[real])
    shares, axes = np.linalg.eigh(gaps.T @ gaps)
    gaps = gaps @ axes[:, shares > IDENTICAL] / np.sqrt(shares[shares > IDENTICAL])
    method, null = "Hausman agreement test", f"the estimate and {rival} have the same limit"
    if not gaps.size:
        return HypothesisTest(0.0, 1.0, 0, method=method, null=null, note="The two coincide.")
    count, clusters = gaps.shape[1], covariance.n_clusters
    variances, axes = np.linalg.eigh(covariance.of_sum(gaps))
    if variances[0] <= 1e-10 or (clusters is not None and clusters <= count + 1):
        raise NotApplicableError(
            f"This covariance cannot support a contrast in {count} coefficient(s). Use the default "
            "one, or more clusters."
        )
    statistic = np.sum((gaps.sum(axis=0) @ axes) ** 2 / variances)
    law = Law.hotelling(count, covariance.df_inference if covariance.is_fixed_smoothing else None)
    return law.test(statistic, method=method, null=null)
