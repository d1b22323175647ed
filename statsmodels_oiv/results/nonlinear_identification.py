"""The tests and the confidence sets, as methods of the nonlinear results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from numbers import Integral
from types import SimpleNamespace
from typing import Any

import numpy as np

from statsmodels_oiv.exceptions import ConvergenceError, NotApplicableError
from statsmodels_oiv.inference.autocorrelation import cumby_huizinga
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.nonlinear_fitted import NonlinearFit
from statsmodels_oiv.inference.nonlinear_gmm import minimise
from statsmodels_oiv.inference.nonlinear_moments import MomentConditions
from statsmodels_oiv.inference.nonlinear_sets import ParameterSearch
from statsmodels_oiv.inference.nonlinear_tests import RobustTests
from statsmodels_oiv.inference.specification import overidentification_test, require_overidentified
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.covariance import ScoreCovariance
from statsmodels_oiv.results.identification import IdentificationMixin
from statsmodels_oiv.results.nonlinear_estimate import effective_instrument, unfiltered_covariance
from statsmodels_oiv.results.report import check_alpha
from statsmodels_oiv.results.wald import refusal
from statsmodels_oiv.sample.columns import check_choice
from statsmodels_oiv.sample.covariance import CovarianceChoice
from statsmodels_oiv.sample.parameters import parse_range

_LINEAR_ONLY = "{} is for linear models. Compare conf_set with conf_int to judge identification."


class NonlinearIdentification(IdentificationMixin):
    """Inference that does not presume that the parameters are well identified."""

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

    def _basic(self, covariance: ScoreCovariance) -> MomentConditions:
        sample = self.model._sample
        return MomentConditions.basic(
            sample.residual, sample.instrument, self.n_equations, covariance
        )

    @cached_property
    def _tests(self) -> RobustTests:
        choice, timeline = self._rows()[1], self.model._sample.rows.timeline
        # Hansen and Hodrick's sum is exact without a filter, and GMM gets the textbook statistics.
        is_plain = self.method == "gmm" or choice.cov_kwds.get("kernel") == "uniform"
        order = 0 if is_plain else self.model.ma_order
        basic = self._basic(replace(choice.scores, n_fitted=0.0))
        return RobustTests(basic, self.params, self.cov_params_default, timeline, order)

    @cached_property
    def _searches(self) -> list[ParameterSearch]:
        return [ParameterSearch(self._tests, position) for position in range(len(self.params))]

    @cached_property
    def _sets(self) -> dict[tuple[Any, ...], ConfidenceSet]:
        return {}

    def conf_set(  # type: ignore[override]
        self,
        name: str | int,
        method: str = "lm",
        alpha: float = 0.05,
        *,
        search_range: tuple[float, float] | None = None,
    ) -> ConfidenceSet:
        """The values of one parameter that `weak_iv_test` does not reject, within a range.

        Parameters
        ----------
        name : str or int
        method : {"lm", "s", "wald"}
            ``"ar"`` is another name for ``"s"``.
        alpha : float
            One minus the confidence level.
        search_range : (float, float), optional
            By default 20 standard errors to either side of the estimate. It is cut to the bounds.

        Returns
        -------
        SearchedSet
            A `ConfidenceSet` with ``search_range`` and ``reaches_edge``. A piece that reaches the
            edge of the range is carried on to the parameter's bound, or to infinity. The Wald
            interval needs no search, and is a plain `ConfidenceSet`.
        """
        check_alpha(alpha)
        (position,) = self._positions([name])
        method = self._checked_method(method, None)
        if method == "wald":
            return self._confidence_set(position, method, alpha, None)
        if search_range is not None:
            search_range = parse_range(search_range, "search_range")
        key = position, method, alpha, search_range
        if key not in self._sets:
            self._sets[key] = self._searches[position].invert(method, alpha, search_range)
        return replace(self._sets[key])

    def weak_iv_test(  # type: ignore[override]
        self, hypothesis: Mapping[str | int, float], method: str = "lm"
    ) -> HypothesisTest:
        """Test values of parameters, at the right level however weakly they are identified.

        The tests use the basic instruments, whatever the method of the fit: an instrument that
        was fitted to the Jacobian is correlated with the errors when identification is weak.

        Parameters
        ----------
        hypothesis : dict
            ``{name: value}``, with several entries for a joint test. A name may be a position.
        method : {"lm", "s", "wald"}
            Kleibergen's (2005) score test, Stock and Wright's (2000) S, also called ``"ar"``, or
            the usual Wald test, for comparison.

        Returns
        -------
        HypothesisTest

        Notes
        -----
        Parameters that the hypothesis leaves out are profiled out by continuously updated GMM.
        That presumes that they are well identified once the others are fixed, so put all the weak
        ones in the hypothesis.
        """
        return super().weak_iv_test(hypothesis, method)

    def _checked_method(self, method: str, variance: str | None) -> str:
        method = method.lower() if isinstance(method, str) else method
        if method == "clr":
            raise NotApplicableError('The CLR test is for linear models. Use "lm" or "s".')
        check_choice("method", method, ("lm", "s", "ar", "wald"))
        return "s" if method == "ar" else method

    def _weak_test(self, positions: list[int], method: str, variance: str | None) -> Any:
        return SimpleNamespace(test=partial(self._tests.test, positions, method))

    def autocorrelation_test(self, lags: int = 4) -> HypothesisTest:
        """Cumby and Huizinga's (1992) test that ``ma_order`` is high enough, for one equation.

        Parameters
        ----------
        lags : int
            How many autocorrelations of the residuals to test, from lag ``ma_order + 1`` on.
        """
        if not isinstance(lags, Integral) or lags < 1:
            raise ValueError(f"lags must be a whole number of at least 1; got {lags!r}.")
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
                conditions = replace(conditions, instrument=stacked, covariance=choice.scores)
                start = self.params
                if conditions.count == len(start):
                    return "The combined instruments nearly coincide, so there is nothing to test."
            elif estimate.fitted is not None:
                timeline = self.model._sample.rows.timeline
                conditions = self._basic(
                    unfiltered_covariance(choice, self.model.ma_order, timeline)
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
