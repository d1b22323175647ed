"""What the AR, LM and CLR tests of an optimal model work on.

The instruments are the user's, under the fitted filter and weights, and for each endogenous
regressor one more, learnt from earlier rows. None depends on its own row's first-stage noise.
"""

from dataclasses import replace

import numpy as np

from statsmodels_oiv.algorithm.dependence import dependence_of
from statsmodels_oiv.algorithm.orthogonal import control_partialling
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.effects import is_nested
from statsmodels_oiv.covariance.kernel import KernelHAC, for_unfiltered_scores
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law
from statsmodels_oiv.inference.moments import RIDGE, Moments
from statsmodels_oiv.inference.partialling import Partialled
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.inference.reduction import Reduction
from statsmodels_oiv.inference.statistics import Decomposition, quasi_likelihood_ratio
from statsmodels_oiv.inference.weak_tests import WeakIVTest
from statsmodels_oiv.instruments.controls import ControlPartialling
from statsmodels_oiv.instruments.sequential import learnt_in_turn
from statsmodels_oiv.linear.estimate import TwoStageEstimate
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.kernel_sums import bartlett_weights
from statsmodels_oiv.numerics.timeline import Timeline
from statsmodels_oiv.optimal.equations import nuisance_of
from statsmodels_oiv.optimal.estimate import FilteredEstimate
from statsmodels_oiv.sample.sample import Sample
from statsmodels_oiv.smoothers.folds import random_order
from statsmodels_oiv.smoothers.protocol import State
from statsmodels_oiv.smoothers.series_terms import series_terms

_MOST_LAGS = 100
# Of the autoregression that describes the filtered errors, whose spectrum is smooth.
_MOST_ORDER = 4
_GUARD_SHARE = 0.002


class FilteredTest(WeakIVTest):
    """With LM kept from accepting the values at which the model fits worst.

    The score is zero there too. The instrument that is learnt would so give stray pieces to the set
    of a model that the user has identified exactly. A sliver of the level goes to a bound on CLR.
    """

    @property
    def is_guarded(self) -> bool:
        return self.form == "lm" and self.moments.is_robust

    def _evaluate(self, directions: FloatArray) -> tuple[FloatArray, FloatArray]:
        statistic, pvalue = super()._evaluate(directions)
        if self.is_guarded:
            parts = Decomposition(self.moments, directions)
            ratio = quasi_likelihood_ratio(parts.ar, parts.lm, parts.strength())
            law = Law.hotelling(self.moments.n_instruments, self.moments.df_variance)
            pvalue = np.minimum(pvalue, law.pvalue(ratio) / _GUARD_SHARE)
        return statistic, pvalue

    def test(self, values: FloatArray, null: str) -> HypothesisTest:
        found, note = super().test(values, null), ""
        if not self.n_surplus:
            note = "AR, LM and CLR coincide, as no lag or function adds to the instruments."
        elif self.is_guarded and found.pvalue < 0.999 * self.law.pvalue(found.statistic):
            note = "The score is small where the model fits worst: the p-value is a bound by CLR."
        return replace(found, note=f"{found.note} {note}".strip())


class FilteredReduction(Reduction):
    """The moments of a `FilteredEstimate`, with a variance that is right under any null."""

    _test_class = FilteredTest

    def __init__(self, estimate: FilteredEstimate, covariance: Covariance) -> None:
        problem, partialling = _problem(estimate, covariance)
        self._source: tuple[FilteredEstimate, ControlPartialling | None] | None = None
        if covariance.is_for_unfiltered_scores:
            problem = estimate.unfiltered_problem(problem)
        elif problem.endogenous.any():
            self._source = estimate, partialling
        super().__init__(problem, covariance)

    def release(self) -> None:
        super().release()
        self._source = None

    def _reduce(self, data: Partialled, covariance: Covariance, null_imposed: bool) -> Moments:
        if self._source is None or not covariance.is_robust:
            return super()._reduce(data, covariance, null_imposed)
        estimate, partialling = self._source
        errors, timeline = data.outcomes, estimate.sample.timeline
        if partialling is not None:
            errors, curvature = partialling.split(errors)
        moments = super()._reduce(replace(data, outcomes=errors), covariance, null_imposed)
        width, _, size, _ = moments.omega.shape
        joint = moments.omega.transpose(0, 2, 1, 3).reshape(width * size, -1)
        if estimate.ma_order and (
            isinstance(covariance, KernelHAC) or not covariance.allows_serial_correlation
        ):
            lag_weights = getattr(covariance, "lag_weights", np.zeros(0))
            errors = errors - data.instruments @ moments.cross
            stretch = _recolouring(
                errors, data.instruments, lag_weights, timeline, estimate.ma_order
            )
            joint = stretch @ joint @ stretch.T
        if partialling is not None:
            scores = curvature[:, :, None] * estimate.linear_part(data.instruments)[:, None]
            window = for_unfiltered_scores(covariance, estimate.ma_order, timeline)
            joint = joint + window.of_sum(scores.reshape(len(scores), -1))
        omega = joint.reshape(width, size, width, size).transpose(0, 2, 1, 3).copy()
        return replace(moments, cross=data.instruments.T @ data.outcomes, omega=omega)


