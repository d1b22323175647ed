"""What an estimator of a series' conditional variance is given, and what it returns."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from statsmodels_oiv.numerics.arrays import FloatArray
from statsmodels_oiv.numerics.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Shocks:
    """A series and the part of it that could not be foreseen, each (n,)."""

    series: FloatArray  # its lags are the information
    centred: FloatArray  # less its mean, or less its fit on the exogenous regressors
    residual: FloatArray  # less its conditional mean
    timeline: Timeline


@dataclass(frozen=True, eq=False)
class VarianceFit:
    """A fitted conditional variance."""

    values: FloatArray  # (n,)
    tuning: dict[str, float]  # what was chosen, by name
    # A grid of shocks, and the variance that follows each when all else is at its average.
    news_impact: tuple[FloatArray, FloatArray] | None = None
    note: str = ""  # what the user should know, if anything
    is_stand_in: bool = False  # the fit was constant, so `values` follow a fixed rule instead


@runtime_checkable
class VarianceEstimator(Protocol):
    """An estimator of the variance of a series given its past."""

    def fit_variance(self, shocks: Shocks) -> VarianceFit:
        """Estimate the variance at every row, in the squared units of the series."""
