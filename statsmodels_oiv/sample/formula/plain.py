"""A model's regression as other packages can evaluate it: by plain patsy, one row at a time."""

from __future__ import annotations

import ast
import re
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from statsmodels_oiv.sample.formula.factors import Evaluator
from statsmodels_oiv.sample.formula.syntax import called_name, parse_expression
from statsmodels_oiv.sample.rows import Rows

if TYPE_CHECKING:
    from statsmodels_oiv.sample.formula.terms import Design


class PlainRegression(ast.NodeTransformer):
    """The `formula` without its instruments, in which ``lag(y, 2)`` is a column ``lag_y_2``."""

    def __init__(self, design: Design, rows: Rows) -> None:
        self._design, self._rows = design, rows
        self._names: dict[str, str] = {}
        terms = tuple(tuple(map(self._plain, term)) for term in design.formula.regressors)
        self.formula = replace(design.formula, regressors=terms).structural

    def frame(self) -> pd.DataFrame:
        """The rows in use, with the columns that `formula` needs."""
        source, rows = self._rows.source, self._rows
        assert source is not None
        value = Evaluator(source, self._design.borrowed, rows)
        lagged = {name: pd.Series(value(code)).array for code, name in self._names.items()}
        return source.assign(**lagged)[rows.kept]

    def _plain(self, code: str) -> str:
        if not re.search(r"\b(lags?|lead|(?<!\.)diff)\(", code):
            return code
        if code.startswith("lags(") and (parts := self._design.codings[code].column_names):
            return f"np.column_stack([{', '.join(map(self._plain_expression, parts))}])"
        return self._plain_expression(code)

    def _plain_expression(self, code: str) -> str:
        return ast.unparse(self.visit(parse_expression(code)))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        function = called_name(node)
        if function not in ("lag", "lead", "diff") or function in self._design.borrowed:
            return self.generic_visit(node)
        code = ast.unparse(node)
        name, taken = "_".join(re.findall(r"\w+", code)), getattr(self._rows.source, "columns", ())
        while code not in self._names and (name in taken or name in self._names.values()):
            name += "_"
        return ast.Name(self._names.setdefault(code, name), ast.Load())
