"""What the syntax tree of an expression in a formula says, before it is evaluated."""

import ast
import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

SHIFTS = ("lag", "lags", "lead")
# pandas' methods that reach other rows, knowing nothing of segments or of the calendar.
REACHING = {"shift", "diff", "pct_change", "rolling", "ewm", "expanding", "cumsum", "cumprod"}
# Methods that make a definite answer out of a missing value.
_DECIDING = {"eq", "ne", "lt", "le", "gt", "ge", "between", "isin"}
_SUMMARIES = {"mean", "nanmean", "median", "std", "nanstd", "var", "min", "max", "quantile", "rank"}


def summarises(code: str) -> bool:
    """Whether an expression uses a statistic of a whole column, as ``I(x - x.mean())`` does."""
    calls = (node for node in ast.walk(parse_expression(code)) if isinstance(node, ast.Call))
    return any(method_name(call) in _SUMMARIES and not call.keywords for call in calls)


def takes_lags(codes: Iterable[str]) -> bool:
    """Whether any of the expressions takes the next row for the next period."""
    for nodes in (list(ast.walk(parse_expression(code))) for code in codes):
        methods = set(map(method_name, nodes))
        if set(map(called_name, nodes)) & {*SHIFTS, "diff"} or (
            methods & REACHING and "groupby" not in methods
        ):
            return True
    return False


def parse_expression(code: str) -> ast.Expression:
    try:
        return ast.parse(code.strip(), mode="eval")
    except SyntaxError:
        raise ValueError(
            f"Cannot read {code!r} in the formula. Write a name with spaces or symbols as "
            "Q('the name')."
        ) from None


def has_own_diff(namespace: Mapping[str, Any]) -> bool:
    """Whether the user has a function `diff`, which formulas called before they had their own."""
    function = namespace.get("diff")
    # NumPy's makes a column that is too short, so it was never of use in a formula.
    return callable(function) and function is not np.diff


class DifferencesAsLags(ast.NodeTransformer):
    """Rewrites ``diff(x, k)`` as ``x - lag(x, k)``, so that the rules for lags apply to it."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if called_name(node) != "diff":
            return node
        if not node.args:
            raise ValueError("diff in a formula takes a variable, as in diff(x) or diff(x, 4).")
        lagged = copy.deepcopy(node)
        lagged.func = ast.Name("lag", ast.Load())
        return ast.BinOp(node.args[0], ast.Sub(), lagged)


def called_name(node: ast.AST) -> str | None:
    """The name of the function, if `node` calls one by its bare name."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def current_variables(node: ast.AST) -> set[str]:
    """The names whose value in the same row an expression uses."""
    if called_name(node) in SHIFTS:
        return set()
    if isinstance(node, ast.Name | ast.Attribute | ast.Subscript):
        return {ast.unparse(node)}
    if isinstance(node, ast.Call) and called_name(node) == "Q":
        return {str(arg.value) for arg in node.args if isinstance(arg, ast.Constant)}
    children = list(ast.iter_child_nodes(node))[1 if isinstance(node, ast.Call) else 0 :]
    return set().union(*map(current_variables, children))


def method_name(node: ast.AST) -> str | None:
    is_method = isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
    return node.func.attr if is_method else None  # type: ignore[attr-defined]


def decided_on(node: ast.AST) -> list[ast.expr]:
    """The operands whose missing values `node` would pass off as true, false or a label."""
    if isinstance(node, ast.Compare):
        return [node.left, *node.comparators]
    if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Attribute):
        return []
    if ast.unparse(node.func.value) in ("np", "numpy"):
        return node.args[:1] if node.func.attr in ("where", "isin", "digitize") else []
    if node.func.attr == "astype" and node.args:
        return [node.func.value] if ast.unparse(node.args[0]).strip("'") in ("bool", "str") else []
    return [node.func.value] if node.func.attr in _DECIDING else []


def arithmetic_names(node: ast.AST) -> list[str]:
    """The names that `node` takes for numbers. Text would not fail: ``"1,5" * 2``, ``"1" == 1``."""
    sides = []
    if isinstance(node, ast.BinOp):
        sides = [node.left, node.right]
    elif isinstance(node, ast.Compare):
        constants = [side for side in decided_on(node) if isinstance(side, ast.Constant)]
        if any(isinstance(constant.value, int | float) for constant in constants):
            sides = decided_on(node)
    return [side.id for side in sides if isinstance(side, ast.Name)]
