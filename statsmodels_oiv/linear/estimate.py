"""What a linear estimator hands to its results."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from statsmodels_oiv.covariance.base import LEAST_SLACK, Covariance, Sandwich, leverages
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.k_class import KClass
from statsmodels_oiv.sample.sample import Sample


class Estimate:
    """Coefficients that solve ``instrument.T @ residual = 0``, and their sandwich covariance.

    `instrument` and `regressors`, (n, k), and `residual` are after any weighting and filtering.
    `problem` is what the weak-instrument tests work on, or a picklable function that returns it.
    `normalized_cov` is the homoskedastic covariance for a unit error variance, if it is not the
    sandwich. `notes` are for the summary.
    """

    notes: tuple[str, ...] = ()
    # What refits it from the given instruments. None if the instrument is estimated in another way.
    estimator: KClass | None = None

    def __init__(
        self,
        params: FloatArray,
        instrument: FloatArray,
        regressors: FloatArray,
        residual: FloatArray,
        problem: LinearProblem | Callable[[], LinearProblem] | None = None,
        *,
        normalized_cov: FloatArray | None = None,
        notes: tuple[str, ...] = (),
    ) -> None:
        self.params, self.residual, self.notes = params, residual, notes
        self.instrument, self.regressors = instrument, regressors
        self._problem = problem
        if normalized_cov is not None:
            self.normalized_cov = normalized_cov

    @cached_property
    def problem(self) -> LinearProblem:
        assert self._problem is not None
        return self._problem() if callable(self._problem) else self._problem

    @cached_property
    def _reduced(self) -> tuple[FloatArray, FloatArray]:
        """The coordinates of `all_instruments`, and the matrix that maps them to `influence`."""
        instrument, regressors = np.hsplit(ls.coordinates(self.instrument, self.regressors), 2)
        return instrument, ls.two_stage(instrument, regressors, regressors[:, 0])[1]

    @property
    def all_instruments(self) -> FloatArray:
        """The columns of which `instrument` is a combination, and on which a refit starts."""
        return self.instrument

    def influence(self) -> FloatArray:
        """The n x k matrix ``A`` for which the estimation error is ``A.T @ errors``.

        Covariances are formed from it, not from the instrument, because the two cancellations of
        a sandwich would lose twice the digits when a column is far from zero.
        """
        return (self._reduced[1].T @ self.all_instruments.T).T

    def weights(self, columns: BoolArray) -> FloatArray:
        """Some columns of `influence`, cheaply; for a k-class estimate, those of 2SLS."""
        return (self._reduced[1][:, columns].T @ self.all_instruments.T).T

    def coordinates(self) -> tuple[FloatArray, FloatArray]:
        """An orthonormal basis of the instrument, and the coordinates of `influence` in it."""
        basis = ls.orthonormal_basis(self.instrument)
        return basis, basis.T @ self.influence()

    @cached_property
    def normalized_cov(self) -> FloatArray:
        root = self._reduced[0] @ self._reduced[1]
        return root.T @ root

    def leverage(self) -> FloatArray:
        """The diagonal of the projection on the instrument: that of the second stage, in 2SLS."""
        return leverages(ls.orthonormal_basis(self.instrument))

    def adjusted_residual(self, covariance: Covariance) -> FloatArray:
        """The residual, inflated for leverage if the `covariance` calls for that."""
        if covariance.allows_for_fitting:
            # The default for a fitted instrument. The cap spares rows that a dummy singles out.
            return self.residual / (1 - np.minimum(self.leverage(), 0.5))
        if not covariance.leverage_power:
            return self.residual
        slack = 1 - self.leverage() - covariance.effects.leverage
        if slack.min() < 1e-10:
            raise ValueError(
                f"{covariance.cov_type} is undefined: {(slack < 1e-10).sum()} row(s) have leverage "
                '1, as when a dummy marks a single row. Drop those rows, or use cov_type="HC1".'
            )
        if self.estimator is None:
            # Under a fitted instrument, a dummy's row keeps a trace of its neighbours' errors.
            slack[slack < LEAST_SLACK] = 1.0
        return self.residual / slack**covariance.leverage_power

    def contributions(self, covariance: Covariance) -> FloatArray:
        """Each observation's part in the estimation error, (n, k), as the `covariance` takes it."""
        return self.influence() * self.adjusted_residual(covariance)[:, None]

    def sandwich(self, covariance: Covariance) -> Sandwich:
        """The covariance of `params`, with statsmodels' small-sample factor."""
        if not covariance.is_robust:
            df = len(self.residual) - len(self.params) - covariance.effects.rank
            variance = self.residual @ self.residual / df
            return Sandwich(variance * self.normalized_cov)
        return covariance.of_estimate(self)


class TwoStageEstimate(Estimate):
    """Two-stage least squares. What has a value for each row is computed when first needed."""

    estimator: KClass | None = KClass()

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.params, to_influence = ls.two_stage(*sample.blocks)
        self._reduced = sample.blocks[0], to_influence

    @cached_property
    def first_stage(self) -> FloatArray:
        """The coefficients, l x k, of the regressors on the instruments."""
        instrument, exog, _ = self.sample.blocks
        order = ls.constant_first(instrument)
        factor, along, _ = ls.project(instrument[:, order], exog)
        return ls.solve_triangular(factor, along)[np.argsort(order)]

    @cached_property
    def instrument(self) -> FloatArray:  # type: ignore[override]
        sample = self.sample
        fitted = sample.exog.copy(order="F")
        fitted[:, sample.endogenous] = sample.instrument @ self.first_stage[:, sample.endogenous]
        return sample.whiten(fitted)

    @cached_property
    def regressors(self) -> FloatArray:  # type: ignore[override]
        return self.sample.whiten(self.sample.exog)

    @cached_property
    def residual(self) -> FloatArray:  # type: ignore[override]
        return self.sample.whiten(self.sample.endog - self.sample.exog @ self.params)

    @property
    def all_instruments(self) -> FloatArray:
        return self.sample.whiten(self.sample.instrument)

    @cached_property
    def problem(self) -> LinearProblem:
        sample = self.sample
        endog, excluded = sample.whiten(sample.endog), sample.whiten(sample.excluded)
        return LinearProblem(endog, self.regressors, sample.endogenous, excluded)


def homoskedastic_mixture(first: Estimate, second: Estimate, share: float, df: int) -> Sandwich:
    """The classical covariance of `share` times the `first` estimate and the rest of the `second`.

    Each has errors of its own, with one variance. Taking the two as perfectly correlated errs on
    the safe side, and is exact if they are the same errors.
    """
    root = share * first.influence() * np.linalg.norm(first.residual)
    root += (1 - share) * second.influence() * np.linalg.norm(second.residual)
    return Sandwich(root.T @ root / df)
