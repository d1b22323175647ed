"""The estimate from a filtered instrument."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from statsmodels_oiv.covariance.base import Covariance, Sandwich, leverages
from statsmodels_oiv.covariance.kernel import for_unfiltered_scores
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.instruments.controls import Candidates, ControlPartialling
from statsmodels_oiv.instruments.engine import FittedInstrument
from statsmodels_oiv.instruments.safeguard import Rivals, judged_coefficients
from statsmodels_oiv.linear.estimate import Estimate, TwoStageEstimate
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.demeaning import Demeaner
from statsmodels_oiv.optimal.effects import purged, unit_notes
from statsmodels_oiv.sample.sample import Sample
from statsmodels_oiv.smoothers.protocol import State


class FilteredEstimate(Estimate):
    """Just-identified IV on forward-filtered data, each row scaled to unit error variance.

    `fit_instrument` takes the residual of 2SLS and the state. With `restricts_controls`, functions
    and lags of the controls are kept from identifying a coefficient, and `residual` is net of them.
    `recurring` is the absorbed factor whose effects are removed in the order of time.

    `fitted` is the instrument that gives `params`. `free_score`, (n, k), is its score as it was
    fitted, and `own_score` that after the restriction but before any mixing with 2SLS.
    """

    def __init__(
        self,
        sample: Sample,
        fit_instrument: Callable[[FloatArray, State], FittedInstrument],
        *,
        ma_order: int,
        max_lag: int,
        restricts_controls: bool,
        recurring: int | None = None,
    ) -> None:
        self.recurring = recurring
        self.sample, self.max_lag, self.restricts_controls = sample, max_lag, restricts_controls
        first, endogenous = TwoStageEstimate(sample), sample.endogenous
        state = _state(sample, ma_order, max_lag)
        candidates = self.candidates(state)
        residual: FloatArray = sample.endog - sample.exog @ first.params
        if candidates is not None:
            self._relevance = candidates.relevance(np.c_[residual, sample.exog[:, endogenous]])
            if (functions := candidates.chosen(self._relevance)) is not None:
                residual = functions.cleaned(residual)
        fitted = fit_instrument(sample.whiten(residual), state)
        self.fitted = fitted = fitted if sample.weights is None else fitted.weighted(sample.weights)
        if sample.absorbed:
            demeaner = Demeaner(
                sample.absorbed.demeaner.factors, 1 / fitted.parts.variance[:, 0, 0]
            )
            self.sample = replace(sample, absorbed=sample.absorbed._replace(demeaner=demeaner))
        self.scale = scale = np.sqrt(fitted.parts.variance[:, 0])
        data = self.transform(np.column_stack([sample.exog, sample.endog]))
        self.regressors, self.endog = data[:, :-1], data[:, -1]
        self.own_score = self.free_score = fitted.parts.score[:, 0]
        instrument: FloatArray = self.free_score / scale
        own, excluded = instrument[:, ~endogenous], instrument[:, endogenous]
        self.partialling = self.control_partialling(candidates, own, excluded)
        state.cache.clear()
        instrument = self.purged(instrument)
        if self.partialling is not None:
            instrument = self.partialling.orthogonalised(instrument)
        if self.partialling is not None or sample.absorbed:
            self.own_score = instrument * scale
            fitted = replace(fitted, parts=replace(fitted.parts, score=self.own_score[:, None]))
        self.fitted = fitted = fitted.safeguarded(self.rivals(first), residual[:, None])
        # Only the span matters, and a basis that starts with the constant is the most accurate.
        score = fitted.parts.score[:, 0, ls.constant_first(sample.blocks[1])]
        self.instrument = ls.orthonormal_basis(score / scale)
        moments = self.instrument.T @ data
        self.params = ls.two_stage(np.eye(len(moments)), moments[:, :-1], moments[:, -1])[0]
        self.residual = self.without_curvature(self.params)
        self.notes = (*fitted.report.notes, *unit_notes(sample, recurring))

    @property
    def ma_order(self) -> int:
        return self.fitted.parts.phi.shape[1]

    def state(self) -> State:
        return _state(self.sample, self.ma_order, self.max_lag)

    def transform(self, values: FloatArray) -> FloatArray:
        """Filter and weight columns of data, net of any effects."""
        if self.sample.absorbed and values.size:
            values = self.sample.absorbed.demeaner.split([*values.T])[0]
        return self.fitted.filter.forward(values) / self.scale

    def purged(self, instrument: FloatArray) -> FloatArray:
        """An `instrument` for the transformed data, made orthogonal to any effects."""
        if not self.sample.absorbed:
            return instrument
        banded = self.fitted.filter
        return purged(instrument / self.scale, self.sample, self.recurring, banded) * self.scale

    def unfiltered(self, instrument: FloatArray) -> FloatArray:
        """The instrument that does for the raw data what `instrument` does for the transformed."""
        return self.fitted.filter.recurse(instrument / self.scale)

    def without_curvature(self, params: FloatArray) -> FloatArray:
        """The transformed residual at `params`, net of any functions of the controls."""
        residual = self.endog - self.regressors @ params
        return residual if self.partialling is None else self.partialling.split(residual)[0]

    def candidates(self, state: State) -> Candidates | None:
        """The functions of the controls that must not identify a coefficient, if there are any."""
        if self.restricts_controls and state.controls and self.sample.endogenous.any():
            demeaner = self.sample.absorbed.demeaner if self.sample.absorbed else None
            return Candidates(state, self.sample.instrument, demeaner)
        return None

    def control_partialling(
        self, candidates: Candidates | None, own: FloatArray, excluded: FloatArray
    ) -> ControlPartialling | None:
        """Of the functions that go with the outcomes, or with what `excluded` adds to `own`."""
        if candidates is None:
            return None
        basis, controls = ls.orthonormal_basis(own), self.regressors[:, ~self.sample.endogenous]
        controls = ls.orthonormal_basis(controls)
        slopes = np.linalg.lstsq(controls.T @ basis, controls.T @ excluded, rcond=None)[0]
        effective = excluded - basis @ slopes
        relevance = np.maximum(self._relevance, candidates.relevance(self.unfiltered(effective)))
        functions = candidates.chosen(relevance)
        if functions is None:
            return None
        both = np.hstack([own, excluded])
        found = ControlPartialling.of(functions, both, self.transform, self.scale)
        return replace(found, forecasts=self.purged(found.forecasts))

    def rivals(self, first: TwoStageEstimate) -> Rivals | None:
        sample = self.sample
        judged = judged_coefficients(sample.endogenous, np.ptp(sample.exog, axis=0) == 0)
        forcing = (self.own_score / self.scale**2)[:, None]
        basic = purged(sample.whiten(first.instrument), first.sample, self.recurring)
        return Rivals.of(forcing, self.fitted.filter, sample.exog[:, None], basic[:, None], judged)

    def linear_part(self, instrument: FloatArray) -> FloatArray:
        """What multiplies the controls' functions in the moments of an orthogonalised `instrument`.

        They are orthogonal to the user's instruments in the population only, so they add the same
        sampling error as they do to 2SLS.
        """
        basis = ls.orthonormal_basis(self.sample.instrument)
        return basis @ (basis.T @ self.unfiltered(instrument))

    def sandwich(self, covariance: Covariance) -> Sandwich:
        found = super().sandwich(covariance)
        if self.partialling is None:
            return found
        curvature = self.partialling.split(self.endog - self.regressors @ self.params)[1]
        scores = self.linear_part(self.influence()) * curvature[:, None]
        window = for_unfiltered_scores(covariance, self.ma_order, self.sample.timeline)
        return found._replace(matrix=found.matrix + window.of_sum(scores))

    def under(self, covariance: Covariance) -> Estimate:
        if not covariance.is_for_unfiltered_scores:
            return self
        # Hansen and Hodrick's sum is exact for the unfiltered product, which is MA(q).
        sample, instrument = self.sample, self.unfiltered(self.instrument)
        residual = sample.endog - sample.exog @ self.params
        problem = LinearProblem(sample.endog, sample.exog, sample.endogenous, instrument)
        return Estimate(self.params, instrument, sample.exog, residual, problem)

    def leverage(self) -> FloatArray:
        return leverages(self.instrument)

    def unfiltered_problem(self, problem: LinearProblem) -> LinearProblem:
        """The same moments as those of `problem`, on the raw data."""
        assert problem.control_instruments is not None
        sample, instruments = self.sample, (problem.excluded, problem.control_instruments)
        return LinearProblem(
            sample.endog, sample.exog, sample.endogenous, *map(self.unfiltered, instruments)
        )


def _state(sample: Sample, ma_order: int, max_lag: int) -> State:
    return State.from_instruments(
        sample.instrument,
        sample.timeline,
        max_lag=max_lag,
        ma_order=ma_order,
        is_control=~sample.is_excluded,
    )
