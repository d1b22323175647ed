"""A fitted instrument beside the basic one: their contrast, and a mixture that does no harm.

The basic instrument is that of 2SLS, or of its nonlinear counterpart. Weights assume that the first
stage is the same in every observation. Where a few carry it, as the wars do in military news,
weighting them down throws the identification away.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.kernel import filter_allowance, for_unfiltered_scores
from statsmodels_oiv.instruments.fitted import FittedInstrument
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.smoothers.protocol import State

# Two estimators whose difference has less than this share of their variance are the same.
IDENTICAL = 1e-12


@dataclass(frozen=True, eq=False)
class Contrast:
    """The influence of each filtered residual on two estimates of the same coefficients.

    The coefficients are those of an orthonormal basis of the score, the judged ones last.
    """

    fitted_influence: FloatArray  # (n, s, k)
    basic_influence: FloatArray
    unfiltered_influence: FloatArray  # that of each plain residual on the basic estimate
    fitted_jacobian: FloatArray  # (k, k); fitted_influence @ fitted_jacobian.T is the forcing term
    basic_jacobian: FloatArray  # the like for the score's projection on the basic instruments
    n_judged: int

    def scores(self, errors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each observation's part in the basic estimate's error, and in the two's difference."""
        judged = slice(-self.n_judged, None)
        fitted = np.einsum("tsk,ts->tk", self.fitted_influence[..., judged], errors)
        basic = np.einsum("tsk,ts->tk", self.basic_influence[..., judged], errors)
        return basic, fitted - basic


@dataclass(frozen=True)
class Comparison:
    """With a share s of the fitted instrument, the variance is ``basic - 2 s slope + s**2 curve``.

    Those of several coefficients are summed in a metric that is free of their units.
    """

    basic: float
    slope: float
    curve: float
    # What `basic` would be under a covariance that allows for the errors' serial correlation.
    credible: float

    def share(self, tolerance: float) -> float:
        """The fitted instrument's share: 1 if it has at most `tolerance` times the basic variance.

        Otherwise it is the square of the largest share that loses nothing. That largest share is
        twice the best one. Its square joins 1 without a jump, and lies nearer to the best.
        """
        if np.isinf(tolerance):
            return 1.0
        room = 2 * self.slope + tolerance * self.credible - self.basic
        if self.curve <= max(room, IDENTICAL):
            return 1.0
        return (max(room, 0.0) / self.curve) ** 2


def contrast_of(
    fitted: FittedInstrument, score: FloatArray, basic: FloatArray, judged: BoolArray
) -> Contrast | None:
    """Set `fitted` beside `basic`, the instrument for the unfiltered residual, (n, s, k).

    Returns None if one of them identifies nothing.
    """
    order = np.lexsort([np.ptp(score, axis=0).any(axis=0), judged])
    columns = ls.orthonormal_basis(_stacked(score)[:, order])
    spanning = ls.orthonormal_basis(_stacked(basic)[:, order])
    if min(columns.shape[1], spanning.shape[1]) < len(order):
        return None
    forcing = _stacked(fitted.forcing)
    jacobian = forcing.T @ _stacked(fitted.filter.forward(columns.reshape(score.shape)))
    correlations = spanning.T @ columns
    try:
        basic_influence = np.linalg.solve(correlations, spanning.T).T.reshape(score.shape)
        fitted_influence = np.linalg.solve(jacobian, forcing.T).T.reshape(score.shape)
    except np.linalg.LinAlgError:
        return None
    return Contrast(
        fitted_influence=fitted_influence,
        basic_influence=fitted.filter.forcing_of(basic_influence),
        unfiltered_influence=basic_influence,
        fitted_jacobian=jacobian,
        basic_jacobian=(_stacked(score).T @ spanning) @ correlations,
        n_judged=int(judged.sum()),
    )


