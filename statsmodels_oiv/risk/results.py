"""The results of `RiskIV`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import check_alpha, check_choice
from statsmodels_oiv._extras import axes_or_new
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.linear.context import LinearContext
from statsmodels_oiv.linear.results import LinearIVResults
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.results.base import ROWS_REMOVED
from statsmodels_oiv.results.summary import IVSummary, Table
from statsmodels_oiv.risk.garch_in_mean import garch_in_mean

if TYPE_CHECKING:
    from statsmodels_oiv.risk.model import RiskIV

_METHOD_NAMES = {"EngleNgVariance": "Engle-Ng", "KernelVariance": "kernel"}


@dataclass(frozen=True, eq=False)
class RiskReport:
    """How the risk terms were made. `news_impact` and `pairs` have an entry for each."""

    method: str
    tuning: dict[str, dict[str, float]]
    news_impact: list[tuple[FloatArray, FloatArray] | None]
    pairs: list[tuple[int, int]]
    is_own_variance: bool


@dataclass(frozen=True, eq=False)
class RiskContext(LinearContext):
    """What any linear model hands to its results, and the making of the risk terms."""

    report: RiskReport
    shocks: FloatArray | None  # a column for each series; None once the data are removed

    def without_rows(self) -> RiskContext:
        return replace(super().without_rows(), shocks=None)


class RiskIVResults(LinearIVResults):
    """The results of `RiskIV`; see `LinearIVResults` for what all linear results have."""

    model: RiskIV
    _context: RiskContext
    _row_attributes = ("conditional_variance", "shocks")
    _lasting = ("_first_stage_rsquared",)

    @property
    def _report(self) -> RiskReport:
        return self._context.report

    @property
    def _shocks(self) -> FloatArray:
        if self._context.shocks is None:
            raise NotApplicableError(ROWS_REMOVED)
        return self._context.shocks

    @property
    def _risk_names(self) -> list[str]:
        return self._names[-len(self._report.pairs) :]

    @property
    def _expected(self) -> FloatArray:
        return self._sample.instrument[:, -len(self._risk_names) :]

    def _by_row(self, values: FloatArray, names: Sequence[str]) -> Any:
        return self._label_rows(np.array(values[:, 0] if len(names) == 1 else values), names)

    @cached_property
    def conditional_variance(self) -> Any:
        """The instrument: each row's estimated variance, or a column for each risk term."""
        return self._by_row(self._expected, self._risk_names)

    @cached_property
    def shocks(self) -> Any:
        """The series less their conditional means. The risk regressors are their products."""
        return self._by_row(self._shocks, list(self._report.tuning))

    @property
    def tuning(self) -> pd.DataFrame:
        """The lags, bins and bandwidth constants chosen, with a column for each variance."""
        return pd.DataFrame(self._report.tuning, dtype=float)

    @property
    def first_stage_rsquared(self) -> pd.Series:
        """The R-squared of each risk regressor on a constant and its own instrument."""
        return pd.Series(self._first_stage_rsquared, self._risk_names)

    @cached_property
    def _first_stage_rsquared(self) -> list[float]:
        realised = self._sample.exog[:, -len(self._risk_names) :]
        columns = zip(realised.T, self._expected.T, strict=True)
        return [float(np.corrcoef(x, z)[0, 1] ** 2) for x, z in columns]

    def garch_in_mean(self, alpha: float = 0.05) -> pd.DataFrame:
        """Fit GARCH(1,1)-in-mean to the same data, by Gaussian quasi-likelihood. Needs ``arch``.

        Parameters
        ----------
        alpha : float
            One minus the coverage of the Wald intervals.

        Returns
        -------
        DataFrame
            ``coef``, robust ``std_err``, ``ci_lower`` and ``ci_upper``, in the data's units, for
            this model's coefficients and then ``omega``, ``alpha`` and ``beta``.
        """
        if not self._report.is_own_variance:
            raise NotApplicableError(
                "GARCH-in-mean has one risk term, the variance of the dependent variable itself."
            )
        check_alpha(alpha)
        return garch_in_mean(self._sample, alpha)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        sets: str | Sequence[str] | None = None,
        garch: bool = False,
    ) -> IVSummary:
        """The coefficients, the Wald and LM sets, the first stage and the tuning chosen.

        Parameters
        ----------
        yname, xname, title, alpha, sets
            As for the other linear results.
        garch : bool
            Add the estimates of `garch_in_mean`.

        Returns
        -------
        Summary
        """
        report = super().summary(yname, xname, title, alpha, sets=sets)
        if garch:
            fit = self.garch_in_mean(alpha)
            names = [*(self._names if xname is None else xname), *fit.index[-3:]]
            rows = [
                [name, *(f"{value:.4g}" for value in values)]
                for name, values in zip(names, fit.to_numpy(), strict=True)
            ]
            headers = ["", "coef", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
            report.tables.append(Table(rows, headers, "GARCH(1,1)-in-mean, for comparison"))
        return report

    def _summary_tables(self, alpha: float, names: list[str]) -> list[Table]:
        tuning = self.tuning.reindex(columns=self._risk_names)
        rows = [["First-stage R2 (%)", *(f"{100 * r:.2f}" for r in self.first_stage_rsquared)]]
        rows += [
            [str(label).capitalize(), *("" if np.isnan(x) else f"{x:.3g}" for x in values)]
            for label, values in tuning.iterrows()
        ]
        method = _METHOD_NAMES.get(self._report.method, self._report.method)
        table = np.array([["", *names[-len(self._risk_names) :]], *rows])
        # Beyond a few terms a column for each does not fit.
        headers, *body = (table if table.shape[1] <= 4 else table.T).tolist()
        title = f"Conditional variance: {method}"
        return [*super()._summary_tables(alpha, names), Table(body, headers, title)]

    def _summary_notes(self, alpha: float) -> list[str]:
        notes = super()._summary_notes(alpha)
        if not self.k_constant:
            notes.append("There is no constant: the risk terms also account for the mean return.")
        return notes

    def plot_variance(self, term: str | None = None, *, ax: Any = None) -> Any:
        """Plot the conditional variance over time. Needs matplotlib.

        Parameters
        ----------
        term : str, optional
            One risk term; by default all.
        ax : Axes, optional

        Returns
        -------
        Figure
        """
        expected, index = self._expected, self._sample.rows.times
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        timeline = self._sample.timeline
        dated = isinstance(index, pd.DatetimeIndex) or self._sample.rows.calendar is not None
        ax = axes_or_new(ax)
        for name in self._risk_names if term is None else [term]:
            values = expected[:, self._position(name)]
            # A missing value at each break keeps the line from joining separate runs.
            breaks = timeline.run_starts[1:]
            times = np.asarray(index if dated else timeline.position)
            ax.plot(
                np.insert(times, breaks, times[breaks]),
                np.insert(values, breaks, np.nan),
                linewidth=1,
                label=name,
            )
        ax.set(xlabel="" if dated else "Row", ylabel="Conditional variance")
        if len(self._risk_names) > 1:
            for text in ax.legend().get_texts():
                text.set_parse_math(False)
        return ax.figure

    def plot_news_impact(self, term: str | None = None, *, ax: Any = None) -> Any:
        """Plot the variance against the shock of the period before. Needs matplotlib.

        The dots are the rows of the sample. An Engle-Ng fit adds its curve, which holds older
        shocks and the last variance at their averages.

        Parameters
        ----------
        term : str, optional
            The risk term of one series' variance; by default the first.
        ax : Axes, optional

        Returns
        -------
        Figure
        """
        term = self._risk_names[0] if term is None else term
        check_choice("term", term, self._report.tuning)
        position, timeline = self._position(term), self._sample.timeline
        shocks = self._shocks[:, self._report.pairs[position][0]]
        follows = timeline.reaches(1)
        ax = axes_or_new(ax)
        ax.plot(
            timeline.shift(shocks, 1)[follows],
            self._expected[follows, position],
            ".",
            color="0.65",
            markersize=4,
            label="Sample",
        )
        curve = self._report.news_impact[position]
        if curve is not None:
            ax.plot(*curve, label="News-impact curve")
            ax.legend()
        ax.set(xlabel="Last period's shock", ylabel="Conditional variance")
        return ax.figure

    def _position(self, term: str) -> int:
        check_choice("term", term, self._risk_names)
        return self._risk_names.index(term)