def _problem(
    estimate: FilteredEstimate, covariance: Covariance
) -> tuple[LinearProblem, ControlPartialling | None]:
    """The instruments of the tests, and the functions of the controls taken out of them."""
    sample, transformation = estimate.sample, estimate.transformation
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
        added = _learnt(estimate, state)
        if estimate.fitted.reweighting is not None:
            # That of the regressors net of the controls, so that origins play no part.
            reweighting = estimate.fitted.reweighting / scale
            added += reweighting[:, endogenous]
            if not endogenous.all():
                slopes = ls.least_squares(sample.controls, sample.exog[:, endogenous])
                added -= reweighting[:, ~endogenous] @ slopes
        excluded = np.c_[_net(sample.excluded, sample) / scale, added[:, added.any(axis=0)]]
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


def _net(values: FloatArray, sample: Sample) -> FloatArray:
    """Less their regression on the controls, so that origins play no part."""
    basis = ls.orthonormal_basis(
        sample.controls[:, ls.constant_first(sample.blocks[1][:, ~sample.endogenous])]
    )
    values = values - values.mean(axis=0) * sample.constant[0]
    return values - basis @ (basis.T @ values)


def _learnt(estimate: FilteredEstimate, state: State) -> FloatArray:
    sample, scale, terms = estimate.sample, estimate.transformation.scale, series_terms(state)
    usable = ~terms.of_kind("log volatility")
    if state.partials_controls:
        usable &= ~terms.of_controls
    given = sample.instrument
    if estimate.partialling is not None:
        given = np.hstack([given, estimate.partialling.functions.values])
    targets = estimate.transformation.apply(_net(sample.exog[:, sample.endogenous], sample))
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


def _recolouring(
    errors: FloatArray,
    instruments: FloatArray,
    lag_weights: FloatArray,
    timeline: Timeline,
    ma_order: int,
) -> FloatArray:
    """The map of the moments that restores the autocorrelation which a short window misses.

    The filter whitens the residual of the estimate, but with weak instruments that of the null is
    another series. A long window would be too noisy. The products' autocovariances are taken
    to be those of the errors times those of the instruments, to compare the two windows.
    """
    reach = max(min(timeline.nobs // 4, _MOST_LAGS), 2 * len(lag_weights))
    weights = np.zeros((2, reach + 1))
    weights[0, 1 : len(lag_weights) + 1], weights[1, 1:] = lag_weights, bartlett_weights(reach)
    weights[:, 0] = 0.5
    first = _extended(_autocovariances(errors, min(ma_order, _MOST_ORDER), timeline), reach)
    second = _autocovariances(instruments, reach, timeline)
    halves = np.einsum("wjab,jlm->walbm", weights[:, :, None, None] * first, second)
    halves = halves.reshape(2, *[first.shape[1] * second.shape[1]] * 2) / timeline.nobs
    short, long = halves + halves.swapaxes(1, 2) + RIDGE * np.eye(halves.shape[1])
    root = np.linalg.cholesky(short)
    unroot = ls.solve_triangular(root.T, np.eye(len(root))).T
    ratios, axes = np.linalg.eigh(unroot @ long @ unroot.T)
    return root @ (axes * np.sqrt(np.maximum(ratios, 0.0))) @ axes.T @ unroot


def _extended(autocovariances: FloatArray, reach: int) -> FloatArray:
    """Carried on to lag `reach` by the autoregression that they imply (Yule and Walker)."""
    order, size = len(autocovariances) - 1, autocovariances.shape[1]
    known = list(autocovariances)
    rows = [
        [known[j - i] if j >= i else known[i - j].T for j in range(order)] for i in range(order)
    ]
    slopes = np.linalg.solve(
        np.block(rows) + RIDGE * known[0].trace() * np.eye(order * size), np.hstack(known[1:]).T
    ).T
    for _ in range(order, reach):
        known.append(slopes @ np.vstack(known[: -order - 1 : -1]))
    return np.array(known)


def _autocovariances(values: FloatArray, reach: int, timeline: Timeline) -> FloatArray:
    values = timeline.spread(values, min(reach, int(timeline.run_lengths.max())))
    return np.array(
        [values[lag:].T @ values[: max(len(values) - lag, 0)] for lag in range(reach + 1)]
    )
