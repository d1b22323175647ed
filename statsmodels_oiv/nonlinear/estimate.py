"""A nonlinear estimate from an instrument that is fitted at a first step, and its covariance."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from statsmodels_oiv.algorithm.options import InstrumentOptions, Variables
from statsmodels_oiv.algorithm.steps import FirstStep, Stages, optimal_estimate
from statsmodels_oiv.covariance.base import Covariance, Sandwich
from statsmodels_oiv.covariance.independent import HC0
from statsmodels_oiv.covariance.kernel import allowance_in_mixture, filter_allowance
from statsmodels_oiv.exceptions import ConvergenceError, FallbackWarning
from statsmodels_oiv.instruments.fitted import FittedInstrument, residual_root
from statsmodels_oiv.instruments.mixture import judged_coefficients, overfit_of_first_stage
from statsmodels_oiv.instruments.scores import ScoreParts
from statsmodels_oiv.linear.estimate import Estimate, homoskedastic_mixture
from statsmodels_oiv.nonlinear.gmm import Minimum, SeparationError, minimise, one_step
from statsmodels_oiv.nonlinear.inputs import NonlinearSample
from statsmodels_oiv.nonlinear.moments import MomentConditions, unidentified
from statsmodels_oiv.nonlinear.residual import ResidualFunction
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.numerics.least_squares import orthonormal_basis
from statsmodels_oiv.numerics.stacked import solve_stacked
from statsmodels_oiv.smoothers.protocol import State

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
    # If `fitted` is a mixture, its parts, each (n, s, k): the fitted instrument for the filtered
    # residual, and the basic one for the plain residual.
    mixed_from: tuple[FloatArray, FloatArray] | None = None


@dataclass(frozen=True, eq=False)
class NonlinearEquations:
    """The `Equations` of a nonlinear model, linearised at a consistent estimate, `point`."""

    sample: NonlinearSample
    basic: FloatArray  # (n, l); the instruments of the first step
    point: FloatArray
    errors: FloatArray  # (n, s); the residual at `point`
    score: FloatArray  # (n, s, k); minus its Jacobian

    def variables(self) -> Variables:
        return Variables(self.sample.rows, self.sample.instrument)

    def first_step(self, state: State) -> FirstStep:
        """The residual at `point`, with the instrument of three-stage least squares."""
        errors, score = self.errors, self.score
        basis = orthonormal_basis(self.basic)
        expected = (basis @ (basis.T @ score.reshape(len(score), -1))).reshape(score.shape)
        root = residual_root(errors)
        standardised = [
            solve_stacked(root, part).reshape(errors.size, -1) for part in (score, expected)
        ]
        n_surplus = basis.shape[1] * errors.shape[1] - len(self.point)
        return FirstStep(
            residual=errors,
            score=score,
            instrument=solve_stacked(errors.T @ errors, expected),
            judged=judged_parameters(score, state),
            overfit=overfit_of_first_stage(
                standardised[0], standardised[1], n_surplus, errors.size
            ),
        )

    def solve(self, stages: Stages, state: State) -> NonlinearFit:
        """Find the root of the instrument's moment conditions, starting from `point`."""
        conditions = _conditions(self.sample.residual, stages.mixed)
        minimum = minimise(conditions, self.point, np.eye(len(self.point)))
        mixed_from = None
        if stages.mixed.report.share < 1:
            mixed_from = stages.orthogonal.fitted.forcing, stages.first.instrument
        return NonlinearFit(self.point, conditions, minimum, stages.mixed, mixed_from=mixed_from)


def with_fitted_instrument(
    sample: NonlinearSample,
    method: str,
    options: InstrumentOptions,
    covariance: Covariance,
    start: FloatArray,
) -> NonlinearFit | None:
    """The root of the fitted instrument's conditions, or None if the solver finds none.

    The basic instruments can be weak where the optimal one is strong. So if the first step leads
    to no root within the bounds, one with more instruments is tried.
    """
    estimator = partial(optimal_estimate, method=method, options=options, covariance=covariance)
    at_bound = None
    for basic, notes in _first_step_instruments(sample, options.max_lag, start):
        try:
            fit = _refined(sample, basic, estimator, one_step(sample.residual, basic, start))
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


def _first_step_instruments(
    sample: NonlinearSample, max_lag: int, start: FloatArray
) -> Iterator[tuple[FloatArray, tuple[str, ...]]]:
    """The basic instruments, and then those with their squares and lags; each with its notes."""
    constant = np.ones((sample.rows.nobs, 1))
    if sample.residual.values(start).shape[1] > 1:
        # In a system, an equation for a variance is often identified by its mean alone.
        yield np.hstack([constant, sample.instrument]), ()
    else:
        yield sample.instrument, ()
    state = State.from_instruments(sample.instrument, sample.rows.timeline, max_lag=0, ma_order=0)
    wider = [constant, state.current, state.current**2]
    for lag in range(1, max_lag + 1):
        if state.nobs >= _LEAST_ROWS_PER_INSTRUMENT * 2 * (lag + 1) * state.current.shape[1]:
            wider += [state.lagged(lag), state.lagged(lag) ** 2]
    if state.current.size:
        yield np.hstack(wider), (_WIDER_FIRST_STEP,)


