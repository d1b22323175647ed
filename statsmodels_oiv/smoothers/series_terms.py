"""The terms from which the series smoother chooses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import TypeAlias

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.smoothers.protocol import State
from statsmodels_oiv.smoothers.stepwise import TermMatrix

MOST_TERMS = 5000
# Farther lags enter linearly only; what they say about volatility is in the moving averages.
_LAST_NONLINEAR_LAG = 2
_MOST_VARIABLES_WITH_ALL_PRODUCTS = 10
# Short and long memory of volatility: half-lives of about 3 and 14 periods.
_DECAYS = (0.8, 0.95)


# An instrument at a lag: (lag, column).
Variable: TypeAlias = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Terms(TermMatrix):
    """Functions of the state, one to a row, each with mean 0 and variance 1 but the constant.

    Attributes
    ----------
    values : ndarray, (m, n)
        The constant, then the current instruments, then the rest.
    kinds : list of str
    variables : list of tuple
        The variables of which each term is a function; none for a volatility.
    sources : list of frozenset
        The columns of the state behind each term.
    copies : dict
        For a lag that the user has supplied as an instrument, the variable that stands for it.
    """

    kinds: list[str]
    variables: list[tuple[Variable, ...]]
    sources: list[frozenset[int]]
    copies: dict[Variable, Variable]

    def of_kind(self, *kinds: str) -> BoolArray:
        return np.array([kind in kinds for kind in self.kinds])

    def quadratic_in(self, variables: set[Variable]) -> list[int]:
        """The constant and the terms of first and second degree in `variables`."""
        return [
            term
            for term, (kind, keys) in enumerate(zip(self.kinds, self.variables, strict=True))
            if kind in ("constant", "linear", "quadratic") and variables.issuperset(keys)
        ]

    def one_lag_earlier(self, variables: set[Variable]) -> set[Variable]:
        """The first lags of those `variables` that are current instruments."""
        earlier = {(1, column) for lag, column in variables if lag == 0}
        return {self.copies.get(variable, variable) for variable in earlier}

    def levels_of(self, chosen: list[int]) -> list[int]:
        """The volatilities whose logs are among `chosen`; each stands just before its log."""
        return [i - 1 for i in chosen if self.kinds[i] == "log volatility"]

    def describe(self, chosen: list[int]) -> str:
        """The chosen terms in a few words."""
        kinds = {self.kinds[i] for i in chosen} - {"constant"}
        if not kinds:
            return "constant"
        volatility = kinds & {"volatility", "log volatility"}
        shape = "nonlinear"
        if kinds - volatility <= {"linear", "quadratic"}:
            shape = "quadratic" if "quadratic" in kinds else "linear"
        reach = max((lag for i in chosen for lag, _ in self.variables[i]), default=0)
        parts = [shape + f" to lag {reach}" * (reach > 0), f"{len(chosen)} terms"]
        return ", ".join(parts + ["volatility"] * bool(volatility))


def build_terms(state: State) -> Terms:
    """Polynomial, bounded and volatility terms; none depends on an instrument's units or origin."""
    n_current = state.current.shape[1]
    _check_size(n_current * (state.max_lag + 1))
    variables, copies = _distinct_variables(state)
    continuous = [not _is_binary(column) for column in state.current.T]
    # Each term is computed straight into its row, to save memory.
    recipes: list[tuple[str, tuple[Variable, ...], Callable[..., FloatArray]]] = [
        ("linear", (key,), np.asarray) for key in variables
    ]
    recent = [key for key in variables if key[0] <= _LAST_NONLINEAR_LAG]
    for key in recent:
        if continuous[key[1]]:
            recipes.append(("quadratic", (key,), np.square))
        if continuous[key[1]] and key[0] == 0:
            recipes.append(("cubic", (key,), _cube))
            recipes.append(("bounded slope", (key,), np.abs))
            recipes.append(("bounded slope", (key,), _smooth_step))
    for first, second in combinations(recent, 2):
        if (
            len(recent) <= _MOST_VARIABLES_WITH_ALL_PRODUCTS
            or (second[0] == 0 and n_current <= _MOST_VARIABLES_WITH_ALL_PRODUCTS)
            or (first[1] == second[1] and second[0] == 1 and continuous[first[1]])
        ):
            recipes.append(("quadratic", (first, second), np.multiply))
    sources = [frozenset(column for _, column in keys) for _, keys, _ in recipes]
    if state.max_lag > 0:
        for column, path in _volatilities(state, np.flatnonzero(continuous).tolist()):
            recipes.append(("volatility", (), partial(np.asarray, path)))
            recipes.append(("log volatility", (), partial(np.log, path)))
            sources += [frozenset([column])] * 2
    _check_size(len(recipes))

    terms = np.empty((len(recipes) + 1, state.nobs))
    terms[0] = 1.0
    for row, (_, keys, recipe) in zip(terms[1:], recipes, strict=True):
        values = recipe(*(variables[key] for key in keys))
        np.subtract(values, values.sum() / state.nobs, out=row)
        spread = np.sqrt(row @ row / state.nobs)
        row *= 1 / spread if spread > 1e-8 else 0.0
    kinds = ["constant", *(kind for kind, _, _ in recipes)]
    keys_by_term = [(), *(keys for _, keys, _ in recipes)]
    return Terms(terms, kinds, keys_by_term, [frozenset(), *sources], copies)


