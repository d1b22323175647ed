"""A sample from a formula and data."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from statsmodels_oiv._checks import listed, warn
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.columns import as_frame, from_foreign
from statsmodels_oiv.sample.dates.gaps import is_costly, recur_regularly, warn_of_gaps
from statsmodels_oiv.sample.formula.factors import Evaluator
from statsmodels_oiv.sample.formula.parsing import Formula, parse_formula, parse_terms
from statsmodels_oiv.sample.formula.syntax import current_variables, parse_expression, takes_lags
from statsmodels_oiv.sample.formula.terms import (
    Coding,
    Design,
    Values,
    build_matrix,
    check_size,
    factor_codes,
)
from statsmodels_oiv.sample.misread import check_shifted_columns, warn_of_missing_codes
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.sample.sample import Sample, check_row_count


def caller_namespace(eval_env: Any = None, depth: int | None = None) -> Mapping[str, Any]:
    """The names that a formula may use beside the columns of the data.

    By default they are those of the nearest caller outside this package, or with `depth`, of the
    frame that many calls above the caller of this function. `eval_env` is as in statsmodels: a
    number of further frames, -1 for no names, a mapping, or a ``patsy.EvalEnvironment``.
    """
    if isinstance(eval_env, patsy.EvalEnvironment):
        return eval_env.namespace
    if isinstance(eval_env, Mapping):
        return eval_env
    if eval_env == -1:
        return {}
    frame = sys._getframe(1 + (depth or 0))
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("statsmodels_oiv."):
        frame = frame.f_back
    for _ in range(eval_env or 0):
        frame = frame.f_back or frame
    return ChainMap(frame.f_locals, frame.f_globals)


@dataclass(frozen=True, eq=False)
class Evaluated:
    """A formula's expressions and the weights on all input rows, and the rows that are complete."""

    design: Design
    values: dict[str, Values]
    rows: Rows
    weighting: dict[str, FloatArray]

    def shifted(self, code: str, periods: int) -> FloatArray:
        """An expression so many `periods` earlier (later, if negative)."""
        found = self.rows.earlier(periods)
        return np.where(found[:, None] < 0, np.nan, self.values[code].numbers[found])

    def warn_of_gaps_ahead(self, leads: Sequence[int]) -> None:
        """Warn if gaps cost many rows the values of the dependent variable at these `leads`."""
        calendar, endog = self.rows.calendar, self.design.formula.endog
        if calendar is None or not calendar.n_gaps:
            return
        counts = []
        for each in (self, replace(self, rows=self.rows.without_gaps())):
            total = sum(each.shifted(endog, -lead) for lead in leads)
            counts.append(each.rows.count_complete({endog: np.asarray(total)}))
        if is_costly(counts[1] - counts[0], counts[0]):
            warn_of_gaps(calendar, counts[0], counts[1] - counts[0])

    def with_values(self, changed: Mapping[str, FloatArray]) -> Evaluated:
        """With `changed` expressions, on the rows that have them and with the levels of those."""
        rows = replace(self.rows.without_missing(changed, "drop"), missing=self.rows.missing)
        values = self.values | {c: replace(self.values[c], numbers=changed[c]) for c in changed}
        design, known = self.design, self.design.codings
        codings = {c: Coding.learnt(values[c], rows.kept) for c in known if known[c].levels}
        if any(coding.levels != known[code].levels for code, coding in codings.items()):
            design = replace(design, codings=known | codings)
        return replace(self, design=design, values=values, rows=rows)

    def sample(self, endog_name: str | None = None) -> Sample:
        """The checked arrays. `endog_name` is for values that are no longer the formula's."""
        design, rows, values = self.design, self.rows, self.values
        regressors, instruments, endog = design.regressors, design.instruments, design.formula.endog
        check_row_count(rows.nobs, len(regressors.column_names), rows)
        check_row_count(rows.nobs, len(instruments.column_names), rows, "instruments")
        coded = {code: design.codings[code].coded(code, values[code], rows) for code in values}
        return Sample.checked(
            coded[endog][:, 0].copy(),
            build_matrix(regressors, coded, rows.nobs),
            build_matrix(instruments, coded, rows.nobs),
            weights=rows.take(self.weighting["weights"]) if self.weighting else None,
            names=(endog_name or endog, regressors.column_names, instruments.column_names),
            rows=rows,
            design=design,
        )


class FormulaModel:
    """A model whose constructor takes a formula."""

    @classmethod
    def from_formula(cls, formula: str, data: Any, subset: Any = None, **options: Any) -> Any:
        """Create the model; the arguments are the constructor's."""
        return cls(formula, data, subset, **options)  # type: ignore[call-arg]


def sample_from_formula(
    formula: str, data: Any, namespace: Mapping[str, Any], **inputs: Any
) -> Sample:
    """Evaluate an IV formula on all rows, then drop the incomplete ones."""
    evaluated = evaluate_formula(parse_formula(formula), data, namespace, **inputs)
    return with_roles_checked(evaluated.sample())


