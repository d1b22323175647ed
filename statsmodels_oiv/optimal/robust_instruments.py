"""The instruments of an optimal model's AR, LM and CLR tests.

They are the user's, under the fitted filter and weights. What lags and functions add to the first
stage is learnt from earlier rows, so that it holds none of its own row's noise. Where the estimate
mixes the fitted instrument with that of 2SLS, each of these is mixed in the same proportion.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from statsmodels_oiv.algorithm.dependence import dependence_of
from statsmodels_oiv.algorithm.effects import purged
from statsmodels_oiv.algorithm.orthogonal import control_partialling
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.effects import is_nested
from statsmodels_oiv.inference.partialling import Partialled
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.instruments.controls import ControlPartialling
from statsmodels_oiv.instruments.sequential import learnt_in_turn
from statsmodels_oiv.linear.estimate import TwoStageEstimate
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.optimal.equations import nuisance_of
from statsmodels_oiv.optimal.estimate import FilteredEstimate
from statsmodels_oiv.sample.sample import Sample
from statsmodels_oiv.smoothers.folds import random_order
from statsmodels_oiv.smoothers.protocol import State
from statsmodels_oiv.smoothers.series_terms import series_terms


@dataclass(frozen=True, eq=False)
class MixedData(Partialled):
    """A problem whose instruments are sums of two parts, each with errors of its own.

    The moments are those of `fitted` times `fitted_loadings`, plus the like for `basic`.
    """

    fitted: Partialled = field(kw_only=True)
    basic: Partialled = field(kw_only=True)
    fitted_loadings: FloatArray = field(kw_only=True)
    basic_loadings: FloatArray = field(kw_only=True)

    def recombined(self, combinations: FloatArray) -> MixedData:
        fitted = self.fitted.recombined(combinations)
        return replace(
            self,
            outcomes=fitted.outcomes,
            transform=fitted.transform,
            fitted=fitted,
            basic=self.basic.recombined(combinations),
        )


def mixed_data(
    fitted: Partialled, basic: Partialled, in_fitted_form: FloatArray, share: float
) -> MixedData:
    """Give the instruments of `fitted` a `share` of the weight, and those of `basic` the rest.

    `in_fitted_form` holds the instruments of `basic`, rewritten so that they give the same moments
    when they multiply the filtered and weighted outcomes of `fitted`.
    """
    # Each basic instrument is paired with the combination of the fitted ones that is nearest to it.
    # What was learnt may be a further instrument, which has no partner.
    left, _, right = np.linalg.svd(fitted.instruments.T @ basic.instruments)
    n_pairs = min(len(left), len(right))
    partners = np.zeros((len(right), len(left)))
    partners[:, :n_pairs] = right[:n_pairs].T
    # An instrument's influence on the estimate is inversely proportional to its first stage.
    fitted_loadings = left * share * _first_stage_size(basic)
    basic_loadings = partners * (1 - share) * _first_stage_size(fitted)
    mixture = fitted.instruments @ fitted_loadings + in_fitted_form @ basic_loadings
    instruments, triangle = np.linalg.qr(mixture)
    to_basis = ls.solve_triangular(triangle, np.eye(len(triangle)))
    return MixedData(
        fitted.outcomes,
        fitted.transform,
        instruments,
        fitted.controls,
        fitted.oblique,
        fitted=fitted,
        basic=basic,
        fitted_loadings=fitted_loadings @ to_basis,
        basic_loadings=basic_loadings @ to_basis,
    )


def _first_stage_size(data: Partialled) -> float:
    """The length of the regressors' fitted values; for several, the geometric mean."""
    fitted = data.instruments.T @ data.outcomes @ data.transform[:, :-1]
    return float(np.exp(np.log(np.linalg.svd(fitted, compute_uv=False)).mean()))


def basic_problem(sample: Sample, unit_factor: int | None) -> LinearProblem:
    """The problem of 2SLS, with the effects of any units removed by forward demeaning."""
    problem = TwoStageEstimate(sample).problem
    if unit_factor is None:
        return problem
    root_weights = sample.whiten(np.ones((sample.nobs, 1)))
    excluded, own = (
        purged(columns * root_weights**2, sample, unit_factor) / root_weights
        for columns in (sample.excluded, sample.controls)
    )
    return replace(problem, excluded=excluded, control_instruments=own)


