"""Covariances for scores that are correlated within clusters, in one dimension or two."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from statsmodels_oiv._checks import as_flag
from statsmodels_oiv.covariance.base import (
    HEAVY,
    LEAST_SLACK,
    Covariance,
    Defaults,
    Keywords,
    Sandwich,
    leverages,
    small_sample_factor,
)
from statsmodels_oiv.covariance.effects import Effects
from statsmodels_oiv.covariance.protocols import RowsLike, SampleLike
from statsmodels_oiv.numerics.arrays import FloatArray, IntArray

_FEW_CLUSTERS = 10
_BLOCK_SIZE = 2_000_000
# Relative to the largest: an eigenvalue further below zero than this is not rounding error.
_NEGATIVE = 1e-9
# Relative to the largest: a smaller singular value is that of a row that a dummy fits exactly.
_NEGLIGIBLE = 1e-10
_REPAIRED = (
    "The two-way clustered covariance was not positive definite, as happens with few clusters or "
    "with dummies for them. Its negative eigenvalues were set to zero, and the variances that were "
    "positive kept. Standard errors and tests of such dummies, and of the constant, are invalid."
)


@dataclass(frozen=True, eq=False)
class Clustered(Covariance):
    """``cov_type="cluster"``. `clusters` has one or two arrays of codes 0, 1, ..."""

    cov_type = "cluster"
    keywords: ClassVar[tuple[str, ...]] = ("groups", "use_correction", "df_correction")
    allows_serial_correlation = True
    units = "clusters"
    remedy = "It takes variation in more clusters, or finer ones if their errors are independent."

    clusters: tuple[IntArray, ...]
    use_correction: bool = True
    df_correction: bool = True

    @classmethod
    def parse(cls, keywords: Keywords, rows: RowsLike, defaults: Defaults) -> Clustered:
        clusters = cls.label_codes(keywords, rows)
        return cls(tuple(clusters), **cls._flags(clusters, keywords))

    @classmethod
    def label_codes(cls, keywords: Keywords, rows: RowsLike) -> list[IntArray]:
        if keywords.get("groups") is None:
            raise ValueError(
                'A clustered covariance needs cov_kwds={"groups": labels or a column name}.'
            )
        return rows.label_codes(keywords["groups"], "groups")

    @classmethod
    def _flags(cls, clusters: list[IntArray], keywords: Keywords) -> dict[str, Any]:
        """The last two keywords, if the `clusters` can be used."""
        name = cls.keywords[0]
        if any((codes < 0).any() for codes in clusters):
            raise ValueError(
                f"{name} has missing labels on rows of this fit. Leaving those rows out changes "
                f"the estimate, so pass the {name} to fit(), or fill in the labels."
            )
        if not all(np.ptp(codes) for codes in clusters):
            raise ValueError(f"{name} has only one {cls.units[:-1]}; this covariance needs many.")
        return {name: as_flag(name, keywords.get(name), default=True) for name in cls.keywords[-2:]}

    @property
    def groups(self) -> IntArray:
        return self.clusters[0] if len(self.clusters) == 1 else np.column_stack(self.clusters)

    @property
    def description(self) -> str:
        counts = " and ".join(map(str, self.cluster_counts))
        return f"Standard errors are robust to correlation within {counts} clusters."

    @property
    def df_inference(self) -> int | None:
        return min(self.cluster_counts) - 1 if self.df_correction else None

    @cached_property
    def cluster_counts(self) -> tuple[int, ...]:
        return tuple(int(codes.max()) + 1 for codes in self.clusters)

    @property
    def cautions(self) -> tuple[str, ...]:
        if min(self.cluster_counts) >= _FEW_CLUSTERS:
            return ()
        return (
            f"There are only {self.n_clusters} {self.units}, so clustered standard errors and "
            "tests are unreliable.",
        )

    @property
    def for_bootstrap(self) -> Covariance | None:
        return self if len(self.clusters) == 1 and self.cov_type == "cluster" else None

    def with_effects(self, sample: SampleLike) -> Covariance:
        return replace(self, effects=Effects.of(sample, self.clusters))

    def factor(self, nobs: int, n_params: int) -> float:
        count = min(self.cluster_counts)
        return self._factor(nobs, n_params, count) if self.use_correction else 1.0

    def _factor(self, nobs: int, n_params: int, count: int) -> float:
        return small_sample_factor(nobs, n_params + self.effects.n_counted, count)

    def of_sum(self, scores: FloatArray, *, n_params: int | None = None) -> FloatArray:
        nobs, width = scores.shape
        total = np.zeros((width, width))
        for sign, codes in self._partitions:
            sums = cluster_sums(scores, codes)
            factor = 1.0
            if n_params is not None and self.use_correction:
                factor = self._factor(nobs, n_params, len(sums))
            total += sign * factor * (sums.T @ sums)
        return total

    def weigh(self, values: FloatArray) -> FloatArray:
        terms = [sign * cluster_sums(values, codes)[codes] for sign, codes in self._partitions]
        return np.sum(terms, axis=0)

    def sandwich(self, influence: FloatArray) -> Sandwich:
        return _two_way(influence, self) if len(self.clusters) > 1 else super().sandwich(influence)

    def hidden(self, basis: FloatArray) -> FloatArray:
        leverage, total = leverages(basis), np.zeros((basis.shape[1],) * 2)
        for sign, codes in self._partitions:
            # Leverages sum to the number of columns, so few clusters are heavy.
            for cluster in np.flatnonzero(np.bincount(codes, leverage) > HEAVY):
                rows = basis[codes == cluster]
                shares, axes = np.linalg.eigh(rows.T @ rows)
                # Leaving a cluster out shows all that the other clusters can estimate.
                lost = shares > 1 - LEAST_SLACK if self.leverage_power else shares**2
                total += sign * (axes * lost) @ axes.T
        return total

    @cached_property
    def _partitions(self) -> list[tuple[int, IntArray]]:
        """Groupings and their signs: two-way clustering subtracts the cells counted twice."""
        if len(self.clusters) == 1:
            return [(1, self.clusters[0])]
        first, second = self.clusters
        cells = np.unique(first.astype(np.int64) * (second.max() + 1) + second, return_inverse=True)
        return [(1, first), (1, second), (-1, cells[1])]


def cluster_sums(values: FloatArray, codes: IntArray) -> FloatArray:
    nobs = len(values)
    return sparse.csc_matrix((np.ones(nobs), codes, np.arange(nobs + 1))) @ values


def products_by_cluster(
    left: FloatArray, right: FloatArray, codes: IntArray
) -> Iterator[FloatArray]:
    """Each cluster's ``left.T @ right``, in stacks that are small enough to work on."""
    order, edges = np.argsort(codes, kind="stable"), np.r_[0, np.cumsum(np.bincount(codes))]
    right = np.ascontiguousarray(right)
    step = max(_BLOCK_SIZE // (1 + left.shape[1] * right.shape[1]), 1)
    for first in range(0, len(edges) - 1, step):
        ends = edges[first : first + step + 1]
        rows, shape = order[ends[0] : ends[-1]], (len(ends) - 1, len(right))
        stack = np.empty((shape[0], left.shape[1], right.shape[1]))
        for j, column in enumerate(left.T):
            stack[:, j] = sparse.csr_matrix((column[rows], rows, ends - ends[0]), shape) @ right
        yield stack


def _two_way(influence: FloatArray, scores: Clustered) -> Sandwich:
    """Cameron, Gelbach and Miller's (2011) estimate, and their repair if it is indefinite."""
    count = influence.shape[1]
    matrix = scores.of_sum(influence, n_params=count)
    lengths = np.linalg.norm(influence, axis=0)
    if not lengths.any() or not lapack.dpotrf(matrix)[1]:
        return Sandwich(matrix)
    # Eigenvalues relative to White's covariance depend on no units or origins.
    basis, sizes, turn = np.linalg.svd(influence / np.where(lengths, lengths, 1), False)
    real = sizes > _NEGLIGIBLE * sizes[0]
    values, axes = np.linalg.eigh(scores.of_sum(basis[:, real], n_params=count))
    if values[0] >= -_NEGATIVE:
        return Sandwich(matrix)
    factor = sizes[real, None] * turn[real] * lengths
    root = np.sqrt(np.maximum(values, 0))[:, None] * axes.T @ factor
    variances, raw = np.sum(root**2, axis=0), matrix.diagonal()
    if (variances < _NEGATIVE * lengths**2).any():
        raise ValueError(
            "The two-way clustered covariance is not positive definite in this sample, and leaves "
            "a coefficient with no variance. Cluster on one dimension."
        )
    # The repair alone would raise the slopes' variances too, although nothing is wrong with them.
    root[:, raw > 0] *= np.sqrt(raw[raw > 0] / variances[raw > 0])
    return Sandwich(root.T @ root, (_REPAIRED,))
