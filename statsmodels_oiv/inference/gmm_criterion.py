"""The efficient GMM criterion of a linear model, and its minimisers."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.exceptions import ConvergenceError
from statsmodels_oiv.numerics.arrays import FloatArray

_SINGULAR = 1e-12
_MOST_ITERATIONS = 1000
# Steps and gradients are in units of about one standard error.
_STEP_TOLERANCE = 1e-9
_FLAT = 1e-4


class WeightingError(ValueError):
    """The moments' covariance has no inverse to weight them with."""


class LinearCriterion:
    """The criterion for errors ``errors - regressors @ shift`` and orthonormal `instruments`.

    The instruments are rotated so that the last ones, the *surplus*, are orthogonal to the
    regressors. The efficient estimate corrects the other moments by their regression on those,
    so only the surplus needs an invertible covariance. Dummies for single rows or for the
    clusters make the whole covariance singular, but not that part.
    """

    def __init__(
        self,
        errors: FloatArray,
        regressors: FloatArray,
        instruments: FloatArray,
        weighting: Covariance,
    ) -> None:
        self._errors, self._regressors, self._weighting = errors, regressors, weighting
        rotation, self._slopes = linalg.qr(instruments.T @ regressors)
        self._instruments = instruments @ rotation
        self._sums = self._instruments.T @ errors
        self._count = regressors.shape[1]

    def errors(self, shift: FloatArray) -> FloatArray:
        return self._errors - self._regressors @ shift

    def minimum(self, shift: FloatArray) -> float:
        """The least value of the criterion, under the weight at `shift`."""
        root = _inverse_root(self._variance(shift), self._count)
        return float(np.sum((root @ self._sums[self._count :]) ** 2))

    def instrument(self, shift: FloatArray) -> FloatArray:
        """The n x k instrument to which the weight at `shift` amounts."""
        return self._instruments @ self._combination(shift).T

    def step(self, shift: FloatArray) -> FloatArray:
        """The minimiser under the weight at `shift`."""
        sums = self._combination(shift) @ self._sums
        return linalg.solve_triangular(self._slopes[: self._count], sums)

    def iterate(self, shift: FloatArray) -> FloatArray:
        """A fixed point of `step`."""
        for _ in range(_MOST_ITERATIONS):
            previous, shift = shift, self.step(shift)
            if np.linalg.norm(shift - previous) <= _STEP_TOLERANCE:
                return shift
        raise ConvergenceError(
            f"Iterated GMM did not settle in {_MOST_ITERATIONS} steps, a sign of weak or invalid "
            'instruments. Use method="two-step" or "cue", and read conf_set().'
        )

    def continuously_updated(self, starts: Sequence[FloatArray]) -> tuple[FloatArray, float]:
        """The lowest minimum reached from `starts` when the weight moves too, and its value."""
        try:
            _inverse_root(self._variance(np.zeros(self._count)), 0)
        except WeightingError:
            raise WeightingError(
                "The continuously updated estimator must invert the covariance of all moment "
                "conditions, the controls' too, and it is not positive definite. The usual causes "
                "are few clusters, and dummies for single rows or for the clusters. Use "
                'method="two-step" or "iterated".'
            ) from None
        options = {"gtol": 1e-8}
        fits = [optimize.minimize(self._updated, s, jac=True, options=options) for s in starts]
        best = min(fits, key=lambda fit: fit.fun)
        if not (np.isfinite(best.fun) and np.linalg.norm(best.jac) < _FLAT):
            raise ConvergenceError(
                "The continuously updated criterion has no minimum that could be found, a sign of "
                'weak instruments. Use method="two-step", and read conf_set().'
            )
        return best.x, float(best.fun)

    def _variance(self, shift: FloatArray) -> FloatArray:
        errors = self.errors(shift)
        if self._weighting.is_robust:
            return self._weighting.of_sum(self._instruments * errors[:, None])
        return np.mean(errors**2) * np.eye(len(self._sums))

    def _combination(self, shift: FloatArray) -> FloatArray:
        """The k combinations of the moments that the efficient estimate sets to zero."""
        variance, count = self._variance(shift), self._count
        root = _inverse_root(variance, count)
        return np.hstack([np.eye(count), -variance[:count, count:] @ root.T @ root])

    def _updated(self, shift: FloatArray) -> tuple[float, FloatArray]:
        try:
            root = _inverse_root(self._variance(shift), 0)
        except WeightingError:
            return np.inf, np.zeros_like(shift)
        sums = self._sums - self._slopes @ shift
        weighted = root.T @ (root @ sums)
        columns = np.column_stack([self.errors(shift), self._regressors])
        if self._weighting.is_robust:
            link = self._weighting.of_sum(columns * (self._instruments @ weighted)[:, None])[0, 1:]
        else:
            link = columns[:, 0] @ self._regressors * (weighted @ weighted) / len(columns)
        return float(sums @ weighted), 2 * (link - weighted @ self._slopes)


def _inverse_root(variance: FloatArray, start: int) -> FloatArray:
    """``R`` such that ``R.T @ R`` is the inverse of ``variance[start:, start:]``."""
    spectrum, vectors = np.linalg.eigh(variance[start:, start:])
    if not spectrum[0] > _SINGULAR * np.abs(variance).max():
        raise WeightingError(
            "The covariance of the moment conditions is not positive definite, so it cannot "
            "weight them. The usual causes are an instrument that varies in a single row or "
            "cluster, the uniform kernel, two-way clusters, and an exact fit. Choose another "
            "weight_type, or use IV2SLS."
        )
    return (vectors / np.sqrt(spectrum)).T
