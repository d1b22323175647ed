"""Which observations' errors may be dependent."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray
from statsmodels_oiv.numerics.timeline import Timeline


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

    def group_sums(self, values: FloatArray) -> FloatArray:
        """Each observation's sum of `values` over its group. Observations are on the last axis."""
        if not self._overlaps:
            return values
        total = self._overlaps[0].sums(values)
        for overlap in self._overlaps[1:]:
            total += overlap.sign * overlap.sums(values)
        return total

    def variance_of_sum(self, scores: FloatArray) -> FloatArray:
        """The variance of the sum of `scores` along the last axis, if their mean is zero.

        It is never taken to be less than it would be if the observations were independent, since
        the products within groups are noisy and can even make the estimate negative.
        """
        independent = np.einsum("...t,...t->...", scores, scores)
        if not self._overlaps:
            return independent
        return np.maximum(independent, np.einsum("...t,...t->...", scores, self.group_sums(scores)))

    def are_related(self, first: IntArray, second: IntArray) -> BoolArray:
        """Whether the observations numbered `first` and `second`, broadcast, share a group."""
        related = first == second
        for codes in self.clusters:
            related |= codes[first] == codes[second]
        if self.clock is not None:
            related |= np.abs(self.clock[first] - self.clock[second]) <= self.reach
        return related

    @cached_property
    def _overlaps(self) -> list[_Overlap]:
        """A group is a union, so its sum follows from inclusion and exclusion."""
        overlaps = []
        for count in range(len(self.clusters) + 1):
            for chosen in combinations(self.clusters, count):
                sign = (-1) ** count
                if chosen:
                    overlaps.append(_Overlap.of(_cells(chosen), 0, -sign))
                if self.clock is None:
                    continue
                span = int(self.clock.max()) + self.reach + 1
                keys = self.clock + span * _cells(chosen) if chosen else self.clock
                overlaps.append(_Overlap.of(keys, self.reach, sign))
        return overlaps


def _cells(clusters: tuple[IntArray, ...]) -> IntArray:
    """Codes for the combinations of labels that occur."""
    codes = clusters[0].astype(np.int64)
    for other in clusters[1:]:
        codes = np.unique(codes * (int(other.max()) + 1) + other, return_inverse=True)[1]
    return codes


@dataclass(frozen=True, eq=False)
class _Overlap:
    """The observations whose keys lie within a given distance of each observation's own."""

    order: IntArray | None  # what sorts the keys; None if they are sorted
    starts: IntArray  # in that order, where each observation's range begins
    stops: IntArray
    sign: int

    @classmethod
    def of(cls, keys: IntArray, distance: int, sign: int) -> _Overlap:
        order = None if (np.diff(keys) >= 0).all() else np.argsort(keys, kind="stable")
        ranked = keys if order is None else keys[order]
        starts = np.searchsorted(ranked, keys - distance, "left")
        return cls(order, starts, np.searchsorted(ranked, keys + distance, "right"), sign)

    def sums(self, values: FloatArray) -> FloatArray:
        ranked = values if self.order is None else values.take(self.order, axis=-1)
        running = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
        np.cumsum(ranked, axis=-1, out=running[..., 1:])
        sums = running.take(self.stops, axis=-1)
        sums -= running.take(self.starts, axis=-1)
        return sums
