"""The results of `ConditionalGMM`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodResultsWrapper
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.sandbox.regression.gmm import GMMResults

from statsmodels_oiv._checks import check_alpha, check_choice, listed, refusal
from statsmodels_oiv._signatures import lists_its_options
from statsmodels_oiv.algorithm.dependence import cautions_on_clusters
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.kernel import for_unfiltered_scores
from statsmodels_oiv.covariance.kinds import Request
from statsmodels_oiv.exceptions import ConvergenceError, NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.specification import (
    agreement_test,
    cumby_huizinga,
    overidentification_test,
    require_overidentified,
)
from statsmodels_oiv.instruments.fitted import FittedInstrument, InstrumentReport
from statsmodels_oiv.instruments.mixture import contrast_of
from statsmodels_oiv.nonlinear.context import NonlinearContext
from statsmodels_oiv.nonlinear.estimate import (
    NonlinearFit,
    covariance_of,
    effective_instrument,
    judged_parameters,
)
from statsmodels_oiv.nonlinear.gmm import minimise
from statsmodels_oiv.nonlinear.inputs import NonlinearSample
from statsmodels_oiv.nonlinear.moments import MomentConditions
from statsmodels_oiv.nonlinear.parameters import parse_range
from statsmodels_oiv.nonlinear.sets import ParameterSearch
from statsmodels_oiv.nonlinear.summary import summarise
from statsmodels_oiv.nonlinear.weak_tests import RobustTests, checked_method
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.results.base import ROWS_REMOVED, IVResults
from statsmodels_oiv.results.hypotheses import parse_hypothesis, position_of
from statsmodels_oiv.results.optimal_plots import plot_volatility
from statsmodels_oiv.results.optimal_summary import component_columns
from statsmodels_oiv.results.report import tidy_frame
from statsmodels_oiv.results.summary import IVSummary

if TYPE_CHECKING:
    from statsmodels_oiv.nonlinear.model import ConditionalGMM

_LINEAR_ONLY = "{} is for linear models. Compare conf_set with conf_int to judge identification."
_NOT_FITTED = "This needs a fitted instrument, and GMM on the basic instruments fits none."


class ConditionalGMMResults(IVResults, GMMResults):
    """The results of `ConditionalGMM`.

    Standard errors use the instrument of the `method`. `weak_iv_test`, `conf_set` and
    `overid_test` are about the basic instruments.

    Attributes
    ----------
    params, bse, tvalues, pvalues : ndarray or Series
    method : str
        The method that was used; ``"gmm"`` after a fallback.
    first_step_params : ndarray or Series
        The nonlinear 2SLS estimate.
    converged : bool
        True: a solver that fails raises `ConvergenceError`.
    solver_error : float
        The length, in standard errors, of the step that the solver would take next.
    iterations : int
        The number of estimates that were made in turn, with the first step.
    at_bound : tuple of str
        The parameters that are held at a bound.
    n_equations : int
    cov_type : str
    cov_kwds : dict
    notes : tuple of str
        What happened to the data and the estimator: dropped rows and instruments, fallbacks.
    """

    model: ConditionalGMM
    _context: NonlinearContext | None
    _row_attributes = ("resid", "optimal_instrument", "components", "_context")
    _lasting = ("weights",)

    first_stage = refusal("first_stage", _LINEAR_ONLY)
    endogeneity_test = refusal("endogeneity_test", _LINEAR_ONLY)
    llf = property(refusal("llf", "{} does not apply: GMM has no likelihood."))
    predict = refusal("predict", "{} does not apply: a residual function has no outcome.")
    calc_cov_params = refusal("calc_cov_params", "{} does not apply: use get_robustcov_results.")
    initialize = refusal("initialize", "{} does not apply: results come from fit().")
    compare_j = refusal(
        "compare_j",
        "{} does not apply: two fits have different weights, so their J statistics cannot be "
        "subtracted. Use wald_test or weak_iv_test.",
    )

    def __init__(
        self,
        model: ConditionalGMM,
        estimate: NonlinearFit,
        method: str,
        covariance: Covariance,
        use_t: bool | None = None,
        *,
        context: NonlinearContext,
    ) -> None:
        if estimate.fitted is not None:
            report = estimate.fitted.report
            covariance = covariance.widened(1 - report.share).allowing_for(report.n_fitted)
        self._context = context
        minimum, self._names = estimate.minimum, list(model.param_names)
        self.model, self.params = model, minimum.params.copy()
        self._held = estimate, covariance
        self.method, self.first_step_params = method, estimate.first_step.copy()
        self.converged, self.solver_error = minimum.solution.converged, minimum.solution.distance
        self.iterations = minimum.steps
        self.at_bound = tuple(self._names[i] for i in np.flatnonzero(minimum.solution.at_bound))
        self.nobs, self.n_equations = estimate.conditions.instrument.shape[:2]
        self.df_model, self.df_resid = len(self.params), self.nobs - len(self.params)
        self.cov_params_default, cautions, self._law = covariance_of(estimate, covariance)
        self.normalized_cov_params = self.cov_params_default
        self.scale = 1.0
        self._report = None if estimate.fitted is None else estimate.fitted.report
        if estimate.fitted is not None:
            cautions += cautions_on_clusters(estimate.fitted.dependence, covariance)
        if self.at_bound:
            cautions += (
                f"The estimate of {listed(self.at_bound)} is at a bound, where standard errors, "
                "Wald tests and J do not have their usual distributions. Use conf_set.",
            )
        self._adopt(covariance, use_t, (*context.sample.notes, *estimate.notes), cautions)

    @lists_its_options
    def conf_set(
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
            It is cut to the bounds. The default is 20 standard errors to either side of the
            estimate, less any outer pieces of an LM set that S rejects at the level ``alpha / 50``.

        Returns
        -------
        SearchedSet
            A `ConfidenceSet` with ``search_range`` and ``reaches_edge``. A piece that reaches the
            edge of the range is carried on to the parameter's bound, or to infinity. The Wald
            interval needs no search, and is a plain `ConfidenceSet`.
        """
        check_alpha(alpha)
        position, method = position_of(name, self._names), checked_method(method)
        if method == "wald":
            return self._wald_set(position, alpha)
        if search_range is not None:
            search_range = parse_range(search_range, "search_range")
        key = position, method, alpha, search_range
        if key not in self._sets:
            self._sets[key] = self._searches[position].invert(method, alpha, search_range)
        return replace(self._sets[key])

    @lists_its_options
    def weak_iv_test(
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
        positions, values, null = parse_hypothesis(hypothesis, self._names)
        method = checked_method(method)
        if method == "wald":
            return self._wald(positions, values, null)
        return self._tests.test(positions, method, values, null)

    @cached_property
    def _tests(self) -> RobustTests:
        params, cov = self.params, self.cov_params_default
        return self._held_context.robust_tests(self.method, self._covariance, params, cov)

    @cached_property
    def _searches(self) -> list[ParameterSearch]:
        return [ParameterSearch(self._tests, position) for position in range(len(self._names))]

    @cached_property
    def _sets(self) -> dict[tuple[Any, ...], ConfidenceSet]:
        return {}

    @property
    def _held_context(self) -> NonlinearContext:
        if self._context is None:
            raise NotApplicableError(ROWS_REMOVED)
        return self._context

    @property
    def _sample(self) -> NonlinearSample:
        return self._held_context.sample

    @property
    def _estimate(self) -> NonlinearFit:
        return self._rows()[0]

    @property
    def _fitted(self) -> FittedInstrument:
        if self._estimate.fitted is None:
            raise NotApplicableError(_NOT_FITTED)
        return self._estimate.fitted

    def _basic(self) -> MomentConditions:
        """The basic instruments' conditions, with a covariance that suits them."""
        context, timeline = self._held_context, self._sample.rows.timeline
        return context.basic(for_unfiltered_scores(self._covariance, context.ma_order, timeline))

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
        errors, score = (part[:, 0] for part in self._sample.residual.at(self.params))
        instrument = np.linalg.qr(effective_instrument(self._estimate)[:, 0])[0]
        influence = np.linalg.solve(instrument.T @ score, instrument.T).T
        timeline, order = self._sample.rows.timeline, self.model.ma_order
        return cumby_huizinga(errors, score, influence, timeline, ma_order=order, lags=lags)

    def agreement_test(self) -> HypothesisTest:
        """Hausman's test that this estimate and that of GMM differ by sampling error only.

        It checks what a fitted instrument assumes beyond the basic ones. The contrast is with one
        efficient GMM step from this estimate, and its variance comes from their joint influence.

        Raises
        ------
        NotApplicableError
            If the method is ``"gmm"`` or ``"cue"``.
        """
        return self._agreement

    @cached_property
    def _agreement(self) -> HypothesisTest:
        fitted, conditions = self._fitted, self._basic()
        errors, score = conditions.residual.at(self.params)
        whitener = conditions.whitener(self.params)
        basic = conditions.instrument @ (whitener.T @ whitener @ conditions.total(score))
        judged = judged_parameters(score, self._held_context.state())
        contrast = contrast_of(fitted, score, basic, judged)
        return agreement_test(contrast, fitted.filter.forward(errors), self._covariance, "GMM")

    def plot_volatility(self, *, ax: Any = None) -> Any:
        """Plot the first equation's filtered residuals between two fitted standard deviations."""
        fitted, conditions = self._fitted, self._estimate.conditions
        errors = conditions.filtered(conditions.residual.values(self.params))
        return plot_volatility(fitted, errors, self._sample.rows, ax)

    def overid_test(self) -> HypothesisTest:
        """Hansen's J test of the basic instruments, which presumes good identification.

        For ``"gmm"`` and ``"cue"`` it is the minimised criterion, and for a fitted instrument that
        of two-step GMM. For ``"combined"`` it tests the agreement of the instruments combined.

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
        estimate, covariance = self._rows()
        conditions, start = estimate.conditions, estimate.first_step
        try:
            if estimate.fitted is not None and estimate.fitted.stacked is not None:
                stacked = np.ascontiguousarray(estimate.fitted.stacked)
                plain = covariance.allowing_for(0.0)
                conditions = replace(conditions, instrument=stacked, covariance=plain)
                start = self.params
                if conditions.count == len(start):
                    return "The combined instruments nearly coincide, so there is nothing to test."
            elif estimate.fitted is not None:
                conditions = self._basic()
            elif conditions.covariance is not covariance:
                conditions = replace(conditions, covariance=covariance)
            df = require_overidentified(conditions.count, len(start))
            minimum = estimate.minimum
            if conditions is not estimate.conditions:
                minimum = minimise(conditions, start, conditions.whitener(start))
        except (NotApplicableError, ConvergenceError) as reason:
            return str(reason)
        is_robust = conditions.covariance.is_robust
        return overidentification_test(minimum.criterion, df, is_robust=is_robust)

    @cached_property
    def resid(self) -> Any:
        """The residuals of the rows in use; for a system, a column for each equation."""
        return self._by_equation(self._estimate.conditions.residual.values(self.params))

    @cached_property
    def optimal_instrument(self) -> Any:
        """The instrument to which the residuals are orthogonal, a column for each parameter.

        For a system it is an array, (rows, equations, parameters). For ``"gmm"`` it is the best
        linear combination of the basic instruments.
        """
        fitted = self._estimate.fitted
        values = effective_instrument(self._estimate) if fitted is None else fitted.values()
        return self._by_equation(values, self._names)

    @cached_property
    def components(self) -> pd.DataFrame:
        """The fitted instrument's ``phi``, ``variance`` and ``score_`` of each parameter, by row.

        In a system each name ends with the numbers of its equations, as ``variance[1,2]`` does.
        """
        return self._frame_of_rows(component_columns(self._fitted, self._names))

    @property
    def instrument_report(self) -> InstrumentReport:
        """How the instrument was built: MA coefficients, smoothers, trimming, any fallback."""
        if self._report is None:
            raise NotApplicableError(_NOT_FITTED)
        return self._report

    @cached_property
    def weights(self) -> Any:
        """For ``"gmm"`` and ``"cue"``, the weight matrix of the moments in ``model.momcond``."""
        estimate = self._estimate
        if estimate.fitted is not None:
            raise NotApplicableError('Only the methods "gmm" and "cue" have a weight matrix.')
        # The estimator works on an orthonormal basis, which the first equation's block holds.
        instrument = self._sample.instrument
        basis = estimate.conditions.instrument[:, 0, : instrument.shape[1]]
        mapping = np.kron(np.eye(self.n_equations), instrument.T @ basis)
        root = np.linalg.solve(mapping.T, estimate.minimum.whitener.T)
        return self.nobs * root @ root.T

    @property
    def jval(self) -> float:
        """The statistic of `overid_test`."""
        return self.overid_test().statistic

    @property
    def q(self) -> float:
        """The GMM criterion: `jval` over the number of rows."""
        return self.jval / self.nobs

    def jtest(self) -> tuple[float, float, int]:
        """The statistic, p-value and degrees of freedom of `overid_test`."""
        test = self.overid_test()
        return test.statistic, test.pvalue, test.df

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> ConditionalGMMResults:
        """New results with the same estimate and another covariance.

        The arguments are those of ``fit``, with the entries of ``cov_kwds`` as keywords.
        """
        context = self._held_context
        covariance = context.covariance(self.method, Request.of(cov_type, cov_kwds))
        use_t = self.use_t if use_t is None else use_t
        results = ConditionalGMMResults(
            self.model, self._estimate, self.method, covariance, use_t, context=context
        )
        return cast(ConditionalGMMResults, ConditionalGMMResultsWrapper(results))

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        sets: str | Sequence[str] | None = None,
    ) -> IVSummary:
        """The estimates, their Wald intervals and LM sets, J, and how the instrument was built.

        The arguments are those of the linear models' ``summary``. `sets` are from ``"lm"`` and
        ``"s"``; the default is LM for up to four parameters, and otherwise none.
        """
        return summarise(self, self._report, yname, xname, title, alpha, sets)

    def summary_frame(
        self, alpha: float = 0.05, method: str = "lm", *, plain: bool = False
    ) -> pd.DataFrame:
        """A tidy table with a row for each parameter, and its ``"lm"`` or ``"s"`` set.

        The columns are those of the linear models' ``summary_frame``, less ``endogenous``.
        """
        check_choice("method", method, ("lm", "s", "ar"))
        frame = tidy_frame(self, alpha, method, self._instrumented, plain=plain)
        return frame.drop(columns="endogenous")

    @property
    def _title(self) -> str:
        return f"ConditionalGMM ({self.method})"

    @property
    def _instrumented(self) -> BoolArray:
        return np.ones(len(self.params), dtype=bool)

    def _by_equation(self, values: FloatArray, columns: Sequence[str] | None = None) -> Any:
        """Values by row and equation; the equations' axis goes if there is only one."""
        return self._label_rows(values[:, 0] if self.n_equations == 1 else values, columns)

    def _freeze(self) -> None:
        self.summary()
        super()._freeze()
        for name in ("_tests", "_searches"):
            self.__dict__.pop(name, None)


class ConditionalGMMResultsWrapper(LikelihoodResultsWrapper):
    """Labels the output of a model whose input was labelled."""

    __repr__ = IVResults.__repr__
    _wrap_attrs: ClassVar[dict[str, str]] = dict.fromkeys(
        ("params", "first_step_params", "bse", "bse_", "tvalues", "pvalues"), "columns"
    ) | {"normalized_cov_params": "cov"}


populate_wrapper(ConditionalGMMResultsWrapper, ConditionalGMMResults)
