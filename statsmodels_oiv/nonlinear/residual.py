"""A user's residual function, with its output checked and cut down to the rows in use."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import listed
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.derivatives import numerical_derivative
from statsmodels_oiv.sample.columns import as_columns, from_foreign
from statsmodels_oiv.sample.rows import Rows

Function = Callable[[FloatArray, Any], Any]
# Relative to its length. A slip in the algebra is far larger, and a numerical error far smaller.
_JACOBIAN_TOLERANCE = 5e-3


@dataclass(frozen=True, eq=False)
class ResidualFunction:
    """The residuals of s equations and their derivatives, in k parameters.

    `function` and `jacobian` take ``(params, data)`` and cover all input rows. Without `jacobian`
    it is found numerically.
    """

    function: Function
    jacobian: Function | None
    data: Any
    rows: Rows
    names: list[str]
    bounds: FloatArray  # (k, 2)

    def values(self, params: FloatArray) -> FloatArray:
        """The residuals of the rows in use, (n, s); not finite where the model is undefined."""
        return self._in_use(self._on_all_rows(params))

    def score(
        self, params: FloatArray, values: FloatArray, positions: list[int] | None = None
    ) -> FloatArray:
        """Minus the Jacobian, (n, s, k), given the `values` at `params`; or some of its columns."""
        if self.jacobian is None:
            return -self._numerical(params, values, positions)
        given = np.asarray(self._call(self.jacobian, params, "the Jacobian"), dtype=float)
        shape = (len(self.rows.kept), values.shape[1], len(params))
        shortened = (shape[0], *(size for size in shape[1:] if size > 1))
        if given.shape not in (shape, shortened) and given.shape != (*shortened, 1):
            raise ValueError(
                f"jacobian returned the shape {given.shape}, but {shape} was expected: rows, "
                "equations, parameters. For one equation, (rows, parameters) will do."
            )
        return -self._in_use(given.reshape(shape)[..., positions or slice(None)])

    def at(self, params: FloatArray) -> tuple[FloatArray, FloatArray]:
        """`values` and `score`."""
        values = self.values(params)
        return values, self.score(params, values)

    def _in_use(self, values: FloatArray) -> FloatArray:
        is_whole = not self.rows.n_dropped and self.rows.order is None
        return values if is_whole else values[self.rows.positions]

    def _call(self, function: Function, params: FloatArray, label: str) -> Any:
        # The solver tries points where the model is undefined, and steps back from them.
        with np.errstate(all="ignore"):
            output = from_foreign(function(np.array(params, dtype=float), self.data))
        if isinstance(output, pd.Series | pd.DataFrame) and len(output) == len(self.rows.kept):
            return as_columns(self.rows.aligned(output, label), label)[0]
        return np.ma.filled(output.astype(float), np.nan) if np.ma.isMaskedArray(output) else output

    def _on_all_rows(self, params: FloatArray) -> FloatArray:
        output = self._call(self.function, params, "the residual")
        nrows = len(self.rows.kept)
        if np.ndim(output) not in (1, 2) or len(output) != nrows or not np.size(output):
            found = "None" if output is None else f"the shape {np.shape(output)}"
            raise ValueError(
                f"The residual function returned {found}, but ({nrows},) or ({nrows}, equations) "
                "was expected: one row for each row of the instruments. Stack equations with "
                'numpy.column_stack; for rows lost to lags, return NaN and pass missing="drop".'
            )
        if np.iscomplexobj(output):
            raise ValueError("The residual function returned complex numbers.")
        return np.array(output, dtype=float, order="C").reshape(nrows, -1)

    def _numerical(
        self, params: FloatArray, values: FloatArray, positions: list[int] | None = None
    ) -> FloatArray:
        with np.errstate(all="ignore"):
            slopes = [
                numerical_derivative(self.values, params, i, values, self.bounds)
                for i in positions or range(len(params))
            ]
        return np.stack(slopes, axis=-1)

    def blank(self, params: FloatArray) -> BoolArray:
        """The input rows at which a residual is NaN."""
        return np.asarray(np.isnan(self._on_all_rows(params)).any(axis=1))

    def check_finite(self, start: FloatArray, remedy: str) -> None:
        """Refuse starting values at which a residual or a derivative is NaN or infinite."""
        values = self.values(start)
        self._refuse(~np.isfinite(values**2), "residual", remedy)
        self._refuse(~np.isfinite(self.score(start, values)), "Jacobian", "")

    def _refuse(self, bad: BoolArray, what: str, remedy: str) -> None:
        places = self.rows.positions[bad.reshape(len(bad), -1).any(axis=1)]
        if places.size:
            labels = places if self.rows.index is None else self.rows.index[places]
            equations = np.unique(np.nonzero(bad)[1])
            which = f" of equation {listed(equations)} (from 0)" if bad.shape[1] > 1 else ""
            raise ValueError(
                f"The {what}{which} is not finite (NaN or inf) at the starting values in "
                f"{len(places)} of {len(bad)} rows: {listed(labels)}. A finite number was expected "
                f"in each. Start where the model is defined.{remedy}"
            )

    def check_jacobian(self, params: FloatArray) -> None:
        """Refuse a given Jacobian that is not that of the residual: it gives wrong errors."""
        if self.jacobian is None:
            return
        values, given = self.at(params)
        found = -self._numerical(params, values)
        scales = np.linalg.norm(values, axis=0)[:, None] + np.finfo(float).tiny ** 0.25
        gap, size = (np.linalg.norm(part / scales, axis=(0, 1)) for part in (given - found, found))
        wrong = np.flatnonzero((gap > _JACOBIAN_TOLERANCE * size) & (size > 0))
        if wrong.size:
            raise ValueError(
                "jacobian disagrees with the numerical derivative of the residual for "
                f"{listed(self.names[i] for i in wrong)} at {params}. It must be the derivative of "
                "the residual itself; check its signs and the order of its columns, or omit it."
            )
