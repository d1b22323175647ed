"""From evaluated expressions to design matrices, and what it takes to do the same on new data."""

from __future__ import annotations

import ast
import itertools
import math
import os
import pickle
import sys
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import patsy

from statsmodels_oiv._checks import listed, warn
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.sample.columns import as_columns, as_frame, as_numbers, native
from statsmodels_oiv.sample.dates.calendar import Clock
from statsmodels_oiv.sample.formula.factors import Evaluator, Labels
from statsmodels_oiv.sample.formula.parsing import Formula, Term
from statsmodels_oiv.sample.formula.plain import PlainRegression
from statsmodels_oiv.sample.formula.portable import pickler_at_work, portable
from statsmodels_oiv.sample.formula.syntax import (
    called_name,
    parse_expression,
    summarises,
    takes_lags,
)
from statsmodels_oiv.sample.labels import factorized, refuse_unintended_dummies
from statsmodels_oiv.sample.rows import Rows

_MOST_LEVELS = 5000
_MOST_COLUMNS = 20_000
_MOST_CELLS = 2 * 10**9  # 16 GB
_ABSORB = "For fixed effects, leave the dummies out and pass absorb= to the model."


@dataclass(frozen=True, eq=False)
class Values:
    """An expression on all rows: `numbers` (n x m), or for a category, codes into `labels`."""

    numbers: FloatArray
    labels: pd.Index | None = None
    marked: Labels | None = None
    column_names: tuple[str, ...] = ()

    @classmethod
    def of(cls, code: str, value: Any, rows: Rows) -> Values:
        marked = value if isinstance(value, Labels) else None
        value = value.values if isinstance(value, Labels) else value
        if np.ndim(value) == 0:
            raise ValueError(f"{code!r} in the formula is not a column: it is {value!r}.")
        index = value.index if isinstance(value, pd.Series | pd.DataFrame) else None
        # Rows numbered from 0 may be those of a new Series, in the data's order, or of other data.
        if isinstance(index, pd.RangeIndex) and not index.equals(rows.index):
            raise ValueError(
                f"The index of {code!r} in the formula is not that of the data. Give it that "
                "index, or return an array to match rows by position."
            )
        value = rows.aligned(value, repr(code))
        if np.ndim(value) > 1:
            call = parse_expression(code).body
            names: tuple[str, ...] = ()
            if isinstance(call, ast.Call) and called_name(call) == "lags" and call.args:
                names = tuple(f"lag({ast.unparse(call.args[0])}, {k})" for k in value.columns)
            return cls(as_columns(value, code)[0], column_names=names)
        column = native(pd.Series(value, copy=False))
        numbers = None if marked else as_numbers(column)
        if numbers is not None:
            return cls(numbers[:, None])
        if not marked:
            refuse_unintended_dummies(code, column)
        codes, labels = factorized(column, code)
        return cls(np.where(codes < 0, np.nan, codes)[:, None], labels, marked)


@dataclass(frozen=True)
class Coding:
    """How an expression becomes columns: `levels` and `contrast` are None if it is numeric."""

    width: int
    levels: tuple[Any, ...] | None = None
    contrast: Any = None
    column_names: tuple[str, ...] = ()

    @classmethod
    def learnt(cls, values: Values, kept: BoolArray) -> Coding:
        """Levels that no row in use has are left out, unless they come with a contrast."""
        if values.labels is None:
            return cls(values.numbers.shape[1], column_names=values.column_names)
        codes = values.numbers[kept, 0]
        used = values.labels[pd.unique(codes[~np.isnan(codes)]).astype(int)]
        if len(used) > _MOST_LEVELS:
            raise ValueError(
                f"A category in the formula has {len(used)} levels, such as {listed(used[:3])}; "
                f"dummies are made for at most {_MOST_LEVELS}. {_ABSORB}"
            )
        marked = values.marked or Labels(None)
        if marked.levels is not None:
            levels = [x for x in marked.levels if marked.contrast is not None or x in used]
        else:
            try:
                levels = used.sort_values().tolist()
            except TypeError:
                levels = sorted(used, key=str)
        return cls(1, tuple(levels), marked.contrast)

    def coded(self, code: str, values: Values, rows: Rows) -> FloatArray:
        """The numbers of the rows in use; for a category, positions in `levels`, -1 if missing."""
        numbers = rows.take(values.numbers)
        if (self.levels is None) != (values.labels is None) or numbers.shape[1] != self.width:
            kind = "numeric" if self.levels is None else "categorical"
            raise ValueError(f"{code!r} was {kind} in the fit, and is of another kind here.")
        if self.levels is None or values.labels is None:
            return numbers
        known = {level: position for position, level in enumerate(self.levels)}
        places = np.array([known.get(label, -2) for label in values.labels] + [-1])
        codes = np.nan_to_num(numbers[:, 0], nan=-1).astype(int)
        if (places[codes] == -2).any():
            raise ValueError(
                f"{code!r} has values that are not among its levels: "
                f"{listed(values.labels[np.unique(codes[places[codes] == -2])])}. The levels are "
                f"{listed(self.levels)}."
            )
        return places[codes]


