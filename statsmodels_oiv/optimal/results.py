"""The results of the models that estimate their instrument."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.kernel import for_unfiltered_scores
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.inference.reduction import Reduction
from statsmodels_oiv.inference.specification import agreement_test, coincidence, cumby_huizinga
from statsmodels_oiv.instruments.fitted import InstrumentReport
from statsmodels_oiv.instruments.mixture import contrast_of
from statsmodels_oiv.linear.context import LinearContext
from statsmodels_oiv.linear.estimate import Estimate, TwoStageEstimate
from statsmodels_oiv.linear.results import LinearIVResults
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.optimal.equations import (
    basic_instrument,
    judged_regressors,
    many_instrument_bias,
)
from statsmodels_oiv.optimal.estimate import FilteredEstimate
from statsmodels_oiv.optimal.mixed_estimate import (
    cautions_on_serial_correlation,
    effective_estimate,
)
from statsmodels_oiv.optimal.summary import comparison_notes, comparison_table
from statsmodels_oiv.optimal.weak_tests import FilteredReduction
from statsmodels_oiv.results.hypotheses import position_of
from statsmodels_oiv.results.optimal_plots import plot_parts, plot_volatility
from statsmodels_oiv.results.optimal_summary import (
    attempted,
    check_notes,
    checks_table,
    component_columns,
    instrument_table,
)
from statsmodels_oiv.results.summary import Table

if TYPE_CHECKING:
    from statsmodels_oiv.optimal.models import FilteredIVModel


class FilteredIVResults(LinearIVResults):
    """The results of a model with an estimated instrument; see also `LinearIVResults`.

    Standard errors use that instrument, and ``weak_iv_test`` and ``conf_set`` its filter, its
    weights and its mixture with 2SLS. ``first_stage``, ``overid_test`` and ``endogeneity_test`` are
    about the instruments that the user gave. If the fitted instrument gets no weight, every number
    is that of ``IV2SLS(...).fit(results.cov_type, results.cov_kwds)``, unless effects are removed
    by forward demeaning.
    """

    model: FilteredIVModel[FilteredIVResults]
    _row_attributes = ("optimal_instrument", "components")
    _lasting = ("instrument_report", "_two_stage", "_combination_test")

    def __init__(
        self,
        model: FilteredIVModel[FilteredIVResults],
        estimate: Estimate,
        covariance: Covariance,
        use_t: bool | None = None,
        *,
        context: LinearContext,
    ) -> None:
        report = cast(FilteredEstimate, estimate).fitted.report
        covariance = covariance.widened(1 - report.share).allowing_for(report.n_fitted)
        super().__init__(model, estimate, covariance, use_t, context=context)

    def _effective(self, estimate: Estimate, covariance: Covariance) -> Estimate:
        return effective_estimate(cast(FilteredEstimate, estimate), self._sample, covariance)

    def _cautions(self) -> tuple[str, ...]:
        return cautions_on_serial_correlation(self._filtered, self._sample, *self._rows()[1:])

    @property
    def _filtered(self) -> FilteredEstimate:
        return cast(FilteredEstimate, self._estimate)

    @cached_property
    def optimal_instrument(self) -> Any:
        """The instrument, a column for each coefficient. Any IV routine gets `params` from it."""
        return self._label_rows(self._filtered.fitted.values()[:, 0], self._names)

    @cached_property
    def components(self) -> pd.DataFrame:
        """The instrument's parts by row: ``phi``, ``variance`` and a ``score_`` per coefficient.

        The instrument follows ``zeta[t] = phi[t] * zeta[t-1] + score[t] / variance[t]``. With
        ``ma_order`` above 1 the filter's columns are ``phi1``, ``phi2``, ... If a part of the
        variance follows time, ``volatility`` is its square root.
        """
        return self._frame_of_rows(component_columns(self._filtered.fitted, self._names))

    @cached_property
    def instrument_report(self) -> InstrumentReport:
        """How the instrument was built: MA coefficients, smoothers, trimming, any fallback."""
        return self._filtered.fitted.report

    def plot_components(self, name: str | int | None = None, *, ax: Any = None) -> Any:
        """Plot the instrument and its parts over time, a panel for each. Needs matplotlib.

        Parameters
        ----------
        name : str or int, optional
            The coefficient whose score and instrument are shown. By default the last endogenous
            one, or the last.
        ax : Axes or sequence of Axes, optional
            One to divide into panels, or one for each: four, or three if ``ma_order=0``.

        Returns
        -------
        Figure
        """
        self._rows()
        if name is None:
            name = int(max(np.flatnonzero(self._endogenous), default=len(self._names) - 1))
        k = position_of(name, self._names)
        fitted = self._filtered.fitted
        parts = pd.DataFrame(component_columns(fitted, self._names), self._sample.rows.times)
        return plot_parts(parts, fitted.values()[:, 0, k], self._names[k], ax)

    def plot_volatility(self, *, ax: Any = None) -> Any:
        """Plot the filtered residuals between two fitted standard deviations. Needs matplotlib.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Figure
        """
        estimate = self._filtered
        errors = estimate.residual[:, None] * estimate.transformation.scale
        return plot_volatility(estimate.fitted, errors, self._sample.rows, ax)

    def autocorrelation_test(self, lags: int | None = None) -> HypothesisTest:
        """Cumby and Huizinga's (1992) test that ``ma_order`` is high enough.

        Parameters
        ----------
        lags : int, optional
            How many autocorrelations of the residuals to test, from lag ``ma_order + 1`` on. By
            default four, or as many as the series are long enough for.

        Returns
        -------
        HypothesisTest

        Raises
        ------
        NotApplicableError
            If the series are too short for it, or effects are absorbed.
        """
        if self.absorbed:
            raise NotApplicableError("Absorbed effects make the residuals autocorrelated.")
        tests = self._autocorrelation_tests
        if lags not in tests:
            estimate, sample = self._filtered, self._sample
            tests[lags] = cumby_huizinga(
                sample.whiten(self._residual),
                sample.whiten(sample.exog),
                estimate.transformation.unfiltered(estimate.influence())
                / sample.whiten(np.ones((sample.nobs, 1))),
                sample.timeline,
                ma_order=self.model.ma_order,
                lags=lags,
            )
        return tests[lags]

    @cached_property
    def _autocorrelation_tests(self) -> dict[int | None, HypothesisTest]:
        return {}

    @property
    def _unfiltered_covariance(self) -> Covariance:
        window = for_unfiltered_scores(self._covariance, self.model.ma_order, self._sample.timeline)
        return window.with_effects(self._sample)

    @cached_property
    def _test_reduction(self) -> Reduction:
        if self._filtered.is_two_stage:
            return Reduction(TwoStageEstimate(self._sample).problem, self._covariance)
        return FilteredReduction(self._filtered, self._sample, self._covariance)

    def agreement_test(self) -> HypothesisTest:
        """Hausman's test that this estimate and that of 2SLS differ by sampling error only.

        It checks what the optimal instrument assumes beyond 2SLS. The contrast is in the endogenous
        coefficients, or in the slopes if there are none. Its variance comes from the estimators'
        joint influence, so it needs neither to be efficient. It presumes strong instruments, but
        allows for the bias that many of them give 2SLS.

        Returns
        -------
        HypothesisTest
            With no degrees of freedom and a p-value of 1 if the two estimators coincide.
        """
        return self._agreement

    @cached_property
    def _agreement(self) -> HypothesisTest:
        estimate, sample = self._filtered, self._sample
        if estimate.share == 0:
            return coincidence("2SLS")
        transformation, two_stage = estimate.transformation, TwoStageEstimate(sample)
        contrast = contrast_of(
            estimate.fitted.with_score(estimate.unmixed_score[:, None]),
            sample.exog[:, None],
            basic_instrument(two_stage, transformation.unit_factor),
            judged_regressors(sample),
        )
        bias = many_instrument_bias(two_stage, estimate.params)
        errors = estimate.residual_at(two_stage.params - bias)[:, None] * transformation.scale
        of_bias = (estimate.regressors @ bias)[:, None] * transformation.scale
        return agreement_test(contrast, errors, self._covariance, "2SLS", of_bias)

    def _diagnostic_problem(self) -> tuple[LinearProblem, Covariance] | None:
        if self._filtered.is_two_stage:
            return None
        return TwoStageEstimate(self._sample).problem, self._unfiltered_covariance

    @cached_property
    def _two_stage(self) -> tuple[FloatArray, FloatArray]:
        """The coefficients and standard errors of 2SLS, under the covariance of these results."""
        estimate = TwoStageEstimate(self._sample)
        covariance = self._covariance.allowing_for(0.0).with_effects(self._sample)
        try:
            variances = estimate.sandwich(covariance).matrix.diagonal()
        except ValueError:
            variances = np.full(len(self._names), np.nan)
        return estimate.params, np.sqrt(variances)

    @cached_property
    def _combination_test(self) -> HypothesisTest | None:
        """For a combined instrument, the J test of what was combined, unless it all coincides."""
        estimate = self._filtered
        stacked = estimate.fitted.stacked
        if stacked is None or stacked.shape[-1] == len(self._names):
            return None
        everything = np.ones(len(self._names), dtype=bool)
        transformation = estimate.transformation
        instruments = transformation.purged(stacked[:, 0] * transformation.scale)
        problem = LinearProblem(estimate.endog, estimate.regressors, everything, instruments)
        # The allowance for a fitted instrument would make a test that rejects too seldom worse.
        return Reduction(problem, self._covariance.allowing_for(0.0)).overidentification(
            self.params
        )

    @property
    def _is_combined(self) -> bool:
        return getattr(self.model, "combine", False) and self.instrument_report.share > 0

    def overid_test(self) -> HypothesisTest:
        """Hansen's J test of the user's instruments; with ``combine=True``, of those combined.

        Raises
        ------
        NotApplicableError
            If there is no overidentifying restriction, or the covariance cannot support the test.
        """
        if not self._is_combined:
            return super().overid_test()
        if self._combination_test is None:
            raise NotApplicableError(
                "The combined instruments nearly coincide in this sample, so there is no "
                "overidentifying restriction to test."
            )
        return self._combination_test

    def _summary_tables(self, alpha: float, names: list[str]) -> list[Table]:
        if self.instrument_report.share == 0:
            return []
        return [
            comparison_table(names, self._endogenous, self.bse, self._two_stage),
            checks_table(self._checks()),
            instrument_table(self.instrument_report),
        ]

    def _checks(self) -> dict[str, HypothesisTest | None]:
        checks = {"Instrument agrees with 2SLS (Hausman)": attempted(self.agreement_test)}
        if self._context.is_time_series:
            beyond = f" beyond lag {self.model.ma_order}" if self.model.ma_order else ""
            checks[f"No autocorrelation{beyond}"] = attempted(self.autocorrelation_test)
        if self._is_combined:
            checks["The combined instruments agree (J)"] = attempted(self.overid_test)
        return checks

    def _summary_notes(self, alpha: float) -> list[str]:
        notes = check_notes(self._checks(), self.model.ma_order)
        if self.instrument_report.share > 0:
            notes += comparison_notes(self._endogenous, self.bse, self._two_stage[1])
        if self.model.identify == "all" and self._endogenous.any():
            notes.append(
                "With identify='all', functions and lags of any controls are instruments too."
            )
        return notes

    def _freeze(self) -> None:
        self._checks()
        super()._freeze()


class OptimalIVResults(FilteredIVResults):
    """The results of `OptimalIV`; see `FilteredIVResults`."""


class HomoskedOptimalIVResults(FilteredIVResults):
    """The results of `HomoskedOptimalIV`; see `FilteredIVResults`."""


class ApproxOptimalIVResults(FilteredIVResults):
    """The results of `ApproxOptimalIV`; see `FilteredIVResults`."""


class LinearOptimalIVResults(FilteredIVResults):
    """The results of `LinearOptimalIV`; see `FilteredIVResults`."""
