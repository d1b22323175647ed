"""The covariance of an estimate whose instrument is mixed with that of 2SLS.

Each of the two parts keeps its own form: the fitted instrument multiplies the filtered residual,
and that of 2SLS the plain one. So the covariance becomes that of 2SLS as the share goes to zero.
"""

from functools import cached_property

import numpy as np

from statsmodels_oiv.covariance.base import Covariance, Sandwich
from statsmodels_oiv.covariance.kernel import allowance_in_mixture, for_unfiltered_scores
from statsmodels_oiv.linear.estimate import Estimate, TwoStageEstimate, homoskedastic_mixture
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.optimal.equations import basic_instrument, judged_regressors
from statsmodels_oiv.optimal.estimate import FilteredEstimate
from statsmodels_oiv.sample.sample import Sample

# A variance that is too small by more than this share of itself deserves a warning.
_MUCH_MISSED = 0.5


def effective_estimate(
    estimate: FilteredEstimate, sample: Sample, covariance: Covariance
) -> Estimate:
    """The `estimate` of the `sample`, in the form to which the `covariance` is applied."""
    if estimate.is_two_stage:
        return TwoStageEstimate(sample)
    if covariance.is_for_unfiltered_scores:
        return estimate.unfiltered()
    if estimate.share == 1:
        return estimate
    return MixedEstimate(estimate, sample)


class MixedEstimate(Estimate):
    """A `FilteredEstimate` of the `given` sample in which 2SLS has some of the weight."""

    def __init__(self, whole: FilteredEstimate, given: Sample) -> None:
        self.whole, self.given = whole, given
        self.params, self.residual = whole.params, whole.residual
        self.instrument, self.regressors = whole.instrument, whole.regressors

    @property
    def sample(self) -> Sample:
        return self.whole.sample

    @cached_property
    def parts(self) -> tuple[Estimate, Estimate]:
        """The fitted instrument and that of 2SLS, each with the residual of the mixture."""
        whole, given = self.whole, self.given
        score = whole.unmixed_score[:, ls.constant_first(given.blocks[1])]
        instrument = ls.orthonormal_basis(score / whole.transformation.scale)
        fitted = Estimate(self.params, instrument, self.regressors, self.residual)
        return fitted, _basic_part(whole, given)

    def contributions(self, covariance: Covariance) -> FloatArray:
        fitted, basic = self.parts
        share = self.whole.share
        allowance = allowance_in_mixture(covariance, self.whole.ma_order, len(self.residual))
        of_fitted = _corrected_scores(fitted, covariance) * np.sqrt(allowance)
        of_basic = _corrected_scores(basic, covariance.allowing_for(0.0).with_effects(self.given))
        return share * of_fitted + (1 - share) * of_basic

    def sandwich(self, covariance: Covariance) -> Sandwich:
        fitted, basic = self.parts
        share = self.whole.share
        if covariance.is_robust:
            found = covariance.allowing_for(0.0).sandwich(self.contributions(covariance))
            larger_part = fitted if share >= 0.5 else basic
            found = found._replace(law=covariance.of_estimate(larger_part).law)
        else:
            df = len(self.residual) - len(self.params) - covariance.effects.rank
            found = homoskedastic_mixture(fitted, basic, share, df)
        return self.whole.completed(found, covariance)


def cautions_on_serial_correlation(
    estimate: FilteredEstimate, sample: Sample, effective: Estimate, covariance: Covariance
) -> tuple[str, ...]:
    """Warn if a `covariance` that relies on the filter is applied to the moments of 2SLS."""
    if estimate.share == 1 or estimate.ma_order == 0 or covariance.allows_serial_correlation:
        return ()
    basic, judged = _basic_part(estimate, sample), judged_regressors(sample)
    scores = (1 - estimate.share) * basic.weights(judged) * basic.residual[:, None]
    window = for_unfiltered_scores(covariance, estimate.ma_order, sample.timeline)
    missed = (window.of_sum(scores) - covariance.of_sum(scores)).diagonal()
    variances = effective.sandwich(covariance).matrix.diagonal()[judged]
    if (missed <= _MUCH_MISSED * variances).all():
        return ()
    return (
        f"2SLS has {1 - estimate.share:.0%} of the weight in this estimate. Its moments are "
        f"serially correlated, which cov_type={covariance.cov_type!r} ignores, so the standard "
        'errors are too small. Use "HAC" or "HAR".',
    )


def _basic_part(whole: FilteredEstimate, sample: Sample) -> Estimate:
    """The instrument of 2SLS, with the residual of the `whole` net of the controls' functions."""
    two_stage = TwoStageEstimate(sample)
    root_weights = sample.whiten(np.ones((sample.nobs, 1)))
    instrument = basic_instrument(two_stage, whole.transformation.unit_factor)[:, 0] / root_weights
    residual = sample.whiten(sample.endog - sample.exog @ whole.params - whole.curvature())
    return Estimate(whole.params, instrument, two_stage.regressors, residual)


def _corrected_scores(part: Estimate, covariance: Covariance) -> FloatArray:
    """Each observation's contribution, with the `covariance`'s correction for leverage or bias."""
    basis, loadings = part.coordinates()
    residual = part.residual
    if covariance.allows_for_fitting:
        residual = part.adjusted_residual(covariance)
    return covariance.scores(residual[:, None], basis, basis)[0][:, 0] @ loadings
