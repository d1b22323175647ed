"""Evaluates the Python expressions in a formula, on all rows and before any is dropped.

patsy parses the terms and codes the categories. The expressions are evaluated here because lags
must follow the calendar, and stateful transforms must learn from the rows in use only.
"""

import ast
import builtins
import copy
import unicodedata
from collections import ChainMap
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins
from pandas.api.types import infer_dtype

from statsmodels_oiv._checks import listed, warn
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.sample.columns import (
    as_numbers,
    has_rows,
    named_column,
    native,
    refuse_numbers_as_text,
    taken,
    widened,
)
from statsmodels_oiv.sample.formula.operators import check_logical_operators
from statsmodels_oiv.sample.formula.syntax import (
    REACHING,
    SHIFTS,
    DifferencesAsLags,
    arithmetic_names,
    called_name,
    decided_on,
    has_own_diff,
    method_name,
    parse_expression,
)
from statsmodels_oiv.sample.rows import Rows

_MOST_LAGS = 1000
_FILLING = {"ffill", "bfill", "interpolate", "roll", "transform"}
_MASKING = (ast.Invert, ast.BitAnd, ast.BitOr, ast.BitXor, ast.Subscript)
_DEFAULTS = {**vars(builtins), "np": np, **vars(patsy.builtins)}


@dataclass(frozen=True)
class Labels:
    """Values that ``C()`` marks as categorical."""

    values: Any
    contrast: Any = None
    levels: Any = None


def _categorical(data: Any, contrast: Any = None, levels: Any = None) -> Labels:
    return Labels(data.values if isinstance(data, Labels) else data, contrast, levels)


