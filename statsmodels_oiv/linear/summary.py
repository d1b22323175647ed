"""The tables and notes in the summary of a linear IV model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from statsmodels_oiv._checks import listed
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.wald_law import WaldLaw
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.reduction import Reduction
from statsmodels_oiv.inference.weak_tests import METHODS, WeakIVTest
from statsmodels_oiv.linear.first_stage import FirstStage, summary_parts
from statsmodels_oiv.numerics.arrays import BoolArray
from statsmodels_oiv.results.report import (
    SETS_LEFT_OUT,
    chosen_sets,
    heading_pairs,
    statistic_pairs,
)
from statsmodels_oiv.results.summary import Table, pairs_table

if TYPE_CHECKING:
    from statsmodels_oiv.linear.results import LinearIVResults

# With m endogenous regressors and l excluded instruments there are (m + 1) l moments. Each of m
# projected sets searches their covariance. At these limits a summary takes about a second.
_MOST_SEARCH, _MOST_MOMENTS = 50_000, 1000
_RESIDUAL_LABELS = {
    **{"omni": "Omnibus", "omnipv": "Prob(Omnibus)", "skew": "Skew", "kurtosis": "Kurtosis"},
    **{"dw": "Durbin-Watson", "jb": "Jarque-Bera (JB)", "jbpv": "Prob(JB)", "condno": "Cond. No."},
}


def persistence_note(names: Sequence[str]) -> str:
    return (
        f"Nearly integrated, with shocks that move with the error: {listed(names)}. Tests "
        "may then reject too often (Stambaugh's bias). For a predictive regression, use IVX."
    )


def heading_table(
    results: LinearIVResults, method: str, yname: str | None, title: str | None
) -> Table:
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
    left = heading_pairs(results, yname or model.endog_names, method)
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


def residual_table(results: LinearIVResults) -> Table:
    pairs = [
        (f"{label}:", _formatted(results.diagn[key], ".3g" if key in ("jbpv", "condno") else ".3f"))
        for key, label in _RESIDUAL_LABELS.items()
    ]
    return pairs_table(pairs[:4], pairs[4:])


def _formatted(value: Any, spec: str) -> str:
    return format(value, spec) if np.isfinite(value) else "n/a"


T = TypeVar("T")


class Identification(NamedTuple):
    """What a fit knows of its identification, and the means to compute the rest without warnings.

    The functions can be slow or raise `NotApplicableError`, so only what is shown is computed.
    """

    endogenous: BoolArray
    n_excluded: int
    is_robust: bool
    law: WaldLaw
    notes: tuple[str, ...]  # those that the summary has anyway
    confidence_set: Callable[[int, str, float], ConfidenceSet]  # by position, method and alpha
    weak_test: Callable[[list[int], str], WeakIVTest]  # by positions and method
    first_stage: Callable[[], FirstStage]
    overid_test: Callable[[], HypothesisTest]
    test_reduction: Callable[[], Reduction]
    diagnostic_reduction: Callable[[], Reduction]


class IdentificationSummary:
    """Tables of Wald and robust sets and of instrument strength, with notes on how to read them.

    What cannot be computed is shown as withheld, and its reason joins the notes.
    """

    def __init__(self, fit: Identification, alpha: float, names: Sequence[str], sets: Any) -> None:
        self.tables: list[Table] = []
        self.notes: list[str] = []
        methods = chosen_sets("lm" if sets is None else sets, (*METHODS, "tf"))
        self._label = "robust"
        # The regressors of which no robust set in the table is bounded.
        self._unbounded: list[str] = []
        if count := int(fit.endogenous.sum()):
            size = (count + 1) * fit.n_excluded if count > 1 else 0
            is_searched = fit.is_robust and count * size**2 > _MOST_SEARCH
            if sets is None and (is_searched or size > _MOST_MOMENTS):
                self.notes.append(SETS_LEFT_OUT.format(count))
                methods = []
            if methods and sets is None and _has_own_clr(fit):
                methods.append("clr")
            if methods:
                self._add_sets(fit, alpha, names, methods)
            if methods or size <= _MOST_MOMENTS:
                self._add_diagnostics(fit, names)
            else:
                self.notes.append(
                    "The instruments may be weak: this many are checked only on request, by "
                    "first_stage() and overid_test()."
                )
            # Notes that end in the same remedy have one cause, which is told once.
            told, remedy = [*fit.notes], fit.law.remedy
            for note in filter(None, self.notes):
                ending = remedy if remedy and note.endswith(remedy) else note
                told += [] if any(other.endswith(ending) for other in told) else [note]
            self.notes = told[len(fit.notes) :]

    def _attempt(self, compute: Callable[..., T], *args: Any) -> T | None:
        try:
            return compute(*args)
        except NotApplicableError as reason:
            self.notes.append(f"Withheld: {reason}")
            return None

    def _add_sets(
        self, fit: Identification, alpha: float, names: Sequence[str], methods: list[str]
    ) -> None:
        positions, columns = fit.endogenous.nonzero()[0].tolist(), {}
        is_bounded: dict[int, bool] = {}
        for method in ("wald", *methods):
            found = [self._attempt(self._set, fit, j, method, alpha) for j in positions]
            label = next((one.method for one in found if one is not None), method.upper())
            columns[label] = ["withheld" if one is None else f"{one:.4g}" for one in found]
            for j, one in zip(positions, found, strict=True):
                if one is not None and method in METHODS:
                    self.notes.append(_stray_piece_note(fit, j, names[j], one, methods))
                    is_bounded[j] = is_bounded.get(j, False) or one.is_bounded
        self._unbounded = [names[j] for j in is_bounded if not is_bounded[j]]
        self._label = " or ".join([*columns][1:])
        rows = zip([names[j] for j in positions], *columns.values(), strict=True)
        self.tables.append(Table(rows, [f"{100 * (1 - alpha):g}% confidence sets", *columns]))

    def _set(self, fit: Identification, j: int, method: str, alpha: float) -> ConfidenceSet:
        found = fit.confidence_set(j, method, alpha)
        if method in METHODS:
            test = fit.weak_test([j], method)
            self.notes += [test.note, test.caution(alpha) or _shape_note(found)]
        return found

    def _add_diagnostics(self, fit: Identification, names: Sequence[str]) -> None:
        first_stage = self._attempt(fit.first_stage)
        if first_stage is None:
            return
        reduction = fit.diagnostic_reduction()
        regressors, left = summary_parts(first_stage, [names[j] for j in reduction.endogenous])
        self.tables.append(regressors)
        right = []
        if reduction.n_excluded > len(reduction.endogenous):
            test = self._attempt(fit.overid_test)
            right = [] if test is None else statistic_pairs(test)
        self.tables.append(pairs_table(left, right) if right else pairs_table(left[:1], left[1:]))
        is_weak = self._attempt(lambda: first_stage.is_weak)
        if is_weak is not None and not is_weak and self._unbounded:
            self.notes.append(_powerless_note(fit, self._unbounded))
        if is_weak:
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


def _has_own_clr(fit: Identification) -> bool:
    """Whether there is a CLR set that is not the LM set over again."""
    count = int(fit.endogenous.sum())
    # CLR has no known distribution under fixed smoothing, and a projection is always that of AR.
    if fit.law.is_fixed_smoothing or (fit.is_robust and count > 1):
        return False
    with suppress(NotApplicableError):
        return fit.test_reduction().n_excluded > count
    return False


def _powerless_note(fit: Identification, names: Sequence[str]) -> str:
    note = (
        f"The first stage is strong, so the set for {listed(names)} is unbounded because its test "
        "has little power under this covariance, not because the instruments are weak. Report the "
        "Wald interval"
    )
    if fit.is_robust and not fit.law.is_fixed_smoothing:
        return f'{note}, or the sharper set of conf_set(name, variance="unrestricted").'
    return f"{note}."


def _stray_piece_note(
    fit: Identification, position: int, name: str, found: ConfidenceSet, shown: Sequence[str]
) -> str:
    """Point to the CLR set where spare instruments have spoilt the shape of the LM set."""
    reduction = fit.test_reduction()
    has_spare = reduction.n_excluded > len(reduction.endogenous)
    is_interval = found.is_bounded and len(found.intervals) <= 1
    if found.method != "LM" or is_interval or not has_spare:
        return ""
    cause = "When overidentified, LM also accepts values at which the model fits worst."
    if "clr" in shown:
        return f"{cause} Report the CLR set, which does not, and is as robust."
    if "ar" in shown:
        return ""
    for method in ("clr", "ar"):
        with suppress(NotApplicableError):
            other = fit.confidence_set(position, method, found.alpha)
            return (
                f"{cause} The {other.method} test does not, and is as robust. Its set for {name} "
                f"is {other:.4g}."
            )
    return ""
