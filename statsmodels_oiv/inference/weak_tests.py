"""Tests on coefficients whose level does not depend on the strength of the instruments."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from statsmodels_oiv.inference.hypothesis import HypothesisTest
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


class WeakIVTest:
    """One test of the coefficients of the `tested` regressors, ready for any null values.

    Attributes
    ----------
    moments : Moments
        With the free regressors first and the tested ones after them.
    form : str
        The statistic in use, one of `METHODS`. It is ``"ar"`` where the one asked for equals it,
        or has no valid version with free endogenous coefficients.
    df, df_denom : int
        `df_denom` is None unless the p-value comes from the F law.
    """

    def __init__(
        self, moments: Moments, tested: Sequence[int], method: str, *, null_imposed: bool
    ) -> None:
        moments.require_support()
        free = [j for j in range(moments.n_endogenous) if j not in tested]
        self.moments = moments.reordered([*free, *tested])
        self.method = method
        self.n_free, self.n_tested = len(free), len(tested)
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
        self.df_denom = moments.df_resid if is_exact else None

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

    def critical_value(self, alpha: float) -> float:
        """The critical value on the chi-squared scale, unless the form is ``"clr"``."""
        if self.df_denom is None:
            return float(special.chdtri(self.df, alpha))
        return float(self.df * special.fdtri(self.df, self.df_denom, 1 - alpha))

    def test(self, values: FloatArray, null: str) -> HypothesisTest:
        """The test of one vector of null values."""
        statistic, pvalue = self.evaluate(self.directions(values[None]))
        on_f_scale = self.df_denom is not None and self.label.endswith("AR")
        law = "conditional" if self.form == "clr" else "chi2" if self.df_denom is None else "F"
        return HypothesisTest(
            float(statistic[0] / (self.df if on_f_scale else 1)),
            float(pvalue[0]),
            self.df,
            df_denom=self.df_denom,
            distribution=law,
            method=f"{self.label} test",
            null=null,
            is_conservative=self.is_conservative,
            note=self.note,
        )

    def pvalues(self, values: FloatArray) -> FloatArray:
        """The p-value of each row of null values."""
        return self.evaluate(self.directions(values))[1]

    def directions(self, values: FloatArray) -> FloatArray:
        """Unit directions for rows of null values, in the coordinates after the free ones."""
        weights = np.column_stack([-values, np.ones(len(values))])
        weights /= np.abs(weights).max(axis=1, keepdims=True)
        directions = weights @ self.moments.transform[self.n_free :, self.n_free :].T
        directions /= np.abs(directions).max(axis=1, keepdims=True)
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def evaluate(self, directions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Statistics on the chi-squared scale, and p-values."""
        work = self.moments.omega.size * (40 if self.is_projection else 1) + 200
        size = max(_BLOCK_SIZE // work, 1)
        blocks = [self._evaluate(directions[i : i + size]) for i in range(0, len(directions), size)]
        statistics, pvalues = np.concatenate(blocks, axis=1)
        return statistics, pvalues

    def _evaluate(self, directions: FloatArray) -> tuple[FloatArray, FloatArray]:
        if self.form == "clr":
            statistic, strength = self._likelihood_ratio(directions)
            return statistic, conditional_pvalue(statistic, strength, self.df, self.n_surplus)
        if self.form == "lm":
            statistic = Decomposition(self.moments, directions).lm
        else:
            statistic = self._anderson_rubin(directions)
        if self.df_denom is None:
            return statistic, special.chdtrc(self.df, statistic)
        return statistic, special.fdtrc(self.df, self.df_denom, statistic / self.df)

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
