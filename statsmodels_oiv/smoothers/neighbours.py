"""Nearest-neighbour regression."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import cKDTree

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.smoothers.lagged import Columns, LaggedState, constant_fit, directed_search
from statsmodels_oiv.smoothers.protocol import Smoothed, State

_COUNTS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_MOST_NEIGHBOURS = 10_000
_SEARCH_ROWS = 10_000
_BLOCK_ENTRIES = 2**18


@dataclass(frozen=True, kw_only=True)
class NeighbourSmoother:
    """The mean of the nearest rows (Robinson 1987); ``smoother="knn"``.

    A row, its clusters and its neighbours in time are never among its nearest rows. Instruments
    and lags are added one at a time while they lower the mean squared error of these predictions.
    Rows with equal states are taken all or none, so a discrete state gives cell means.

    Parameters
    ----------
    n_neighbours : int, optional
        By default chosen with the lags, from 8 to 256 and at most a quarter of the rows.
    max_terms : int
        The most instruments and lags in one regression.
    """

    n_neighbours: int | None = None
    max_terms: int = 4
    needs_linear_part = True

    def __post_init__(self) -> None:
        check_count("max_terms", self.max_terms)
        if self.n_neighbours is not None:
            check_count("n_neighbours", self.n_neighbours, most=_MOST_NEIGHBOURS)

    def smooth(
        self, target: FloatArray, state: State, *, role: str, weights: FloatArray | None = None
    ) -> Smoothed:
        """Estimate the conditional expectation of `target` at every row."""
        table = LaggedState.of(state)
        counts = self._counts(int(table.usable.sum()), state.dependence)
        if not counts or not table.n_variables:
            return constant_fit(target, "knn")
        rows = table.evenly_spread(_SEARCH_ROWS)

        @cache
        def errors(columns: Columns) -> FloatArray:
            fitted = neighbour_means(table, columns, target, counts, state.dependence, rows)
            return np.mean((target[rows, None] - fitted) ** 2, axis=0)

        def criterion(columns: Columns) -> float:
            # The best of many candidates beats the constant by chance: charge each term as BIC.
            return float(errors(columns).min() * len(rows) ** (len(columns) / len(rows)))

        columns = directed_search(
            table.points.shape[1], criterion, lambda columns: len(columns) <= self.max_terms
        )
        if np.ptp(target) == 0 or criterion(columns) >= target[rows].var():
            return constant_fit(target, "knn")
        count = counts[errors(columns).argmin()]
        everywhere = np.arange(state.nobs)
        fitted = neighbour_means(table, columns, target, [count], state.dependence, everywhere)
        return Smoothed(
            fitted[:, 0], table.describe(f"knn, k={count}", columns), len(target) / count
        )

    def _counts(self, nobs: int, dependence: Dependence) -> list[int]:
        available = nobs - dependence.largest_group
        if self.n_neighbours is None:
            return [count for count in _COUNTS if count <= min(nobs // 4, available)]
        if self.n_neighbours > available:
            raise ValueError(
                f"n_neighbours={self.n_neighbours} is more than the {max(available, 0)} rows that "
                "can predict a row. Lower it, or leave it unset to have it chosen."
            )
        return [self.n_neighbours]


def neighbour_means(
    table: LaggedState,
    columns: Columns,
    target: FloatArray,
    counts: Sequence[int],
    dependence: Dependence,
    rows: IntArray,
) -> FloatArray:
    """The mean of `target` near each of `rows`, a column for each of the increasing `counts`.

    Each row's own group is left out.
    """
    points = table.points[:, columns]
    cells, codes = np.unique(points[table.usable], axis=0, return_inverse=True)
    cell_of = np.full(len(points), -1)
    cell_of[table.usable] = codes = codes.ravel()
    centre = target.mean()
    deviations = target - centre
    cell_sizes, cell_sums = np.bincount(codes), np.bincount(codes, deviations[table.usable])
    counted = np.array([np.ones(len(points)), deviations])
    tree = cKDTree(cells)
    depth = min(counts[-1] + dependence.largest_group, len(cells))

    def means(block: IntArray) -> FloatArray:
        nearest = tree.query(points[block], k=depth)[1].reshape(len(block), depth)
        own_sizes, own_sums = dependence.sums_by_cell(counted, cell_of, block, nearest)
        sizes, sums = cell_sizes[nearest] - own_sizes, cell_sums[nearest] - own_sums
        sizes, sums = sizes.cumsum(axis=1), sums.cumsum(axis=1)
        last = np.column_stack([(sizes[:, :-1] < count).sum(axis=1) for count in counts])
        sizes, sums = np.take_along_axis(sizes, last, 1), np.take_along_axis(sums, last, 1)
        return centre + sums / np.maximum(sizes, 1)

    n_blocks = min(len(rows) * depth // _BLOCK_ENTRIES + 1, len(rows))
    return np.vstack([means(block) for block in np.array_split(rows, n_blocks)])
