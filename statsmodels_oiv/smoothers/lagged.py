"""The state as a table of candidate regressors, and the search for the ones that matter."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.smoothers.protocol import Smoothed, State

Columns: TypeAlias = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class LaggedState:
    """Every instrument at every lag, for the smoothers that work on distances or features."""

    points: FloatArray  # (n, p * (lags + 1)); the current instruments, then their first lags, ...
    n_variables: int
    usable: BoolArray  # the rows with all the lags. Only these are learnt from; all are predicted
    clock: IntArray  # increasing times, by which different series lie more than `ma_order` apart

    @classmethod
    def of(cls, state: State) -> LaggedState:
        if cls not in state.cache:
            timeline = state.timeline
            # In a panel of short series, a lag that most rows lack costs more than it tells.
            depth = min(state.max_lag, int(np.median(timeline.age)))
            # Rounding keeps ties tied, whatever order the rows were standardised in.
            points = np.hstack([state.lagged(lag) for lag in range(depth + 1)]).round(10)
            changes = np.cumsum(np.diff(timeline.series, prepend=timeline.series[0]) != 0)
            clock = timeline.position + changes * (state.ma_order + state.max_lag + 1)
            state.cache[cls] = cls(points, state.current.shape[1], timeline.reaches(depth), clock)
        return state.cache[cls]

    def evenly_spread(self, count: int | None) -> IntArray:
        """At most `count` usable rows, in time order, spread evenly over the sorted state."""
        rows = np.flatnonzero(self.usable)
        if count is None or len(rows) <= count:
            return rows
        ranked = rows[np.lexsort(self.points[rows].T)]
        return np.sort(ranked[np.linspace(0, len(rows) - 1, count).astype(int)])

    def describe(self, method: str, columns: Columns) -> str:
        """`method` and the names of `columns`, or their number if the names are too long."""
        terms = [divmod(column, self.n_variables) for column in columns]
        names = " ".join(f"z{index + 1}" + (f"(-{lag})" if lag else "") for lag, index in terms)
        return f"{method}: {names if len(method + names) <= 48 else f'{len(terms)} terms'}"


def constant_fit(target: FloatArray, method: str) -> Smoothed:
    """The fit when nothing in the state predicts `target`."""
    return Smoothed(np.full(len(target), target.mean()), f"{method}: constant", 1.0)


def directed_search(
    n_columns: int, criterion: Callable[[Columns], float], allowed: Callable[[Columns], bool]
) -> Columns:
    """Add the column that lowers `criterion` most, until none does; at least one if any may be."""

    def extensions(chosen: Columns) -> Iterable[Columns]:
        others = (column for column in range(n_columns) if column not in chosen)
        return filter(allowed, (tuple(sorted((*chosen, column))) for column in others))

    chosen: Columns = ()
    lowest = np.inf
    while scored := [(criterion(columns), columns) for columns in extensions(chosen)]:
        if min(scored)[0] >= lowest:
            break
        lowest, chosen = min(scored)
    return chosen
