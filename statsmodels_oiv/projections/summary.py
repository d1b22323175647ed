"""The summary of local projections."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import pandas as pd

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.projections.remarks import merged, spans
from statsmodels_oiv.results.base import instrument_strength
from statsmodels_oiv.results.summary import IVSummary, Table

if TYPE_CHECKING:
    from statsmodels_oiv.projections.model import LocalProjectionsIV
    from statsmodels_oiv.projections.results import LocalProjectionsIVResults

_KINDS = {False: "Response", "outcome": "Cumulative response", "both": "Cumulative multiplier"}
ESTIMATORS = {"2sls": "2SLS", "optimal": "Optimal instrument"}


def summarise(
    results: LocalProjectionsIVResults,
    reports: Mapping[str, Sequence[pd.DataFrame]],
    sets: Sequence[str],
    alpha: float,
) -> IVSummary:
    """Build the results' ``summary``.

    For each impulse, `reports` has a table like ``summary_frame`` for each of the robust `sets`, or
    one table if there are none.
    """
    model, level, tables = results.model, f"{100 * (1 - alpha):g}%", []
    estimator = f" ({ESTIMATORS[model.estimator]})"
    remarks = [(h, results[h].cov_kwds["description"]) for h in results]
    for h in results:
        with suppress(NotApplicableError):
            strength = instrument_strength(results[h])
            if strength is not None and strength.is_weak:
                remarks.append((h, "Weak instruments: trust the robust set, not Wald's interval."))
    for name, frames in reports.items():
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
    notes = merged(remarks, results.horizons)
    if model.estimator == "optimal":
        pvalues = results.agreement_test()["pvalue"]
        doubts = spans(pvalues.index[pvalues < 0.05 / len(pvalues)])
        notes.append(
            "The optimal instrument assumes that no function of current and past instruments "
            "predicts the error. 'Agree p' tests that against 2SLS"
            + (f", and rejects it at horizon {doubts}: prefer 2SLS." if doubts else ".")
        )
    return IVSummary(tables, [*notes, *results.notes])


def title(model: LocalProjectionsIV, impulse: str) -> str:
    return f"{_KINDS[model.cumulative]} of {model.outcome} to {impulse}"


def _shown(values: Iterable[object], spec: str) -> list[str]:
    return ["-" if value is None or value != value else format(value, spec) for value in values]
