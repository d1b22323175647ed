"""The estimate from a filtered instrument, and the problem on which it is tested."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
from scipy import linalg

from statsmodels_oiv.covariance.bandwidths import unfiltered_maxlags
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.instruments.engine import FittedInstrument
from statsmodels_oiv.linear.estimate import Estimate
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.kernel_sums import bartlett_weights, long_run_covariance
from statsmodels_oiv.sample.sample import Sample

# Fitting the instrument shifts a t statistic by up to (spare terms) / (first-stage t statistic).
# A shift of this size takes a 5% test to 5.5%.
_TOLERABLE_SHIFT = 0.2


class FilteredEstimate(Estimate):
    """Just-identified IV on forward-filtered data, each row scaled to unit error variance."""

    def __init__(self, sample: Sample, fitted: FittedInstrument) -> None:
        self.sample, self.fitted = sample, fitted
        self.scale = np.sqrt(fitted.parts.variance[:, 0])
        data = fitted.filter.forward(np.column_stack([sample.exog, sample.endog])) / self.scale
        self.regressors, self.endog = data[:, :-1], data[:, -1]
        # Only the span matters. The first columns span the controls' own instruments.
        by_role = ls.constant_first(sample.blocks[1])
        by_role = by_role[np.argsort(sample.endogenous[by_role], kind="stable")]
        score = fitted.parts.score[:, 0, by_role] / self.scale
        self.instrument = linalg.qr(score, mode="economic", check_finite=False)[0]
        self.params = ls.solve_iv(self.instrument, self.regressors, self.endog)
        self.residual = self.endog - self.regressors @ self.params
        self.notes = () if fitted.report.fallback is None else (fitted.report.fallback,)

    def under(self, covariance: Covariance) -> Estimate:
        if not covariance.is_for_unfiltered_scores:
            return self
        # Hansen and Hodrick's sum is exact for the unfiltered product, which is MA(q).
        sample = self.sample
        residual = sample.endog - sample.exog @ self.params
        problem = partial(_unfiltered_problem, self)
        instrument = self.unfiltered(self.instrument)
        return Estimate(self.params, instrument, sample.exog, residual, problem)

    def leverage(self) -> FloatArray:
        return np.einsum("ij,ij->i", self.instrument, self.instrument)

    def unfiltered(self, instrument: FloatArray) -> FloatArray:
        """The instrument that does for the raw data what `instrument` does for the filtered."""
        return self.fitted.filter.recurse(instrument / self.scale)

    @cached_property
    def problem(self) -> LinearProblem:
        endogenous = self.sample.endogenous
        controls = self.fitted.parts.score[:, 0, ~endogenous] / self.scale
        excluded: FloatArray
        if self.is_overfitted:
            excluded = self._basis() / self.scale
        else:
            excluded = self.instrument[:, controls.shape[1] :]
        return LinearProblem(self.endog, self.regressors, endogenous, excluded, controls)

    @cached_property
    def is_overfitted(self) -> bool:
        """Whether the first stage is too weak for a test to take the fitted instrument as given.

        That instrument is a combination of terms with weights estimated from the regressors, so
        it is correlated with the errors. Tests must then start from the terms themselves.
        """
        endogenous = self.sample.endogenous
        if not endogenous.any() or not self.fitted.score_fits:
            return False
        spare = max(fit.n_terms for fit in self.fitted.score_fits) - len(endogenous)
        return max(spare, 1) > _TOLERABLE_SHIFT * self._weakest_t()

    def _weakest_t(self) -> float:
        """The robust first-stage t statistic of the worst identified combination of regressors."""
        endogenous = self.sample.endogenous
        own, excluded = np.hsplit(self.instrument, [int(np.sum(~endogenous))])
        controls, regressors = self.regressors[:, ~endogenous], self.regressors[:, endogenous]
        regressors = regressors - controls @ np.linalg.solve(own.T @ controls, own.T @ regressors)
        regressors = linalg.qr(regressors, mode="economic", check_finite=False)[0]
        left, correlations, right = np.linalg.svd(excluded.T @ regressors)
        instrument = excluded @ left[:, -1]
        scores = instrument * (regressors @ right[-1] - correlations[-1] * instrument)
        order = self.fitted.parts.phi.shape[1]
        lags = order and unfiltered_maxlags(order, len(scores))
        variance = long_run_covariance(
            scores[:, None], bartlett_weights(lags), self.sample.timeline
        )
        return float(correlations[-1] / np.sqrt(variance[0, 0] + np.finfo(float).tiny))

    def _basis(self) -> FloatArray:
        """The user's excluded instruments, and the other terms of the fitted scores."""
        sample = self.sample
        bases = [fit.basis for fit in self.fitted.score_fits if fit.basis is not None]
        controls = sample.controls[:, ls.constant_first(sample.blocks[1][:, ~sample.endogenous])]
        terms = np.column_stack([np.ones(sample.nobs), sample.excluded, *bases])
        terms[:, 1:] -= terms[:, 1:].mean(axis=0)
        keep = ls.independent_columns(ls.coordinates(controls, terms))
        return terms[:, keep[controls.shape[1] :]]


def _unfiltered_problem(estimate: FilteredEstimate) -> LinearProblem:
    sample, problem = estimate.sample, estimate.problem
    controls = problem.control_instruments
    return LinearProblem(
        sample.endog,
        sample.exog,
        sample.endogenous,
        estimate.unfiltered(problem.excluded),
        None if controls is None else estimate.unfiltered(controls),
    )