def evaluate_formula(
    formula: Formula,
    data: Any,
    namespace: Mapping[str, Any],
    *,
    subset: Any = None,
    missing: str = "drop",
    weights: Any = None,
    segments: Any = None,
    time: Any = None,
    absorb: Any = None,
) -> Evaluated:
    """The first half of `sample_from_formula`."""
    frame = as_frame(data)
    check_shifted_columns(frame)
    rows = Rows.of(len(frame), frame.index, source=frame, segments=segments, time=time)
    if subset is not None:
        rows = rows.keep(subset_mask(subset, rows))
    rows, weighting = rows.absorbing(absorb).with_weights(weights)
    if formula.looks_ahead or takes_lags(_codes(formula)):
        rows = rows.in_time_order(takes_lags=True)
    segment_column = segments if isinstance(segments, str) else segments is not None
    offered = replace(rows, missing=missing)
    evaluated = _evaluated(formula, namespace, offered, weighting, segment_column)
    n_lost = _count_lost_to_gaps(evaluated, offered, namespace)
    warn_of_gaps(rows.calendar, evaluated.rows.nobs, n_lost)
    return evaluated


def _count_lost_to_gaps(evaluated: Evaluated, offered: Rows, namespace: Mapping[str, Any]) -> int:
    """Count the `offered` rows that lack nothing but a lag, which a gap takes from them."""
    rows, design = evaluated.rows, evaluated.design
    if rows.calendar is None or not rows.calendar.n_gaps:
        return 0
    if not is_costly(offered.nobs - rows.nobs, rows.nobs) and not recur_regularly(rows.calendar):
        return 0  # There will be no warning, so the count is not worth a second evaluation.
    assert rows.source is not None
    closed = offered.without_gaps()
    evaluator = Evaluator(rows.source, namespace, closed, design.transforms)
    columns = dict(evaluated.weighting)
    for code, values in evaluated.values.items():
        if takes_lags([code]):
            values = Values.of(code, evaluator(code), closed)
        if code != design.formula.endog or not design.formula.looks_ahead:
            columns[code] = values.numbers
    return closed.count_complete(columns) - rows.nobs - rows.n_singletons


def in_time_order(sample: Sample) -> Sample:
    """`sample` for a fit that depends on the order of the rows."""
    rows = sample.rows.in_time_order()
    if rows is sample.rows:
        return sample
    warn_of_gaps(rows.calendar)
    if rows.order is not None or sample.rows.hides_a_calendar:
        return restricted(sample, rows.without_missing({}, rows.missing))
    design = sample.design and replace(sample.design, clock=rows.clock)
    return replace(sample, rows=rows, design=design)


def restricted(sample: Sample, rows: Rows) -> Sample:
    """`sample` on fewer `rows` or in their order, as if it had been made so from the start."""
    rows = rows.without_singletons()
    keep = rows.among(sample.rows)
    if sample.design is None or sample.design.formula.looks_ahead:
        return Sample.checked(
            *(values[keep] for values in sample.given),
            weights=None if sample.weights is None else sample.weights[keep],
            names=(sample.endog_name, sample.exog_names, sample.instrument_names),
            rows=rows,
            labelled=sample.labelled,
        )
    weighting: dict[str, FloatArray] = {}
    if sample.weights is not None:
        weighting["weights"] = np.zeros(len(rows.kept))
        weighting["weights"][sample.rows.positions] = sample.weights
    design = sample.design
    evaluated = _evaluated(design.formula, design.borrowed, rows, weighting, design.segments)
    return with_roles_checked(evaluated.sample())


def formula_frame(
    terms: str, frame: pd.DataFrame, namespace: Mapping[str, Any], rows: Rows
) -> pd.DataFrame:
    """A one-sided formula on all rows, NaN where a value is missing. The intercept is implicit."""
    parsed = parse_terms(terms)
    rows = rows.in_time_order(takes_lags=True) if takes_lags(factor_codes(parsed)) else rows
    evaluator = Evaluator(frame, namespace, rows)
    values = {code: Values.of(code, evaluator(code), rows) for code in factor_codes(parsed)}
    complete = rows.kept.copy()
    for value in values.values():
        complete &= ~np.isnan(value.numbers).any(axis=1)
    rows = rows.keep(complete)
    codings = {code: Coding.learnt(value, complete) for code, value in values.items()}
    design = Design(Formula(terms, "", parsed, parsed), codings, {}, {})
    check_row_count(rows.nobs, len(design.regressors.column_names), rows, "columns")
    coded = {code: codings[code].coded(code, value, rows) for code, value in values.items()}
    matrix = np.full((len(frame), len(design.regressors.column_names)), np.nan, order="F")
    matrix[rows.positions] = build_matrix(design.regressors, coded, rows.nobs)
    return pd.DataFrame(matrix, index=frame.index, columns=design.regressors.column_names)


