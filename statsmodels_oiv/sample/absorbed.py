"""The factors of ``absorb=``: their levels, their singletons, and their effects on new data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from statsmodels_oiv._checks import listed, warn
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.demeaning import Demeaner
from statsmodels_oiv.sample.columns import native
from statsmodels_oiv.sample.labels import factorized


class Factor(NamedTuple):
    """For each input row, its place in `labels`; -1 if its label is missing."""

    codes: IntArray
    labels: pd.Index

    @classmethod
    def of(cls, columns: Sequence[pd.Series], name: str) -> Factor:
        """That of one column, or of the combinations of several."""
        codes, labels = zip(*(factorized(column, name) for column in columns), strict=True)
        if len(columns) == 1:
            return cls(codes[0], labels[0].rename(name))
        known, combined = np.min(codes, axis=0) >= 0, np.full(len(codes[0]), -1)
        shape, names = [*map(len, labels)], [column.name for column in columns]
        numbers = np.ravel_multi_index(np.array(codes)[:, known], shape)
        combined[known], cells = pd.factorize(numbers)
        return cls(combined, pd.MultiIndex(labels, np.unravel_index(cells, shape), names=names))

    def on(self, positions: IntArray) -> Factor:
        """On some rows, with only their levels."""
        codes = self.codes[positions]
        used = np.bincount(codes, minlength=len(self.labels)) > 0
        return Factor(codes if used.all() else (np.cumsum(used) - 1)[codes], self.labels[used])


def singletons(factors: Sequence[Factor], kept: BoolArray) -> BoolArray:
    """The rows that are alone in a level, or are left alone once such rows are gone."""
    counts = [np.bincount(f.codes[kept], minlength=len(f.labels)) for f in factors]
    gone = np.zeros_like(kept)
    if not any((count == 1).any() for count in counts):
        return gone
    # The sum of a level's row numbers names its last row, so a round costs only what it drops.
    numbers = np.flatnonzero(kept)
    sums = [np.bincount(f.codes[kept], numbers, len(f.labels)) for f in factors]
    alone = [total[count == 1] for total, count in zip(sums, counts, strict=True)]
    while len(rows := np.unique(np.concatenate(alone)).astype(np.intp)):
        gone[rows], alone = True, []
        for factor, total, count in zip(factors, sums, counts, strict=True):
            np.subtract.at(count, levels := factor.codes[rows], 1)
            np.subtract.at(total, levels, rows)
            alone.append(total[levels[count[levels] == 1]])
    return gone


class FittedEffects:
    """The effects in a column: `values` by factor, and whether new rows' sums are identified."""

    def __init__(self, labels: dict[str, pd.Index], demeaner: Demeaner, column: FloatArray) -> None:
        # Random effects come back from their sum with errors that cancel only in the combinations
        # of levels that are identified.
        rng = np.random.default_rng(0)
        given = [rng.random(len(totals)) for totals in demeaner.totals]
        found = demeaner.split([column, np.sum([*map(np.take, given, demeaner.factors)], 0)])[1]
        self.values = {n: pd.Series(found[j][:, 0], labels[n]) for j, n in enumerate(labels)}
        self._errors = [ours - theirs[:, 1] for ours, theirs in zip(given, found, strict=True)]

    def at(self, factors: Sequence[Sequence[pd.Series]]) -> FloatArray:
        """Their sum for new rows; NaN, with a warning, where the fit says nothing of it."""
        if len(factors) != len(self.values):
            raise ValueError(f"absorb needs a column for each factor: {listed(self.values)}.")
        total, error = np.zeros((2, len(factors[0][0])))
        for j, effects in enumerate(self.values.values()):
            labels = [native(column) for column in factors[j]]
            index = pd.MultiIndex.from_arrays(labels) if len(labels) > 1 else pd.Index(labels[0])
            places = effects.index.get_indexer(index)
            total += np.append(effects, np.nan)[places]
            error += self._errors[j][places]
        total[np.abs(error) > 1e-6] = np.nan
        if count := np.isnan(total).sum():
            warn(
                f"{count} of {len(total)} predictions are NaN: the fit has no effect for their "
                "level, or no rows that connect their levels. absorb=False leaves the effects out."
            )
        return total