def fitted_problem(
    estimate: FilteredEstimate, sample: Sample, covariance: Covariance
) -> tuple[LinearProblem, ControlPartialling | None]:
    """Return the tests' problem, and the functions of the controls that were taken out of it.

    The `sample` is the user's. That of the `estimate` demeans with the fitted weights, and a
    control that is demeaned in both ways would pass for a function of itself.
    """
    transformation = estimate.transformation
    endogenous, scale = sample.endogenous, transformation.scale
    own: FloatArray = estimate.learnt_score[:, ~endogenous] / scale
    excluded: FloatArray = own[:, :0]
    partialling = None
    if endogenous.any():
        state = State.from_instruments(
            sample.instrument,
            sample.timeline,
            max_lag=estimate.max_lag,
            ma_order=estimate.ma_order,
            is_control=~sample.is_excluded,
            dependence=dependence_of(sample.rows, estimate.ma_order, covariance),
            partials_controls=estimate.partials_controls,
        )
        given = _net(sample.excluded, sample) / scale
        targets = transformation.apply(_net(sample.exog[:, endogenous], sample))
        excluded = given
        if estimate.share > 0:
            learnt = _learnt(estimate, state, targets)
            excluded = _extended(given, own, learnt, _reweighting(estimate), targets)
        residual = sample.endog - sample.exog @ TwoStageEstimate(sample).params
        nuisance = nuisance_of(sample, state, residual)
        partialling = control_partialling(nuisance, transformation, own, excluded)
    if sample.absorbed:
        # The effects may absorb what was learnt, as they do a square when each level has two rows.
        errors = 1e-8 * np.linalg.norm(np.hstack([own, excluded]), axis=0)
        own, excluded = transformation.purged(own), transformation.purged(excluded)
        keep = ls.independent_columns(ls.coordinates(own, excluded), errors)
        excluded = excluded[:, keep[own.shape[1] :]]
    if partialling is not None:
        own, excluded = partialling.orthogonalised(own), partialling.orthogonalised(excluded)
    problem = LinearProblem(estimate.endog, estimate.regressors, endogenous, excluded, own)
    return problem, partialling


def _extended(
    given: FloatArray,
    own: FloatArray,
    learnt: FloatArray,
    reweighting: FloatArray,
    targets: FloatArray,
) -> FloatArray:
    """The `given` instruments, with what was `learnt` of the `targets` and any `reweighting`."""
    if not (learnt.any() or reweighting.any()):
        return given
    if given.shape[1] == targets.shape[1]:
        # One instrument for each regressor, as in the estimate, keeps the model just identified.
        net = ls.residualize(given, own)
        basis = ls.orthonormal_basis(net)
        first_stage = basis @ (basis.T @ (targets - learnt))
        return given + (learnt + reweighting) @ ls.least_squares(first_stage, net)
    # Among surplus instruments, that sum would bring the bias of 2SLS into the tests. A further
    # instrument costs a degree of freedom, so it must improve the prediction out of sample.
    predicts = np.sum((targets - learnt) ** 2, axis=0) < np.sum(targets**2, axis=0)
    added = np.where(predicts, learnt, 0.0) + reweighting
    return np.c_[given, added[:, added.any(axis=0)]]


def _reweighting(estimate: FilteredEstimate) -> FloatArray:
    """The part of the linear instrument that answers heteroskedasticity; zero for the others."""
    sample, endogenous = estimate.sample, estimate.sample.endogenous
    if estimate.fitted.reweighting is None:
        return np.zeros((sample.nobs, endogenous.sum()))
    reweighting = estimate.fitted.reweighting / estimate.transformation.scale
    if endogenous.all():
        return reweighting
    # That of the regressors net of the controls, so that origins play no part.
    slopes = ls.least_squares(sample.controls, sample.exog[:, endogenous])
    return reweighting[:, endogenous] - reweighting[:, ~endogenous] @ slopes


def _net(values: FloatArray, sample: Sample) -> FloatArray:
    """Less their regression on the controls, so that origins play no part."""
    basis = ls.orthonormal_basis(
        sample.controls[:, ls.constant_first(sample.blocks[1][:, ~sample.endogenous])]
    )
    values = values - values.mean(axis=0) * sample.constant[0]
    return values - basis @ (basis.T @ values)


def _learnt(estimate: FilteredEstimate, state: State, targets: FloatArray) -> FloatArray:
    sample, scale, terms = estimate.sample, estimate.transformation.scale, series_terms(state)
    usable = ~terms.of_kind("log volatility")
    if state.partials_controls:
        usable &= ~terms.of_controls
    given = sample.instrument
    if estimate.partialling is not None:
        given = np.hstack([given, estimate.partialling.functions.values])
    dependence = state.dependence
    if dependence.clock is not None:
        # The filter brings later noise into a row, for about as long as it remembers.
        persistence = estimate.fitted.report.persistence
        gap = dependence.reach + int(min(persistence / (1 - persistence), np.sqrt(state.nobs)))
        # All series run side by side, so that their order plays no part.
        turns = sample.timeline.clock if sample.rows.periods is None else sample.rows.periods
    else:
        gap = 0
        clusters = dependence.clusters[0] if dependence.clusters else None
        turns = random_order(estimate.residual, state, clusters)
    if not all(is_nested(codes, [turns]) for codes in dependence.clusters):
        # No order puts all that an observation depends on after those that it is learnt from.
        return np.zeros_like(targets)
    scaled = terms.values[usable] / scale.T
    return learnt_in_turn(scaled, terms.families[usable], targets, given / scale, turns, gap)
