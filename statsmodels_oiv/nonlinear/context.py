"""What a nonlinear model has settled before it estimates, and hands to its results."""

from dataclasses import dataclass

from statsmodels_oiv.covariance.base import Covariance, Defaults
from statsmodels_oiv.covariance.kernel import filtered_maxlags, unfiltered_maxlags
from statsmodels_oiv.covariance.kinds import Request
from statsmodels_oiv.nonlinear.gmm import BASIC_METHODS
from statsmodels_oiv.nonlinear.inputs import NonlinearSample
from statsmodels_oiv.nonlinear.moments import MomentConditions
from statsmodels_oiv.nonlinear.weak_tests import RobustTests
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.smoothers.protocol import State


@dataclass(frozen=True, eq=False)
class NonlinearContext:
    """The sample and the assumptions of one fit, from which its conditions and tests follow."""

    sample: NonlinearSample
    ma_order: int
    n_equations: int

    def state(self) -> State:
        """Return the standardised instruments of each row."""
        timeline = self.sample.rows.timeline
        return State.from_instruments(self.sample.instrument, timeline, max_lag=0, ma_order=0)

    def covariance(self, method: str, request: Request) -> Covariance:
        """Return the covariance that was asked for, with the default lags of the `method`."""
        if request.kind.is_fixed_smoothing or request.kind.cov_type == "cluster-crv3":
            raise ValueError(
                f"cov_type={request.kind.cov_type!r} is for the linear models. Use "
                '"HAC" for a time series, and "cluster" or "hac-groupsum" for a panel.'
            )
        nobs = self.sample.rows.nobs
        if method in (*BASIC_METHODS, "chamberlain"):
            maxlags, spare_lags = unfiltered_maxlags(self.ma_order, nobs), 0
        else:
            maxlags, spare_lags = filtered_maxlags(self.ma_order, nobs), self.ma_order
        is_filtered = method not in BASIC_METHODS and self.ma_order > 0
        return request.on(self.sample.rows, Defaults(maxlags, is_filtered, spare_lags))

    def basic(self, covariance: Covariance) -> MomentConditions:
        """Return the moment conditions of the basic instruments."""
        sample = self.sample
        return MomentConditions.basic(
            sample.residual, sample.instrument, self.n_equations, covariance
        )

    def robust_tests(
        self, method: str, covariance: Covariance, params: FloatArray, cov: FloatArray | None
    ) -> RobustTests:
        """Return the S and LM tests about `params`, whose covariance is `cov` if it is known."""
        # Hansen and Hodrick's sum is exact without a filter, and GMM gets the textbook statistics.
        is_plain = method in BASIC_METHODS or covariance.is_for_unfiltered_scores
        basic = self.basic(covariance.allowing_for(0.0))
        timeline = self.sample.rows.timeline
        return RobustTests(basic, params, cov, timeline, 0 if is_plain else self.ma_order)
