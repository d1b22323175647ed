"""Moment conditions ``sum_t instrument[t].T @ errors[t] = 0`` of a nonlinear system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.nonlinear.residual import ResidualFunction
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.banded import BandedFilter
from statsmodels_oiv.numerics.least_squares import orthonormal_basis
from statsmodels_oiv.numerics.solver import Linearisation

# A moment of which the others leave less than this share of the variance is redundant.
_SINGULAR = 1e-12


@dataclass(frozen=True, eq=False)
class MomentConditions:
    """A residual, its instruments, and the assumption on how their products are dependent.

    With a `filter`, the instrument multiplies the forward-filtered residual.
    """

    residual: ResidualFunction
    instrument: FloatArray  # (n, s, m)
    covariance: Covariance
    filter: BandedFilter | None = None

    @classmethod
    def basic(
        cls, residual: ResidualFunction, instrument: FloatArray, size: int, covariance: Covariance
    ) -> MomentConditions:
        """Each of `size` equations times an orthonormal basis of `instrument`, (n, l)."""
        basis = orthonormal_basis(instrument)
        blocks = np.einsum("ab,tl->tabl", np.eye(size), basis, order="C")
        return cls(residual, blocks.reshape(len(basis), size, -1), covariance)

    @property
    def count(self) -> int:
        return self.instrument.shape[-1]

    def filtered(self, values: FloatArray) -> FloatArray:
        return values if self.filter is None else self.filter.forward(values)

    def total(self, values: FloatArray) -> FloatArray:
        """The instrument's inner product with `values`, (n, s) or (n, s, k)."""
        stacked = self.instrument.reshape(-1, self.count)
        return stacked.T @ values.reshape(len(stacked), *values.shape[2:])

    def products(self, errors: FloatArray) -> FloatArray:
        """Each row's contribution to the moments, (n, m)."""
        return np.einsum("tsm,ts->tm", self.instrument, errors)

    def variance(self, errors: FloatArray) -> FloatArray:
        """The uncentred covariance of ``total(errors)``."""
        if self.covariance.is_robust:
            return self.covariance.of_sum(self.products(errors))
        return self.total(errors.T @ errors / len(errors) @ self.instrument)

    def whitener(self, params: FloatArray) -> FloatArray:
        """The matrix that gives the moments at `params` unit variance."""
        whitener = inverse_root(self.variance(self.filtered(self.residual.values(params))))
        if whitener is None:
            raise NotApplicableError(
                f"The estimated covariance of the {self.count} moment conditions is not positive "
                "definite. That happens with the uniform kernel or two-way clusters, with too few "
                "rows or clusters, with a dummy for one row, and when one equation repeats others. "
                "Use the Bartlett kernel, one-way clusters, or fewer instruments or equations."
            )
        return whitener

    def weighted(
        self, params: FloatArray, whitener: FloatArray, positions: list[int] | None = None
    ) -> Linearisation:
        """The moments under a fixed weight, to be differentiated in all or some parameters."""
        values = self.residual.values(params)

        def jacobian() -> FloatArray:
            score = self.residual.score(params, values, positions)
            return -whitener @ self.total(self.filtered(score))

        return whitener @ self.total(self.filtered(values)), jacobian


def inverse_root(variance: FloatArray) -> FloatArray | None:
    """The inverse Cholesky factor, or None if `variance` is not safely positive definite."""
    if not np.isfinite(variance).all():
        return None
    root, failed = linalg.lapack.dpotrf(variance, lower=True)
    if failed or (root.diagonal() ** 2 <= _SINGULAR * variance.diagonal()).any():
        return None
    return linalg.lapack.dtrtri(root, lower=True)[0]


def unidentified(jacobian: FloatArray, size: float = 1e-8, part: float = 1e-3) -> BoolArray:
    """The parameters that take part in a direction along which the moments do not change."""
    lengths = np.linalg.norm(jacobian, axis=0)
    _, sizes, directions = np.linalg.svd(jacobian / np.where(lengths > 0, lengths, 1.0))
    return (np.abs(directions[sizes < size]) > part).any(axis=0)
