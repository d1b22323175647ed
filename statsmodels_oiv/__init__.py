"""Optimal instruments and weak-instrument inference for statsmodels."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "IV2SLS": "models.iv2sls",
    "WeakIVRobust": "models.iv2sls",
    "LIML": "models.liml",
    "LinearGMM": "models.linear_gmm",
    "HomoskedOptimalIV": "models.optimal",
    "ApproxOptimalIV": "models.optimal",
    "OptimalIV": "models.optimal",
    "LinearOptimalIV": "models.linear_optimal",
    "RiskIV": "models.risk",
    "ConditionalGMM": "models.conditional_gmm",
    "compare_instruments": "models.comparison",
    "plot_comparison": "results.instrument_plots",
    "KernelSmoother": "smoothers",
    "NeighbourSmoother": "smoothers",
    "RegressorSmoother": "smoothers",
    "SeriesSmoother": "smoothers",
    "EngleNgVariance": "smoothers.engle_ng",
    "KernelVariance": "smoothers.kernel_variance",
    "NotApplicableError": "exceptions",
    "ConfidenceSet": "inference.confidence_set",
}


def __getattr__(name: str) -> Any:
    if name == "studies":
        return import_module(f"{__name__}.studies")
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
