"""How strongly the instruments identify the endogenous coefficients."""

import numpy as np

from statsmodels_oiv.covariance.base import small_sample_factor
from statsmodels_oiv.inference.critical_values import lewis_mertens, montiel_olea_pflueger
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law
from statsmodels_oiv.inference.moments import RIDGE, Moments, require_positive
from statsmodels_oiv.inference.statistics import anderson_rubin, weakest_combination
from statsmodels_oiv.numerics.arrays import FloatArray


class Strength:
    """First-stage statistics. Those that need a covariance raise if it cannot support them."""

    def __init__(self, unrestricted: Moments, null_imposed: Moments) -> None:
        self.moments, self._null_imposed = unrestricted, null_imposed
        self.n_instruments = unrestricted.n_instruments
        self.n_endogenous = unrestricted.n_endogenous
        self.rank_df = self.n_instruments - self.n_endogenous + 1
        regressors = unrestricted.transform[:, :-1].T
        self._regressors = regressors / np.linalg.norm(regressors, axis=1, keepdims=True)
        self._first_stage = unrestricted.cross[:, :-1]
        self._left, self._singular_values, self._right = np.linalg.svd(self._first_stage)

    def partial_r2(self) -> FloatArray:
        explained = np.sum((self._regressors @ self.moments.cross.T) ** 2, axis=1)
        return np.minimum(explained / self.moments.nobs, 1.0)

    def shea_r2(self) -> FloatArray:
        """Each coefficient's OLS variance over its 2SLS variance, for errors of equal variance."""
        unique = np.linalg.solve(self._regressors[:, :-1], np.eye(self.n_endogenous))
        inflated = self._right @ unique / np.maximum(self._singular_values, RIDGE)[:, None]
        return np.sum(unique**2, axis=0) / np.sum(inflated**2, axis=0) / self.moments.nobs

    def cragg_donald(self) -> float:
        return float(self.classical_f(self._singular_values[-1] ** 2 / self.moments.nobs))

    def robust_f(self) -> FloatArray:
        return self._f_tests(self._regressors, self.n_instruments)

    def sanderson_windmeijer(self) -> FloatArray:
        """The F of what is left of each regressor after a 2SLS regression on the others."""
        own = self._regressors
        fitted = own @ self.moments.cross.T
        left = np.empty_like(own)
        for j in range(len(own)):
            slopes = np.linalg.lstsq(np.delete(fitted, j, axis=0).T, fitted[j], rcond=None)[0]
            left[j] = own[j] - slopes @ np.delete(own, j, axis=0)
        return self._f_tests(left / np.linalg.norm(left, axis=1, keepdims=True), self.rank_df)

    def kleibergen_paap(self) -> float:
        return self._rank_statistic(self.moments) * self._to_f_scale() / self.n_instruments

    def rank_test(self) -> HypothesisTest:
        """Kleibergen and Paap's LM test, which is Anderson's under homoskedasticity."""
        moments = self._null_imposed
        return Law.hotelling(self.rank_df, moments.df_variance).test(
            self._rank_statistic(moments) * moments.adjustment,
            method=f"{'Kleibergen-Paap' if moments.is_robust else 'Anderson'} LM test",
            null="the coefficients are not identified",
        )

    def effective_f(self) -> float:
        """Montiel Olea and Pflueger's F, for the weakest combination of the regressors."""
        self.moments.require_support(on_average=True)
        signal = self._first_stage.T @ self._first_stage
        weakest = np.append(weakest_combination(signal, self.moments.pooled[:-1, :-1]), 0.0)
        explained = np.sum((self.moments.cross @ weakest) ** 2)
        return float(explained / np.trace(self.moments.variance(weakest)))

    def critical_value(self, tau: float, alpha: float, *, simplified: bool) -> float:
        """The effective F above which a 2SLS bias of `tau` times the worst case is rejected."""
        self.effective_f()  # It is withheld when that is.
        find = lewis_mertens if self.n_endogenous > 1 else montiel_olea_pflueger
        return find(self.moments.omega, tau, alpha, simplified=simplified)

    def classical_f(self, r2: FloatArray) -> FloatArray:
        return r2 / np.maximum(1 - r2, RIDGE) * self.moments.df_resid / self.n_instruments

    def _to_f_scale(self) -> float:
        """F statistics carry the degrees-of-freedom factor, whether or not the covariance does."""
        moments = self.moments
        if moments.df_variance is not None:
            return 1.0  # Hotelling's law takes its place.
        n_params = moments.nobs - moments.df_resid - moments.n_nested
        return moments.correction / small_sample_factor(moments.nobs, n_params, moments.n_clusters)

    def _f_tests(self, directions: FloatArray, df: int) -> FloatArray:
        """A row for each direction, with its F statistic and p-value."""
        moments = self.moments
        moments.require_support()
        law = Law(df, moments.df_resid if moments.n_clusters is None else moments.n_clusters - 1)
        if moments.df_variance is not None:
            law = Law.hotelling(df, moments.df_variance)
        wald = anderson_rubin(moments, directions) * self._to_f_scale()
        return np.column_stack([wald / df, law.pvalue(wald)])

    def _rank_statistic(self, moments: Moments) -> float:
        """The Wald form for the first stage's smallest singular value being zero."""
        moments.require_support()
        weakest = np.append(self._right[-1], 0.0)
        unused = self._left[:, self.n_endogenous - 1 :]
        sums = unused.T @ moments.cross @ weakest
        variance = unused.T @ moments.covariance(weakest, weakest) @ unused
        variance += RIDGE * np.eye(self.rank_df)
        require_positive(variance)
        return float(sums @ np.linalg.solve(variance, sums))
