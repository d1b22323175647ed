"""The terms from which the series smoother chooses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.smoothers.protocol import State

MOST_TERMS = 5000
# Farther lags enter linearly only; what they say about volatility is in the moving averages.
_LAST_NONLINEAR_LAG = 2
_MOST_VARIABLES_WITH_ALL_PRODUCTS = 10
# Short and long memory of volatility: half-lives of about 3 and 14 periods.
_DECAYS = (0.8, 0.95)


@dataclass(frozen=True, eq=False)
class Terms:
    """Functions of the state, one to a row, each with mean 0 and variance 1 but the constant.

    Attributes
    ----------
    values : ndarray, (m, n)
        The constant, then the current instruments, then the rest.
    kinds : list of str
    lags : list of int
        The farthest lag that each term uses.
    """

    values: FloatArray
    kinds: list[str]
    lags: list[int]

    def of_kind(self, *kinds: str) -> BoolArray:
        return np.array([kind in kinds for kind in self.kinds])

    def describe(self, chosen: list[int]) -> str:
        """The chosen terms in a few words."""
        kinds = {self.kinds[i] for i in chosen}
        if kinds == {"constant"}:
            return "constant"
        shape = "linear" if kinds <= {"constant", "linear"} else "nonlinear"
        reach = max(self.lags[i] for i in chosen)
        parts = [f"{shape}, {len(chosen)} terms"]
        if kinds & {"volatility", "log volatility"}:
            parts.append("volatility")
        elif reach:
            parts.append(f"to lag {reach}")
        return ", ".join(parts)


def build_terms(state: State) -> Terms:
    """Polynomial, bounded and volatility terms; none depends on an instrument's units or origin."""
    n_current = state.current.shape[1]
    _check_size(n_current * (state.max_lag + 1))
    variables = _distinct_variables(state)
    continuous = [not _is_binary(column) for column in state.current.T]
    recipes: list[tuple[str, int, Callable[[], FloatArray]]] = [
        ("linear", lag, partial(np.asarray, values)) for (lag, _), values in variables.items()
    ]
    recent = [key for key in variables if key[0] <= _LAST_NONLINEAR_LAG]
    for lag, column in recent:
        values = variables[lag, column]
        if continuous[column]:
            recipes.append(("quadratic", lag, partial(np.square, values)))
        if continuous[column] and lag == 0:
            recipes.append(("cubic", 0, partial(_cube, values)))
            recipes.append(("kink", 0, partial(np.abs, values)))
            recipes.append(("step", 0, partial(_smooth_step, values)))
    for first, second in combinations(recent, 2):
        if (
            len(recent) <= _MOST_VARIABLES_WITH_ALL_PRODUCTS
            or (second[0] == 0 and n_current <= _MOST_VARIABLES_WITH_ALL_PRODUCTS)
            or (first[1] == second[1] and second[0] == 1 and continuous[first[1]])
        ):
            product = partial(np.multiply, variables[first], variables[second])
            recipes.append(("quadratic", second[0], product))
    if state.max_lag > 0:
        for path in _volatilities(state, np.flatnonzero(continuous).tolist()):
            recipes.append(("volatility", state.max_lag, partial(np.asarray, path)))
            recipes.append(("log volatility", state.max_lag, partial(np.log, path)))
    _check_size(len(recipes))

    terms = np.empty((len(recipes) + 1, state.nobs))
    terms[0] = 1.0
    for row, (_, _, recipe) in zip(terms[1:], recipes, strict=True):
        values = recipe()
        np.subtract(values, values.mean(), out=row)
        spread = np.sqrt(row @ row / state.nobs)
        row *= 1 / spread if spread > 1e-8 else 0.0
    kinds = ["constant", *(kind for kind, _, _ in recipes)]
    return Terms(terms, kinds, [0, *(lag for _, lag, _ in recipes)])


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


def _distinct_variables(state: State) -> dict[tuple[int, int], FloatArray]:
    """The instruments by (lag, column), less the lags that the user has already supplied."""
    n_current = state.current.shape[1]
    variables = {
        (lag, column): values
        for lag in range(state.max_lag + 1)
        for column, values in enumerate(state.lagged(lag).T)
    }
    rows = np.flatnonzero(state.complete)
    if state.max_lag == 0 or n_current < 2 or len(rows) < 10:
        return variables
    # Copies agree on every row, so an evenly spread few find the suspects.
    few = rows[:: max(len(rows) // 2000, 1)]
    keys = list(variables)
    with np.errstate(invalid="ignore", divide="ignore"):
        alike = np.abs(np.corrcoef([variables[key][few] for key in keys])) > 1 - 1e-10
    copies = np.tril(alike, -1).any(axis=1)
    return {k: variables[k] for k, copy in zip(keys, copies, strict=True) if k[0] == 0 or not copy}


def _volatilities(state: State, columns: list[int]) -> list[FloatArray]:
    """Moving averages of each instrument's squared surprises, as in a GARCH model."""
    lags = [state.lagged(lag) for lag in range(1, min(state.max_lag, _LAST_NONLINEAR_LAG) + 1)]
    complete = state.timeline.reaches(len(lags))
    if np.count_nonzero(complete) < 10:
        return []
    surprises = []
    for column in columns:
        past = np.array([np.ones(state.nobs), *(lagged[:, column] for lagged in lags)]) * complete
        now = state.current[:, column] * complete
        squares = (now - np.linalg.lstsq(past @ past.T, past @ now, rcond=1e-10)[0] @ past) ** 2
        size = squares.sum() / np.count_nonzero(complete)
        if size > 1e-10:  # a trend has no surprises
            surprises.append((squares / size - 1) * complete)
    if not surprises:
        return []
    paths: list[FloatArray] = []
    for decay in _DECAYS:
        average = BandedFilter(np.full((1, 1, 1), decay), state.timeline)
        level = 1 + (1 - decay) * average.recurse(np.array(surprises).T)
        paths.extend(np.maximum(level.T, 1e-3))
    return paths
