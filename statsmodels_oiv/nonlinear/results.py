"""The results of `ConditionalGMM`."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodResultsWrapper
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.sandbox.regression.gmm import GMMResults

from statsmodels_oiv.exceptions import InferenceWarning, NotApplicableError
from statsmodels_oiv.instruments.engine import InstrumentReport
from statsmodels_oiv.linear.summary import tidy_frame
from statsmodels_oiv.nonlinear.estimate import NonlinearFit
from statsmodels_oiv.nonlinear.influence import covariance_of, effective_instrument
from statsmodels_oiv.nonlinear.specification import NonlinearIdentification
from statsmodels_oiv.nonlinear.summary import summarise
from statsmodels_oiv.optimal.summary import component_columns
from statsmodels_oiv.results.storage import Versioned
from statsmodels_oiv.results.summary import IVSummary
from statsmodels_oiv.results.wald import WaldTests, cluster_cautions, refusal
from statsmodels_oiv.sample.columns import check_choice, listed, warn
from statsmodels_oiv.covariance.kinds import CovarianceChoice


class ConditionalGMMResults(Versioned, NonlinearIdentification, WaldTests, GMMResults):
    """The results of `ConditionalGMM`.

    Standard errors use the instrument of the `method`. `weak_iv_test`, `conf_set` and
    `overid_test` are about the basic instruments.

    Attributes
    ----------
    params, bse, tvalues, pvalues : ndarray or Series
    method : str
        The method that was used; ``"gmm"`` after a fallback.
    first_step_params : ndarray or Series
        The nonlinear 2SLS estimate.
    converged : bool
        True: a solver that fails raises `ConvergenceError`.
    solver_error : float
        The length, in standard errors, of the step that the solver would take next.
    iterations : int
        The number of estimates that were made in turn, with the first step.
    at_bound : tuple of str
        The parameters that are held at a bound.
    n_equations : int
    cov_type : str
    cov_kwds : dict
    notes : tuple of str
        What happened to the data and the estimator: dropped rows and instruments, fallbacks.
    """

    llf = property(refusal("llf", "{} does not apply: GMM has no likelihood."))
    predict = refusal("predict", "{} does not apply: a residual function has no outcome.")
    calc_cov_params = refusal("calc_cov_params", "{} does not apply: use get_robustcov_results.")
    initialize = refusal("initialize", "{} does not apply: results come from fit().")
    compare_j = refusal(
        "compare_j",
        "{} does not apply: two fits have different weights, so their J statistics cannot be "
        "subtracted. Use wald_test or weak_iv_test.",
    )

    def __init__(
        self,
        model: Any,
        estimate: NonlinearFit,
        method: str,
        choice: CovarianceChoice,
        use_t: bool | None = None,
    ) -> None:
        minimum, self._names = estimate.minimum, list(model.param_names)
        self.model, self.params = model, minimum.params.copy()
        self._held: tuple[NonlinearFit, CovarianceChoice] | None = estimate, choice
        self.method, self.first_step_params = method, estimate.first_step.copy()
        self.converged, self.solver_error = minimum.solution.converged, minimum.solution.distance
        self.iterations = minimum.steps
        self.at_bound = tuple(self._names[i] for i in np.flatnonzero(minimum.solution.at_bound))
        self.nobs, self.n_equations = estimate.conditions.instrument.shape[:2]
        self.df_model, self.df_resid = len(self.params), self.nobs - len(self.params)
        self.cov_type, self.cov_kwds = choice.cov_type, dict(choice.cov_kwds)
        self.use_t = not choice.scores.is_robust if use_t is None else use_t
        self.cov_params_default, repairs = covariance_of(estimate, choice)
        self.normalized_cov_params = self.cov_params_default
        self.scale = 1.0
        self._report = None if estimate.fitted is None else estimate.fitted.report
        if choice.df_inference is not None:
            self.df_resid_inference = choice.df_inference
        counts = tuple(int(codes.max()) + 1 for codes in choice.scores.clusters)
        if counts:
            self.n_groups = counts if len(counts) > 1 else counts[0]
        cautions = [*repairs, *cluster_cautions(counts)]
        if self.at_bound:
            cautions.append(
                f"The estimate of {listed(self.at_bound)} is at a bound, where standard errors, "
                "Wald tests and J do not have their usual distributions. Use conf_set."
            )
        for caution in cautions:
            warn(caution, InferenceWarning)
        self.notes = (*model._sample.notes, *estimate.notes, *cautions)

    def _labelled(self, values: Any, columns: Sequence[str] | None = None) -> Any:
        """Values by row and equation; the equations' axis goes if there is only one."""
        index = self.model.data.row_labels
        values = values[:, 0] if self.n_equations == 1 else values
        if index is None or values.ndim > 2:
            return values
        return (
            pd.Series(values, index) if values.ndim == 1 else pd.DataFrame(values, index, columns)
        )

    @cached_property
    def resid(self) -> Any:
        """The residuals of the rows in use; for a system, a column for each equation."""
        return self._labelled(self._estimate.conditions.residual.values(self.params))

    @cached_property
    def optimal_instrument(self) -> Any:
        """The instrument to which the residuals are orthogonal, a column for each parameter.

        For a system it is an array, (rows, equations, parameters). For ``"gmm"`` it is the best
        linear combination of the basic instruments.
        """
        estimate = self._estimate
        fitted = estimate.fitted
        values = effective_instrument(estimate) if fitted is None else fitted.values()
        return self._labelled(values, self._names)

    @cached_property
    def components(self) -> pd.DataFrame:
        """The fitted instrument's ``phi``, ``variance`` and ``score_`` of each parameter, by row.

        In a system each name ends with the numbers of its equations, as ``variance[1,2]`` does.
        """
        fitted = self._estimate.fitted
        if fitted is None:
            raise NotApplicableError("GMM on the basic instruments has no fitted components.")
        return pd.DataFrame(component_columns(fitted, self._names), self.model.data.row_labels)

    @property
    def instrument_report(self) -> InstrumentReport:
        """How the instrument was built: MA coefficients, smoothers, trimming, any fallback."""
        if self._report is None:
            raise NotApplicableError("GMM on the basic instruments fits no instrument.")
        return self._report

    @cached_property
    def weights(self) -> Any:
        """For ``"gmm"``, the weight matrix of the moments in ``model.momcond``."""
        estimate = self._estimate
        if estimate.fitted is not None:
            raise NotApplicableError('Only method="gmm" has a weight matrix.')
        # The estimator works on an orthonormal basis, which the first equation's block holds.
        instrument = self.model.instrument
        basis = estimate.conditions.instrument[:, 0, : instrument.shape[1]]
        mapping = np.kron(np.eye(self.n_equations), instrument.T @ basis)
        root = np.linalg.solve(mapping.T, estimate.minimum.whitener.T)
        return self.nobs * root @ root.T

    @property
    def jval(self) -> float:
        """The statistic of `overid_test`."""
        return self.overid_test().statistic

    @property
    def q(self) -> float:
        """The GMM criterion: `jval` over the number of rows."""
        return self.jval / self.nobs

    def jtest(self) -> tuple[float, float, int]:
        """The statistic, p-value and degrees of freedom of `overid_test`."""
        test = self.overid_test()
        return test.statistic, test.pvalue, test.df

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> ConditionalGMMResultsWrapper:
        """New results with the same estimate and another covariance.

        The arguments are those of ``fit``, with the entries of ``cov_kwds`` as keywords.
        """
        choice = self.model._covariance(self.method, cov_type, cov_kwds)
        use_t = self.use_t if use_t is None else use_t
        return self.model._wrap(self._estimate, self.method, choice, use_t)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> IVSummary:
        """The estimates, their Wald intervals and LM sets, J, and how the instrument was built.

        The arguments are those of the linear models' ``summary``.
        """
        return summarise(self, yname, xname, title, alpha)

    def summary_frame(self, alpha: float = 0.05, method: str = "lm") -> pd.DataFrame:
        """A tidy table with a row for each parameter, and its ``"lm"`` or ``"s"`` set.

        The columns are those of the linear models' ``summary_frame``, less ``endogenous``.
        """
        check_choice("method", method, ("lm", "s", "ar"))
        everything = np.ones(len(self.params), dtype=bool)
        return tidy_frame(self, alpha, method, everything).drop(columns="endogenous")

    def remove_data(self) -> None:
        """Free everything that has a value for each row, and the residual function.

        Wald tests, `overid_test`, the default summary and the sets that were already found go on
        working. New S and LM tests do not, as they evaluate the residual.
        """
        if self._held is None:
            return
        self.summary()
        with suppress(NotApplicableError):
            _ = self.weights
        self.model, self._held = self.model._without_rows(), None
        self.cov_kwds.pop("groups", None)
        for name in ("_tests", "_searches"):
            self.__dict__.pop(name, None)
        for name in ("resid", "optimal_instrument", "components"):
            setattr(self, name, None)


class ConditionalGMMResultsWrapper(LikelihoodResultsWrapper):
    """Labels the output of a model whose input was labelled."""

    _wrap_attrs: ClassVar[dict[str, str]] = {
        **dict.fromkeys(
            ("params", "first_step_params", "bse", "bse_", "tvalues", "pvalues"), "columns"
        ),
        "normalized_cov_params": "cov",
    }


populate_wrapper(ConditionalGMMResultsWrapper, ConditionalGMMResults)
