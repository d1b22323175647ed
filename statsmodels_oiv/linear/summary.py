"""The summaries of a linear IV model."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from statsmodels.stats.stattools import durbin_watson, jarque_bera, omni_normtest

from statsmodels_oiv._checks import check_alpha, listed
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.kinds import KINDS
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.weak_tests import METHODS
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.results.report import (
    SETS_LEFT_OUT,
    chosen_sets,
    coefficient_table,
    heading_pairs,
    shown_names,
    statistic_pairs,
)
from statsmodels_oiv.results.summary import EscapedSummary2, IVSummary, Table, pairs_table

if TYPE_CHECKING:
    from statsmodels_oiv.linear.results import LinearIVResults

_LEAST_ROWS_FOR_OMNIBUS = 8
# With m endogenous regressors and l excluded instruments there are (m + 1) l moments. Each of m
# projected sets searches their covariance. At these limits a summary takes about a second.
_MOST_SEARCH, _MOST_MOMENTS = 50_000, 1000
_RESIDUAL_LABELS = {
    **{"omni": "Omnibus", "omnipv": "Prob(Omnibus)", "skew": "Skew", "kurtosis": "Kurtosis"},
    **{"dw": "Durbin-Watson", "jb": "Jarque-Bera (JB)", "jbpv": "Prob(JB)", "condno": "Cond. No."},
}


def summary(
    self: LinearIVResults,
    yname: str | None = None,
    xname: Sequence[str] | None = None,
    title: str | None = None,
    alpha: float = 0.05,
    *,
    sets: str | Sequence[str] | None = None,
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
    sets : str or sequence of str, optional
        The robust sets to show, from ``"lm"``, ``"ar"``, ``"clr"`` and ``"tf"``; ``()``
        computes none. By default LM, and for an estimated instrument CLR too. With many
        endogenous regressors the default leaves out what would be slow, and says so.

    Returns
    -------
    Summary
        Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
    """
    check_alpha(alpha)
    names = shown_names(self, xname)
    identification = IdentificationSummary(self, alpha, names, sets)
    tables = [_heading(self, yname, title), coefficient_table(self, names, alpha)]
    if self._shows_residual_diagnostics:
        tables.append(_residual_table(self))
    tables += [*identification.tables, *self._summary_tables(alpha, names)]
    notes = [self.cov_kwds["description"], *identification.notes, *self._summary_notes(alpha)]
    if persistent := self._nearly_integrated:
        notes.append(
            f"Nearly integrated, with shocks that move with the error: {listed(persistent)}. Tests "
            "may then reject too often (Stambaugh's bias). For a predictive regression, use IVX."
        )
    return IVSummary(tables, [*notes, *self.notes])


def summary2(
    self: LinearIVResults,
    yname: str | None = None,
    xname: Sequence[str] | None = None,
    title: str | None = None,
    alpha: float = 0.05,
    float_format: str = "%.4f",
) -> EscapedSummary2:
    """The coefficient table in statsmodels' second style; the arguments are statsmodels'."""
    report = EscapedSummary2()
    report.add_base(self, alpha, float_format, title=title, xname=xname, yname=yname)
    for note in (self.cov_kwds["description"], *self.notes):
        report.add_text(note)
    return report


def _heading(results: LinearIVResults, yname: str | None, title: str | None) -> Table:
    def shown(name: str, spec: str) -> str:
        with np.errstate(all="ignore"):
            return _formatted(getattr(results, name, np.nan), spec)

    model, centring = results.model, "" if results.k_constant else " (uncentered)"
    right = [
        (f"R-squared{centring}:", shown("rsquared", ".3f")),
        (f"Adj. R-squared{centring}:", shown("rsquared_adj", ".3f")),
        ("F-statistic:", shown("fvalue", "#.4g")),
        ("Prob (F-statistic):", shown("f_pvalue", "#.3g")),
        ("Df Residuals:", int(results.df_resid)),
        ("Df Model:", int(results.df_model)),
    ]
    if results.absorbed:
        right.insert(2, ("Within R-squared:", shown("rsquared_within", ".3f")))
    left = heading_pairs(results, yname or model.endog_names, model._method)
    return pairs_table(left, right, title or f"{type(model).__name__} Regression Results")


def effects_notes(results: LinearIVResults, covariance: Covariance) -> Iterator[str]:
    """Which effects are absorbed, and how the `covariance` counts those and any dummies."""
    effects, nobs = covariance.effects, int(results.nobs)
    if results.absorbed:
        levels = (f"{name} ({count:,} levels)" for name, count in results.absorbed.items())
        yield f"Absorbed effects: {', '.join(levels)}."
    if effects.n_nested:
        yield f"{effects.n_nested:,} effects are nested in the clusters, and are not counted in k."
    is_uncorrected = covariance.is_robust and not covariance.use_correction
    if is_uncorrected and (share := covariance.shown_share(nobs)) < 0.9:
        yield (
            f"The fixed effects hide about {1 - share:.0%} of the variance, and this covariance "
            'does not allow for that. Use "HC1", "HAR" or "cluster", with their corrections.'
        )


