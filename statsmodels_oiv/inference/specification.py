"""Specification tests: overidentification, exogeneity, agreement and autocorrelation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law, net_of_surplus
from statsmodels_oiv.inference.moments import Moments, reduce
from statsmodels_oiv.inference.partialling import Partialled, remaining_basis
from statsmodels_oiv.instruments.mixture import IDENTICAL, Contrast
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.kernel_sums import long_run_covariance
from statsmodels_oiv.numerics.timeline import Timeline

_DEFAULT_LAGS = 4
_ROWS_PER_LAG = 10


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


def agreement_test(
    contrast: Contrast | None,
    errors: FloatArray,
    covariance: Covariance,
    rival: str,
    bias: FloatArray | None = None,
) -> HypothesisTest:
    """Hausman's contrast of a fitted instrument with the basic ones, given filtered `errors`.

    `bias` is the filtered regressors times the basic estimate's bias from many instruments. The
    fitted instrument may share any part of it, so the statistic is the least over those parts.
    """
    if contrast is None:
        raise NotApplicableError(f"{rival} identifies nothing here, so there is no contrast.")
    basic, gaps = contrast.scores(errors)
    # In units of the estimates' own spread, a difference that is rounding error is plain to see.
    units = ls.whitening(basic.T @ basic + gaps.T @ gaps, share=1e-10)
    units = units @ ls.whitening(units.T @ gaps.T @ gaps @ units, size=IDENTICAL)
    gaps = gaps @ units
    no_contrast = coincidence(rival)
    if not gaps.size:
        return no_contrast
    count, clusters = gaps.shape[1], covariance.n_clusters
    variances, axes = np.linalg.eigh(covariance.of_sum(gaps))
    if variances[0] <= 1e-10 or (clusters is not None and clusters <= count + 1):
        raise NotApplicableError(
            f"This covariance cannot support a contrast in {count} coefficient(s). Use the default "
            "one, or more clusters."
        )
    standardise = axes / np.sqrt(variances)
    difference = gaps.sum(axis=0) @ standardise
    if bias is not None and bias.any():
        shift = contrast.scores(bias)[0].sum(axis=0) @ units @ standardise
        difference += shift * np.clip(-(difference @ shift) / (shift @ shift), 0.0, 1.0)
    statistic = difference @ difference * covariance.shown_share(len(gaps))
    law = Law.hotelling(count, covariance.df_inference if covariance.is_fixed_smoothing else None)
    return law.test(statistic, method=no_contrast.method, null=no_contrast.null)


def coincidence(rival: str) -> HypothesisTest:
    """The agreement test of an estimate that is the `rival`'s own."""
    null = f"the estimate and {rival} have the same limit"
    return HypothesisTest(
        0.0, 1.0, 0, method="Hausman agreement test", null=null, note="The two coincide."
    )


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
