"""The instrument's recursion and the forward filter: one banded system and its transpose."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline


class BandedFilter:
    """A time-varying filter of order q for s equations.

    Parameters
    ----------
    phi : ndarray, broadcastable to (n, q, s, s)
        ``phi[t, j - 1]`` links row ``t`` to row ``t - j``. Links across a break are set to zero.
    timeline : Timeline
    """

    def __init__(self, phi: FloatArray, timeline: Timeline) -> None:
        nobs = timeline.nobs
        order, size = phi.shape[-3], phi.shape[-1]
        self.phi = np.array(np.broadcast_to(phi, (nobs, order, size, size)))
        # LAPACK's upper band storage, transposed: one row for each column of the system.
        width = (order + 1) * size
        band = np.zeros((nobs, size, width))
        for lag in range(1, order + 1):
            self.phi[~timeline.reaches(lag), lag - 1] = 0.0
            for column in range(size):
                top = width - 1 - lag * size - column
                band[:, column, top : top + size] = -self.phi[:, lag - 1, :, column]
        self._band = band.reshape(nobs * size, width).T

    def forward(self, values: FloatArray) -> FloatArray:
        """Solve ``u[t] = values[t] + sum_j phi[t + j, j - 1] @ u[t + j]``.

        `values` has shape (n, s, ...); for one equation (n, ...) will do.
        """
        return self._solve(values, "N")

    def recurse(self, forcing: FloatArray) -> FloatArray:
        """Solve ``zeta[t] = forcing[t] + sum_j phi[t, j - 1].T @ zeta[t - j]``."""
        return self._solve(forcing, "T")

    def _solve(self, values: FloatArray, transpose: str) -> FloatArray:
        if self.phi.shape[1] == 0:
            return values
        stacked = values.reshape(self._band.shape[1], -1)
        solution, _ = lapack.dtbtrs(self._band, stacked, uplo="U", trans=transpose, diag="U")
        return solution.reshape(values.shape)
