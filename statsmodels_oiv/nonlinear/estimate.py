"""A nonlinear estimate from an instrument that is fitted at a first step, and its covariance."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from statsmodels_oiv.covariance.base import Covariance, Sandwich
from statsmodels_oiv.covariance.independent import HC0
from statsmodels_oiv.exceptions import ConvergenceError, FallbackWarning
from statsmodels_oiv.instruments.engine import FittedInstrument
from statsmodels_oiv.instruments.safeguard import Rivals, judged_coefficients
from statsmodels_oiv.instruments.scores import ScoreParts
from statsmodels_oiv.linear.estimate import Estimate
from statsmodels_oiv.nonlinear.gmm import Minimum, SeparationError, minimise, one_step
from statsmodels_oiv.nonlinear.moments import MomentConditions, unidentified
from statsmodels_oiv.nonlinear.residual import ResidualFunction
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.least_squares import orthonormal_basis
from statsmodels_oiv.numerics.stacked import solve_stacked
from statsmodels_oiv.smoothers.protocol import State

# From the residual, (n, s), and minus its Jacobian, (n, s, k).
Builder = Callable[[FloatArray, FloatArray], FittedInstrument]

# In standard errors. An instrument that was fitted further from the estimate is fitted again.
_TOO_FAR = 3.0
_MOST_FITS = 4
_LEAST_ROWS_PER_INSTRUMENT = 20
_WIDER_FIRST_STEP = (
    "The basic instruments gave no usable first step, so their squares and lags were added to it."
)


@dataclass(frozen=True, eq=False)
class NonlinearFit:
    """An estimate, and the moment conditions that it solves."""

    first_step: FloatArray
    conditions: MomentConditions
    minimum: Minimum
    fitted: FittedInstrument | None = None  # None for GMM on the basic instruments
    notes: tuple[str, ...] = ()


def with_fitted_instrument(
    residual: ResidualFunction,
    instrument: FloatArray,
    state: State,
    build: Builder,
    start: FloatArray,
) -> NonlinearFit | None:
    """The root of the fitted instrument's conditions, or None if the solver finds none.

    The basic `instrument` can be weak where the optimal one is strong. So if the first step leads
    to no root within the bounds, one with more instruments is tried.
    """
    at_bound = None
    for columns, notes in _first_step_instruments(instrument, state, residual.values(start)):
        try:
            guarded = partial(_safeguarded, build, columns, state)
            fit = _refined(residual, guarded, one_step(residual, columns, start))
        except SeparationError:
            raise
        except ConvergenceError:
            continue
        if not fit.minimum.solution.at_bound.any():
            return replace(fit, notes=notes)
        at_bound = at_bound or replace(fit, notes=notes)
    return at_bound


def judged_parameters(score: FloatArray, state: State) -> BoolArray:
    parts = ScoreParts.split(score, state)
    return judged_coefficients(~parts.known, parts.constant)


def _safeguarded(
    build: Builder, instrument: FloatArray, state: State, errors: FloatArray, score: FloatArray
) -> FittedInstrument:
    """The instrument that `build` fits, if need be mixed with that of 3SLS on `instrument`."""
    fitted, basis = build(errors, score), orthonormal_basis(instrument)
    expected = (basis @ (basis.T @ score.reshape(len(score), -1))).reshape(score.shape)
    basic = solve_stacked(errors.T @ errors, expected)
    rivals = Rivals.of(fitted.forcing, fitted.filter, score, basic, judged_parameters(score, state))
    return fitted.safeguarded(rivals, errors)


def _first_step_instruments(
    instrument: FloatArray, state: State, errors: FloatArray
) -> Iterator[tuple[FloatArray, tuple[str, ...]]]:
    constant = np.ones((state.nobs, 1))
    # In a system, an equation for a variance is often identified by its mean alone.
    yield (np.hstack([constant, instrument]) if errors.shape[1] > 1 else instrument), ()
    wider = [constant, state.current, state.current**2]
    for lag in range(1, state.max_lag + 1):
        if state.nobs >= _LEAST_ROWS_PER_INSTRUMENT * 2 * (lag + 1) * state.current.shape[1]:
            wider += [state.lagged(lag), state.lagged(lag) ** 2]
    if state.current.size:
        yield np.hstack(wider), (_WIDER_FIRST_STEP,)


def _refined(residual: ResidualFunction, build: Builder, first: FloatArray) -> NonlinearFit:
    """Fit and solve in turn, until the instrument is that of a point close to the estimate."""
    point, fit, steps = first, None, 1
    errors, score = residual.at(point)
    while steps <= _MOST_FITS:
        # Only the instrument that is kept deserves a warning, and its report records the cause.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FallbackWarning)
            fitted = build(errors, score)
        try:
            conditions = _conditions(residual, fitted)
            minimum = minimise(conditions, point, np.eye(len(point)))
        except ConvergenceError:
            if fit is None:
                raise
            break
        steps += 1
        fit = NonlinearFit(first, conditions, replace(minimum, steps=steps), fitted)
        if np.linalg.norm(conditions.total(conditions.filtered(errors))) < _TOO_FAR:
            break
        point, previous = minimum.params, score
        errors, score = residual.at(point)
        # A linear residual gets the estimate of the linear models, which fit once.
        change, size = (np.abs(part).max(axis=0) for part in (score - previous, score))
        if (change <= 1e-6 * size).all():
            break
    assert fit is not None
    return fit


def _conditions(residual: ResidualFunction, fitted: FittedInstrument) -> MomentConditions:
    """The just-identified conditions of a `fitted` instrument, scaled to unit variance."""
    root = np.linalg.cholesky(fitted.parts.variance).swapaxes(1, 2)
    basis, factor = np.linalg.qr((root @ fitted.forcing).reshape(-1, len(residual.names)))
    if unidentified(factor).any():
        raise ConvergenceError("The columns of the fitted instrument are collinear.")
    instrument = np.linalg.solve(root, basis.reshape(fitted.forcing.shape))
    return MomentConditions(residual, instrument, HC0(), fitted.filter)


def effective_instrument(fit: NonlinearFit) -> FloatArray:
    """The instrument, (n, s, k), to which the estimate makes the unfiltered residual orthogonal."""
    if fit.fitted is not None:
        return fit.fitted.filter.recurse(fit.conditions.instrument)
    return fit.conditions.instrument @ (fit.minimum.whitener.T @ -fit.minimum.jacobian)


def covariance_of(fit: NonlinearFit, covariance: Covariance) -> Sandwich:
    """The covariance of the linear estimator that agrees with `fit` to first order."""
    params, conditions = fit.minimum.params, fit.conditions
    errors, score = conditions.residual.at(params)
    data: FloatArray = np.dstack([score, errors])
    variance: FloatArray
    # Hansen and Hodrick's sum is exact for the unfiltered product, which is MA(q).
    if fit.fitted is None or covariance.is_for_unfiltered_scores:
        instrument, variance = effective_instrument(fit), (errors.T @ errors / len(errors))[None]
    else:
        instrument, variance = conditions.instrument, fit.fitted.parts.variance
        data = conditions.filtered(data)
    root = np.linalg.cholesky(variance)
    instrument = (root.swapaxes(1, 2) @ instrument).reshape(-1, len(params))
    data = np.linalg.solve(root, data).reshape(len(instrument), -1)
    stacked = Estimate(params, instrument, data[:, :-1], data[:, -1], None)  # type: ignore[arg-type]
    if not covariance.is_robust:
        return stacked.sandwich(covariance)
    influence = stacked.influence() * stacked.adjusted_residual(covariance)[:, None]
    return covariance.sandwich(influence.reshape(*errors.shape, -1).sum(axis=1))