@dataclass(frozen=True)
class _Factor:
    """patsy's factor protocol, for an expression whose coding is known."""

    code: str
    design: Design = field(compare=False, repr=False)
    origin = None

    def name(self) -> str:
        return self.code

    def memorize_passes_needed(self, state: Any, eval_env: Any) -> int:
        return 0

    def eval(self, state: Any, data: Any) -> Any:
        coding = self.design.codings[self.code]
        if data is None:  # patsy is asking what kind of factor this is.
            if coding.levels is None:
                return np.zeros((1, coding.width))
            return patsy.builtins.C([], coding.contrast, coding.levels)
        numbers = self.design.on_new_data(as_frame(data), [self.code], {})[self.code]
        if coding.levels is None:
            return numbers
        return pd.Categorical.from_codes(numbers, coding.levels)


@dataclass(eq=False)
class Design:
    """A formula with all that it learnt from the data: levels, transforms and borrowed names."""

    formula: Formula
    codings: dict[str, Coding]
    transforms: dict[tuple[str, int], Any]
    borrowed: dict[str, Any]
    segments: str | bool = False  # the column of segment labels, or whether there were any
    lost: tuple[str, ...] = ()  # borrowed names whose values a pickle could not keep
    clock: Clock | None = None
    absorbs: bool = False  # whether absorbed effects take the place of the intercept

    def info(self, terms: tuple[Term, ...]) -> patsy.DesignInfo:
        """patsy's names and contrasts for `terms`."""
        terms = ((), *filter(None, terms)) if self.absorbs else terms
        termlist = [patsy.Term([_Factor(code, self) for code in term]) for term in terms]
        try:
            (info,) = patsy.design_matrix_builders(
                [termlist], lambda: iter([None]), patsy.EvalEnvironment([])
            )
        except patsy.PatsyError as error:
            raise ValueError(f"Cannot code the categories in the formula: {error}") from None
        if self.absorbs:
            info = info.subset(info.term_names[1:])
        names = info.column_names
        for code, coding in self.codings.items():
            for i, better in enumerate(coding.column_names):
                old = f"{code}[{i}]" if coding.width > 1 else code
                names = [name.replace(old, better) for name in names]
        if names == info.column_names or len(set(names)) < len(names):
            return info
        return patsy.DesignInfo(names, info.factor_infos, info.term_codings)

    @cached_property
    def regressors(self) -> patsy.DesignInfo:
        return self.info(self.formula.regressors)

    @cached_property
    def instruments(self) -> patsy.DesignInfo:
        return self.info(self.formula.instruments)

    def on_new_data(
        self, frame: pd.DataFrame, codes: list[str], namespace: Mapping[str, Any]
    ) -> dict[str, FloatArray]:
        """The coded expressions `codes`; `namespace` has what a pickle could not keep."""
        rows = self._in_time_order(frame) if takes_lags(codes) else _rows_of(frame)
        names = {**self.borrowed, **{k: namespace[k] for k in self.lost if k in namespace}}
        if "diff" in self.lost and "diff" not in names:
            # The formula's own diff() must not stand in for the user's.
            raise ValueError("The formula calls your function 'diff'. Define it again here.")
        evaluator = Evaluator(frame, names, rows, self.transforms)
        values = {code: Values.of(code, evaluator(code), rows) for code in codes}
        return {
            code: self.codings[code].coded(code, values[code], rows.unordered) for code in codes
        }

    def _in_time_order(self, frame: pd.DataFrame) -> Rows:
        """The rows of new data, with their segments and their calendar read as in the fit."""
        clock, names, rows = self.clock, {*frame.columns, *frame.index.names}, None
        segments = self.segments if type(self.segments) is str and self.segments in names else None
        if clock is not None and clock.step is None:
            rows = _rows_of(frame, segments=segments, time=False)
        elif clock is not None and clock.columns and names.issuperset(clock.columns):
            # A calendar that was not named need not suit new data, such as a grid of values.
            is_named = clock.is_declared and None not in clock.columns
            with nullcontext() if is_named else suppress(ValueError):
                rows = _rows_of(frame, segments=segments, time=clock)
        rows = rows or _rows_of(frame, segments=segments).in_time_order(takes_lags=True)
        if clock is not None and clock.step and clock.is_declared and rows.calendar is None:
            warn(f"The new data lack {clock.label}, so their lags follow the order of the rows.")
        if rows.series is None and (self.segments or (clock and clock.is_panel)):
            warn("The new data have no segment labels, so their lags treat them as one series.")
        return rows

    def exog(self, frame: pd.DataFrame, namespace: Mapping[str, Any]) -> FloatArray:
        """The regressors on new data; NaN where a value or a lag is missing."""
        codes = factor_codes(self.formula.regressors)
        if relearnt := list(filter(summarises, codes)):
            warn(
                f"{listed(relearnt)} takes its mean or other statistic from the new data, not from "
                "the fit. center() and standardize() keep the fit's."
            )
        coded = self.on_new_data(frame, codes, namespace)
        return build_matrix(self.regressors, coded, len(frame))

    def plain(self, rows: Rows) -> PlainRegression:
        return PlainRegression(self, rows)

    def without_rows(self, nrows: int) -> Design:
        """A copy that holds none of the caller's variables of `nrows` rows."""
        sized = np.ndarray | pd.Series | pd.DataFrame | list
        small = {
            k: v for k, v in self.borrowed.items() if not isinstance(v, sized) or len(v) != nrows
        }
        return replace(self, borrowed=small)

    def __deepcopy__(self, memo: dict[int, Any]) -> Design:
        # Nothing changes a design, and a copy by way of its stored state would lose functions.
        return self

    def __getstate__(self) -> dict[str, Any]:
        borrowed, dumps = {}, pickler_at_work()
        for name, value in self.borrowed.items():
            # A lambda or a local function cannot be stored; predict then looks for it by name.
            with suppress(pickle.PicklingError, AttributeError, TypeError, NotImplementedError):
                borrowed[name] = dumps(portable(value))
        codings = {k: replace(v, contrast=portable(v.contrast)) for k, v in self.codings.items()}
        transforms = {call: portable(value) for call, value in self.transforms.items()}
        state = {**vars(self), "borrowed": borrowed, "codings": codings, "transforms": transforms}
        state["lost"] = (*self.lost, *self.borrowed)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, borrowed={})
        for name, stored in state["borrowed"].items():
            # A function of the script that saved the fit need not exist where it is loaded.
            with suppress(ImportError, AttributeError):
                self.borrowed[name] = pickle.loads(stored)
        self.lost = tuple(name for name in self.lost if name not in self.borrowed)


