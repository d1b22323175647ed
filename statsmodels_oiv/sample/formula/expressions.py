"""Residuals written as Python expressions in named parameters and columns."""

import ast
import copy
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import listed
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.columns import as_column
from statsmodels_oiv.sample.formula.factors import Evaluator
from statsmodels_oiv.sample.formula.syntax import DifferencesAsLags, called_name, has_own_diff
from statsmodels_oiv.sample.rows import Rows

_MATHEMATICS = {name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt")}


@dataclass(frozen=True, eq=False)
class Expressions:
    """A residual function ``(params, terms)``, whose terms were evaluated once and for all.

    It has one of `codes` for each equation, in the parameters' `names` and the keys of the terms.
    """

    codes: tuple[str, ...]
    names: tuple[str, ...]
    nrows: int

    def __call__(self, params: FloatArray, terms: Mapping[str, Any]) -> FloatArray:
        scope = {**terms, **dict(zip(self.names, params, strict=True))}
        values = np.empty((self.nrows, len(self.codes)))
        for column, code in zip(values.T, self.codes, strict=True):
            column[:] = eval(_compiled(code), scope)
        return values


@lru_cache(maxsize=256)
def _compiled(code: str) -> CodeType:
    return compile(code, "<formula>", "eval")


def parse_residuals(
    formulas: Sequence[str], names: Sequence[str], namespace: Mapping[str, Any], rows: Rows
) -> tuple[Expressions, dict[str, Any], dict[str, FloatArray]]:
    """The residual function, its terms, and those that have a value for each row by their text."""
    assert rows.source is not None
    clashes = [name for name in names if name in rows.source.columns]
    if clashes:
        raise ValueError(f"{listed(clashes)} is both a parameter and a column; rename one of them.")
    # Python normalises identifiers as it parses them.
    parameters = tuple(normalize("NFKC", name) for name in names)
    evaluator = Evaluator(rows.source, ChainMap({}, namespace, _MATHEMATICS), rows)  # type: ignore[arg-type]
    trees = [parsed(formula) for formula in formulas]
    if not has_own_diff(namespace):
        trees = [DifferencesAsLags().visit(tree) for tree in trees]
    used = set().union(*map(_names_in, trees))
    unused = [name for name in parameters if name not in used]
    if unused:
        raise ValueError(f"start has {listed(unused)}, which no expression uses.")
    splitter = _Splitter(set(parameters), evaluator)
    codes = []
    for formula, tree in zip(formulas, trees, strict=True):
        splitter.uses_rows = False
        codes.append(ast.unparse(splitter.visit(tree)))
        if not splitter.uses_rows:
            raise ValueError(f"The residual {formula!r} uses no column of the data.")
    return Expressions(tuple(codes), parameters, len(rows.kept)), splitter.terms, splitter.columns


def parsed(formula: str) -> ast.expr:
    try:
        tree = ast.parse(f"({formula}\n)", mode="eval").body
    except SyntaxError:
        tree = None
    if tree is None or isinstance(tree, ast.Compare | ast.Tuple):
        raise ValueError(
            f"Cannot read {formula!r}. Write the residual as one Python expression, such as "
            "'y - a * x ** b', without = or ~; give a list of them for a system. Write a column "
            "with spaces or symbols as Q('the name'), and call no parameter 'lambda'."
        )
    if any(isinstance(node, ast.BitXor) for node in ast.walk(tree)):
        raise ValueError(f"{formula!r} has a ^, which in Python is not a power. Write **.")
    return tree


def _names_in(tree: ast.AST) -> set[str]:
    """The names of an expression, other than those of functions that it calls."""
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    nodes = (node for node in ast.walk(tree) if id(node) not in called)
    return {node.id for node in nodes if isinstance(node, ast.Name)}


class _Splitter(ast.NodeTransformer):
    """Replaces each largest part without a parameter by the name of its value.

    A lag of a part with parameters becomes a lag of each column in it. So every missing value
    shows in a term, and the rows in use do not depend on the parameters.
    """

    def __init__(self, parameters: set[str], evaluator: Evaluator) -> None:
        self.parameters, self.evaluator = parameters, evaluator
        self.terms: dict[str, Any] = {}
        self.columns: dict[str, FloatArray] = {}
        self.shifts: list[ast.Call] = []
        self.uses_rows = False

    def visit(self, node: ast.AST) -> Any:
        if not isinstance(node, ast.expr) or isinstance(node, ast.Constant | ast.Tuple | ast.List):
            return self.generic_visit(node)
        if not _names_in(node) & self.parameters:
            return self._term(node)
        if isinstance(node, ast.Call) and called_name(node) in ("lag", "lead") and node.args:
            self.shifts.append(node)
            inner = self.visit(node.args[0])
            self.shifts.pop()
            return inner
        return self.generic_visit(node)

    def _term(self, node: ast.expr) -> ast.Name:
        try:
            value = self.evaluator(ast.unparse(node))
        except ValueError as error:
            raise ValueError(f"{error} Parameters are the names that start= lists.") from None
        if isinstance(value, pd.Series | pd.DataFrame) or np.ndim(value):
            for shift in reversed(self.shifts):
                inner, node = node, copy.copy(shift)
                node.args = [inner, *shift.args[1:]]
            text = ast.unparse(node)
            values = self.evaluator.rows.aligned(self.evaluator(text), text)
            value = self.columns[text] = as_column(values, text)[0]
            self.uses_rows = True
        name = f"_term{len(self.terms)}"
        self.terms[name] = value
        return ast.Name(name, ast.Load())
