"""Cumby and Huizinga's test that residuals have no autocorrelation beyond a given order."""

from __future__ import annotations

import numpy as np

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.kernel_sums import long_run_covariance
from statsmodels_oiv.numerics.timeline import Timeline

_DEFAULT_LAGS = 4
_ROWS_PER_LAG = 10


def cumby_huizinga(
    residual: FloatArray,
    regressors: FloatArray,
    influence: FloatArray,
    timeline: Timeline,
    *,
    ma_order: int,
    lags: int | None,
) -> HypothesisTest:
    """Test the autocovariances at lags ``ma_order + 1`` to ``ma_order + lags``.

    The estimation error of the coefficients is ``influence.T @ errors``. The test allows for it,
    and for heteroskedasticity. By default it takes four lags, or as many as the series allow.
    """

    def is_supported(count: int) -> bool:
        return int(timeline.reaches(ma_order + count).sum()) >= _ROWS_PER_LAG * count

    if lags is None:
        lags = max(filter(is_supported, range(1, _DEFAULT_LAGS + 1)), default=1)
    check_count("lags", lags)
    tested = range(ma_order + 1, ma_order + lags + 1)
    if not is_supported(lags):
        raise NotApplicableError(
            f"Too few rows lie {tested[-1]} periods apart in a series to test their correlation."
        )
    earlier = np.array([timeline.shift(residual, lag) for lag in tested]).T
    later = np.array([timeline.shift(residual, -lag) for lag in tested]).T
    slopes = (earlier + later).T @ regressors
    scores = (earlier - influence @ slopes.T) * residual[:, None]
    total = earlier.T @ residual
    # The scores are MA(q), so the uniform kernel is exact, but it need not be positive. This one
    # goes on to taper off, which rarely fails; Bartlett's alone understates the variance.
    reach = np.arange(1, 2 * ma_order + 1)
    for weights in (np.minimum(1, 2 - reach / (ma_order + 0.5)), 1 - reach / (len(reach) + 1)):
        values, vectors = np.linalg.eigh(long_run_covariance(scores, weights, timeline))
        if values[0] > 1e-10 * values[-1]:
            statistic = float(((vectors.T @ total) ** 2 / values).sum())
            null = f"no autocorrelation at lags {tested[0]} to {tested[-1]}"
            return Law(lags).test(statistic, method="Cumby-Huizinga", null=null)
    raise NotApplicableError("The residuals' autocovariances have a singular covariance.")
