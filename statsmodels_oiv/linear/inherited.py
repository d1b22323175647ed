"""statsmodels' regression results, corrected for IV or refused where they do not apply."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import PredictionResults
from statsmodels.sandbox.regression.gmm import IVRegressionResults

from statsmodels_oiv.numerics import least_squares as ls
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.covariance.kernel import ScoreCovariance
from statsmodels_oiv.results.wald import WaldTests, combination_variances, refusal
from statsmodels_oiv.sample.new_data import new_regressors

NO_LIKELIHOOD = (
    "{} does not apply: IV estimators solve moment conditions and have no likelihood. Compare "
    "specifications with wald_test or overid_test."
)
_NOT_NESTED = (
    "{} does not apply: IV does not minimise the sum of squared residuals or maximise a "
    "likelihood, so comparing two fits tests nothing. Use f_test or wald_test on the larger model."
)


def _robust_covariance(kind: str) -> Any:
    def covariance(self: InheritedResults) -> FloatArray:
        return self._estimate.covariance(ScoreCovariance(kind)).matrix

    covariance.__doc__ = f"The {kind} covariance of the coefficients, whatever `cov_type` is."
    return cached_property(covariance)


class InheritedResults(WaldTests, IVRegressionResults):
    """The part of `LinearIVResults` that statsmodels' users know already."""

    llf = property(refusal("llf", NO_LIKELIHOOD))
    aic = property(refusal("aic", NO_LIKELIHOOD))
    bic = property(refusal("bic", NO_LIKELIHOOD))
    info_criteria = refusal("info_criteria", NO_LIKELIHOOD)
    compare_f_test = refusal("compare_f_test", _NOT_NESTED)
    compare_lm_test = refusal("compare_lm_test", _NOT_NESTED)
    compare_lr_test = refusal("compare_lr_test", _NOT_NESTED)
    cov_HC0 = _robust_covariance("HC0")
    cov_HC1 = _robust_covariance("HC1")
    cov_HC2 = _robust_covariance("HC2")
    cov_HC3 = _robust_covariance("HC3")

    @cached_property
    def nobs(self) -> float:
        """The number of rows in use."""
        return float(self.df_resid + len(self.params))

    @cached_property
    def fittedvalues(self) -> FloatArray:
        """The regressors times the coefficients."""
        return self._sample.exog @ self.params

    @cached_property
    def resid(self) -> FloatArray:
        """The residuals of the structural equation."""
        return self._sample.endog - self.fittedvalues

    @cached_property
    def wresid(self) -> FloatArray:
        """`resid` times the square roots of the weights."""
        return self._sample.whiten(self.resid)

    @cached_property
    def resid_pearson(self) -> FloatArray:
        """`wresid` in units of its standard deviation."""
        return self.wresid / (np.sqrt(self.scale) or 1.0)

    @cached_property
    def centered_tss(self) -> float:
        """The weighted sum of squares of the dependent variable about its mean."""
        return np.square(self._sample.blocks[2][1:]).sum()

    @cached_property
    def eigenvals(self) -> FloatArray:
        """The eigenvalues of the weighted regressors' cross product, largest first."""
        return np.linalg.svd(self._sample.blocks[1], compute_uv=False) ** 2

    @cached_property
    def _slopes_test(self) -> tuple[float, float]:
        constant = self.model.data.const_idx
        if constant is None or len(self.params) == 1:
            return np.nan, np.nan
        test = self.f_test(np.delete(np.eye(len(self.params)), constant, axis=0))
        return float(test.fvalue), float(test.pvalue)

    @property
    def fvalue(self) -> float:
        """The Wald F statistic of all slopes; as in the sandbox, NaN without a constant column."""
        return self._slopes_test[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return self._slopes_test[1]

    def spec_hausman(self, dof: int | None = None) -> tuple[float, float, int]:
        """Test whether the endogenous regressors are exogenous after all.

        With ``cov_type="nonrobust"`` this is Hausman's contrast of 2SLS and least squares, as in
        the sandbox. That is not valid under other covariances, which get `endogeneity_test`.

        Returns
        -------
        statistic, pvalue, dof
        """
        if self.cov_type == "nonrobust" and self._endogenous.any():
            statistic, rank = self._hausman
        else:
            test = self.endogeneity_test()
            if not dof:
                return test.statistic, test.pvalue, test.df
            statistic, rank = test.statistic, test.df
        return statistic, stats.chi2.sf(statistic, dof or rank), dof or rank

    @cached_property
    def _hausman(self) -> tuple[float, int]:
        """The contrast equals what the first-stage residuals add to least squares."""
        instrument, exog, endog = self._sample.blocks
        basis = np.linalg.qr(instrument[:, ls.constant_first(instrument)])[0]
        suspects = exog[:, self._endogenous]
        fitted = basis @ (basis.T @ suspects)
        design = np.hstack([exog[:, ls.constant_first(exog)], fitted])
        _, along, across = ls.project(design[:, ls.independent_columns(design)], endog[:, None])
        added = along[exog.shape[1] :]
        gain = np.square(added).sum()
        total = gain + np.square(across).sum()
        return self.nobs * gain / total if total else 0.0, len(added)

    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """The regressors times the coefficients.

        Parameters
        ----------
        exog : array_like, optional
            New data; the instruments are not needed. By default, the rows of the fit.
        transform : bool
            Whether to pass `exog` through the formula, if the model has one.

        Returns
        -------
        ndarray or Series
            NaN in the rows where a value or a lag is missing.
        """
        if exog is None:
            return self._sample.exog @ self.params
        matrix, index = new_regressors(exog, self._names, self._design if transform else None)
        return matrix @ self.params if index is None else pd.Series(matrix @ self.params, index)

    @property
    def _design(self) -> Any:
        return self.model.data.design

    def get_prediction(
        self, exog: Any = None, transform: bool = True, weights: Any = None, row_labels: Any = None
    ) -> PredictionResults:
        """`predict` with Wald standard errors and intervals; the arguments are statsmodels'.

        These are for the structural equation: for regressors that are set, not merely observed.
        """
        if exog is None:
            matrix, index = self._sample.exog, self.model.data.row_labels
            weights = self._sample.weights if weights is None else weights
        else:
            matrix, index = new_regressors(exog, self._names, self._design if transform else None)
        return PredictionResults(
            matrix @ self.params,
            combination_variances(matrix, self.cov_params()),
            self.scale if weights is None else self.scale / np.asarray(weights, dtype=float),
            df=getattr(self, "df_resid_inference", self.df_resid),
            dist="t" if self.use_t else "norm",
            row_labels=index if row_labels is None else row_labels,
        )
