"""The AR, LM and CLR tests of an optimal model."""

from dataclasses import replace

import numpy as np

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law
from statsmodels_oiv.inference.moments import Moments
from statsmodels_oiv.inference.partialling import Partialled, partial_out
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.inference.reduction import Reduction, promote
from statsmodels_oiv.inference.statistics import Decomposition, quasi_likelihood_ratio
from statsmodels_oiv.inference.weak_tests import WeakIVTest
from statsmodels_oiv.instruments.controls import ControlPartialling
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.optimal.estimate import FilteredEstimate
from statsmodels_oiv.optimal.robust_instruments import basic_problem, fitted_problem, mixed_data
from statsmodels_oiv.optimal.robust_moments import robust_moments
from statsmodels_oiv.sample.sample import Sample

_GUARD_SHARE = 0.002


class FilteredTest(WeakIVTest):
    """With LM kept from accepting the values at which the model fits worst.

    The score is zero there too, which would give the set stray pieces. A sliver of the level goes
    to a bound on CLR.
    """

    def __init__(self, moments: Moments, n_tested: int, method: str, *, null_imposed: bool) -> None:
        # A local projection may choose such a covariance by itself, and must still give a set.
        has_surplus = moments.n_instruments > moments.n_endogenous
        self.replaces_clr = method == "clr" and has_surplus and moments.df_variance is not None
        method = "lm" if self.replaces_clr else method
        super().__init__(moments, n_tested, method, null_imposed=null_imposed)

    @property
    def note(self) -> str:
        if self.replaces_clr and self.form == "lm":
            return "LM stands in for CLR, whose distribution is not known under this covariance."
        return super().note

    @property
    def is_guarded(self) -> bool:
        return self.form == "lm" and self.moments.is_robust

    def _evaluate(self, directions: FloatArray) -> tuple[FloatArray, FloatArray]:
        statistic, pvalue = super()._evaluate(directions)
        if self.is_guarded:
            parts = Decomposition(self.moments, directions)
            ratio = quasi_likelihood_ratio(parts.ar, parts.lm, parts.strength())
            law = Law.hotelling(self.moments.n_instruments, self.moments.df_variance)
            pvalue = np.minimum(pvalue, law.pvalue(ratio) / _GUARD_SHARE)
        return statistic, pvalue

    def test(self, values: FloatArray, null: str) -> HypothesisTest:
        found, note = super().test(values, null), ""
        if not self.n_surplus:
            note = "AR, LM and CLR coincide, as the model is just identified."
        elif self.is_guarded and found.pvalue < 0.999 * self.law.pvalue(found.statistic):
            note = "The score is small where the model fits worst: the p-value is a bound by CLR."
        return replace(found, note=f"{found.note} {note}".strip())


class FilteredReduction(Reduction):
    """The moments of a `FilteredEstimate` of the `sample`, for the instrument that gave it."""

    _test_class = FilteredTest
    # The problem of 2SLS, if that has any of the weight.
    _basic: LinearProblem | None = None

    def __init__(self, estimate: FilteredEstimate, sample: Sample, covariance: Covariance) -> None:
        problem, partialling = fitted_problem(estimate, sample, covariance)
        if covariance.is_for_unfiltered_scores:
            problem = estimate.unfiltered_problem(problem)
        # A window that imposes the null holds no fitted residual, so it needs no allowance.
        super().__init__(problem, covariance.allowing_for(0.0))
        self._source: tuple[FilteredEstimate, ControlPartialling | None] | None
        self._source = estimate, partialling
        if estimate.share < 1:
            self._basic = basic_problem(sample, estimate.transformation.unit_factor)

    def release(self) -> None:
        super().release()
        self._source = None
        self._basic = None

    def _partialled(self, promoted: tuple[int, ...]) -> tuple[Partialled, Covariance]:
        fitted, covariance = super()._partialled(promoted)
        if self._source is None or self._basic is None or not fitted.instruments.size:
            return fitted, covariance
        estimate = self._source[0]
        basic = partial_out(promote(self._basic, promoted))
        in_fitted_form = estimate.sample.whiten(basic.instruments)
        if not covariance.is_for_unfiltered_scores:
            in_fitted_form = estimate.transformation.filtered(in_fitted_form)
        return mixed_data(fitted, basic, in_fitted_form, estimate.share), covariance

    def _reduce(self, data: Partialled, covariance: Covariance, null_imposed: bool) -> Moments:
        if self._source is None or not covariance.is_robust or covariance.is_for_unfiltered_scores:
            return super()._reduce(data, covariance, null_imposed)
        null_imposed = null_imposed and not covariance.corrects_bias
        return robust_moments(data, *self._source, covariance, null_imposed=null_imposed)
