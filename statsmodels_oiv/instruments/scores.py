"""A parametrisation of the score in which smoothing does not depend on origins and units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.smoothers.protocol import State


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
    def split(
        cls, score: FloatArray, state: State, is_exogenous: BoolArray | None = None
    ) -> ScoreParts:
        """Find the parts. A linear model has found out already which regressors are exogenous."""
        nobs, size, n_params = score.shape
        columns = np.asfortranarray(score.reshape(nobs, -1))
        centred = columns - columns.mean(axis=0)

        def squares(values: FloatArray) -> FloatArray:
            return np.einsum("ti,ti->i", values, values).reshape(size, n_params).sum(axis=0)

        spread = squares(centred)
        constant = spread <= 1e-20 * squares(columns)
        if is_exogenous is None:
            current = state.current
            slopes = np.linalg.lstsq(current.T @ current, current.T @ centred, rcond=1e-13)[0]
            # The tolerance is loose enough for a numerical Jacobian.
            is_exogenous = squares(centred - current @ slopes) <= 1e-14 * spread
        known = constant | is_exogenous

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
