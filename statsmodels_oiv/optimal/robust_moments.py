"""The moments of an optimal model's AR, LM and CLR tests, with a variance that suits any null."""

from dataclasses import replace

import numpy as np

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.kernel import KernelHAC, filter_allowance, for_unfiltered_scores
from statsmodels_oiv.inference.moments import Moments, count_of_parameters, omega_of, reduce
from statsmodels_oiv.inference.null_filter import NullFilter
from statsmodels_oiv.inference.partialling import Partialled
from statsmodels_oiv.instruments.controls import ControlPartialling
from statsmodels_oiv.linear.estimate import TwoStageEstimate
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.optimal.estimate import FilteredEstimate
from statsmodels_oiv.optimal.robust_instruments import MixedData

# Of the autoregression that describes the filtered errors, whose spectrum is smooth.
_MOST_LEADS = 4


def robust_moments(
    data: Partialled,
    estimate: FilteredEstimate,
    partialling: ControlPartialling | None,
    covariance: Covariance,
    *,
    null_imposed: bool,
) -> Moments:
    """Reduce the `data` of an `estimate` under a robust `covariance`.

    `partialling` holds the functions of the controls that the instruments are orthogonal to.
    """
    sample, (nobs, width) = estimate.sample, data.outcomes.shape
    errors, curvature = data.outcomes, np.zeros_like(data.outcomes)
    if partialling is not None:
        errors, curvature = partialling.split(errors)
    fitted = replace(data, outcomes=errors)
    loadings: FloatArray = np.eye(data.instruments.shape[1])
    if isinstance(data, MixedData):
        fitted, loadings = replace(data.fitted, outcomes=errors), data.fitted_loadings

    # The scores of the outcomes come first, and then those of each lead in turn.
    n_leads = _count_of_leads(estimate, covariance)
    leads = [sample.timeline.shift(errors, -lead) for lead in range(n_leads + 1)]
    every_lead = replace(fitted, outcomes=np.hstack(leads))
    scores, df = _scores(every_lead, covariance, null_imposed)
    scores[:, width:] -= _through_controls(fitted, n_leads, sample.timeline)
    scores = scores @ loadings * np.sqrt(filter_allowance(covariance, estimate.ma_order, nobs))
    cross = loadings.T @ fitted.instruments.T @ every_lead.outcomes
    cross[:, :width] = data.instruments.T @ data.outcomes

    if isinstance(data, MixedData):
        to_common = np.linalg.solve(data.transform.T, data.basic.transform.T).T
        basic = replace(
            data.basic, outcomes=data.basic.outcomes @ to_common - sample.whiten(curvature)
        )
        of_basic, basic_df = _scores(basic, covariance, null_imposed)
        scores[:, :width] += of_basic @ data.basic_loadings
        if df is not None and basic_df is not None:
            df = estimate.share * df + (1 - estimate.share) * basic_df
    n_params = count_of_parameters(data, covariance, null_imposed=null_imposed)
    omega = omega_of(scores, covariance, n_params)
    if partialling is not None:
        of_curvature = curvature[:, :, None] * estimate.linear_part(data.instruments)[:, None]
        window = for_unfiltered_scores(covariance, estimate.ma_order, sample.timeline)
        omega[:width, :width] += omega_of(of_curvature, window)

    null_filter = None
    if n_leads:
        autocovariances = _autocovariances(fitted, n_leads, sample.timeline)
        null_filter = NullFilter(cross, omega, autocovariances, _first_step(data, estimate))
    return replace(
        reduce(replace(data, outcomes=errors), covariance, null_imposed=null_imposed),
        cross=cross[:, :width].copy(),
        omega=omega[:width, :width].copy(),
        df_variance=df,
        null_filter=null_filter,
    )


def _count_of_leads(estimate: FilteredEstimate, covariance: Covariance) -> int:
    """The order of the filter that is refitted at each null, where a covariance relies on one."""
    has_short_window = isinstance(covariance, KernelHAC) and not covariance.is_fixed_smoothing
    if covariance.allows_serial_correlation and not has_short_window:
        return 0
    if estimate.share == 0 or not estimate.sample.endogenous.any():
        return 0
    return min(estimate.ma_order, _MOST_LEADS)


def _scores(
    data: Partialled, covariance: Covariance, null_imposed: bool
) -> tuple[FloatArray, float | None]:
    """The errors times the instruments, (n, p, l), and the degrees of freedom of their variance."""
    if null_imposed:
        return covariance.scores(data.outcomes, data.instruments, data.controls)
    return covariance.scores(_unexplained(data), data.instruments, data.span)


def _unexplained(data: Partialled) -> FloatArray:
    return data.outcomes - data.instruments @ (data.instruments.T @ data.outcomes)


def _through_controls(data: Partialled, n_leads: int, timeline: Timeline) -> FloatArray:
    """What the estimated coefficients of the controls take from the scores of the leads.

    The instruments are orthogonal to the controls, but not to the controls' leads.
    """
    nobs, size = data.instruments.shape
    controls, dual = data.oblique or (data.controls, data.controls)
    taken = np.zeros((nobs, n_leads, data.outcomes.shape[1], size))
    for lead in range(1, n_leads + 1):
        overlap = timeline.shift(controls, -lead).T @ data.instruments
        taken[:, lead - 1] = data.outcomes[:, :, None] * (dual @ overlap)[:, None, :]
    return taken.reshape(nobs, -1, size)


def _autocovariances(data: Partialled, n_leads: int, timeline: Timeline) -> FloatArray:
    """Those of the outcomes net of the instruments, so that a filter spares the first stage."""
    errors = _unexplained(data)
    products = [errors.T @ timeline.shift(errors, -lead) for lead in range(n_leads + 1)]
    return np.array(products) / len(errors)


def _first_step(data: Partialled, estimate: FilteredEstimate) -> FloatArray:
    """The direction of the residual of 2SLS, a combination of the outcomes and the controls."""
    sample = estimate.sample
    residual = estimate.endog - estimate.regressors @ TwoStageEstimate(sample).params
    controls, dual = data.oblique or (data.controls, data.controls)
    direction = data.outcomes.T @ (residual - controls @ (dual.T @ residual))
    return direction / np.linalg.norm(direction)