def subset_mask(subset: Any, rows: Rows) -> Any:
    """The input rows that a boolean mask or a list of index labels picks."""
    assert rows.index is not None
    if isinstance(subset, str):
        raise TypeError(f"subset must be a mask or labels, not text. Try data.eval({subset!r}).")
    subset = from_foreign(subset)
    if not isinstance(subset, slice) and pd.api.types.infer_dtype(np.ravel(subset)) == "boolean":
        flags = pd.Series(rows.aligned(subset, "subset")).astype("boolean")
        return flags.to_numpy(dtype=bool, na_value=False)
    try:
        chosen = pd.Series(np.arange(len(rows.kept)), index=rows.index).loc[subset]
    except KeyError as error:
        raise ValueError(f"subset has labels that are not in the data's index: {error}.") from None
    mask = np.zeros_like(rows.kept)
    mask[chosen] = True
    if mask.sum() < np.size(chosen):
        raise ValueError(
            "subset picks some rows more than once. For a column of 0 and 1, pass column == 1; to "
            "resample rows, pass data.loc[labels] as the data."
        )
    return mask


def _codes(formula: Formula) -> list[str]:
    return factor_codes(((formula.endog,), *formula.regressors, *formula.instruments))


def _evaluated(
    formula: Formula,
    namespace: Mapping[str, Any],
    rows: Rows,
    weighting: dict[str, FloatArray],
    segments: str | bool,
) -> Evaluated:
    assert rows.source is not None
    codes = _codes(formula)
    while True:
        evaluator = Evaluator(rows.source, namespace, rows)
        values = {code: Values.of(code, evaluator(code), rows) for code in codes}
        numbers = {code: value.numbers for code, value in values.items()}
        if formula.looks_ahead and rows.missing == "drop":
            del numbers[formula.endog]
        seen, rows = rows.nobs, rows.without_missing({**numbers, **weighting}, rows.missing)
        # Stateful transforms learn again, from the rows that turned out to be in use.
        if rows.nobs == seen or not evaluator.transforms:
            break
    response = values[formula.endog]
    if response.labels is not None or response.numbers.shape[1] != 1:
        raise ValueError(
            f"The dependent variable {formula.endog!r} must be one numeric column, not text or "
            "categories. For an outcome with two labels, write I(y == 'label')."
        )
    check_row_count(rows.nobs, len(formula.regressors), rows)
    codings = {code: Coding.learnt(value, rows.kept) for code, value in values.items()}
    for terms in (formula.regressors, formula.instruments):
        check_size(terms, codings, rows.nobs)
    learnt = codings, evaluator.transforms, evaluator.borrowed
    design = Design(formula, *learnt, segments, clock=rows.clock, absorbs=bool(rows.factors))
    for name, numbers_used in evaluator.used.items():
        used = rows.kept & np.isfinite(numbers_used)
        warn_of_missing_codes([name], numbers_used[:, None], used)
    for code in evaluator.undefined:
        warn(
            f"{code!r} is undefined in some rows, as is the log of a negative number. They count "
            "as missing and are left out, which selects the sample."
        )
    return Evaluated(design, values, rows, weighting)


def with_roles_checked(sample: Sample) -> Sample:
    """Compare what the formula says is endogenous with what the instruments make so."""
    assert sample.design is not None
    formula, regressors, notes = sample.design.formula, sample.design.regressors, []
    declared = {frozenset(term) for term in formula.declared}
    excluded = set(formula.instruments) - set(formula.regressors)
    variables: set[str] = set()
    for term, columns in regressors.term_slices.items():
        codes, endogenous = [factor.code for factor in term.factors], sample.endogenous[columns]
        used = _variables(codes)
        if frozenset(codes) in declared and len(endogenous) and not endogenous.any():
            if any(used and used <= _variables(instrument) for instrument in excluded):
                raise ValueError(
                    f"{term.name()!r} is on both sides of the brackets: it is listed as "
                    "endogenous, but an instrument is built from it and fits it exactly. Remove "
                    "that instrument, or make it a control."
                )
            notes.append(
                f"{term.name()!r} is listed as endogenous, but it is an exact linear combination "
                "of the instruments and controls, as under perfect compliance. It is therefore its "
                "own instrument, like a control. If that is not meant, remove the instrument that "
                "repeats it."
            )
            warn(notes[-1])
        if endogenous.any() and len(used) == 1:
            variables |= used
    suspects = [":".join(term) for term in formula.instruments if _variables(term) & variables]
    if suspects:
        warn(
            f"{listed(suspects)} is treated as exogenous, but is built from an endogenous "
            "variable. If it is endogenous too, list it with the endogenous regressors."
        )
    return replace(sample, notes=(*sample.notes, *notes))


def _variables(codes: Any) -> set[str]:
    trees = (parse_expression(code) for code in codes)
    return set().union(*map(current_variables, trees))
