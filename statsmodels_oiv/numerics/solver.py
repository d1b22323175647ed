"""Minimisation of a sum of squared standardised moments, within bounds."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray

# The moments at a point, and a function that gives their Jacobian there if it is needed.
Linearisation = tuple[FloatArray, Callable[[], FloatArray]]

# Rounding may stall the solver short of its tolerance; this close, in standard errors, will do.
_CLOSE_ENOUGH = 1e-3
_RANK_TOLERANCE = 1e-9
_MOST_FULL_STEPS = 10


@dataclass(frozen=True, eq=False)
class Solution:
    """Where the solver stopped."""

    params: FloatArray  # (k,)
    distance: float  # the length, in standard errors, of the Gauss-Newton step that remains
    at_bound: BoolArray  # (k,); the parameters that a bound holds back

    @property
    def converged(self) -> bool:
        return self.distance < _CLOSE_ENOUGH


def minimise_squares(
    linearise: Callable[[FloatArray], Linearisation],
    start: FloatArray,
    bounds: FloatArray,
    *,
    tolerance: float = 1e-7,
    most_evaluations: int = 500,
) -> Solution:
    """Minimise the squared length of moments that have unit variance, within `bounds`.

    Convergence is judged by the Gauss-Newton step, in standard errors, so it does not depend on
    any units. With as many moments as parameters it means that a root was found. Points where the
    moments are not finite are stepped back from.
    """
    with np.errstate(all="ignore"), suppress(_Finished):
        search = _Search(linearise, start, bounds, tolerance)
        search.take_full_steps()
        search.use_trust_region(most_evaluations)
    return search.solution


class _Finished(Exception):
    """Stops SciPy's solver, whose own stopping rules depend on units."""


class _Search:
    def __init__(
        self,
        linearise: Callable[[FloatArray], Linearisation],
        start: FloatArray,
        bounds: FloatArray,
        tolerance: float,
    ) -> None:
        self.linearise, self.bounds, self.tolerance = linearise, bounds, tolerance
        self.solution = Solution(start, np.inf, np.zeros(len(start), bool))
        self.point: FloatArray | None = None
        self.slopes: FloatArray | None = None

    def take_full_steps(self) -> None:
        """Gauss-Newton, while it gains about what it predicts: nearly linear problems end here."""
        slopes = self.jacobian(self.solution.params)
        for _ in range(_MOST_FULL_STEPS):
            before, trial = self.values, self.solution.params + self.step
            if self.solution.at_bound.any():
                return
            predicted = before @ before - np.sum((before + slopes @ self.step) ** 2)
            after = self.moments(trial)
            if not 0.5 * predicted < before @ before - after @ after:
                return
            slopes = self.jacobian(trial)

    def use_trust_region(self, most_evaluations: int) -> None:
        start = self.solution.params
        lengths = np.linalg.norm(self.jacobian(start), axis=0)
        # Powers of two rescale without rounding.
        units = np.exp2(np.round(np.log2(np.where(lengths > 0, 1 / lengths, np.abs(start)))))
        units[units == 0] = 1.0
        # SciPy's first trust region is as wide as the start is long, so it cannot start from zero.
        origin = np.where(np.abs(start) < units, -64 * units, 0.0)

        def params(scaled: FloatArray) -> FloatArray:
            return np.clip(scaled * units + origin, *self.bounds.T)

        optimize.least_squares(
            lambda scaled: self.moments(params(scaled)),
            (start - origin) / units,
            lambda scaled: self.jacobian(params(scaled)) * units,
            bounds=tuple((self.bounds.T - origin) / units),
            x_scale="jac",
            ftol=1e-15,
            xtol=1e-15,
            gtol=None,
            max_nfev=most_evaluations,
        )

    def moments(self, params: FloatArray) -> FloatArray:
        if self.point is None or not np.array_equal(params, self.point):
            self.values, self.differentiate = self.linearise(params)
            self.point, self.slopes = params, None
        return self.values

    def jacobian(self, params: FloatArray) -> FloatArray:
        """SciPy asks for this at each point it accepts, which is where to test convergence."""
        moments = self.moments(params)
        if self.slopes is not None:
            return self.slopes
        if not np.isfinite(moments @ moments):
            raise _Finished
        self.slopes = self.differentiate()
        if not np.isfinite(np.sum(self.slopes**2)):
            raise _Finished
        self.step, at_bound = _gauss_newton(moments, self.slopes, self.bounds - params[:, None])
        self.solution = Solution(params, float(np.linalg.norm(self.slopes @ self.step)), at_bound)
        if self.solution.distance < self.tolerance:
            raise _Finished
        return self.slopes


def _gauss_newton(
    moments: FloatArray, jacobian: FloatArray, room: FloatArray
) -> tuple[FloatArray, BoolArray]:
    """The step that minimises the linearised moments, and which bounds stop it."""
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths == 0] = 1.0
    scaled, (lower, upper) = jacobian / lengths, room.T * lengths
    step = np.linalg.lstsq(scaled, -moments, rcond=_RANK_TOLERANCE)[0]
    if np.all((lower <= step) & (step <= upper)):
        return step / lengths, np.zeros(len(step), bool)
    bounded = optimize.lsq_linear(scaled, -moments, (lower, upper), method="bvls")
    return bounded.x / lengths, bounded.active_mask != 0
