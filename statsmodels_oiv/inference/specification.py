"""Tests of the overidentifying restrictions and of the regressors' exogeneity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law, net_of_surplus
from statsmodels_oiv.inference.moments import Moments, reduce
from statsmodels_oiv.inference.partialling import Partialled, remaining_basis
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray


def criterion(moments: Moments, slopes: FloatArray | None = None, size: int | None = None) -> float:
    """Sargan's or Hansen's statistic for the first `size` instruments, by default for all.

    The `moments` impose the null. The errors are those of the endogenous regressors' `slopes`, by
    default those of 2SLS on all the instruments.
    """
    moments.require_support()
    cross = moments.cross[:size]
    if slopes is None:
        error = np.append(-np.linalg.lstsq(moments.cross[:, :-1], moments.cross[:, -1], None)[0], 1)
    else:
        error = moments.transform @ np.append(-slopes, 1.0)
    error = error / np.linalg.norm(error)
    variance = moments.variance(error)[:size, :size] / moments.adjustment
    if slopes is not None and not moments.is_robust:
        return np.sum((cross @ error) ** 2) / variance[0, 0]
    # The least GMM criterion over the directions with this last entry; none if just identified.
    factor = ls.triangular_factor(np.linalg.solve(np.linalg.cholesky(variance), cross))
    return float(np.sum(factor[moments.n_endogenous :, -1] ** 2) * error[-1] ** 2)


def require_overidentified(n_instruments: int, n_coefficients: int) -> int:
    """The number of overidentifying restrictions, if there are any."""
    if n_instruments == n_coefficients:
        raise NotApplicableError(
            "The model is just identified, so it has no overidentifying restriction to test."
        )
    return n_instruments - n_coefficients


def overidentification_test(
    statistic: float, df: int, is_robust: bool, df_variance: float | None = None
) -> HypothesisTest:
    """The test result for a minimised GMM criterion."""
    method = "Hansen J test" if is_robust else "Sargan test"
    law = Law.hotelling(df, df_variance)
    return law.test(statistic, method=method, null="all instruments are valid")


def endogeneity(data: Partialled, covariance: Covariance, tested: Sequence[int]) -> HypothesisTest:
    """The rise in the GMM criterion when the `tested` regressors join the instruments.

    Both criteria use one covariance, from the errors of the larger set, so the difference cannot
    be negative. Under homoskedasticity it is Durbin's form of the Durbin-Wu-Hausman test.
    """
    instruments = data.instruments
    size = instruments.shape[1]
    regressors = data.outcomes @ data.transform[:, tested]
    added = remaining_basis(regressors - instruments @ (instruments.T @ regressors), regressors)
    if not added.size:
        raise NotApplicableError("The instruments fit these regressors exactly: none to test.")
    enlarged = replace(data, instruments=np.column_stack([instruments, added]))
    moments = reduce(enlarged, covariance, null_imposed=True)
    larger, smaller = criterion(moments), criterion(moments, size=size)
    law = Law.hotelling(added.shape[1], moments.df_variance, size - moments.n_endogenous)
    return law.test(
        net_of_surplus(larger - smaller, smaller, moments.df_variance),
        method=("Robust " if moments.is_robust else "") + "Durbin-Wu-Hausman test",
        null="the regressors tested are exogenous",
    )
