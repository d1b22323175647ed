"""The summary of local projections."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.projections.remarks import merged, spans
from statsmodels_oiv.results.report import chosen_sets
from statsmodels_oiv.results.summary import IVSummary, Table

if TYPE_CHECKING:
    from statsmodels_oiv.projections.results import LocalProjectionsIVResults

_KINDS = {False: "Response", "outcome": "Cumulative response", "both": "Cumulative multiplier"}
ESTIMATORS = {"2sls": "2SLS", "optimal": "Optimal instrument"}


def summarise(
    self: LocalProjectionsIVResults, alpha: float = 0.05, *, sets: str | Sequence[str] | None = None
) -> IVSummary:
    """The responses with their Wald intervals, the effective F, and the robust `sets` named."""
    model, level, tables = self.model, f"{100 * (1 - alpha):g}%", []
    sets = chosen_sets("lm" if sets is None else sets, ("lm", "ar", "clr"))
    estimator = f" ({ESTIMATORS[model.estimator]})"
    remarks = [(h, self[h].cov_kwds["description"]) for h in self]
    for h in self:
        with suppress(NotApplicableError):
            if self[h]._first_stage().is_weak:
                remarks.append((h, "Weak instruments: trust the robust set, not Wald's interval."))
    for name in model.impulses:
        frames = [self._report(name, alpha, method) for method in sets or [""]]
        frame = frames[0]
        pairs = zip(frame["ci_lower"], frame["ci_upper"], strict=True)
        columns = {
            "h": _shown(frame.index, "d"),
            "rows": _shown(frame["nobs"], "d"),
            "coef": _shown(frame["coef"], ".4g"),
            "std err": _shown(frame["std_err"], ".3g"),
            f"{level} Wald": [f"[{low:.3g}, {high:.3g}]" for low, high in pairs],
        }
        for method, each in zip(sets, frames, strict=False):
            columns[f"{level} {method.upper()}"] = _shown(each["robust_set"], ".3g")
        columns["Eff. F"] = _shown(frame["effective_f"], ".1f")
        columns["Agree p"] = _shown(frame.get("agreement_pvalue", ()), ".2f")
        columns = {key: cells for key, cells in columns.items() if set(cells) - {"-"}}
        rows = zip(*columns.values(), strict=True)
        tables.append(Table(rows, list(columns), title(model, name) + estimator))
        remarks += [(h, note) for each in frames for h, note in each["note"].items() if note]
    notes = merged(remarks, self.horizons)
    if model.estimator == "optimal":
        pvalues = self.agreement_test()["pvalue"]
        doubts = spans(pvalues.index[pvalues < 0.05 / len(pvalues)])
        notes.append(
            "The optimal instrument assumes that no function of current and past instruments "
            "predicts the error. 'Agree p' tests that against 2SLS"
            + (f", and rejects it at horizon {doubts}: prefer 2SLS." if doubts else ".")
        )
    return IVSummary(tables, [*notes, *self.notes])


def title(model: Any, impulse: str) -> str:
    return f"{_KINDS[model.cumulative]} of {model.outcome} to {impulse}"


def _shown(values: Iterable[object], spec: str) -> list[str]:
    return ["-" if value is None or value != value else format(value, spec) for value in values]
