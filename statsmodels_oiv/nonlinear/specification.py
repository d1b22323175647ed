"""The tests that belong to a nonlinear estimate."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from statsmodels_oiv.exceptions import ConvergenceError, NotApplicableError
from statsmodels_oiv.inference.autocorrelation import cumby_huizinga
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.specification import overidentification_test, require_overidentified
from statsmodels_oiv.linear.estimate import unfiltered_covariance
from statsmodels_oiv.nonlinear.estimate import NonlinearFit
from statsmodels_oiv.nonlinear.gmm import minimise
from statsmodels_oiv.nonlinear.influence import effective_instrument
from statsmodels_oiv.nonlinear.robust import RobustInference
from statsmodels_oiv.nonlinear.weak_tests import RobustTests
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.results.wald import refusal
from statsmodels_oiv.covariance.kinds import CovarianceChoice

_LINEAR_ONLY = "{} is for linear models. Compare conf_set with conf_int to judge identification."


class NonlinearIdentification(RobustInference):
    """Adds the tests of the specification, and supplies the robust tests with the estimate."""

    model: Any
    params: FloatArray
    cov_params_default: FloatArray
    method: str
    n_equations: int
    _held: tuple[NonlinearFit, CovarianceChoice] | None

    first_stage = refusal("first_stage", _LINEAR_ONLY)
    endogeneity_test = refusal("endogeneity_test", _LINEAR_ONLY)

    def _rows(self) -> tuple[NonlinearFit, CovarianceChoice]:
        _ = self.model._sample  # It raises once the data are removed.
        assert self._held is not None
        return self._held

    @property
    def _estimate(self) -> NonlinearFit:
        return self._rows()[0]

    @cached_property
    def _tests(self) -> RobustTests:  # type: ignore[override]
        choice = self._rows()[1]
        return self.model._robust_tests(self.method, choice, self.params, self.cov_params_default)

    def autocorrelation_test(self, lags: int | None = None) -> HypothesisTest:
        """Cumby and Huizinga's (1992) test that ``ma_order`` is high enough, for one equation.

        Parameters
        ----------
        lags : int, optional
            How many autocorrelations of the residuals to test, from lag ``ma_order + 1`` on. By
            default four, or as many as the series are long enough for.
        """
        if self.n_equations > 1:
            raise NotApplicableError("This test is for one equation; fit each one by itself.")
        residual = self._estimate.conditions.residual
        errors = residual.values(self.params)
        score = residual.score(self.params, errors)[:, 0]
        instrument = np.linalg.qr(effective_instrument(self._estimate)[:, 0])[0]
        influence = np.linalg.solve(instrument.T @ score, instrument.T).T
        timeline, order = self.model._sample.rows.timeline, self.model.ma_order
        return cumby_huizinga(errors[:, 0], score, influence, timeline, ma_order=order, lags=lags)

    def overid_test(self) -> HypothesisTest:
        """Hansen's J test of the basic instruments, which presumes good identification.

        For ``"gmm"`` it is the minimised criterion, and for a fitted instrument that of two-step
        GMM. For ``"combined"`` it tests the agreement of the instruments that were combined.

        Raises
        ------
        NotApplicableError
            If there are no more moment conditions than parameters.
        """
        if isinstance(self._overidentification, str):
            raise NotApplicableError(self._overidentification)
        return self._overidentification

    @cached_property
    def _overidentification(self) -> HypothesisTest | str:
        """The test, or the reason why there is none; either outlives the rows."""
        estimate, choice = self._rows()
        conditions, start = estimate.conditions, estimate.first_step
        try:
            if estimate.fitted is not None and estimate.fitted.stacked is not None:
                stacked = np.ascontiguousarray(estimate.fitted.stacked)
                plain = replace(choice.scores, n_fitted=0.0)
                conditions = replace(conditions, instrument=stacked, covariance=plain)
                start = self.params
                if conditions.count == len(start):
                    return "The combined instruments nearly coincide, so there is nothing to test."
            elif estimate.fitted is not None:
                timeline = self.model._sample.rows.timeline
                conditions = self.model._basic(
                    unfiltered_covariance(
                        choice.scores, choice.cov_kwds, self.model.ma_order, timeline
                    )
                )
            elif conditions.covariance is not choice.scores:
                conditions = replace(conditions, covariance=choice.scores)
            df = require_overidentified(conditions.count, len(start))
            minimum = estimate.minimum
            if conditions is not estimate.conditions:
                minimum = minimise(conditions, start, conditions.whitener(start))
        except (NotApplicableError, ConvergenceError) as reason:
            return str(reason)
        is_robust = conditions.covariance.is_robust
        return overidentification_test(minimum.criterion, df, is_robust=is_robust)
