"""The sampling error of a nonlinear estimate."""

from __future__ import annotations

import numpy as np

from statsmodels_oiv.covariance.base import Covariance, Sandwich
from statsmodels_oiv.linear.estimate import Estimate
from statsmodels_oiv.nonlinear.estimate import NonlinearFit
from statsmodels_oiv.numerics.arrays import FloatArray


def effective_instrument(fit: NonlinearFit) -> FloatArray:
    """The instrument, (n, s, k), to which the estimate makes the unfiltered residual orthogonal."""
    if fit.fitted is not None:
        return fit.fitted.filter.recurse(fit.conditions.instrument)
    return fit.conditions.instrument @ (fit.minimum.whitener.T @ -fit.minimum.jacobian)


def covariance_of(fit: NonlinearFit, covariance: Covariance) -> Sandwich:
    """The covariance of the linear estimator that agrees with `fit` to first order."""
    params, conditions = fit.minimum.params, fit.conditions
    errors, score = conditions.residual.at(params)
    data: FloatArray = np.dstack([score, errors])
    variance: FloatArray
    # Hansen and Hodrick's sum is exact for the unfiltered product, which is MA(q).
    if fit.fitted is None or covariance.is_for_unfiltered_scores:
        instrument, variance = effective_instrument(fit), (errors.T @ errors / len(errors))[None]
    else:
        instrument, variance = conditions.instrument, fit.fitted.parts.variance
        data = conditions.filtered(data)
    root = np.linalg.cholesky(variance)
    instrument = (root.swapaxes(1, 2) @ instrument).reshape(-1, len(params))
    data = np.linalg.solve(root, data).reshape(len(instrument), -1)
    stacked = Estimate(params, instrument, data[:, :-1], data[:, -1], None)  # type: ignore[arg-type]
    if not covariance.is_robust:
        return stacked.sandwich(covariance)
    influence = stacked.influence() * stacked.adjusted_residual(covariance)[:, None]
    return covariance.sandwich(influence.reshape(*errors.shape, -1).sum(axis=1))
