"""The report on instrument strength."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from statsmodels_oiv._checks import check_alpha, check_choice
from statsmodels_oiv.exceptions import NotApplicableError
from statsmodels_oiv.inference.critical_values import stock_yogo
from statsmodels_oiv.inference.hypothesis import HypothesisTest
from statsmodels_oiv.inference.strength import Strength
from statsmodels_oiv.results.summary import IVSummary, Table, pairs_table

_TAUS = (0.05, 0.10, 0.20, 0.30)
_SIZES = (0.10, 0.15, 0.20, 0.25)
# Calling a model identified when it is not is the costly mistake, so the level is strict.
_RANK_LEVEL = 0.01
# A first-stage F this large is a regressor that the instruments fit exactly.
_EXACT = 1e12


class FirstStage:
    """How strongly the instruments identify the endogenous coefficients; print it to read it.

    It is returned by ``results.first_stage()``, and uses that result's covariance type. A
    statistic that the covariance cannot support raises `NotApplicableError` with the reason, and
    is missing from `table`.
    """

    def __init__(self, strength: Strength, names: Sequence[str]) -> None:
        self._strength, self._names = strength, list(names)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each endogenous regressor.

        The columns are ``partial_r2``; ``shea_r2``, which discounts what the instruments also
        explain of the other regressors; the F statistics of the excluded instruments,
        ``classical_f`` and ``robust_f``, with the latter's ``pvalue``; and
        ``sanderson_windmeijer_f``, the F given the other regressors, with its ``sw_pvalue``.
        """
        strength = self._strength
        table = pd.DataFrame(
            {
                "partial_r2": strength.partial_r2(),
                "shea_r2": strength.shea_r2(),
                "classical_f": strength.classical_f(strength.partial_r2()),
            },
            index=self._names,
        )
        robust = ["robust_f", "pvalue", "sanderson_windmeijer_f", "sw_pvalue"]
        table[robust] = np.nan
        with suppress(NotApplicableError):
            table[robust[:2]] = strength.robust_f()
            table[robust[2:]] = strength.sanderson_windmeijer()
        return table

    @property
    def effective_f(self) -> float:
        """Montiel Olea and Pflueger's effective F.

        With several endogenous regressors, it is that of their weakest linear combination.
        """
        return self._strength.effective_f()

    @property
    def cragg_donald(self) -> float:
        """The Cragg-Donald statistic on the F scale; it assumes homoskedastic errors."""
        return self._strength.cragg_donald()

    @property
    def kleibergen_paap(self) -> float:
        """The Kleibergen-Paap Wald statistic on the F scale."""
        return self._strength.kleibergen_paap()

    @property
    def kleibergen_paap_lm(self) -> HypothesisTest:
        """The test of the null that the model is not identified."""
        return self._strength.rank_test()

    def critical_value(
        self, tau: float = 0.10, simplified: bool = False, *, alpha: float = 0.05
    ) -> float:
        """The value that `effective_f` must exceed to reject weak instruments for 2SLS.

        It is Montiel Olea and Pflueger's, or for several regressors Lewis and Mertens's.

        Parameters
        ----------
        tau : float
            Instruments are weak if the bias of 2SLS can exceed this share of a worst-case bias.
        simplified : bool
            Whether to take a cruder bound on the bias, which gives a larger value. For one
            regressor that also holds for LIML; for several it is the "conservative" bound.
        alpha : float
            The level of the test.
        """
        if not (0 < tau < 1 and 0 < alpha < 1):
            raise ValueError(f"tau and alpha must be between 0 and 1, not {tau!r} and {alpha!r}.")
        return self._strength.critical_value(tau, alpha, simplified=simplified)

    def stock_yogo(
        self, kind: str = "size", tolerance: float = 0.10, *, alpha: float = 0.05
    ) -> float:
        """Stock and Yogo's value, which `cragg_donald` must exceed if the errors are homoskedastic.

        Parameters
        ----------
        kind : {"size", "bias"}
            Instruments are weak if a 5% Wald test of 2SLS can reject a share `tolerance` of true
            nulls, or if the bias of 2SLS can be that share of the bias of least squares.
        tolerance : float
        alpha : float
            The level of the test.
        """
        check_choice("kind", kind, ("size", "bias"))
        check_alpha(alpha)
        count, least = self._strength.n_instruments, 0.06 if kind == "size" else 0.001
        if not least <= tolerance <= 0.9:
            raise ValueError(f"tolerance must be from {least} to 0.9, not {tolerance!r}.")
        if len(self._names) > 1:
            raise NotApplicableError(
                "Stock and Yogo's values are computed for one endogenous regressor. For several, "
                "critical_value() gives Lewis and Mertens's."
            )
        if kind == "bias" and count == 1:
            raise NotApplicableError('With one instrument 2SLS has no mean. Use kind="size".')
        return stock_yogo(kind, count, float(tolerance), float(alpha))

    @cached_property
    def _threshold(self) -> float:
        # The full critical value is about bias alone. With two instruments it can be as low as 3,
        # where Wald intervals are far off, so the verdict uses the simplified one.
        bias = self._strength.critical_value(0.10, 0.05, simplified=True)
        moments = self._strength.moments
        df = moments.n_effective - 1 if moments.df_variance is None else moments.df_variance
        return max(bias, float(special.fdtri(1, np.clip(df, 1, moments.nobs), 1 - _RANK_LEVEL)))

    @property
    def is_weak(self) -> bool:
        """Whether `effective_f` falls short of the simplified critical value at ``tau=0.10``.

        If it rests on very few rows or clusters, it must also be significant at 1% on so few.
        """
        return self.effective_f <= self._threshold

    @property
    def verdict(self) -> str:
        """The conclusion, in one line."""
        try:
            is_weak = self.is_weak
        except NotApplicableError:
            return "No verdict: this covariance cannot measure the instruments' strength."
        figures = f"effective F {_shown(self.effective_f)}"
        if not is_weak:
            return f"Strong instruments: {figures} is above {self._threshold:.2f}."
        with suppress(NotApplicableError):
            if len(self._names) > 1 and self.kleibergen_paap_lm.pvalue > _RANK_LEVEL:
                return "Unidentified: the instruments are too weak to tell the regressors apart."
        return f"Weak instruments: {figures} is below {self._threshold:.2f}."

    def _regressor_table(self, names: Sequence[str]) -> Table:
        columns = {"partial_r2": "Partial R2", "classical_f": "F"}
        if self._strength.moments.is_robust:
            columns["robust_f"] = "Robust F"
        if len(names) > 1:
            columns["sanderson_windmeijer_f"] = "Sanderson-Windmeijer F"
        rows = [
            [name, f"{r2:.4f}", *map(_shown, statistics)]
            for name, (r2, *statistics) in zip(names, self.table[list(columns)].values, strict=True)
        ]
        return Table(rows, ["First stage", *columns.values()])

    def _strength_pairs(self) -> list[tuple[str, str]]:
        return [
            ("Effective F:", _attempt(lambda: self.effective_f)),
            ("Weak below (10% bias):", _attempt(lambda: self._threshold)),
        ]

    def _report(self) -> IVSummary:
        rank = [
            ("Cragg-Donald F:", _shown(self.cragg_donald)),
            ("Kleibergen-Paap F:", _attempt(lambda: self.kleibergen_paap)),
            ("Kleibergen-Paap LM:", _attempt(lambda: self.kleibergen_paap_lm.statistic)),
            ("Prob (LM):", _attempt(lambda: self.kleibergen_paap_lm.pvalue, ".3g")),
        ]
        counts = [("Excluded instruments:", str(self._strength.n_instruments))]
        tables = [
            self._regressor_table(self._names),
            pairs_table([*counts, *self._strength_pairs()], rank),
        ]
        try:
            self._strength.effective_f()
        except NotApplicableError as reason:
            return IVSummary(tables, [str(reason)])
        rows = [
            [label, *(_attempt(self.critical_value, ".2f", tau, simple) for tau in _TAUS)]
            for label, simple in (("Full", False), ("Simplified", True))
        ]
        tables.append(Table(rows, ["5% critical values", *(f"tau = {t:.0%}" for t in _TAUS)]))
        if len(self._names) == 1 and not self._strength.moments.is_robust:
            row = ["Wald's size", *(f"{self.stock_yogo('size', size):.2f}" for size in _SIZES)]
            tables.append(Table([row], ["Stock-Yogo", *(f"{size:.0%}" for size in _SIZES)]))
        return IVSummary(tables, [])

    def __repr__(self) -> str:
        return f"{self._report().as_text().rstrip()}\n{self.verdict}"

    def _repr_html_(self) -> str:
        return f"{self._report().as_html()}\n<p>{self.verdict}</p>"


def summary_parts(
    first_stage: FirstStage, names: Sequence[str]
) -> tuple[Table, list[tuple[str, str]]]:
    """Return what a fit's summary shows: the regressors' table, and the effective F in pairs."""
    return first_stage._regressor_table(names), first_stage._strength_pairs()


def _shown(value: float, spec: str = ".2f") -> str:
    if np.isnan(value):
        return "withheld"
    return "inf" if value > _EXACT else format(value, spec)


def _attempt(statistic: Callable[..., float], spec: str = ".2f", *args: object) -> str:
    try:
        return _shown(statistic(*args), spec)
    except NotApplicableError:
        return "withheld"
