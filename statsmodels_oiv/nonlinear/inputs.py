"""The checked inputs of a nonlinear model."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import listed, warn
from statsmodels_oiv.nonlinear.expressions import Expressions, parse_residuals
from statsmodels_oiv.nonlinear.residual import Function, ResidualFunction
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.columns import as_columns, as_frame, from_foreign
from statsmodels_oiv.sample.design import caller_namespace, formula_frame, subset_mask
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.sample.sample import check_row_count


@dataclass(frozen=True, eq=False)
class NonlinearSample:
    """A residual function and its basic instruments, on one set of rows.

    Attributes
    ----------
    residual : ResidualFunction
    instrument : ndarray, (n, l)
        Of full rank.
    instrument_names, redundant : list of str
        The instruments that were kept, and those that were dropped.
    shifted : bool
        Whether a formula took a lag or a lead, so that the order of the rows matters.
    """

    residual: ResidualFunction
    instrument: FloatArray
    instrument_names: list[str]
    redundant: list[str]
    shifted: bool = False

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
        """The sample on fewer `rows`."""
        if rows.nobs == self.rows.nobs:
            return self
        instrument = self.instrument[rows.kept[self.rows.kept]]
        residual = replace(self.residual, rows=rows)
        return self.checked(residual, instrument, self.instrument_names, self.redundant)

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
    data: Any,
    instrument: Any,
    *,
    jacobian: Function | None,
    names: list[str],
    bounds: FloatArray,
    missing: str | None,
    segments: Any,
) -> NonlinearSample:
    """From a residual function, its data, and instruments as columns or as a formula."""
    if not callable(function) or not (jacobian is None or callable(jacobian)):
        raise TypeError(
            "residual and jacobian must be functions of (params, data). For a residual that is "
            "written as text, use from_formula."
        )
    # Sets are computed when first asked for, by when the user may have changed the original.
    data, formula = _in_double_precision(copy.deepcopy(data)), ""
    if isinstance(instrument, str):
        frame = as_frame(data)
        rows = Rows.of(len(frame), frame.index, source=frame, segments=segments)
        formula, instrument = instrument, _instrument_frame(instrument, caller_namespace(), rows)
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
        rows = Rows.of(nrows, index, source=source, segments=segments)
    residual = ResidualFunction(function, jacobian, data, rows, names, bounds)
    return _sample(residual, instrument, {}, missing or "none", formula)


def _in_double_precision(data: Any) -> Any:
    """Arithmetic on single-precision columns would be too coarse for numerical derivatives."""
    if isinstance(data, pd.DataFrame):
        single = data.columns[data.dtypes == np.float32]
        return data.astype(dict.fromkeys(single, float)) if len(single) else data
    if isinstance(data, np.ndarray | pd.Series) and data.dtype == np.float32:
        return data.astype(float)
    return data


def sample_from_expressions(
    formulas: Sequence[str],
    data: Any,
    instruments: str,
    namespace: Mapping[str, Any],
    *,
    names: list[str],
    bounds: FloatArray,
    subset: Any,
    missing: str,
    segments: Any,
) -> NonlinearSample:
    """From residuals and instruments that are written in the columns of `data`."""
    frame = as_frame(data)
    rows = Rows.of(len(frame), frame.index, source=frame, segments=segments)
    if subset is not None:
        rows = rows.keep(subset_mask(subset, rows))
    function, terms, columns = parse_residuals(formulas, names, namespace, rows)
    residual = ResidualFunction(function, None, terms, rows, names, bounds)
    instrument = _instrument_frame(instruments, namespace, rows)
    return _sample(residual, instrument, columns, missing, " ".join([*formulas, instruments]))


def _instrument_frame(terms: str, namespace: Mapping[str, Any], rows: Rows) -> pd.DataFrame:
    if not isinstance(terms, str):
        raise TypeError(f"instruments must be a formula such as 'lag(x, 1) + z', not {terms!r}.")
    assert rows.source is not None
    return formula_frame(terms.strip().removeprefix("~"), rows.source, namespace, rows)


def _sample(
    residual: ResidualFunction,
    instrument: Any,
    columns: dict[str, FloatArray],
    missing: str,
    text: str,
) -> NonlinearSample:
    values, names = as_columns(residual.rows.aligned(instrument, "instrument"), "instrument")
    names = [str(name) for name in names or (f"instrument[:, {i}]" for i in range(values.shape[1]))]
    rows = residual.rows.without_missing({**columns, "instrument": values}, missing)
    sample = NonlinearSample.checked(replace(residual, rows=rows), rows.take(values), names)
    return replace(sample, shifted=bool(re.search(r"\b(lags?|lead)\s*\(", text)))
