"""GMM estimates of a nonlinear system, with a fixed or an iterated weight."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from statsmodels_oiv._checks import listed
from statsmodels_oiv.covariance.independent import HC0
from statsmodels_oiv.exceptions import ConvergenceError
from statsmodels_oiv.nonlinear.moments import MomentConditions, unidentified
from statsmodels_oiv.nonlinear.residual import ResidualFunction
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.solver import Linearisation, Solution, minimise_squares

# The methods that use the basic instruments as they are, and fit none.
BASIC_METHODS = ("gmm", "cue")
# In standard errors.
_SETTLED = 1e-6
_MOST_STEPS = 300
_MOST_RESCALINGS = 30
# Residuals this small, relative to the terms of which they are the difference, are rounding error.
_EXACT_FIT = 1e-13
# A Newton step towards an exponential asymptote changes the slope by 63%.
_MOST_BEND = 0.5
# The squared residuals of some rows, relative to the average, below which they are fitted exactly.
_SEPARATED = 1e-6
# Where the best fit lies on a fold, as that of b**2 to a negative slope, the solver stalls close to
# a singular Jacobian: within this singular value, and for parameters with this part in it.
_FOLD = 1e-4, 0.2
_EVERYWHERE = (
    "If that is so everywhere, the residual is not a smooth function of each parameter "
    "separately, and the model must be rewritten. "
)
_AT_THE_EDGE = (
    "The data ask for more than the model can give, such as a slope of the other sign, and the "
    "best fit has no standard errors. Fix one of these parameters, or estimate the slopes instead. "
)
_TWO_STEPS = "Pass maxiter=2 for the two-step estimate."
_REMEDY = (
    "Try other starting values, bounds, or stronger instruments. The model's own weak_iv_test and "
    "conf_set need no estimate."
)


class SeparationError(ConvergenceError):
    """Some rows are fitted exactly in the limit, which no other instrument can mend."""


class IterationError(ConvergenceError):
    """There is a two-step estimate, but further steps lead to none."""


@dataclass(frozen=True, eq=False)
class Minimum:
    """A converged GMM estimate, after as many `steps` as there were weight matrices."""

    solution: Solution
    whitener: FloatArray  # (m, m): the root of the weight matrix
    moments: FloatArray  # (m,): at the estimate, times `whitener`
    jacobian: FloatArray  # (m, k): likewise
    steps: int = 1

    @property
    def params(self) -> FloatArray:
        return self.solution.params

    @property
    def criterion(self) -> float:
        return float(self.moments @ self.moments)


def minimise(conditions: MomentConditions, start: FloatArray, whitener: FloatArray) -> Minimum:
    """GMM with a fixed weight. It raises unless it ends at a locally unique minimum."""
    linearise = partial(conditions.weighted, whitener=whitener)
    solution = minimise_squares(linearise, start, conditions.residual.bounds)
    return Minimum(solution, whitener, *checked(conditions, solution, linearise(solution.params)))


def checked(
    conditions: MomentConditions, solution: Solution, there: Linearisation
) -> tuple[FloatArray, FloatArray]:
    """The moments and Jacobian where the solver stopped, or the reason why that is no estimate."""
    residual, moments, jacobian = conditions.residual, there[0], there[1]()
    place = ", ".join(f"{n}={v:.6g}" for n, v in zip(residual.names, solution.params, strict=True))
    if not np.isfinite(np.sum(jacobian**2)):
        raise ConvergenceError(f"The derivatives of the residual overflow at {place}. {_REMEDY}")
    flat = unidentified(jacobian) if solution.converged else unidentified(jacobian, *_FOLD)
    if flat.any():
        names = listed(residual.names[i] for i in np.flatnonzero(flat))
        raise ConvergenceError(
            f"The moments do not identify {names} at {place}: their Jacobian is singular there. "
            + (_EVERYWHERE if solution.converged else _AT_THE_EDGE)
            + _REMEDY
        )
    if not solution.converged:
        goal = "root" if conditions.count == len(solution.params) else "minimum"
        raise ConvergenceError(
            f"The solver did not converge: it found no {goal} of the moment conditions, and "
            f"stopped at {place}. {_REMEDY}"
        )
    return moments, jacobian


def one_step(residual: ResidualFunction, instrument: FloatArray, start: FloatArray) -> FloatArray:
    """Nonlinear 2SLS on the basic `instrument`, each equation scaled by its own residuals.

    The scales are renewed until they settle, so they depend neither on the start nor on units.
    """
    params, scales = start, _scales(residual, start)
    conditions = MomentConditions.basic(residual, instrument, len(scales), HC0())
    for _ in range(_MOST_RESCALINGS):
        whitener = np.diag(np.repeat(1 / scales, conditions.count // len(scales)))
        # A distant start makes the scales, and so the tolerance, too wide for a final verdict.
        linearise = partial(conditions.weighted, whitener=whitener)
        params = minimise_squares(linearise, params, residual.bounds).params
        previous, scales = scales, _scales(residual, params)
        change = np.log(scales / previous)
        if np.abs(change).max() < 1 and np.ptp(change) < 1e-7:
            break
    minimum = minimise(conditions, params, whitener)
    _refuse_asymptote(conditions, minimum)
    return minimum.params


def _refuse_asymptote(conditions: MomentConditions, minimum: Minimum) -> None:
    """Moments can vanish as a parameter runs off. The step that remains is then negligible in
    standard errors, but it still changes the Jacobian."""
    residual, jacobian = conditions.residual, minimum.jacobian
    lengths = np.linalg.norm(jacobian, axis=0)
    step = np.linalg.lstsq(jacobian / lengths, -minimum.moments, rcond=None)[0] / lengths
    further, (lower, upper) = minimum.params + step, residual.bounds.T
    if minimum.solution.at_bound.any() or (further < lower).any() or (further > upper).any():
        return
    moments, differentiate = conditions.weighted(further, minimum.whitener)
    if not np.isfinite(moments).all():
        return
    running = np.linalg.norm(differentiate() - jacobian, axis=0) > _MOST_BEND * lengths
    if not running.any():
        return
    names = listed(residual.names[i] for i in np.flatnonzero(running))
    problem = f"The fit goes on improving as {names} runs off to infinity, so there is no estimate."
    errors = residual.values(minimum.params)
    squares = errors**2 / np.mean(errors**2, axis=0)
    moved = residual.score(minimum.params, errors, np.flatnonzero(running).tolist()) ** 2
    if (np.einsum("ts,tsk->k", squares, moved) < _SEPARATED * moved.sum(axis=(0, 1))).any():
        raise SeparationError(
            f"{problem} The residuals of the rows that it affects tend to zero, as when a dummy "
            "predicts the outcome perfectly. Drop that variable and those rows."
        )
    raise ConvergenceError(f"{problem} {_REMEDY}")


def _scales(residual: ResidualFunction, params: FloatArray) -> FloatArray:
    values, score = residual.at(params)
    scales, terms = np.sqrt(np.mean(values**2, axis=0)), np.abs(score) @ np.abs(params)
    if (scales <= _EXACT_FIT * terms.mean(axis=0)).any():
        raise ConvergenceError(
            f"The residuals of an equation are zero in every row at the parameters {params}, so "
            "the moments have no variance. Drop an equation that is an identity; exclude with "
            "bounds the values at which a residual vanishes whatever the data."
        )
    return scales


def iterated(conditions: MomentConditions, start: FloatArray, maxiter: int | None) -> Minimum:
    """Efficient GMM from a one-step estimate, for `maxiter` steps in all or until it settles."""
    params = start
    for step in range(2, (maxiter or _MOST_STEPS) + 1):
        try:
            minimum = minimise(conditions, params, conditions.whitener(params))
        except ConvergenceError as reason:
            if step == 2:
                raise
            raise IterationError(f"{reason} That was step {step}. {_TWO_STEPS}") from None
        move = np.linalg.norm(minimum.jacobian @ (minimum.params - params))
        if move < _SETTLED or step == maxiter:
            return replace(minimum, steps=step)
        params = minimum.params
    raise IterationError(
        f"Iterated GMM did not converge in {_MOST_STEPS} steps: the estimate still moves by "
        f"{move:.2g} standard errors a step. That points to weak or invalid instruments. "
        + _TWO_STEPS
    )
