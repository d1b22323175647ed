"""What every instrument comes to: a filter and a forcing term."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.stacked import solve_stacked


@dataclass(frozen=True, eq=False)
class Instrument:
    """The parts of ``zeta[t] = sum_j phi[t, j - 1].T @ zeta[t - j] + inv(variance[t]) @ score[t]``.

    The moment is ``sum_t zeta[t].T @ e[t]``.
    """

    phi: FloatArray  # (rows, q, s, s)
    variance: FloatArray  # (rows, s, s)
    score: FloatArray  # (rows, s, k)
    trimmed: float = 0.0  # the share of rows at which `phi` was trimmed
    sweeps: int = 0  # how many times the optimality system was iterated

    @classmethod
    def from_parts(
        cls, phi: FloatArray, variance: FloatArray, score: FloatArray, **facts: Any
    ) -> Instrument:
        """Repeat a constant `phi` or `variance` for each row."""
        phi = np.broadcast_to(phi, (len(score), *phi.shape[-3:]))
        variance = np.broadcast_to(variance, (len(score), *variance.shape[-2:]))
        return cls(phi, variance, score, **facts)

    @property
    def forcing(self) -> FloatArray:
        """The forcing term ``b``, (rows, s, k)."""
        return solve_stacked(self.variance, self.score)
