"""The efficient GMM criterion of a linear model, and its minimisers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from statsmodels_oiv.exceptions import ConvergenceError
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.covariance import ScoreCovariance

_SINGULAR = 1e-12
_MOST_ITERATIONS = 1000
# Steps and gradients are in units of about one standard error.
_STEP_TOLERANCE = 1e-9
_FLAT = 1e-4


class WeightingError(ValueError):
    """The moments' covariance has no inverse to weight them with."""


class LinearCriterion:
    """The criterion for errors ``errors - regressors @ shift`` and orthonormal `instruments`."""

    def __init__(
        self,
        errors: FloatArray,
        regressors: FloatArray,
        instruments: FloatArray,
        weighting: ScoreCovariance,
    ) -> None:
        self._errors, self._regressors = errors, regressors
        self._instruments, self._weighting = instruments, weighting
        self._sums, self._slopes = instruments.T @ errors, instruments.T @ regressors

    def errors(self, shift: FloatArray) -> FloatArray:
        return self._errors - self._regressors @ shift

    def root(self, shift: FloatArray) -> FloatArray:
        """``R`` such that ``R.T @ R`` is the efficient weight at `shift`."""
        errors = self.errors(shift)
        if self._weighting.is_robust:
            variance = self._weighting.of_sum(self._instruments * errors[:, None])
        else:
            variance = np.mean(errors**2) * np.eye(len(self._sums))
        spectrum, vectors = np.linalg.eigh(variance)
        if not spectrum[0] > _SINGULAR * spectrum[-1]:
            raise WeightingError(
                f"The covariance of the {len(spectrum)} moment conditions is not positive "
                "definite, so it cannot weight them. The usual causes are no more clusters than "
                "instruments (controls count), a dummy for a single row or cluster, the uniform "
                "kernel, and an exact fit. Choose another weight_type, or use IV2SLS."
            )
        return (vectors / np.sqrt(spectrum)).T

    def value(self, shift: FloatArray, root: FloatArray) -> float:
        return float(np.sum((root @ (self._sums - self._slopes @ shift)) ** 2))

    def instrument(self, root: FloatArray) -> FloatArray:
        """The n x k instrument to which a weight amounts."""
        return self._instruments @ (root.T @ (root @ self._slopes))

    def step(self, shift: FloatArray) -> FloatArray:
        """The minimiser under the weight at `shift`."""
        root = self.root(shift)
        return linalg.lstsq(root @ self._slopes, root @ self._sums)[0]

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

    def continuously_updated(self, starts: Sequence[FloatArray]) -> FloatArray:
        """The lowest minimum reached from `starts`, when the weight moves with the coefficients."""
        options = {"gtol": 1e-8}
        fits = [optimize.minimize(self._updated, s, jac=True, options=options) for s in starts]
        best = min(fits, key=lambda fit: fit.fun)
        if not (np.isfinite(best.fun) and np.linalg.norm(best.jac) < _FLAT):
            raise ConvergenceError(
                "The continuously updated criterion has no minimum that could be found, a sign of "
                'weak instruments. Use method="two-step", and read conf_set().'
            )
        return best.x

    def _updated(self, shift: FloatArray) -> tuple[float, FloatArray]:
        try:
            root = self.root(shift)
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
