"""Which observations' errors may be dependent."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray, IntArray
from statsmodels_oiv.numerics.timeline import Timeline

# Beyond this many neighbours on each side, differences of running sums are the quicker.
_LONGEST_WINDOW = 8


@dataclass(frozen=True, eq=False)
class Dependence:
    """Each observation's *group*: itself, its clusters, and its neighbours in time.

    The errors of a group may be dependent, so nothing that is learnt for an observation may be
    fitted on them. With the default values the observations are independent.
    """

    clusters: tuple[IntArray, ...] = ()  # codes 0, 1, ... for each dimension of clustering
    clock: IntArray | None = None  # each observation's period; None if none has a neighbour
    reach: int = 0  # observations at most this far apart on the clock are neighbours

    @classmethod
    def in_time(cls, timeline: Timeline, reach: int) -> Dependence:
        """Neighbours lie in one series, at most `reach` periods apart."""
        series_number = np.cumsum(np.diff(timeline.series, prepend=timeline.series[0]) != 0)
        # The series are set further apart than any reach, which is less than the sample's length.
        return cls(clock=timeline.position + series_number * timeline.nobs, reach=reach)

    def widened(self, periods: int) -> Dependence:
        """The dependence of a series that remembers its errors for so many more `periods`."""
        if self.clock is None:
            return self
        return replace(self, reach=self.reach + periods)

    @property
    def is_independent(self) -> bool:
        """Whether each observation is alone in its group."""
        return not self._relations

    def group_sums(self, values: FloatArray) -> FloatArray:
        """Each observation's sum of `values` over its group. Observations are on the last axis."""
        if self.is_independent:
            return values
        total = self._adders[0].sums(values)
        for relation, adder in zip(self._relations[1:], self._adders[1:], strict=True):
            total += relation.sign * adder.sums(values)
        return total

    def variance_of_sum(self, scores: FloatArray) -> FloatArray:
        """The variance of the sum of `scores` along the last axis, for a test that their mean is 0.

        It is never taken to be less than it would be if the observations were independent, since
        the products within groups are noisy and can even make the estimate negative.
        """
        independent = np.einsum("...t,...t->...", scores, scores)
        if self.is_independent:
            return independent
        # Without the centring, a t statistic could not exceed the root of the number of groups.
        centred = scores - scores.mean(axis=-1, keepdims=True)
        grouped = np.einsum("...t,...t->...", centred, self.group_sums(centred))
        return np.maximum(independent, grouped)

    def sums_by_cell(
        self, values: FloatArray, cells: IntArray, observations: IntArray, wanted: IntArray
    ) -> FloatArray:
        """The part of `group_sums` for some `observations` that comes from each `wanted` cell.

        `values` is (v, n), `cells` labels every observation, and `wanted` has a row of labels for
        each of the `observations`. The result is (v, *wanted.shape).
        """
        total = np.zeros((len(values), *wanted.shape))
        alone = _Relation(np.arange(len(cells)), 0, 1)
        for keys, distance, sign in self._relations or [alone]:
            span = int(keys.max()) + distance + 1
            combined = cells * span + keys
            order = np.argsort(combined, kind="stable")
            centres = wanted * span + keys[observations, None]
            total += sign * _within(combined[order], centres, distance, order).sums(values)
        return total

    @cached_property
    def largest_group(self) -> int:
        if not self._relations:
            return 1
        return round(self.group_sums(np.ones(len(self._relations[0].keys))).max())

    @cached_property
    def _relations(self) -> list[_Relation]:
        """A group is a union, so its sum follows from inclusion and exclusion."""
        clock = self.clock
        if clock is not None and self.reach == 0 and (np.diff(clock) > 0).all():
            clock = None
        relations = []
        for count in range(len(self.clusters) + 1):
            sign = (-1) ** count
            for chosen in combinations(self.clusters, count):
                if chosen:
                    relations.append(_Relation(_cells(chosen), 0, -sign))
                if clock is not None:
                    span = int(clock.max()) + self.reach + 1
                    keys = clock + span * _cells(chosen) if chosen else clock
                    relations.append(_Relation(keys, self.reach, sign))
        return relations

    @cached_property
    def _adders(self) -> list[_Ranges | _Window]:
        return [_adder(relation.keys, relation.distance) for relation in self._relations]


class _Relation(NamedTuple):
    """Observations are related if their `keys` are at most `distance` apart."""

    keys: IntArray
    distance: int
    sign: int  # with which its sums count towards those of the groups


def _cells(clusters: tuple[IntArray, ...]) -> IntArray:
    """Codes for the combinations of labels that occur."""
    codes = clusters[0].astype(np.int64)
    for other in clusters[1:]:
        codes = np.unique(codes * (int(other.max()) + 1) + other, return_inverse=True)[1]
    return codes


def _adder(keys: IntArray, distance: int) -> _Ranges | _Window:
    """What sums over the observations whose `keys` lie within `distance` of each one's own."""
    steps = np.diff(keys)
    if distance <= _LONGEST_WINDOW and (steps == 1).all():
        return _Window(distance)
    if (steps >= 0).all():
        return _within(keys, keys, distance, None)
    order = np.argsort(keys, kind="stable")
    return _within(keys[order], keys, distance, order)


def _within(ranked: IntArray, centres: IntArray, distance: int, order: IntArray | None) -> _Ranges:
    starts = np.searchsorted(ranked, centres - distance, "left")
    return _Ranges(order, starts, np.searchsorted(ranked, centres + distance, "right"))


@dataclass(frozen=True, eq=False)
class _Ranges:
    """Ranges of the observations, in their sorted order."""

    order: IntArray | None  # None if they are sorted as they stand
    starts: IntArray
    stops: IntArray

    def sums(self, values: FloatArray) -> FloatArray:
        ranked = values if self.order is None else values.take(self.order, axis=-1)
        running = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
        np.cumsum(ranked, axis=-1, out=running[..., 1:])
        sums = running.take(self.stops, axis=-1)
        sums -= running.take(self.starts, axis=-1)
        return sums


@dataclass(frozen=True, eq=False)
class _Window:
    """The near neighbours in one series without gaps, which are quicker to add up directly."""

    distance: int

    def sums(self, values: FloatArray) -> FloatArray:
        sums = values.copy()
        for lag in range(1, self.distance + 1):
            sums[..., lag:] += values[..., :-lag]
            sums[..., :-lag] += values[..., lag:]
        return sums
