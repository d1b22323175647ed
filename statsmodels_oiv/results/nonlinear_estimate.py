"""What a nonlinear estimator hands to its results."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.inference.nonlinear_gmm import Minimum
from statsmodels_oiv.inference.nonlinear_moments import MomentConditions
from statsmodels_oiv.instruments.engine import FittedInstrument
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.covariance import ScoreCovariance, bartlett_weights
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.results.estimate import Estimate, check_positive
from statsmodels_oiv.sample.covariance import CovarianceChoice


def unfiltered_maxlags(ma_order: int, nobs: int) -> int:
    """The bandwidth for scores that no filter has whitened."""
    return 2 * ma_order + int(nobs ** (1 / 3))


def unfiltered_covariance(
    choice: CovarianceChoice, ma_order: int, timeline: Timeline
) -> ScoreCovariance:
    """The counterpart, for unfiltered scores, of a covariance that was chosen for filtered ones."""
    if not ma_order or choice.cov_type == "cluster" or choice.cov_kwds.get("kernel") == "uniform":
        return choice.scores
    lags = max(choice.cov_kwds.get("maxlags", 0), unfiltered_maxlags(ma_order, timeline.nobs))
    return ScoreCovariance("HAC", bartlett_weights(lags), timeline)


@dataclass(frozen=True, eq=False)
class NonlinearEstimate:
    """An estimate, and the moment conditions that it solves.

    Attributes
    ----------
    method : str
        The method that was used, after any fallback.
    first_step : ndarray, (k,)
    conditions : MomentConditions
    minimum : Minimum
    fitted : FittedInstrument, optional
        Absent for GMM on the basic instruments.
    notes : tuple of str
    """

    method: str
    first_step: FloatArray
    conditions: MomentConditions
    minimum: Minimum
    fitted: FittedInstrument | None = None
    notes: tuple[str, ...] = ()

    def effective_instrument(self) -> FloatArray:
        """The k combinations of the instruments that the estimate sets to zero, (n, s, k)."""
        if self.fitted is not None:
            return self.conditions.instrument
        return self.conditions.instrument @ (self.minimum.whitener.T @ -self.minimum.jacobian)

    def covariance(self, choice: CovarianceChoice) -> FloatArray:
        """That of the linear estimator which agrees with this one to first order."""
        params, conditions = self.minimum.params, self.conditions
        errors = conditions.residual.values(params)
        data = np.dstack([conditions.residual.score(params, errors), errors])
        instrument = self.effective_instrument()
        variance = errors.T @ errors / len(errors)
        if self.fitted is not None and choice.cov_kwds.get("kernel") == "uniform":
            # Hansen and Hodrick's sum is exact for the unfiltered product, which is MA(q).
            instrument = self.fitted.filter.recurse(instrument)
        elif self.fitted is not None:
            data, variance = conditions.filtered(data), self.fitted.parts.variance
        root = np.linalg.cholesky(variance)
        instrument = (root.swapaxes(-1, -2) @ instrument).reshape(-1, len(params))
        data = np.linalg.solve(root if root.ndim == 3 else root[None], data)
        data = data.reshape(len(instrument), -1)
        stacked = Estimate(params, instrument, data[:, :-1], data[:, -1], None)  # type: ignore[arg-type]
        scores = choice.scores
        if not scores.is_robust:
            return stacked.covariance(scores)
        influence = stacked.influence() * stacked.adjusted_residual(scores.kind)[:, None]
        by_row = influence.reshape(*errors.shape, -1).sum(axis=1)
        covariance = scores.of_sum(by_row, n_params=len(params))
        check_positive(covariance, scores)
        return covariance
