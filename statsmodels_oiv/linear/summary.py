"""The summaries of a linear IV model."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.stats.stattools import durbin_watson, jarque_bera, omni_normtest

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.linear.inherited import InheritedResults
from statsmodels_oiv.numerics.arrays import BoolArray
from statsmodels_oiv.results.summary import IVSummary, Table, coefficient_table, pairs_table
from statsmodels_oiv.results.wald import check_alpha
from statsmodels_oiv.sample.columns import check_choice

_LEAST_ROWS_FOR_OMNIBUS = 8


class ReportedResults(InheritedResults):
    """Adds `summary`, `summary2` and `summary_frame`."""

    _shows_residual_diagnostics = False

    def _summary_tables(self, alpha: float, names: list[str]) -> list[Table]:
        """Further tables, which follow those on identification."""
        return []

    def _summary_notes(self, alpha: float) -> list[str]:
        """Further notes, unwrapped."""
        return []

    @cached_property
    def diagn(self) -> dict[str, float]:
        """The normality and autocorrelation statistics of the residuals, as in the sandbox."""
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            values = dict(
                zip(("jb", "jbpv", "skew", "kurtosis"), jarque_bera(self.wresid), strict=True)
            )
            enough = self.nobs >= _LEAST_ROWS_FOR_OMNIBUS
            values["omni"], values["omnipv"] = (
                omni_normtest(self.wresid) if enough else (np.nan,) * 2
            )
            values["dw"] = durbin_watson(self.wresid)
        return {**values, "condno": self.condition_number, "mineigval": self.eigenvals[-1]}

    def _shown(self, name: str, spec: str) -> str:
        with np.errstate(all="ignore"):
            return _formatted(getattr(self, name, np.nan), spec)

    def _heading(self, yname: str | None, title: str | None) -> Table:
        model = type(self.model).__name__
        centring = "" if self.k_constant else " (uncentered)"
        left = [
            ("Dep. Variable:", yname or self.model.endog_names),
            ("Model:", model),
            ("Method:", self.model._method),
            ("Date:", time.strftime("%a, %d %b %Y")),
            ("Time:", time.strftime("%H:%M:%S")),
            ("No. Observations:", int(self.nobs)),
            ("Covariance Type:", self.cov_type),
        ]
        right = [
            (f"R-squared{centring}:", self._shown("rsquared", ".3f")),
            (f"Adj. R-squared{centring}:", self._shown("rsquared_adj", ".3f")),
            ("F-statistic:", self._shown("fvalue", "#.4g")),
            ("Prob (F-statistic):", self._shown("f_pvalue", "#.3g")),
            ("Df Residuals:", int(self.df_resid)),
            ("Df Model:", int(self.df_model)),
        ]
        return pairs_table(left, right, title or f"{model} Regression Results")

    def _residual_table(self) -> Table:
        def pairs(labels: dict[str, str]) -> list[tuple[str, str]]:
            return [
                (
                    f"{label}:",
                    _formatted(self.diagn[key], ".3g" if key in ("jbpv", "condno") else ".3f"),
                )
                for key, label in labels.items()
            ]

        return pairs_table(
            pairs(
                {
                    "omni": "Omnibus",
                    "omnipv": "Prob(Omnibus)",
                    "skew": "Skew",
                    "kurtosis": "Kurtosis",
                }
            ),
            pairs(
                {
                    "dw": "Durbin-Watson",
                    "jb": "Jarque-Bera (JB)",
                    "jbpv": "Prob(JB)",
                    "condno": "Cond. No.",
                }
            ),
        )

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> IVSummary:
        """The coefficients, Wald and weak-instrument intervals, and first-stage strength.

        Parameters
        ----------
        yname : str, optional
        xname : sequence of str, optional
            Names to print in place of the model's.
        title : str, optional
        alpha : float
            One minus the coverage of the intervals.

        Returns
        -------
        Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        check_alpha(alpha)
        names = [str(name) for name in (self.model.exog_names if xname is None else xname)]
        if len(names) != len(self.params):
            raise ValueError(f"xname has {len(names)} names for {len(self.params)} coefficients.")
        identification = self._identification_summary(alpha, names)
        tables = [self._heading(yname, title), coefficient_table(self, names, alpha)]
        if self._shows_residual_diagnostics:
            tables.append(self._residual_table())
        tables += [*identification.tables, *self._summary_tables(alpha, names)]
        notes = [self.cov_kwds["description"], *identification.notes, *self._summary_notes(alpha)]
        return IVSummary(tables, [*notes, *self.notes])

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> summary2.Summary:
        """The coefficient table in statsmodels' second style; the arguments are statsmodels'."""
        report = _EscapedSummary2()
        report.add_base(self, alpha, float_format, title=title, xname=xname, yname=yname)
        for note in (self.cov_kwds["description"], *self.notes):
            report.add_text(note)
        return report

    def summary_frame(self, alpha: float = 0.05, method: str = "lm") -> pd.DataFrame:
        """A tidy table with a row for each coefficient.

        Parameters
        ----------
        alpha : float
            One minus the coverage of the intervals.
        method : {"lm", "ar", "clr"}
            The test that is inverted for the robust sets of the endogenous regressors.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``statistic``, ``pvalue``, the Wald interval as ``ci_lower``
            and ``ci_upper``, ``endogenous``, and ``robust_set``: a `ConfidenceSet`, or None for a
            control or where the set is withheld. ``robust_lower`` and ``robust_upper`` are its
            extremes, infinite if it is unbounded and NaN if it is empty or absent.
        """
        check_choice("method", method, ("lm", "ar", "clr"))
        return tidy_frame(self, alpha, method, self._endogenous)