def _refined(
    sample: NonlinearSample,
    basic: FloatArray,
    estimator: Callable[[NonlinearEquations], NonlinearFit],
    first: FloatArray,
) -> NonlinearFit:
    """Fit and solve in turn, until the instrument is that of a point close to the estimate."""
    fit = None
    equations = NonlinearEquations(sample, basic, first, *sample.residual.at(first))
    for n_fits in range(1, _MOST_FITS + 1):
        try:
            # Only the instrument that is kept deserves a warning, and its report has the cause.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FallbackWarning)
                fit = estimator(equations)
        except ConvergenceError:
            if fit is None:
                raise
            break
        fit = replace(fit, first_step=first, minimum=replace(fit.minimum, steps=1 + n_fits))
        distance = np.linalg.norm(fit.conditions.total(fit.conditions.filtered(equations.errors)))
        if distance < _TOO_FAR:
            break
        previous, point = equations.score, fit.minimum.params
        equations = NonlinearEquations(sample, basic, point, *sample.residual.at(point))
        # A linear residual gets the estimate of the linear models, which fit once.
        change = np.abs(equations.score - previous).max(axis=0)
        if (change <= 1e-6 * np.abs(equations.score).max(axis=0)).all():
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
    data, nobs = np.dstack([score, errors]), len(errors)

    # Hansen and Hodrick's sum is exact for the unfiltered product, which is MA(q).
    if fit.fitted is None or covariance.is_for_unfiltered_scores:
        whole, allowance = _unfiltered_estimate(params, effective_instrument(fit), data), 1.0
    elif fit.mixed_from is not None:
        return _covariance_of_mixture(fit, data, covariance)
    else:
        parts = fit.fitted.parts
        filtered = conditions.filtered(data)
        whole = _stacked_estimate(params, conditions.instrument, filtered, parts.variance)
        allowance = filter_allowance(covariance, parts.phi.shape[1], nobs)
    if not covariance.is_robust:
        return whole.sandwich(covariance)
    return covariance.sandwich(np.sqrt(allowance) * _by_observation(whole, covariance, nobs))


def _covariance_of_mixture(fit: NonlinearFit, data: FloatArray, covariance: Covariance) -> Sandwich:
    """The fitted instrument multiplies the filtered residual, and the basic one the plain one."""
    assert fit.fitted is not None and fit.mixed_from is not None
    params, parts, share = fit.minimum.params, fit.fitted.parts, fit.fitted.report.share
    fitted_instrument, basic_instrument = fit.mixed_from
    filtered, nobs = fit.conditions.filtered(data), len(data)
    fitted = _stacked_estimate(params, fitted_instrument, filtered, parts.variance)
    basic = _unfiltered_estimate(params, basic_instrument, data)
    if not covariance.is_robust:
        return homoskedastic_mixture(fitted, basic, share, len(basic.residual) - len(params))
    allowance = allowance_in_mixture(covariance, parts.phi.shape[1], nobs)
    plain = covariance.allowing_for(0.0)
    of_fitted = np.sqrt(allowance) * _by_observation(fitted, covariance, nobs)
    of_basic = _by_observation(basic, plain, nobs)
    return plain.sandwich(share * of_fitted + (1 - share) * of_basic)


def _by_observation(stacked: Estimate, covariance: Covariance, nobs: int) -> FloatArray:
    """Each observation's part in the estimation error, summed over its equations."""
    return stacked.contributions(covariance).reshape(nobs, -1, len(stacked.params)).sum(axis=1)


def _unfiltered_estimate(params: FloatArray, instrument: FloatArray, data: FloatArray) -> Estimate:
    """The `_stacked_estimate` of plain residuals, whose variance is taken to be constant."""
    errors = data[:, :, -1]
    return _stacked_estimate(params, instrument, data, (errors.T @ errors / len(errors))[None])


def _stacked_estimate(
    params: FloatArray, instrument: FloatArray, data: FloatArray, variance: FloatArray
) -> Estimate:
    """Stack the equations into one, whose errors have unit variance.

    The last axis of `data` holds the score and then the error.
    """
    root = np.linalg.cholesky(variance)
    instrument = (root.swapaxes(1, 2) @ instrument).reshape(-1, len(params))
    data = np.linalg.solve(root, data).reshape(len(instrument), -1)
    return Estimate(params, orthonormal_basis(instrument), data[:, :-1], data[:, -1])
