"""The checked inputs of a nonlinear model."""

from __future__ import annotations

import ast
import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import listed, warn
from statsmodels_oiv.nonlinear.residual import Function, ResidualFunction
from statsmodels_oiv.nonlinear.user_data import LaidOut, in_64_bits, laid_out, reaches_other_rows
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.columns import as_columns, as_frame, from_foreign
from statsmodels_oiv.sample.dates.gaps import is_costly, warn_of_gaps
from statsmodels_oiv.sample.formula.design import caller_namespace, formula_frame, subset_mask
from statsmodels_oiv.sample.formula.expressions import Expressions, parse_residuals, parsed
from statsmodels_oiv.sample.formula.parsing import parse_terms
from statsmodels_oiv.sample.formula.syntax import takes_lags
from statsmodels_oiv.sample.formula.terms import factor_codes
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.sample.sample import check_row_count


@dataclass(frozen=True, eq=False)
class NonlinearSample:
    """A residual function and its basic instruments, on one set of rows."""

    residual: ResidualFunction
    instrument: FloatArray  # (n, l), of full rank
    instrument_names: list[str]
    redundant: list[str]  # the instruments that were dropped

    @classmethod
    def checked(
        cls,
        residual: ResidualFunction,
        instrument: FloatArray,
        names: list[str],
        redundant: Sequence[str] = (),
    ) -> NonlinearSample:
        """Count the rows, and drop the instruments that are combinations of others."""
        check_row_count(len(instrument), len(residual.names), residual.rows, "parameters")
        check_row_count(len(instrument), instrument.shape[1], residual.rows, "instruments")
        coords = ls.coordinates(instrument)
        order = ls.constant_first(coords)
        useful = np.sort(order[ls.independent_columns(coords[:, order])]).tolist()
        dropped = [name for i, name in enumerate(names) if i not in useful]
        kept = [names[i] for i in useful]
        sample = cls(residual, instrument[:, useful], kept, [*redundant, *dropped])
        if dropped:
            warn(sample.notes[-1])
        return sample

    @property
    def rows(self) -> Rows:
        return self.residual.rows

    @cached_property
    def notes(self) -> tuple[str, ...]:
        note = (
            f"Redundant instruments were dropped: {listed(self.redundant)}. Each is a linear "
            "combination of the others."
        )
        return (*self.rows.notes, note) if self.redundant else self.rows.notes

    @property
    def drops_blank_residuals(self) -> bool:
        """Whether a NaN residual is read as missing data. A formula knows its missing rows."""
        return self.rows.missing == "drop" and not isinstance(self.residual.function, Expressions)

    def on(self, rows: Rows) -> NonlinearSample:
        """The sample on fewer `rows`, or in their order."""
        if rows.nobs == self.rows.nobs and rows.is_settled == self.rows.is_settled:
            return self
        instrument = self.instrument[rows.among(self.rows)]
        residual = replace(self.residual, rows=rows)
        return self.checked(residual, instrument, self.instrument_names, self.redundant)

    def in_time_order(self) -> NonlinearSample:
        """The sample for a fit that depends on the order of the rows."""
        rows = self.rows.in_time_order()
        if rows is not self.rows:
            warn_of_gaps(rows.calendar)
        return self.on(rows.without_missing({}, rows.missing))

    def following_the_calendar(self, start: FloatArray) -> NonlinearSample:
        """The sample with data laid out in time, if its residual function takes lags of its own."""
        calendar = self.rows.calendar
        is_news = self.rows.hides_a_calendar if calendar is None else calendar.is_news
        if not is_news or isinstance(self.residual.function, Expressions | LaidOut):
            return self
        if not reaches_other_rows(self.residual, start):
            return self
        sample = self.in_time_order()
        residual = laid_out(sample.residual)
        before, after = (
            np.count_nonzero(sample.rows.kept & ~each.blank(start))
            for each in (sample.residual, residual)
        )
        if is_costly(int(before - after), int(after)):
            warn_of_gaps(sample.rows.calendar, int(after), int(before - after))
        return replace(sample, residual=residual)

    def started_at(self, start: FloatArray) -> NonlinearSample:
        """The sample less the rows with a missing residual, if all is finite at `start`."""
        sample, remedy = self, ""
        if self.drops_blank_residuals:
            blank = self.residual.blank(start)
            if not blank[self.rows.kept].all():
                sample = self.on(self.rows.keep(~blank))
        elif self.rows.missing != "drop":
            remedy = ' If those rows lack data or lags, pass missing="drop" to the model.'
        sample.residual.check_finite(start, remedy)
        sample.residual.check_jacobian(start)
        return sample

    def check_dropped(self, start: FloatArray, estimate: FloatArray) -> None:
        """Raise if rows were dropped for want of a good start, and not for want of data."""
        if self.drops_blank_residuals:
            spared = self.residual.blank(start) & ~self.residual.blank(estimate) & self.rows.kept
            if spared.any():
                raise ValueError(
                    f"The residual is NaN at the starting values in {self.rows.where(spared)}, "
                    "but not at the estimate, so those data are not missing. Start where the "
                    "model is defined in every row."
                )