def tidy_frame(results: Any, alpha: float, method: str, endogenous: BoolArray) -> pd.DataFrame:
    """The table of `ReportedResults.summary_frame`, with sets for the `endogenous` rows."""
    check_alpha(alpha)
    frame = pd.DataFrame(
        np.column_stack(
            [results.params, results.bse, results.tvalues, results.pvalues, results.conf_int(alpha)]
        ),
        index=pd.Index(results.model.data.param_names, name="term"),
        columns=["coef", "std_err", "statistic", "pvalue", "ci_lower", "ci_upper"],
    )
    sets, ends = np.full(len(frame), None), np.full((len(frame), 2), np.nan)
    for position in np.flatnonzero(endogenous).tolist():
        try:
            sets[position] = found = results.conf_set(position, method=method, alpha=alpha)
        except NotApplicableError:
            continue
        if not found.is_empty:
            ends[position] = found.intervals[0][0], found.intervals[-1][1]
    return frame.assign(
        endogenous=endogenous,
        robust_set=sets,
        robust_lower=ends[:, 0],
        robust_upper=ends[:, 1],
    )


class _EscapedSummary2(summary2.Summary):
    """statsmodels' second summary, with names escaped in HTML and LaTeX."""

    def _escaped(self) -> IVSummary:
        tables: list[Table] = []
        for frame, settings in zip(self.tables, self.settings, strict=True):
            rows = [
                [settings["float_format"] % x if isinstance(x, float) else x for x in row]
                for row in frame.itertuples(index=settings["index"])
            ]
            headers = [""] * settings["index"] + [str(name) for name in frame.columns]
            title = "" if tables else self.title or ""
            tables.append(Table(rows, headers if settings["header"] else None, title))
        return IVSummary(tables, self.extra_txt)

    def as_html(self) -> str:
        return self._escaped().as_html()

    def as_latex(self, label: str = "") -> str:
        return "\n".join(
            [
                r"\begin{table}",
                rf"\caption{{}}\label{{{label}}}",
                self._escaped().as_latex(),
                r"\end{table}",
            ]
        )


def _formatted(value: Any, spec: str) -> str:
    return format(value, spec) if np.isfinite(value) else "n/a"


T = TypeVar("T")


class IdentificationSummary:
    """Tables of Wald and LM sets and of instrument strength, with notes on how to read them.

    What cannot be computed is shown as withheld, and its reason joins the notes.
    """

    def __init__(self, results: Any, alpha: float, names: Sequence[str]) -> None:
        self.tables: list[Table] = []
        self.notes: list[str] = []
        if results._endogenous.any():
            self._add_sets(results, alpha, names)
            self._add_diagnostics(results, names)
            self.notes = list(dict.fromkeys(filter(None, self.notes)))

    def _attempt(self, compute: Callable[..., T], *args: Any) -> T | None:
        try:
            return compute(*args)
        except NotApplicableError as reason:
            self.notes.append(f"Withheld: {reason}")
            return None

    def _add_sets(self, results: Any, alpha: float, names: Sequence[str]) -> None:
        rows, label = [], "LM"
        for position in results._endogenous.nonzero()[0].tolist():
            wald = results._confidence_set(position, "wald", alpha, None)
            robust = self._attempt(results._confidence_set, position, "lm", alpha, None)
            shown = "withheld" if robust is None else f"{robust:.4g}"
            rows.append([names[position], f"{wald:.4g}", shown])
            if robust is not None:
                label = robust.method
                self.notes += [robust.note, _shape_note(robust)]
                self.notes.append(_clr_note(results, position, names[position], robust))
        self._label = label
        self.tables.append(Table(rows, [f"{100 * (1 - alpha):g}% confidence sets", "Wald", label]))

    def _add_diagnostics(self, results: Any, names: Sequence[str]) -> None:
        first_stage = self._attempt(results._first_stage)
        if first_stage is None:
            return
        reduction = results._diagnostic_reduction
        self.tables.append(first_stage._regressor_table([names[j] for j in reduction.endogenous]))
        left, right = first_stage._strength_pairs(), []
        if reduction.n_excluded > len(reduction.endogenous):
            test = self._attempt(results._overid_test)
            if test is not None:
                name = test.method.removesuffix(" test")
                right = [
                    (f"{name} ({test.df} df):", f"{test.statistic:.3f}"),
                    (f"Prob ({name}):", f"{test.pvalue:.3g}"),
                ]
        self.tables.append(pairs_table(left, right) if right else pairs_table(left[:1], left[1:]))
        if self._attempt(lambda: first_stage.is_weak):
            self.notes.insert(
                0,
                f"{first_stage.verdict} Trust the {self._label} set: the Wald intervals, standard "
                "errors and p-values can mislead, also for the other coefficients.",
            )
        self.notes.append(reduction.caution)


def _shape_note(found: ConfidenceSet) -> str:
    if found.is_empty:
        return "An empty set means that the instruments' validity is rejected at every value."
    if not found.is_bounded:
        return "An unbounded set means that its test does not rule out arbitrarily large values."
    return ""


def _clr_note(results: Any, position: int, name: str, found: ConfidenceSet) -> str:
    """Point to the CLR set where spare instruments have spoilt the shape of the LM set."""
    reduction = results._test_reduction
    has_spare = reduction.n_excluded > len(reduction.endogenous)
    is_interval = found.is_bounded and len(found.intervals) <= 1
    if found.method != "LM" or is_interval or not has_spare:
        return ""
    with suppress(NotApplicableError):
        clr = results._confidence_set(position, "clr", found.alpha, None)
        return (
            "When overidentified, LM also accepts values at which the model fits worst. The "
            f"CLR test does not, and is as robust. Its set for {name} is {clr:.4g}."
        )
    return ""
