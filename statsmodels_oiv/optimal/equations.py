"""A linear model's part in the optimal estimator: its first step, and its solution."""

from dataclasses import dataclass

import numpy as np

from statsmodels_oiv.algorithm.effects import purged, unit_factor_of, unit_notes
from statsmodels_oiv.algorithm.options import Variables
from statsmodels_oiv.algorithm.orthogonal import Nuisance
from statsmodels_oiv.algorithm.steps import FirstStep, Stages
from statsmodels_oiv.instruments.controls import candidates_of, chosen_functions, relevance_to
from statsmodels_oiv.instruments.mixture import (
    judged_coefficients,
    overfit_of_first_stage,
)
from statsmodels_oiv.linear.estimate import TwoStageEstimate
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import BoolArray, FloatArray
from statsmodels_oiv.optimal.estimate import FilteredEstimate
from statsmodels_oiv.sample.sample import Sample
from statsmodels_oiv.smoothers.protocol import State


@dataclass(frozen=True, eq=False)
class LinearEquations:
    """The `Equations` of a linear model."""

    sample: Sample

    def variables(self) -> Variables:
        sample = self.sample
        return Variables(sample.rows, sample.instrument, ~sample.is_excluded, ~sample.endogenous)

    def first_step(self, state: State) -> FirstStep:
        """2SLS. Its residual is net of the functions of the controls that predict it."""
        sample = self.sample
        two_stage = TwoStageEstimate(sample)
        residual: FloatArray = sample.endog - sample.exog @ two_stage.params
        nuisance = nuisance_of(sample, state, residual)
        if nuisance.candidates is not None:
            functions = chosen_functions(nuisance.candidates, nuisance.relevance)
            if functions is not None:
                residual = functions.cleaned(residual)
        instrument, exog, _ = sample.blocks
        n_surplus = instrument.shape[1] - exog.shape[1]
        return FirstStep(
            residual=residual[:, None],
            score=sample.exog[:, None],
            instrument=basic_instrument(two_stage, nuisance.unit_factor),
            judged=judged_regressors(sample),
            overfit=overfit_of_first_stage(
                exog, instrument @ two_stage.first_stage, n_surplus, sample.nobs
            ),
            weights=sample.weights,
            nuisance=nuisance,
        )

    def solve(self, stages: Stages, state: State) -> FilteredEstimate:
        """Just-identified IV on the transformed data."""
        sample = self.sample
        transformation, partialling = (
            stages.orthogonal.transformation,
            stages.orthogonal.partialling,
        )
        assert transformation is not None
        data = transformation.apply(np.column_stack([sample.exog, sample.endog]))
        regressors, endog = data[:, :-1], data[:, -1]
        # Only the span matters, and a basis that starts with the constant is the most accurate.
        score = stages.mixed.parts.score[:, 0, ls.constant_first(sample.blocks[1])]
        instrument = ls.orthonormal_basis(score / transformation.scale)
        moments = instrument.T @ data
        params = ls.two_stage(np.eye(len(moments)), moments[:, :-1], moments[:, -1])[0]
        residual: FloatArray = endog - regressors @ params
        if partialling is not None:
            residual = partialling.split(residual)[0]
        return FilteredEstimate(
            params=params,
            instrument=instrument,
            regressors=regressors,
            endog=endog,
            residual=residual,
            notes=(*stages.mixed.report.notes, *unit_notes(sample, transformation.unit_factor)),
            fitted=stages.mixed,
            learnt_score=stages.learnt.parts.score[:, 0],
            unmixed_score=stages.orthogonal.fitted.parts.score[:, 0],
            transformation=transformation,
            partialling=partialling,
            max_lag=state.max_lag,
            partials_controls=state.partials_controls,
        )


def nuisance_of(sample: Sample, state: State, residual: FloatArray) -> Nuisance:
    """The effects and the functions of the controls, given the `residual` of 2SLS."""
    unit_factor = unit_factor_of(sample) if sample.rows.is_settled else None
    if not (state.partials_controls and state.controls and sample.endogenous.any()):
        return Nuisance(sample, unit_factor, None, np.zeros(0))
    demeaner = sample.absorbed.demeaner if sample.absorbed else None
    candidates = candidates_of(state, sample.instrument, demeaner)
    outcomes = np.column_stack([residual, sample.exog[:, sample.endogenous]])
    return Nuisance(sample, unit_factor, candidates, relevance_to(outcomes, candidates))


def basic_instrument(two_stage: TwoStageEstimate, unit_factor: int | None) -> FloatArray:
    """The instrument of 2SLS for the unweighted residual, (n, 1, k), orthogonal to any effects."""
    sample = two_stage.sample
    return purged(sample.whiten(two_stage.instrument), sample, unit_factor)[:, None]


def many_instrument_bias(two_stage: TwoStageEstimate, params: FloatArray) -> FloatArray:
    """The bias that its surplus instruments give 2SLS, if `params` are the true coefficients."""
    sample = two_stage.sample
    instrument, exog, endog = sample.blocks
    n_surplus = instrument.shape[1] - exog.shape[1]
    noise = exog - instrument @ two_stage.first_stage
    df = sample.nobs - instrument.shape[1] - sample.n_absorbed
    covariances = np.where(sample.endogenous, noise.T @ (endog - exog @ params) / df, 0.0)
    return n_surplus * two_stage.normalized_cov @ covariances


def judged_regressors(sample: Sample) -> BoolArray:
    return judged_coefficients(sample.endogenous, np.ptp(sample.exog, axis=0) == 0)
