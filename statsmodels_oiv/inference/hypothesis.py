"""The outcome of a hypothesis test."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from scipy import special

from statsmodels_oiv._markup import html_paragraph
from statsmodels_oiv.exceptions import NotApplicableError


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """A test statistic with its p-value.

    Attributes
    ----------
    statistic : float
    pvalue : float
    df : int
        The degrees of freedom; those of the numerator for an F test.
    df_denom : float or None
        The degrees of freedom of the denominator, for an F test.
    distribution : str
        The law that gives the p-value: ``"chi2"``, ``"F"``, ``"conditional"`` or ``"bootstrap"``.
    method : str
        The name of the test.
    null : str
        The null hypothesis in words.
    is_conservative : bool
        Whether a true null is rejected less often than the level says, even in large samples.
    note : str
        What a reader should know about how the test was made.
    """

    statistic: float
    pvalue: float
    df: int
    _: KW_ONLY
    df_denom: float | None = None
    distribution: str = "chi2"
    method: str = ""
    null: str = ""
    is_conservative: bool = False
    note: str = ""

    def __repr__(self) -> str:
        df = self.df if self.df_denom is None else f"{self.df}, {round(self.df_denom, 1)}"
        lines = [
            self.method + (" (conservative)" if self.is_conservative else ""),
            self.null and f"H0: {self.null}",
            f"statistic = {self.statistic:.4f}, p-value = {self.pvalue:.4g}, "
            f"{self.distribution}({df})",
            self.note,
        ]
        return "\n".join(filter(None, lines))

    def _repr_html_(self) -> str:
        return html_paragraph(repr(self).splitlines())


class Law(NamedTuple):
    """The law of a quadratic form: chi-squared, or if times ``scale / df``, F."""

    df: int
    df_denom: float | None = None
    scale: float = 1.0

    @classmethod
    def hotelling(cls, df: int, df_variance: float | None, n_surplus: int = 0) -> Law:
        """For a covariance with `df_variance` degrees of freedom, or None for infinitely many.

        With `n_surplus` further moments, the statistic must be `net_of_surplus`.
        """
        if df_variance is None:
            return cls(df)
        df_denom = df_variance - df - n_surplus + 1
        if df_denom < 1:
            raise NotApplicableError(
                f"A covariance with {df_variance:.3g} degrees of freedom cannot support a test of "
                f"{df + n_surplus} conditions. Use fewer instruments or restrictions."
            )
        return cls(df, df_denom, df_denom / df_variance)

    def pvalue(self, statistic: Any) -> Any:
        if self.df_denom is None:
            return special.chdtrc(self.df, statistic)
        return special.fdtrc(self.df, self.df_denom, statistic * self.scale / self.df)

    def critical_value(self, alpha: float) -> float:
        if self.df_denom is None:
            return float(special.chdtri(self.df, alpha))
        return float(special.fdtri(self.df, self.df_denom, 1 - alpha) * self.df / self.scale)

    def test(self, statistic: float, *, method: str, null: str) -> HypothesisTest:
        """The test of a `statistic` on the chi-squared scale. An F test shows it on its own."""
        statistic, is_f = max(float(statistic), 0.0), self.df_denom is not None
        return HypothesisTest(
            statistic * self.scale / self.df if is_f else statistic,
            float(self.pvalue(statistic)),
            int(self.df),
            df_denom=self.df_denom,
            distribution="F" if is_f else "chi2",
            method=method,
            null=null,
        )


def net_of_surplus(statistic: Any, surplus: Any, df_variance: float | None) -> Any:
    """Hwang and Sun's (2017) allowance for the noisy weight on the `surplus` moments."""
    return statistic if df_variance is None else statistic / (1 + surplus / df_variance)
