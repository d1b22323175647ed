"""The rows of the user's data: their labels, their series, and which of them are in use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import MissingDataError

from statsmodels_oiv._checks import check_choice, listed, warn
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.sample.columns import as_column, from_foreign
from statsmodels_oiv.sample.labels import factorized
from statsmodels_oiv.sample.time_index import check_time_columns, check_time_index, time_stamps


class MissingValuesError(MissingDataError, ValueError):
    """NaN or inf in the data. statsmodels' error for this is not a ValueError; ours is both."""


@dataclass(frozen=True, eq=False)
class Rows:
    """One mask over the rows of every input.

    Attributes
    ----------
    kept : ndarray of bool
        Which of the input rows are in use.
    index : Index, optional
        The labels of all input rows.
    source : DataFrame, optional
        Where column names given as options are looked up.
    series : ndarray of int, optional
        A code for each input row's segment; -1 if its label is missing.
    missing : str
        What to do about missing values: ``"drop"``, or else raise.
    """

    kept: BoolArray
    index: pd.Index | None = None
    source: pd.DataFrame | None = None
    series: IntArray | None = None
    missing: str = "drop"

    @classmethod
    def of(
        cls,
        nrows: int,
        index: pd.Index | None = None,
        *,
        source: pd.DataFrame | None = None,
        segments: Any = None,
    ) -> Rows:
        """All of `nrows` rows, in the series that `segments` labels."""
        rows = cls(np.ones(nrows, dtype=bool), index, source)
        if segments is None:
            return rows
        labels = pd.DataFrame(rows.aligned(segments, "segments"))
        if labels.shape[1] != 1:
            raise ValueError(f"segments must be one column of labels, not {labels.shape[1]}.")
        codes, distinct = factorized(labels.iloc[:, 0], "segments")
        # Codes count up in order of first appearance, so a fall is a return to an earlier label.
        present = codes[codes >= 0]
        returns = present[1:][np.diff(present) < 0]
        if len(returns):
            raise ValueError(
                f"The rows of each segment must be adjacent, but those of "
                f"{listed(distinct[pd.unique(returns)])} are not. Sort the data by segment and "
                "then by time."
            )
        return replace(rows, series=codes)

    @cached_property
    def nobs(self) -> int:
        return int(np.count_nonzero(self.kept))

    @property
    def n_dropped(self) -> int:
        return len(self.kept) - self.nobs

    @cached_property
    def labels(self) -> pd.Index | None:
        """The labels of the rows in use."""
        return self.index[self.kept] if self.index is not None and self.n_dropped else self.index

    @cached_property
    def timeline(self) -> Timeline:
        if self.series is None:
            return Timeline(np.flatnonzero(self.kept), np.broadcast_to(np.intp(0), self.nobs))
        return Timeline(np.flatnonzero(self.kept), self.series[self.kept])

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.n_dropped:
            return ()
        return (
            f"{self.n_dropped} of {len(self.kept)} rows are left out: a value, a lag or a label "
            "is missing, or the row has zero weight or is outside the subset.",
        )

    def take(self, values: FloatArray) -> FloatArray:
        """The rows in use of a full-length array, column-major if it is."""
        return np.compress(self.kept, values.T, axis=-1).T if self.n_dropped else values

    def as_given(self, values: FloatArray) -> FloatArray:
        """`values` of the rows in use, from the order of the fit to that of the user's data."""
        return values

    def keep(self, mask: BoolArray) -> Rows:
        """Only those rows in use that are also in `mask`, which covers all input rows."""
        return replace(self, kept=self.kept & mask)

    def aligned(self, values: Any, label: str, *, or_kept: bool = False) -> Any:
        """`values` with one row for each input row, in their order.

        A string names a column or an index level. pandas input is matched by its index, and
        anything else by position. With `or_kept`, values for just the rows in use will do.
        """
        if isinstance(values, str):
            return self._column(values, label)
        if isinstance(values, pd.Series | pd.DataFrame) and self.index is not None:
            return self._reindexed(values, label, or_kept)
        values = from_foreign(values)
        if not hasattr(values, "__len__") or isinstance(values, Mapping):
            raise TypeError(
                f"{label} must have a value for each row, but it is one {type(values).__name__}."
            )
        if len(values) == len(self.kept) or (or_kept and len(values) == self.nobs):
            return values
        columns = () if self.source is None else self.source.columns
        if len(values) and all(type(name) is str and name in columns for name in values):
            raise ValueError(
                f"{label} names too many columns: {listed(values)}. To combine columns of labels "
                "into one, use data.groupby([...], sort=False).ngroup()."
            )
        in_use = f", of which {self.nobs} are in use" if or_kept and self.n_dropped else ""
        raise ValueError(
            f"{label} has {len(values)} rows, but the data have {len(self.kept)}{in_use}."
        )

    def _column(self, name: str, label: str) -> pd.Series:
        if self.source is not None and name in self.source.columns:
            return self.source[name]
        if self.index is not None and name in self.index.names:
            return pd.Series(self.index.get_level_values(name), index=self.index)
        if self.source is None:
            raise ValueError(
                f"{label}={name!r} is a column name, which needs from_formula. Pass the values."
            )
        raise ValueError(
            f"{label}={name!r} is not a column of the data: {listed(self.source.columns)}."
        )

    def _reindexed(self, values: pd.Series | pd.DataFrame, label: str, or_kept: bool) -> Any:
        assert self.index is not None
        for target in (self.index, self.labels) if or_kept else (self.index,):
            assert target is not None
            if values.index.equals(target):
                return values
            # Further labels would not be proof of a match: one index may have been reset.
            if len(values) == len(target) and values.index.is_unique and target.is_unique:
                positions = values.index.get_indexer(target)
                if (positions >= 0).all():
                    return values.iloc[positions]
        raise ValueError(
            f"The index of {label} ({len(values)} rows) is not aligned with that of the other "
            f"data ({len(self.index)} rows): the labels differ, or repeat in another order. "
            "Give all inputs one index, or pass .to_numpy() to match rows by position."
        )

    def without_missing(self, arrays: Mapping[str, FloatArray], missing: str) -> Rows:
        """Drop the rows where an array or the segment is missing, or raise, as `missing` says.

        `arrays` maps names, for messages, to full-length float arrays.
        """
        check_choice("missing", missing, ("none", "drop", "raise"))
        suspect = {name: values for name, values in arrays.items() if not _all_finite(values)}
        blank = {name: _any_by_row(np.isnan(values)) for name, values in suspect.items()}
        if self.series is not None:
            blank["segments"] = self.series < 0
        rows = replace(self, missing=missing).without_blanks(blank)
        for name, values in suspect.items():
            infinite = _any_by_row(np.isinf(values)) & rows.kept
            if infinite.any():
                raise MissingValuesError(
                    f"{name!r} is infinite (inf) in {rows.where(infinite)}. Look for a log of "
                    "zero or a division by zero; to drop such rows, replace inf by NaN."
                )
        return rows

    def without_blanks(self, blank: Mapping[str, BoolArray]) -> Rows:
        """Drop the rows that any of the named masks marks as missing, or raise."""
        blank = {name: mask for name, mask in blank.items() if (mask & self.kept).any()}
        if not blank:
            return self
        anywhere = np.logical_or.reduce(list(blank.values())) & self.kept
        if self.missing != "drop":
            raise MissingValuesError(
                f"There are missing values (NaN) in {listed(blank)}, in {self.where(anywhere)}. "
                'Pass missing="drop" to the model to leave those rows out.'
            )
        rows = self.keep(~anywhere)
        if not rows.nobs:
            worst = max(blank, key=lambda name: blank[name].sum())
            raise MissingValuesError(
                f"No rows are left after dropping missing values: {worst!r} alone is missing in "
                f"{blank[worst].sum()} of {len(self.kept)} rows."
            )
        return rows

    def with_weights(self, weights: Any) -> tuple[Rows, dict[str, FloatArray]]:
        """The rows of non-zero weight, and the weights by name, ready for `without_missing`."""
        if weights is None:
            return self, {}
        values, _ = as_column(self.aligned(weights, "weights"), "weights")
        if (values < 0).any():
            raise ValueError(f"weights are negative in {self.where(values < 0)}; they must not be.")
        return self.keep(values != 0), {"weights": values}

    def where(self, mask: BoolArray) -> str:
        """The input rows in `mask`, in words."""
        first, count = int(mask.argmax()), int(mask.sum())
        label = first if self.index is None else self.index[first]
        return f"1 row (row {label})" if count == 1 else f"{count} rows (the first is row {label})"

    def warn_if_shuffled(self) -> None:
        times = None if self.labels is None else time_stamps(self.labels)
        if times is not None:
            steps = np.diff(times.asi8)[np.diff(self.timeline.series) == 0]
            # Rows that mostly share their time with the next are a panel, sorted by date.
            if ((steps < 0).any() and (steps > 0).any()) or 2 * np.sum(steps == 0) > len(steps):
                warn(
                    "HAC standard errors pair neighbouring rows, but the time index is not in "
                    "order or repeats. Sort the rows by time; for several series, sort by series "
                    "first and pass segments= to the model."
                )

    def label_codes(self, labels: Any, name: str) -> list[IntArray]:
        """Codes of the rows in use for one or two columns of `labels`; -1 where one is missing."""
        # There are more than two rows, so a sequence this short holds dimensions.
        dimensions = labels if isinstance(labels, list | tuple) and len(labels) <= 2 else [labels]
        columns = []
        for dimension in dimensions:
            frame = pd.DataFrame(from_foreign(self.aligned(dimension, name, or_kept=True)))
            if len(frame) > self.nobs:
                frame = frame.iloc[self.kept]
            columns += [column for _, column in frame.items()]
        if len(columns) not in (1, 2):
            raise ValueError(f"{name} must have one or two columns, but it has {len(columns)}.")
        return [factorized(column, name)[0] for column in columns]

    def check_time_order(self) -> None:
        """Raise if a time index is out of order within a segment; warn if it skips periods."""
        if self.index is not None:
            check_time_index(self.index, self.series)
        if self.source is not None and time_stamps(self.source.index[:1]) is None:
            check_time_columns(self.source, self.series)


def _all_finite(values: FloatArray) -> bool:
    # One pass that allocates nothing; overflow is only a false alarm.
    with np.errstate(all="ignore"):
        return bool(np.isfinite(values.sum()))


def _any_by_row(mask: BoolArray) -> BoolArray:
    return np.asarray(mask.reshape(len(mask), -1).any(axis=1))