def _check_size(n_terms: int) -> None:
    if n_terms > MOST_TERMS:
        raise ValueError(
            f"The series smoother would choose among {n_terms} terms or more; the limit is "
            f"{MOST_TERMS}. Lower max_lag or use fewer instruments."
        )


def _cube(values: FloatArray) -> FloatArray:
    return values * values * values


def _smooth_step(values: FloatArray) -> FloatArray:
    return values / np.sqrt(0.25 + values * values)


def _is_binary(column: FloatArray) -> bool:
    return bool(np.all((column == column.min()) | (column == column.max())))


def _distinct_variables(
    state: State,
) -> tuple[dict[Variable, FloatArray], dict[Variable, Variable]]:
    """The instruments and their lags, less those that the user has supplied; and these copies."""
    variables = {
        (lag, column): values
        for lag in range(state.max_lag + 1)
        for column, values in enumerate(state.lagged(lag).T)
    }
    rows = np.flatnonzero(state.complete)
    if state.max_lag == 0 or state.current.shape[1] < 2 or len(rows) < 10:
        return variables, {}
    # Copies agree on every row, so some thousands of evenly spread rows find them.
    few = rows[:: max(len(rows) // 2000, 1)]
    keys = list(variables)
    with np.errstate(invalid="ignore", divide="ignore"):
        alike = np.abs(np.corrcoef([variables[key][few] for key in keys])) > 1 - 1e-10
    copies = {
        key: keys[row.argmax()]
        for key, row in zip(keys, np.tril(alike, -1), strict=True)
        if key[0] > 0 and row.any()
    }
    return {key: values for key, values in variables.items() if key not in copies}, copies


def _volatilities(state: State, columns: list[int]) -> list[tuple[int, FloatArray]]:
    """Columns, each with a moving average of its squared surprises, as in a GARCH model."""
    lags = [state.lagged(lag) for lag in range(1, min(state.max_lag, _LAST_NONLINEAR_LAG) + 1)]
    complete = state.timeline.reaches(len(lags))
    if np.count_nonzero(complete) < 10:
        return []
    surprises = {}
    for column in columns:
        past = np.array([np.ones(state.nobs), *(lagged[:, column] for lagged in lags)]) * complete
        now = state.current[:, column] * complete
        squares = (now - np.linalg.lstsq(past @ past.T, past @ now, rcond=1e-10)[0] @ past) ** 2
        size = squares.sum() / np.count_nonzero(complete)
        if size > 1e-10:  # a trend has no surprises
            surprises[column] = (squares / size - 1) * complete
    if not surprises:
        return []
    paths: list[tuple[int, FloatArray]] = []
    for decay in _DECAYS:
        average = BandedFilter(np.full((1, 1, 1), decay), state.timeline)
        level = 1 + (1 - decay) * average.recurse(np.array([*surprises.values()]).T)
        paths.extend(zip(surprises, np.maximum(level.T, 1e-3), strict=True))
    return paths
