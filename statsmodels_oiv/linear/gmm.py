"""Efficient GMM for a linear model."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from statsmodels_oiv._checks import check_choice
from statsmodels_oiv._signatures import lists_its_options
from statsmodels_oiv.covariance.base import Covariance, Sandwich, leverages
from statsmodels_oiv.covariance.effects import Effects
from statsmodels_oiv.covariance.kinds import Request
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.gmm_criterion import LinearCriterion, WeightingError
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law
from statsmodels_oiv.inference.profile import local_minima
from statsmodels_oiv.inference.reduction import Reduction
from statsmodels_oiv.inference.specification import criterion as hansen_criterion
from statsmodels_oiv.linear.estimate import Estimate, TwoStageEstimate
from statsmodels_oiv.linear.model import LinearIVModel
from statsmodels_oiv.linear.results import LinearIVResults
from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.sample.sample import Sample

METHODS = {"two-step": "Two-step", "iterated": "Iterated", "cue": "Continuously updated"}


class _WeightedEstimate(Estimate):
    """An estimate whose instrument is a weighted mix, which need not span the controls."""

    def leverage(self) -> FloatArray:
        """That of the controls and of the instrument net of them, as in the second stage of 2SLS.

        So it is the same whether fixed effects are absorbed or are among the controls.
        """
        endogenous = self.problem.endogenous
        columns = np.hstack([self.regressors[:, ~endogenous], self.weights(endogenous)])
        return leverages(ls.orthonormal_basis(columns))


class GMMEstimate(Estimate):
    """GMM with the efficient weight for errors like those of `weighting`, starting from 2SLS."""

    def __init__(self, sample: Sample, method: str, weighting: Covariance) -> None:
        first = TwoStageEstimate(sample)
        self.weighting = weighting = weighting.tuned(first, sample.endogenous)
        self.criterion = 0.0
        note = f"{METHODS[method]} GMM, with a {weighting.cov_type} weighting matrix."
        params, instrument, residual = first.params, first.instrument, first.residual
        self._weight_errors = residual
        if sample.instrument.shape[1] == len(params):
            self.estimator = first.estimator
        else:
            _require_clusters(weighting, first.problem.excluded.shape[1])
            # Coefficients are shifts from 2SLS in uncorrelated units of one standard error.
            factor = ls.triangular_factor(ls.coordinates(instrument))
            spread = np.sqrt(np.mean(residual**2)) or 1.0
            units = ls.solve_triangular(factor, spread * np.eye(len(params)))
            basis = ls.orthonormal_basis(sample.whiten(sample.instrument))
            criterion = LinearCriterion(residual, first.regressors @ units, basis, weighting)
            weight_at: FloatArray = np.zeros(len(params))
            shift = criterion.step(weight_at)
            if method == "iterated":
                shift = weight_at = criterion.iterate(shift)
            if method == "cue":
                others = [factor @ (b - params) / spread for b in _global_start(first, weighting)]
                shift, self.criterion = criterion.continuously_updated([shift, *others])
                weight_at = shift
            else:
                self.criterion = criterion.minimum(weight_at)
            self._weight_errors = criterion.errors(weight_at)
            params, instrument = params + units @ shift, criterion.instrument(weight_at)
            residual = criterion.errors(shift)
        super().__init__(
            params, instrument, first.regressors, residual, first.problem, notes=(note,)
        )

    def sandwich(self, covariance: Covariance) -> Sandwich:
        # With the errors that made the weight, the sandwich is the efficient GMM covariance
        # whenever the weighting and the covariance are of one kind.
        errors = self._weight_errors if covariance.is_robust else self.residual
        parts = self.params, self.instrument, self.regressors, errors, self.problem
        found = _WeightedEstimate(*parts).sandwich(covariance)
        is_noisy = covariance.is_fixed_smoothing and not self.estimator
        if not (is_noisy and self.is_weighted_by(covariance)):
            return found
        # Hwang and Sun (2017): the weight's noise costs degrees of freedom and adds variance.
        moments = Reduction(self.problem, covariance).moments(null_imposed=True)
        surplus, df = moments.n_instruments - moments.n_endogenous, moments.df_variance
        law = Law.hotelling(1, df, surplus)
        assert df is not None
        found.law.retained = law.scale
        matrix = found.matrix * (1 + hansen_criterion(moments) / df) / law.scale
        return found._replace(matrix=matrix)

    def is_weighted_by(self, covariance: Covariance) -> bool:
        """Whether the weight is the efficient one under the `covariance`."""
        ours, theirs = (each.weigh(self.residual[:, None]) for each in (self.weighting, covariance))
        is_alike = np.linalg.norm(ours - theirs) <= 1e-10 * np.linalg.norm(ours)
        return bool(is_alike) and self.weighting.is_robust == covariance.is_robust


def _require_clusters(weighting: Covariance, n_excluded: int) -> None:
    if weighting.n_clusters is not None and weighting.n_clusters <= n_excluded + 1:
        raise WeightingError(
            f"{weighting.n_clusters} clusters are too few to weight {n_excluded} excluded "
            'instruments. Pass weight_type="HC0", or use IV2SLS.'
        )


def _global_start(first: TwoStageEstimate, weighting: Covariance) -> list[FloatArray]:
    """The CUE of the problem without its controls, which is cheap to search for everywhere."""
    problem = first.problem
    with suppress(NotApplicableError):
        if problem.endogenous.any():
            moments = Reduction(problem, weighting).moments(null_imposed=True)
            values, directions = local_minima(moments, np.eye(len(moments.omega))[None])
            weights = ls.solve_triangular(moments.transform, directions[0, values.argmin()])
            params = np.zeros(len(first.params))
            params[problem.endogenous] = -weights[:-1] / weights[-1]
            if not problem.endogenous.all():
                rest = problem.endog - problem.exog @ params
                controls = problem.exog[:, ~problem.endogenous]
                params[~problem.endogenous] = ls.least_squares(controls, rest)
            return [params]
    return []


class LinearGMMResults(LinearIVResults):
    """The results of `LinearGMM`; see `LinearIVResults`.

    Its `overid_test` is the minimised criterion, if the weighting is of the covariance's kind.
    """

    _lasting = ("_criterion",)

    @cached_property
    def _criterion(self) -> float | None:
        """The minimised criterion, if its weight is efficient under this covariance."""
        estimate = self._estimate
        assert isinstance(estimate, GMMEstimate)
        covariance = self._covariance
        is_efficient = estimate.is_weighted_by(covariance) and not covariance.corrects_bias
        share = 1 - covariance.effects.n_lost / self.nobs
        return estimate.criterion * share if is_efficient else None

    def _overid_test(self) -> HypothesisTest:
        return self._diagnostic_reduction.overidentification(minimum=self._criterion)


class LinearGMM(LinearIVModel[LinearGMMResults]):
    """Two-step, iterated or continuously updated GMM on the instruments as given.

    The arguments are those of `IV2SLS`. The method and the weighting are chosen in `fit`.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_oiv as oiv
    >>> data = sm.datasets.macrodata.load_pandas().data
    >>> model = oiv.LinearGMM.from_formula("infl ~ [unemp ~ lags(unemp, 1, 3)]", data)
    >>> model.fit(cov_type="HAC", cov_kwds={"maxlags": 4}).overid_test().df
    2
    """

    _results_class = LinearGMMResults
    _method = "GMM"

    @property
    def _default_cov_type(self) -> str:  # type: ignore[override]
        return "HC1" if Effects.of(self._held_sample()).n_lost else "HC0"

    @lists_its_options
    def fit(
        self,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        *,
        method: str = "two-step",
        weight_type: str | None = None,
        weight_kwds: Mapping[str, Any] | None = None,
    ) -> LinearGMMResults:
        """Estimate the model.

        Parameters
        ----------
        cov_type, cov_kwds, use_t
            As in `IV2SLS.fit`; the default is ``"HC0"``, or ``"HC1"`` with many fixed effects.
        method : {"two-step", "iterated", "cue"}
            The weight comes from the 2SLS errors, is updated until the estimate settles, or moves
            with the coefficients while the criterion is minimised.
        weight_type : str, optional
        weight_kwds : dict, optional
            The covariance of the moments whose inverse weights them, spelt as `cov_type` and
            `cov_kwds` are, and by default equal to them. It is uncentred and takes no small-sample
            adjustment. Standard errors stay valid if it differs from `cov_type`.

        Returns
        -------
        LinearGMMResults

        Raises
        ------
        ConvergenceError
            If the iterated or continuously updated estimator has no solution to be found.
        """
        check_choice("method", method, METHODS)
        model, covariance = self._prepare(cov_type, cov_kwds)
        return model._fit_weighted(method, covariance, use_t, weight_type, weight_kwds)

    def _fit_weighted(
        self,
        method: str,
        covariance: Covariance,
        use_t: bool | None,
        weight_type: str | None,
        weight_kwds: Mapping[str, Any] | None,
    ) -> LinearGMMResults:
        """`fit`, for a model whose rows are those that the `covariance` needs."""
        weighting = covariance
        if weight_type is not None or weight_kwds is not None:
            try:
                kind = covariance.cov_type if weight_type is None else weight_type
                weighting = Request.of(kind, weight_kwds).on(self._sample.rows)
            except ValueError as error:
                raise ValueError(f"In weight_type and weight_kwds: {error}") from None
        estimate = GMMEstimate(self._sample, method, weighting)
        return self._wrap(
            estimate, estimate.weighting if weighting is covariance else covariance, use_t
        )
