"""The steps from a nonlinear model to its results."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from statsmodels_oiv._compat import model_data
from statsmodels_oiv.exceptions import FallbackWarning
from statsmodels_oiv.instruments.engine import build_instrument
from statsmodels_oiv.nonlinear.estimate import NonlinearFit, with_fitted_instrument
from statsmodels_oiv.nonlinear.gmm import iterated, one_step
from statsmodels_oiv.nonlinear.inherited import InheritedGMM
from statsmodels_oiv.nonlinear.inputs import (
    NonlinearSample,
)
from statsmodels_oiv.nonlinear.moments import MomentConditions
from statsmodels_oiv.nonlinear.parameters import parse_bounds, parse_start
from statsmodels_oiv.nonlinear.results import (
    ConditionalGMMResults,
    ConditionalGMMResultsWrapper,
)
from statsmodels_oiv.nonlinear.robust import UnfittedInference
from statsmodels_oiv.nonlinear.weak_tests import RobustTests
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.covariance.bandwidths import filtered_maxlags, unfiltered_maxlags
from statsmodels_oiv.covariance.kernel import ScoreCovariance
from statsmodels_oiv.optimal.options import (
    allowing_for,
    default_cov_type,
    with_default_correction,
)
from statsmodels_oiv.sample.columns import warn
from statsmodels_oiv.covariance.kinds import (
    CovarianceChoice,
    labelled_rows,
    narrowed_keywords,
    parse_covariance,
)

_NO_ROOT = (
    "The moment conditions of method={!r} have no root that the solver could reach from the first "
    "step, which is a sign of weak identification. The estimate is that of GMM on the basic "
    "instruments instead. Rely on conf_set, not on the standard errors."
)


class NonlinearSteps(InheritedGMM):
    """The private half of `ConditionalGMM`, whose constructor sets these attributes."""

    param_names: list[str]
    ma_order: int
    order: tuple[int, int, int]
    trim: float
    _conditioning: Any
    _start: FloatArray | None

    def _bind(self, sample: NonlinearSample) -> None:
        self._held, self.nobs = sample, sample.rows.nobs
        self.instrument, self.instrument_names = sample.instrument, list(sample.instrument_names)
        self.data = model_data(None, None, "residual", self.param_names, sample.rows.labels)

    def _prepared(
        self, start_params: Any, bounds: Any, cov_type: str, cov_kwds: Mapping[str, Any] | None
    ) -> tuple[NonlinearSteps, FloatArray, Mapping[str, Any] | None]:
        """The model on the rows and within the bounds of one call, its start and its keywords."""
        given = self._sample
        if bounds is not None:
            limits = parse_bounds(bounds, self.param_names)
            given = replace(given, residual=replace(given.residual, bounds=limits))
        start_params = self._start if start_params is None else start_params
        start = parse_start(start_params, self.param_names, given.residual.bounds)
        sample = given.on(labelled_rows(cov_type, cov_kwds, given.rows)).started_at(start)
        model = self
        if sample is not self._sample:
            model = copy.copy(self)
            model._bind(sample)
            if cov_kwds is not None and "groups" in cov_kwds:
                cov_kwds = narrowed_keywords(cov_kwds, given.rows, sample.rows)
        model.nmoms = model._count_moments(start)
        return model, start, cov_kwds

    def _covariance(
        self, method: str, cov_type: str, cov_kwds: Mapping[str, Any] | None
    ) -> CovarianceChoice:
        if method != "gmm":
            cov_kwds = with_default_correction(cov_type, cov_kwds, self.ma_order)
        rule = unfiltered_maxlags if method in ("gmm", "chamberlain") else filtered_maxlags
        maxlags = rule(self.ma_order, self.nobs)
        return parse_covariance(cov_type, cov_kwds, self._sample.rows, default_maxlags=maxlags)

    def _count_moments(self, start: FloatArray) -> int:
        size, width = self._sample.residual.values(start).shape[1], self.instrument.shape[1]
        if size * width < self.k_params:
            raise ValueError(
                f"Too few instruments: {width} instrument(s) and {size} equation(s) give "
                f"{size * width} moment conditions for {self.k_params} parameters. Add the "
                "constant, or powers or lags of the instruments."
            )
        return size * width

    def _basic(self, covariance: ScoreCovariance) -> MomentConditions:
        size = self.nmoms // self.instrument.shape[1]
        return MomentConditions.basic(self._sample.residual, self.instrument, size, covariance)

    def _unfitted(
        self, start_params: Any, cov_type: str | None, cov_kwds: Mapping[str, Any] | None
    ) -> UnfittedInference:
        cov_type = cov_type or default_cov_type(self.ma_order)
        model, start, cov_kwds = self._prepared(start_params, None, cov_type, cov_kwds)
        choice = model._covariance("optimal", cov_type, cov_kwds)
        return UnfittedInference(model._robust_tests("optimal", choice, start, None))

    def _robust_tests(
        self, method: str, choice: CovarianceChoice, params: FloatArray, cov: FloatArray | None
    ) -> RobustTests:
        # Hansen and Hodrick's sum is exact without a filter, and GMM gets the textbook statistics.
        is_plain = method == "gmm" or choice.cov_kwds.get("kernel") == "uniform"
        basic = self._basic(replace(choice.scores, n_fitted=0.0))
        timeline = self._sample.rows.timeline
        return RobustTests(basic, params, cov, timeline, 0 if is_plain else self.ma_order)

    def _iterated(
        self, start: FloatArray, choice: CovarianceChoice, maxiter: int | None
    ) -> NonlinearFit:
        residual, basic = self._sample.residual, self._basic(choice.scores)
        first = one_step(residual, self.instrument, start)
        return NonlinearFit(first, basic, iterated(basic, first, maxiter))

    def _fitted(self, start: FloatArray, method: str) -> NonlinearFit | None:
        sample = self._sample
        state = self._conditioning.state(sample.instrument, sample.rows)
        build = partial(
            build_instrument,
            method,
            state=state,
            smoothers=self._conditioning.smoothers(sample.rows),
            order=self.order,
            trim=self.trim,
        )
        return with_fitted_instrument(sample.residual, sample.instrument, state, build, start)

    def _estimate(
        self,
        start: FloatArray,
        method: str,
        cov_type: str,
        cov_kwds: Mapping[str, Any] | None,
        maxiter: int | None,
    ) -> tuple[NonlinearFit, str, CovarianceChoice]:
        """The estimate, and the method and covariance that were used after any fallback."""
        choice = self._covariance(method, cov_type, cov_kwds)
        if method == "gmm":
            return self._iterated(start, choice, maxiter), method, choice
        fit = self._fitted(start, method)
        if fit is None or fit.fitted is None:
            fallback: str | None = _NO_ROOT.format(method)
            # These kinds suit filtered scores only.
            if self.ma_order and choice.cov_type not in ("HAC", "cluster"):
                cov_type, cov_kwds = "HAC", None
            method, choice = "gmm", self._covariance("gmm", cov_type, cov_kwds)
            fit = self._iterated(start, choice, maxiter)
        else:
            fallback = fit.fitted.report.fallback
        if fallback is not None:
            warn(fallback, FallbackWarning)
            fit = replace(fit, notes=(*fit.notes, fallback))
        return fit, method, choice

    def _wrap(
        self, fit: NonlinearFit, method: str, choice: CovarianceChoice, use_t: bool | None
    ) -> ConditionalGMMResultsWrapper:
        if fit.fitted is not None:
            choice = allowing_for(choice, fit.fitted.report)
        return ConditionalGMMResultsWrapper(ConditionalGMMResults(self, fit, method, choice, use_t))

    def _without_rows(self) -> NonlinearSteps:
        model: Any = copy.copy(self)
        model._held = model._conditioning = model.instrument = None
        model.data = copy.copy(self.data)
        model.data.row_labels = None
        return model
