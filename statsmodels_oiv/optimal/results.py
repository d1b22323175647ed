"""The results of the models that estimate their instrument."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.kernel import KernelHAC, for_unfiltered_scores
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.autocorrelation import cumby_huizinga
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.inference.reduction import Reduction
from statsmodels_oiv.instruments.engine import InstrumentReport
from statsmodels_oiv.linear.estimate import TwoStageEstimate
from statsmodels_oiv.linear.results import LinearIVResults
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.optimal.estimate import FilteredEstimate
from statsmodels_oiv.optimal.plots import plot_parts
from statsmodels_oiv.optimal.summary import component_columns, instrument_notes, report_rows
from statsmodels_oiv.results.hypotheses import position_of
from statsmodels_oiv.results.summary import Table

if TYPE_CHECKING:
    from statsmodels_oiv.optimal.models import FilteredIVModel


class FilteredIVResults(LinearIVResults):
    """The results of a model with an estimated instrument; see also `LinearIVResults`.

    Standard errors, ``weak_iv_test`` and ``conf_set`` use that instrument. ``first_stage``,
    ``overid_test`` and ``endogeneity_test`` are about the instruments that the user gave.
    """

    model: FilteredIVModel[FilteredIVResults]
    _row_attributes = (*LinearIVResults._row_attributes, "optimal_instrument", "components")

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
        ``ma_order`` above 1 the filter's columns are ``phi1``, ``phi2``, ...
        """
        columns = component_columns(self._filtered.fitted, self._names)
        return self._frame_of_rows(columns)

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
            If the series are too short for it.
        """
        tests = self._autocorrelation_tests
        if lags not in tests:
            estimate, sample = self._filtered, self._sample
            tests[lags] = cumby_huizinga(
                self._residual,
                sample.exog,
                estimate.unfiltered(estimate.influence()),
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
        timeline = self._sample.timeline
        return for_unfiltered_scores(self._covariance, self.model.ma_order, timeline)

    def _diagnostic_problem(self) -> tuple[LinearProblem, Covariance]:
        return TwoStageEstimate(self._sample).problem, self._unfiltered_covariance

    @cached_property
    def _two_stage(self) -> tuple[FloatArray, FloatArray]:
        """The coefficients and standard errors of 2SLS; Hansen-Hodrick's, if they exist."""
        estimate, order = TwoStageEstimate(self._sample), self.model.ma_order
        if order and not self._covariance.cluster_counts:
            with suppress(ValueError):
                exact = KernelHAC.hansen_hodrick(order, self._sample.timeline)
                return estimate.params, np.sqrt(estimate.sandwich(exact).matrix.diagonal())
        try:
            variances = estimate.sandwich(self._unfiltered_covariance).matrix.diagonal()
        except ValueError:
            variances = np.full(len(self._names), np.nan)
        return estimate.params, np.sqrt(variances)

    @cached_property
    def _is_overfitted(self) -> bool:
        return self._filtered.is_overfitted

    @cached_property
    def _combination_test(self) -> HypothesisTest | None:
        """For a combined instrument, the J test of what was combined, unless it all coincides."""
        estimate = self._filtered
        stacked = estimate.fitted.stacked
        if stacked is None or stacked.shape[-1] == len(self._names):
            return None
        everything = np.ones(len(self._names), dtype=bool)
        instruments = stacked[:, 0] * estimate.scale
        problem = LinearProblem(estimate.endog, estimate.regressors, everything, instruments)
        # The allowance for a fitted instrument would make a test that rejects too seldom worse.
        return Reduction(problem, self._covariance.allowing_for(0.0)).overidentification(
            self.params
        )

    def overid_test(self) -> HypothesisTest:
        """Hansen's J test of the user's instruments; with ``combine=True``, of those combined.

        Raises
        ------
        NotApplicableError
            If there is no overidentifying restriction, or the covariance cannot support the test.
        """
        if not getattr(self.model, "combine", False):
            return super().overid_test()
        if self._combination_test is None:
            raise NotApplicableError(
                "The combined instruments nearly coincide in this sample, so there is no "
                "overidentifying restriction to test."
            )
        return self._combination_test

    def _shown_autocorrelation(self) -> HypothesisTest | None:
        if self.model._time_series:
            with suppress(NotApplicableError):
                return self.autocorrelation_test()
        return None

    def _summary_tables(self, alpha: float, names: list[str]) -> list[Table]:
        rows = report_rows(self.instrument_report)
        test = self._shown_autocorrelation()
        if test is not None:
            order = self.model.ma_order
            label = f"Cumby-Huizinga, lags {order + 1}-{order + test.df}"
            rows.append([label, f"{test.statistic:.3f} (p = {test.pvalue:.3g})"])
        with suppress(NotApplicableError):
            if (test := self._combination_test) is not None:
                label = f"J of the combination ({test.df} df)"
                rows.append([label, f"{test.statistic:.3f} (p = {test.pvalue:.3g})"])
        comparison = [
            [name, f"{coef:.4g}", *(f"{v:.4g}" if v == v else "n/a" for v in (se, ours / se))]
            for name, coef, se, ours in zip(names, *self._two_stage, self.bse, strict=True)
        ]
        return [
            Table(rows[1:], rows[0]),
            Table(comparison, ["", "2SLS coef", "2SLS std err", "std err / 2SLS"]),
        ]

    @cached_property
    def _controls_as_instruments(self) -> list[str] | None:
        """The controls whose lags or functions, free of other instruments, the first stage uses.

        None if the smoother does not say what it uses, and there are controls.
        """
        sample = self._sample
        varies = np.ptp(sample.instrument, axis=0) > 0
        names = np.array(sample.instrument_names, dtype=object)[varies]
        controls = set(np.flatnonzero(~sample.is_excluded[varies]).tolist())
        found: set[int] = set()
        for fit in self._filtered.fitted.score_fits if controls else ():
            if fit.sources is None:
                return None
            found.update(*(columns for columns in fit.sources if columns <= controls))
        return [str(name) for name in names[sorted(found)]]

    def _summary_notes(self, alpha: float) -> list[str]:
        return list(instrument_notes(self))

    def _freeze(self) -> None:
        for name in (
            *("instrument_report", "_two_stage", "_is_overfitted"),
            *("_combination_test", "_controls_as_instruments"),
        ):
            with suppress(NotApplicableError):
                getattr(self, name)
        self._shown_autocorrelation()
        super()._freeze()


class OptimalIVResults(FilteredIVResults):
    """The results of `OptimalIV`; see `FilteredIVResults`."""


class HomoskedOptimalIVResults(FilteredIVResults):
    """The results of `HomoskedOptimalIV`; see `FilteredIVResults`."""


class ApproxOptimalIVResults(FilteredIVResults):
    """The results of `ApproxOptimalIV`; see `FilteredIVResults`."""


class LinearOptimalIVResults(FilteredIVResults):
    """The results of `LinearOptimalIV`; see `FilteredIVResults`."""
