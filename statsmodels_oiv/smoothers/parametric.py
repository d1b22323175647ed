"""Second moments of a form that the user has chosen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.blocks import leverages
from statsmodels_oiv.numerics.derivatives import numerical_derivative
from statsmodels_oiv.numerics.least_squares import orthonormal_basis
from statsmodels_oiv.smoothers.protocol import Smoothed, State, leverage_floor

_REWEIGHTINGS = 6
# Scoring stops after so many steps, or when one gains less in twice the log likelihood.
_MOST_STEPS, _LEAST_GAIN = 100, 1e-4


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


@dataclass(frozen=True, eq=False)
class CurveSmoother:
    """A variance in proportion to ``curve(params)``, (n, 1); products linear in its tangent."""

    curve: Callable[[FloatArray], FloatArray]
    start: FloatArray
    names: Sequence[str]

    def smooth(
        self, target: FloatArray, state: State, *, role: str, weights: FloatArray | None = None
    ) -> Smoothed:
        if role != "variance":
            terms = np.c_[np.ones(len(target)), self._tangent(state.cache.get(self, self.start))]
            return ParametricSmoother(terms, "its tangent").smooth(
                target, state, role=role, weights=weights
            )
        params = state.cache[self] = self._fit(target)
        tangent = self._tangent(params)
        scale, basis = np.mean(target / tangent[:, 0]), orthonormal_basis(tangent)
        values = np.maximum(scale * tangent[:, 0], leverage_floor(target, leverages(basis.T)))
        found = ", ".join(f"{n}={value:.3g}" for n, value in zip(self.names, params, strict=True))
        return Smoothed(values, f"~ {scale:.3g} * f({found})", basis.shape[1])

    def _tangent(self, params: FloatArray) -> FloatArray:
        """The curve, and its derivative in each parameter."""
        value, free = self.curve(params), np.tile([-np.inf, np.inf], (len(params), 1))
        slopes = [
            numerical_derivative(self.curve, params, i, value, free) for i in range(len(free))
        ]
        return np.hstack([value, *slopes])

    def _fit(self, squares: FloatArray) -> FloatArray:
        """Fisher's scoring with the scale concentrated out, so that the start needs no units."""

        def loss(params: FloatArray) -> float:
            values = self.curve(params)[:, 0]
            if not ((values > 0) & (values < np.inf)).all():
                return np.inf
            return len(values) * np.log(np.mean(squares / values)) + np.log(values).sum()

        params, current = self.start, loss(self.start)
        for _ in range(_MOST_STEPS):
            tangent = self._tangent(params)
            ratios, slopes = squares / tangent[:, 0], tangent[:, 1:] / tangent[:, :1]
            sizes = np.linalg.norm(slopes, axis=0) + np.finfo(float).tiny
            axes, spectrum, turn = np.linalg.svd((slopes - slopes.mean(axis=0)) / sizes, False)
            pull = spectrum * (axes.T @ (ratios / ratios.mean() - 1))
            # Marquardt's damping, as a parameter may repeat the scale or not matter at all.
            damped = (pull / (spectrum**2 + damping) for damping in np.logspace(-10, 3, 14))
            trials = [params + step @ turn / sizes for step in damped]
            losses = [loss(trial) for trial in trials]
            if min(losses) > current - _LEAST_GAIN:
                break
            params, current = trials[np.argmin(losses)], min(losses)
        return params
