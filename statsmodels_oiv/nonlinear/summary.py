"""The summary of a nonlinear model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from statsmodels_oiv._checks import check_alpha
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.instruments.fitted import InstrumentReport
from statsmodels_oiv.nonlinear.sets import SearchedSet
from statsmodels_oiv.results.optimal_summary import (
    attempted,
    check_notes,
    checks_table,
    instrument_table,
)
from statsmodels_oiv.results.report import (
    SETS_LEFT_OUT,
    chosen_sets,
    coefficient_table,
    heading_pairs,
    shown_names,
    statistic_pairs,
)
from statsmodels_oiv.results.summary import IVSummary, Table, pairs_table

if TYPE_CHECKING:
    from statsmodels_oiv.nonlinear.results import ConditionalGMMResults

# Each set is a search, with a fit of the other parameters at every step.
_MOST_SETS = 4


def summarise(
    results: ConditionalGMMResults,
    report: InstrumentReport | None,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
    sets: str | Sequence[str] | None,
) -> IVSummary:
    """Build the results' ``summary``. There is a `report` if the instrument was fitted."""
    check_alpha(alpha)
    names = shown_names(results, xname)
    notes = [results.cov_kwds["description"]]
    tables = [_heading(results, yname, title, notes), coefficient_table(results, names, alpha)]
    if sets is None and len(names) > _MOST_SETS:
        notes.append(SETS_LEFT_OUT.format(len(names)))
    else:
        for method in chosen_sets("lm" if sets is None else sets, ("lm", "s", "ar")):
            tables.append(_sets(results, names, "LM" if method == "lm" else "S", alpha, notes))
    if report is not None:
        checks = {"Instrument agrees with GMM (Hausman)": attempted(results.agreement_test)}
        tables += [checks_table(checks), instrument_table(report)]
        notes += check_notes(checks, results.model.ma_order)
    return IVSummary(tables, [*notes, *results.notes])


def _heading(
    results: ConditionalGMMResults, yname: str | None, title: str | None, notes: list[str]
) -> Table:
    model = type(results.model).__name__
    left = heading_pairs(results, yname or None, results.method)
    right = [
        ("Equations:", results.n_equations),
        ("Basic instruments:", len(results.model.instrument_names)),
        ("MA order:", results.model.ma_order),
        ("Converged:", f"yes, in {results.iterations} steps"),
    ]
    if results.method == "combined" or results.model.nmoms > len(results.params):
        try:
            test = results.overid_test()
        except NotApplicableError as reason:
            notes.append(f"No J test: {reason}")
        else:
            right += statistic_pairs(test)
    return pairs_table(left, right, title or f"{model} Results")


def _sets(
    results: ConditionalGMMResults, names: list[str], label: str, alpha: float, notes: list[str]
) -> Table:
    rows, sentences = [], []
    for position, name in enumerate(names):
        wald = f"{results.conf_set(position, 'wald', alpha):.4g}"
        try:
            found = cast(SearchedSet, results.conf_set(position, label.lower(), alpha))
        except NotApplicableError as reason:
            rows.append([name, wald, "withheld", ""])
            notes.append(f"Withheld: {reason}")
            continue
        shown = f"{found:.4g}" + "*" * found.reaches_edge
        rows.append([name, wald, shown, "{:.4g} to {:.4g}".format(*found.search_range)])
        sentences += found.note.split(". ")
        if found.reaches_edge:
            notes.append(
                "* The set reaches the edge of the search, and values beyond it are not ruled "
                "out. conf_set takes a wider search_range."
            )
        if len(found.intervals) > 1 and label == "LM":
            notes.append(
                "An LM set can have extra pieces where the model fits worst. The S set, "
                'conf_set(name, method="s"), has none of those.'
            )
    if sentences:
        distinct = dict.fromkeys(sentence.rstrip(".") for sentence in sentences)
        notes.insert(1, ". ".join([f"{label} is robust to weak identification", *distinct]) + ".")
    return Table(rows, [f"{100 * (1 - alpha):g}% sets", "Wald", label, "searched"])
