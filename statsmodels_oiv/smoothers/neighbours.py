"""Nearest-neighbour regression."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import cKDTree

from statsmodels_oiv._checks import check_count
from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.smoothers.lagged import Columns, LaggedState, constant_fit, directed_search
from statsmodels_oiv.smoothers.protocol import Smoothed, State

_COUNTS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_MOST_NEIGHBOURS = 10_000
_SEARCH_ROWS = 10_000
_BLOCK_ENTRIES = 2**18


@dataclass(frozen=True, kw_only=True)
class NeighbourSmoother:
    """The mean of the nearest rows (Robinson 1987); ``smoother="knn"``.

    A row and its `ma_order` neighbours in time are never among its nearest rows. Instruments and
    lags are added one at a time while they lower the mean squared error of these predictions.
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
        counts = self._counts(int(table.usable.sum()), state.ma_order)
        if not counts or not table.n_variables:
            return constant_fit(target, "knn")
        rows = table.evenly_spread(_SEARCH_ROWS)

        @cache
        def errors(columns: Columns) -> FloatArray:
            fitted = neighbour_means(table, columns, target, counts, state.ma_order, rows)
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
        fitted = neighbour_means(table, columns, target, [count], state.ma_order, everywhere)
        return Smoothed(
            fitted[:, 0], table.describe(f"knn, k={count}", columns), len(target) / count
        )

    def _counts(self, nobs: int, ma_order: int) -> list[int]:
        available = nobs - 2 * ma_order - 1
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
    gap: int,
    rows: IntArray,
) -> FloatArray:
    """The mean of `target` near each of `rows`, a column for each of the increasing `counts`.

    Rows at most `gap` periods away are left out.
    """
    points = table.points[:, columns]
    cells, codes = np.unique(points[table.usable], axis=0, return_inverse=True)
    cell_of = np.full(len(points), -1)
    cell_of[table.usable] = codes = codes.ravel()
    centre = target.mean()
    deviations = target - centre
    cell_sizes, cell_sums = np.bincount(codes), np.bincount(codes, deviations[table.usable])
    tree = cKDTree(cells)
    depth = min(counts[-1] + 2 * gap + 1, len(cells))

    def means(block: IntArray) -> FloatArray:
        nearest = tree.query(points[block], k=depth)[1].reshape(len(block), depth)
        sizes, sums = cell_sizes[nearest], cell_sums[nearest]
        for offset in range(-gap, gap + 1):
            other = np.clip(block + offset, 0, len(points) - 1)
            apart = abs(table.clock[other] - table.clock[block])
            close = (other == block + offset) & (apart <= gap)
            row, rank = np.nonzero(nearest == np.where(close, cell_of[other], -1)[:, None])
            sizes[row, rank] -= 1
            sums[row, rank] -= deviations[other[row]]
        sizes, sums = sizes.cumsum(axis=1), sums.cumsum(axis=1)
        last = np.column_stack([(sizes[:, :-1] < count).sum(axis=1) for count in counts])
        sizes, sums = np.take_along_axis(sizes, last, 1), np.take_along_axis(sums, last, 1)
        return centre + sums / np.maximum(sizes, 1)

    n_blocks = min(len(rows) * depth // _BLOCK_ENTRIES + 1, len(rows))
    return np.vstack([means(block) for block in np.array_split(rows, n_blocks)])
