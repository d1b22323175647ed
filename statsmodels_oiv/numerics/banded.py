"""The instrument's recursion and the forward filter: one banded system and its transpose."""

import numpy as np
from scipy.linalg import lapack

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline


class BandedFilter:
    """A time-varying filter of order q for s equations.

    `phi` broadcasts to (n, q, s, s), and ``phi[t, j - 1]`` links row ``t`` to row ``t - j``. Links
    across a break in the `timeline` are set to zero.
    """

    def __init__(self, phi: FloatArray, timeline: Timeline) -> None:
        self.timeline = timeline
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

    def forcing_of(self, instrument: FloatArray) -> FloatArray:
        """The forcing term from which `recurse` builds `instrument`, (n, s, k)."""
        forcing = instrument.copy()
        for lag in range(1, self.phi.shape[1] + 1):
            forcing[lag:] -= np.einsum("tab,tak->tbk", self.phi[lag:, lag - 1], instrument[:-lag])
        return forcing

    def persistence(self) -> float:
        """The factor by which the recursion scales a shock per period in the long run.

        This is the exponential of the top Lyapunov exponent, so below 1 means stable. It is
        measured by following a shock through each block of rows, so that nothing overflows.
        """
        nobs, order, size, _ = self.phi.shape
        unbroken = self.phi[self.timeline.reaches(order)]
        if order == 0 or len(unbroken) <= 2 * order:
            return 0.0
        with np.errstate(divide="ignore"):
            if order == size == 1:
                return float(np.exp(np.log(np.abs(unbroken)).mean()))
            length = min(len(unbroken), 100 + 20 * order)
            nobs = len(unbroken) // length * length
            blocks = Timeline(np.arange(nobs), np.arange(nobs) // length)
            shock = np.zeros((nobs, size, size))
            shock[::length] = np.eye(size)
            path = BandedFilter(unbroken[:nobs], blocks).recurse(shock)
            path = np.abs(path).reshape(-1, length, size * size)
            # From the middle to the end, which leaves out the shock's initial build-up.
            middle = length // 2
            start = path[:, middle - order : middle].max(axis=(1, 2))
            end = path[:, -order:].max(axis=(1, 2))
            growth = np.log(end / np.maximum(start, np.finfo(float).tiny))
            return float(np.exp(growth.mean() / (length - middle)))

    def _solve(self, values: FloatArray, transpose: str) -> FloatArray:
        # LAPACK's wrapper writes out of bounds if it is given no columns.
        if self.phi.shape[1] == 0 or values.size == 0:
            return values
        stacked = values.reshape(self._band.shape[1], -1)
        solution, _ = lapack.dtbtrs(self._band, stacked, uplo="U", trans=transpose, diag="U")
        return solution.reshape(values.shape)
