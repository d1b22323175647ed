"""The estimate from a filtered instrument, and its covariance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statsmodels_oiv.algorithm.dependence import cautions_on_clusters
from statsmodels_oiv.algorithm.orthogonal import Transformation
from statsmodels_oiv.covariance.base import Covariance, Sandwich, leverages
from statsmodels_oiv.covariance.kernel import filter_allowance, for_unfiltered_scores
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.instruments.controls import ControlPartialling
from statsmodels_oiv.instruments.fitted import FittedInstrument
from statsmodels_oiv.linear.estimate import Estimate
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.sample import Sample


@dataclass(eq=False, repr=False, kw_only=True)
class FilteredEstimate(Estimate):
    """Just-identified IV on forward-filtered data, each row scaled to unit error variance."""

    params: FloatArray
    instrument: FloatArray  # (n, k), orthonormal
    regressors: FloatArray  # (n, k), transformed
    endog: FloatArray  # (n,), transformed
    residual: FloatArray  # (n,), transformed, and net of any functions of the controls
    notes: tuple[str, ...]
    fitted: FittedInstrument  # the instrument that gives `params`
    learnt_score: FloatArray  # (n, k); its score as it was learnt
    unmixed_score: FloatArray  # (n, k); that made orthogonal, but not yet mixed with 2SLS
    transformation: Transformation
    partialling: ControlPartialling | None
    # The robust tests learn an instrument of their own, under the same two options.
    max_lag: int
    partials_controls: bool

    @property
    def sample(self) -> Sample:
        return self.transformation.sample

    @property
    def ma_order(self) -> int:
        return self.fitted.parts.phi.shape[1]

    @property
    def share(self) -> float:
        """The weight of the fitted instrument; that of 2SLS has the rest."""
        return self.fitted.report.share

    @property
    def is_two_stage(self) -> bool:
        """Whether this is the estimate of `IV2SLS`, which does not demean forwards."""
        return self.share == 0 and self.transformation.unit_factor is None

    @cached_property
    def _reduced(self) -> tuple[FloatArray, FloatArray]:
        # The instrument is well conditioned, so its Gram matrix serves in place of a slower QR.
        root = np.linalg.cholesky(self.instrument.T @ self.instrument)
        regressors = np.linalg.solve(root, self.instrument.T @ self.regressors)
        return root.T, ls.two_stage(root.T, regressors, regressors[:, 0])[1]

    def residual_at(self, params: FloatArray) -> FloatArray:
        """The transformed residual at other `params`, net of any functions of the controls."""
        residual = self.endog - self.regressors @ params
        return residual if self.partialling is None else self.partialling.split(residual)[0]

    def linear_part(self, instrument: FloatArray) -> FloatArray:
        """What multiplies the controls' functions in the moments of an orthogonalised `instrument`.

        They are orthogonal to the user's instruments in the population only, so they add the same
        sampling error as they do to 2SLS.
        """
        basis = ls.orthonormal_basis(self.sample.instrument)
        return basis @ (basis.T @ self.transformation.unfiltered(instrument))

    def curvature(self) -> FloatArray:
        """The part of the plain residual that functions of the controls explain."""
        if self.partialling is None:
            return np.zeros_like(self.residual)
        return self.partialling.split(self.endog - self.regressors @ self.params)[1]

    def sandwich(self, covariance: Covariance) -> Sandwich:
        found = super().sandwich(covariance)
        allowance = filter_allowance(covariance, self.ma_order, len(self.residual))
        return self.completed(found._replace(matrix=found.matrix * allowance), covariance)

    def completed(self, found: Sandwich, covariance: Covariance) -> Sandwich:
        """Add the variance that the `curvature` brings, and any caution on the clusters."""
        cautions = cautions_on_clusters(self.fitted.dependence, covariance)
        found = found._replace(cautions=found.cautions + cautions)
        if self.partialling is None:
            return found
        scores = self.linear_part(self.influence()) * self.curvature()[:, None]
        window = for_unfiltered_scores(covariance, self.ma_order, self.sample.timeline)
        return found._replace(matrix=found.matrix + window.of_sum(scores))

    def unfiltered(self) -> Estimate:
        """The same on the raw data, whose products are MA(q), as Hansen and Hodrick's sum needs."""
        sample = self.sample
        instrument = self.transformation.unfiltered(self.instrument)
        residual = sample.endog - sample.exog @ self.params
        return Estimate(self.params, instrument, sample.exog, residual)

    def leverage(self) -> FloatArray:
        return leverages(self.instrument)

    def unfiltered_problem(self, problem: LinearProblem) -> LinearProblem:
        """The same moments as those of `problem`, on the raw data."""
        assert problem.control_instruments is not None
        sample = self.sample
        excluded = self.transformation.unfiltered(problem.excluded)
        for_controls = self.transformation.unfiltered(problem.control_instruments)
        return LinearProblem(sample.endog, sample.exog, sample.endogenous, excluded, for_controls)