@dataclass
class Evaluator:
    """Evaluates expressions on one DataFrame."""

    frame: pd.DataFrame
    namespace: Mapping[str, Any]
    rows: Rows
    # Each expression's fitted stateful transforms, in the order of their calls. Those that are
    # absent are fitted, to the rows in use, and added.
    transforms: dict[tuple[str, int], Any] = field(default_factory=dict)
    borrowed: dict[str, Any] = field(default_factory=dict)  # what was taken from `namespace`
    # The numeric columns that are terms by themselves, or lagged.
    used: dict[str, FloatArray] = field(default_factory=dict)
    undefined: list[str] = field(default_factory=list)  # the expressions that made NaN of a number

    def __call__(self, code: str) -> Any:
        tree = parse_expression(code)
        written = tree.body
        if not has_own_diff(self.namespace):
            tree = DifferencesAsLags().visit(tree)
        nodes = list(ast.walk(tree))
        self._check_reach(code, nodes)
        if self.rows.order is not None and any(map(self._may_reach, nodes)):
            return self._in_time_order(code, nodes, self.rows.order)
        # Floats cannot overflow and add as numbers should; labels and masks keep their type.
        as_float = called_name(tree.body) != "C" and not any(isinstance(n, _MASKING) for n in nodes)
        scope: dict[str, Any] = {}
        # Functions get names of their own, so that a column may be called `lag` or `C`.
        for number, node in enumerate(nodes):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                name, node.func.id = node.func.id, f"{node.func.id} {number}"
                scope[node.func.id] = self._function(name, (code, number), as_float)
        bound = {n.arg for n in nodes if isinstance(n, ast.arg)}
        bound |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        for node in nodes:
            if isinstance(node, ast.Name) and node.id not in scope and node.id not in bound:
                scope[node.id] = self._variable(node.id, as_float)
        for node in nodes:
            _refuse_text({name: scope.get(name) for name in arithmetic_names(node)})
        self._note_use(written, scope)
        invalid: list[str] = []
        try:
            # An inf that arises is reported later, with its row.
            with np.errstate(all="ignore", invalid="call", call=lambda why, _: invalid.append(why)):
                if not bound:
                    check_logical_operators(tree, lambda node: _run(node, scope))
                value = _blanked(_run(tree.body, scope), self._undecided(tree.body, scope))
        except Exception as error:
            _refuse_text(scope)
            raise ValueError(f"Cannot evaluate {code!r} in the formula: {error}") from error
        is_column = np.shape(value)[:1] == (len(self.frame),)
        if invalid and is_column and np.asarray(pd.isna(value))[self.rows.kept].any():
            self.undefined.append(code)
        return value

    def _check_reach(self, code: str, nodes: list[ast.AST]) -> None:
        methods, calendar = {method_name(node) for node in nodes}, self.rows.calendar
        if not methods & REACHING:
            return
        if self.rows.series is not None and "groupby" not in methods:
            raise ValueError(
                f"{code!r} in the formula would cross from one segment to the next. Use lag() "
                "and lead(), which do not, or make the column beforehand with groupby."
            )
        if calendar is not None and calendar.n_gaps:
            message = (
                f"{code!r} in the formula steps over the gaps in {calendar.clock.label}. Use lag() "
                "and lead(), which do not, or make the column beforehand."
            )
            if calendar.clock.is_declared:
                raise ValueError(message)
            warn(message)

    def _may_reach(self, node: ast.AST) -> bool:
        """Whether `node` calls what may look at neighbouring rows: pandas, or the user's code."""
        if (name := called_name(node)) is not None:
            return name not in (*SHIFTS, "C", "I", "Q") and callable(self.namespace.get(name))
        return method_name(node) in REACHING | _FILLING

    def _in_time_order(self, code: str, nodes: list[ast.AST], order: IntArray) -> Any:
        """Evaluate on the sorted data, and put the result back in the user's order."""
        nrows, rows, outside = len(order), self.rows.ordered(), {}
        names = {node.id for node in nodes if isinstance(node, ast.Name)} - {*self.frame.columns}
        for name in (name for name in names if has_rows(self.namespace.get(name), nrows)):
            outside[name] = taken(self.rows.aligned(self.namespace[name], name), order)
        for node in nodes:
            if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.value, ast.Name):
                held = None
                with suppress(Exception):
                    if node.value.id in names - {*outside}:
                        held = _run(node, dict(self.namespace))
                if has_rows(held, nrows):
                    raise ValueError(
                        f"{ast.unparse(node)!r} in the formula cannot be put in time order with "
                        "the data. Make it a column of them."
                    )
        namespace = ChainMap(outside, self.namespace)  # type: ignore[arg-type]
        frame = self.frame.iloc[order]
        inner = Evaluator(frame, namespace, rows, self.transforms, undefined=self.undefined)
        value, back = inner(code), order.argsort()
        self.borrowed.update({name: self.namespace[name] for name in inner.borrowed})
        values = value.values if isinstance(value, Labels) else value
        if has_rows(values, nrows):
            values = taken(rows.aligned(values, repr(code)), back)
        return replace(value, values=values) if isinstance(value, Labels) else values

    def _note_use(self, node: ast.AST, scope: dict[str, Any]) -> None:
        function = str(called_name(node)).split()[0]
        if isinstance(node, ast.Call) and function in (*SHIFTS, "diff") and node.args:
            node = node.args[0]
        column = scope.get(node.id) if isinstance(node, ast.Name) else None
        if isinstance(column, pd.Series) and column.dtype == float:
            self.used[ast.unparse(node)] = column.to_numpy()

    def _undecided(self, node: ast.AST, scope: dict[str, Any]) -> BoolArray | None:
        """Rows where `node` compares a missing value; ``NaN > 0`` is unknown, not false."""
        if isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp | ast.Subscript):
            return None
        if method_name(node) in ("fillna", "nan_to_num", "isna", "notna"):
            return None
        masks = [self._undecided(child, scope) for child in ast.iter_child_nodes(node)]
        for operand in (_run(side, scope) for side in decided_on(node)):
            if np.shape(operand) == (len(self.frame),):
                masks.append(np.asarray(pd.isna(operand)))
        found = [mask for mask in masks if mask is not None and mask.any()]
        if not found:
            return None
        mask = np.logical_or.reduce(found)
        if not isinstance(node, ast.Call):
            return mask
        # The mask moves with the values.
        stand_in = ast.Name(" mask", ast.Load())
        if str(called_name(node)).split()[0] in SHIFTS:
            call = ast.Call(node.func, [stand_in, *node.args[1:]], node.keywords)
        elif method_name(node) == "shift":
            call = ast.Call(ast.Attribute(stand_in, "shift", ast.Load()), node.args, node.keywords)
        else:
            return mask
        moved = _run(call, {**scope, " mask": pd.Series(mask, self.frame.index, dtype=float)})
        return pd.DataFrame(moved).eq(1).any(axis=1).to_numpy()

    def _variable(self, name: Any, as_float: bool) -> Any:
        # Python normalises identifiers, so that the micro sign, for one, becomes a Greek mu.
        if name not in self.frame.columns and not str(name).isascii():
            spelled = {unicodedata.normalize("NFKC", str(c)): c for c in self.frame.columns}
            name = spelled.get(name, name)
        if name in self.frame.columns:
            column = native(named_column(self.frame, name))
            if not as_float and column.dtype == object and infer_dtype(column) == "boolean":
                return column.astype("boolean")
            numbers = as_numbers(column)
            if numbers is None or (not as_float and column.dtype.kind in "biu"):
                return widened(column)
            return pd.Series(numbers, index=column.index, name=name, copy=False)
        for spelling in self.frame.columns:
            if isinstance(spelling, str) and spelling.strip().lstrip("\ufeff") == name:
                raise ValueError(
                    f"The formula uses {name!r}, but the column is called {spelling!r}. Remove the "
                    "stray characters, as with data.rename(columns=str.strip)."
                )
        if name in self.namespace:
            value = self.borrowed[name] = self.namespace[name]
            if isinstance(value, np.ndarray | pd.Series):
                # It may be evaluated again, by when the user may have changed the original.
                value = self.borrowed[name] = copy.deepcopy(widened(value))
            return self.rows.aligned(value, name) if isinstance(value, pd.Series) else value
        if name in self.frame.index.names:
            return widened(self.rows.aligned(name, "index"))
        if name in _DEFAULTS:
            return _DEFAULTS[name]
        raise ValueError(
            f"The formula uses {name!r}, which is neither a column of the data nor defined by the "
            f"caller. The columns are {listed(self.frame.columns)}. If they look wrong, check "
            "sep=, header= and skiprows= where the file is read."
        )

    def _function(self, name: str, call: tuple[str, int], as_float: bool) -> Callable[..., Any]:
        ours: dict[str, Callable[..., Any]] = {
            "lag": self._lag,
            "lags": self._lags,
            "lead": self._lead,
            "Q": lambda name: self._variable(name, as_float),
            "C": _categorical,
            "I": patsy.builtins.I,
        }
        if name in ours:
            return ours[name]
        if callable(self.namespace.get(name)):
            function = self.borrowed[name] = self.namespace[name]
        elif name in _DEFAULTS:
            function = _DEFAULTS[name]
        else:
            hint = f" Did you mean np.{name}?" if hasattr(np, name) else ""
            raise ValueError(f"The formula calls {name!r}, which is not a known function.{hint}")
        factory = getattr(function, "__patsy_stateful_transform__", None)
        if factory is None:
            return function
        return lambda *args, **kwargs: self._transform(factory, call, args, kwargs)

    def _transform(
        self, factory: Any, call: tuple[str, int], args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> Any:
        """Apply a stateful transform, such as `center` or `bs`, passing missing values through."""
        nrows = len(self.frame)
        by_row = [i for i, arg in enumerate(args) if np.shape(arg)[:1] == (nrows,)]
        present = np.ones(nrows, dtype=bool)
        for i in by_row:
            present &= ~np.asarray(pd.isna(args[i])).reshape(nrows, -1).any(axis=1)

        def on(mask: Any) -> list[Any]:
            return [np.asarray(arg)[mask] if i in by_row else arg for i, arg in enumerate(args)]

        if call not in self.transforms:
            transform = self.transforms[call] = factory()
            transform.memorize_chunk(*on(present & self.rows.kept), **kwargs)
            transform.memorize_finish()
        try:
            values = self.transforms[call].transform(*on(present), **kwargs)
        except NotImplementedError:  # A spline refuses dropped rows that lie beyond its knots.
            present &= self.rows.kept
            values = self.transforms[call].transform(*on(present), **kwargs)
        spread = np.full((nrows, *np.shape(values)[1:]), np.nan)
        spread[present] = values
        return pd.Series(spread, index=self.frame.index) if spread.ndim == 1 else spread

    def _lag(self, x: Any, k: int = 1) -> Any:
        return self._shift(x, _periods(k))

    def _lead(self, x: Any, k: int = 1) -> Any:
        return self._shift(x, -_periods(k))

    def _lags(self, x: Any, first: int, last: int | None = None) -> pd.DataFrame:
        if last is None:
            raise ValueError(f"lags needs a first and a last lag, as in lags(x, 1, {first})")
        if not _periods(first) <= _periods(last) < len(self.frame):
            raise ValueError("lags(x, first, last) needs first <= last < the number of rows")
        if last - first >= _MOST_LAGS:
            raise ValueError(f"lags makes at most {_MOST_LAGS} columns")
        if np.ndim(x) != 1:
            raise ValueError("lags takes one numeric variable; use lag for each lag of another")
        return pd.DataFrame({k: self._shift(x, k) for k in range(first, last + 1)})

    def _shift(self, x: Any, periods: int) -> Any:
        if isinstance(x, Labels):
            return replace(x, values=self._shift(x.values, periods))
        if np.shape(x)[:1] != (len(self.frame),):
            raise ValueError("only a variable with a value for each row can be lagged")
        if not isinstance(x, pd.Series | pd.DataFrame):
            x = (pd.Series if np.ndim(x) == 1 else pd.DataFrame)(x, index=self.frame.index)
        elif self.rows.calendar is not None:
            x = self.rows.aligned(x, "a lagged variable")
        if isinstance(x, pd.Series) and x.dtype == bool:
            x = x.astype(float)
        earlier = self.rows.earlier(periods)
        if isinstance(x, pd.Series) and x.dtype == float:
            return pd.Series(np.append(x, np.nan)[earlier], x.index, name=x.name, copy=False)
        return _blanked(x.iloc[earlier].set_axis(x.index), earlier < 0)


def _refuse_text(variables: dict[str, Any]) -> None:
    for name, value in variables.items():
        if isinstance(value, pd.Series) and as_numbers(value) is None:
            refuse_numbers_as_text(value, name)


def _run(node: ast.expr, scope: dict[str, Any]) -> Any:
    tree = ast.fix_missing_locations(ast.Expression(node))
    return eval(compile(tree, "<formula>", "eval"), dict(scope))


def _blanked(value: Any, mask: BoolArray | None) -> Any:
    """`value` with the rows in `mask` made missing."""
    if isinstance(value, Labels):
        return replace(value, values=_blanked(value.values, mask))
    if mask is None or np.shape(value)[:1] != mask.shape:
        return value
    rows = (pd.Series if np.ndim(value) == 1 else pd.DataFrame)(value)
    blanked = rows.mask(np.broadcast_to(mask, rows.shape[::-1]).T)
    return blanked.values if isinstance(value, np.ndarray | list) else blanked


def _periods(k: Any) -> int:
    if not isinstance(k, Integral) or k < 0:
        shown = "a column" if np.ndim(k) else repr(k)
        raise ValueError(
            f"the number of periods must be a whole number, 0 or more, not {shown}; lag looks "
            "back and lead looks ahead"
        )
    return int(k)