def residual_diagnostics(residual: FloatArray) -> dict[str, float]:
    """The sandbox's statistics of normality and autocorrelation."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        values = dict(zip(("jb", "jbpv", "skew", "kurtosis"), jarque_bera(residual), strict=True))
        enough = len(residual) >= _LEAST_ROWS_FOR_OMNIBUS
        values["omni"], values["omnipv"] = omni_normtest(residual) if enough else (np.nan,) * 2
        return {**values, "dw": durbin_watson(residual)}


def _residual_table(results: LinearIVResults) -> Table:
    pairs = [
        (f"{label}:", _formatted(results.diagn[key], ".3g" if key in ("jbpv", "condno") else ".3f"))
        for key, label in _RESIDUAL_LABELS.items()
    ]
    return pairs_table(pairs[:4], pairs[4:])


def _formatted(value: Any, spec: str) -> str:
    return format(value, spec) if np.isfinite(value) else "n/a"


T = TypeVar("T")


class IdentificationSummary:
    """Tables of Wald and robust sets and of instrument strength, with notes on how to read them.

    What cannot be computed is shown as withheld, and its reason joins the notes.
    """

    def __init__(
        self, results: LinearIVResults, alpha: float, names: Sequence[str], sets: Any
    ) -> None:
        self.tables: list[Table] = []
        self.notes: list[str] = []
        # CLR has no known law under fixed smoothing.
        usual = "lm" if results._law.is_fixed_smoothing else results._default_sets
        methods = chosen_sets(usual if sets is None else sets, (*METHODS, "tf"))
        self._label = "robust"
        if count := int(results._endogenous.sum()):
            size = (count + 1) * len(results._excluded_names) if count > 1 else 0
            is_searched = KINDS[results.cov_type].is_robust and count * size**2 > _MOST_SEARCH
            if sets is None and (is_searched or size > _MOST_MOMENTS):
                self.notes.append(SETS_LEFT_OUT.format(count))
                methods = []
            if methods:
                self._add_sets(results, alpha, names, methods)
            if methods or size <= _MOST_MOMENTS:
                self._add_diagnostics(results, names)
            else:
                self.notes.append(
                    "The instruments may be weak: this many are checked only on request, by "
                    "first_stage() and overid_test()."
                )
            # Notes that end in the same remedy have one cause, which is told once.
            told, remedy = [*results.notes], results._law.remedy
            for note in filter(None, self.notes):
                ending = remedy if remedy and note.endswith(remedy) else note
                told += [] if any(other.endswith(ending) for other in told) else [note]
            self.notes = told[len(results.notes) :]

    def _attempt(self, compute: Callable[..., T], *args: Any) -> T | None:
        try:
            return compute(*args)
        except NotApplicableError as reason:
            self.notes.append(f"Withheld: {reason}")
            return None

    def _add_sets(
        self, results: LinearIVResults, alpha: float, names: Sequence[str], methods: list[str]
    ) -> None:
        positions, columns = results._endogenous.nonzero()[0].tolist(), {}
        for method in ("wald", *methods):
            found = [self._attempt(self._set, results, j, method, alpha) for j in positions]
            label = next((one.method for one in found if one is not None), method.upper())
            columns[label] = ["withheld" if one is None else f"{one:.4g}" for one in found]
            for j, one in zip(positions, found, strict=True):
                if one is not None and not {"clr", "ar"} & set(methods):
                    self.notes.append(_clr_note(results, j, names[j], one))
        self._label = " or ".join([*columns][1:])
        rows = zip([names[j] for j in positions], *columns.values(), strict=True)
        self.tables.append(Table(rows, [f"{100 * (1 - alpha):g}% confidence sets", *columns]))

    def _set(self, results: LinearIVResults, j: int, method: str, alpha: float) -> ConfidenceSet:
        if method == "tf":
            return results.conf_set(j, method, alpha)
        found = results._confidence_set(j, method, alpha, None)
        if method != "wald":
            test = results._weak_test([j], method, None)
            self.notes += [test.note, test.caution(alpha) or _shape_note(found)]
        return found

    def _add_diagnostics(self, results: LinearIVResults, names: Sequence[str]) -> None:
        first_stage = self._attempt(results._first_stage)
        if first_stage is None:
            return
        reduction = results._diagnostic_reduction
        self.tables.append(first_stage._regressor_table([names[j] for j in reduction.endogenous]))
        left, right = first_stage._strength_pairs(), []
        if reduction.n_excluded > len(reduction.endogenous):
            test = self._attempt(results._overid_test)
            right = [] if test is None else statistic_pairs(test)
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


def _clr_note(results: LinearIVResults, position: int, name: str, found: ConfidenceSet) -> str:
    """Point to the CLR set where spare instruments have spoilt the shape of the LM set."""
    reduction = results._test_reduction
    has_spare = reduction.n_excluded > len(reduction.endogenous)
    is_interval = found.is_bounded and len(found.intervals) <= 1
    if found.method != "LM" or is_interval or not has_spare:
        return ""
    for method in ("clr", "ar"):
        with suppress(NotApplicableError):
            other = results._confidence_set(position, method, found.alpha, None)
            return (
                "When overidentified, LM also accepts values at which the model fits worst. The "
                f"{other.method} test does not, and is as robust. Its set for {name} is "
                f"{other:.4g}."
            )
    return ""