def sample_from_function(
    function: Function,
    jacobian: Function | None,
    data: Any,
    instrument: Any,
    names: list[str],
    bounds: FloatArray,
    missing: str | None,
    **timing: Any,
) -> NonlinearSample:
    """From a residual function, its data, and instruments as columns or as a formula."""
    if not callable(function) or not (jacobian is None or callable(jacobian)):
        raise TypeError(
            "residual and jacobian must be functions of (params, data). For a residual that is "
            "written as text, use from_formula."
        )
    # Sets are computed when first asked for, by when the user may have changed the original.
    data = in_64_bits(copy.deepcopy(data))
    if isinstance(instrument, str):
        frame = as_frame(data)
        rows = Rows.of(len(frame), frame.index, source=frame, **timing)
        terms, namespace = instrument, caller_namespace()
        if takes_lags(_codes(terms)):
            rows = rows.in_time_order(takes_lags=True)
        instrument = _instrument_frame(terms, namespace, rows)
        _warn_of_gaps(rows, lambda each: {"": _instrument_frame(terms, namespace, each).to_numpy()})
        missing = missing or "drop"
    else:
        instrument = from_foreign(instrument)
        nrows = len(as_columns(instrument, "instrument")[0])
        labelled = [
            value
            for value in (data, instrument)
            if isinstance(value, pd.Series | pd.DataFrame) and len(value) == nrows
        ]
        source = data if labelled and labelled[0] is data and data.ndim == 2 else None
        index = labelled[0].index if labelled else None
        rows = Rows.of(nrows, index, source=source, **timing)
        warn_of_gaps(rows.calendar)
    residual = ResidualFunction(function, jacobian, data, rows, names, bounds)
    return _sample(residual, instrument, {}, missing or "none")


def sample_from_expressions(
    formulas: Sequence[str],
    data: Any,
    instruments: str,
    namespace: Mapping[str, Any],
    names: list[str],
    bounds: FloatArray,
    subset: Any,
    missing: str | None = None,
    **timing: Any,
) -> NonlinearSample:
    """From residuals and instruments that are written in the columns of `data`."""
    frame = as_frame(data)
    rows = Rows.of(len(frame), frame.index, source=frame, **timing)
    if subset is not None:
        rows = rows.keep(subset_mask(subset, rows))
    if takes_lags([*(ast.unparse(parsed(formula)) for formula in formulas), *_codes(instruments)]):
        rows = rows.in_time_order(takes_lags=True)
    function, terms, columns = parse_residuals(formulas, names, namespace, rows)
    residual = ResidualFunction(function, None, terms, rows, names, bounds)
    instrument = _instrument_frame(instruments, namespace, rows)

    def evaluated(each: Rows) -> dict[str, FloatArray]:
        matrix = _instrument_frame(instruments, namespace, each).to_numpy()
        return {**parse_residuals(formulas, names, namespace, each)[2], "instrument": matrix}

    _warn_of_gaps(rows, evaluated)
    return _sample(residual, instrument, columns, missing or "drop")


def _warn_of_gaps(rows: Rows, evaluated: Callable[[Rows], dict[str, FloatArray]]) -> None:
    """Apply the rule for gaps, given a function that evaluates the model's columns on any rows."""
    if rows.calendar is not None and rows.calendar.n_gaps:
        used, most = (each.count_complete(evaluated(each)) for each in (rows, rows.without_gaps()))
        warn_of_gaps(rows.calendar, used, most - used)


def _codes(terms: str) -> list[str]:
    if not isinstance(terms, str):
        raise TypeError(f"instruments must be a formula such as 'lag(x, 1) + z', not {terms!r}.")
    return factor_codes(parse_terms(terms.strip().removeprefix("~")))


def _instrument_frame(terms: str, namespace: Mapping[str, Any], rows: Rows) -> pd.DataFrame:
    assert rows.source is not None
    return formula_frame(terms.strip().removeprefix("~"), rows.source, namespace, rows)


def _sample(
    residual: ResidualFunction, instrument: Any, columns: dict[str, FloatArray], missing: str
) -> NonlinearSample:
    values, names = as_columns(residual.rows.aligned(instrument, "instrument"), "instrument")
    names = [str(name) for name in names or (f"instrument[:, {i}]" for i in range(values.shape[1]))]
    rows = residual.rows.without_missing({**columns, "instrument": values}, missing)
    return NonlinearSample.checked(replace(residual, rows=rows), rows.take(values), names)
