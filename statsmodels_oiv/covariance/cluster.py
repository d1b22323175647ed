"""Covariances for scores that are correlated within clusters, in one dimension or two."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from statsmodels_oiv._checks import as_flag
from statsmodels_oiv.covariance.base import (
    Covariance,
    Defaults,
    Keywords,
    Sandwich,
    small_sample_factor,
)
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray, IntArray

if TYPE_CHECKING:
    from statsmodels_oiv.sample.rows import Rows

_FEW_CLUSTERS = 10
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
    keywords = ("groups", "use_correction", "df_correction")
    allows_serial_correlation = True

    clusters: tuple[IntArray, ...]
    use_correction: bool = True
    df_correction: bool = True

    @classmethod
    def parse(cls, keywords: Keywords, rows: Rows, defaults: Defaults) -> Clustered:
        clusters = tuple(_codes(keywords, rows))
        if any((codes < 0).any() for codes in clusters):
            raise ValueError(
                "groups has missing labels on rows of this fit. Leaving those rows out changes the "
                "estimate, so pass the groups to fit(), or fill in the labels."
            )
        if not all(codes.any() for codes in clusters):
            raise ValueError("groups has only one cluster; a clustered covariance needs many.")
        flags = {name: as_flag(name, keywords.get(name), default=True) for name in cls.keywords[1:]}
        return cls(clusters, **flags)

    @classmethod
    def usable_rows(cls, keywords: Keywords, rows: Rows) -> Rows:
        blank: BoolArray = np.zeros_like(rows.kept)
        blank[rows.kept] = np.min(_codes(keywords, rows), axis=0) < 0
        return rows.without_blanks({"groups": blank})

    @classmethod
    def narrowed(cls, keywords: Keywords, rows: Rows, fewer: Rows) -> Keywords:
        keep = fewer.kept[rows.kept]
        return {**keywords, "groups": [codes[keep] for codes in _codes(keywords, rows)]}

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
            f"There are only {self.n_clusters} clusters, so clustered standard errors and tests "
            "are unreliable.",
        )

    @property
    def dependence(self) -> tuple[Any, ...]:
        return (True, *self.clusters)

    def factor(self, nobs: int, n_params: int) -> float:
        return small_sample_factor(nobs, n_params, self.n_clusters) if self.use_correction else 1.0

    def of_sum(self, scores: FloatArray, *, n_params: int | None = None) -> FloatArray:
        nobs, width = scores.shape
        total = np.zeros((width, width))
        for sign, codes in self._partitions:
            sums = _sums(scores, codes)
            factor = 1.0
            if n_params is not None and self.use_correction:
                factor = small_sample_factor(nobs, n_params, len(sums))
            total += sign * factor * (sums.T @ sums)
        return total

    def weigh(self, values: FloatArray) -> FloatArray:
        terms = [sign * _sums(values, codes)[codes] for sign, codes in self._partitions]
        return np.sum(terms, axis=0)

    def sandwich(self, influence: FloatArray) -> Sandwich:
        return _two_way(influence, self) if len(self.clusters) > 1 else super().sandwich(influence)

    @cached_property
    def _partitions(self) -> list[tuple[int, IntArray]]:
        """Groupings and their signs: two-way clustering subtracts the cells counted twice."""
        if len(self.clusters) == 1:
            return [(1, self.clusters[0])]
        first, second = self.clusters
        cells = np.unique(first.astype(np.int64) * (second.max() + 1) + second, return_inverse=True)
        return [(1, first), (1, second), (-1, cells[1])]


def _codes(keywords: Keywords, rows: Rows) -> list[IntArray]:
    if keywords.get("groups") is None:
        raise ValueError('cov_type="cluster" needs cov_kwds={"groups": labels or a column name}.')
    return rows.label_codes(keywords["groups"], "groups")


def _sums(values: FloatArray, codes: IntArray) -> FloatArray:
    nobs = len(values)
    return sparse.csc_matrix((np.ones(nobs), codes, np.arange(nobs + 1))) @ values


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
