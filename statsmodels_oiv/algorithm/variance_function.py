"""A conditional variance whose form the user gives: a formula, or a function with parameters."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.formula.design import caller_namespace, formula_frame
from statsmodels_oiv.sample.formula.expressions import Expressions, parse_residuals, parsed
from statsmodels_oiv.sample.formula.syntax import takes_lags
from statsmodels_oiv.sample.rows import Rows
from statsmodels_oiv.smoothers.parametric import CurveSmoother, ParametricSmoother


@dataclass(frozen=True)
class VarianceFunction:
    """For ``variance_smoother=``: the variance is proportional to a function with parameters.

    They are fitted to the squared residuals by normal quasi-likelihood. Autocovariances are linear
    in the function and its derivatives. A wrong form costs precision, but not validity.

    Parameters
    ----------
    formula : str
        An expression in the parameters and the columns, as in `ConditionalGMM.from_formula`. The
        columns must be known along with the instruments.
    start : dict
        The parameters' names, and values at which the function is positive on every row.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_oiv as oiv
    >>> data = sm.datasets.engel.load_pandas().data
    >>> power = oiv.VarianceFunction("income ** theta", {"theta": 1})
    >>> model = oiv.OptimalIV.from_formula(
    ...     "foodexp ~ income", data, ma_order=0, variance_smoother=power
    ... )
    >>> round(float(model.fit().params["income"]), 2)
    0.57
    """

    formula: str
    start: Mapping[str, float]

    def __post_init__(self) -> None:
        if not (isinstance(self.formula, str) and hasattr(self.start, "keys") and len(self.start)):
            raise TypeError(
                "VarianceFunction takes an expression and a dict of starting values, such as "
                'VarianceFunction("a + b * z ** c", {"a": 1, "b": 1, "c": 1}).'
            )


@dataclass(frozen=True, eq=False)
class EvaluatedVariance:
    """A `VarianceFunction` with its columns, on all input rows."""

    function: Expressions
    terms: Mapping[str, Any] = field(repr=False)
    start: FloatArray

    @classmethod
    def of(cls, given: VarianceFunction, rows: Rows) -> EvaluatedVariance:
        if takes_lags([ast.unparse(parsed(given.formula))]):
            rows = rows.in_time_order()
        names, start = zip(*given.start.items(), strict=True)
        function, terms, _ = parse_residuals([given.formula], names, caller_namespace(), rows)
        return cls(function, terms, np.array(start, dtype=float))

    def on(self, rows: Rows) -> CurveSmoother:
        def curve(params: FloatArray) -> FloatArray:
            with np.errstate(all="ignore"):
                return rows.take(self.function(params, self.terms))

        values = curve(self.start)
        if count := np.count_nonzero(~((values > 0) & (values < np.inf))):
            raise ValueError(
                f"At its starting values the variance function is missing, infinite or not "
                f"positive on {count} rows that the model uses. Change the start or the function; "
                "or add its lags to the instruments, so that those rows are dropped."
            )
        return CurveSmoother(curve, self.start, self.function.names)


@dataclass(frozen=True, eq=False)
class VarianceFormula:
    """The terms of a parametric variance function, on all input rows."""

    text: str
    terms: FloatArray = field(repr=False)

    def on(self, rows: Rows) -> ParametricSmoother:
        terms = rows.take(self.terms)
        blank = ~np.isfinite(terms).all(axis=1)
        if blank.any():
            raise ValueError(
                f"The variance formula {self.text!r} is missing or infinite on {blank.sum()} rows "
                "that the model uses. Add its lags to the instruments, so that those rows are "
                "dropped, or leave them out with subset=."
            )
        return ParametricSmoother(terms, self.text)


def is_parametric(choice: Any) -> bool:
    """Whether the user's `choice` of a smoother is a formula or a `VarianceFunction`."""
    is_formula = isinstance(choice, str) and choice.lstrip().startswith("~")
    return is_formula or isinstance(choice, VarianceFunction)


def evaluated(
    choice: str | VarianceFunction, rows: Rows, instruments: Mapping[str, FloatArray]
) -> VarianceFormula | EvaluatedVariance:
    """Evaluate `choice` on the model's data frame, or else on its `instruments`, by name."""
    frame = rows.source
    if frame is None:
        frame = pd.DataFrame(instruments, np.flatnonzero(rows.kept))
        frame = frame.reindex(range(len(rows.kept)))
        if rows.index is not None:
            frame.index = rows.index
    if isinstance(choice, VarianceFunction):
        return EvaluatedVariance.of(choice, replace(rows, source=frame))
    terms = formula_frame(choice.strip()[1:], frame, caller_namespace(), rows)
    return VarianceFormula(choice, terms.to_numpy())
