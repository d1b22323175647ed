"""What linear IV results have in common with statsmodels' regression results."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import PredictionResults
from statsmodels.sandbox.regression.gmm import IVRegressionResults
from statsmodels.stats.stattools import durbin_watson, jarque_bera, omni_normtest

from statsmodels_oiv._checks import refusal, warn
from statsmodels_oiv._compat import cache_readonly, cache_writable
from statsmodels_oiv.covariance.base import Covariance
from statsmodels_oiv.covariance.independent import HC0, HC1, HC2, HC3
from statsmodels_oiv.exceptions import FallbackWarning, NotApplicableError
from statsmodels_oiv.linear.context import LinearContext
from statsmodels_oiv.linear.estimate import Estimate, TwoStageEstimate
from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.least_squares import coordinates, least_squares
from statsmodels_oiv.results.base import ROWS_REMOVED, IVResults, combination_variances
from statsmodels_oiv.sample.absorbed import FittedEffects
from statsmodels_oiv.sample.new_data import new_factors, new_regressors
from statsmodels_oiv.sample.sample import Sample

if TYPE_CHECKING:
    from statsmodels_oiv.linear.model import LinearIVModel

_LEAST_ROWS_FOR_OMNIBUS = 8
NO_LIKELIHOOD = (
    "{} does not apply: IV estimators solve moment conditions and have no likelihood. Compare "
    "specifications with wald_test or overid_test."
)
_NOT_NESTED = (
    "{} does not apply: IV does not minimise the sum of squared residuals or maximise a "
    "likelihood, so comparing two fits tests nothing. Use f_test or wald_test on the larger model."
)


def _robust_covariance(kind: type[Covariance]) -> Any:
    def covariance(self: RegressionFit) -> FloatArray:
        effective = self._effective(self._estimate, kind())
        sample = getattr(effective, "sample", self._sample)
        return effective.sandwich(kind().with_effects(sample)).matrix

    covariance.__doc__ = (
        f"The {kind.cov_type} covariance of the coefficients, whatever `cov_type` is."
    )
    return cached_property(covariance)


class RegressionFit(IVResults, IVRegressionResults):
    """The residuals, measures of fit and predictions of the structural equation.

    `LinearIVResults` constructs these, and adds the inference that is particular to instruments.
    """

    model: LinearIVModel
    absorbed: Mapping[str, int] = MappingProxyType({})
    _context: LinearContext
    _row_attributes: tuple[str, ...] = ("fittedvalues", "resid", "wresid", "resid_pearson")
    _lasting: tuple[str, ...] = (
        *("scale", "ssr", "centered_tss", "uncentered_tss", "eigenvals", "diagn"),
        *("exog_hat_params", "_excluded_names", "_slopes_test", "_effects", "rsquared_within"),
    )

    @cached_property
    def diagn(self) -> dict[str, float]:
        """The normality and autocorrelation statistics of the residuals, as in the sandbox."""
        values = residual_diagnostics(self._sample.whiten(self._residual))
        return {**values, "condno": self.condition_number, "mineigval": self.eigenvals[-1]}

    llf = property(refusal("llf", NO_LIKELIHOOD))
    aic = property(refusal("aic", NO_LIKELIHOOD))
    bic = property(refusal("bic", NO_LIKELIHOOD))
    info_criteria = refusal("info_criteria", NO_LIKELIHOOD)
    compare_f_test = refusal("compare_f_test", _NOT_NESTED)
    compare_lm_test = refusal("compare_lm_test", _NOT_NESTED)
    compare_lr_test = refusal("compare_lr_test", _NOT_NESTED)
    cov_HC0 = _robust_covariance(HC0)
    cov_HC1 = _robust_covariance(HC1)
    cov_HC2 = _robust_covariance(HC2)
    cov_HC3 = _robust_covariance(HC3)

    @cached_property
    def nobs(self) -> float:
        """The number of rows in use."""
        return self.model.nobs

    @cached_property
    def fittedvalues(self) -> FloatArray:
        """The regressors times the coefficients, plus any absorbed effects."""
        return self.predict()

    @property
    def _residual(self) -> FloatArray:
        """In the order of the fit."""
        return self._sample.endog - self._sample.exog @ self.params

    @cached_property
    def resid(self) -> FloatArray:
        """The residuals of the structural equation."""
        return self._sample.rows.as_given(self._residual)

    @cached_property
    def wresid(self) -> FloatArray:
        """`resid` times the square roots of the weights."""
        return self._sample.rows.as_given(self._sample.whiten(self._residual))

    @cached_property
    def resid_pearson(self) -> FloatArray:
        """`wresid` in units of its standard deviation."""
        return self.wresid / (np.sqrt(self.scale) or 1.0)

    @cache_readonly
    def ssr(self) -> float:
        """The weighted sum of squared residuals."""
        _, exog, endog = self._sample.blocks
        return np.square(endog - exog @ self.params).sum()

    @cache_writable()
    def scale(self) -> float:
        """The variance of the weighted residuals: `ssr` over `df_resid`."""
        return self.ssr / self.df_resid

    @cached_property
    def centered_tss(self) -> float:
        """The weighted sum of squares of the dependent variable about its mean."""
        sample = self._sample
        return np.square(coordinates(sample.given[0], weights=sample.weights)[1:]).sum()

    @cached_property
    def rsquared_within(self) -> float:
        """The R-squared of the dependent variable net of the absorbed effects."""
        return 1 - self.ssr / np.square(self._sample.blocks[2][1:]).sum()

    @cached_property
    def _effects(self) -> FittedEffects:
        if not self.absorbed or (absorbed := self._sample.absorbed) is None:
            raise NotApplicableError("The model absorbs no effects. Pass absorb= to it.")
        endog, exog, _ = absorbed.given
        return FittedEffects(absorbed.labels, absorbed.demeaner, endog - exog @ self.params)

    @property
    def fixed_effects(self) -> dict[str, pd.Series]:
        """The absorbed effects: for each factor, a Series by level.

        The factor with the most levels holds the constant, and the others have a mean of zero.
        Levels can be compared only if shared rows connect them.
        """
        return {name: values.copy() for name, values in self._effects.values.items()}

    @cached_property
    def eigenvals(self) -> FloatArray:
        """The eigenvalues of the weighted regressors' cross product, largest first."""
        return np.linalg.svd(self._sample.blocks[1], compute_uv=False) ** 2

    @cached_property
    def _slopes_test(self) -> tuple[float, float]:
        slopes, constant = np.eye(len(self.params)), self.model.data.const_idx
        if constant is None and self.df_model < len(slopes):
            # Dummies add up to a constant. The null is that nothing but their sum matters.
            exog = self._sample.blocks[1]
            mix = least_squares(exog, np.eye(len(exog))[0])
            constant = np.argmax(np.abs(mix) * np.linalg.norm(exog, axis=0))
            slopes[:, constant] -= mix / mix[constant]
        slopes = slopes if constant is None else np.delete(slopes, constant, axis=0)
        self._check_clusters(slopes)
        if not len(slopes) or self._law.is_blind(slopes):
            return np.nan, np.nan
        test = self.f_test(slopes)
        return float(test.fvalue), float(test.pvalue)

    @property
    def fvalue(self) -> float:
        """The Wald F statistic of all slopes: of all coefficients, if they span no constant."""
        return self._slopes_test[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return self._slopes_test[1]

    def predict(self, exog: Any = None, transform: bool = True, *, absorb: Any = None) -> Any:
        """The regressors times the coefficients, plus any absorbed effects.

        Parameters
        ----------
        exog : array_like, optional
            New data; the instruments are not needed. By default, the rows of the fit.
        transform : bool
            Whether to pass `exog` through the formula, if the model has one.
        absorb : array_like, list of them or False, optional
            The new rows' levels, if they are not columns of `exog`. False leaves the effects out.

        Returns
        -------
        ndarray or Series
            NaN in the rows where a value or a lag is missing.
        """
        adds_effects = absorb is not False and (self.absorbed or absorb is not None)
        if exog is None:
            endog, exog, _ = self._sample.given
            fitted = endog - self._residual if adds_effects else exog @ self.params
            return self._sample.rows.as_given(fitted)
        design = self._design if transform else None
        matrix, index = new_regressors(exog, self._names, design, absorbs=bool(self.absorbed))
        fitted = matrix @ self.params
        if adds_effects:
            fitted += self._effects.at(new_factors(exog, len(matrix), index, absorb, self.absorbed))
        return fitted if index is None else pd.Series(fitted, index)

    @property
    def _design(self) -> Any:
        return self.model.data.design

    def get_prediction(
        self, exog: Any = None, transform: bool = True, weights: Any = None, row_labels: Any = None
    ) -> PredictionResults:
        """`predict` with Wald standard errors and intervals; the arguments are statsmodels'.

        These are for the structural equation: for regressors that are set, not merely observed.
        Under ``"HAR"`` each row has degrees of freedom of its own, as in `t_test`.
        """
        if self.absorbed:
            raise NotApplicableError("Absorbed effects have no standard errors. Use predict().")
        if exog is None:
            sample = self._sample
            matrix, index = sample.rows.as_given(sample.exog), self.model.data.row_labels
            if weights is None and sample.weights is not None:
                weights = sample.rows.as_given(sample.weights)
        else:
            matrix, index = new_regressors(exog, self._names, self._design if transform else None)
        return PredictionResults(
            matrix @ self.params,
            combination_variances(matrix, self.cov_params()),
            self.scale if weights is None else self.scale / np.asarray(weights, dtype=float),
            df=self._prediction_df(matrix),
            dist="t" if self.use_t else "norm",
            row_labels=index if row_labels is None else row_labels,
        )

    def _prediction_df(self, matrix: FloatArray) -> FloatArray | float:
        """The degrees of freedom for each row of regressors; NaN if it has a missing value."""
        if not self._law.varies or not self.use_t:
            return self._common_df
        usable = np.asarray(np.isfinite(matrix).all(axis=1))
        usable[usable] = ~self._law.blind_rows(matrix[usable])
        dfs = np.full(len(matrix), np.nan)
        try:
            dfs[usable] = self._law.df_of_each(matrix[usable])
        except NotApplicableError as error:
            warn(
                "These intervals take the fewest degrees of freedom of any coefficient, so they "
                f"may be too wide. {error}",
                FallbackWarning,
            )
            return float(np.nanmin(self.effective_df))
        return dfs

    def _effective(self, estimate: Estimate, covariance: Covariance) -> Estimate:
        """The same coefficients, in the form to which the `covariance` is applied."""
        return estimate

    @property
    def _estimate(self) -> Estimate:
        return self._rows()[0]

    @property
    def _sample(self) -> Sample:
        if self._context.sample is None:
            raise NotApplicableError(ROWS_REMOVED)
        return self._context.sample

    @cached_property
    def _excluded_names(self) -> list[str]:
        return self._sample.excluded_names

    @property
    def exog_hat(self) -> FloatArray:
        """The first-stage fitted values of the regressors."""
        sample = self._sample
        effects = sample.given[1] - sample.exog
        return sample.rows.as_given(sample.instrument @ self.exog_hat_params + effects)

    @cached_property
    def exog_hat_params(self) -> FloatArray:
        """The first-stage coefficients, one column for each regressor."""
        return TwoStageEstimate(self._sample).first_stage


def residual_diagnostics(residual: FloatArray) -> dict[str, float]:
    """The sandbox's statistics of normality and autocorrelation."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        values = dict(zip(("jb", "jbpv", "skew", "kurtosis"), jarque_bera(residual), strict=True))
        enough = len(residual) >= _LEAST_ROWS_FOR_OMNIBUS
        values["omni"], values["omnipv"] = omni_normtest(residual) if enough else (np.nan,) * 2
        return {**values, "dw": durbin_watson(residual)}
