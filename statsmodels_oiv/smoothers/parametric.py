"""Second moments that are linear in terms the user has chosen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.blocks import leverages
from statsmodels_oiv.numerics.least_squares import orthonormal_basis
from statsmodels_oiv.smoothers.protocol import Smoothed, State, leverage_floor

_REWEIGHTINGS = 6


@dataclass(frozen=True, eq=False)
class ParametricSmoother:
    """Least squares on the columns of `terms`, (n, m), reweighted when the target is a square."""

    terms: FloatArray
    description: str

    def smooth(
        self, target: FloatArray, state: State, *, role: str, weights: FloatArray | None = None
    ) -> Smoothed:
        basis = orthonormal_basis(self.terms)

        def project(weights: FloatArray) -> FloatArray:
            weighted = basis.T * weights
            return basis @ np.linalg.solve(weighted @ basis, weighted @ target)

        values = project(np.ones(len(target)) if weights is None else weights)
        if role == "variance":
            floor = leverage_floor(target, leverages(basis.T))
            variance = np.full(len(target), target.mean())
            for _ in range(_REWEIGHTINGS):
                # Half steps, as a negative fit would otherwise make the weights oscillate.
                variance = np.sqrt(variance * np.maximum(values, floor))
                values = project(variance**-2)
            values = np.maximum(values, floor)
        return Smoothed(values, self.description, basis.shape[1])
