"""A ridge regression that predicts each observation without the errors of its own group."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.blocks import variable_blocks
from statsmodels_oiv.numerics.dependence import Dependence
from statsmodels_oiv.numerics.least_squares import REDUNDANT_SHARE

# A cluster's leverage h is allowed for by the series 1 + h + h**2 + ..., up to this power.
_LAST_POWER = 6


@dataclass(frozen=True, eq=False)
class Ridge:
    """A regression whose hat matrix is ``basis.T @ (basis * weights)``. Build one with `ridge`.

    The rows of `basis` are triangular in the terms: the first j of them span the first j terms.
    """

    basis: FloatArray  # (m, n); the terms, divided by the root of their penalised Gram matrix
    weights: FloatArray | None
    forced: Ridge | None = None  # a regression that was fitted first, and that the terms are net of

    def fitted(self, target: FloatArray) -> FloatArray:
        """The fit in sample."""
        return np.dot(self.basis @ self._weighted(target), self.basis)

    @cached_property
    def leverage(self) -> FloatArray:
        """Each observation's weight in its own fit. The sum is the effective number of terms."""
        return self._weighted(np.einsum("mt,mt->t", self.basis, self.basis))

    def own_part(
        self, residual: FloatArray, dependence: Dependence, n_in_sample: int = 0
    ) -> FloatArray:
        """What each observation's fit owes to its own group, given the fit's `residual`.

        The fit less this part is that of a regression without the group: exactly so for a single
        observation, very nearly for a cluster, and to first order where groups overlap. The forced
        terms and the first `n_in_sample` others keep the coefficients of the whole sample.
        """
        errors = self._prediction_errors(residual, dependence)
        if n_in_sample == 0:
            return self._within_groups(errors, dependence)
        return Ridge(self.basis[n_in_sample:], self.weights)._within_groups(errors, dependence)

    def _prediction_errors(self, residual: FloatArray, dependence: Dependence) -> FloatArray:
        """Each group's residuals, as they would be if the fit had left the group out."""
        regressions = [self] if self.forced is None else [self.forced, self]
        if len(dependence.clusters) == 1 and dependence.clock is None:
            errors = residual
            for _ in range(_LAST_POWER):
                errors = residual + sum(
                    each._within_groups(errors, dependence) for each in regressions
                )
            return errors
        # An observation with a dummy of its own has a leverage of one, and no residual.
        slack = 1 - sum(each.leverage for each in regressions)
        return residual / np.maximum(slack, REDUNDANT_SHARE)

    def _within_groups(self, values: FloatArray, dependence: Dependence) -> FloatArray:
        """The hat matrix times `values`, with only the entries that lie within groups."""
        if dependence.is_independent:
            return self.leverage * values
        weighted = self._weighted(values)
        total = np.zeros(len(values))
        for terms in variable_blocks(*self.basis.shape):
            basis = self.basis[terms]
            total += np.einsum("mt,mt->t", basis, dependence.group_sums(basis * weighted))
        return total

    def _weighted(self, values: FloatArray) -> FloatArray:
        return values if self.weights is None else values * self.weights


def ridge(
    terms: FloatArray,
    combinations: FloatArray,
    gram: FloatArray,
    weights: FloatArray | None,
    forced: Ridge | None = None,
) -> Ridge:
    """The regression on ``combinations @ terms``, whose weighted and penalised `gram` is given."""
    return Ridge(np.linalg.solve(np.linalg.cholesky(gram), combinations) @ terms, weights, forced)
