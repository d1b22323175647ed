"""The rows of the user's data: their labels, their place in time, and which are in use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import MissingDataError

from statsmodels_oiv._checks import check_choice, listed, warn
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.sample.absorbed import Factor, singletons
from statsmodels_oiv.sample.columns import as_column, from_foreign, level, named_column
from statsmodels_oiv.sample.dates.calendar import Calendar, Clock, Segments
from statsmodels_oiv.sample.dates.undeclared import Finding, Search, warning_of_moved_rows
from statsmodels_oiv.sample.labels import factorized
from statsmodels_oiv.sample.options import (
    declared_calendar,
    factor_columns,
    label_columns,
    shared_periods,
)

Array = TypeVar("Array", FloatArray, IntArray)


class MissingValuesError(MissingDataError, ValueError):
    """NaN or inf in the data. statsmodels' error for this is not a ValueError; ours is both."""


@dataclass(frozen=True, eq=False)
class Rows:
    """One mask over the rows of every input, and the order in which a fit takes them.

    What has a value for each *input* row, as every attribute here has, is in the user's order. What
    has one for each row *in use* is in the order of the fit: by segment, then by time. `take` and
    `as_given` lead from one order to the other.
    """

    kept: BoolArray  # which of the input rows are in use
    index: pd.Index | None = None  # the labels of all input rows
    source: pd.DataFrame | None = None  # where column names given as options are looked up
    series: IntArray | None = None  # a code for each row's segment; -1 if its label is missing
    missing: str = "drop"  # what to do about missing values: "drop", or else raise
    segment_labels: pd.Index | None = None
    calendar: Calendar | None = None  # without one, each row follows the one above it
    is_settled: bool = False  # whether time was declared, or the order of the rows was asked for
    as_they_lie: bool = False  # whether the user passed time=False
    factors: dict[str, Factor] | None = None  # those whose effects are absorbed, by name
    n_singletons: int = 0  # the rows that are out of use because an effect would fit them exactly

    @classmethod
    def of(
        cls,
        nrows: int,
        index: pd.Index | None = None,
        *,
        source: pd.DataFrame | None = None,
        segments: Any = None,
        time: Any = None,
    ) -> Rows:
        """All of `nrows` rows, in the series that `segments` labels and the order of `time`.

        `time` is the user's option, or the `Clock` of a fit.
        """
        lie = time is False
        rows = cls(np.ones(nrows, dtype=bool), index, source, as_they_lie=lie)
        if segments is not None:
            labels = pd.DataFrame(from_foreign(rows.aligned(segments, "segments")))
            if labels.shape[1] != 1:
                raise ValueError(f"segments must be one column of labels, not {labels.shape[1]}.")
            codes, distinct = factorized(labels.iloc[:, 0], "segments")
            rows = replace(rows, series=codes, segment_labels=distinct)
        if time is not None and not lie:
            return rows._on(declared_calendar(rows, time))
        if rows.series is None:
            return rows
        # Codes count up in order of first appearance, so a fall is a return to an earlier label.
        present = rows.series[rows.series >= 0]
        returns = present[1:][np.diff(present) < 0]
        if len(returns) and rows._finding.calendar is None:
            raise ValueError(
                f"The rows of each segment must be adjacent, but those of "
                f"{listed(distinct[pd.unique(returns)])} are not. Sort the data by segment and "
                "then by time, or name the periods with time=."
            )
        return rows.in_time_order() if len(returns) else rows

    @property
    def segments(self) -> Segments | None:
        if self.series is None:
            return None
        assert self.segment_labels is not None
        return Segments(self.series, self.segment_labels)

    def _on(self, calendar: Calendar | None) -> Rows:
        codes, labels = (calendar and calendar.segments) or (self.series, self.segment_labels)
        return replace(
            self, series=codes, segment_labels=labels, calendar=calendar, is_settled=True
        )

    @cached_property
    def _finding(self) -> Finding:
        if self.is_settled or self.as_they_lie or self.index is None:
            return Finding()
        frame = pd.DataFrame(index=self.index) if self.source is None else self.source
        return Search(frame, self.segments).finding()

    @property
    def hides_a_calendar(self) -> bool:
        """Whether `in_time_order` would find rows out of place, or gaps."""
        return self._finding.calendar is not None and self._finding.calendar.is_news

    @property
    def shows_time_order(self) -> bool:
        """Whether the user, a lag or the data's own dates say that the rows are periods."""
        if self.is_settled or self.as_they_lie or self.series is not None:
            return True
        return self._finding.calendar is not None

    def in_time_order(self, *, takes_lags: bool = False) -> Rows:
        """The rows for a fit that depends on their order, by the rule for undeclared data.

        A guess gets a warning. It raises only if the fit `takes_lags` that are surely wrong.
        """
        if self.is_settled:
            return self
        calendar, doubt, mixes_units = self._finding
        if mixes_units and takes_lags:
            raise ValueError(doubt)
        if doubt:
            warn(doubt)
        if calendar is not None and calendar.is_shuffled:
            warn(warning_of_moved_rows(calendar))
        if takes_lags and calendar is None and not doubt:
            self._warn_if_lags_cross_factors()
        return self._on(calendar)

    def _warn_if_lags_cross_factors(self) -> None:
        """Without dates, an absorbed factor whose rows come in blocks is the sign of a panel."""
        if self.series is not None or self.as_they_lie:
            return
        for name, factor in (self.factors or {}).items():
            n_blocks = 1 + np.count_nonzero(np.diff(factor.codes[factor.codes >= 0]))
            if 1 < n_blocks == len(factor.labels):
                warn(
                    f"The rows come in {n_blocks} blocks, one for each {name!r}, and lags cross "
                    "from each block to the next. If these are the units of a panel, name them "
                    "with segments=. If the rows are one series, pass time= or time=False."
                )
                return

    def warn_if_shuffled(self) -> None:
        """Apply that rule for a covariance that needs the order, which it is too late to change."""
        calendar, doubt, _ = self._finding
        if doubt:
            warn(doubt)
        if calendar is None or not calendar.is_news:
            return
        # A kernel is symmetric, so rows that run newest first are no harm.
        if (np.abs(calendar.moves) > 1).any() or calendar.n_gaps or calendar.clock.is_panel:
            warn(
                f"This covariance pairs neighbouring rows, but by {calendar.clock.label} they are "
                "not all consecutive periods of a series. Ask for it as the cov_type of fit(), "
                "which follows the calendar; or pass time= to the model, or time=False."
            )

    def without_gaps(self) -> Rows:
        """The same rows, as if no period were absent between them."""
        return replace(self, calendar=self.calendar and self.calendar.without_gaps())

    @property
    def clock(self) -> Clock | None:
        """How to read the time of new data: None for the rule, and no step for ``time=False``."""
        return self.calendar.clock if self.calendar else Clock() if self.as_they_lie else None

    @cached_property
    def nobs(self) -> int:
        return int(np.count_nonzero(self.kept))

    @property
    def n_dropped(self) -> int:
        return len(self.kept) - self.nobs

    @cached_property
    def labels(self) -> pd.Index | None:
        """The labels of the rows in use, in the user's order."""
        return self.index[self.kept] if self.index is not None and self.n_dropped else self.index

    @property
    def order(self) -> IntArray | None:
        """All input rows in the order of the fit; None if that is the user's."""
        return None if self.calendar is None else self.calendar.order

    @cached_property
    def positions(self) -> IntArray:
        """Which input row each row in use is."""
        order = self.order
        return np.flatnonzero(self.kept) if order is None else order[self.kept[order]]

    @property
    def unordered(self) -> Rows:
        """The same rows for work in the user's order. Their `timeline` means nothing."""
        if self.calendar is None or self.order is None:
            return self
        return replace(self, calendar=replace(self.calendar, order=None))

    def ordered(self) -> Rows:
        """The rows of the data if those were sorted by `order`."""
        calendar, order = self.calendar, self.order
        assert calendar is not None and self.index is not None and order is not None
        series = None if self.series is None else self.series[order]
        calendar = replace(calendar, periods=calendar.periods[order], order=None)
        kept, index, labels = self.kept[order], self.index[order], self.segment_labels
        return Rows(kept, index, None, series, segment_labels=labels, calendar=calendar)

    @cached_property
    def timeline(self) -> Timeline:
        series: IntArray = np.broadcast_to(np.intp(0), self.nobs)
        if self.calendar is None:
            series = series if self.series is None else self.take(self.series)
            return Timeline(self.positions, series)
        steps = np.diff(self.take(self.calendar.places))
        if self.series is not None:
            changes = np.diff(self.take(self.series)) != 0
            steps[changes], series = 1, np.append(0, np.cumsum(changes))
        return Timeline(np.append(0, np.cumsum(steps)), series)

    @property
    def times(self) -> pd.Index | None:
        """The times of the rows in use, for an axis; without a calendar, their labels."""
        return self.labels if self.calendar is None else self.calendar.times[self.positions]

    @cached_property
    def periods(self) -> IntArray | None:
        """The period of each row in use, numbered alike in all segments, if that is known."""
        calendar = self.calendar or self._finding.calendar
        periods = None if calendar is None else self.take(calendar.periods)
        return None if periods is None or periods.min() < 0 else periods

    def period_codes(self, time: Any) -> IntArray:
        """`periods` by a value of ``time=``, whose periods may repeat; -1 where one is missing."""
        return self.take(shared_periods(self, time))

    def earlier(self, periods: int) -> IntArray:
        """For each input row, that of so many `periods` earlier (later, if negative), or -1.

        Every lag and lead of a column comes from here.
        """
        nrows, calendar = len(self.kept), self.calendar
        if calendar is None or (calendar.order is None and not calendar.n_gaps):
            found = np.arange(-periods, nrows - periods)
            found[(found < 0) | (found >= nrows)] = -1
        else:
            sequence, found = calendar.sequence, np.full(nrows, -1)
            places = calendar.places[sequence]
            wanted, last = places - periods, len(places) - 1
            # It is so many rows away unless a gap lies between, and only then is it searched for.
            at = np.arange(-periods, len(places) - periods).clip(0, last)
            across = np.flatnonzero(places[at] != wanted)
            at[across] = places.searchsorted(wanted[across]).clip(max=last)
            found[sequence] = sequence[at]
            found[sequence[across[places[at[across]] != wanted[across]]]] = -1
        if calendar is not None:
            found[(calendar.periods < 0) | (calendar.periods[found] < 0)] = -1
        if self.series is not None:
            found[(self.series[found] != self.series) | (self.series < 0)] = -1
        return found

    @property
    def notes(self) -> tuple[str, ...]:
        calendar, notes = self.calendar, []
        if count := self.n_dropped - self.n_singletons:
            notes.append(
                f"{count} of {len(self.kept)} rows are left out: a value, a lag or a "
                "label is missing, or the row has zero weight or is outside the subset."
            )
        if self.n_singletons:
            notes.append(f"{self.n_singletons} singletons are left out: their effects fit them.")
        if calendar is not None and (calendar.clock.is_declared or calendar.is_news):
            notes.append(calendar.note)
        return tuple(notes)

    def take(self, values: Array) -> Array:
        """The rows in use of a full-length array, column-major if it is."""
        if self.order is not None:
            return np.take(values.T, self.positions, axis=-1).T
        return np.compress(self.kept, values.T, axis=-1).T if self.n_dropped else values

    def as_given(self, values: Array) -> Array:
        """`values` of the rows in use, from the order of the fit to that of the user's data."""
        return values if self.order is None else values[self.unordered.among(self)]

    def among(self, more: Rows) -> IntArray:
        """Where these rows in use are among those of `more`, each in the order of its fit."""
        found = np.full(len(self.kept), -1)
        found[more.positions] = np.arange(more.nobs)
        return found[self.positions]

    def keep(self, mask: BoolArray) -> Rows:
        """Only those rows in use that are also in `mask`, which covers all input rows."""
        return replace(self, kept=self.kept & mask)

    def aligned(self, values: Any, label: str, *, or_kept: bool = False) -> Any:
        """`values` with one row for each input row, in their order.

        A string names a column or an index level. pandas input is matched by its index, and
        anything else by position. With `or_kept`, values for just the rows in use will do.
        """
        if isinstance(values, str):
            return self.column(values, label)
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

    def column(self, name: Any, label: str) -> pd.Series:
        """The column or the index level that the option `label` names."""
        if self.source is not None and name in self.source.columns:
            return named_column(self.source, name)
        if self.index is not None and name in self.index.names:
            return level(self.index, self.index.names.index(name))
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
        rows = replace(self, missing=missing).without_blanks(blank | self._blank_labels())
        for name, values in suspect.items():
            infinite = _any_by_row(np.isinf(values)) & rows.kept
            if infinite.any():
                raise MissingValuesError(
                    f"{name!r} is infinite (inf) in {rows.where(infinite)}. Look for a log of "
                    "zero or a division by zero; to drop such rows, replace inf by NaN."
                )
        return rows.without_singletons()

    def count_complete(self, arrays: Mapping[str, FloatArray]) -> int:
        """Count the rows in use that have every label, and a value in each of the `arrays`."""
        blank = np.zeros_like(self.kept)
        for mask in self._blank_labels().values():
            blank |= mask
        for values in arrays.values():
            blank |= _any_by_row(np.isnan(values))
        return int(np.count_nonzero(self.kept & ~blank))

    def _blank_labels(self) -> dict[str, BoolArray]:
        """The rows that lack a segment, a time or a level of an absorbed factor."""
        blank = {}
        if self.series is not None:
            blank["segments"] = self.series < 0
        if self.calendar is not None and self.order is not None:
            blank["time"] = self.calendar.times.isna()
        return blank | {name: factor.codes < 0 for name, factor in (self.factors or {}).items()}

    def without_singletons(self) -> Rows:
        """Drop the rows that are alone in a level of an absorbed factor."""
        if not self.factors or not (gone := singletons([*self.factors.values()], self.kept)).any():
            return self
        if gone.sum() == self.nobs:
            raise ValueError(
                f"The effects of {listed(self.factors)} fit every row exactly. absorb= takes "
                "labels of groups with several rows each; a measurement goes in the regressors."
            )
        return replace(
            self, kept=self.kept & ~gone, n_singletons=self.n_singletons + int(gone.sum())
        )

    def absorbing(self, absorb: Any) -> Rows:
        """The same rows, with the factors of the user's option."""
        factors = {name: Factor.of(c, name) for name, c in factor_columns(self, absorb).items()}
        return replace(self, factors=factors) if factors else self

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

    def label_codes(self, labels: Any, name: str) -> list[IntArray]:
        """Codes of the rows in use for one or two columns of `labels`; -1 where one is missing."""
        columns = label_columns(self, labels, name)
        if len(columns) not in (1, 2):
            raise ValueError(f"{name} must have one or two columns, but it has {len(columns)}.")
        return [factorized(column.iloc[self.positions], name)[0] for column in columns]


def _all_finite(values: FloatArray) -> bool:
    # One pass that allocates nothing; overflow is only a false alarm.
    with np.errstate(all="ignore"):
        return bool(np.isfinite(values.sum()))


def _any_by_row(mask: BoolArray) -> BoolArray:
    return np.asarray(mask.reshape(len(mask), -1).any(axis=1))
