"""The outcome of a hypothesis test."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from scipy import special


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """A test statistic with its p-value.

    Attributes
    ----------
    statistic : float
    pvalue : float
    df : int
        The degrees of freedom; those of the numerator for an F test.
    df_denom : int or None
        The degrees of freedom of the denominator, for an F test.
    distribution : str
        The law that gives the p-value: ``"chi2"``, ``"F"`` or ``"conditional"``.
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
    df_denom: int | None = None
    distribution: str = "chi2"
    method: str = ""
    null: str = ""
    is_conservative: bool = False
    note: str = ""

    def __repr__(self) -> str:
        df = self.df if self.df_denom is None else f"{self.df}, {self.df_denom}"
        lines = [
            self.method + (" (conservative)" if self.is_conservative else ""),
            self.null and f"H0: {self.null}",
            f"statistic = {self.statistic:.4f}, p-value = {self.pvalue:.4g}, "
            f"{self.distribution}({df})",
            self.note,
        ]
        return "\n".join(filter(None, lines))


def chi2_test(statistic: float, df: int, *, method: str, null: str) -> HypothesisTest:
    """The test that refers `statistic` to the chi-squared law."""
    statistic = max(float(statistic), 0.0)
    pvalue = float(special.chdtrc(df, statistic))
    return HypothesisTest(statistic, pvalue, int(df), method=method, null=null)
