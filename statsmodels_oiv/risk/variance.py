"""What an estimator of a series' conditional variance is given, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Shocks:
    """A series and the part of it that could not be foreseen.

    Attributes
    ----------
    series : ndarray, (n,)
        Its lags are the information.
    centred : ndarray, (n,)
        The series less its mean, or less its fit on the exogenous regressors.
    residual : ndarray, (n,)
        The series less its conditional mean.
    timeline : Timeline
    """

    series: FloatArray
    centred: FloatArray
    residual: FloatArray
    timeline: Timeline


@dataclass(frozen=True, eq=False)
class VarianceFit:
    """A fitted conditional variance.

    Attributes
    ----------
    values : ndarray, (n,)
    tuning : dict
        What was chosen, by name.
    news_impact : (ndarray, ndarray), optional
        A grid of shocks, and the variance that follows each when all else is at its average.
    note : str
        What the user should know, if anything.
    is_stand_in : bool
        Whether the fit was constant, so that `values` follow a fixed rule instead.
    """

    values: FloatArray
    tuning: dict[str, float]
    news_impact: tuple[FloatArray, FloatArray] | None = None
    note: str = ""
    is_stand_in: bool = False


@runtime_checkable
class VarianceEstimator(Protocol):
    """An estimator of the variance of a series given its past."""

    def fit_variance(self, shocks: Shocks) -> VarianceFit:
        """Estimate the variance at every row, in the squared units of the series."""
        ...
