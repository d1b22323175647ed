"""The terms from which the series smoother chooses."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.smoothers.protocol import LEAST_ROWS, State

MOST_TERMS = 5000
# Farther lags enter linearly only; what they say about volatility is in the moving averages.
_LAST_NONLINEAR_LAG = 2
_MOST_VARIABLES_WITH_ALL_PRODUCTS = 10
# With more controls than this, each has only its lags and its square.
_MOST_CONTROLS_WITH_ALL_TERMS = 25
# A short and a long memory: half-lives of about 3 and 14 periods.
DECAYS = (0.8, 0.95)


# An instrument at a lag: (lag, column).
Variable: TypeAlias = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Terms:
    """Functions of the state, one to a row, each with mean 0 and variance 1 but the constant."""

    values: FloatArray  # (m, n); the constant, then the current instruments, then the rest
    kinds: NDArray[np.str_]
    variables: list[tuple[Variable, ...]]  # those in each term; none for a volatility
    of_controls: BoolArray  # the terms that depend on the controls alone
    # For a lag that the user has supplied, the variable that is it.
    copies: dict[Variable, Variable]

    @cached_property
    def longest_lags(self) -> IntArray:
        return np.array([max((lag for lag, _ in keys), default=0) for keys in self.variables])

    @cached_property
    def families(self) -> IntArray:
        """A code for each term, which those of one kind and one longest lag share."""
        codes: dict[tuple[str, int], int] = {}
        keys = zip(self.kinds.tolist(), self.longest_lags.tolist(), strict=True)
        return np.array([codes.setdefault(key, len(codes)) for key in keys])

    def of_kind(self, *kinds: str) -> BoolArray:
        return np.logical_or.reduce([self.kinds == kind for kind in kinds])

    def quadratic_in(self, found: FloatArray, *, with_lags: bool) -> FloatArray:
        """The relevance of the terms of degree one and two in the variables of those `found`."""
        of_variable: dict[Variable, float] = defaultdict(float)
        for term in np.flatnonzero(found):
            keys = list(self.variables[term])
            if with_lags:
                keys += [self.copies.get((1, i), (1, i)) for lag, i in keys if lag == 0]
            for key in keys:
                of_variable[key] = max(of_variable[key], found[term])
        relevance = np.zeros(len(found))
        for term in np.flatnonzero(self.of_kind("constant", "linear", "quadratic")):
            relevance[term] = min((of_variable[key] for key in self.variables[term]), default=1.0)
        # Each volatility stands just before its log.
        logs = np.flatnonzero(self.of_kind("log volatility"))
        relevance[logs - 1] = found[logs]
        bounded = self.of_kind("bounded slope")
        relevance[bounded] = found[bounded]
        return relevance

    def describe(self, relevance: FloatArray) -> str:
        """The terms that have any `relevance`, in a few words."""
        chosen = np.flatnonzero(relevance)
        kinds = set(self.kinds[chosen].tolist()) - {"constant"}
        if not kinds:
            return "constant"
        volatility = kinds & {"volatility", "log volatility"}
        shape = "nonlinear"
        if kinds - volatility <= {"linear", "quadratic"}:
            shape = "quadratic" if "quadratic" in kinds else "linear"
        if reach := self.longest_lags[chosen].max():
            shape += f" to lag {reach}"
        description = f"{shape}, {len(chosen)} terms"
        return f"{description}, volatility" if volatility else description


def series_terms(state: State) -> Terms:
    """The terms of `state`, built once for all the regressions of a fit."""
    if Terms not in state.cache:
        state.cache[Terms] = _build_terms(state)
    return state.cache[Terms]


def _build_terms(state: State) -> Terms:
    """Polynomial, bounded and volatility terms; none depends on an instrument's units or origin."""
    n_current = state.current.shape[1]
    _check_size(n_current * (state.max_lag + 1))
    variables, copies = _distinct_variables(state)
    continuous = state.is_continuous
    is_wide = state.is_control.sum() > _MOST_CONTROLS_WITH_ALL_TERMS
    rich = continuous & ~(state.is_control & is_wide)
    # Each term is computed straight into its row, to save memory.
    recipes: list[tuple[str, tuple[Variable, ...], Callable[..., FloatArray]]] = [
        ("linear", (key,), np.asarray) for key in variables
    ]
    recent = [key for key in variables if key[0] <= _LAST_NONLINEAR_LAG]
    for key in recent:
        if rich[key[1]] or (continuous[key[1]] and key[0] == 0):
            recipes.append(("quadratic", (key,), np.square))
        if rich[key[1]] and key[0] == 0:
            recipes.append(("cubic", (key,), _cube))
            recipes.append(("bounded slope", (key,), np.abs))
            recipes.append(("bounded slope", (key,), _smooth_step))
    for first, second in combinations([key for key in recent if rich[key[1]] or not is_wide], 2):
        if (
            len(recent) <= _MOST_VARIABLES_WITH_ALL_PRODUCTS
            or (second[0] == 0 and n_current <= _MOST_VARIABLES_WITH_ALL_PRODUCTS)
            or (first[1] == second[1] and second[0] == 1 and rich[first[1]])
        ):
            recipes.append(("quadratic", (first, second), np.multiply))
    of_controls = [all(state.is_control[column] for _, column in keys) for _, keys, _ in recipes]
    if state.max_lag > 0:
        for column, path in _volatilities(state, np.flatnonzero(rich).tolist()):
            recipes.append(("volatility", (), partial(np.asarray, path)))
            recipes.append(("log volatility", (), partial(np.log, path)))
            of_controls += [state.is_control[column]] * 2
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
    return Terms(terms, np.array(kinds), keys_by_term, np.array([False, *of_controls]), copies)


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
    if state.max_lag == 0 or state.current.shape[1] < 2 or len(rows) < LEAST_ROWS:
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
    if np.count_nonzero(complete) < LEAST_ROWS:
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
    for decay in DECAYS:
        average = BandedFilter(np.full((1, 1, 1), decay), state.timeline)
        level = 1 + (1 - decay) * average.recurse(np.array([*surprises.values()]).T)
        paths.extend(zip(surprises, np.maximum(level.T, 1 / state.nobs), strict=True))
    return paths
