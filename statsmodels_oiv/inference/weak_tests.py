"""Tests on coefficients whose level does not depend on the strength of the instruments."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.hypothesis import HypothesisTest, Law, net_of_surplus
from statsmodels_oiv.inference.moments import Moments
from statsmodels_oiv.inference.profile import smallest_anderson_rubin
from statsmodels_oiv.inference.statistics import (
    Decomposition,
    anderson_rubin,
    conditional_pvalue,
    quasi_likelihood_ratio,
)
from statsmodels_oiv.numerics.arrays import FloatArray

METHODS = ("ar", "lm", "clr")

# Null values are evaluated in blocks whose work arrays hold about this many numbers.
_BLOCK_SIZE = 2_000_000
_FEW_DF = 4


class WeakIVTest:
    """One test of the coefficients of the last `n_tested` regressors, ready for any null values.

    `form` is the statistic in use, one of `METHODS`. It is ``"ar"`` where the one asked for equals
    it, or has no valid version with free endogenous coefficients. `law` is its law, except for CLR.
    """

    def __init__(self, moments: Moments, n_tested: int, method: str, *, null_imposed: bool) -> None:
        self.moments, self.method, self.null_imposed = moments, method, null_imposed
        self.n_tested = n_tested
        self.n_free = free = moments.n_endogenous - n_tested
        self.n_surplus = moments.n_instruments - moments.n_endogenous
        self.is_projection = bool(free) and moments.is_robust
        subvector_clr = method == "clr" and not moments.is_robust and self.n_tested == 1
        self.form = method if self.n_surplus and (not free or subvector_clr) else "ar"
        if self.form != "ar":
            self.df = self.n_tested
        else:
            self.df = moments.n_instruments - (0 if self.is_projection else self.n_free)
        # The classical score test is asymptotic by convention, even where it equals AR.
        is_score = method == "lm" and not self.n_surplus
        is_exact = not (moments.is_robust or null_imposed or is_score) and self.form == "ar"
        self.law = Law(self.df, moments.df_resid if is_exact else None)
        if moments.df_variance is not None:
            if self.form == "clr":
                raise NotApplicableError(
                    "The law of the CLR test is not known for a covariance with few degrees of "
                    'freedom. Use method="ar" or "lm".'
                )
            self.law = Law.hotelling(self.df, moments.df_variance, moments.n_instruments - self.df)

    @property
    def is_guarded(self) -> bool:
        """Whether an LM test also rejects some values at which its statistic is small."""
        return False

    @property
    def label(self) -> str:
        name = (self.form if self.n_surplus else self.method).upper()
        if self.n_free:
            return f"{'projected' if self.is_projection else 'subvector'} {name}"
        return name

    @property
    def is_conservative(self) -> bool:
        bounded = self.form == "clr" and self.n_tested > 1 and not self.moments.is_robust
        return self.is_projection or bounded

    @property
    def note(self) -> str:
        notes = []
        if self.n_surplus and self.form != self.method:
            notes.append(
                f"AR stands in for {self.method.upper()}, as other endogenous coefficients are "
                "left free."
            )
        if self.is_projection:
            notes.append(
                "Conservative: a value is rejected only if the joint test rejects it whatever "
                "the other endogenous coefficients are."
            )
        elif self.is_conservative:
            notes.append("Conservative: the p-value is an upper bound.")
        elif self.n_free:
            notes.append(
                "The test rejects less often than its level if the free endogenous coefficients "
                "are weakly identified."
            )
        return " ".join(notes)

    @cached_property
    def roots(self) -> FloatArray:
        """The stationary values of the homoskedastic AR statistic, in rising order."""
        cross = self.moments.cross
        return anderson_rubin(self.moments, np.linalg.eigh(cross.T @ cross)[1].T)

    def caution(self, alpha: float) -> str:
        """Why the test has next to no power at the level `alpha`, if that is so."""
        cap, df = self.moments.cap, self.moments.df_variance
        if cap < (critical := self.law.critical_value(alpha)):
            return (
                f"The {self.label} test can hardly reject anything here. With its variance "
                f"estimated under the null, the statistic would be {cap:.3g} if the instruments "
                f"fitted the error exactly, and the {100 * alpha:g}% critical value is "
                f"{critical:.3g}. {self.moments.remedy}"
            )
        if df is not None and self.law.df_denom is not None and self.law.df_denom < _FEW_DF:
            return (
                f"The {self.label} test has little power: its variance has {df:.1f} effective "
                f"degrees of freedom for {self.moments.n_instruments} instrument(s). "
                f"{self.moments.remedy}"
            )
        return ""

    def test(self, values: FloatArray, null: str) -> HypothesisTest:
        """The test of one vector of null values."""
        (statistic,), (pvalue,) = self.evaluate(self.directions(values[None]))
        test = self.law.test(statistic, method=f"{self.label} test", null=null)
        # The classical CLR statistic keeps its scale, even where it takes AR's F law.
        if self.label.endswith("CLR") and self.moments.df_variance is None:
            test = replace(test, statistic=float(statistic))
        return replace(
            test,
            pvalue=float(pvalue),
            distribution="conditional" if self.form == "clr" else test.distribution,
            is_conservative=self.is_conservative,
            note=self.note,
        )

    def pvalues(self, values: FloatArray) -> FloatArray:
        """The p-values of null values that are shaped ``(..., n_tested)``."""
        directions = self.directions(values.reshape(-1, self.n_tested))
        return self.evaluate(directions)[1].reshape(values.shape[:-1])

    def directions(self, values: FloatArray) -> FloatArray:
        """Unit directions for rows of null values, in the coordinates after the free ones."""
        weights = np.column_stack([-values, np.ones(len(values))])
        weights /= np.abs(weights).max(axis=1, keepdims=True)
        directions = weights @ self.moments.transform[self.n_free :, self.n_free :].T
        directions /= np.abs(directions).max(axis=1, keepdims=True)
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def evaluate(self, directions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Statistics on the chi-squared scale, and p-values."""
        work = self.moments.with_leads.omega.size * (40 if self.is_projection else 1) + 200
        size = max(_BLOCK_SIZE // work, 1)
        blocks = [self._evaluate(directions[i : i + size]) for i in range(0, len(directions), size)]
        statistics, pvalues = np.concatenate(blocks, axis=1)
        return statistics, pvalues

    def _evaluate(self, directions: FloatArray) -> tuple[FloatArray, FloatArray]:
        if self.form == "clr":
            statistic, strength = self._likelihood_ratio(directions)
            return statistic, conditional_pvalue(statistic, strength, self.df, self.n_surplus)
        if self.form == "lm":
            parts = Decomposition(self.moments, directions)
            statistic = net_of_surplus(parts.lm, parts.ar - parts.lm, self.moments.df_variance)
        else:
            statistic = self._anderson_rubin(directions)
        return statistic, self.law.pvalue(statistic)

    def _anderson_rubin(self, directions: FloatArray) -> FloatArray:
        if not self.n_free:
            return anderson_rubin(self.moments, directions)
        bases = np.tile(np.eye(self.n_free + 1, len(self.moments.omega)), (len(directions), 1, 1))
        bases[:, -1, self.n_free :] = directions
        return smallest_anderson_rubin(self.moments, bases)

    def _likelihood_ratio(self, directions: FloatArray) -> tuple[FloatArray, FloatArray]:
        if not self.moments.is_robust and self.n_tested == 1:
            ratio = np.maximum(self._anderson_rubin(directions) - self.roots[0], 0.0)
            return ratio, self.roots[1] - ratio
        parts = Decomposition(self.moments, directions)
        strength = parts.strength()
        if self.moments.is_robust:
            return quasi_likelihood_ratio(parts.ar, parts.lm, strength), strength
        return np.maximum(parts.ar - self.roots[0], 0.0), strength
