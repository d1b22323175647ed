"""West's optimality condition for instruments that are linear in all lags."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.least_squares import whitening


def _columns(values: ArrayLike, name: str) -> FloatArray:
    array = np.array(values, dtype=float)
    if array.ndim not in (1, 2) or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a vector or a matrix of finite numbers.")
    return array.reshape(len(array), -1)


def sandwich(jacobian: FloatArray, covariance: FloatArray) -> FloatArray:
    """The asymptotic covariance of efficient GMM; infinite if the moments do not identify it."""
    whitened = whitening(covariance, share=1e-13).T @ jacobian
    size = jacobian.shape[1]
    if np.linalg.matrix_rank(whitened, tol=1e-9) < size:
        return np.full((size, size), np.inf)
    factor = np.linalg.pinv(whitened)
    return factor @ factor.T


@dataclass(frozen=True, eq=False)
class OptimalityCondition:
    """Condition (2.8) of West (2001), for instruments that are weighted sums of given terms.

    With the terms ``w[t]``, usually a constant and lagged innovations, the instrument ``G' w[t]``
    is optimal if ``covariance @ G = jacobian``. :func:`west_condition` builds it for a design.

    Parameters
    ----------
    jacobian : array_like, (m,) or (m, k)
        ``E[w[t] x[t]']``.
    covariance : array_like, (m, m)
        The long-run covariance of ``w[t] * e[t]``.
    """

    jacobian: FloatArray
    covariance: FloatArray

    def __post_init__(self) -> None:
        for name in ("jacobian", "covariance"):
            object.__setattr__(self, name, _columns(getattr(self, name), name))
        covariance, size = self.covariance, len(self.jacobian)
        if (
            covariance.shape != (size, size)
            or np.abs(covariance - covariance.T).max() > 1e-8 * np.abs(covariance).max()
            or linalg.lapack.dpotrf(covariance)[1]
        ):
            raise ValueError(
                f"covariance must be a symmetric positive definite matrix of {size} rows, one for "
                "each row of jacobian."
            )

    def solve(self) -> FloatArray:
        """The optimal weights, (m, k)."""
        return linalg.cho_solve(linalg.cho_factor(self.covariance), self.jacobian)

    def variance(self, weights: ArrayLike | None = None) -> FloatArray:
        """The asymptotic covariance, (k, k), of IV with these weights; by default, the bound.

        `weights` has a column for each coefficient. Missing rows at its end are zeros.
        """
        weights = self.solve() if weights is None else self._padded(weights)
        return sandwich(weights.T @ self.jacobian, weights.T @ self.covariance @ weights)

    def violation(self, weights: ArrayLike) -> float:
        """How far a candidate is from the condition: 0 if it is optimal, 1 if it is useless.

        This is the largest share of the information in the terms that the candidate leaves unused,
        for any combination of the coefficients. It does not depend on the candidate's scale.
        """
        weights = self._padded(weights)
        best = self.jacobian.T @ self.solve()
        if linalg.lapack.dpotrf(best)[1]:
            raise ValueError(
                "The terms do not identify the coefficients: no instrument is optimal."
            )
        reached = weights.T @ self.jacobian
        used = reached.T @ linalg.pinvh(weights.T @ self.covariance @ weights) @ reached
        return float(np.clip(1 - linalg.eigvalsh(used, best)[0], 0, 1))

    def holds(self, weights: ArrayLike, *, tolerance: float = 1e-6) -> bool:
        """Whether the candidate's `violation` is within `tolerance`."""
        return self.violation(weights) <= tolerance

    def _padded(self, weights: ArrayLike) -> FloatArray:
        candidate = _columns(weights, "weights")
        size, count = self.jacobian.shape
        if len(candidate) > size or candidate.shape[1] != count:
            raise ValueError(
                f"weights needs {count} column(s) and at most {size} rows; got {candidate.shape}."
            )
        return np.pad(candidate, [(0, size - len(candidate)), (0, 0)])


def lags_are_redundant(
    impulse_response: ArrayLike,
    *,
    kurtosis: float = 3.0,
    skewness: float = 0.0,
    tolerance: float = 1e-6,
) -> bool:
    """The condition of Anatolyev's "Redundancy of lagged regressors revisited".

    Let the error be MA(1), with a variance and an autocovariance that are quadratic in the
    regressor. Allowing for that heteroskedasticity does not improve the best instrument that is
    linear in the regressor's lags if the regressor is an AR(1), or white noise, whose innovations
    are symmetric with the normal's kurtosis. The condition is sufficient, not necessary.

    Parameters
    ----------
    impulse_response : array_like
        The regressor's weights on its current and lagged innovations, as far as they matter. To
        say that they stop, as those of a moving average do, end them with a zero.
    kurtosis, skewness : float
        Those of the innovations.
    tolerance : float
        The relative departure from each part of the condition that still counts as none.
    """
    weights = _columns(impulse_response, "impulse_response")
    if weights.shape[1] > 1 or not weights[0, 0]:
        raise ValueError("impulse_response must be a vector that does not start with zero.")
    weights = weights[:, 0] / weights[0, 0]
    decay = weights[1] if len(weights) > 1 else 0.0
    departures = np.r_[
        np.linalg.norm(weights[1:] - decay * weights[:-1]), kurtosis / 3 - 1, skewness
    ]
    return bool(abs(decay) < 1 and np.abs(departures).max() <= tolerance)
