"""What differs between versions of statsmodels or pandas, and every private name we use."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import statsmodels.formula
from statsmodels.base.data import ModelData, PandasData

try:
    from statsmodels.tools._decorators import cache_readonly, cache_writable
except ImportError:  # statsmodels 0.14
    from statsmodels.tools.decorators import cache_readonly, cache_writable

__all__ = ["COPIES_ON_WRITE", "cache_readonly", "cache_writable", "model_data", "patsy_engine"]

# Before pandas 3, a shallow copy of a frame sees the edits that are made to the original.
COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


class _Described:
    """``model.data`` for inputs that are checked already, and for a formula that pickles itself.

    `design` has patsy's description of the regressors as ``.regressors``. `rows` has the user's
    DataFrame as ``.source``, and the mask ``.kept``.
    """

    endog: Any
    exog: Any
    xnames: list[str]
    ynames: str
    design: Any = None
    rows: Any = None

    @property
    def design_info(self) -> Any:
        if self.design is None:
            raise AttributeError("Only a model made by from_formula has a design_info.")
        return self.design.regressors

    model_spec = design_info  # Its name since statsmodels 0.15.

    @property
    def frame(self) -> pd.DataFrame:
        """The rows in use of a formula's data."""
        if self.rows is None or self.rows.source is None:
            raise AttributeError("Only a model made by from_formula keeps its data frame.")
        return self.design.plain(self.rows).frame()

    @property
    def missing_row_idx(self) -> list[int] | None:
        return None if self.rows is None else (~self.rows.kept).nonzero()[0].tolist()


class ArrayData(_Described, ModelData):
    """Gives results as arrays."""

    orig_endog = property(lambda self: self.endog)
    orig_exog = property(lambda self: self.exog)
    row_labels = None


class LabelledData(_Described, PandasData):
    """Gives results as pandas objects."""

    row_labels: pd.Index | None = None

    @property
    def orig_endog(self) -> pd.Series | None:
        return (
            None if self.endog is None else pd.Series(self.endog, self.row_labels, name=self.ynames)
        )

    @property
    def orig_exog(self) -> pd.DataFrame | None:
        return None if self.exog is None else pd.DataFrame(self.exog, self.row_labels, self.xnames)

    def attach_rows(self, result: Any) -> Any:
        return None if result is None else super().attach_rows(result)


def model_data(
    endog: Any,
    exog: Any,
    endog_name: str,
    exog_names: list[str],
    index: pd.Index | None,
    *,
    constant: tuple[int, int | None] = (0, None),
) -> ArrayData | LabelledData:
    """A ``model.data`` without statsmodels' passes over the rows; labelled if there is an `index`.

    `constant` is ``(k_constant, const_idx)``.
    """
    data: Any = object.__new__(ArrayData if index is None else LabelledData)
    data._cache = {}
    data.endog, data.exog, data.row_labels = endog, exog, index
    data.ynames, data.xnames = endog_name, list(exog_names)
    data.k_constant, data.const_idx = constant
    return data


@contextmanager
def patsy_engine() -> Iterator[None]:
    """Make statsmodels read our patsy designs with patsy, whatever its formula engine is."""
    options = getattr(statsmodels.formula, "options", None)
    if options is None or options.formula_engine == "patsy":
        yield
        return
    engine, options.formula_engine = options.formula_engine, "patsy"
    try:
        yield
    finally:
        options.formula_engine = engine
