"""The optimal estimator, step by step as in the manual's numbered algorithm."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from statsmodels_oiv.algorithm.options import InstrumentOptions, Variables, settle
from statsmodels_oiv.algorithm.orthogonal import Nuisance, Orthogonalised, orthogonalise
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.instruments.fitted import FittedInstrument, for_unweighted_residual
from statsmodels_oiv.instruments.methods import METHODS, Method
from statsmodels_oiv.instruments.mixture import compared, contrast_of, mixed
from statsmodels_oiv.instruments.settings import Settings
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.smoothers.protocol import State

Solution = TypeVar("Solution", covariant=True)


@dataclass(frozen=True, eq=False)
class FirstStep:
    """A consistent estimate from the basic instruments, for s equations and k parameters."""

    residual: FloatArray  # (n, s)
    score: FloatArray  # (n, s, k); the regressors, or minus the residual's Jacobian
    instrument: FloatArray  # (n, s, k); the score's projection on the basic instruments
    judged: BoolArray  # (k,); the parameters by whose precision an instrument is judged
    overfit: float  # the factor by which many instruments flatter its variance
    weights: FloatArray | None = None  # the user's, for one equation
    nuisance: Nuisance | None = None  # what the instrument must be orthogonal to


@dataclass(frozen=True, eq=False)
class Stages:
    """The first step, and the instrument as each of the steps 3 to 5 leaves it."""

    first: FirstStep
    learnt: FittedInstrument
    orthogonal: Orthogonalised
    mixed: FittedInstrument


class Equations(Protocol[Solution]):
    """What the estimator needs of a linear or a nonlinear model."""

    def variables(self) -> Variables: ...

    def first_step(self, state: State) -> FirstStep: ...

    def solve(self, stages: Stages, state: State) -> Solution: ...


def optimal_estimate(
    equations: Equations[Solution], method: str, options: InstrumentOptions, covariance: Covariance
) -> Solution:
    """Estimate `equations` with the instrument of `method`, which is a key of `METHODS`."""
    # 1. Settle the options, and which observations are dependent.
    settings = settle(options, method, equations.variables(), covariance)
    # 2. Fit the first step.
    first = equations.first_step(settings.state)
    # 3. Learn the variance, the filter and the expected regressor, without each one's own group.
    learnt = learn_instrument(METHODS[method], first, settings)
    # 4. Make the instrument orthogonal to functions of the controls, and to any effects.
    orthogonal = orthogonalise(learnt, first.nuisance)
    # 5. Mix it with the basic instrument, as far as that helps under the fit's covariance.
    mixture = mix_with_basic(orthogonal.fitted, METHODS[method], first, settings, covariance)
    # 6. Solve.
    return equations.solve(Stages(first, learnt, orthogonal, mixture), settings.state)


def learn_instrument(method: Method, first: FirstStep, settings: Settings) -> FittedInstrument:
    """Fit the conditional moments. The user's weights are a known factor of the variance."""
    if first.weights is None:
        return method.learn(first.residual, first.score, settings)
    residual = first.residual * np.sqrt(first.weights)[:, None]
    return for_unweighted_residual(method.learn(residual, first.score, settings), first.weights)


def mix_with_basic(
    fitted: FittedInstrument,
    method: Method,
    first: FirstStep,
    settings: Settings,
    covariance: Covariance,
) -> FittedInstrument:
    """Give the basic instrument as much weight as it takes to be as precise as it is."""
    if settings.is_termwise:
        return fitted
    contrast = contrast_of(fitted, first.score, first.instrument, first.judged)
    if contrast is None:
        return fitted
    comparison = compared(
        contrast, fitted, first.residual, first.weights, covariance, settings.state
    )
    share = comparison.share(method.tolerance * first.overfit)
    return fitted if share == 1 else mixed(fitted, contrast, share)
