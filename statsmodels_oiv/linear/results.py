"""The results of every linear IV model."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.regression.linear_model import RegressionResultsWrapper

from statsmodels_oiv.exceptions import InferenceWarning, NotApplicableError
from statsmodels_oiv.inference.problem import LinearProblem
from statsmodels_oiv.linear.estimate import Estimate, TwoStageEstimate
from statsmodels_oiv.linear.plots import IdentificationPlots
from statsmodels_oiv.linear.summary import ReportedResults
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.covariance.kernel import ScoreCovariance
from statsmodels_oiv.results.storage import Versioned
from statsmodels_oiv.results.wald import cluster_cautions
from statsmodels_oiv.sample.columns import as_flag, warn
from statsmodels_oiv.covariance.kinds import CovarianceChoice, parse_covariance
from statsmodels_oiv.sample.sample import Sample

_ROW_ATTRIBUTES = ("fittedvalues", "resid", "wresid", "resid_pearson")
# Residuals this small, relative to the dependent variable, are rounding error.
_EXACT_FIT = 1e-14


class LinearIVResults(Versioned, IdentificationPlots, ReportedResults):
    """The results of a linear IV model.

    They have what statsmodels' regression results have, under the covariance that was chosen in
    ``fit``, and tests and confidence sets that are robust to weak instruments. Statistics that
    need a likelihood raise `NotApplicableError`.

    Attributes
    ----------
    params, bse, tvalues, pvalues : ndarray or Series
    cov_type : str
    cov_kwds : dict
        The covariance's options, with their defaults filled in.
    resid, fittedvalues : ndarray or Series
        Those of the structural equation, for the rows in use.
    notes : tuple of str
        What happened to the data and the estimator: dropped rows and instruments, fallbacks.
    """

    model: Any
    # Cached properties with a value for each row, which `remove_data` frees.
    _row_attributes: tuple[str, ...] = ()

    def __init__(
        self, model: Any, estimate: Estimate, choice: CovarianceChoice, use_t: bool | None = None
    ) -> None:
        sample, effective = model._sample, estimate.under(choice)
        super().__init__(model, estimate.params.copy(), effective.normalized_cov)
        self._held: tuple[Estimate, Estimate, CovarianceChoice] | None = estimate, effective, choice
        self._names, self._endogenous = sample.exog_names, sample.endogenous
        self.cov_type, self.cov_kwds = choice.cov_type, dict(choice.cov_kwds)
        self.use_t = as_flag("use_t", use_t, default=not choice.scores.is_robust)
        repairs: tuple[str, ...] = ()
        # As in the sandbox, plain 2SLS leaves its covariance to `scale`, which users may replace.
        if choice.scores.is_robust or type(effective) is not TwoStageEstimate:
            self.cov_params_default, repairs = effective.covariance(choice.scores)
        if choice.df_inference is not None:
            self.df_resid_inference = choice.df_inference
        counts = tuple(int(codes.max()) + 1 for codes in choice.scores.clusters)
        if counts:
            self.n_groups = counts if len(counts) > 1 else counts[0]
        cautions = [*repairs, *self._cautions(counts)]
        for caution in cautions:
            warn(caution, InferenceWarning)
        self.notes = tuple(
            dict.fromkeys((*sample.notes, *estimate.notes, *effective.notes, *cautions))
        )

    def _cautions(self, cluster_counts: tuple[int, ...]) -> list[str]:
        cautions = cluster_cautions(cluster_counts)
        _, exog, endog = self._sample.blocks
        if np.linalg.norm(endog - exog @ self.params) <= _EXACT_FIT * np.linalg.norm(endog):
            cautions.append(
                "The regressors fit the dependent variable exactly, so standard errors and tests "
                "are rounding error."
            )
        return cautions

    def _rows(self) -> tuple[Estimate, Estimate, CovarianceChoice]:
        if self._held is None:
            raise NotApplicableError(
                "This needs the rows of the data, which remove_data() has freed. Ask for it before "
                "removing them, or fit the model again."
            )
        return self._held

    @property
    def _estimate(self) -> Estimate:
        return self._rows()[0]

    @property
    def _problem(self) -> LinearProblem:
        return self._rows()[1].problem

    @property
    def _choice(self) -> CovarianceChoice:
        return self._rows()[2]

    @property
    def _covariance(self) -> ScoreCovariance:
        return self._choice.scores

    @property
    def _sample(self) -> Sample:
        self._rows()
        return self.model._sample

    @cached_property
    def _excluded_names(self) -> list[str]:
        return self._sample.excluded_names

    def _test_problem(self) -> tuple[LinearProblem, ScoreCovariance]:
        return self._problem, self._covariance

    def _label_rows(self, values: FloatArray, columns: Sequence[str] | None = None) -> Any:
        """`values`, one for each row in use, as a pandas object if the input was one."""
        index = self.model.data.row_labels
        if index is None:
            return values
        return (
            pd.Series(values, index) if values.ndim == 1 else pd.DataFrame(values, index, columns)
        )

    @property
    def exog_hat(self) -> FloatArray:
        """The first-stage fitted values of the regressors."""
        return self._sample.instrument @ self.exog_hat_params

    @cached_property
    def exog_hat_params(self) -> FloatArray:
        """The first-stage coefficients, one column for each regressor."""
        return TwoStageEstimate(self._sample).first_stage

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> LinearIVResultsWrapper:
        """New results with the same coefficients and another covariance.

        The arguments are those of ``fit``, with the entries of ``cov_kwds`` as keywords.
        """
        choice = parse_covariance(
            cov_type, cov_kwds, self._sample.rows, default_maxlags=self.model._default_maxlags()
        )
        return self.model._wrap(self._estimate, choice, self.use_t if use_t is None else use_t)

    def _freeze(self) -> None:
        """Compute all that must outlive the rows."""
        for name in (
            *("scale", "ssr", "centered_tss", "uncentered_tss", "eigenvals"),
            *("diagn", "exog_hat_params", "_excluded_names", "_hausman"),
        ):
            with suppress(NotApplicableError):
                getattr(self, name)
        self._reduce_for_removal()

    def remove_data(self) -> None:
        """Free everything that has a value for each row.

        The summary, tests, confidence sets and `predict` on new data go on working. Other results
        of the same model are not affected: these results get a copy of it, without its rows.
        """
        if self._held is None:
            return
        self._freeze()
        self.model, self._held = self.model._without_rows(), None
        self.cov_kwds.pop("groups", None)
        self.__dict__.update(dict.fromkeys((*_ROW_ATTRIBUTES, *self._row_attributes)))


class IV2SLSResults(LinearIVResults):
    """The results of `IV2SLS`; see `LinearIVResults`."""

    _shows_residual_diagnostics = True


class WeakIVRobustResults(LinearIVResults):
    """The results of `WeakIVRobust`; see `LinearIVResults`."""


class LinearIVResultsWrapper(RegressionResultsWrapper):
    """Labels the output of any linear model whose input was labelled."""


populate_wrapper(LinearIVResultsWrapper, LinearIVResults)
