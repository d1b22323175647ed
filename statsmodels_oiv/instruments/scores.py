"""A parametrisation of the score in which smoothing does not depend on origins and units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.smoothers.protocol import State

# Loose enough for a numerical Jacobian.
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True, eq=False)
class ScoreParts:
    """The score, with its constant part and then its known part taken out of the rest.

    A smoother that selects terms is not linear, so it could tell ``x`` from ``x + 100``.
    """

    values: FloatArray  # (n, s, k)
    known: BoolArray  # (k,); parameters whose score is linear in the row's instruments
    constant: BoolArray  # (k,)
    loadings: FloatArray  # (k, k); values @ loadings is the score

    @classmethod
    def split(cls, score: FloatArray, state: State) -> ScoreParts:
        nobs, size, n_params = score.shape
        columns = np.asfortranarray(score.reshape(nobs, -1))
        centred = columns - columns.mean(axis=0)

        def squares(values: FloatArray) -> FloatArray:
            return np.einsum("ti,ti->i", values, values).reshape(size, n_params).sum(axis=0)

        spread = squares(centred)
        constant = spread <= 1e-20 * squares(columns)
        current = state.current
        slopes = np.linalg.lstsq(current.T @ current, current.T @ centred, rcond=1e-13)[0]
        known = constant | (squares(centred - current @ slopes) <= _NEGLIGIBLE**2 * spread)

        values = np.array(score.reshape(-1, n_params), order="F")
        loadings = np.eye(n_params)
        for given, rest in ((constant, ~constant), (known & ~constant, ~known)):
            if given.any() and rest.any():
                basis = values[:, given]
                scale = np.sqrt(np.einsum("ti,ti->i", basis, basis)) + np.finfo(float).tiny
                basis /= scale
                slopes = np.linalg.lstsq(basis.T @ basis, basis.T @ values[:, rest], rcond=None)[0]
                values[:, rest] -= basis @ slopes
                loadings[given] += slopes / scale[:, None] @ loadings[rest]
        return cls(values.reshape(score.shape), known, constant, loadings)

    def restore(self, values: FloatArray) -> FloatArray:
        """Return a function of `self.values` to the original parameters."""
        return (values.reshape(-1, len(self.loadings)) @ self.loadings).reshape(values.shape)

    @staticmethod
    def project(target: FloatArray, state: State, weights: FloatArray) -> FloatArray:
        """The weighted least-squares fit of `target` on a constant and the instruments."""
        basis = np.column_stack([np.ones(state.nobs), state.current])
        root = np.sqrt(weights)
        return basis @ np.linalg.lstsq(basis * root[:, None], target * root, rcond=None)[0]
