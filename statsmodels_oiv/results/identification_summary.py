"""The part of a summary that is about identification."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.confidence_set import ConfidenceSet
from statsmodels_oiv.results.summary import Table, pairs_table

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
