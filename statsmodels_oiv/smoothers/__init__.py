"""Estimators of conditional expectations, for ``smoother=`` and ``variance_smoother=``."""

from statsmodels_oiv.smoothers.kernel import KernelSmoother
from statsmodels_oiv.smoothers.neighbours import NeighbourSmoother
from statsmodels_oiv.smoothers.protocol import Smoothed, Smoother, State
from statsmodels_oiv.smoothers.regressor import RegressorSmoother
from statsmodels_oiv.smoothers.series import SeriesSmoother

__all__ = [
    "KernelSmoother",
    "NeighbourSmoother",
    "RegressorSmoother",
    "SeriesSmoother",
    "Smoothed",
    "Smoother",
    "State",
]
