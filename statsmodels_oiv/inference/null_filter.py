"""A filter that is refitted at each null value, so that a short window suffices at all of them.

A model's filter whitens the residual of its first step. With weak instruments, the error under
the true null is another series, which that filter leaves autocorrelated. So each null gets a
further filter, ``u[t] - g[1] * u[t + 1] - ... - g[K] * u[t + K]``, from the regression of its own
error on the leads. Leads are as valid for the instruments as the error itself.

The moments of all leads are computed once. A null then only combines them, and needs no rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray

# The outcomes have unit variance. This defines the slopes of one that the instruments fit exactly.
_RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class NullFilter:
    """The moments of p outcomes at the leads 0 to K, ordered by lead and then by outcome."""

    cross: FloatArray  # (l, (K + 1) p), as in `Moments`
    omega: FloatArray  # ((K + 1) p, (K + 1) p, l, l)
    autocovariances: FloatArray  # (K + 1, p, p), of the outcomes net of the instruments
    first_step: FloatArray  # (p,); the direction at which the model's own filter was fitted

    def coefficients(self, directions: FloatArray) -> FloatArray:
        """The filter of each null, (..., K + 1). At the first step it changes nothing."""
        slopes = self._slopes(directions) - self._slopes(self.first_step)
        return np.concatenate([np.ones((*slopes.shape[:-1], 1)), -slopes], axis=-1)

    def rotated(self, rotation: FloatArray) -> NullFilter:
        """The same for the outcomes times an orthogonal matrix."""
        every_lead = np.kron(np.eye(len(self.autocovariances)), rotation)
        return replace(
            self,
            cross=self.cross @ every_lead,
            omega=rotated_omega(self.omega, every_lead),
            autocovariances=rotation.T @ self.autocovariances @ rotation,
            first_step=self.first_step @ rotation,
        )

    def _slopes(self, directions: FloatArray) -> FloatArray:
        """Solve Yule and Walker's equations for the error of each direction."""
        own = np.einsum("...p,jpq,...q->...j", directions, self.autocovariances, directions)
        leads = np.arange(own.shape[-1] - 1)
        toeplitz = own[..., np.abs(leads[:, None] - leads)] + _RIDGE * np.eye(len(leads))
        return np.linalg.solve(toeplitz, own[..., 1:, None])[..., 0]


def rotated_omega(omega: FloatArray, rotation: FloatArray) -> FloatArray:
    """The covariance of the moments of the outcomes times `rotation`."""
    return np.einsum("kb,aklm->ablm", rotation, np.tensordot(rotation.T, omega, axes=1))