def compared(
    contrast: Contrast,
    fitted: FittedInstrument,
    residual: FloatArray,
    weights: FloatArray | None,
    covariance: Covariance,
    state: State,
) -> Comparison:
    """Estimate the variance of each mixture of the two instruments, under `covariance`.

    The basic instrument multiplies the plain `residual`, (n, s), and the fitted one the filtered.
    """
    spread = np.broadcast_to(residual.std(axis=0), residual.shape)
    if weights is not None:
        spread = spread / np.sqrt(weights)[:, None]
    basic = _scores(contrast.unfiltered_influence, residual, spread, covariance)
    if covariance.is_for_unfiltered_scores:
        influence, errors = fitted.filter.recurse(contrast.fitted_influence), residual
    else:
        influence, errors = contrast.fitted_influence, fitted.filter.forward(residual)
        spread = np.sqrt(np.einsum("tii->ti", fitted.parts.variance))
    allowance = filter_allowance(covariance, fitted.parts.phi.shape[1], state.nobs)
    difference = np.sqrt(allowance) * _scores(influence, errors, spread, covariance) - basic

    size = contrast.n_judged
    basic, difference = basic[:, -size:], difference[:, -size:]
    joint = covariance.of_sum(np.hstack([basic, difference]))
    own, cross, gap = joint[:size, :size], joint[:size, size:], joint[size:, size:]
    metric = np.linalg.pinv(own + gap, 1e-10, hermitian=True)
    # A variance that is clustered in two ways can be negative.
    variance = credible = max(float(np.sum(metric * own)), 0.0)
    if state.ma_order and covariance.relies_on_filter:
        # Otherwise 2SLS would win wherever its standard error is most wrong.
        longer = for_unfiltered_scores(covariance, state.ma_order, state.timeline)
        credible = max(variance, float(np.sum(metric * longer.of_sum(basic))))
    return Comparison(
        variance, -float(np.sum(metric * cross)), float(np.sum(metric * gap)), credible
    )


def _scores(
    influence: FloatArray, errors: FloatArray, spread: FloatArray, covariance: Covariance
) -> FloatArray:
    """Each observation's part in an estimate's error, given the `errors` and their `spread`."""
    if covariance.leverage_power:
        basis = ls.orthonormal_basis(_stacked(influence * spread[..., None]))
        standardised = covariance.inflated((errors / spread).reshape(-1, 1), basis)
        errors = standardised.reshape(errors.shape) * spread
    return np.einsum("tsk,ts->tk", influence, errors)


def judged_coefficients(is_endogenous: BoolArray, is_constant: BoolArray) -> BoolArray:
    """Those by which an instrument is judged: the endogenous ones, or else the slopes."""
    if is_endogenous.any():
        return is_endogenous
    if not is_constant.all():
        return ~is_constant
    return is_constant


def overfit_of_first_stage(
    score: FloatArray, fitted: FloatArray, n_surplus: int, nobs: int
) -> float:
    """The factor by which `n_surplus` instruments make 2SLS look more precise than it is.

    Each of them explains one observation's worth of the regressors' own noise. That lowers the
    variance of 2SLS only by drawing it towards least squares, so it must not count in its favour.
    `score` and its first stage, `fitted`, have a column for each parameter.
    """
    if n_surplus == 0:
        return 1.0
    correlations = ls.orthonormal_basis(fitted).T @ ls.orthonormal_basis(score)
    # The R-squared of the combination of the regressors that is explained worst.
    r2 = float(np.linalg.svd(correlations, compute_uv=False).min(initial=1.0) ** 2)
    signal = r2 - (1 - r2) * n_surplus / (nobs - n_surplus)
    if signal <= 0:
        return np.inf
    return (r2 / signal) ** 2


def mixed(fitted: FittedInstrument, contrast: Contrast, share: float) -> FittedInstrument:
    """The instrument whose estimate is `share` times the fitted one's, and the rest the basic's."""
    # Any Jacobian gives the same estimate, but the fitted one alone may be all but singular.
    variance = fitted.parts.variance
    level = np.einsum("tii->", variance) / len(variance)
    jacobian = share * contrast.fitted_jacobian + (1 - share) * contrast.basic_jacobian / level
    influence = share * contrast.fitted_influence + (1 - share) * contrast.basic_influence
    forcing = (_stacked(influence) @ jacobian.T).reshape(influence.shape)
    report = replace(fitted.report, share=share, n_fitted=share * fitted.report.n_fitted)
    return replace(fitted.with_score(variance @ forcing), report=report)


def _stacked(values: FloatArray) -> FloatArray:
    return values.reshape(-1, values.shape[-1])
