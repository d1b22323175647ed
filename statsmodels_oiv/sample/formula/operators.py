"""Operators that mean one thing in a formula and another in arithmetic, R or Stata."""

import ast
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from patsy import desc
from patsy.parse_formula import parse_formula

from statsmodels_oiv._checks import warn


def is_one_expression(text: str) -> bool:
    """Whether `text` has none of the formula's own operators outside a function call."""
    return bool(parse_tree(text).args[-1].type == "PYTHON_EXPR")


def warn_of_idle_operators(text: str) -> None:
    """Warn of ``x**2``, ``x*x`` and ``r - rf``, which patsy reads as ``x``, ``x`` and ``r``."""
    for node in _nodes(parse_tree(text)):
        if node.type not in ("**", "*", ":", "-") or len(node.args) != 2:
            continue
        left = _terms(node.args[0])
        if node.type == "**":
            idle = len(left) == 1
        elif node.type == "-":
            removed = _terms(node.args[1])
            idle = bool(left and removed) and not left & removed
        else:
            idle = len(left) == 1 and left == _terms(node.args[1])
        if idle:
            warn(
                f"{node.type!r} has no effect in {node.origin.relevant_code()!r}: in a formula it "
                f"acts on terms, not on numbers. For arithmetic use I(), as in I(x ** 2) or "
                "I(r - rf)."
            )


def parse_tree(text: str) -> Any:
    """Return patsy's tree of `text`, in which ``inf`` and ``nan`` are names and not numbers."""
    tree = parse_formula(" ".join(text.splitlines()))
    for node in _nodes(tree):
        if node.type == "NUMBER" and node.token.extra.isidentifier():
            node.type = "PYTHON_EXPR"
    return tree


def _nodes(node: Any) -> Iterator[Any]:
    # A sum of a thousand terms is a tree too deep to recurse on.
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        waiting += node.args


def _terms(node: Any) -> set[Any]:
    return set(desc.Evaluator().eval(node).terms)


def check_logical_operators(tree: ast.AST, value: Callable[[ast.expr], Any]) -> None:
    """Refuse ``^`` and ``~`` on numbers: on integers Python takes them bit by bit, in silence."""

    def is_logical(node: ast.expr) -> bool:
        return pd.api.types.infer_dtype(np.ravel(value(node)), skipna=True) == "boolean"

    for node in ast.walk(tree):
        match node:
            case ast.BinOp(left, ast.BitXor(), right) if not all(map(is_logical, (left, right))):
                raise ValueError("'^' is not a power in Python; write I(x ** 2)")
            case ast.UnaryOp(ast.Invert(), operand) if not is_logical(operand):
                raise ValueError("'~' negates only True and False; write I(x == 0)")
