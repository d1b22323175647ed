"""The cluster jackknife, with both stages refitted: ``cov_type="cluster-crv3"``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.covariance.base import Covariance, Defaults, Keywords, Sandwich
from statsmodels_oiv.covariance.cluster import Clustered, products_by_cluster
from statsmodels_oiv.covariance.protocols import EstimateLike, RowsLike
from statsmodels_oiv.covariance.wald_law import WaldLaw
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.k_class import KClass

# The matrices here are near the identity. Less than this is left of a dummy without its cluster.
_SINGULAR = 1e-9


@dataclass(frozen=True, eq=False)
class ClusterJackknife(Clustered):
    """The spread of the estimates that leave out one cluster each, about the full estimate."""

    cov_type = "cluster-crv3"
    uses_t, leverage_power = True, 1.0

    @classmethod
    def parse(cls, keywords: Keywords, rows: RowsLike, defaults: Defaults) -> Clustered:
        found = super().parse(keywords, rows, defaults)
        if len(found.clusters) > 1:
            raise ValueError('The jackknife takes one column of groups. For two, use "cluster".')
        return found

    @property
    def description(self) -> str:
        return f"Standard errors come from the jackknife over {self.n_clusters} clusters (CRV3)."

    @property
    def for_bootstrap(self) -> Covariance:
        return Clustered(self.clusters, self.use_correction)

    def _factor(self, nobs: int, n_params: int, count: int) -> float:
        return (count - 1) / count

    def inflated(self, errors: FloatArray, basis: FloatArray) -> FloatArray:
        """Each cluster's errors from a fit to the other clusters."""
        basis = self.effects.beside(basis)
        codes, size = self.clusters[0], basis.shape[1]
        slopes = np.concatenate(
            [
                _solve(np.eye(size) - block[:, :, :size], block[:, :, size:])
                for block in products_by_cluster(basis, np.hstack([basis, errors]), codes)
            ]
        )
        return errors + sum(basis[:, [j]] * slopes[codes, j] for j in range(size))

    def of_estimate(self, estimate: EstimateLike) -> Sandwich:
        """Sums over the other clusters give each refit. A fitted instrument is held fixed."""
        regressors, residual, estimator = estimate.regressors, estimate.residual, estimate.estimator
        basis = self.effects.beside(own := ls.orthonormal_basis(estimate.all_instruments))
        first = basis.shape[1] - own.shape[1]
        regressors = np.hstack([basis[:, :first], regressors])
        size, count = basis.shape[1], regressors.shape[1]
        # In these units the fitted regressors are orthonormal, whatever their origins.
        units = ls.solve_triangular(ls.triangular_factor(basis.T @ regressors), np.eye(count))
        spread = np.linalg.norm(residual) or 1.0
        columns = np.column_stack([basis, regressors @ units, residual / spread])
        whole, total = columns.T @ columns, np.zeros((count, count))
        for block in products_by_cluster(columns, columns, self.clusters[0]):
            rest = whole - block
            cross = rest[:, :size, size:]
            explained = cross.swapaxes(1, 2) @ _solve(rest[:, :size, :size], cross)
            moments = (estimator or KClass()).moments(explained, rest[:, size:, size:] - explained)
            shifts = _solve(moments[:, :-1, :-1], moments[:, :-1, -1:])[:, :, 0] @ units.T
            total += shifts.T @ shifts
        total *= spread**2 * self.factor(len(residual), count)
        return Sandwich(total[first:, first:], law=WaldLaw(self, estimate.coordinates))


def _solve(matrices: FloatArray, targets: FloatArray) -> FloatArray:
    """Solve symmetric systems. What only the cluster left out identifies stays where it is."""
    values, axes = np.linalg.eigh(matrices)
    values[np.abs(values) < _SINGULAR] = np.inf
    return axes @ (axes.swapaxes(1, 2) @ targets / values[:, :, None])