def _rows_of(frame: pd.DataFrame, **options: Any) -> Rows:
    return Rows.of(len(frame), frame.index, source=frame, **options)


def factor_codes(terms: tuple[Term, ...]) -> list[str]:
    """The distinct expressions in `terms`."""
    return list(dict.fromkeys(itertools.chain.from_iterable(terms)))


def check_size(terms: tuple[Term, ...], codings: Mapping[str, Coding], nobs: int) -> None:
    """Refuse terms whose columns, counting every level of a category, are too many to build."""
    sizes = {code: len(c.levels) if c.levels else c.width for code, c in codings.items()}
    widths = {":".join(term): math.prod(sizes[code] for code in term) for term in terms}
    total = sum(widths.values())
    needed = 8 * total * (4 * nobs + 11 * total)  # As measured for a fit.
    if total > _MOST_COLUMNS or total * nobs > _MOST_CELLS or (needed > 1e8 and needed > _memory()):
        raise ValueError(
            f"The formula makes up to {total:,} columns of {nobs:,} rows, most of them from "
            f"{max(widths, key=widths.__getitem__)!r}. A fit would need {needed / 1e9:,.1f} GB of "
            f"memory, which is more than this process or the package allows. {_ABSORB}"
        )


def _memory() -> int:
    """The bytes that this process may use, as far as the system tells."""
    limits = [sys.maxsize]
    with suppress(ImportError, OSError, ValueError):
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)


def build_matrix(info: patsy.DesignInfo, coded: Mapping[str, FloatArray], nobs: int) -> FloatArray:
    """The design matrix, column-major; NaN where a factor is missing."""
    matrix = np.ones((nobs, len(info.column_names)), order="F")
    columns = iter(matrix.T)
    for subterm in itertools.chain.from_iterable(info.term_codings.values()):
        parts = []
        for factor in subterm.factors:
            part: Any = coded[factor.code]
            if factor in subterm.contrast_matrices:
                contrast = subterm.contrast_matrices[factor].matrix
                part = np.vstack([contrast, np.full(contrast.shape[1], np.nan)])[part]
            parts.append(part.T)
        # In patsy's order of columns the first factor varies fastest.
        for combination in itertools.product(*reversed(parts)):
            column = next(columns)
            for values in combination:
                column *= values
    return matrix
